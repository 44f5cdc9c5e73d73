"""Whether an artefact's numbers, or a claim's, differ from the shipped ones."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from reprolib.trials.paper import Artefact

Claim = Mapping[str, Any]

NUMBER = re.compile(r"[-−]?\d+(?:\.\d+)?")


def difference(artefact: Artefact, shipped: Path, made: bytes) -> str | None:
    """The first difference between two CSVs of an artefact beyond its tolerance, or None."""
    if not shipped.exists():
        return "it has no shipped numbers"
    old_names, *old = _rows(shipped.read_bytes())
    new_names, *new = _rows(made)
    if old_names != new_names:
        return f"the columns were {old_names}, and are {new_names}"
    if len(old) != len(new):
        return f"there were {len(old)} rows, and there are {len(new)}"
    if old == new:
        return None
    for index, name in enumerate(old_names):
        before = ["".join(row[index : index + 1]) for row in old]
        after = [row[index] for row in new]
        if (row := _first_moved(before, after, artefact.tolerance)) is not None:
            return f"line {row + 2}, column {name}: {before[row]} became {after[row]}"
    return None


def claim_difference(shipped: Claim | None, made: Claim) -> str | None:
    """How a claim's verdicts or numbers differ from the shipped ones, or None. Words are ignored."""
    if shipped is None:
        return "the claim is new"
    for key in ("verdict", "ours", "rule", "parts", "alternatives", "control", "trials"):
        if _substance(shipped[key], key) != _substance(made[key], key):
            if isinstance(made[key], str):
                return f"{key} '{shipped[key]}' became '{made[key]}'"
            return f"changed in its {key}"
    return None


def _substance(value: Any, key: str = "") -> Any:
    """A part of a claim, with only its verdicts and its numbers."""
    if isinstance(value, dict):
        return [_substance(value[name], name) for name in ("verdict", "ours") if name in value]
    if isinstance(value, list):
        return [_substance(item) for item in value]
    return value if key == "verdict" else NUMBER.findall(str(value))


def _rows(content: bytes) -> list[list[str]]:
    text = content.decode("utf-8-sig", errors="replace")
    return list(csv.reader(io.StringIO(text))) or [[]]


def _first_moved(before: Sequence[str], after: Sequence[str], tolerance: float) -> int | None:
    old, new = list(map(_number, before)), list(map(_number, after))
    # A value that is zero but for rounding is judged against its column's typical size.
    sizes = [abs(value) for value in old if math.isfinite(value) and value != 0]
    floor = 1e-3 * tolerance * median(sizes or [1e-6])
    for row in range(len(old)):
        allowed = floor + tolerance * abs(old[row])
        is_close = math.isfinite(allowed) and abs(new[row] - old[row]) <= allowed
        if before[row] != after[row] and not is_close:
            return row
    return None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

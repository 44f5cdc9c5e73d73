"""What a study asks for, checked. `study.toml` and the Python call both come through `parse`."""

import codecs
import math
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from reprolib._errors import UsageError, unknown

MOST_RUNS, MOST_INPUTS, MOST_OBJECTIVES, MOST_CONSTRAINTS = 2000, 30, 10, 10
MOST_HYPERVOLUME_OBJECTIVES = 4

METHODS = {name: name for name in ("mars-nei", "rmobo-ehvi", "vrbo", "sparego", "rdemo")} | {
    "mars": "mars-nei",
    "rmobo-iu": "rmobo-ehvi",
    "r-demo": "rdemo",
}
"""The methods by their names in this library, and by their names in the papers."""

_GOALS = {"maximise": True, "maximize": True, "minimise": False, "minimize": False}


@dataclass(frozen=True)
class Input:
    """At most one of `sd`, `tolerance` and `distribution` describes its noise."""

    name: str
    low: float
    high: float
    sd: float = 0.0
    tolerance: float = 0.0
    distribution: Any = None


@dataclass(frozen=True)
class Objective:
    """A value of None is inferred from the runs."""

    name: str
    maximise: bool
    reference: float | None = None
    max_sd: float | None = None
    max_loss: float | None = None


@dataclass(frozen=True)
class Limit:
    """One side of a constraint: sign * (value - level) must not be negative."""

    name: str
    sign: float
    level: float


@dataclass(frozen=True)
class Study:
    inputs: tuple[Input, ...]
    objectives: tuple[Objective, ...]
    limits: tuple[Limit, ...]
    method: str
    alpha: float

    @property
    def input_names(self) -> list[str]:
        return [item.name for item in self.inputs]

    @property
    def output_names(self) -> list[str]:
        """What a run measures: the objectives, then whatever else is constrained."""
        return list(dict.fromkeys([o.name for o in self.objectives] + [c.name for c in self.limits]))

    @property
    def initial_size(self) -> int:
        """How many results it takes before a method guides the search."""
        return 2 * (len(self.inputs) + 1)


def load(path: Path) -> Study:
    """The study in a TOML file."""
    content = path.read_bytes()
    text = content.decode(unicode_encoding(content), errors="replace")
    try:
        given = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        # A code page does no harm in a comment, but in a name it cannot be guessed.
        if "\N{REPLACEMENT CHARACTER}" in repr(given):
            raise UsageError("a name is not Unicode text. Save the file as UTF-8.")
        return parse(given)
    except (tomllib.TOMLDecodeError, UsageError) as error:
        raise UsageError(f"{path}: {error}") from None


def unicode_encoding(content: bytes) -> str:
    """The form of Unicode that a byte-order mark, or the place of the zero bytes, points to."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[::2].count(0), content[1::2].count(0)
    if 8 * abs(even - odd) > len(content):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def parse(given: Mapping[str, Any]) -> Study:
    """A study from nested mappings, with the keys of `study.toml`."""
    _check_keys(given, ("method", "alpha", "inputs", "objectives", "constraints"), "")
    inputs = [_input(*entry) for entry in _section(given, "inputs", 1, MOST_INPUTS)]
    objectives = [_objective(*entry) for entry in _section(given, "objectives", 1, MOST_OBJECTIVES)]
    constraints = _section(given, "constraints", 0, MOST_CONSTRAINTS)
    limits = [limit for entry in constraints for limit in _limits(*entry)]
    method = _choice("method", given.get("method", "mars-nei"), METHODS)
    alpha = _number(given.get("alpha", 0.9), "alpha")
    if not 0.5 <= alpha <= 0.99:
        raise UsageError(f"alpha is a probability from 0.5 to 0.99, not {alpha:g}.")
    if method in ("rmobo-ehvi", "vrbo") and len(objectives) > MOST_HYPERVOLUME_OBJECTIVES:
        raise UsageError(
            f"{method} computes hypervolumes, so it takes at most {MOST_HYPERVOLUME_OBJECTIVES} "
            f"objectives, not {len(objectives)}. Use mars-nei or sparego."
        )
    study = Study(tuple(inputs), tuple(objectives), tuple(limits), method, alpha)
    if shared := [name for name in study.input_names if name in study.output_names]:
        raise UsageError(f"'{shared[0]}' is both an input and a result. Limit inputs with bounds.")
    return study


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        raise UsageError(f"A study takes at most {MOST_RUNS:,} runs, and this one has {runs:,}.")


def _section(given: Mapping[str, Any], key: str, least: int, most: int) -> list[tuple[str, Any]]:
    entries = given.get(key, {})
    if not isinstance(entries, Mapping) or not all(isinstance(e, Mapping) for e in entries.values()):
        raise UsageError(f"Give each of the {key} a table of its own, headed [{key}.NAME].")
    if len(entries) < least:
        raise UsageError(f"A study needs {key}, and this one has none.")
    if len(entries) > most:
        raise UsageError(f"A study takes at most {most} {key}, and this one has {len(entries)}.")
    if not all(isinstance(name, str) and name.strip() for name in entries):
        raise UsageError(f"Each of the {key} needs a name.")
    return list(entries.items())


def _input(name: str, entry: Mapping[str, Any]) -> Input:
    where = f"inputs.{name}"
    noise = dict(entry)
    # Only Python can pass a distribution, so to a file the key is unknown.
    distribution = noise.pop("noise") if hasattr(noise.get("noise"), "ppf") else None
    _check_keys(noise, ("bounds", "sd", "tolerance"), where)
    bounds = noise.pop("bounds", None)
    if not isinstance(bounds, list | tuple) or len(bounds) != 2:
        raise UsageError(f"{where} needs bounds = [lowest, highest].")
    low, high = (_number(bound, f"{where}.bounds") for bound in bounds)
    if not 1e-11 * max(abs(low), abs(high)) < high - low < math.inf:
        raise UsageError(f"{where}.bounds must rise from lowest to highest, not be {list(bounds)}.")
    if len(noise) > 1:
        raise UsageError(f"{where} has both sd and tolerance. Give one.")
    widths = {key: _number(value, f"{where}.{key}") for key, value in noise.items()}
    for key, width in widths.items():
        if not 0 <= width <= high - low:
            raise UsageError(
                f"{where}.{key} must lie between 0 and the input's range, not {width:g}."
            )
    return Input(name, low, high, distribution=distribution, **widths)


def _objective(name: str, entry: Mapping[str, Any]) -> Objective:
    where = f"objectives.{name}"
    _check_keys(entry, ("goal", "reference", "max_sd", "max_loss"), where)
    if "goal" not in entry:
        raise UsageError(f'{where} needs goal = "minimise" or "maximise".')
    numbers = {
        key: _number(value, f"{where}.{key}", finite=key == "reference")
        for key, value in entry.items()
        if key != "goal"
    }
    for key in ("max_sd", "max_loss"):
        if numbers.get(key, 1) <= 0:
            raise UsageError(f"{where}.{key} must be positive, not {numbers[key]:g}.")
    return Objective(name, _choice("goal", entry["goal"], _GOALS), **numbers)


def _limits(name: str, entry: Mapping[str, Any]) -> list[Limit]:
    where = f"constraints.{name}"
    _check_keys(entry, ("min", "max"), where)
    levels = {key: _number(value, f"{where}.{key}") for key, value in entry.items()}
    if not levels or levels.get("min", -math.inf) >= levels.get("max", math.inf):
        raise UsageError(f"{where} needs min, max, or a min below a max.")
    return [Limit(name, 1.0 if key == "min" else -1.0, level) for key, level in levels.items()]


def _check_keys(entry: Mapping[str, Any], valid: Iterable[str], where: str) -> None:
    for key in entry:
        if key not in valid:
            raise UsageError(f"{f'In {where}: ' if where else ''}{unknown('key', key, valid)}")


def _choice(kind: str, value: Any, choices: Mapping[str, Any]) -> Any:
    if (word := unicodedata.normalize("NFKC", str(value)).strip().lower()) not in choices:
        raise unknown(kind, word, choices)
    return choices[word]


def _number(value: Any, where: str, *, finite: bool = True) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if math.isnan(number) or (finite and math.isinf(number)):
        raise UsageError(f"{where} must be a {'finite ' if finite else ''}number, not {value!r}.")
    return number

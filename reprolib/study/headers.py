"""Which column of a file holds which of a study's names, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache

from reprolib.errors import UsageError
from reprolib.study.cells import spellings, visible
from reprolib.study.spec import Study

_UNIT = re.compile(r"(.+?) ?(\([^()]*\)|\[[^\[\]]*\]| / .+| ?%)")


class Headers:
    """Reads the header rows of one file, and makes sure that they agree on the units."""

    def __init__(self, study: Study) -> None:
        self.inputs = study.input_names
        self.names = study.input_names + study.output_names
        self._keys = list(map(_tidy, self.names))
        if len(set(self._keys)) < len(self.names):
            raise UsageError("two of the study's names differ only in spacing. Rename one.")
        # By name and depth below the header: the unit, the cell that first gave it, and its row.
        self._units: dict[tuple[str, int], tuple[str, str, int]] = {}

    def match(self, record: Sequence[str]) -> dict[str, int]:
        """The column of each name that a row holds."""
        return {name: columns[0] for name, columns in self._candidates(record).items()}

    def columns(
        self, header: Sequence[str], row: int, names: list[str], advice: str
    ) -> dict[str, int]:
        """The column of each name in a header. Lacking one of `names`, it raises with `advice`."""
        for name, (first, *more) in self._candidates(header).items():
            if more:
                raise UsageError(
                    f"row {row}: columns {first + 1} and {more[0] + 1} are both '{name}'. Rename one."
                )
        columns = self.match(header)
        others = [c.strip() for i, c in enumerate(header) if _tidy(c) and i not in columns.values()]
        # Inputs alone are a list of suggestions that still await their results.
        if set(columns) == set(self.inputs) and not others:
            names = self.inputs
        for name in names:
            if name not in columns:
                near = "".join(f" Is it '{n}'?" for n in get_close_matches(name, others, 1, 0.5))
                raise UsageError(
                    f"the header in row {row} has no column '{name}'.{near} Write the same name "
                    f"there and in the study.{advice}"
                )
        for name, column in columns.items():
            unit = _tidy(header[column])[len(_tidy(name)) :]
            # `suggest` prints inputs without units, so a bare input name agrees with any unit.
            if unit or name not in self.inputs:
                self._agree((name, 0), unit, header[column], row)
        return columns

    def units_below(
        self, record: Sequence[str], row: int, columns: dict[str, int], depth: int
    ) -> None:
        """Remember a row of units, `depth` rows below its header. Refuses a change of unit."""
        for name, column in columns.items():
            if column < len(record) and _tidy(record[column]):
                self._agree((name, depth), _tidy(record[column]), record[column], row)

    def in_percent(self) -> set[str]:
        return {name for (name, _), (unit, _, _) in self._units.items() if "%" in unit}

    def notes(self) -> list[str]:
        pairs = []
        for (name, depth), (unit, cell, _) in self._units.items():
            if unit and depth == 0:
                pairs.append(f"'{cell}' as '{name}'")
        return [f"Columns are read without their units: {', '.join(pairs)}."] if pairs else []

    def _agree(self, key: tuple[str, int], unit: str, cell: str, row: int) -> None:
        """Remember a column's unit, and refuse one that differs from an earlier header's."""
        unit = re.sub(r"^ */|[][() ]", "", unit)
        cell = " ".join(cell.split())
        known, first, above = self._units.setdefault(key, (unit, cell, row))
        if unit != known:
            raise UsageError(
                f"row {row} has '{cell}' where the earlier header, in row {above}, has '{first}'. "
                f"Give every '{key[0]}' in one unit, and write the same in both headers."
            )

    def _candidates(self, record: Sequence[str]) -> dict[str, list[int]]:
        """The columns that best match each name: for `yield`, "yield" beats "yield (%)".

        Between matches that are otherwise equal, the study's own letter case wins.
        """
        found: dict[str, list[tuple[tuple[int, bool], int]]] = {}
        for column, text in enumerate(map(_tidy, record)):
            depth = 0
            places = spellings(text, self._keys)
            # Take units off the end, one at a time, until a name is left.
            while not places and (unit := _UNIT.fullmatch(text[:200])):
                text = unit[1]
                depth += 1
                places = spellings(text, self._keys)
            if len(places) == 1:
                rank = depth, text != self._keys[places[0]]
                found.setdefault(self.names[places[0]], []).append((rank, column))
        columns = {}
        for name, hits in found.items():
            best = min(rank for rank, _ in hits)
            columns[name] = [column for rank, column in hits if rank == best]
        return columns


@lru_cache(maxsize=4096)
def _tidy(text: str) -> str:
    """A name for comparing: _ as a space, ’ as ', and without the ' that escapes a formula."""
    words = visible(unicodedata.normalize("NFKC", text)).replace("_", " ").split()
    primed = re.sub("[’′]", "'", " ".join(words))
    return re.sub(r"^'(.*)'$|(^|(?<=;))'", r"\1", primed)

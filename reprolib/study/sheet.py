"""Runs in a file, read as people and spreadsheets lay them out; and CSV that is safe to open."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from operator import itemgetter
from pathlib import Path
from typing import Any

from reprolib.errors import UsageError
from reprolib.study import cells, summaries, text
from reprolib.study.files import Table, find_tables
from reprolib.study.headers import Headers
from reprolib.study.runs import name_rows
from reprolib.study.spec import Study, check_size

_LAST_ROW = 2**20
# Units such as 1/min begin with a digit too.
_NUMERIC = re.compile(r"(?!1/\D|10\^)[<>≤≥~+-]? ?[.,]?[0-9]")


@dataclass
class Sheet:
    """What a file of runs holds.

    study: the one that it was read for, with the withdrawn labels and the units that the file adds.
    rows: each run's row number, for notes. values: each run's inputs and then its results.
    delimiter: what separates the file's cells. It is empty for a workbook.
    """

    study: Study
    rows: list[int | str] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    delimiter: str = ","


def read(path: Path, study: Study) -> Sheet:
    """The runs in a file. Whatever could be read in two ways raises, with its row and column."""
    try:
        reader = _Reader(study)
        tables = find_tables(
            path, lambda record: len(reader.headers.match(record)), len(reader.names)
        )
        return reader.read(tables) if tables else Sheet(study)
    except (UsageError, csv.Error) as error:
        raise UsageError(f"{path}: {error}") from None


def write(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    digits: str = ".15g",
    delimiter: str = ",",
    point: str = ".",
) -> str:
    """CSV text. An apostrophe keeps a spreadsheet from running a name or a label as a formula.

    digits: the format of numbers. An empty one keeps them exactly. point: their decimal mark.
    """

    def shown(value: Any) -> str:
        if not isinstance(value, str | bool):
            return "" if math.isnan(value) else format(value + 0.0, digits).replace(".", point)
        # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
        return re.sub(r'(^|;)(?=[ "]*[=+\-@＝＋－＠])', r"\1'", " ".join(str(value).split()))

    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(shown, row) for row in [header, *rows])
    return out.getvalue()


def continuation(path: Path, found: Sheet, rows: Iterable[Iterable[Any]]) -> bytes:
    """Designs to append to a file of runs, in its own encoding, delimiter and decimal mark."""
    if not found.delimiter:
        raise UsageError(f"Text cannot be added to the workbook {path}. Write > next.csv instead.")
    content = path.read_bytes()
    before = text.decode(content)
    has_decimal_commas = found.delimiter != "," and re.search(r"[0-9],[0-9]", before)
    point = "," if has_decimal_commas else "."
    added = write(found.study.input_names, rows, delimiter=found.delimiter, point=point)
    if before and not before.endswith(("\n", "\r")):
        added = "\n" + added
    try:
        return added.encode(text.encoding(content))
    except UnicodeEncodeError:
        raise UsageError(f"{path}: its code page cannot spell a label. {text.ADVICE}") from None


class _Reader:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.headers = Headers(study)
        self.inputs = study.input_names
        self.names = self.headers.names
        self.designs: set[tuple[float | str, ...]] = set()
        self.count = 0

    def read(self, tables: list[Table]) -> Sheet:
        chosen, notes = self._choose(tables)
        rows: list[int | str] = []
        texts: list[list[str]] = []
        for table in chosen:
            where = f"Sheet '{table.sheet}': " if len(chosen) > 1 else ""
            names = self.names if table is chosen[0] else self._named(table)
            try:
                lines, remarks = self._lines(table, names)
            except UsageError as error:
                advice = " To leave a sheet out, hide it." if where else ""
                raise UsageError(f"{where}{error}{advice}") from None
            remarks += [f"It has no column '{name}'." for name in self.names if name not in names]
            # Drop the rows of a copied sheet, or they would count as repeats with no scatter.
            shared = itemgetter(*map(self.names.index, names))
            earlier = set(map(shared, texts))
            copies = [line.row for line in lines if shared(line.texts) in earlier]
            if 2 * len(copies) > min(len(lines), len(texts)):
                remarks.append(f"The same as on another sheet, so left out: {name_rows(copies)}.")
                lines = [line for line in lines if shared(line.texts) not in earlier]
            rows += [f"{line.row} of '{table.sheet}'" if where else line.row for line in lines]
            texts += [line.texts for line in lines]
            notes += [where + remark for remark in remarks]
        delimiter = chosen[0].delimiter or ","
        study = cells.informed(self.study, texts, self.headers.in_percent())
        values, more = cells.values(study, rows, texts, delimiter)
        return Sheet(study, rows, values, self.headers.notes() + notes + more, chosen[0].delimiter)

    def _choose(self, tables: list[Table]) -> tuple[list[Table], list[str]]:
        """The tables to read: each visible one that holds runs, the fullest first.

        If none does, the one whose header has most of the study's names. Also returns notes.
        """
        shown = [(set(self.headers.match(t.header)), t) for t in tables if not t.hidden]
        hidden = [t.sheet for t in tables if t.hidden and self.headers.match(t.header)]
        notes = [f"The sheet '{name}' is not read unless you unhide it." for name in hidden]
        shown.sort(key=lambda pair: -len(pair[0]))
        most, nearest = shown[0] if shown else (set(), tables[0])
        if not most:
            problem = f"no row names the columns {', '.join(self.names)}. Write these as a header."
            raise UsageError(" ".join([problem + self._advice(nearest), *notes]))
        # A sheet holds runs if it has every input, and at least one result.
        chosen = [t for found, t in shown if found and set(self._named(t)) > set(self.inputs)]
        chosen = chosen or [nearest]
        if chosen[0].sheet:
            names = ", ".join(f"'{table.sheet}'" for table in chosen)
            plural = "s" if len(chosen) > 1 else ""
            notes.insert(0, f"The runs are read from the sheet{plural} {names}.")
        for found, table in shown:
            if found and table not in chosen:
                lacks = next(name for name in self.names if name not in found)
                notes.append(f"The sheet '{table.sheet}' has no column '{lacks}', so it is not read.")
        return chosen, notes

    def _named(self, table: Table) -> list[str]:
        """The study's names that a table's header has. A misspelt one counts, to be refused later."""
        # The columns of a pasted recommendation, such as yield_sd, are not misspelt names.
        predicted = tuple(f"{name}_" for name in self.study.output_names)
        others = [c for c in table.header if not (self.headers.match([c]) or c.startswith(predicted))]
        found = self.headers.match(table.header)
        return [n for n in self.names if n in found or get_close_matches(n, others, 1, 0.75)]

    def _advice(self, table: Table) -> str:
        """Advice to save as UTF-8, if a wrong encoding may have garbled a non-ASCII name. Else ""."""
        plain = not table.delimiter or "".join(self.names).isascii()
        return "" if plain else f" If the file spells it so already: {text.ADVICE}"

    def _lines(self, table: Table, names: list[str]) -> tuple[list[summaries.Line], list[str]]:
        """A table's runs, and notes on its other rows. names: the columns that it must have."""
        header, top = table.header, table.first
        columns = self.headers.columns(header, top, names, self._advice(table))
        lines: list[summaries.Line] = []
        notes, skipped = [], []
        blanks = {}
        for row, record in enumerate(table.records, table.first + 1):
            if row > _LAST_ROW:
                raise UsageError(f"it has over {_LAST_ROW:,} rows. Save the runs alone.")
            if not "".join(record).strip() and not any(map(_is_unsaved, record)):
                continue
            # Stop early on a huge file, allowing for 50 summary rows. `Runs` checks exactly later.
            self.count += 1
            check_size(len(self.designs) - 50, self.count - 50)
            _check_quotes(record, header, row, table.delimiter)
            at = [columns.get(name, len(record)) for name in self.names]
            wanted = [record[c] if c < len(record) else "" for c in at]
            others = {c: cell for c, cell in enumerate(record) if c not in at and cell.strip()}
            texts = cells.run(self.study, wanted, list(others.values()))
            has_data = any(map(_NUMERIC.match, texts)) or self._is_choice(texts)
            has_data |= any(map(_is_unsaved, wanted[: len(self.inputs)]))
            has_number = any(map(_is_number, texts))
            if not has_number and set(self.inputs) <= set(self.headers.match(record)):
                # Appended output brings its own header, which names the inputs alone.
                found = self.headers.columns(record, row, names, self._advice(table))
                if len(found) >= len(names) or not found.items() <= columns.items():
                    columns = found
                width = max(len(header), len(record))
                header = record + [""] * (width - len(record))
                top = row
            elif not has_data and not "".join(wanted).strip():
                continue
            elif not has_data and sum(bool(cell.strip()) for cell in record) == 1:
                skipped.append(row)
            elif not has_data and row <= top + 3 and not (lines and lines[-1].row > top):
                self.headers.units_below(record, row, columns, row - top)
                notes.append(f"Row {row} holds units or types, not a run, and is left out.")
            else:
                lines.append(summaries.Line.of(row, record, texts, at, self.study))
                if lines[-1].bare and len(self.headers.match(header)) < len(names):
                    self._check_unnamed(others, row, top)
                if not summaries.SURE.fullmatch(lines[-1].lead):
                    _check_width(record, header, row, table.delimiter)
                if not any(map(cells.is_failure, texts)):
                    blanks[row] = [c.why for c in wanted if isinstance(c, cells.Blank)]
                self.designs.add(tuple(map(summaries.loosely, texts[: len(self.inputs)])))
        if skipped:
            notes.append(f"Not a run, and left out: {name_rows(skipped)}.")
        lines, remarks = summaries.remove(lines)
        for line in lines:
            if blanks.get(line.row):
                raise UsageError(f"row {line.row}: {blanks[line.row][0]}.")
        return lines, notes + remarks

    def _is_choice(self, texts: list[str]) -> bool:
        return any(map(cells.categories, (item.labels for item in self.study.inputs), texts))

    def _check_unnamed(self, others: dict[int, str], row: int, top: int) -> None:
        """Under a header of inputs alone, refuse a number with no name: it may be a result."""
        for column, cell in others.items():
            word = cells.clean(cell).lower()
            if _NUMERIC.match(word) or cells.is_failure(word):
                raise UsageError(
                    f"row {row} has '{cell.strip()}' in column {column + 1}, which the header in row "
                    f"{top} does not name. Write {', '.join(self.study.output_names)} in that "
                    "header, above the results."
                )


def _is_unsaved(cell: str) -> bool:
    return isinstance(cell, cells.Blank) and cell.formula


def _is_number(text: str) -> bool:
    return isinstance(summaries.loosely(text), float)


def _check_quotes(record: list[str], header: list[str], row: int, delimiter: str) -> None:
    if delimiter and any("\n" in c and c.count(delimiter) >= len(header) - 1 > 0 for c in record):
        raise UsageError(
            f"row {row} opens a quotation mark that swallows the next rows. Close or delete it."
        )


def _check_width(record: list[str], header: list[str], row: int, delimiter: str) -> None:
    """Refuse a row with more cells than the header.

    A number was split at its comma, which shifts all later columns.
    """
    if not delimiter or len(record) <= len(header):
        return
    split = delimiter == "," and re.search(r"(^|,)-?[0-9]+,[0-9]+(\.[0-9]+)?(,|$)", ",".join(record))
    if split or "".join(record[len(header) :]).strip():
        raise UsageError(
            f"row {row} has {len(record)} columns and the header has {len(header)}. Name every "
            "column, and put quotation marks around a number that holds a comma."
        )

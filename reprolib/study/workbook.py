"""The sheets of an .xlsx workbook, as rows of the text that they show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from reprolib.errors import UsageError
from reprolib.study.cells import Blank, spelt

_UNREADABLE = "this is a workbook that cannot be read. Save it as .xlsx or CSV."
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
# What a number format prints as it stands, or leaves room for.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
# A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to do it.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_WIDEST_MERGE = 200


def unpacked_size(content: bytes) -> int:
    with _reading(_UNREADABLE):
        return sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())


def sheets(content: bytes) -> list[tuple[str, bool, Iterator[list[str]]]]:
    """Each sheet's name, whether it is hidden, and its rows."""
    import openpyxl

    with _reading(_UNREADABLE):
        # openpyxl gives either the saved values or the formulas.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved).worksheets
            for saved in (True, False)
        )
        archive = zipfile.ZipFile(io.BytesIO(content))
        books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    if not values:
        raise UsageError(
            "no sheet of this workbook can be read, as happens with Strict Open XML. Save it as "
            '"Excel Workbook (.xlsx)" or as CSV.'
        )
    calculated = not any(map(_UNCALCULATED.search, books))
    return [
        (sheet.title, sheet.sheet_state != "visible", _records(sheet, twin, calculated))
        for sheet, twin in zip(values, formulas, strict=True)
    ]


@contextmanager
def _reading(message: str) -> Iterator[None]:
    """Turn any error into a `UsageError`, since openpyxl can raise anything on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception:
        raise UsageError(message) from None


def _records(sheet: Any, formulas: Any, calculated: bool) -> Iterator[list[str]]:
    damaged = f"the sheet '{sheet.title}' is damaged. Save it again."
    with _reading(damaged):
        merges = _merges(sheet)
    # Some programs record a sheet's size wrongly, and that would cut it short.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    rows = enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1)
    spans: list[Any] = []
    while True:
        with _reading(damaged):
            if (found := next(rows, None)) is None:
                return
            row, twins = found
            record = [_shown(cell, formula, calculated) for cell, formula in zip(*twins, strict=True)]
        spans = [span for span in spans if span.max_row >= row]
        spans += [
            span for span in merges.get(row, []) if any(record[span.min_col - 1 : span.min_col])
        ]
        for span in spans:
            end = min(span.max_col, span.min_col + _WIDEST_MERGE)
            record += [""] * (end - len(record))
            # The first cell of a merged range holds its value.
            start = span.min_col if row == span.min_row else span.min_col - 1
            for column in range(start, end):
                record[column] = Blank(f"{span} is merged. Unmerge it, and fill in each of its cells")
        yield record


def _merges(sheet: Any) -> dict[int, list[Any]]:
    """The merged ranges by their first row. openpyxl lists them only if it loads every cell."""
    from openpyxl.worksheet.cell_range import CellRange

    merges: dict[int, list[Any]] = {}
    with sheet._get_source() as source:
        for reference in _MERGED.findall(source.read()):
            span = CellRange(reference.decode())
            merges.setdefault(span.min_row, []).append(span)
    return merges


def _shown(cell: Any, formula: Any, calculated: bool) -> str:
    """A cell's value as text. 0.05 in a per cent format gives "5.0%", much as a CSV export would."""
    is_unsaved = cell.value is None or (cell.value == 0 and not calculated)
    # A formula that gave empty text has no value either, but it has the type of text.
    if formula.data_type == "f" and is_unsaved and cell.data_type == "n":
        return Blank(
            f"the formula in {formula.coordinate} has no saved value. Open the workbook in a "
            "spreadsheet, recalculate and save it, or type the value",
            formula=True,
        )
    if type(cell.value) in (int, float) and "%" in (cell.number_format or ""):
        if "%" in _LITERAL.sub("", cell.number_format):
            return spelt(float(f"{100 * cell.value:.15g}")) + "%"
        return spelt(cell.value) + "%"
    return spelt(cell.value)

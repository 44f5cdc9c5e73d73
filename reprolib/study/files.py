"""Rows of text from a CSV file or a workbook, read only as far as they are asked for."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from pathlib import Path

from reprolib.errors import UsageError
from reprolib.study import text, workbook

_DELIMITERS = ",;\t|"
_TITLE_LINES = 100
_LARGEST_FILE = 50_000_000


@dataclass
class Table:
    """A header and the rows under it, from a CSV file or from one sheet of a workbook.

    records: the rows under the header. first: the header's row number, from 1.
    delimiter: empty in a workbook. sheet: its name, if it is hidden or one of several.
    """

    header: list[str]
    records: Iterator[list[str]]
    first: int = 1
    delimiter: str = ","
    sheet: str = ""
    hidden: bool = False


def find_tables(path: Path, count: Callable[[Sequence[str]], int], wanted: int) -> list[Table]:
    """The table on each sheet. Its header is the row in which `count` finds the most names.

    wanted: how many names the study has. A CSV file is one sheet, or none if it is empty.
    """
    _check_size(path.stat().st_size)
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise UsageError("this is a workbook of an old kind, or locked. Save it as .xlsx or CSV.")
    if not content.startswith(b"PK\x03\x04"):
        return _in_text(text.decode(content), count, wanted)
    _check_size(workbook.unpacked_size(content))
    sheets = workbook.sheets(content)
    tables = []
    for name, hidden, records in sheets:
        head = list(islice(records, _TITLE_LINES)) or [[]]
        start = max(range(len(head)), key=lambda row: count(head[row]))
        rest = chain(head[start + 1 :], records)
        shown = name if hidden or len(sheets) > 1 else ""
        tables.append(Table(head[start], rest, start + 1, "", shown, hidden))
    return tables


def _check_size(size: int) -> None:
    if size > _LARGEST_FILE:
        raise UsageError(f"it holds over {_LARGEST_FILE // 10**6} MB. Save the runs alone as CSV.")


def _in_text(content: str, count: Callable[[Sequence[str]], int], wanted: int) -> list[Table]:
    if not content.strip("\r\n\t ,;"):
        return []
    lines = io.StringIO(content, newline=None)
    head = list(islice(lines, _TITLE_LINES + wanted))

    def score(place: tuple[int, str]) -> int:
        few = head[place[0] : place[0] + wanted]
        return count(next(csv.reader(few, delimiter=place[1], skipinitialspace=True)))

    start, delimiter = max(product(range(len(head[:_TITLE_LINES])), _DELIMITERS), key=score)
    records = csv.reader(chain(head[start:], lines), delimiter=delimiter, skipinitialspace=True)
    return [Table(next(records), records, start + 1, delimiter)]

"""Runs in a CSV file, read as people and spreadsheets save them; and CSV that is safe to open."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from reprolib._errors import UsageError
from reprolib._study.spec import Study, check_size, unicode_encoding

# Numbers read the same in all of them, so the right one is whichever spells the study's names.
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437"),
)
_DELIMITERS = ",;\t|"
# The minus sign, and the full-width forms of East Asian keyboards.
_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_TITLE_LINES = 100
_LARGEST_FILE = 50_000_000
_NO_RESULT = re.compile(
    r"|[-–—?.]+|n\.?/?a\.?|nan|null|none|[+-]?inf(inity)?|fail(ed)?|error|pending|running|tbd|#\D.*"
)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|average|mean|median):?")
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]*)?")


@dataclass
class Sheet:
    """For each run: its row in the file, and its inputs and then its results, NaN where missing."""

    rows: list[int] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read(path: Path, study: Study) -> Sheet:
    """The runs in a file. Whatever could be read in two ways raises, with its row and column."""
    if path.stat().st_size > _LARGEST_FILE:
        raise UsageError(
            f"{path} is over {_LARGEST_FILE // 10**6} MB, too large to be a list of runs."
        )
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UsageError(f"{path} is a workbook. Save the sheet as CSV.")
    try:
        return _Reader(study).read(content)
    except (UsageError, csv.Error) as error:
        raise UsageError(f"{path}: {error}") from None


def write(header: Sequence[str], rows: Iterable[Iterable[float]]) -> str:
    """CSV text. An apostrophe keeps a spreadsheet from running a name as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = [" ".join(name.split()) for name in header]
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    writer.writerow([re.sub(r'(^|;)(?=[ "]*[=+\-@＝＋－＠])', r"\1'", name) for name in names])
    writer.writerows([f"{value + 0.0:.15g}" for value in row] for row in rows)
    return text.getvalue()


class _Reader:
    def __init__(self, study: Study) -> None:
        self.inputs, self.names = study.input_names, study.input_names + study.output_names
        self.bounds = {item.name: (item.low, item.high) for item in study.inputs}
        # Letter case is ignored, unless it is all that tells two names apart, as in d and D.
        folded = [_tidy(name).casefold() for name in self.names]
        self.cased = {name for name in folded if folded.count(name) > 1}
        self.keys = {self._key(name): name for name in self.names}
        if len(self.keys) < len(self.names):
            raise UsageError("two of the study's names differ only in spacing. Rename one.")

    def read(self, content: bytes) -> Sheet:
        sheet, cells = Sheet(), []
        if not content.strip(b"\xef\xbb\xbf\xff\xfe\x00\r\n\t ,;"):
            return sheet
        start, lines, delimiter = self._find_header(content)
        records = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=False)
        header = next(records)
        columns = self._columns(header, start + 1)
        for row, record in enumerate(records, start + 2):
            filled = [text for text in map(_clean, record) if text]
            if any("\n" in cell and cell.count(delimiter) >= len(header) - 1 > 0 for cell in record):
                raise UsageError(f"row {row} opens a quotation mark that swallows the next rows.")
            if set(self.inputs) <= set(found := self._match(record)):
                # Appended output brings its own header, which may order the inputs differently.
                if any(columns.get(name) != column for name, column in found.items()):
                    header, columns = record, self._columns(record, row)
                continue
            texts = {name: _clean("".join(record[c : c + 1])) for name, c in columns.items()}
            if not any(texts.values()):
                continue
            remark = len(filled) == 1 and not re.match(r"[+-]?[.,]?[0-9]", filled[0])
            if remark or _SUMMARY.fullmatch(filled[0]):
                sheet.notes.append(f"Row {row} is not a run, and is left out.")
                continue
            _check_width(record, header, row, delimiter)
            sheet.rows.append(row)
            cells.append(texts)
        check_size(len(cells))
        sheet.values = self._numbers(sheet.rows, cells, delimiter)
        return sheet

    def _key(self, text: str) -> str:
        tidy = _tidy(text)
        return tidy if tidy.casefold() in self.cased else tidy.casefold()

    def _match(self, record: Sequence[str]) -> dict[str, int]:
        keys = map(self._key, record)
        return {self.keys[key]: column for column, key in enumerate(keys) if key in self.keys}

    def _find_header(self, content: bytes) -> tuple[int, list[str], str]:
        """The line, the decoded lines and the delimiter under which most names are found."""
        most, best = 0, None
        for text in _decodings(content):
            lines = io.StringIO(text.rstrip("\x00\x1a"), newline=None).readlines()
            for start in range(min(len(lines), _TITLE_LINES)):
                for delimiter in _DELIMITERS:
                    few = lines[start : start + len(self.names)]
                    record = next(csv.reader(few, delimiter=delimiter, skipinitialspace=True))
                    if (count := len(self._match(record))) > most:
                        most, best = count, (start, lines, delimiter)
                if best and most == len(self.names):
                    return best
        if best is None:
            raise UsageError(f"no row names the columns {', '.join(self.names)}.")
        return best

    def _columns(self, header: Sequence[str], row: int) -> dict[str, int]:
        columns, keys = self._match(header), [self._key(cell) for cell in header]
        for name, last in columns.items():
            if (first := keys.index(keys[last])) != last:
                raise UsageError(f"row {row}: columns {first + 1} and {last + 1} are both '{name}'.")
        others = [c.strip() for c, k in zip(header, keys, strict=True) if k and k not in self.keys]
        # A file of inputs alone is a list of suggestions that still await their results.
        for name in self.inputs if set(columns) == set(self.inputs) and not others else self.names:
            if name not in columns:
                hint = "".join(
                    f" Is it '{near}'?" for near in get_close_matches(name, others, 1, 0.5)
                )
                raise UsageError(f"the header in row {row} has no column '{name}'.{hint}")
        return columns

    def _numbers(
        self, rows: list[int], cells: list[dict[str, str]], delimiter: str
    ) -> list[list[float]]:
        columns = {name: [texts.get(name, "") for texts in cells] for name in self.names}
        marks = {name: set(map(_decimal_mark, texts)) - {""} for name, texts in columns.items()}
        for name, (low, high) in self.bounds.items():
            # An input that fits its bounds only as a decimal proves its mark too.
            for either in filter(None, map(_EITHER.fullmatch, columns[name])):
                decimal = float(either[0].replace(",", "."))
                if low <= decimal <= high and not low <= 1000 * decimal <= high:
                    marks[name].add(either[1])
        overall = set().union(*marks.values()) or ({"."} if delimiter == "," else set())
        table: list[list[float]] = [[] for _ in rows]
        for name, texts in columns.items():
            known = marks[name] or overall
            grouped = (delimiter, known) == (",", {"."}) or any(map(_is_grouped, texts))
            for row, text, values in zip(rows, texts, table, strict=True):
                try:
                    values.append(_number(text, known, grouped))
                    if name in self.inputs and math.isnan(values[-1]):
                        raise ValueError(f"an input needs a number, and the cell holds '{text}'")
                except ValueError as error:
                    raise UsageError(f"row {row}, column '{name}': {error}.") from None
        return table


def _decodings(content: bytes) -> Iterator[str]:
    encoding = unicode_encoding(content)
    try:
        yield content.decode(encoding)
    except UnicodeDecodeError:
        for page in (encoding, *_CODE_PAGES):
            yield content.decode(page, errors="replace")


def _tidy(text: str) -> str:
    visible = re.sub("[\ufeff\u200b-\u200f\u00ad']", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.replace("_", " ").split())


def _clean(text: str) -> str:
    """A cell in lower case, with plain spaces and minus signs, and no mark that forces text."""
    text = re.sub("[\ufeff\u200b-\u200f]", "", text).translate(_ASCII)
    return re.sub(r"^–(?=[0-9])", "-", " ".join(text.split()).lstrip("'").lower())


def _check_width(record: list[str], header: list[str], row: int, delimiter: str) -> None:
    """Too many cells mean that a number was split at its comma, which shifts all later columns."""
    width = max(column for column, cell in enumerate(header, 1) if cell.strip())
    split = delimiter == "," and re.search(r"(^|,)-?[0-9]+,[0-9]+(\.[0-9]+)?(,|$)", ",".join(record))
    beyond = [column for column, cell in enumerate(record, 1) if cell.strip() and column > width]
    if (split and len(record) > len(header)) or (beyond and beyond[-1] > len(header)):
        raise UsageError(
            f"row {row} has {len(record)} columns and the header has {len(header)}. Name every "
            "column, and put quotation marks around a number that holds a comma."
        )


def _is_grouped(text: str) -> bool:
    return bool(_GROUPED.fullmatch(text) and not _EITHER.fullmatch(text))


def _decimal_mark(text: str) -> str:
    """The decimal mark that a cell proves, if any."""
    if _EITHER.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return (grouped[3] or "")[:1] or {".": ",", ",": "."}.get(grouped[1], "")
    return "".join(set(text) & set(".,")) if _PLAIN.fullmatch(text.replace(",", ".")) else ""


def _number(text: str, marks: set[str], grouped: bool) -> float:
    """marks: the decimal marks that other cells prove. grouped: whether 1,234 may mean 1234."""
    if _NO_RESULT.fullmatch(text):
        return math.nan
    digits = text
    if either := _EITHER.fullmatch(text):
        if marks != {either[1]}:
            digits = text.replace(either[1], "")
            if len(marks) != 1 or not grouped:
                raise ValueError(
                    f"'{text}' could be {digits} or {text.replace(',', '.')}. "
                    f"Write {digits} or {text}0"
                )
    elif match := _GROUPED.fullmatch(text):
        digits = text.replace(match[1], "")
    if not _PLAIN.fullmatch(digits := digits.replace(",", ".")) or math.isinf(float(digits)):
        raise ValueError(f"'{text}' is not a number")
    return float(digits)

"""The text of cells as numbers and categories. Whatever could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any

from reprolib.errors import UsageError
from reprolib.study.spec import MOST_CATEGORIES, Input, Study, check_labels
from reprolib.study.text import ADVICE

# The minus sign, and the full-width forms of East Asian keyboards.
_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_NO_RESULT = re.compile(r"|[-–—?.]+|#?n\.?/?a\.?|#nv|null|none|pending|running|tbd")
_FAILED = re.compile(r"[+-]?(inf(inity)?|nan)|#num!|(fail(ed|ure)?|error|crash(ed)?)\b.*")
_CENSORED = re.compile(r"(<=?|>=?|≤|≥) ?(.*)")
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]*)?")
_FORMULA = re.compile(r"([A-Z][a-z]?[0-9]*){1,2}|([A-Z][0-9]*){3}")


class Blank(str):
    """A cell that reads as empty because it is merged, or its formula has no saved value.

    why: what to tell the user.
    """

    why: str
    formula: bool

    def __new__(cls, why: str, *, formula: bool = False) -> "Blank":
        blank = super().__new__(cls)
        blank.why = why
        blank.formula = formula
        return blank


def spelt(value: Any) -> str:
    """The text of a value from a workbook or a DataFrame, spelt so that it has only one reading."""
    text = "" if value is None else str(value)
    if not isinstance(value, str) and _EITHER.fullmatch(text):
        # 1.234 could be read as 1234, but 1.2340 cannot.
        return text + "0"
    return text


def visible(text: str) -> str:
    """Text without the characters that take no room, such as a soft hyphen."""
    return re.sub("[\ufeff\u200b-\u200f\u00ad]", "", text)


@lru_cache(maxsize=4096)
def clean(text: str) -> str:
    """A cell with plain spaces and minus signs, and no leading apostrophe."""
    text = visible(unicodedata.normalize("NFC", text)).translate(_ASCII)
    return re.sub(r"^–(?=[0-9])", "-", " ".join(text.split()).lstrip("'"))


def run(study: Study, texts: Sequence[str], others: Sequence[str]) -> list[str]:
    """Clean the cells of one run: its inputs, and then its results. All but labels go to lower case.

    others: the rest of its row. The word "failed" there stands for each result that is missing.
    """
    count = len(study.inputs)
    failed = any(cell.strip().lower() == "failed" for cell in others)
    pairs = zip(study.inputs, map(clean, texts), strict=False)
    results = [clean(text).lower() for text in texts[count:]]
    results = ["failed" if failed and is_missing(text) else text for text in results]
    return [text if item.labels else text.lower() for item, text in pairs] + results


def is_missing(cell: str) -> bool:
    return bool(_NO_RESULT.fullmatch(cell))


def is_failure(cell: str) -> bool:
    return bool(_FAILED.fullmatch(cell))


def spellings(text: str, names: Sequence[str]) -> list[int]:
    """The indices of the names that a text may stand for.

    An exact match wins. Otherwise case is ignored, unless both look like short chemical formulas:
    Co is not CO.
    """
    alike = [place for place, name in enumerate(names) if name.casefold() == text.casefold()]
    exact = [place for place in alike if names[place] == text]
    return exact or [p for p in alike if not all(map(_FORMULA.fullmatch, (text, names[p])))]


def categories(labels: tuple[Any, ...], cell: str) -> list[int]:
    """The indices of the labels that a clean cell may stand for."""
    return spellings(cell, [clean(str(label)) for label in labels])


def informed(study: Study, cells: list[list[str]], marked: Collection[str] = ()) -> Study:
    """Add to the study what only the runs show: labels no longer offered, and results in per cent.

    cells: the rows, as `run` has cleaned them.
    marked: the columns whose header says that they are in per cent.
    """
    columns = {
        name: dict.fromkeys(row[place] for row in cells)
        for place, name in enumerate(study.input_names + study.output_names)
    }
    inputs = []
    for item in study.inputs:
        if item.labels:
            for word in list(columns[item.name])[: MOST_CATEGORIES + 1]:
                if _is_withdrawn(word, item.labels):
                    item = replace(item, labels=(*item.labels, word))
        inputs.append(item)
    signed = [name for name in study.output_names if any("%" in cell for cell in columns[name])]
    study = replace(study, inputs=tuple(inputs), percentages=study.percentages | {*marked, *signed})
    check_labels(study)
    return study


def _is_withdrawn(word: str, labels: tuple[Any, ...]) -> bool:
    """Whether a word is a label that is no longer offered, and not a garbled one of `labels`."""

    def resembles(label: str) -> bool:
        ours, theirs = (re.sub(r"[\W_]", "", text.lower()) for text in (word, label))
        if re.findall(r"\d+", ours) != re.findall(r"\d+", theirs):
            return False
        return SequenceMatcher(None, ours, theirs).ratio() >= 0.75

    names = [clean(str(label)) for label in labels]
    may_be_garbled = not word.isascii() and not "".join(names).isascii()
    is_no_label = is_missing(word.lower()) or is_failure(word.lower()) or word.startswith("#")
    return not (is_no_label or may_be_garbled or any(map(resembles, names)))


def values(
    study: Study, rows: Sequence[Any], cells: list[list[str]], delimiter: str
) -> tuple[list[list[float]], list[str]]:
    """Turn rows of clean cells into numbers. Returns those, and notes on how they were read."""
    names = study.input_names + study.output_names
    inputs = {item.name: item for item in study.inputs}
    columns = {name: [row[place] for row in cells] for place, name in enumerate(names)}
    numeric = [name for name in names if name not in inputs or not inputs[name].labels]
    bare = {name: [_without_percent(cell) for cell in columns[name]] for name in numeric}
    marks = {name: _decimal_marks(set(bare[name]), inputs.get(name)) for name in numeric}
    overall = set().union(*marks.values()) or ({"."} if delimiter == "," else set())
    table: list[list[float]] = [[] for _ in rows]
    for name, column in (columns | bare).items():
        known = marks.get(name) or overall
        grouped = (delimiter, known) == (",", {"."}) or any(map(_is_grouped, column))
        for row, cell, found in zip(rows, column, table, strict=True):
            try:
                found.append(_value(cell, inputs.get(name), known, grouped))
            except ValueError as error:
                raise UsageError(f"row {row}, column '{name}': {error}.") from None
    notes = []
    for name in numeric:
        numbers = [found[names.index(name)] for found in table]
        if bare[name] != columns[name] or name in study.percentages:
            _check_levels(study, name, numbers)
        if bare[name] != columns[name]:
            _check_percent(name, rows, columns[name], numbers)
            notes.append(f"Per cent signs in '{name}' are dropped, so 5% is read as 5, not as 0.05.")
    return table, notes


def _without_percent(cell: str) -> str:
    return re.sub(r"(?<=[0-9]) ?%$", "", cell) if cell.endswith("%") else cell


def _check_percent(name: str, rows: Sequence[Any], column: list[str], numbers: list[float]) -> None:
    """Refuse a column that mixes cells such as 41.5% with plain numbers that could be fractions."""
    cells = list(zip(rows, column, numbers, strict=True))
    plain = [(row, x) for row, cell, x in cells if "%" not in cell and 0 < abs(x) < math.inf]
    if plain and max(abs(x) for _, x in plain) <= 1:
        row, x = plain[0]
        raise UsageError(
            f"row {row}, column '{name}': other cells have per cent signs, so '{x:g}' is unclear. "
            f"Write {x:g}% or {100 * x:g}%."
        )


def _check_levels(study: Study, name: str, numbers: list[float]) -> None:
    """Refuse a limit such as 0.95 on a column in per cent, if 95 suits its numbers better."""
    levels = [("upper bound", item.high) for item in study.inputs if item.name == name]
    levels += [("reference", o.reference or 0) for o in study.objectives if o.name == name]
    levels += [("target", o.target or 0) for o in study.objectives if o.name == name]
    levels += [("range", end) for end in study.ranges.get(name, [])]
    levels += [("min" if c.sign > 0 else "max", c.level) for c in study.limits if c.name == name]
    sizes = [abs(x) for x in numbers if 0 < abs(x) < math.inf]

    def distance(level: float) -> float:
        """How many times too large or too small a value is for the column. 1 if it fits."""
        return max(min(sizes) / abs(level), abs(level) / max(sizes), 1)

    for key, level in levels:
        if sizes and 0 < abs(level) <= 1 and distance(100 * level) < max(distance(level), 2):
            raise UsageError(
                f"'{name}' is in per cent, from {min(sizes):g} to {max(sizes):g}, and the study "
                f"gives its {key} as {level:g}. Write {100 * level:g} there for {100 * level:g}%. "
                f"If {level:g}% is meant, take the per cent signs off the column and its header."
            )


def _value(cell: str, item: Input | None, marks: set[str], grouped: bool) -> float:
    """The number that one clean cell stands for.

    item: the input that the cell sets, or None for a result.
    """
    if item is not None and item.labels:
        found = categories(item.labels, cell)
        if len(found) != 1:
            labels = ", ".join(map(str, item.labels))
            advice = "or add it to the input's choices. If you no longer use it, list it as withdrawn"
            if not (cell + labels).isascii():
                advice += f". If it is spelt so already: {ADVICE[:-1]}"
            raise ValueError(f"'{cell}' is not a choice. Write one of {labels}, {advice}")
        return found[0]
    if is_missing(cell) or is_failure(cell):
        if item is not None:
            raise ValueError(
                f"an input needs a number, and the cell holds '{cell}'. Write the setting that was "
                "used, or delete the row"
            )
        return math.inf if is_failure(cell) else math.nan
    if (number := _number(cell, marks, grouped)) is None:
        raise ValueError(f"'{cell}' is not a number. {_advice(cell, item is None)}")
    return number


def _advice(cell: str, is_result: bool) -> str:
    if (censored := _CENSORED.fullmatch(cell)) and _PLAIN.fullmatch(censored[2].replace(",", ".")):
        limit = float(censored[2].replace(",", "."))
        half = f", or half of it, {limit / 2:g}" if cell[0] in "<≤" and limit > 0 else ""
        return f"Write the limit, {censored[2]}{half}"
    if unit := re.fullmatch(r"([+-]?[0-9][0-9.,]*) ?[^\W\d_]\D*|([+-]?[0-9][0-9.,]*) ?°.?", cell):
        return f"Write {unit[1] or unit[2]}, and put a unit in the header"
    other = ", 'failed' if the run failed, or nothing if it is pending" if is_result else ""
    return f"Write one number{other}"


def _decimal_marks(column: set[str], item: Input | None) -> set[str]:
    """The decimal marks (point or comma) that a column must be using.

    1,234 alone proves nothing, unless the column is an input whose bounds hold 1.234 and not 1234.
    """
    marks = set(map(_decimal_mark, column)) - {""}
    for either in filter(None, map(_EITHER.fullmatch, column)):
        decimal = float(either[0].replace(",", "."))
        if item and item.low <= decimal <= item.high and not item.low <= 1000 * decimal <= item.high:
            marks.add(either[1])
    return marks


def _is_grouped(text: str) -> bool:
    return bool(_GROUPED.fullmatch(text) and not _EITHER.fullmatch(text))


def _decimal_mark(text: str) -> str:
    """The decimal mark that a cell must be using, if its text leaves no doubt."""
    if _EITHER.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        separator, fraction = grouped[1], grouped[3]
        if fraction:
            return fraction[0]
        return {".": ",", ",": "."}.get(separator, "")
    return "".join(set(text) & set(".,")) if _PLAIN.fullmatch(text.replace(",", ".")) else ""


def _number(text: str, marks: set[str], grouped: bool) -> float | None:
    """A cell's number, or None if it holds none. Raises `ValueError` if it has two readings.

    marks: the decimal marks that other cells prove. grouped: whether 1,234 may mean 1234.
    """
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
    digits = digits.replace(",", ".")
    if not _PLAIN.fullmatch(digits) or math.isinf(float(digits)):
        return None
    return float(digits)

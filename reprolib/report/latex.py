"""A table as LaTeX that fits the page of a plain article, and needs no package but booktabs."""

import re

import numpy as np
import pandas as pd

from reprolib.arrays import Array
from reprolib.report.tables import cells, is_numeric

# Lengths are in points. The text's width is that of the article class, and a gap parts two columns.
_TEXT_WIDTH, _LEAST_GAP, _USUAL_GAP = 345.0, 5.0, 12.0
_EMS = {"small": 9.25, "footnotesize": 8.5, "scriptsize": 7.97}
"""The em of Computer Modern in each size that a table may have."""
_WIDTHS = {
    r"[$^_{}]": 0.0,
    r"[ijl.,:;\[\]'|]": 0.28,
    r"[\s-]": 0.335,
    r"[()frstI²³]": 0.39,
    r"[\d/]": 0.5,
    r"[MWm%Δ]": 0.9,
    r"[A-Zw±×=+−<>≤≥]": 0.78,
    r".": 0.55,
}
"""The widths of characters in ems, on the wide side. The first pattern that matches counts."""

_TIE = "\N{NO-BREAK SPACE}"
_GREEK = ("alpha", "beta", "epsilon", "eta", "mu", "xi", "pi", "sigma", "Delta")
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%#_{}$"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "|": r"$|$", "<": "$<$", ">": "$>$"}
    | {"±": r"$\pm$", "×": r"$\times$", "²": "$^2$", "³": "$^3$", "≤": r"$\le$", "≥": r"$\ge$"}
    | {"·": r"$\cdot$", "−": "$-$", "“": "``", "”": "''", _TIE: "~"}
    | {letter: f"$\\{name}$" for letter, name in zip("αβεημξπσΔ", _GREEK, strict=True)}
)
_ESCAPED = re.compile(r"\\([\\`*\[\]<>$&~_])")
_UNCERTAINTY = re.compile(r" (?=[±(×])")
"""The space between a value and its error, its range or its multiplier."""
_BREAK = re.compile(r" |(?<=[A-Za-z]-)")
"""Where TeX may end a line."""


def to_latex(table: pd.DataFrame, title: str, note: str) -> str:
    """A `table` environment, with the note beneath it. Text between $ signs is maths.

    As in Markdown, a sign after a backslash is a plain one. A wide table gets smaller type, then has
    each error beneath its value, and then wraps its widest columns.
    """
    columns = list(zip(*cells(table), strict=True))
    numeric = [is_numeric(column[1:]) for column in columns]
    texts = [[_tied(cell, right) for cell in c] for c, right in zip(columns, numeric, strict=True)]
    size, stack, widths = _layout(texts, numeric)
    spare = _TEXT_WIDTH - widths.sum() * _EMS[size]
    gap = np.clip(spare / max(len(widths) - 1, 1), _LEAST_GAP, _USUAL_GAP)
    typeset = [
        [_cell(text, width, right, stack, head=row == 0) for row, text in enumerate(column)]
        for column, width, right in zip(texts, widths, numeric, strict=True)
    ]
    header, *rows = zip(*typeset, strict=True)
    alignment = "".join("r" if right else "l" for right in numeric)
    frame = pd.DataFrame(rows, columns=header)
    tabular = frame.to_latex(index=False, column_format=f"@{{}}{alignment}@{{}}")
    if stack:
        # Rows of several lines need space between them. A rule brings its own.
        tabular = re.sub(r"\\\\\n(?!\\(mid|bottom)rule)", r"\\\\ \\addlinespace[3pt]\n", tabular)
    lines = [
        r"\begin{table}",
        rf"\caption{{{_escape(title)}}}",
        rf"\centering\{size}\setlength{{\tabcolsep}}{{{int(gap * 5) / 10}pt}}\smallskip",
        tabular + rf"\par\smallskip\parbox{{\linewidth}}{{{_escape(note)}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _layout(columns: list[list[str]], numeric: list[bool]) -> tuple[str, bool, Array]:
    """The size of type, whether errors go beneath their values, and each column's width in ems."""
    whole, stacked, least = np.empty((3, len(columns)))
    for i, (header, *body) in enumerate(columns):
        heading = max(map(_width, header.split(" ")))
        whole[i] = max([heading, *map(_width, body)])
        parts = [part for cell in body for part in _UNCERTAINTY.split(cell)]
        stacked[i] = max([heading, *map(_width, parts)]) if numeric[i] else whole[i]
        least[i] = max(_width(word) for cell in columns[i] for word in _BREAK.split(cell))
    roomy = np.maximum(whole, [_width(column[0]) for column in columns])
    choices = [("small", False, roomy), ("small", False, whole), ("footnotesize", False, whole)]
    choices += [("scriptsize", True, np.clip(cap, least, stacked)) for cap in np.arange(40, 0, -0.1)]
    room = _TEXT_WIDTH - _LEAST_GAP * (len(columns) - 1)
    for size, stack, widths in choices:
        if widths.sum() * _EMS[size] <= room:
            return size, stack, widths
    return choices[-1]


def _tied(text: str, right: bool) -> str:
    """A cell with no-break spaces where a line must not end.

    Among numbers, a rank such as (2) is raised and goes first, so that the digits line up, and a
    range (1 to 2) becomes the interval (1, 2).
    """
    if right:
        text = re.sub(r"^(.+) (\(\d\))$", r"$^{\2}$\1", text)
        text = re.sub(r"\((-?[\d.]+) to (-?[\d.]+)\)", r"(\1, \2)", text)
    return re.sub(r"(?<=[±×=]) | (?==)", _TIE, text)


def _cell(text: str, width: float, right: bool, stack: bool, *, head: bool) -> str:
    lines = _UNCERTAINTY.split(text) if stack and right and not head else [text]
    latex = r"\\{}".join(map(_escape, lines))
    if len(lines) == 1 and _width(text) <= width:
        # After the \\ that ends a row, LaTeX would take either of these for an option.
        return "{}" + latex if latex.startswith(("[", "*")) else latex
    box = rf"\parbox[{'b' if head else 't'}]{{{width:.2f}em}}"
    return rf"{box}{{\ragged{'left' if right else 'right'} {latex}\strut}}"


def _width(text: str) -> float:
    """About how many ems a text takes. A command in maths counts as two letters."""
    letters = re.sub(r"\\[a-z]+", "xx", _typographic(text))
    return sum(map(_letter_width, letters))


def _letter_width(letter: str) -> float:
    return next((width for pattern, width in _WIDTHS.items() if re.match(pattern, letter)), 0.0)


def _typographic(text: str) -> str:
    """Text with true minus signs and quotation marks."""
    return re.sub(r'"([^"]*)"', r"“\1”", re.sub(r"(?<![\w)-])-(?=\d)", "−", text))


def _escape(text: str) -> str:
    def plain(part: str) -> str:
        return _typographic(_ESCAPED.sub(r"\1", part)).translate(_ESCAPES)

    parts = re.split(r"(?<!\\)\$", text)
    return "".join(f"${p.replace(_TIE, ' ')}$" if i % 2 else plain(p) for i, p in enumerate(parts))

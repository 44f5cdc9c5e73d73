"""A table's cells as text, and the table as Markdown."""

import re

import pandas as pd

_NUMBER = re.compile(r"[-+−×]? ?\.?\d")
_MARKUP = re.compile(r"[\\`*\[\]<>$&~]|(?<![^\W_])_|_(?![^\W_])")

USERS = "\N{ZERO WIDTH SPACE}"
"""Goes before a name that a user chose. Matplotlib would drop a label that began with `_`."""


def as_text(text: str) -> str:
    """Text with a backslash before each character that Markdown would take for markup."""
    return _MARKUP.sub(r"\\\g<0>", text)


def to_markdown(table: pd.DataFrame, title: str, note: str) -> str:
    header, *rows = [[cell.replace("|", r"\|") for cell in row] for row in cells(table)]
    rule = ["---:" if is_numeric(column[1:]) else "---" for column in zip(header, *rows, strict=True)]
    lines = ["| " + " | ".join(row) + " |" for row in [header, rule, *rows]]
    return "\n".join([f"**{title}**", "", *lines, "", note, ""])


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and the rows as text. An index counts as columns if it has a name."""
    flat = table.reset_index() if any(name is not None for name in table.index.names) else table
    header = [" ".join(map(str, c)).strip() if isinstance(c, tuple) else c for c in flat.columns]
    return [[_text(cell) for cell in row] for row in [header, *flat.itertuples(index=False)]]


def is_numeric(column: tuple[str, ...]) -> bool:
    """Whether most of the cells that are not empty begin with a number."""
    return 2 * sum(bool(_NUMBER.match(cell)) for cell in column) > sum(map(bool, column))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.5g}"
    return re.sub(rf"{USERS}(\w*)", lambda name: as_text(name[1]), str(cell))

"""Where each of a paper's numbered equations, algorithms and theorems is explained and computed.

The notebooks say so themselves. A text cell that explains some of them ends with a mark:

    *In the library:* Eq. 5 and Eq. 6 → `reprolib.module.function`; Eq. 7 → `reprolib.other`.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from reprolib import paths
from reprolib.trials.paper import Paper, source

_MARK = "*In the library:*"
_KINDS = (
    *("Algorithm", "Eq.", "Definition", "Assumption"),
    *("Theorem", "Proposition", "Corollary", "Lemma"),
)
_LABEL = re.compile(rf"(?:{'|'.join(map(re.escape, _KINDS))}) (?:[A-Z0-9]\.)?\d+")


class Place(NamedTuple):
    """One numbered item of a paper.

    notebook: its path from the project's root. cell: counted from 1.
    section: the last heading before the mark. anchor: what a link names that heading by.
    code: the dotted name of a function or a class.
    """

    paper: str
    label: str
    notebook: str
    cell: int
    section: str
    anchor: str
    code: str


def places(paper: Paper) -> list[Place]:
    """The items that a paper's notebooks mark, by kind and then by number."""
    return sorted(_marked(paper), key=lambda place: _order(place.label))


def _marked(paper: Paper) -> Iterator[Place]:
    for path in map(paper.path, paper.notebooks):
        notebook = path.relative_to(paths.ROOT).as_posix()
        section = anchor = ""
        seen: Counter[str] = Counter()
        for number, cell in enumerate(source(path)["cells"], start=1):
            if cell["cell_type"] != "markdown":
                continue
            text, _, mark = "".join(cell["source"]).partition(_MARK)
            for section in re.findall(r"^#+ (.+)", text, re.MULTILINE):
                slug = _slug(section)
                anchor = f"{slug}-{seen[slug]}" if seen[slug] else slug
                seen[slug] += 1
            for labels, code in re.findall(r"([^`]+)`([^`]+)`", mark):
                for label in _LABEL.findall(labels):
                    yield Place(paper.id, label, notebook, number, section, anchor, code)


def _slug(heading: str) -> str:
    """A heading as MyST spells it in a link: without its formulas and its punctuation."""
    words = re.sub(r"\$.*?\$|[^\w\- ]", "", heading)
    return words.lower().replace(" ", "-")


def _order(label: str) -> tuple[int, str, int]:
    kind, number = label.split()
    part, _, within = number.rpartition(".")
    return _KINDS.index(kind), part, int(within)

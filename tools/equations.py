"""Write the table of equations on each paper's page: `python -m tools.equations`."""

import re
from itertools import groupby
from pathlib import Path

from reprolib import papers, paths
from reprolib.report.equations import places
from reprolib.trials.paper import REPORT, Paper

_HEADER = "| In the paper | Explained in | Computed by |\n|---|---|---|\n"


def pages() -> dict[Path, str]:
    """Each paper's page, with its table as the marks in the notebooks have it now."""
    found = {}
    for paper in papers.declared().values():
        if REPORT in paper.notebooks:
            path = paths.ROOT / "docs" / f"{paper.id}.md"
            before, after = re.split(re.escape(_HEADER) + r"(?:\|.*\n)*", path.read_text("utf-8"))
            found[path] = before + _HEADER + _rows(paper) + after
    return found


def _rows(paper: Paper) -> str:
    rows = []
    for (notebook, section, anchor, code), alike in groupby(
        places(paper), key=lambda place: (place.notebook, place.section, place.anchor, place.code)
    ):
        labels = ", ".join(place.label for place in alike)
        link = f"[{Path(notebook).stem}: {section}](../{notebook}#{anchor})"
        rows.append(f"| {labels} | {link} | `{code}` |\n")
    return "".join(rows)


if __name__ == "__main__":
    for path, text in pages().items():
        paths.write_atomically(path, text.encode())

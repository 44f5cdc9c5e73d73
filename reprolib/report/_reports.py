"""What the report notebooks say, read from their files without running them."""

from reprolib import papers
from reprolib.papers._paper import REPORT, source


def conclusions() -> dict[str, str]:
    """Each paper's id, with its report's conclusion: one paragraph of Markdown with no links."""
    return {
        paper.id: "".join(cell["source"])
        for paper in papers._all().values()
        if REPORT in paper.notebooks
        for cell in source(paper.path(REPORT))["cells"]
        if "conclusion" in cell["metadata"].get("tags", [])
    }

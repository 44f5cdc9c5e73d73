"""Each paper's experiments and notebooks, as data. A submodule adds a paper by defining `PAPER`.

Nothing here is public: `reprolib list --json` and `reprolib.results` are the ways in.
"""

from reprolib._errors import unknown
from reprolib._registry import collect
from reprolib.papers._paper import Paper

__all__: list[str] = []


def _all() -> dict[str, Paper]:
    return {p.id: p for p in sorted(collect(__name__, "PAPER"), key=lambda p: p.position)}


def _find(paper: str) -> Paper:
    found = _all()
    if paper not in found:
        raise unknown("paper", paper, found)
    return found[paper]

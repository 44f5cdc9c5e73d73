"""The papers' benchmark problems, by name."""

from functools import cache

from reprolib import folders
from reprolib.errors import UsageError, unknown
from reprolib.problems.problem import VARIANT, Problem

__all__ = ["Problem", "get", "names"]


def names(paper: str | None = None) -> list[str]:
    """The names of all problems, or of one paper's."""
    if paper is not None and paper not in folders.FOLDERS:
        raise unknown("paper", paper, folders.FOLDERS)
    wanted = folders.FOLDERS if paper is None else [paper]
    return [name for each in wanted for name in _of_paper(each)]


def get(name: str) -> Problem:
    """The problem called `<paper>/<benchmark>`, or a variant such as `daulton2022/toy@alpha=0.7`."""
    found = original(str(name))
    if found is None:
        raise unknown("problem", name, names())
    changes = name.partition(VARIANT)[2]
    return _variant(found, changes) if changes else found


def original(name: str) -> Problem | None:
    """The built-in problem that has this name, or of which it names a variant."""
    return _of_paper(name.partition("/")[0]).get(name.partition(VARIANT)[0])


def benchmark(name: str) -> str:
    """A problem's name without its paper, and without a variant's changes."""
    return name.partition(VARIANT)[0].split("/")[-1]


def namesake(problem: Problem) -> Problem | None:
    """The problem that `get` gives for this one's name, if any."""
    return get(problem.name) if original(problem.name) else None


def _of_paper(paper: str) -> dict[str, Problem]:
    return {problem.name: problem for problem in folders.load(paper, "problems") or []}


@cache
def _variant(problem: Problem, changes: str) -> Problem:
    try:
        pairs = [change.split("=") for change in changes.split(",")]
        values = {name: float(value) for name, value in pairs}
    except ValueError:
        raise UsageError(f"A variant's changes read like alpha=0.7, not {changes}.") from None
    return problem.variant(**values)

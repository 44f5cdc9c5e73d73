"""The papers' benchmark problems, by name."""

from functools import cache

from reprolib.errors import UsageError, unknown
from reprolib.papers import collect
from reprolib.problems.problem import VARIANT, Problem

__all__ = ["Problem", "get", "names"]


def built_in() -> dict[str, Problem]:
    """All of the papers' problems, by name."""
    return {problem.name: problem for group in collect("problems") for problem in group}


def names(paper: str | None = None) -> list[str]:
    """The names of all problems, or of one paper's."""
    return [name for name in built_in() if paper is None or name.startswith(f"{paper}/")]


def get(name: str) -> Problem:
    """The problem called `<paper>/<benchmark>`, or a variant such as `daulton2022/toy@alpha=0.7`."""
    problems = built_in()
    original, _, changes = str(name).partition(VARIANT)
    if original not in problems:
        raise unknown("problem", name, problems)
    return _variant(problems[original], changes) if changes else problems[original]


def benchmark(name: str) -> str:
    """A problem's name without its paper, and without a variant's changes."""
    return name.partition(VARIANT)[0].split("/")[-1]


def namesake(problem: Problem) -> Problem | None:
    """The problem that `get` gives for this one's name, if any."""
    return get(problem.name) if problem.name.partition(VARIANT)[0] in built_in() else None


@cache
def _variant(original: Problem, changes: str) -> Problem:
    try:
        values = {name: float(value) for name, value in (c.split("=") for c in changes.split(","))}
    except ValueError:
        raise UsageError(f"A variant's changes read like alpha=0.7, not {changes}.") from None
    return original.variant(**values)

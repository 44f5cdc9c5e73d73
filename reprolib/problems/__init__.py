"""The papers' benchmark problems, by name. A submodule adds some by listing them in `PROBLEMS`."""

from reprolib._errors import unknown
from reprolib._registry import collect
from reprolib.problems._problem import Problem

__all__ = ["Problem", "get", "names"]


def _all() -> dict[str, Problem]:
    return {problem.name: problem for group in collect(__name__, "PROBLEMS") for problem in group}


def names(paper: str | None = None) -> list[str]:
    """The names of all problems, or of one paper's."""
    return [name for name in _all() if paper is None or name.startswith(f"{paper}/")]


def get(name: str) -> Problem:
    """The problem called `<paper>/<benchmark>`."""
    problems = _all()
    if name not in problems:
        raise unknown("problem", name, problems)
    return problems[name]

"""The scores of a set of designs, on any problem."""

from numpy.typing import ArrayLike

from reprolib.problems.problem import Problem
from reprolib.problems.problem import score as problem_score


def score(problem: Problem, X: ArrayLike) -> dict[str, float]:
    """The measures that the problem's own paper applies to a set of designs (n, d).

    Any other problem gets the benchmark's five criteria. The first call then searches its function
    for the best designs, with a few million evaluations.
    """
    if found := problem_score(problem, X):
        return found
    from reprolib.parts.across import yardstick

    return problem_score(yardstick.with_criteria(problem, yardstick.sample(problem)), X)

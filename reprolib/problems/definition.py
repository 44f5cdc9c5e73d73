"""What makes a problem that problem, whatever its name.

`dataclasses.replace` keeps a problem's name, and so does an edit of its module. Stored trials and
best-known values are therefore matched with a hash of the definition.
"""

import json
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from reprolib import digests, paths, problems
from reprolib.arrays import Array
from reprolib.problems.problem import VARIANT, Problem

CHANGED = " (changed)"
_DESIGNS = 512
RECORD = paths.REFERENCE / "definitions.json"
"""For each problem's name, the definition that the shipped trials and yardsticks were made for."""


@lru_cache(maxsize=256)
def definition(problem: Problem) -> str:
    """A hash of everything in a problem that a trial depends on. It is the same on any machine.

    A built-in function is known by its values at many designs. A user's may be costly, so it is
    never called here: a trial that resumes evaluates its first designs again.
    """
    rng = np.random.default_rng(0)
    X = problem.from_unit(rng.random((_DESIGNS, problem.dimension)))
    built_in = problems.original(problem.name)

    def identify(part: str) -> Any:
        if (function := getattr(problem, part)) is None:
            return None
        if built_in is not None and function == getattr(built_in, part):
            return _rounded(function(X))
        return "the user's"

    # Any function that depends on each input will show what the noise does.
    weights = rng.random((problem.dimension, problem.n_objectives))
    draws = problem.noise.from_uniform(rng.random((8, problem.noise.size)))
    with np.errstate(all="ignore"):
        noisy = problem.noise.outcomes(lambda X: 1 + problem.to_unit(X) @ weights, X[:3], draws)
    reference = None if problem.reference_point is None else problem.reference_point.tolist()
    start = problem.initial_sequence and _rounded(problem.initial_sequence(2, 1, 0))
    return digests.digest(
        [identify("function"), identify("constraints"), problem.sign.tolist()],
        [_rounded(noisy), _rounded(draws), bool(problem.noisy_observations)],
        [problem.bounds.tolist(), reference, float(problem.alpha or 0)],
        [int(problem.initial_size or 0), start],
    )


def label(problem: Problem) -> str:
    """The problem's name in a record. An altered copy of a built-in one gets `CHANGED` added."""
    built_in = problems.namesake(problem) or problem
    same = built_in is problem or definition(built_in) == definition(problem)
    return problem.name if same else problem.name + CHANGED


def shipped_definition(name: str) -> str:
    """A built-in problem's definition as it was shipped. For a new problem, its present one."""
    return recorded().get(name) or definition(problems.get(name))


@lru_cache(maxsize=256)
def is_built_in(problem: Problem) -> bool:
    """Whether a problem is the built-in one of its name, apart from how a search of it starts."""
    if (built_in := problems.namesake(problem)) is None:
        return False
    if problem is built_in:
        return True
    # How a search starts, and what it sees, has no bearing on which designs are best.
    searched_alike = replace(
        problem,
        initial_size=built_in.initial_size,
        initial_sequence=built_in.initial_sequence,
        noisy_observations=built_in.noisy_observations,
    )
    return definition(searched_alike) == definition(built_in)


def is_as_shipped(problem: Problem) -> bool:
    """Whether the true fronts and best-known values stored under a problem's name apply to it."""
    if VARIANT in (name := problem.name):
        return False
    return is_built_in(problem) and definition(problems.get(name)) == shipped_definition(name)


@cache
def recorded() -> dict[str, str]:
    return json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}


def _rounded(values: Array) -> list[str]:
    """Five digits, which is far fewer than two machines agree on."""
    return [f"{value + 0.0:.4e}" for value in np.round(values, 9).ravel()]

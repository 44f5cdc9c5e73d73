"""The five criteria for any problem: their bounds, and the best sets that scores are shares of.

It calls the problem's function a few million times, so that must be cheap.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.metrics import is_nondominated
from reprolib.numerics.sampling import sobol
from reprolib.parts.across.choice import choose
from reprolib.parts.across.criteria import CRITERIA, Behaviour, Judge
from reprolib.parts.across.scoring import ALPHA, FiveCriteria, behaviour, excess
from reprolib.problems.problem import Problem
from reprolib.risk import var

_NO_BOUND = 1e9
_LEAST_BOUND = 1e-6
_ROOM = 1.15


def best_sets(problem: Problem, passes: int = 3) -> dict[str, Array]:
    """Search the true function for the best ten designs under each criterion.

    Each pass starts from the winners of the one before, and a criterion keeps its best set.
    """
    assert isinstance(problem.scoring, FiveCriteria)
    scoring, criteria = problem.scoring, CRITERIA.values()
    judge, truth, X = scoring.judge(problem), partial(behaviour, problem), _spread_out(problem)
    sets: list[Array] = []
    for _ in range(passes):
        sets += choose(problem, judge, truth, X, criteria, rounds=30, children=128, rays=64).values()
        X = np.vstack(sets)
    values = scoring.trace(problem, sets, "")
    return {name: sets[values[f"{name}_value"].argmax()] for name in criteria}


@lru_cache(maxsize=16)
def with_criteria(problem: Problem, outcomes: bytes) -> Problem:
    """The problem, scored by the five criteria.

    outcomes: what `sample` gives now, since the function may read variables that have changed.
    """
    problem = replace(problem, alpha=problem.alpha or ALPHA)
    if not isinstance(problem.scoring, FiveCriteria):
        problem = _with_bounds(problem)
    assert isinstance(problem.scoring, FiveCriteria)
    sets = best_sets(problem, passes=1)
    tops = {
        name: problem.scoring.measure(problem, X, "")[f"{name}_value"] for name, X in sets.items()
    }
    if worthless := [name for name, top in tops.items() if not top > 0]:
        raise UsageError(
            f"Under the criterion {worthless[0]}, no design of {problem.name} beats the reference "
            f"point {problem.reference_point}. Give it a worse reference_point."
        )
    return replace(problem, scoring=replace(problem.scoring, tops=tuple(tops.values())))


def sample(problem: Problem) -> bytes:
    """A problem's outcomes under noise, at many designs. It refuses a function that fails there."""
    X, draws = _spread_out(problem), problem.noise.sample(8, seed=0)
    hint = "Noise takes designs beyond the bounds, so let it take those too, or clip them."
    try:
        outcomes, slacks = problem.outcomes(X, draws), problem.slack_outcomes(X, draws)
    except UsageError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        raise UsageError(f"The function of {problem.name} failed ({cause}). {hint}") from error
    if outcomes.shape[2] != problem.n_objectives:
        count = f"{outcomes.shape[2]} objectives, and maximise has {problem.n_objectives}"
        raise UsageError(f"The function of {problem.name} returns {count}.")
    if not (np.isfinite(outcomes).all() and np.isfinite(slacks).all()):
        raise UsageError(f"The function of {problem.name} returns NaN or infinity. {hint}")
    return outcomes.tobytes() + slacks.tobytes()


def _with_bounds(problem: Problem) -> Problem:
    """Set the reference point, the ideal point and the bounds, by the benchmark's rules."""
    designs, alpha = behaviour(problem, _spread_out(problem)), problem.alpha or ALPHA
    feasible = designs[var(designs.margins, alpha, axis=1) >= 0]
    if len(feasible.X) == 0:
        raise UsageError(f"No design of {problem.name} that was tried is feasible often enough.")
    if problem.reference_point is None:
        reference = _reference(feasible, alpha)
    else:
        reference = problem.reference_point * problem.sign
    ideal = feasible.nominal.max(axis=0)
    if not (ideal > reference).all():
        raise UsageError(f"No design of {problem.name} beats its reference_point in each objective.")
    widths, unbounded = ideal - reference, np.full(problem.n_objectives, _NO_BOUND)
    judge = Judge(reference, ideal, alpha, unbounded, unbounded)
    chosen = choose(problem, judge, partial(behaviour, problem), feasible.X, ["mean"], rounds=4)
    best = behaviour(problem, chosen["mean"])
    best = best[excess(judge, "mean", best) <= 0]

    def half_break(values: Array) -> tuple[float, ...]:
        shares = (values / widths).max(axis=1)
        # Where all designs scatter alike, a bound at their median would admit them by chance.
        share = max(np.median(shares), _ROOM * shares.min(), _LEAST_BOUND)
        return tuple((share * widths).tolist())

    top = tuple((ideal * problem.sign).tolist())
    scoring = FiveCriteria(top, half_break(best.sd), half_break(best.loss))
    return replace(problem, reference_point=reference * problem.sign, scoring=scoring)


def _reference(designs: Behaviour, alpha: float) -> Array:
    """A tenth of the nominal front's range beyond its worst gains.

    If the noise leaves no design surely better than that, the front of the assured gains counts too.
    """
    assured = var(designs.samples, alpha, axis=1)
    front = designs.nominal[is_nondominated(designs.nominal)]
    if not (assured > _beyond(front)).all(axis=1).any():
        front = np.vstack([front, assured[is_nondominated(assured)]])
    return _beyond(front)


def _beyond(front: Array) -> Array:
    extent = np.ptp(front, axis=0)
    return front.min(axis=0) - 0.1 * np.where(extent > 0, extent, 1.0)


def _spread_out(problem: Problem) -> Array:
    """Designs that fill the box, and reach its faces."""
    return problem.from_unit((1.1 * sobol(2048, problem.dimension, 0) - 0.05).clip(0, 1))

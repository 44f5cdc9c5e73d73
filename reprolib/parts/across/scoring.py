"""What a set of designs is worth under each of the five criteria."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from reprolib import paths, problems
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.metrics import hypervolume
from reprolib.parts.across.criteria import CRITERIA, Behaviour, Judge, probe
from reprolib.problems.definition import is_as_shipped
from reprolib.problems.problem import Problem, Scoring
from reprolib.risk import mvar, var

ALPHA, DRAWS = 0.9, 256
CAP = 10
"""The most designs that count in a set."""
BEST_SETS = paths.REFERENCE / "across" / "best.json"


@dataclass(frozen=True)
class FiveCriteria(Scoring):
    """What `CAP` designs of a set are worth under each criterion.

    It measures `<criterion>_value`, their worth; `<criterion>_broken`, the part of them that breaks
    a bound; and `<criterion>_share`, their worth as a share of the best `CAP` known. A changed
    problem has no shares, since no best designs are known for it.

    ideal: the best nominal value of each objective.
    max_sd, max_loss: the bounds of `spread` and of `sensitivity`.
    tops: the worth of the best set under each criterion, where that is not stored.
    """

    ideal: tuple[float, ...]
    max_sd: tuple[float, ...]
    max_loss: tuple[float, ...]
    tops: tuple[float, ...] = ()

    def judge(self, problem: Problem) -> Judge:
        reference, ideal = np.array([problem.reference_point, self.ideal]) * problem.sign
        alpha = problem.alpha or ALPHA
        return Judge(reference, ideal, alpha, np.array(self.max_sd), np.array(self.max_loss))

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.trace(problem, [X], rule).items()}

    def trace(self, problem: Problem, sets: Sequence[Array], rule: str) -> dict[str, Array]:
        sets = [thin(problem, X) for X in sets]
        pool, members = np.unique(np.vstack(sets), axis=0, return_inverse=True)
        groups = np.split(members.ravel(), np.cumsum([len(X) for X in sets])[:-1])
        pool = pool if len(pool) else problem.bounds
        judge, designs = self.judge(problem), behaviour(problem, pool)
        scores = {f"{name}_value": worth(judge, name, designs, groups) for name in CRITERIA.values()}
        for name in CRITERIA.values():
            broken = excess(judge, name, designs) > 0
            scores[f"{name}_broken"] = np.array(
                [broken[rows].sum() / max(len(rows), 1) for rows in groups]
            )
        return scores

    def is_whole(self, problem: Problem, scores: dict[str, Array]) -> bool:
        return "mean_broken" in scores

    def derive(self, problem: Problem, scores: dict[str, Array]) -> dict[str, Array]:
        tops = dict(zip(CRITERIA.values(), self.tops, strict=False))
        if not tops and _has_best_sets(problem):
            tops = best(problem)
        return {f"{name}_share": scores[f"{name}_value"] / top for name, top in tops.items()}


def thin(problem: Problem, X: Array) -> Array:
    """At most `CAP` rows, at even steps through a set, and moved into the bounds.

    The function is not consulted, so a long list is no better than a sample of it.
    """
    rows = np.linspace(0, len(X) - 1, min(len(X), CAP)).round().astype(int)
    return X[rows].clip(*problem.bounds)


def behaviour(problem: Problem, X: Array, draws: Array | None = None) -> Behaviour:
    """What noise does to designs; by default, under the draws that all scores share."""
    draws = problem.noise.sample(DRAWS, seed=2024) if draws is None else draws
    found = probe(problem, X, draws)
    if problem.constraints is None:
        return found
    return replace(found, margins=problem.slack_outcomes(X, draws).min(axis=2))


def excess(judge: Judge, criterion: str, designs: Behaviour) -> Array:
    """By how much each design breaks the criterion's bound, or is infeasible too often.

    It is 0 or less if it does neither.
    """
    return np.maximum(judge.excess(criterion, designs), judge.excess("mean", designs))


def worth(judge: Judge, criterion: str, designs: Behaviour, groups: Sequence[Array]) -> Array:
    """Each group's hypervolume under a criterion; for `percentile`, the mean of its best merits."""
    admissible = excess(judge, criterion, designs)[:, None] <= 0
    if criterion == "percentile":
        merits = judge.percentiles(designs) * admissible
        return np.array([merits[rows].max(axis=0, initial=0).mean() for rows in groups])
    if criterion == "mvar":
        samples = np.where(designs.margins[..., None] < 0, judge.reference, designs.samples)
        hopeful = (var(samples, judge.alpha, axis=1) > judge.reference).all(axis=1)
        points = [
            mvar(outcomes, judge.alpha) if wanted else judge.reference
            for outcomes, wanted in zip(samples, hopeful, strict=True)
        ]
    else:
        points = list(np.where(admissible, judge.values(criterion, designs), judge.reference))
    fronts = (np.vstack([judge.reference, *(points[row] for row in rows)]) for rows in groups)
    return np.array([hypervolume(front, judge.reference) for front in fronts])


def best_sets(problem: Problem) -> dict[str, Array]:
    """The best `CAP` designs that are known under each criterion."""
    if not _has_best_sets(problem):
        raise UsageError(f"No best designs are known for this definition of {problem.name}.")
    sets = json.loads(BEST_SETS.read_text(encoding="utf-8"))[problem.name]
    return {name: np.array(rows) for name, rows in sets.items()}


def _has_best_sets(problem: Problem) -> bool:
    return is_as_shipped(problem) and problem.scoring == problems.get(problem.name).scoring


@cache
def best(problem: Problem) -> dict[str, float]:
    """The value of the best known set under each criterion.

    A set's share is its value over this one.
    """
    sets = best_sets(problem).items()
    return {name: problem.scoring.measure(problem, X, "")[f"{name}_value"] for name, X in sets}

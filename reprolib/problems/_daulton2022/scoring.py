"""The hypervolume of the true MVaR set of some designs, and its regret (Appendix G.3)."""

import json
from collections.abc import Sequence
from functools import cache

import numpy as np

from reprolib import _paths, risk
from reprolib._boxes import mvar_corners
from reprolib._types import Array
from reprolib.metrics import hypervolume, is_nondominated
from reprolib.problems._problem import Problem, Scoring

BEST_KNOWN = _paths.REFERENCE / "daulton2022" / "best_known.json"


def scoring_draws(problem: Problem) -> Array:
    """The one set of perturbations on which every design of a problem is judged."""
    return problem.noise.sample(512 if problem.n_objectives < 4 else 256, seed=0)


def weighted_gains(problem: Problem, X: Array, draws: Array) -> Array:
    """Gains (n, k, M) under the draws. An infeasible outcome counts as the reference point."""
    feasible = (problem.slack_outcomes(X, draws) >= 0).all(axis=-1, keepdims=True)
    return np.where(feasible, problem.outcomes(X, draws) * problem.sign, _reference(problem))


class GlobalMvar:
    """The MVaR set of a growing set of designs (Definition 4.3), above the reference point.

    front: its points (k, M), as gains. designs: the design behind each point, (k, d).
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.draws = problem, scoring_draws(problem)
        self.front = np.empty((0, problem.n_objectives))
        self.designs = np.empty((0, problem.dimension))
        self._hypervolume: float | None = 0.0

    def add(self, X: Array) -> "GlobalMvar":
        """Take in designs (n, d)."""
        alpha, reference = self.problem.alpha or 1.0, _reference(self.problem)
        spare = risk._spare(len(self.draws), alpha)
        for start in range(0, len(X), 32):
            designs = X[start : start + 32]
            gains = weighted_gains(self.problem, designs, self.draws)
            points, owners = [self.front], [self.designs]
            # No MVaR point exceeds the objectives' separate VaRs, which settles most designs.
            for x, samples, ceiling in zip(designs, gains, risk.var(gains, alpha, 1), strict=True):
                if (ceiling > reference).all() and not (self.front >= ceiling).all(axis=1).any():
                    corners = mvar_corners(np.ascontiguousarray(samples.T), spare)
                    points.append(corners[(corners > reference).all(axis=1)])
                    owners.append(np.broadcast_to(x, (len(points[-1]), len(x))))
            if len(points) > 1:
                keep = is_nondominated(union := np.vstack(points))
                if keep[len(self.front) :].any():
                    self.front, self.designs = union[keep], np.vstack(owners)[keep]
                    self._hypervolume = None
        return self

    @property
    def hypervolume(self) -> float:
        if self._hypervolume is None:
            self._hypervolume = hypervolume(self.front, _reference(self.problem))
        return self._hypervolume


class MvarScoring(Scoring):
    """`mvar_hv`, and `regret`: how far it falls short of the best known, or 0 if it does not."""

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        return {"mvar_hv": GlobalMvar(problem).add(X).hypervolume}

    def trace(self, problem: Problem, sets: Sequence[Array], rule: str) -> dict[str, Array]:
        union, seen, values = GlobalMvar(problem), sets[0][:0], []
        for X in sets:
            if not np.array_equal(X[: len(seen)], seen):
                union, seen = GlobalMvar(problem), X[:0]
            values.append(union.add(X[len(seen) :]).hypervolume)
            seen = X
        return {"mvar_hv": np.array(values)}

    def derive(self, problem: Problem, scores: dict[str, Array]) -> dict[str, Array]:
        if problem.name not in best_known():
            return {}
        return {"regret": np.maximum(best_known()[problem.name] - scores["mvar_hv"], 0.0)}


@cache
def best_known() -> dict[str, float]:
    """Our own best hypervolume for each problem. `reprolib best-known` computes it."""
    return json.loads(BEST_KNOWN.read_text()) if BEST_KNOWN.exists() else {}


def _reference(problem: Problem) -> Array:
    return np.asarray(problem.reference_point) * problem.sign

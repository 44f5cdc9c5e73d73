"""How sensitive a set of designs truly is, and how far it lies from the nominal front."""

from dataclasses import dataclass, replace
from functools import cached_property

import moocore
import numpy as np

from reprolib import noise, problems
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.parts.rdemo.landscape import Landscape
from reprolib.problems.definition import definition, is_built_in
from reprolib.problems.problem import Problem, Scoring


@dataclass(frozen=True)
class SensitivityScoring(Scoring):
    """Scores a set of designs by measures that do not depend on a threshold.

    max_s1, max_s2: the largest true sensitivity of each objective in the set (Eq. 7).
    gap: the median height of the set above the nominal front, in f2.
    igd: the mean distance from the nominal front to the set.
    They come from the `landscape`, so a problem with another function or noise has none.

    eta: the threshold under which `robust_distance` compares methods.
    """

    landscape: Landscape
    eta: float = 1.0

    def levels(self, problem: Problem) -> dict[str, float]:
        return {"eta": self.eta}

    def adapt(self, changed: Problem, changes: dict[str, float]) -> Problem:
        uncertainty = self.landscape.uncertainty * changes.get("noise_scale", 1.0)
        landscape = replace(self.landscape, uncertainty=uncertainty)
        scoring = SensitivityScoring(landscape, changes.get("eta", self.eta))
        if len(scoring.robust_front) < 2:
            raise UsageError(f"{changed.name} has no robust front at η = {scoring.eta:g}.")
        return replace(changed, scoring=scoring)

    @cached_property
    def robust_front(self) -> Array:
        """The true front of the designs whose sensitivity is at most `eta`, (k, 2)."""
        return self.landscape.objectives(self.landscape.robust_set(self.eta))

    def robust_distance(self, X: Array) -> float:
        """The larger of GD and IGD from that front, in units of its extent."""
        scale = np.ptp(self.robust_front, axis=0)
        found, truth = self.landscape.objectives(X) / scale, self.robust_front / scale
        return moocore.avg_hausdorff_dist(found, truth)

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        if not self._describes(problem):
            return {}
        Y, worst = problem.evaluate(X), self.landscape.sensitivity(X).max(axis=0)
        front = problem.evaluate(self.landscape.efficient_set(201))
        return {
            "max_s1": float(worst[0]),
            "max_s2": float(worst[1]),
            "gap": float(np.median(Y[:, 1] - (2 - X[:, 0] ** 2))),
            "igd": moocore.igd(Y, front),
        }

    def _describes(self, problem: Problem) -> bool:
        if is_built_in(problem) and self == problems.get(problem.name).scoring:
            return True
        fresh = as_problem(self.landscape)
        alike = replace(fresh, name=problem.name, initial_size=problem.initial_size)
        return definition(problem) == definition(alike)


def as_problem(landscape: Landscape) -> Problem:
    """A landscape as a problem, whose noise is uniform on the box x ± Δx/2.

    Its own threshold is the middle one of the paper's three.
    """
    return Problem(
        name=f"goulart2017/beta{landscape.beta:g}",
        title=f"Deb and Gupta's problem, β = {landscape.beta:g}",
        function=landscape.objectives,
        bounds=landscape.bounds,
        maximise=(False, False),
        noise=noise.uniform(landscape.tolerances),
        scoring=SensitivityScoring(landscape, 4.0 if landscape.beta == 10 else 1.0),
    )

"""The true fronts of P1 and P2, and the distances from them by which a set of designs is scored."""

from dataclasses import dataclass, replace
from functools import cache

import moocore
import numpy as np
from scipy.optimize import brentq, minimize_scalar

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.noise import OutputNoise
from reprolib.parts.sparego.functions import AXES, CONFIDENCE, distort, noisy_radius, radius, shape
from reprolib.problems.definition import is_built_in
from reprolib.problems.problem import Problem, Scoring

_HIGHEST_LEVEL = 3.0
"""A little above this, the best radius is beyond the reach of any design at one end of the arc."""


@cache
def robust_radius(level: float = CONFIDENCE) -> float:
    """The nominal radius at which the noisy radius has its lowest quantile at `level`."""
    return minimize_scalar(noisy_radius, bounds=(1, 1.5), args=(level,), options={"xatol": 1e-12}).x


def robust_distance(position: float, level: float = CONFIDENCE) -> float:
    """The distance from the nominal front at which P2's designs are robust."""
    return brentq(lambda distance: radius(shape(position, distance)) - robust_radius(level), 0, 1)


@cache
def arc_ends(robust: bool, level: float = CONFIDENCE) -> Array:
    """The two ends of the nominal front, or of the arc of best quantiles at `level`, (2, 2)."""
    ends = np.array([shape(a, robust_distance(a, level) if robust else 0.0) for a in (0.0, 1.0)])
    return distort(ends, level) if robust else ends


def front(count: int, *, robust: bool, level: float = CONFIDENCE) -> Array:
    """Where `count` evenly spaced directions from the ideal point meet the arc, (count, 2).

    The directions are those of the methods: a lattice, in units of nadir minus ideal.
    """
    ends = arc_ends(robust, level) / AXES
    ideal, share = ends.min(axis=0), np.linspace(0, 1, count)
    rays = np.column_stack([share, 1 - share]) * np.ptp(ends, axis=0)
    a, b, c = (rays**2).sum(axis=1), rays @ ideal, ideal @ ideal - ends[0] @ ends[0]
    return AXES * (ideal + rays * ((np.sqrt(b**2 - a * c) - b) / a)[:, None])


@dataclass(frozen=True)
class FrontScoring(Scoring):
    """Scores a set of designs by its distances from the true front.

    igd: the mean distance from the ten reference points to the set (Section 5.1).

    gd: the mean distance from the set to the whole arc, which measures convergence alone.
    The arc is derived for P1 and P2 and their variants, so any other change leaves neither measure.
    """

    robust: bool
    level: float = CONFIDENCE

    def adapt(self, changed: Problem, changes: dict[str, float]) -> Problem:
        """The radius is uniform from a fixed lower end, so a wider noise is a higher level."""
        scale, noise = changes.get("noise_scale", 1.0), changed.noise
        if self.robust:
            noise = OutputNoise(lambda Y, level: distort(Y, scale * level))
        scoring = replace(self, level=scale * (changed.alpha or CONFIDENCE))
        if self.robust and scoring.level > _HIGHEST_LEVEL:
            raise UsageError(
                f"{changed.name} has no known front: noise_scale times alpha can be at most "
                f"{_HIGHEST_LEVEL:g}, and is {scoring.level:g}."
            )
        return replace(changed, noise=noise, scoring=scoring)

    def performance(self, problem: Problem, X: Array) -> Array:
        """The objectives that designs are judged on: nominal, or exact quantiles."""
        return distort(problem.evaluate(X), self.level) if self.robust else problem.evaluate(X)

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        if not is_built_in(problem):
            return {}
        found = self.performance(problem, X)
        return {
            "igd": moocore.igd(found, front(10, robust=self.robust, level=self.level)),
            "gd": moocore.igd(front(2000, robust=self.robust, level=self.level), found),
        }

"""The true mean and spread of a benchmark, and the measures of Section 4.1.4."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import moocore
import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.metrics import hypervolume
from reprolib.noise import InputNoise
from reprolib.numerics.sampling import sobol
from reprolib.parts.vrbo.landscape import Landscape, lattice, unit_grid
from reprolib.problems.problem import Problem, Scoring

# Quadrature leaves equal means unequal in their last digits.
_ROUNDING = 1e-9


class StabilityScoring(Scoring):
    """Distances between the true means of a set of designs and the true front under a bound.

    thresholds: the bounds p_V that the paper applies to the problem. A rule such as `p_v=0.1` is
    judged under the bound that it names, and any other rule under the first.

    The metric `unstable` is the share of the designs whose true spread breaks the bound.
    """

    nodes = 20

    def __init__(self, *thresholds: float) -> None:
        self.thresholds = thresholds

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        return {name: float(row[0]) for name, row in self.trace(problem, [X], rule).items()}

    def trace(self, problem: Problem, sets: Sequence[Array], rule: str) -> dict[str, Array]:
        if min(map(len, sets)) == 0:
            raise UsageError("An empty set of designs has no distance to the true front.")
        if not self.has_moments(problem):
            return {}
        named = rule.removeprefix("p_v=").removesuffix(",tolerant")
        p_v = float(named) if rule.startswith("p_v=") else self.thresholds[0]
        distinct, members = np.unique(np.vstack(sets), axis=0, return_inverse=True)
        pool, truth = self.moments(problem, distinct), true_front(problem, p_v).mean
        rows = [
            compare(problem, pool.mean[own], truth) | {"unstable": 1 - pool[own].meets(p_v).mean()}
            for own in np.split(members, np.cumsum([len(X) for X in sets])[:-1])
        ]
        return {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}

    def levels(self, problem: Problem) -> dict[str, float]:
        return {"p_v": self.thresholds[0]}

    def adapt(self, changed: Problem, changes: dict[str, float]) -> Problem:
        """A variant's own bound comes before the paper's. Wider noise gets a finer quadrature."""
        p_v = changes.get("p_v", self.thresholds[0])
        scoring = type(self)(*dict.fromkeys([p_v, *self.thresholds]))
        if changes.get("noise_scale", 1) > 1:
            scoring.nodes = 4 * self.nodes
        changed = replace(changed, scoring=scoring)
        if not self.has_moments(changed):
            return changed
        if scoring._quadrature_error(changed) > 0.02:
            raise UsageError(
                f"The noise of {changed.name} is too wide for its true front to be known."
            )
        if not true_landscape(changed).meets(p_v).any():
            raise UsageError(f"No design of {changed.name} keeps its spread within {p_v:g}.")
        return changed

    def _quadrature_error(self, problem: Problem) -> float:
        """The largest gap between a mean and its estimate from draws, over the range of the means."""
        X = problem.from_unit(sobol(32, problem.dimension, 0))
        sampled = problem.outcomes(X, problem.noise.sample(4096, seed=0)).mean(axis=1)
        return float(
            (np.abs(self.moments(problem, X).mean - sampled) / np.ptp(sampled, axis=0)).max()
        )

    def has_moments(self, problem: Problem) -> bool:
        """Whether `moments` is right for the problem. If not, the problem has no measures."""
        noise = problem.noise
        return (
            isinstance(noise, InputNoise)
            and noise.is_independent
            and all(m is not None and m.dist.name == "norm" and not m.mean() for m in noise.marginals)
            and problem.constraints is None
            and not any(problem.maximise)
        )

    def moments(self, problem: Problem, X: Array) -> Landscape:
        """Eq. 6 by Gauss-Hermite quadrature."""
        nodes, weights = hermegauss(self.nodes)
        draws = lattice([nodes * sd for sd in deviations(problem)])
        weights = lattice([weights / weights.sum()] * problem.dimension).prod(axis=1)
        means, variances = [], []
        for start in range(0, len(X), 64):
            outcomes = problem.outcomes(X[start : start + 64], draws)
            means.append(weights @ outcomes)
            variances.append(weights @ (outcomes - means[-1][:, None]) ** 2)
        return Landscape(X, np.vstack(means), np.sqrt(np.vstack(variances)))

    def grid(self, problem: Problem) -> Array:
        """The designs among which the true front is sought."""
        return problem.from_unit(unit_grid(problem.dimension))


def deviations(problem: Problem) -> Array:
    """The standard deviation of the noise on each input."""
    return np.array([marginal.std() for marginal in problem.noise.marginals])  # type: ignore[attr-defined]


def moments(problem: Problem, X: Array) -> Landscape:
    """The true mean and spread of designs (n, d) of one of the paper's problems."""
    return problem.scoring.moments(problem, X)  # type: ignore[attr-defined]


@cache
def true_landscape(problem: Problem) -> Landscape:
    """The true mean and spread over the paper's grid."""
    return moments(problem, problem.scoring.grid(problem))  # type: ignore[attr-defined]


@cache
def true_front(problem: Problem, p_v: float) -> Landscape:
    """The solution of Eq. 7 on the grid, with `p_v` as a bound on the standard deviation."""
    grid = true_landscape(problem)
    # Mirror images share their means. Unrounded, the processor would decide if one stays or both.
    rows = Landscape(np.arange(len(grid)), grid.mean.round(11), grid.spread).front(p_v, _ROUNDING).X
    return grid[rows]


@cache
def diagonal(problem: Problem) -> float:
    """The divisor of GD and IGD in per cent: the diagonal of the box around all true means."""
    return float(np.linalg.norm(np.ptp(true_landscape(problem).mean, axis=0)))


def front_volume(problem: Problem, means: Array, truth: Array) -> float:
    """The hypervolume of `means`, up to the problem's reference or else the truth's worst + 0.1."""
    fixed = problem.reference_point
    return hypervolume(-means, -(truth.max(axis=0) + 0.1 if fixed is None else fixed))


def joint_volumes(means: Array, truth: Array) -> tuple[float, float]:
    """The hypervolumes of a returned front and of the true one, as the authors' code takes them.

    Its reference point lies 0.1 beyond the worst of both, so the second depends on the first front.
    """
    reference = np.vstack([means, truth]).max(axis=0) + 0.1
    return hypervolume(-means, -reference), hypervolume(-truth, -reference)


def compare(problem: Problem, means: Array, truth: Array) -> dict[str, float]:
    """GD, IGD and the lost hypervolume of a front (n, M), against a true one."""
    gd, igd = moocore.igd(truth, means), moocore.igd(means, truth)
    return {
        "gd": gd,
        "igd": igd,
        "delta_hv": front_volume(problem, truth, truth) - front_volume(problem, means, truth),
        "gd_percent": 100 * gd / diagonal(problem),
        "igd_percent": 100 * igd / diagonal(problem),
    }

"""The five papers' definitions of robustness, as rules that choose among designs.

Outcomes are gains here: larger is better.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from reprolib.arrays import Array
from reprolib.noise import InputNoise, Noise
from reprolib.numerics.sampling import sobol
from reprolib.parts.vrbo.landscape import best_rows
from reprolib.problems.problem import Problem
from reprolib.risk import var

CRITERIA = {
    "mars-nei": "mvar",
    "rmobo-ehvi": "mean",
    "vrbo": "spread",
    "sparego": "percentile",
    "rdemo": "sensitivity",
}
"""Each paper's method, and the criterion that it pursues."""


@dataclass(frozen=True)
class Behaviour:
    """What noise does to designs X (n, d).

    nominal: the gains with no noise, (n, M). samples: the gains under k draws, (n, k, M).
    margins: the smallest constraint slack under each draw, (n, k).
    loss: the most that each gain falls below its nominal value within the noise's box, (n, M).
    """

    X: Array
    nominal: Array
    samples: Array
    margins: Array
    loss: Array

    def __getitem__(self, rows: Array) -> "Behaviour":
        return Behaviour(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Behaviour") -> "Behaviour":
        return Behaviour(*map(np.vstack, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def mean(self) -> Array:
        return self.samples.mean(axis=1)

    @property
    def sd(self) -> Array:
        return self.samples.std(axis=1)


def probe(problem: Problem, X: Array, draws: Array, *, worst_case: bool = True) -> Behaviour:
    """Expose designs to draws of the noise, leaving constraints to the caller.

    Without `worst_case`, the loss is NaN.
    """
    nominal = problem.evaluate(X) * problem.sign
    worst = _worst(problem, X) if worst_case else np.full(nominal.shape, np.nan)
    samples = problem.outcomes(X, draws) * problem.sign
    return Behaviour(X, nominal, samples, np.ones(samples.shape[:2]), np.maximum(nominal - worst, 0))


def _worst(problem: Problem, X: Array) -> Array:
    """The lowest gains in the box of Goulart et al.: the noise's support, or its central 95%.

    The box is sampled, and a linear fit to the samples adds the corner that should be worst.
    """
    noise = problem.noise
    if noise.size <= 2:
        places = np.array(list(product(np.linspace(0, 1, 9), repeat=noise.size)))
    else:
        places = np.clip(1.5 * sobol(128, noise.size, 0) - 0.25, 0, 1)
    gains = problem.outcomes(X, _in_box(noise, places)) * problem.sign
    # Differences give a flat objective slopes of exactly 0. Rounding would otherwise pick its corner.
    slopes = np.linalg.pinv(places - places.mean(axis=0)) @ (gains - gains[:, :1])
    corners = problem.outcomes(X, _in_box(noise, 1.0 * (slopes.swapaxes(1, 2) <= 0))) * problem.sign
    return np.minimum(gains.min(axis=1), corners.min(axis=1))


def _in_box(noise: Noise, places: Array) -> Array:
    """The draws at some places of the unit cube. Other than independent noise goes by quantiles."""
    if not isinstance(noise, InputNoise) or noise.mixing is not None:
        return noise.from_uniform(0.025 + 0.95 * places)
    low, high = noise.box()
    return np.where(places == 1, high, low + places * (high - low))


def directions(objectives: int, count: int) -> Array:
    """Evenly spread points of the simplex, (k, M)."""
    if objectives == 1:
        return np.ones((1, 1))
    cuts = np.linspace(0, 1, count)[:, None] if objectives == 2 else sobol(count, objectives - 1, 0)
    return np.diff(np.sort(cuts, axis=1), axis=1, prepend=0, append=1)


@dataclass(frozen=True)
class Judge:
    """Applies the five criteria, given their reference point and bounds.

    Each array has one value for each objective.

    reference, ideal: the worst gains of interest, and about the best that can be had.
    max_sd: the bound p_V of `spread`. max_loss: the bound η of `sensitivity`, in its absolute form.
    """

    reference: Array
    ideal: Array
    alpha: float
    max_sd: Array
    max_loss: Array

    def prefers(self, criterion: str, designs: Behaviour, tolerance: float = 0.0) -> Array:
        """The indices of the best designs. If none is admissible, that of the nearest miss."""
        excess = self.excess(criterion, designs)
        rows = np.flatnonzero(excess <= 0)
        if len(rows) == 0:
            return excess.argmin(keepdims=True)
        designs = designs[rows]
        if criterion in ("mvar", "percentile"):
            merits = self.reaches(designs) if criterion == "mvar" else self.percentiles(designs)
            # The mean settles ties, so that no winner is worse than a rival in all else.
            merits = merits + 1e-9 * self._scaled(designs.mean).sum(axis=1, keepdims=True)
            return rows[np.unique(merits.argmax(axis=0))]
        values = self.values(criterion, designs)
        if (wanted := (values > self.reference).all(axis=1)).any():
            rows, values = rows[wanted], values[wanted]
        return rows[best_rows(-values, tolerance)]

    def excess(self, criterion: str, designs: Behaviour) -> Array:
        """By how much each design misses the constraints or the criterion's bound, if above 0."""
        if criterion == "spread":
            return (designs.sd / self.max_sd).max(axis=1) - 1
        if criterion == "sensitivity":
            return (designs.loss / self.max_loss).max(axis=1) - 1
        return -var(designs.margins, self.alpha, axis=1)

    @staticmethod
    def values(criterion: str, designs: Behaviour) -> Array:
        """The one point (n, M) that stands for a design under `mean`, `spread` or `sensitivity`."""
        return designs.nominal if criterion == "sensitivity" else designs.mean

    def reaches(self, designs: Behaviour, count: int = 64) -> Array:
        """How far each design's MVaR set reaches along rays from the reference point, (n, count).

        That is the VaR of a Chebyshev scalarisation (Daulton et al., Theorem 5.1).
        """
        scaled = self._scaled(designs.samples).transpose(2, 0, 1).copy()
        scaled[:, designs.margins < 0] = -np.inf
        rays = directions(len(scaled), count)[:, :, None, None] + 0.05
        return np.array([var((scaled / ray).min(axis=0), self.alpha, axis=1) for ray in rays]).T

    def percentiles(self, designs: Behaviour, count: int = 10) -> Array:
        """The α-percentile of sParEGO's scalarised cost in each direction, (n, k).

        It is turned into a merit: 1 at the ideal point, and 0 at the reference point.
        """
        costs = 1 - self._scaled(designs.samples).transpose(2, 0, 1).copy()
        merits = []
        for direction in directions(len(costs), count * max(len(costs) - 1, 1)):
            weights = 1 / (direction + 0.01)
            weighted = costs * weights[:, None, None]
            cost = weighted.max(axis=0) + 0.05 * weighted.sum(axis=0)
            merits.append(var(1 - cost / (weights.max() + 0.05 * weights.sum()), self.alpha, axis=1))
        return np.array(merits).T

    def _scaled(self, gains: Array) -> Array:
        return (gains - self.reference) / (self.ideal - self.reference)

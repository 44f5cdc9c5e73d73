"""Section 3.6: ordinary kriging, an error from the density of designs, and expected improvement."""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS, exp

# It keeps the kriging system regular when a design has been evaluated twice.
NUGGET = 1e-9
EXPONENTS = (1e-4, 2 - 1e-4)


def printed_bandwidth(U: Array) -> float:
    """Eq. 11: a hundredth of the mean span of a design's coordinates.

    That is zero for a single input, where the span of the cube takes its place.
    """
    return (float(np.ptp(U, axis=1).mean()) or 1.0) / 100


def fit_exponent(X: Array, fitness: Array) -> float:
    """The η of the variogram r^η for designs (n, d), fitted as the authors' code fits it.

    Pairs of designs are binned by distance, and a line through the origin is fitted to the logarithms
    of each bin's distance and mean squared difference. The code has two slips, which are kept: it
    reads a bin's edges from the unsorted distances, and starts each bin's sum at the last bin's mean.
    """
    lags, changes = pdist(X), pdist(fitness[:, None])
    if not (lags.any() and changes.any()):
        return EXPONENTS[1]
    lags, squares, pairs = lags / lags.max(), (changes / changes.max()) ** 2, len(lags)
    size = max(pairs // 3 if pairs < 20 else int(8 * math.log10(pairs)), 1)
    bounds = np.append(size * np.arange(pairs // size), pairs)
    totals, means = np.add.reduceat(squares[np.argsort(lags)], bounds[:-1]), [0.0]
    for total, count in zip(totals.tolist(), np.diff(bounds).tolist(), strict=True):
        means.append((means[-1] + total) / count)
    edges = lags[np.maximum(bounds - 1, 0)]
    x, y = np.log(np.maximum([(edges[:-1] + edges[1:]) / 2, means[1:]], 1e-300))
    return float(np.clip(x @ y / (x @ x), *EXPONENTS)) if x.any() else EXPONENTS[1]


class Surrogate:
    """A model of fitness values (n,) at designs U (n, d) of the unit cube. Lower is better.

    exponent: η of the variogram a r^η. The factor a cancels from the prediction.
    visited, bandwidth: the designs (k, d) and the h of Eq. 10's density.
    span: the length of each side of the cube, in the units of r and h.
    """

    def __init__(
        self,
        U: Array,
        fitness: Array,
        *,
        exponent: float,
        visited: Array,
        bandwidth: float,
        span: Array | float = 1.0,
    ) -> None:
        count, sides = len(U), np.ones(U.shape[1]) * span
        system, lags = np.ones((count + 1, count + 1)), pdist(U * sides)
        variogram = lags * np.sqrt(lags) if exponent == 1.5 else lags**exponent
        system[:count, :count] = squareform(variogram) - NUGGET * np.eye(count)
        system[count, count] = 0.0
        solution = np.linalg.solve(system, np.append(fitness, 0.0))
        sites, seen = np.ascontiguousarray(U * sides), visited * sides
        self.exponent, self.bandwidth = exponent, bandwidth
        self.ranked = U[np.argsort(fitness, kind="stable")]
        """The model's designs, the fittest first."""
        self.arrays = (
            sides,
            (sites, solution[:count], solution[count], float(exponent)),
            (seen[np.argsort(seen[:, 0])], float(bandwidth)),
            (float(fitness.min()), float(np.ptp(fitness)) or 1.0),
        )
        """The model, in the form that compiled code takes."""

    def predict(self, candidates: Array) -> tuple[Array, Array]:
        """The kriging mean, and the square root of Eq. 12, which lies between 0 and 1."""
        sides, kriging, density, _ = self.arrays
        columns = np.ascontiguousarray((candidates * sides).T)
        return _mean(columns, kriging), _error(columns, density)

    def expected_improvement(self, candidates: Array) -> Array:
        """The expected improvement on the best fitness at designs of the unit cube.

        The error is scaled by the range of the fitness values.
        """
        return improvement(np.ascontiguousarray(candidates.T), self.arrays)


@compiled(fastmath=FLAGS)
def improvement(columns: Array, arrays: Any) -> Array:
    """`Surrogate.expected_improvement` for compiled callers, with candidates as columns (d, n)."""
    sides, kriging, density, (best, scale) = arrays
    scaled = np.empty(columns.shape)
    for axis in range(len(sides)):
        for k in range(columns.shape[1]):
            scaled[axis, k] = sides[axis] * columns[axis, k]
    values, error = _mean(scaled, kriging), _error(scaled, density)
    for k in range(len(values)):
        deviation = scale * error[k]
        z = (best - values[k]) / deviation
        below = math.erfc(-z / math.sqrt(2)) / 2
        values[k] = deviation * (z * below + exp(-z * z / 2) / math.sqrt(2 * math.pi))
    return values


@compiled(fastmath=FLAGS)
def _mean(columns: Array, kriging: Any) -> Array:
    sites, weights, constant, exponent = kriging
    dimension, count = columns.shape
    mean, squares = np.full(count, constant), np.empty(count)
    for site in range(len(sites)):
        squares[:] = 0.0
        for axis in range(dimension):
            centre = sites[site, axis]
            for k in range(count):
                squares[k] += (columns[axis, k] - centre) ** 2
        weight = weights[site]
        if exponent == 1.5:
            for k in range(count):
                distance = np.sqrt(squares[k])
                mean[k] += weight * distance * np.sqrt(distance)
        else:
            # The logarithms have a loop to themselves, so that the loop of powers vectorises.
            for k in range(count):
                squares[k] = math.log(squares[k]) if squares[k] > 0 else -1e9
            for k in range(count):
                mean[k] += weight * exp(exponent / 2 * squares[k])
    return mean


@compiled(fastmath=FLAGS)
def _error(columns: Array, density: Any) -> Array:
    """The surrogate's error (Eq.

    12) at each candidate. The visited designs are sorted by their first input, so that few need to be
    looked at.
    """
    visited, width = density
    dimension, count = columns.shape
    volume = max(len(visited) * (2 * math.pi * width**2) ** (dimension / 2), 1e-100)
    # All the designs beyond this distance together change the error by less than its rounding.
    reach = width * math.sqrt(2 * max(40 - math.log(volume / len(visited)), 0.0))
    error, first = np.empty(count), visited[:, 0].copy()
    for k in range(count):
        kernels, site = 0.0, np.searchsorted(first, columns[0, k] - reach)
        while site < len(first) and first[site] <= columns[0, k] + reach:
            square = 0.0
            for axis in range(dimension):
                square += (columns[axis, k] - visited[site, axis]) ** 2
            if square <= reach**2:
                kernels += exp(-0.5 / width**2 * square)
            site += 1
        error[k] = math.atan2(volume, kernels) / (math.pi / 2)
    return error

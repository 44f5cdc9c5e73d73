"""A posterior over one or two inputs, read from a table.

An iteration asks for the posterior at 200,000 points, and the final scan at five million. In two
dimensions, a few thousand exact values and cubic interpolation give the same answers.
"""

import numpy as np
from numba import njit

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.gp import GaussianProcess
from reprolib.parts.vrbo.landscape import lattice

TOLERANCE = 2e-4
"""The estimated error allowed along each axis, for values of unit variance."""


def posterior(gp: GaussianProcess, points: Array, variance: bool, exact: bool = False) -> Array:
    """The posterior mean at points (n, d), and the variance if wanted, as (1 or 2, n).

    Each axis of the table is refined until its error is within `TOLERANCE`. If the table grows too
    large to pay, or there are more than two inputs, the GP answers directly.
    """

    def direct(at: Array) -> Array:
        if not variance:
            return gp.mean(at)[None]
        mean, sd = gp.predict(at)
        return np.stack([mean, sd**2])

    if exact or points.shape[1] > 2:
        return direct(points)
    low, high = np.array([(column.min(), column.max()) for column in points.T]).T
    span = np.maximum(high - low, 1e-9)
    allowed = TOLERANCE * gp.scale ** np.arange(1, 2 + variance)
    cells = np.maximum(8 * span / gp.lengthscales, 24).astype(int)
    # With no priors a lengthscale can be so short that a product of integers would overflow.
    while (cells + 4.0).prod() < len(points) / 3:
        step = span / cells
        axes = [a + h * np.arange(-1, n + 3) for a, h, n in zip(low, step, cells, strict=True)]
        table = direct(lattice(axes)).reshape(-1, *(cells + 4))
        excess = np.array([(_error(table, axis + 1) / allowed).max() for axis in range(len(low))])
        if (excess <= 1).all():
            table = table if len(low) == 2 else table[..., None].repeat(4, axis=2)
            return _interpolate(table, np.ascontiguousarray(points), low, 1 / step)
        cells = np.where(excess > 1, 1.3 * excess**0.25 * cells, cells).astype(int)
    return direct(points)


def _error(table: Array, axis: int) -> Array:
    """An estimate of the interpolation's error in each output: Lagrange's remainder, with fourth
    differences for the derivative.
    """
    return 3 / 128 * np.abs(np.diff(table, 4, axis)).reshape(len(table), -1).max(axis=1)


@compiled(fastmath=True)
def _interpolate(table: Array, points: Array, low: Array, density: Array) -> Array:
    """Bicubic interpolation in (outputs, rows, columns), whose second node is at `low`."""
    out = np.empty((len(table), len(points)))
    for p in range(len(points)):
        s = (points[p, 0] - low[0]) * density[0]
        t = (points[p, 1] - low[1]) * density[1] if len(low) == 2 else 0.0
        i, j = np.uint64(s), np.uint64(t)
        down, across = _weights(s - i), _weights(t - j)
        for k in range(len(table)):
            total = 0.0
            for a in range(4):
                row = 0.0
                for b in range(4):
                    row += across[b] * table[k, i + np.uint64(a), j + np.uint64(b)]
                total += down[a] * row
            out[k, p] = total
    return out


@njit(inline="always")
def _weights(t: float) -> tuple[float, float, float, float]:
    """Lagrange's weights for nodes at -1, 0, 1 and 2."""
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)

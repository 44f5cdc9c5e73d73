"""The utility of ParEGO and MARS: one random Chebyshev scalarisation, under a risk measure.

Values have shape (C, M, P, S): candidates, objectives, perturbations and sample paths.
"""

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS
from reprolib.parts.mars.feasibility import Weigh, unweighted
from reprolib.risk import _spare

AUGMENTATION = 0.05


class Scalarised:
    """Improvement in min_i slopes_i (y_i - origin_i).

    With `alpha`, the measure is the VaR of that scalar (MARS, Section 5.2). Without, it is the
    augmented scalar of the mean outcome (qNParEGO, Appendix F.1).
    """

    least = -np.inf

    def __init__(
        self, slopes: Array, origin: Array, alpha: float | None, weigh: Weigh = unweighted
    ) -> None:
        self.slopes, self.origin, self.alpha, self.weigh = slopes, origin, alpha, weigh

    def measure(self, values: Array) -> Array:
        """The risk measure on each path, (C, S)."""
        if self.alpha is not None:
            return _var(values, self.slopes, self.origin, _spare(values.shape[2], self.alpha))
        terms = self._terms(values)
        return terms.min(axis=1) + AUGMENTATION * terms.sum(axis=1)

    def incumbent(self, baseline: Array) -> Array:
        return self.measure(baseline).max(axis=0)

    def contenders(self, baseline: Array) -> Array:
        return np.isin(np.arange(len(baseline)), self.measure(baseline).argmax(axis=0))

    def gains(self, values: Array, incumbent: Array) -> Array:
        return self.measure(values) - incumbent

    def gradient(self, values: Array, incumbent: Array) -> tuple[Array, Array]:
        # Of many paths, only those that improve count. A single path always does.
        floor = incumbent if values.shape[3] > 1 else np.full(1, -1e300)
        if self.alpha is not None:
            spare = _spare(values.shape[2], self.alpha)
            var, gradient = _var_above(values, self.slopes, self.origin, spare, floor)
            return var - incumbent, gradient
        measure = self.measure(values)
        worst = self._terms(values).argmin(axis=1)[:, None] == np.arange(len(self.slopes))[:, None]
        by_mean = (worst + AUGMENTATION) * self.slopes[:, None] * (measure > floor)[:, None]
        size = values.shape[2]
        return measure - incumbent, np.repeat(by_mean[:, :, None] / size, size, axis=2)

    def _terms(self, values: Array) -> Array:
        return self.slopes[:, None] * (values.mean(axis=2) - self.origin[:, None])


@compiled(fastmath=FLAGS)
def _var(values: Array, slopes: Array, origin: Array, spare: int) -> Array:
    """The VaR of the scalar for each candidate and path, (C, S).

    It keeps a sorted list of the few lowest values, so that nothing is sorted whole.
    """
    count, _, size, paths = values.shape
    out, scalar, lowest = np.empty((count, paths)), np.empty(paths), np.empty((spare + 1, paths))
    for c in range(count):
        lowest[:] = 1e300
        for p in range(size):
            _chebyshev(values[c], p, slopes, origin, scalar)
            for level in lowest:
                for s in range(paths):
                    level[s], scalar[s] = min(level[s], scalar[s]), max(level[s], scalar[s])
        out[c] = lowest[spare]
    return out


@compiled(fastmath=FLAGS)
def _var_above(
    values: Array, slopes: Array, origin: Array, spare: int, floor: Array
) -> tuple[Array, Array]:
    """The VaR on each path, or that path's `floor` if it is higher; and its gradient.

    The VaR equals one objective's term under one perturbation, so only that term has a slope
    (Appendix C.1).
    """
    count, _, size, paths = values.shape
    var, gradient = np.empty((count, paths)), np.zeros_like(values)
    scalars, lowest = np.empty((size, paths)), np.empty(spare + 1)
    for c in range(count):
        failures = np.zeros(paths, np.int64)
        for p in range(size):
            _chebyshev(values[c], p, slopes, origin, scalars[p])
            for s in range(paths):
                failures[s] += scalars[p, s] <= floor[s]
        var[c] = floor
        for s in np.flatnonzero(failures <= spare):
            lowest[:] = 1e300
            for p in range(size):
                _insert(lowest, scalars[p, s])
            var[c, s] = lowest[spare]
            for p in range(size):
                if scalars[p, s] == lowest[spare]:
                    worst = np.argmin(slopes * (values[c, :, p, s] - origin))
                    gradient[c, worst, p, s] = slopes[worst]
                    break
    return var, gradient


@compiled(inline="always")
def _chebyshev(values: Array, p: int, slopes: Array, origin: Array, out: Array) -> None:
    """Write the scalar of one design's values (M, P, S) under one perturbation into `out`."""
    out[:] = 1e300
    for m in range(len(slopes)):
        row, slope, zero = values[m, p], slopes[m], origin[m]
        for s in range(len(out)):
            out[s] = min(out[s], slope * (row[s] - zero))


@compiled(inline="always")
def _insert(lowest: Array, value: float) -> None:
    """Put a value into a sorted list of the lowest so far, if it belongs there."""
    if value < lowest[-1]:
        for k in range(len(lowest)):
            lowest[k], value = min(lowest[k], value), max(lowest[k], value)

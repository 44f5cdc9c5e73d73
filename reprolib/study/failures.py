"""Where runs fail: a GP classifier, by expectation propagation (Rasmussen and Williams 2006, 3.6)."""

from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr, ndtr

from reprolib.arrays import Array
from reprolib.parts import gp

_VARIANCES = (1.0, 10.0, 100.0)
_CONSTANT = 2.0
_SWEEPS = 20
# With fewer failures than this, we never conclude that they strike at random.
_FEW = 4


class Failures:
    """A GP classifier of where runs fail.

    A run works where a hidden margin, a smooth function plus a normal error, is positive.

    features: those of the runs, (n, D). worked: whether each one worked. Both kinds must be
    present.
    """

    def __init__(self, features: Array, worked: Array) -> None:
        self.X = features
        signs = np.where(worked, 1.0, -1.0)
        # A regression on the signs gives lengthscales. Leave-one-out then picks among the options.
        lengths = gp.fit(features, signs, noise=None).lengthscales
        # A failure close to a success makes them too short, so smoother ones are tried as well.
        scales = [lengths, 3 * lengths, np.ones_like(lengths)]
        # The last option has no variance: a failure is equally likely everywhere.
        options: list[tuple[Array, float]] = [*product(scales, _VARIANCES), (lengths, 0.0)]
        found = []
        for lengths, size in options:
            self.lengths, self.size = lengths, size
            found.append(_propagate(self._kernel(features), signs))
        scores = [score for score, _, _ in found]
        # That last option is the plainest, so it is favoured once there are enough failures to tell.
        scores[-1] += 2.0 if (~worked).sum() >= _FEW else -np.inf
        best = int(np.argmax(scores))
        self.lengths, self.size = options[best]
        _, self.weights, self.whitener = found[best]
        self.safest = float(self.chance(features[worked]).max())

    def mean(self, points: Array) -> Array:
        """The expected margin at points (..., D)."""
        means = [self._kernel(chunk) @ self.weights for chunk in gp.chunks(points)]
        return np.concatenate(means).reshape(points.shape[:-1])

    def deviation(self, points: Array) -> Array:
        """The margin's standard deviation at points, with its error included."""
        known = [((self._kernel(c) @ self.whitener.T) ** 2).sum(axis=1) for c in gp.chunks(points)]
        return np.sqrt(1 + self.size + _CONSTANT - np.concatenate(known)).reshape(points.shape[:-1])

    def chance(self, points: Array) -> Array:
        """The probability that a run works."""
        return ndtr(self.mean(points) / self.deviation(points))

    def worth_trying(self, points: Array) -> Array:
        """Where a run is at least half as likely to work as at the safest design so far."""
        return self.chance(points) >= self.safest / 2

    def _kernel(self, points: Array) -> Array:
        columns = np.ascontiguousarray((self.X / self.lengths).T)
        return _CONSTANT + gp.matern(np.ascontiguousarray(points / self.lengths), columns, self.size)


def _propagate(kernel: Array, signs: Array) -> tuple[float, Array, Array]:
    """The leave-one-out log probability of the signs, the mean's weights, and a whitening matrix."""
    precision, shift = np.zeros((2, len(signs)))
    for _ in range(_SWEEPS):
        roots = np.sqrt(precision)
        factor = cholesky(np.eye(len(signs)) + roots[:, None] * kernel * roots, lower=True)
        whitener = solve_triangular(factor, np.diag(roots), lower=True)
        explained = whitener @ kernel
        weights = shift - whitener.T @ (explained @ shift)
        variance = kernel.diagonal() - (explained**2).sum(axis=0)
        # What the other runs say of each one's margin, and then what its own sign adds.
        spread = 1 / (1 / variance - precision)
        centre = spread * (kernel @ weights / variance - shift)
        z = signs * centre / np.sqrt(1 + spread)
        ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        mean = centre + signs * spread * ratio / np.sqrt(1 + spread)
        variance = spread - spread**2 * ratio * (z + ratio) / (1 + spread)
        # All runs are updated at once, which is stable only in half steps.
        precision = (precision + np.maximum(1 / variance - 1 / spread, 0)) / 2
        shift = (shift + mean / variance - centre / spread) / 2
    return float(log_ndtr(z).sum()), weights, whitener

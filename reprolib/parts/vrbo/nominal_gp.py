"""The GP of the authors' code: BoTorch's default likelihood, and a kernel with no priors.

With no priors the likelihood has several optima, and the path of the search decides among them.
So the fit takes BoTorch's path: the same start, coordinates, loss and stopping rule.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts import gp
from reprolib.parts.fastmath import FLAGS, exp
from reprolib.parts.lbfgsb import CONVERGED, FINISHED_ITERATION, WANTS_VALUE, Minimiser

NOISE_FLOOR = 1e-4
FIRST_LENGTHSCALE = 0.25
"""Where the authors start each lengthscale, as a share of the observed range of its input."""

# The noise has the prior LogNormal(-4, 1), and starts at its mode.
_NOISE_LOCATION = -4.0
_ATTEMPTS = 5
_MOST_CALLS = 15_000


class RbfProcess(gp.GaussianProcess):
    """A GP with a squared-exponential kernel."""

    def kernel(self, A: Array, B: Array) -> Array:
        squares = cdist(A / self.lengthscales, B / self.lengthscales, "sqeuclidean")
        return self.outputscale * np.exp(-squares / 2)


def fit(X: Array, y: Array, kernel: str, refined: bool, note: gp.Note) -> gp.GaussianProcess:
    """The fitted GP on inputs in the unit cube, with a learned noise.

    refined: let the noise fall to 10⁻⁶ of the data's variance, under a nearly flat prior.
    """
    d = X.shape[1]
    # With no priors, a search from long lengthscales can end by calling a narrow valley noise.
    if refined and kernel == "matern":
        start = np.log([*[0.15 * np.sqrt(d)] * d, 1.0, 1e-3])
        return gp.fit(X, y, starts=(start,), noise=None, kernel_priors=False, note=note)
    extent = np.ptp(X, axis=0)
    extent = np.where(extent > 1e-8, extent, 1.0)
    raw = _search((X - X.min(axis=0)) / extent, gp.standardise(y)[0], kernel == "rbf", note)
    scales = _softplus(raw[2:])
    parameters = np.log([*scales[1:] * extent, scales[0], raw[0]])
    fitted = (RbfProcess if kernel == "rbf" else gp.GaussianProcess)(X, y, parameters, note)
    # The search often stops before the constant mean is at its optimum, and BoTorch keeps it there.
    fitted.constant = raw[1]
    fitted.weights = cho_solve((fitted.root, True), fitted.y - fitted.constant)
    return fitted


def _search(X: Array, y: Array, rbf: bool, note: gp.Note) -> Array:
    """BoTorch's raw parameters at the end of its search.

    They are the noise, the constant mean, and, under a softplus, the output scale and lengthscales.
    After a failed search it draws the noise from its prior and starts again, as BoTorch does.
    """
    first = math.log(math.expm1(FIRST_LENGTHSCALE))
    start = np.array([math.exp(_NOISE_LOCATION - 1), 0.0, 0.0, *[first] * X.shape[1]])
    loss = partial(_loss, np.ascontiguousarray(X.T), y, rbf)
    rng, failed = np.random.default_rng(0), []
    for _ in range(_ATTEMPTS):
        raw, converged = _descend(loss, start)
        if converged:
            return raw
        failed.append(raw)
        start[0] = rng.lognormal(_NOISE_LOCATION)
    note("no GP fit converged, so the best of them was used")
    return min(failed, key=lambda raw: loss(raw)[0])


def _descend(loss: Callable[[Array], tuple[float, Array]], start: Array) -> tuple[Array, bool]:
    """Where L-BFGS-B ends, with the noise above its floor, and whether it converged."""
    raw = start.copy()
    lower = np.full_like(raw, -np.inf)
    lower[0] = NOISE_FLOOR
    minimiser = Minimiser(raw, lower, np.full_like(raw, np.inf))
    value, gradient = 0.0, np.zeros_like(raw)
    for _ in range(_MOST_CALLS):
        answer = minimiser.tell(value, gradient)
        if answer == WANTS_VALUE:
            value, gradient = loss(raw)
        elif answer != FINISHED_ITERATION:
            break
    return raw, answer == CONVERGED


def _loss(inputs: Array, y: Array, rbf: bool, raw: Array) -> tuple[float, Array]:
    """The negative log posterior for each observation, and its gradient. inputs: (d, n)."""
    covariance, slopes = _covariance(raw, inputs, rbf)
    root, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
    if failed:
        return 1e10, np.zeros_like(raw)
    inverse_root = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
    return _value_and_gradient(raw, inputs, y, inverse_root.T, inverse_root.T @ inverse_root, slopes)


@compiled()
def _softplus(raw: Array) -> Array:
    # A long trial step must not round a scale to zero.
    return np.maximum(np.logaddexp(0.0, raw), 1e-12)


@compiled(fastmath=FLAGS)
def _covariance(raw: Array, inputs: Array, rbf: bool) -> tuple[Array, Array]:
    """The upper triangles of the covariance, and of minus twice its slope in the squared distance."""
    n, scales = inputs.shape[1], _softplus(raw[2:])
    outputscale, rates = scales[0], scales[1:] ** -2
    covariance, slopes = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        row, slope = covariance[i, i:], slopes[i, i:]
        for j in range(len(inputs)):
            others, own, rate = inputs[j, i:], inputs[j, i], rates[j]
            for k in range(len(row)):
                row[k] += rate * (others[k] - own) ** 2
        if rbf:
            for k in range(len(row)):
                row[k] = slope[k] = outputscale * exp(-row[k] / 2)
        else:
            for k in range(len(row)):
                s = math.sqrt(5 * row[k])
                decay = outputscale * exp(-s)
                row[k] = (1 + s + s * s / 3) * decay
                slope[k] = 5 / 3 * (1 + s) * decay
        row[0] += raw[0]
    return covariance, slopes


@compiled(fastmath=FLAGS | {"reassoc"})
def _value_and_gradient(
    raw: Array, inputs: Array, y: Array, factor: Array, inverse: Array, slopes: Array
) -> tuple[float, Array]:
    """`_loss`, given the covariance's inverse and an upper triangular factor of that."""
    n, noise, scales = len(y), raw[0], _softplus(raw[2:])
    whitened = (y - raw[1]) @ factor
    weights, misfit = factor @ whitened, whitened @ whitened
    value = misfit / 2 - np.log(np.diag(factor)).sum() + (n + 1) / 2 * math.log(2 * math.pi)
    surprise = math.log(noise) - _NOISE_LOCATION
    value += math.log(noise) + surprise**2 / 2

    # Each slope is half the trace of (K⁻¹ - w wᵀ) dK. Those of the scales are first in logarithms.
    by_noise = (np.trace(inverse) - weights @ weights) / 2
    gradient = np.zeros(len(raw))
    gradient[0] = by_noise + (1 + surprise) / noise
    gradient[1] = -weights.sum()
    gradient[2] = (n - misfit) / 2 - noise * by_noise
    for j in range(len(inputs)):
        total = 0.0
        for i in range(n):
            row, slope, others, later = inverse[i, i:], slopes[i, i:], inputs[j, i:], weights[i:]
            for k in range(len(row)):
                total += (row[k] - later[0] * later[k]) * slope[k] * (others[k] - others[0]) ** 2
        gradient[3 + j] = total / scales[1 + j] ** 2
    gradient[2:] *= -np.expm1(-scales) / scales
    return value / n, gradient / n

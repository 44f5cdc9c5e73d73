"""A Gaussian process with an ARD Matérn-5/2 kernel, in dense linear algebra.

It is BoTorch's `SingleTaskGP` with standardised outputs and a constant mean, without the lazy
tensors that dominate the cost at a hundred observations. Inputs are in the unit cube.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.numerics.sampling import sobol
from reprolib.parts.fastmath import FLAGS, exp

__all__ = ["GaussianProcess", "fit", "sobol"]

Note = Callable[[str], None]
"""Receives a line about numerical trouble that was recovered from."""

EXACT_NOISE = 1e-7
"""The noise variance of noise-free observations, as a share of their variance."""

# (shape, rate) of the gamma priors that BoTorch used by default in 2022.
LENGTHSCALE_PRIOR, OUTPUTSCALE_PRIOR, NOISE_PRIOR = (3.0, 6.0), (2.0, 0.15), (1.1, 0.05)

_CHUNK = 512


def ignore(event: str) -> None:
    """A `Note` for callers that keep no record."""


class GaussianProcess:
    """The posterior of one output, given inputs X (n, d) and values y (n,).

    parameters: logarithms of the d lengthscales, the output scale and the noise variance.

    `mean` and `predict` answer in the units of y. All attributes describe the standardised values
    (y - offset) / scale.
    """

    def __init__(self, X: Array, y: Array, parameters: Array, note: Note = ignore) -> None:
        self.X, self.parameters = X, parameters
        self.lengthscales = np.exp(parameters[:-2])
        self.outputscale, self.noise = np.exp(parameters[-2:]).tolist()
        self.columns = np.ascontiguousarray((X / self.lengthscales).T)
        self.y, self.offset, self.scale = standardise(y)
        self.root = cholesky(self.kernel(X, X), self.noise, self.outputscale, note)
        self.constant, self.weights = constant_and_weights(self.root, self.y)
        self.inverse_root = lapack.dtrtri(self.root, lower=1)[0]

    def kernel(self, A: Array, B: Array) -> Array:
        """The prior covariance between points (a, d) and (b, d)."""
        scaled = np.ascontiguousarray((B / self.lengthscales).T)
        return matern(np.ascontiguousarray(A / self.lengthscales), scaled, self.outputscale)

    def mean(self, points: Array) -> Array:
        """The posterior mean at points (..., d)."""
        means = [self.weights @ self.kernel(self.X, chunk) for chunk in chunks(points)]
        standard = self.constant + np.concatenate(means).reshape(points.shape[:-1])
        return self.offset + self.scale * standard

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean and standard deviation of the latent function at points (..., d)."""
        means, explained = [], []
        for chunk in chunks(points):
            cross = self.kernel(self.X, chunk)
            means.append(self.weights @ cross)
            whitened = blas.dtrmm(
                1.0, self.inverse_root, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1
            )
            explained.append(np.einsum("pn,pn->p", whitened, whitened))
        shape = points.shape[:-1]
        variance = np.maximum(self.outputscale - np.concatenate(explained), 1e-14).reshape(shape)
        standard = self.constant + np.concatenate(means).reshape(shape)
        return self.offset + self.scale * standard, self.scale * np.sqrt(variance)

    def sample(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """`count` joint posterior samples of the latent function at points (..., d): (count, ...)."""
        flat = points.reshape(-1, points.shape[-1])
        whitened = self.inverse_root @ self.kernel(self.X, flat)
        covariance = self.kernel(flat, flat) - whitened.T @ whitened
        root = cholesky(covariance, 1e-10 * self.outputscale, self.outputscale)
        errors = self.scale * rng.standard_normal((count, len(flat))) @ root.T
        return self.mean(points) + errors.reshape(count, *points.shape[:-1])


def fit(
    X: Array,
    y: Array,
    *,
    starts: tuple[Array | None, ...] = (None,),
    noise: float | None = EXACT_NOISE,
    kernel_priors: bool = True,
    note: Note = ignore,
) -> GaussianProcess:
    """The GP with maximum a posteriori hyperparameters. It never fails: it retries, and says so.

    starts: `parameters` to search from, such as the last step's. None is BoTorch's starting point.
    noise: the fixed noise variance of the standardised values, or None to learn it.
    kernel_priors: whether the lengthscales and the output scale have their gamma priors.
    """
    d = X.shape[1]
    flat = (1.0, 0.0)
    priors = [LENGTHSCALE_PRIOR] * d + [OUTPUTSCALE_PRIOR] if kernel_priors else [flat] * (d + 1)
    shapes, rates = np.array([*priors, NOISE_PRIOR if noise is None else flat]).T
    standard = standardise(y)[0]

    def loss(parameters: Array) -> tuple[float, Array]:
        value, gradient = _negative_log_likelihood(parameters, X, standard)
        pull = rates * np.exp(parameters)
        return value + pull.sum() - (shapes - 1) @ parameters, gradient + pull - (shapes - 1)

    default = np.log([*[math.log(2)] * (d + 1), noise or 1e-2])
    floor = noise or 1e-6
    while floor <= 1:
        bounds = np.log([*[(1e-3, 1e3)] * d, (1e-4, 1e6), (floor, floor if noise else 10.0)])
        found = []
        for start in starts:
            first = np.clip(default if start is None else start, *bounds.T)
            try:
                options = {"ftol": 1e-7, "gtol": 1e-3, "maxiter": 200}
                found.append(minimize(loss, first, jac=True, bounds=bounds, options=options))
            except np.linalg.LinAlgError:
                note(f"a GP fit failed at a noise variance of {floor:.0e}")
        if found := [result for result in found if np.isfinite(result.fun)]:
            return GaussianProcess(X, y, min(found, key=lambda result: result.fun).x, note)
        starts, floor = (None,), floor * 100
    note("no GP fit succeeded, so default hyperparameters were used")
    return GaussianProcess(X, y, default, note)


def standardise(y: Array) -> tuple[Array, float, float]:
    """Values with mean 0 and variance 1, their offset and their scale. Constant ones are centred."""
    offset, scale = float(y.mean()), float(y.std(ddof=1)) if len(y) > 1 else 0.0
    if scale <= 1e-13 * abs(offset):
        scale = max(1.0, 1e-6 * abs(offset))
    return (y - offset) / scale, offset, scale


def cholesky(matrix: Array, diagonal: float, size: float, note: Note = ignore) -> Array:
    """The lower root of matrix + diagonal I. On failure the diagonal grows, as far as `size`."""
    added = diagonal
    while True:
        shifted = np.array(matrix.T, order="F")
        shifted.flat[:: len(matrix) + 1] += added
        root, failed = lapack.dpotrf(shifted, lower=1, overwrite_a=1)
        if not failed and np.isfinite(root[-1:, -1:]).all():
            if added > diagonal:
                note(f"a Cholesky factorisation was retried with jitter {added / size:.0e}")
            return root
        if added > size:
            raise np.linalg.LinAlgError("A covariance matrix is not positive definite.")
        added = max(100 * added, 1e-12 * size)


@compiled(fastmath=FLAGS)
def matern(A: Array, B: Array, outputscale: float, slope: bool = False) -> Array:
    """The kernel between rows of A (a, d) and columns of B (d, b), both divided by lengthscales.

    With `slope`, the factor g in dk/dA = -g (A - B) instead.
    """
    out = _squared_distances(A, B)
    flat = out.reshape(-1)
    factor, curve = (outputscale * 5 / 3, 0.0) if slope else (outputscale, 1 / 3)
    for k in range(len(flat)):
        s = math.sqrt(5 * flat[k])
        flat[k] = factor * (1 + s + curve * s * s) * exp(-s)
    return out


@compiled(fastmath=FLAGS)
def matern_and_slopes(A: Array, B: Array, outputscale: float) -> tuple[Array, Array]:
    """Both forms of `matern`, for little more than the price of one."""
    values = _squared_distances(A, B)
    slopes = np.empty_like(values)
    flat_values, flat_slopes = values.reshape(-1), slopes.reshape(-1)
    for k in range(len(flat_values)):
        s = math.sqrt(5 * flat_values[k])
        decay = outputscale * exp(-s)
        flat_values[k] = (1 + s + s * s * (1 / 3)) * decay
        flat_slopes[k] = (1 + s) * decay * (5 / 3)
    return values, slopes


@compiled(fastmath=FLAGS | {"reassoc"})
def kernel_pullback(A: Array, B: Array, slopes: Array, gradient: Array) -> Array:
    """From a gradient (a, b) on `matern(A, B)`, which has these `slopes`, to the one (a, d) on A."""
    out, pull = np.empty(A.shape), np.empty(B.shape[1])
    for i in range(len(A)):
        slope, row = slopes[i], gradient[i]
        for k in range(len(pull)):
            pull[k] = slope[k] * row[k]
        for j in range(len(B)):
            total, a, b = 0.0, A[i, j], B[j]
            for k in range(len(pull)):
                total += pull[k] * (b[k] - a)
            out[i, j] = total
    return out


@compiled(fastmath=FLAGS)
def _squared_distances(A: Array, B: Array) -> Array:
    out = np.zeros((A.shape[0], B.shape[1]))
    for i in range(A.shape[0]):
        row = out[i]
        for j in range(A.shape[1]):
            a, b = A[i, j], B[j]
            for k in range(len(row)):
                row[k] += (a - b[k]) ** 2
    return out


def _negative_log_likelihood(parameters: Array, X: Array, y: Array) -> tuple[float, Array]:
    """With the constant mean at its optimum, and up to a constant; and its gradient."""
    scaled = X * np.exp(-parameters[:-2])
    columns = np.ascontiguousarray(scaled.T)
    outputscale, noise = math.exp(parameters[-2]), math.exp(parameters[-1])
    covariance = matern(scaled, columns, outputscale)
    covariance.flat[:: len(y) + 1] += noise
    root, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError
    constant, weights = constant_and_weights(root, y)
    misfit = (y - constant) @ weights
    inverse_root = lapack.dtrtri(root, lower=1)[0]
    # The gradient is half the trace of this matrix times the derivative of the covariance.
    residual = inverse_root.T @ inverse_root - np.outer(weights, weights)
    by_noise = noise * residual.trace() / 2
    residual *= matern(scaled, columns, outputscale, True)
    by_length = residual.sum(axis=1) @ scaled**2 - (scaled * (residual @ scaled)).sum(axis=0)
    gradient = np.append(by_length, [(len(y) - misfit) / 2 - by_noise, by_noise])
    return misfit / 2 + np.log(root.diagonal()).sum(), gradient


def constant_and_weights(root: Array, y: Array) -> tuple[float, Array]:
    """The generalised least-squares mean c, and K^-1 (y - c)."""
    solved = lapack.dpotrs(root, np.column_stack([y, np.ones_like(y)]), lower=1)[0]
    constant = solved[:, 0].sum() / solved[:, 1].sum()
    return float(constant), solved[:, 0] - constant * solved[:, 1]


def chunks(points: Array) -> list[Array]:
    """Pieces small enough for their kernel matrices to stay in the processor's cache."""
    flat = points.reshape(-1, points.shape[-1])
    return [flat[start : start + _CHUNK] for start in range(0, len(flat), _CHUNK)]

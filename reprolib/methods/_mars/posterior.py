"""Three ways to turn a GP into sample paths: exact joint draws, Fourier features, an upper bound.

Each maps the P perturbed copies of C candidates, (C, P, d), to values (C, P, S) on S fixed paths,
and returns a pullback with them: the chain rule from a gradient on those values to the points.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numba import njit
from scipy.linalg import blas, lapack

from reprolib._fastmath import FLAGS, cos_turns
from reprolib._sampling import sobol_normal
from reprolib._types import Array
from reprolib.methods._gp import GaussianProcess, Note, cholesky, ignore, matern

Pullback = Callable[[Array], Array]

# Perturbed copies of one design are so close that their covariance is singular but for this.
_JITTER = 1e-12
_POOL = 2048

ANCHORS = 128


class Paths(Protocol):
    def __call__(self, points: Array) -> tuple[Array, Pullback]: ...


class _Factor(NamedTuple):
    anchors: Array  # the observed points, then the baseline points that are conditioned on
    root: Array  # the lower Cholesky factor of their covariance
    rows: Array  # the row that each baseline point would add to that factor
    normals: Array  # the base samples in use, one row for each path


class JointSamples:
    """Posterior samples, drawn jointly with those at fixed `baseline` points (B, P, d).

    normals: the base samples, (P + B P, S): the candidate's rows, then the baseline's.

    A sample at the baseline is treated as further noise-free data. One Cholesky factor then covers
    observations and baseline, and a candidate costs a triangular solve (Appendix G.1's low-rank
    update). That is exact for up to `ANCHORS` baseline points. A larger baseline is dense enough to
    be nearly redundant, and is drawn from its `limit` most informative points.
    """

    def __init__(
        self,
        gp: GaussianProcess,
        baseline: Array,
        normals: Array,
        note: Note = ignore,
        limit: int = ANCHORS,
    ) -> None:
        self.gp, self.baseline, self.normals = gp, baseline, normals
        self.note, self.limit = note, limit
        self.whitened_data = gp.root.T @ gp.weights

    @cached_property
    def factor(self) -> _Factor:
        gp, n, points = self.gp, len(self.gp.X), self.baseline.reshape(-1, self.gp.X.shape[1])
        if len(points) == 0:
            return _Factor(gp.X, gp.root, np.empty((0, n)), self.normals.T.copy())
        cross = blas.dtrsm(1.0, gp.root, gp.kernel(points, gp.X).T, lower=1).T
        if len(points) <= ANCHORS:
            covariance = gp.kernel(points, points) - cross @ cross.T
            own = cholesky(covariance, _JITTER * gp.outputscale, gp.outputscale, self.note)
            rows, chosen = np.hstack([cross, own]), np.arange(len(points))
        else:
            rows, chosen = _pivoted_rows(points / gp.lengthscales, cross, gp.outputscale, self.limit)
        root = np.zeros((n + len(chosen),) * 2, order="F")
        root[:n, :n], root[n:] = gp.root, rows[chosen]
        used = self.normals[: self.baseline.shape[1] + len(chosen)]
        return _Factor(np.vstack([gp.X, points[chosen]]), root, rows, used.T.copy())

    def at_baseline(self) -> Array:
        """The samples at the baseline points, (B, P, S)."""
        gp, n, (count, size, _) = self.gp, len(self.gp.X), self.baseline.shape
        _, _, rows, normals = self.factor
        values = rows[:, n:] @ normals[:, size:].T
        values += (gp.constant + rows[:, :n] @ self.whitened_data)[:, None]
        return (gp.offset + gp.scale * values).reshape(count, size, len(normals))

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        gp, n, (count, size, d) = self.gp, len(self.gp.X), points.shape
        anchors, root, _, normals = self.factor
        cross = gp.kernel(points.reshape(-1, d), anchors)
        whitened = blas.dtrsm(1.0, root, cross.T, lower=1, overwrite_b=1).T
        blocks = whitened.reshape(count, size, -1)
        scaled = points / gp.lengthscales
        roots = self._roots(_self_kernels(scaled, gp.outputscale) - blocks @ blocks.swapaxes(1, 2))
        values = (gp.scale * np.hstack([roots.reshape(-1, size), whitened[:, n:]])) @ normals.T
        values += gp.offset + gp.scale * (gp.constant + whitened[:, :n] @ self.whitened_data)[:, None]

        def pullback(gradient: Array) -> Array:
            # Most paths do not improve, and carry no gradient.
            active = np.flatnonzero(gradient.any(axis=(0, 1)))
            flat = gradient.reshape(count * size, -1).take(active, axis=1)
            by_factor = flat @ normals[active]
            by_covariance = _cholesky_pullback(roots, by_factor[:, :size].reshape(roots.shape))
            by_whitened = (-2 * by_covariance @ blocks).reshape(whitened.shape)
            by_whitened[:, :n] += flat.sum(axis=1, keepdims=True) * self.whitened_data
            by_whitened[:, n:] += by_factor[:, size:]
            by_cross = blas.dtrsm(1.0, root, by_whitened.T, lower=1, trans_a=1, overwrite_b=1).T
            total = _kernel_pullback(gp, points.reshape(-1, d), anchors, by_cross)
            total = total.reshape(points.shape)
            for c in range(count if size > 1 else 0):
                total[c] += 2 * _kernel_pullback(gp, points[c], points[c], by_covariance[c])
            return gp.scale * total

        return values.reshape(count, size, -1), pullback

    def _roots(self, covariances: Array) -> Array:
        size, jitter = self.gp.outputscale, _JITTER * self.gp.outputscale
        if covariances.shape[1] == 1:
            return np.sqrt(np.maximum(covariances, 0) + jitter)
        return np.array([cholesky(block, jitter, size, self.note) for block in covariances])


class FourierDraw:
    """One approximate posterior path in random Fourier features (Appendix D.3)."""

    def __init__(
        self, gp: GaussianProcess, features: int, rng: np.random.Generator, note: Note = ignore
    ) -> None:
        # The spectrum of a Matérn-5/2 kernel is a multivariate t with 5 degrees of freedom.
        spectrum = rng.standard_normal((features, gp.X.shape[1]))
        spectrum /= np.sqrt(rng.chisquare(5, (features, 1)) / 5)
        self.frequencies = np.ascontiguousarray((spectrum / (2 * np.pi * gp.lengthscales)).T)
        self.phases = rng.random(features)
        amplitude = math.sqrt(2 * gp.outputscale / features)
        design = amplitude * _cosines(gp.X @ self.frequencies + self.phases)
        # Correcting a prior draw by its residual samples the weights' posterior in n³, not 512³.
        prior = rng.standard_normal(features)
        errors = math.sqrt(gp.noise) * rng.standard_normal(len(gp.X))
        root = cholesky(design @ design.T, gp.noise, gp.outputscale, note)
        residual = lapack.dpotrs(root, gp.y - gp.constant - design @ prior - errors, lower=1)[0]
        self.weights = gp.scale * amplitude * (prior + residual @ design)
        self.constant = gp.offset + gp.scale * gp.constant

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        flat = points.reshape(-1, points.shape[-1])
        values = self.constant + _fourier_sum(flat, self.frequencies, self.phases, self.weights)

        def pullback(gradient: Array) -> Array:
            total, rows = np.zeros_like(flat), np.flatnonzero(gradient)
            minus_sines = _cosines(flat[rows] @ self.frequencies + (self.phases + 0.25))
            slopes = 2 * np.pi * (minus_sines * self.weights) @ self.frequencies.T
            total[rows] = gradient.reshape(-1, 1)[rows] * slopes
            return total.reshape(points.shape)

        return values.reshape(*points.shape[:2], 1), pullback


class UpperBound:
    """The mean plus `width` standard deviations (Appendix B.2)."""

    def __init__(self, gp: GaussianProcess, width: float) -> None:
        self.gp, self.width = gp, width

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        gp = self.gp
        mean, deviation = gp.predict(points)

        def pullback(gradient: Array) -> Array:
            flat = points.reshape(-1, points.shape[-1])
            solved = lapack.dpotrs(gp.root, gp.kernel(flat, gp.X).T, lower=1)[0].T
            by_cross = gp.weights - self.width * gp.scale * solved / deviation.reshape(-1, 1)
            total = _kernel_pullback(gp, flat, gp.X, gradient.reshape(-1, 1) * by_cross)
            return gp.scale * total.reshape(points.shape)

        return (mean + self.width * deviation)[..., None], pullback


def base_samples(rows: int, samples: int, rng: np.random.Generator) -> Array:
    """Quasi-random standard normals, (rows, samples).

    Scrambling a Sobol sequence in thousands of dimensions costs more than the rest of a step. So
    one scrambled set is kept, and each use reflects its dimensions at random. Rows beyond that set,
    where 256 points have no uniformity left to offer, repeat it with the samples shuffled.
    """
    pool = _pool(samples)
    parts = [pool[:rows]]
    for start in range(_POOL, rows, _POOL):
        parts.append(pool[: rows - start].take(rng.permutation(samples), axis=1))
    return np.vstack(parts) * rng.choice([-1.0, 1.0], (rows, 1))


@cache
def _pool(samples: int) -> Array:
    return np.ascontiguousarray(sobol_normal(samples, _POOL, seed=0).T)


def _kernel_pullback(gp: GaussianProcess, points: Array, anchors: Array, gradient: Array) -> Array:
    """From a gradient on kernel(points, anchors) to the gradient on the points."""
    scaled, fixed = points / gp.lengthscales, anchors / gp.lengthscales
    pull = gradient * matern(scaled, np.ascontiguousarray(fixed.T), gp.outputscale, True)
    return (pull @ fixed - pull.sum(axis=1, keepdims=True) * scaled) / gp.lengthscales


def _cholesky_pullback(roots: Array, gradient: Array) -> Array:
    """From a gradient on lower Cholesky factors to the symmetric one on their matrices."""
    if roots.shape[1] == 1:
        return gradient / (2 * roots)
    inverses = np.array([lapack.dtrtri(root, lower=1)[0] for root in roots])
    middle = roots.swapaxes(1, 2) @ gradient * _half_triangle(roots.shape[1])
    return inverses.swapaxes(1, 2) @ (middle + middle.swapaxes(1, 2)) @ inverses / 2


@cache
def _half_triangle(size: int) -> Array:
    return np.tri(size) - np.eye(size) / 2


@njit(cache=True)
def _pivoted_rows(scaled: Array, cross: Array, outputscale: float, limit: int) -> tuple[Array, Array]:
    """Cholesky with pivoting: each step takes the point whose variance is the least explained.

    Returns the factor's rows for all points, and the points taken. No full matrix is ever formed.
    """
    n, columns = cross.shape[1], np.ascontiguousarray(scaled.T)
    factor = np.zeros((n + min(limit, len(scaled)), len(scaled)))
    factor[:n] = cross.T
    left = outputscale - (cross * cross).sum(axis=1)
    variances = np.maximum(left, 0) + 1e-9 * outputscale
    chosen, rank = np.empty(len(factor) - n, np.int64), 0
    while rank < len(chosen):
        pivot = np.argmax(left / variances)
        if left[pivot] < 1e-3 * variances[pivot]:
            break
        column = matern(scaled[pivot : pivot + 1], columns, outputscale, False)[0]
        column -= factor[: n + rank, pivot].copy() @ factor[: n + rank]
        factor[n + rank] = column / math.sqrt(left[pivot])
        left -= factor[n + rank] ** 2
        chosen[rank], rank = pivot, rank + 1
    return factor[: n + rank].T.copy(), chosen[:rank]


@njit(cache=True)
def _self_kernels(scaled: Array, outputscale: float) -> Array:
    out = np.empty((len(scaled), scaled.shape[1], scaled.shape[1]))
    for c in range(len(scaled)):
        out[c] = matern(scaled[c], np.ascontiguousarray(scaled[c].T), outputscale, False)
    return out


@njit(cache=True, fastmath=FLAGS)
def _cosines(turns: Array) -> Array:
    out = turns.copy().reshape(-1)
    for k in range(len(out)):
        out[k] = cos_turns(out[k])
    return out.reshape(turns.shape)


@njit(cache=True, fastmath=FLAGS | {"reassoc"})
def _fourier_sum(points: Array, frequencies: Array, phases: Array, weights: Array) -> Array:
    values, turns = np.empty(len(points)), np.empty_like(phases)
    for i in range(len(points)):
        coordinate, row = points[i, 0], frequencies[0]
        for k in range(len(turns)):
            turns[k] = phases[k] + coordinate * row[k]
        for j in range(1, points.shape[1]):
            coordinate, row = points[i, j], frequencies[j]
            for k in range(len(turns)):
                turns[k] += coordinate * row[k]
        total = 0.0
        for k in range(len(turns)):
            total += weights[k] * cos_turns(turns[k])
        values[i] = total
    return values

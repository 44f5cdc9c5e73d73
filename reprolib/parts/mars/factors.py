"""The compiled algebra of joint samples, and its gradient.

Points are divided by the lengthscales. A point's `whitened` row is its covariance with the observed
points and the anchors, times the inverse root of their own covariance. So the product of two rows is
the part of the two points' covariance that is already explained.
"""

import math
from typing import NamedTuple

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS
from reprolib.parts.gp import kernel_pullback, matern, matern_and_slopes

JITTER = 1e-12
"""Perturbed copies of one design are so close that their covariance is singular but for this."""

_SUMS = FLAGS | {"reassoc"}


class Given(NamedTuple):
    """What the samples are conditioned on: n observed points, and then R anchors."""

    columns: Array  # the points, (d, n + R)
    inverse: Array  # the inverse of the lower Cholesky factor of their covariance
    outputscale: float
    constant: float  # the mean is this, plus the first n whitened values times the weights
    weights: Array


@compiled(fastmath=_SUMS)
def own_roots(points: Array, whitened: Array, outputscale: float, rank: int) -> tuple[Array, Array]:
    """For designs' points (C, P, d), a root of the covariance that is not yet explained.

    Returns the first `rank` rows of each upper Cholesky factor, (C, rank, P), and the standard
    deviation that those rows leave at each point, (C, P). It is 0 at the first `rank` points.
    """
    count, size, _ = points.shape
    roots, left = np.empty((count, rank, size)), np.zeros((count, size))
    for c in range(count):
        block = whitened[c]
        covariance = matern(points[c, :rank], np.ascontiguousarray(points[c].T), outputscale, False)
        covariance -= block[:rank] @ block.T
        jitter = JITTER * outputscale
        while not _factorise(covariance, jitter, roots[c]) and jitter < outputscale:
            jitter *= 100
        for p in range(rank, size):
            explained = _dot(block[p], block[p]) + _dot(roots[c, :, p], roots[c, :, p])
            left[c, p] = math.sqrt(max(outputscale - explained, 0.0) + jitter)
    return roots, left


@compiled(fastmath=_SUMS)
def draw(
    given: Given, whitened: Array, roots: Array, left: Array, shared: Array, own: Array
) -> Array:
    """The samples (C, P, S) of designs, from the base samples of the anchors and their `own`.

    The one large product is taken in the precision of the base samples. It holds only deviations
    from the mean, so single precision will do.
    """
    count, rank, size = roots.shape
    n = len(given.weights)
    loadings = np.empty((count, size, rank + len(shared)), own.dtype)
    for c, p in np.ndindex(count, size):
        _copy(loadings[c, p], roots[c, :, p])
        _copy(loadings[c, p, rank:], whitened[c, p, n:])
    deviations = loadings.reshape(count * size, -1) @ np.concatenate((own[:rank], shared))
    samples = np.empty((count, size, own.shape[1]))
    for c, p in np.ndindex(count, size):
        out, deviation, normal = samples[c, p], deviations[c * size + p], own[p]
        mean, spread = given.constant + _dot(given.weights, whitened[c, p]), left[c, p]
        for s in range(len(out)):
            out[s] = mean + deviation[s] + spread * normal[s]
    return samples


@compiled(fastmath=_SUMS)
def draw_pullback(
    given: Given,
    points: Array,
    slopes: Array,
    whitened: Array,
    roots: Array,
    left: Array,
    by_path: Array,
    own: Array,
    gradient: Array,
) -> Array:
    """From a gradient (C, P, S) on the samples to the one on the points.

    by_path: the base samples of the roots' rows and of the anchors, transposed.
    """
    total = np.zeros_like(points)
    rank, n = roots.shape[1], len(given.weights)
    for c in range(len(points)):
        # Few paths improve, and a VaR rests on few points. The rest need no arithmetic.
        rows, paths = _active(gradient[c], rank)
        if len(paths) == 0:
            continue
        pull = np.empty((len(rows), len(paths)))
        by_means, by_left = np.zeros(len(rows)), np.zeros(len(rows))
        for i, s in np.ndindex(pull.shape):
            pull[i, s] = gradient[c, rows[i], paths[s]]
            by_means[i] += pull[i, s]
            by_left[i] += pull[i, s] * own[rows[i], paths[s]]
        by_loadings = pull @ by_path[paths]
        by_points, by_whitened = _own_root_pullback(
            points[c][rows],
            whitened[c][rows],
            given.outputscale,
            np.ascontiguousarray(roots[c][:, rows]),
            left[c][rows],
            np.ascontiguousarray(by_loadings[:, :rank].T),
            by_left,
        )
        for i in range(len(rows)):
            _add(by_whitened[i, :n], by_means[i], given.weights)
            _add(by_whitened[i, n:], 1.0, by_loadings[i, rank:])
        by_cross = by_whitened @ given.inverse
        by_points += kernel_pullback(points[c][rows], given.columns, slopes[c][rows], by_cross)
        for i in range(len(rows)):
            _copy(total[c, rows[i]], by_points[i])
    return total


@compiled(fastmath=_SUMS)
def mean_kernels(given: Given, points: Array) -> tuple[Array, Array, Array, Array]:
    """The kernel averaged over each design's points (C, P, d), with the given points and itself.

    Then the slopes (C, P, n + R) of the first, and the gradient (C, P, d) of the second.
    """
    count, size, dimension = points.shape
    values, slopes = matern_and_slopes(
        points.reshape(-1, dimension), given.columns, given.outputscale
    )
    cross, prior = np.zeros((count, values.shape[1])), np.empty(count)
    by_points = np.empty_like(points)
    both_ways = np.full((size, size), 2 / size**2)
    for c in range(count):
        for p in range(size):
            _add(cross[c], 1 / size, values[c * size + p])
        columns = np.ascontiguousarray(points[c].T)
        own_values, own_slopes = matern_and_slopes(points[c], columns, given.outputscale)
        prior[c] = _dot(own_values.ravel(), both_ways.ravel()) / 2
        by_points[c] = kernel_pullback(points[c], columns, own_slopes, both_ways)
    return cross, prior, slopes.reshape(count, size, -1), by_points


@compiled(fastmath=FLAGS)
def mean_kernel_pullback(given: Given, points: Array, slopes: Array, gradient: Array) -> Array:
    """From a gradient (C, n + R) on the first of `mean_kernels` to the one on the points."""
    total, size = np.empty_like(points), points.shape[1]
    by_each = np.empty(slopes.shape[1:])
    for c in range(len(points)):
        for row in by_each:
            _copy(row, gradient[c])
        total[c] = kernel_pullback(points[c], given.columns, slopes[c], by_each) / size
    return total


@compiled()
def pivots(points: Array, whitened: Array, outputscale: float, limit: int) -> Array:
    """The indices of the most informative points (k, d), by Cholesky with pivoting.

    Each step takes the point with the most variance left. No full matrix is ever formed.
    """
    n, columns = whitened.shape[1], np.ascontiguousarray(points.T)
    factor = np.zeros((n + min(limit, len(points)), len(points)))
    factor[:n] = whitened.T
    left = outputscale - (whitened * whitened).sum(axis=1)
    negligible = 1e-6 * left.max() + 10 * JITTER * outputscale
    chosen, rank = np.empty(len(factor) - n, np.int64), 0
    while rank < len(chosen) and left.max() > negligible:
        pivot = np.argmax(left)
        column = matern(points[pivot : pivot + 1], columns, outputscale, False)[0]
        column -= factor[: n + rank, pivot].copy() @ factor[: n + rank]
        factor[n + rank] = column / math.sqrt(left[pivot])
        left -= factor[n + rank] ** 2
        chosen[rank] = pivot
        rank += 1
    return chosen[:rank]


@compiled(fastmath=_SUMS)
def _active(gradient: Array, rank: int) -> tuple[Array, Array]:
    """The rows and the columns that are not all 0. The first `rank` rows always count."""
    by_row, by_column = np.zeros(gradient.shape[0]), np.zeros(gradient.shape[1])
    for p in range(len(gradient)):
        row, total = gradient[p], 0.0
        for s in range(len(row)):
            by_column[s] += abs(row[s])
            total += abs(row[s])
        by_row[p] = total
    by_row[:rank] = 1.0
    return np.flatnonzero(by_row), np.flatnonzero(by_column)


@compiled(fastmath=FLAGS)
def _own_root_pullback(
    points: Array,
    whitened: Array,
    outputscale: float,
    root: Array,
    left: Array,
    by_root: Array,
    by_left: Array,
) -> tuple[Array, Array]:
    """From gradients on one design's `own_roots` to those on its points and on its whitened rows."""
    rank, size = root.shape
    by_variance = np.zeros(size)
    by_variance[rank:] = by_left[rank:] / (2 * left[rank:])
    by_covariance = by_root - 2 * by_variance * root
    _factorise_pullback(root, by_covariance)

    # A covariance depends on both of its points, so the gradient is made symmetric.
    symmetric = np.zeros((size, size))
    for j, p in np.ndindex(rank, size):
        symmetric[j, p] += by_covariance[j, p]
        symmetric[p, j] += by_covariance[j, p]
    by_points, by_whitened = np.empty_like(points), np.empty_like(whitened)
    for rows, others in [(slice(0, rank), slice(0, size)), (slice(rank, size), slice(0, rank))]:
        pull, columns = symmetric[rows, others].copy(), points[others].T.copy()
        slopes = matern(points[rows], columns, outputscale, True)
        by_points[rows] = kernel_pullback(points[rows], columns, slopes, pull)
        np.dot(-pull, whitened[others], by_whitened[rows])
    for p in range(rank, size):
        _add(by_whitened[p], -2 * by_variance[p], whitened[p])
    return by_points, by_whitened


@compiled(fastmath=FLAGS, error_model="numpy")
def _factorise(covariance: Array, jitter: float, root: Array) -> bool:
    """Write the rows of the upper Cholesky factor into `root`. False if the jitter is too small."""
    for j in range(len(root)):
        row = root[j]
        _copy(row, covariance[j])
        for i in range(j):
            _add(row, -root[i, j], root[i])
        if row[j] + jitter <= 0:
            return False
        pivot = math.sqrt(row[j] + jitter)
        for k in range(len(row)):
            row[k] = row[k] / pivot if k > j else 0.0
        row[j] = pivot
    return True


@compiled(fastmath=_SUMS, error_model="numpy")
def _factorise_pullback(root: Array, gradient: Array) -> None:
    """Turn a gradient on the root into one on the covariance, by undoing `_factorise` row by row."""
    for j in range(len(root) - 1, -1, -1):
        row, pull, pivot = root[j], gradient[j], root[j, j]
        by_pivot = 2 * pull[j] - _dot(pull, row) / pivot
        for k in range(len(pull)):
            pull[k] = pull[k] / pivot if k > j else 0.0
        pull[j] = by_pivot / (2 * pivot)
        for i in range(j):
            _add(gradient[i], -root[i, j], pull)
            gradient[i, j] -= _dot(pull, root[i])


# numba's own slice assignments and sums are several times slower than these loops.
@compiled(inline="always")
def _copy(target: Array, source: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@compiled(inline="always")
def _add(total: Array, weight: float, row: Array) -> None:
    for k in range(len(total)):
        total[k] += weight * row[k]


@compiled(inline="always")
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total

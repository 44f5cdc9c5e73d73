"""Posterior samples at candidates, drawn jointly with those at the designs seen so far."""

from functools import cache, cached_property

import numpy as np
from scipy.linalg import blas, lapack

from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol_normal
from reprolib.parts.gp import GaussianProcess, Note, cholesky, ignore, matern_and_slopes
from reprolib.parts.mars import factors
from reprolib.parts.mars.paths import Pullback

ANCHORS_PER_DESIGN, FEWEST_ANCHORS, MOST_ANCHORS = 4, 32, 128
OWN_RANK = 12
_POOL = 2048


class JointSamples:
    """Posterior samples, drawn jointly with those at fixed `baseline` points (B, P, d).

    normals: the base samples, with a column for each path. The candidate's P rows come first.

    A sample at the baseline is treated as further noise-free data. One Cholesky factor then covers
    observations and baseline, and a candidate costs a triangular product (Appendix G.1's low-rank
    update).

    Perturbed copies are nearly redundant, so unless it is `exact`, two kinds of small correlation are
    left out. Designs are independent once the baseline's most informative points, the anchors, are
    drawn. A design's points are independent once its first `OWN_RANK` are drawn too. Every mean and
    every variance stays exact.
    """

    def __init__(
        self,
        gp: GaussianProcess,
        baseline: Array,
        normals: Array,
        note: Note = ignore,
        exact: bool = False,
    ) -> None:
        self.gp, self.baseline, self.note = gp, baseline, note
        count, self.size, _ = baseline.shape
        if exact:
            self.limit, self.rank = count * self.size, self.size
        else:
            self.limit = int(np.clip(ANCHORS_PER_DESIGN * count, FEWEST_ANCHORS, MOST_ANCHORS))
            self.rank = min(self.size, OWN_RANK)
        # In the output's own units.
        self.normals = normals[: self.size + self.limit] * normals.dtype.type(gp.scale)
        self.own = self.normals[: self.size]

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        return self._draw(points, self.own)

    def at_baseline(self, designs: slice = slice(None)) -> Array:
        """The samples at some of the baseline's designs, (B, P, S)."""
        if len(self.baseline) * self.size <= self.limit:
            return self._at_anchors[designs]
        samples = []
        for index in range(len(self.baseline))[designs]:
            # The candidate's base samples, with their paths shuffled, are independent ones.
            own = self.own.take(_shuffled(self.own.shape[1], index), axis=1)
            samples.append(self._draw(self.baseline[index : index + 1], own)[0])
        return np.concatenate(samples)

    @cached_property
    def given(self) -> factors.Given:
        gp = self.gp
        anchors, root = self._anchors
        return factors.Given(
            columns=np.ascontiguousarray(np.hstack([gp.columns, (anchors / gp.lengthscales).T])),
            inverse=lapack.dtrtri(root, lower=1)[0],
            outputscale=gp.outputscale,
            constant=gp.offset + gp.scale * gp.constant,
            weights=gp.scale * (gp.root.T @ gp.weights),
        )

    @cached_property
    def _anchors(self) -> tuple[Array, Array]:
        """The anchors, and the lower Cholesky factor that covers the observed points and them."""
        gp, n = self.gp, len(self.gp.X)
        points = self.baseline.reshape(-1, gp.X.shape[1])
        if len(points) > 8 * self.limit:
            points = points[_shuffled(len(points), 0)[: 8 * self.limit]]
        whitened = blas.dtrsm(1.0, gp.root, gp.kernel(points, gp.X).T, lower=1).T
        if len(points) > self.limit:
            chosen = factors.pivots(points / gp.lengthscales, whitened, gp.outputscale, self.limit)
            points, whitened = points[chosen], whitened[chosen]
        covariance = gp.kernel(points, points) - whitened @ whitened.T
        jitter = factors.JITTER * gp.outputscale
        root = np.zeros((n + len(points),) * 2, order="F")
        root[:n, :n] = gp.root
        root[n:, :n] = whitened
        root[n:, n:] = cholesky(covariance, jitter, gp.outputscale, self.note)
        return points, root

    @cached_property
    def _shared(self) -> Array:
        """The anchors' base samples."""
        return self.normals[self.size : self.size + len(self._anchors[0])]

    @cached_property
    def _by_path(self) -> Array:
        return np.vstack([self.own[: self.rank], self._shared]).T.astype(float, order="C")

    @cached_property
    def _at_anchors(self) -> Array:
        """The samples at a baseline so small that each of its points is an anchor."""
        n = len(self.gp.X)
        rows = self._anchors[1][n:]
        means = self.given.constant + rows[:, :n] @ self.given.weights
        samples = means[:, None] + rows[:, n:] @ self._shared
        return samples.reshape(len(self.baseline), self.size, -1)

    def _draw(self, points: Array, own: Array) -> tuple[Array, Pullback]:
        given, lengthscales = self.given, self.gp.lengthscales
        points = np.divide(points, lengthscales, order="C")
        flat = points.reshape(-1, points.shape[2])
        cross, slopes = matern_and_slopes(flat, given.columns, given.outputscale)
        whitened = blas.dtrmm(1.0, given.inverse, cross.T, lower=1, overwrite_b=1).T
        whitened = whitened.reshape(len(points), self.size, -1)
        roots, left = factors.own_roots(points, whitened, given.outputscale, self.rank)

        def pullback(gradient: Array) -> Array:
            forward = (points, slopes.reshape(whitened.shape), whitened, roots, left)
            return factors.draw_pullback(given, *forward, self._by_path, own, gradient) / lengthscales

        return factors.draw(given, whitened, roots, left, self._shared, own), pullback


class MeanSamples(JointSamples):
    """The same samples, averaged over each design's perturbations: (C, 1, S).

    The average of a GP is a GP (Appendix F.1), so it can be taken before any large product.
    """

    def at_baseline(self, designs: slice = slice(None)) -> Array:
        return super().at_baseline(designs).mean(axis=1, keepdims=True)

    def _draw(self, points: Array, own: Array) -> tuple[Array, Pullback]:
        given, lengthscales, n = self.given, self.gp.lengthscales, len(self.gp.X)
        points = np.divide(points, lengthscales, order="C")
        cross, prior, slopes, by_prior = factors.mean_kernels(given, points)
        whitened = cross @ given.inverse.T
        variances = prior - (whitened**2).sum(axis=1)
        left = np.sqrt(np.maximum(variances, 0) + factors.JITTER * given.outputscale)
        means = given.constant + whitened[:, :n] @ given.weights
        shared = self._by_path[:, self.rank :]
        samples = means[:, None] + whitened[:, n:] @ shared.T + left[:, None] * own[0]

        def pullback(gradient: Array) -> Array:
            by_samples = gradient[:, 0]
            by_variances = by_samples @ own[0] / (2 * left)
            by_whitened = -2 * by_variances[:, None] * whitened
            by_whitened[:, :n] += by_samples.sum(axis=1)[:, None] * given.weights
            by_whitened[:, n:] += by_samples @ shared
            total = factors.mean_kernel_pullback(given, points, slopes, by_whitened @ given.inverse)
            return (total + by_variances[:, None, None] * by_prior) / lengthscales

        return samples[:, None], pullback


def base_samples(rows: int, samples: int, rng: np.random.Generator) -> Array:
    """Quasi-random standard normals in single precision, (rows, samples).

    The covariances stay in double precision: with a noise variance of 1e-7, single precision's
    rounding would exceed the posterior variance.

    Scrambling a Sobol sequence in thousands of dimensions costs more than the rest of a step. So
    one scrambled set is kept, and each use reflects its dimensions at random. Rows beyond that set,
    where 256 points have no uniformity left to offer, repeat it with the samples shuffled.
    """
    pool = _pool(samples)
    parts = [pool[:rows]]
    for start in range(_POOL, rows, _POOL):
        parts.append(pool[: rows - start].take(rng.permutation(samples), axis=1))
    return np.vstack(parts) * rng.choice(np.array([-1, 1], dtype=np.float32), (rows, 1))


@cache
def _pool(samples: int) -> Array:
    return np.ascontiguousarray(sobol_normal(samples, _POOL, seed=0).T, dtype=np.float32)


@cache
def _shuffled(count: int, seed: int) -> Array:
    return np.random.default_rng(seed).permutation(count)

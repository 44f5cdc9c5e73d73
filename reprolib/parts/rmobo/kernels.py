"""Expectations of the squared-exponential kernel of unit variance, for M objectives at once.

Each form has `single` (Eq. 7), between noisy points A (a, d) and exact ones B (b, d), of shape
(M, a, b); `double` (Eq. 8), between matching rows of two noisy sets, of shape (M, a); and `diagonal`,
which broadcasts to `double(A, A)`. Points are in the unit cube, less its centre. The forms are tuples
of arrays, so that `bind` can pass them to a graph.
"""

from typing import NamedTuple, Self

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS, exp
from reprolib.parts.rmobo.backend import Tensor, tf
from reprolib.parts.rmobo.perturbations import Discrete, Normal


def correlation(a: Tensor, b: Tensor) -> Tensor:
    """exp(-|a - b|² / 2) between the rows of (..., a, d) and of (..., b, d)."""
    return tf.exp(_inner(a, b) - _half(a)[..., None] - _half(b)[..., None, :])


def _inner(a: Tensor, b: Tensor) -> Tensor:
    return tf.matmul(a, b, transpose_b=True)


def _half(a: Tensor) -> Tensor:
    return 0.5 * tf.reduce_sum(tf.square(a), axis=-1)


class Analytic(NamedTuple):
    """The expected kernel under Gaussian noise, in closed form.

    The noise widens the kernel once for each noisy argument, and lowers it to match.
    """

    mean: Tensor
    once: Tensor
    twice: Tensor
    heights: Tensor

    @classmethod
    def of(cls, noise: Normal, lengthscales: Array) -> Self:
        squares = lengthscales[:, None, :] ** 2 * np.eye(len(noise.mean))
        roots = np.linalg.cholesky([squares + noise.covariance, squares + 2 * noise.covariance])
        heights = np.prod(lengthscales / np.diagonal(roots, axis1=2, axis2=3), axis=2)
        once, twice = np.linalg.inv(roots).swapaxes(2, 3)
        return cls(noise.mean, once, twice, heights[..., None])

    def single(self, A: Tensor, B: Tensor) -> Tensor:
        return self.heights[0][..., None] * correlation((A + self.mean) @ self.once, B @ self.once)

    def double(self, A: Tensor, B: Tensor) -> Tensor:
        return self.heights[1] * tf.exp(-_half((A - B) @ self.twice))

    def diagonal(self, A: Tensor) -> Tensor:
        return self.heights[1]


class Direct(NamedTuple):
    """The expected kernel as a weighted sum over draws of the noise.

    Independent groups of inputs are summed apart, and then multiplied.

    project: (M, g, d, d / g), picks each group's inputs and divides them by their lengthscales.
    height: (M, 1), the double expectation of a point with itself.
    """

    project: Tensor
    draws: Tensor
    weights: Tensor
    height: Tensor

    @classmethod
    def of(cls, noise: Discrete, lengthscales: Array) -> Self:
        groups = np.array(np.split(np.eye(lengthscales.shape[1]), len(noise.weights), axis=1))
        project = groups / lengthscales[:, None, :, None]
        height = np.ones((len(project), 1))
        for m, g in np.ndindex(project.shape[:2]):
            height[m] *= _double_sum(project[m, g].T @ noise.draws.T, noise.weights[g].copy())
        return cls(project, noise.draws, noise.weights, height)

    def single(self, A: Tensor, B: Tensor) -> Tensor:
        terms = correlation(self._perturbed(A), (B @ self.project)[:, :, None])
        return tf.reduce_prod((self.weights[:, None, None] @ terms)[..., 0, :], axis=1)

    def double(self, A: Tensor, B: Tensor) -> Tensor:
        terms = correlation(self._perturbed(A), self._perturbed(B))
        weights = self.weights[:, None, None]
        return tf.reduce_prod(tf.reduce_sum(weights @ terms * weights, axis=[3, 4]), axis=1)

    def diagonal(self, A: Tensor) -> Tensor:
        return self.height

    def _perturbed(self, A: Tensor) -> Tensor:
        return (A[:, None] + self.draws) @ self.project[:, :, None]


class Scaled(Direct):
    """`Direct` for noise that varies. A noisy point is d coordinates, then d noise factors."""

    def diagonal(self, A: Tensor) -> Tensor:
        return self.double(A, A)

    def _perturbed(self, A: Tensor) -> Tensor:
        points, factors = tf.split(A[:, None], 2, axis=2)
        return (points + factors * self.draws) @ self.project[:, :, None]


class Factored(Direct):
    """`Direct` with the sum over the k draws as a matrix product.

    In units of lengthscales, k(a + ξ, b) = k(a, b) exp(-|ξ|²/2) exp(-ξ·a) exp(ξ·b), which takes
    k (a + b) exponentials in place of k a b. They can overflow: see `is_safe`.
    """

    def is_safe(self, radius: float) -> bool:
        """Whether all terms stay finite for points whose coordinates are at most `radius` in size."""
        draws = np.abs(self.draws @ self.project)
        farthest = np.maximum(radius * self.project.sum(axis=2), draws.max(axis=2))
        return bool((draws @ farthest[..., None]).max() < 170)

    def single(self, A: Tensor, B: Tensor) -> Tensor:
        a, b, draws = A @ self.project, B @ self.project, self.draws @ self.project
        weights = (self.weights * tf.exp(-_half(draws)))[:, :, None]
        left, right = weights * tf.exp(_inner(-a, draws)), tf.exp(_inner(b, draws))
        return tf.reduce_prod(correlation(a, b) * _inner(left, right), axis=1)

    def double(self, A: Tensor, B: Tensor) -> Tensor:
        gap, draws = (A - B) @ self.project, self.draws @ self.project
        tilt, weights = tf.exp(_inner(gap, draws)), self.weights[:, None]
        sums = tf.reduce_sum((weights * tilt) @ correlation(draws, draws) * weights / tilt, axis=3)
        return tf.reduce_prod(tf.exp(-_half(gap)) * sums, axis=1)


Kernel = Analytic | Direct


@compiled(fastmath=FLAGS)
def _double_sum(draws: Array, weights: Array) -> float:
    """The weighted mean of `correlation` over all pairs of columns of (d, k), storing none."""
    sums = weights / 2
    for i in range(len(weights)):
        squares = np.zeros(i)
        for row in draws:
            centre = row[i]
            for j in range(i):
                squares[j] += (centre - row[j]) ** 2
        weight = weights[i]
        for j in range(i):
            sums[j] += weight * exp(-0.5 * squares[j])
    return 2 * (sums * weights).sum()

"""The robust GP (Section 3.2): the posterior of the Bayes risk, given exact evaluations of f."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.parts.gp import Note, cholesky, ignore
from reprolib.parts.rmobo.backend import Tensor, bind, tf
from reprolib.parts.rmobo.kernels import Analytic, Direct, Factored, Kernel, Scaled
from reprolib.parts.rmobo.nominal_gp import NominalGps
from reprolib.parts.rmobo.perturbations import Discrete, Normal

_CHUNK_ELEMENTS = 2_000_000


class Posterior(NamedTuple):
    """The data and hyperparameters that a prediction needs, as tensors.

    L is the Cholesky factor of each objective's kernel matrix.

    U: the inputs (n, d), less the cube's centre.
    variances: of the kernels, (M, 1).
    whiten, residuals: the variance times the transpose of L⁻¹, (M, n, n); and L⁻¹F, (M, n, 1).
    """

    U: Tensor
    variances: Tensor
    whiten: Tensor
    residuals: Tensor

    def project(self, A: Tensor, kernel: Kernel) -> tuple[Tensor, Tensor]:
        """The mean (M, a) at rows of A (Eq. 5), and L⁻¹ times their expected kernels, (M, a, n)."""
        whitened = kernel.single(A, self.U) @ self.whiten
        return (whitened @ self.residuals)[..., 0], whitened


def marginal(A: Tensor, posterior: Posterior, kernel: Kernel) -> tuple[Tensor, Tensor]:
    """The mean and the variance (Eq. 6) at rows of A, each (M, a)."""
    mean, whitened = posterior.project(A, kernel)
    prior = posterior.variances * kernel.diagonal(A)
    return mean, tf.maximum(prior - tf.reduce_sum(tf.square(whitened), axis=2), 1e-14)


def joint(batches: Tensor, posterior: Posterior, kernel: Kernel) -> tuple[Tensor, Tensor]:
    """The mean (M, p, q) and the covariance (M, p, q, q) within each of p batches of q points."""
    q, width = batches.shape[1:]
    shape = [tf.shape(posterior.variances)[0], tf.shape(batches)[0], q]
    rows = tf.reshape(batches, (-1, width))
    mean, whitened = posterior.project(rows, kernel)
    whitened = tf.reshape(whitened, [*shape, -1])
    columns = tf.reshape(tf.tile(batches, (1, q, 1)), (-1, width))
    rows = tf.reshape(tf.tile(batches, (1, 1, q)), (-1, width))
    prior = tf.reshape(posterior.variances * kernel.double(rows, columns), [*shape, q])
    return tf.reshape(mean, shape), prior - tf.matmul(whitened, whitened, transpose_b=True)


def _projection(A: Tensor, posterior: Posterior, kernel: Kernel) -> tuple[Tensor, Tensor]:
    return posterior.project(A, kernel)


def _prior(pairs: Tensor, posterior: Posterior, kernel: Kernel) -> Tensor:
    return posterior.variances * kernel.double(pairs[:, 0], pairs[:, 1])


class RobustGP:
    """The GP of J that follows from a surrogate of f and a description of the noise.

    `predict` speaks in the problem's own units. All else is in the surrogate's.
    """

    def __init__(self, surrogate: NominalGps, noise: Normal | Discrete, note: Note = ignore) -> None:
        self.surrogate, self.noise = surrogate, noise
        self._scale: Any = noise.scale if isinstance(noise, Discrete) else None
        inverses = []
        for lengthscales, variance in zip(surrogate.lengthscales, surrogate.variances, strict=True):
            scaled = surrogate.U / lengthscales
            K = variance * np.exp(-0.5 * cdist(scaled, scaled, "sqeuclidean"))
            root = cholesky(K, surrogate.noise_variance, variance, note)
            inverses.append(lapack.dtrtri(root, lower=1)[0])
        inverse, variances = np.array(inverses), surrogate.variances[:, None]
        whiten = variances[..., None] * inverse.swapaxes(1, 2)
        residuals = inverse @ surrogate.values.T[..., None]
        self.posterior = Posterior(surrogate.U - 0.5, variances, whiten, residuals)

    def predict(self, X: ArrayLike, *, full_cov: bool = False) -> tuple[Array, Array]:
        """The mean (p, M) of J at p designs, with its variance (p, M) or covariance (M, p, p)."""
        problem, offset, scale = self.surrogate.problem, self.surrogate.offset, self.surrogate.scale
        U = problem.to_unit(problem.designs(X))
        if not full_cov:
            mean, variance = self.graph(marginal, within=U, axis=1)(U)
            return offset + scale * mean.T, scale**2 * variance.T
        mean, whitened = self.graph(_projection, within=U, axis=1)(U)
        rows, columns = np.triu_indices(len(U))
        prior = np.empty((len(mean), len(U), len(U)))
        (upper,) = self.graph(_prior, within=U, axis=1)(np.stack([U[rows], U[columns]], axis=1))
        prior[:, rows, columns] = prior[:, columns, rows] = upper
        covariance = prior - whitened @ whitened.swapaxes(1, 2)
        return offset + scale * mean.T, scale[:, None, None] ** 2 * covariance

    def mean(self, U: Array) -> Array:
        """The posterior mean of the surrogate's gains at points (p, d) of the unit cube, (p, M)."""
        return self._mean(U)[0].T

    def kernel(self, within: Array | None = None) -> Kernel:
        """The fastest form of the expected kernel that cannot overflow in the cube, at the data, or
        at the points `within`.
        """
        if type(self._general) is Direct:
            points = np.vstack([self.surrogate.U, *([] if within is None else [within])])
            if (factored := Factored(*self._general)).is_safe(max(0.5, np.abs(points - 0.5).max())):
                return factored
        return self._general

    def noisy(self, U: Array) -> Array:
        """Points (..., d) of the unit cube, in the form in which the kernel takes an argument that
        the noise acts on.
        """
        return np.concatenate([U - 0.5, self._factors(U)], -1) if self._scale else U - 0.5

    def graph(
        self,
        function: Callable[..., Tensor],
        *constants: Any,
        gradient: bool = False,
        within: Array | None = None,
        axis: int = 0,
    ) -> Callable[[Array], list[Array]]:
        """`function(points, posterior, kernel, *constants)` as a function of points of the cube.

        Many points are taken in chunks, and the results joined along `axis`.
        """
        kernel = self.kernel(within)
        bound = bind(function, self.posterior, kernel, *constants, gradient=gradient)
        per_point = 1000
        if isinstance(kernel, Direct) and not isinstance(kernel, Factored):
            per_point = kernel.weights.size * (len(kernel.draws) + len(self.surrogate.U))

        def call(U: Array) -> list[Array]:
            points, q = self.noisy(U), U[0].size // U.shape[-1]
            size = max(1, _CHUNK_ELEMENTS // (per_point * q**2))
            chunks = [bound(points[start : start + size]) for start in range(0, len(U), size)]
            results = [np.concatenate(parts, axis) for parts in zip(*chunks, strict=True)]
            if gradient and self._scale:
                results[-1] = self._chain_rule(U, results[-1])
            return results

        return call

    @cached_property
    def _mean(self) -> Callable[[Array], list[Array]]:
        return self.graph(_projection, axis=1)

    @cached_property
    def _general(self) -> Kernel:
        if isinstance(self.noise, Normal):
            return Analytic.of(self.noise, self.surrogate.lengthscales)
        return (Scaled if self._scale else Direct).of(self.noise, self.surrogate.lengthscales)

    def _factors(self, U: Array) -> Array:
        designs = self.surrogate.problem.from_unit(U.reshape(-1, U.shape[-1]))
        return self._scale(designs).reshape(U.shape)

    def _chain_rule(self, U: Array, slopes: Array) -> Array:
        """Turn a gradient on noisy points into one on the designs.

        The noise's scale is a NumPy function, so central differences supply its derivative.
        """
        by_point, by_factor = np.split(slopes, 2, axis=-1)
        for j, step in enumerate(1e-6 * np.eye(U.shape[-1])):
            change = (self._factors(U + step) - self._factors(U - step)) / 2e-6
            by_point[..., j] += (by_factor * change).sum(axis=-1)
        return by_point

"""Equation 10 as it is printed, with the repair that it needs. Section 3.2's notebook studies it.

It pairs the j-th draw of one sample with the j-th of another. The methods sum over all pairs
instead, which gives the exact covariance under the sampled noise, and so needs no repair.
"""

import numpy as np

from reprolib._types import Array
from reprolib.methods._rmobo.backend import Tensor, tf
from reprolib.methods._rmobo.kernels import correlation


def paired_covariance(
    points: Tensor, data: Tensor, inverse_root: Tensor, draws: Tensor, *, full_cov: bool
) -> Tensor:
    """The covariance (p, p) or variance (p,) of J, for a kernel of unit variance and lengthscale.

    points, data: (p, d) and (n, d).
    inverse_root: the inverse of the Cholesky factor of the data's kernel matrix, (n, n).
    draws: two samples of the noise, (2, N, d). One draw of zeros gives the standard GP.
    """
    first, second = points + draws[0][:, None], points + draws[1][:, None]
    left, right = (inverse_root @ correlation(data, inputs) for inputs in (first, second))
    if full_cov:
        terms = correlation(first, second) - tf.matmul(left, right, transpose_a=True)
    else:
        prior = tf.exp(-0.5 * tf.reduce_sum(tf.square(first - second), axis=2))
        terms = prior - tf.reduce_sum(left * right, axis=1)
    return tf.reduce_mean(terms, axis=0)


def nearest_positive_definite(matrix: Array, nugget: float = 1e-10) -> Array:
    """The nearest positive semidefinite matrix (Higham, 1988), plus a nugget on its diagonal."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors * (np.maximum(values, 0) + nugget) @ vectors.T

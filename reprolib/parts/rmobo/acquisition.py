"""The acquisition functions of both stages (Eqs. 12 and 14), as TensorFlow expressions.

The region that the current front leaves open is a set of disjoint boxes, given as `corners`
(M, 2b): all lower corners, then all upper ones. The objectives' GPs are independent, so the expected
volume that an outcome covers in a box is a product of expected side lengths.
"""

import numpy as np

from reprolib.arrays import Array
from reprolib.parts.open_boxes import open_boxes
from reprolib.parts.rmobo.backend import Tensor, tf
from reprolib.parts.rmobo.kernels import Analytic, Kernel
from reprolib.parts.rmobo.robust_gp import Posterior, joint, marginal


def box_corners(front: Array, reference_point: Array) -> Array:
    """The `corners` of the region above the reference point that a front (k, M) leaves open."""
    boxes = open_boxes(np.array(front, order="C"), np.array(reference_point))
    return np.minimum(np.vstack(boxes).T, 1e30)


def ehvi(batches: Tensor, posterior: Posterior, kernel: Kernel, corners: Tensor) -> Tensor:
    """The expected hypervolume improvement of batches of one point (p, 1, d), in closed form."""
    mean, variance = marginal(batches[:, 0], posterior, kernel)
    deviation = tf.sqrt(variance)[..., None]
    z = (mean[..., None] - corners[:, None]) / deviation
    return _volume(deviation * (z * _cdf(z) + tf.exp(-0.5 * tf.square(z)) / np.sqrt(2 * np.pi)))


def ehpi(batches: Tensor, posterior: Posterior, kernel: Kernel, corners: Tensor) -> Tensor:
    """The probability of improving, times the mean's improvement (Couckuyt et al., 2014).

    Where no mean improves on the front, a small floor lets the probability decide alone.
    """
    mean, variance = marginal(batches[:, 0], posterior, kernel)
    gaps = mean[..., None] - corners[:, None]
    return _volume(_cdf(gaps / tf.sqrt(variance)[..., None])) * (_volume(tf.nn.relu(gaps)) + 1e-12)


def qehvi(
    batches: Tensor, posterior: Posterior, kernel: Kernel, corners: Tensor, normals: Tensor
) -> Tensor:
    """The joint expected improvement of batches (p, q, d), by inclusion and exclusion.

    normals: fixed standard normal samples, (q, M, 1, s) (Daulton et al., 2020).
    """
    mean, covariance = joint(batches, posterior, kernel)
    samples = mean[..., None]
    for j in range(batches.shape[1]):
        # A Cholesky factorisation that survives two equal points: it drops a vanishing pivot.
        column = covariance[..., j] / tf.sqrt(tf.maximum(covariance[..., j, j, None], 1e-10))
        covariance -= column[..., None] * column[..., None, :]
        samples += column[..., None] * normals[j][:, :, None]
    minima: list[Tensor] = []
    signs: list[float] = []
    for sample in tf.unstack(samples, batches.shape[1], axis=2):
        minima += [sample, *(tf.minimum(sample, other) for other in minima)]
        signs += [1.0, *(-sign for sign in signs)]
    return tf.reduce_sum(_volume(_mean_excess(tf.stack(minima, axis=2), corners)) * signs, axis=1)


def _mean_excess(samples: Tensor, corners: Tensor) -> Tensor:
    """The mean of max(sample - corner, 0) over samples (M, p, k, s), for each corner: (M, p, k, 2b).

    Binning the samples between the sorted corners takes s + b operations in place of s b.
    """
    shape, levels = tf.shape(samples), tf.sort(corners)
    bins, rows = tf.shape(corners)[1] + 1, tf.reduce_prod(shape[:3])
    passed = tf.searchsorted(levels, tf.reshape(samples, (shape[0], -1)))
    cells = tf.reshape(passed, (rows, -1)) + bins * tf.range(rows)[:, None]

    def beyond(values: Tensor) -> Tensor:
        binned = tf.math.unsorted_segment_sum(tf.reshape(values, (rows, -1)), cells, rows * bins)
        binned = tf.reshape(binned, [shape[0], shape[1], shape[2], bins])
        above = tf.cumsum(binned, axis=3, exclusive=True, reverse=True)
        return tf.gather(above, tf.searchsorted(levels, corners), axis=3, batch_dims=1)

    excess = beyond(samples) - corners[:, None, None] * beyond(tf.ones_like(samples))
    return excess / tf.cast(shape[3], excess.dtype)


def information_gain(
    batches: Tensor,
    posterior: Posterior,
    kernel: Kernel,
    nominal: Analytic,
    target: Tensor,
    noise_variance: Tensor,
) -> Tensor:
    """How much evaluating f at each point (p, 1, d) lowers the entropy of J at `target` (Eq. 14)."""
    points = batches[:, 0]
    at_target, at_points = posterior.project(target, kernel)[1], posterior.project(points, nominal)[1]
    prior = posterior.variances * kernel.diagonal(target)
    of_risk = tf.maximum(prior - tf.reduce_sum(tf.square(at_target), axis=2), 1e-14)
    of_value = tf.nn.relu(posterior.variances - tf.reduce_sum(tf.square(at_points), axis=2))
    shared = posterior.variances * kernel.single(target, points)[:, 0]
    shared -= tf.reduce_sum(at_target * at_points, axis=2)
    explained = tf.square(shared) / (of_risk * (of_value + noise_variance))
    return -0.5 * tf.reduce_sum(tf.math.log1p(-tf.minimum(explained, 1 - 1e-12)), axis=0)


def _cdf(z: Tensor) -> Tensor:
    return 0.5 * tf.math.erfc(z * -np.sqrt(0.5))


def _volume(beyond: Tensor) -> Tensor:
    """The sum over boxes of the product of sides, from what lies beyond each corner (M, ..., 2b)."""
    lower, upper = tf.split(beyond, 2, axis=-1)
    return tf.reduce_sum(tf.reduce_prod(lower - upper, axis=0), axis=-1)

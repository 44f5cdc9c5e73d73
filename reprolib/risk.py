"""Risk measures of sampled outcomes. Larger is better throughout.

The definitions are those of Daulton et al. (2022), Sections 4 and 5, on the empirical distribution.
"""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from reprolib.arrays import Array, floats
from reprolib.errors import UsageError
from reprolib.metrics import pareto_front
from reprolib.numerics.boxes import mvar_box_limit, mvar_corners

__all__ = ["chebyshev", "mvar", "var"]

# The corners of an MVaR set fill the memory, and each takes a step for every sample that may miss.
_MOST_CORNERS, _MOST_STEPS = 4_000_000, 5_000_000_000


def var(samples: ArrayLike, alpha: float, axis: int = 0) -> Array:
    """Value-at-risk (Definition 4.1): the largest value that a share `alpha` of the samples reach.

    For samples (n, M) it gives each objective's own VaR, (M,).
    """
    values = _checked(samples)
    if not -values.ndim <= axis < values.ndim:
        raise UsageError(f"Samples of shape {values.shape} have no axis {axis}.")
    spare = _spare(values.shape[axis], alpha)
    return np.partition(values, spare, axis=axis).take(spare, axis=axis)


def mvar(samples: ArrayLike, alpha: float) -> Array:
    """The multivariate value-at-risk set (Definition 4.2) of samples (n, M), as rows (k, M).

    These are the best targets that at least ceil(alpha n) samples meet in all objectives at once.
    The result is exact, ties included, and in ascending order of the first objective.
    A call that would take minutes is refused. At alpha 0.9 the limit is about 700,000 samples of
    two objectives, 21,000 of three, 2,800 of four and 960 of five.
    """
    values = _checked(samples)
    if values.ndim != 2 or values.shape[1] == 0:
        raise UsageError(f"MVaR takes samples of shape (n, M), not {values.shape}.")
    n, objectives = values.shape
    spare = _spare(n, alpha)
    corners = mvar_box_limit.py_func(spare, objectives)
    if corners > _MOST_CORNERS or corners * spare > _MOST_STEPS:
        raise UsageError(
            f"The MVaR set of {n} samples of {objectives} objectives at alpha = {alpha} could hold "
            f"{corners:,} points, which takes too long. Use fewer samples or a larger alpha."
        )
    return pareto_front(mvar_corners(np.ascontiguousarray(values.T), spare))


def chebyshev(outcomes: ArrayLike, weights: ArrayLike, reference_point: ArrayLike = 0.0) -> Array:
    """The Chebyshev scalarisation (Definition 5.1), min_i w_i (y_i - r_i), over the last axis."""
    y, w = floats(outcomes, "outcomes"), floats(weights, "weights")
    r = floats(reference_point, "reference point")
    mismatch = UsageError(
        f"Outcomes {y.shape}, weights {w.shape} and a reference point {r.shape} must each end in "
        "one value for each objective, and broadcast together."
    )
    if y.shape[-1:] in ((), (0,)) or any(a.ndim and a.shape[-1] != y.shape[-1] for a in (w, r)):
        raise mismatch
    try:
        with np.errstate(invalid="ignore"):
            values = (w * (y - r)).min(axis=-1)
    except ValueError:
        raise mismatch from None
    if np.isnan(values).any():
        raise UsageError("The scalarisation has no value: there is NaN, or infinity times zero.")
    return values


def _spare(count: int, alpha: float) -> int:
    """How many of `count` samples may miss a target that is met with probability `alpha`."""
    if not isinstance(alpha, float | Real) or not 0 < alpha <= 1:
        raise UsageError(f"alpha must be above 0 and at most 1, not {alpha!r}.")
    if count == 0:
        raise UsageError("A risk measure needs at least one sample.")
    # In floating point 0.07 * 100 exceeds 7, and its ceiling would ask for one sample too many.
    return count - max(math.ceil(alpha * count - 1e-9), 1)


def _checked(samples: ArrayLike) -> Array:
    values = floats(samples, "samples")
    if np.isnan(values).any():
        raise UsageError("The samples hold NaN.")
    return values

"""Scores of candidates, on costs that are scaled to about [0, 1]. Smaller costs are better."""

import numpy as np
from scipy.special import ndtr

from reprolib.arrays import Array
from reprolib.parts.open_boxes import open_boxes, point_improvements

REFERENCE = 1.1


def expected_improvement(mean: Array, sd: Array, observed: Array) -> Array:
    """The exact EHVI of candidates with independent normal costs (n, M), over costs (k, M)."""
    lower, upper = _open_region(observed)
    excesses, edges = [], []
    for m in range(mean.shape[1]):
        levels, index = np.unique([lower[:, m], upper[:, m]], return_inverse=True)
        z = (-mean[:, m] - levels[np.isfinite(levels), None]) / sd[:, m]
        # E[(gain - level)+] at each level that bounds a box. At infinity it is zero.
        excess = sd[:, m] * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        excesses.append(np.vstack([excess, np.zeros(len(mean))]))
        edges.append(index.reshape(2, -1))
    total = np.zeros(len(mean))
    for start in range(0, len(lower), 256):
        volumes = np.ones(1)
        for excess, edge in zip(excesses, edges, strict=True):
            low, high = edge[:, start : start + 256]
            volumes = volumes * (excess[low] - excess[high])
        total += volumes.sum(axis=0)
    return total


def improvement(costs: Array, observed: Array, reference: Array | float = REFERENCE) -> Array:
    """The hypervolume that each row of `costs` (..., M) would add to `observed` (k, M)."""
    rows = np.ascontiguousarray(-costs.reshape(-1, costs.shape[-1]))
    return point_improvements(rows, *_open_region(observed, reference)).reshape(costs.shape[:-1])


def nearness(costs: Array, observed: Array) -> Array:
    """How near each row of `costs` comes to adding hypervolume, for rows that add none.

    It is 0 at best.
    """
    return _margins(costs, _open_region(observed)[0])


def shortlist(
    rough: Array, candidates: int, reference: Array | float = REFERENCE, size: int = 16
) -> Array:
    """The indices of the rows whose costs are worth computing exactly, given rough ones.

    Observed rows come last.

    They are the candidates that add most or come nearest to adding, the observed designs on or near
    their front, and the extremes that set the scale.
    """
    lower, upper = _open_region(rough[candidates:], reference)
    gains = point_improvements(np.ascontiguousarray(-rough[:candidates]), lower, upper)
    margins = _margins(rough, lower)
    leading = np.lexsort((margins[:candidates], gains))[-size:]
    nearest = margins[:candidates].argsort()[-size:]
    front = candidates + np.flatnonzero(margins[candidates:] > -0.02)
    return np.unique(np.r_[leading, nearest, front, rough.argmin(axis=0), rough.argmax(axis=0)])


def _margins(costs: Array, lower: Array) -> Array:
    """How far each row could worsen in every objective, and still reach one of the open boxes."""
    margins = np.full(len(costs), -np.inf)
    columns = np.ascontiguousarray(-costs.T)
    for corner in lower:
        np.maximum(margins, (columns - corner[:, None]).min(axis=0), out=margins)
    return margins


def _open_region(observed: Array, reference: Array | float = REFERENCE) -> tuple[Array, Array]:
    return open_boxes(np.ascontiguousarray(-observed), np.zeros(observed.shape[1]) - reference)

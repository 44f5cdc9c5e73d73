"""Dominance and the quality of a set of outcomes. Larger is better throughout.

An array of the wrong shape, or one that holds NaN, is refused with a `UsageError`.
"""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from reprolib.arrays import Array, floats
from reprolib.errors import UsageError

__all__ = ["distances", "hypervolume", "is_nondominated", "pareto_front"]


def is_nondominated(points: ArrayLike) -> Array:
    """A mask of the Pareto-optimal rows of (n, M). Of equal rows, one is kept."""
    rows = _rows(points, "points")
    if len(rows) == 0:
        return np.zeros(0, dtype=bool)
    if not _is_finite(rows, "points"):
        # An infinity can crash moocore, and dominance depends on the order alone.
        rows = np.column_stack([np.unique(column, return_inverse=True)[1] for column in rows.T])
    if rows.shape[1] == 1:
        return np.arange(len(rows)) == rows.argmax()
    return moocore.is_nondominated(rows, maximise=True)


def pareto_front(points: ArrayLike) -> Array:
    """The Pareto-optimal rows of (n, M), in ascending order of the first objective."""
    rows = _rows(points, "points")
    front = rows[is_nondominated(rows)]
    return front[np.lexsort(front.T[::-1])] if len(front) else front


def hypervolume(points: ArrayLike, reference_point: ArrayLike) -> float:
    """The volume that rows (n, M), or one point (M,), dominate above the reference point (M,)."""
    reference = floats(reference_point, "reference point")
    if reference.ndim != 1 or len(reference) == 0 or not np.isfinite(reference).all():
        raise UsageError(f"A reference point has one finite value for each objective: {reference}.")
    rows = _rows(points, "points", len(reference))
    finite = _is_finite(rows, "points")
    rows = rows[(rows > reference).all(axis=1)]
    if len(rows) == 0:
        return 0.0
    if not finite and np.isinf(rows).any():
        return np.inf
    if len(reference) == 1:
        return float(rows.max() - reference[0])
    return float(moocore.hypervolume(rows, ref=reference, maximise=True))


def distances(points: ArrayLike, targets: ArrayLike) -> Array:
    """The Euclidean distance from each row of `points` to the nearest row of `targets`, if any.

    Generational distance averages `distances(found, truth)`, and its inverse (IGD) averages
    `distances(truth, found)`. The papers differ in the power of that average.
    With no targets, every distance is infinite.
    """
    from scipy.spatial import KDTree

    ends = _rows(targets, "targets")
    origins = _rows(points, "points", ends.shape[1])
    if not (_is_finite(origins, "points") and _is_finite(ends, "targets")):
        raise UsageError("Distances need finite points and targets.")
    return KDTree(ends).query(origins)[0] if len(ends) else np.full(len(origins), np.inf)


def _rows(values: ArrayLike, name: str, width: int = 0) -> Array:
    """An array (n, M). Where its `width` M is known, one point (M,) will do."""
    rows = floats(values, name)
    if rows.shape in ((0,), (0, 0)):
        return rows.reshape(0, width)
    if rows.shape == (width,):
        return rows[None]
    if rows.ndim != 2 or rows.shape[1] == 0 or width not in (0, rows.shape[1]):
        raise UsageError(f"The {name} must have the shape (n, {width or 'M'}), not {rows.shape}.")
    return rows


def _is_finite(values: Array, name: str) -> bool:
    """Whether there is no infinity. NaN is refused."""
    if np.isfinite(values).all():
        return True
    if np.isnan(values).any():
        raise UsageError(f"The {name} hold NaN. Leave such rows out.")
    return False

"""Dominance and the quality of a set of outcomes. Larger is better throughout."""

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from reprolib._types import Array

__all__ = ["distances", "hypervolume", "is_nondominated", "pareto_front"]


def is_nondominated(points: ArrayLike) -> Array:
    """A mask of the Pareto-optimal rows of (n, M). Of equal rows, one is kept."""
    rows = np.asarray(points, dtype=float)
    if len(rows) == 0:
        return np.zeros(0, dtype=bool)
    if rows.shape[1] == 1:
        return np.arange(len(rows)) == rows.argmax()
    return moocore.is_nondominated(rows, maximise=True)


def pareto_front(points: ArrayLike) -> Array:
    """The Pareto-optimal rows of (n, M), in ascending order of the first objective."""
    front = np.asarray(points, dtype=float)[is_nondominated(points)]
    return front[np.lexsort(front.T[::-1])]


def hypervolume(points: ArrayLike, reference_point: ArrayLike) -> float:
    """The volume that rows (n, M) dominate above the reference point."""
    reference = np.asarray(reference_point, dtype=float)
    rows = np.asarray(points, dtype=float).reshape(-1, len(reference))
    rows = rows[(rows > reference).all(axis=1)]
    if len(rows) == 0:
        return 0.0
    if len(reference) == 1:
        return float(rows.max() - reference[0])
    return float(moocore.hypervolume(rows, ref=reference, maximise=True))


def distances(points: ArrayLike, targets: ArrayLike) -> Array:
    """The Euclidean distance from each row of `points` to the nearest row of `targets`.

    Generational distance averages `distances(found, truth)`, and its inverse (IGD) averages
    `distances(truth, found)`. The papers differ in the power of that average.
    """
    return KDTree(np.asarray(targets, dtype=float)).query(np.asarray(points, dtype=float))[0]

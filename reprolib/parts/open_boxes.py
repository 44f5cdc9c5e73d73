"""The region that a front leaves open, as disjoint boxes. Larger is better throughout.

The hypervolume that new points would add is the volume that they dominate of these boxes. That is a
plain sum, where inclusion-exclusion would take a time exponential in the count of points.
"""

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled


@compiled()
def open_boxes(points: Array, reference: Array) -> tuple[Array, Array]:
    """Partition the region above `reference` (M,) that no row of `points` (n, M) dominates.

    Returns the lower and the upper corners, each (boxes, M); an upper corner may be infinite. There
    is one box for each local bound of Lacour, Klamroth and Fonseca (2017). Their method wants no
    ties, so it runs on ranks here.
    """
    objectives = len(reference)
    ranks, values = _ranks(points, reference)
    n = len(ranks) - objectives
    # A bound is the list of the points that define its coordinates. The sweep runs down the first
    # objective, so a bound whose first coordinate has been set is final.
    active, n_active = np.empty((16, objectives), np.int64), 1
    final, n_final = np.empty((16, objectives), np.int64), 0
    active[0] = np.arange(n, n + objectives)
    bound = np.empty(objectives, np.int64)
    for point in np.argsort(-ranks[:n, 0]):
        for index in range(n_active - 1, -1, -1):
            m = 1
            while m < objectives and ranks[point, m] > ranks[active[index, m], m]:
                m += 1
            if m < objectives:
                continue
            n_active -= 1
            for m in range(objectives):
                bound[m], active[index, m] = active[index, m], active[n_active, m]
            if n_active + objectives > len(active):
                active = np.concatenate((active, active))
            if n_final == len(final):
                final = np.concatenate((final, final))
            for m in range(objectives):
                valid = True
                for k in range(objectives):
                    valid &= k == m or ranks[point, m] < ranks[bound[k], m]
                if valid and m == 0:
                    for k in range(objectives):
                        final[n_final, k] = point if k == m else bound[k]
                    n_final += 1
                elif valid:
                    for k in range(objectives):
                        active[n_active, k] = point if k == m else bound[k]
                    n_active += 1
    return _corners(np.concatenate((final[:n_final], active[:n_active])), ranks, values)


@compiled()
def _ranks(points: Array, reference: Array) -> tuple[Array, Array]:
    """Ranks of the points above the reference, then of one dummy for each axis; and their values."""
    objectives = len(reference)
    above = points[(points > reference).sum(axis=1) == objectives]
    n = len(above)
    ranks, values = np.full((n + objectives, objectives), n + 1), np.empty((objectives, n + 2))
    for m in range(objectives):
        ranks[n + m, m], values[m, 0], values[m, n + 1] = 0, reference[m], np.inf
        for rank, point in enumerate(np.argsort(above[:, m])):
            ranks[point, m], values[m, rank + 1] = rank + 1, above[point, m]
    return ranks, values


@compiled()
def _corners(bounds: Array, ranks: Array, values: Array) -> tuple[Array, Array]:
    lower, upper, count = np.empty(bounds.shape), np.empty(bounds.shape), 0
    for bound in bounds:
        solid = True
        for m in range(len(bound)):
            top = values.shape[1] - 1
            for k in range(m):
                top = min(top, ranks[bound[k], m])
            lower[count, m], upper[count, m] = values[m, ranks[bound[m], m]], values[m, top]
            solid &= upper[count, m] > lower[count, m]
        count += solid
    return lower[:count], upper[:count]


@compiled()
def point_improvements(points: Array, lower: Array, upper: Array) -> Array:
    """The hypervolume that each row of `points` (n, M) would add alone, given the open boxes."""
    gains = np.zeros(len(points))
    for i in range(len(points)):
        for box in range(len(lower)):
            volume = 1.0
            for m in range(points.shape[1]):
                volume *= max(min(points[i, m], upper[box, m]) - lower[box, m], 0.0)
            gains[i] += volume
    return gains

"""The region that an MVaR set dominates, as disjoint boxes. Larger is better throughout."""

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled


@compiled()
def mvar_box_limit(spare: int, objectives: int) -> int:
    """How many boxes `mvar_boxes` makes if no samples tie: a binomial coefficient."""
    count = 1
    for m in range(1, objectives):
        count = count * (spare + m) // m
    return count


@compiled()
def mvar_boxes(samples: Array, spare: int, lower: Array, upper: Array) -> int:
    """Partition the region of targets that all but `spare` of the samples (M, n) meet.

    Raising a target's first coordinate past a sample gives that sample up. Between two such steps
    lies a slab, which is the same problem with one objective and some spare samples fewer.

    Fills rows of `lower` and `upper` (boxes, M) and returns their number. A corner's coordinate is
    given as the index of the sample that has it, so gradients can follow it; -1 is minus infinity.
    """
    last, n = samples.shape[0] - 1, samples.shape[1]
    order = np.empty((last + 1, n), np.int64)
    for m in range(last + 1):
        order[m] = np.argsort(samples[m])
    # For each sample, the objective in which it was given up, or -1 while it must still be met.
    given_up_in = np.full(n, -1)
    # The recursion is a loop, at depth m. For each objective, `low` and `high` are the samples at the
    # ends of the slab, `position` is a place in `order`, and `left` counts the spare samples.
    position, low = np.zeros(last + 1, np.int64), np.full(last + 1, -1)
    high, left = np.zeros(last + 1, np.int64), np.full(last + 1, spare)
    m = count = 0
    while True:
        if m < last:
            while given_up_in[order[m, position[m]]] >= 0:
                position[m] += 1
            high[m] = order[m, position[m]]
            if low[m] < 0 or samples[m, high[m]] > samples[m, low[m]]:
                m += 1
                position[m], low[m], left[m] = 0, -1, left[m - 1]
                continue
        else:
            rank, skip = -1, left[m]
            while skip >= 0:
                rank += 1
                skip -= given_up_in[order[m, rank]] < 0
            high[m] = order[m, rank]
            for j in range(last + 1):
                lower[count, j], upper[count, j] = low[j], high[j]
            count += 1
            m -= 1
        while m >= 0 and left[m] == 0:
            for rank in range(position[m]):
                if given_up_in[order[m, rank]] == m:
                    given_up_in[order[m, rank]] = -1
            m -= 1
        if m < 0:
            return count
        given_up_in[high[m]], low[m] = m, high[m]
        left[m] -= 1


@compiled()
def mvar_corners(samples: Array, spare: int) -> Array:
    """The upper corners (k, M) of `mvar_boxes`. The non-dominated ones are the MVaR set."""
    objectives = samples.shape[0]
    lower = np.empty((mvar_box_limit(spare, objectives), objectives), np.int64)
    upper = np.empty_like(lower)
    corners = np.empty((mvar_boxes(samples, spare, lower, upper), objectives))
    for box in range(len(corners)):
        for m in range(objectives):
            corners[box, m] = samples[m, upper[box, m]]
    return corners

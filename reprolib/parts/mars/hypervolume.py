"""The utility of the NEHVI family: hypervolume improvement, under a risk measure.

Values have shape (C, M, P, S): candidates, objectives, perturbations and sample paths.
"""

import numpy as np
from numba import njit

from reprolib.arrays import Array
from reprolib.metrics import pareto_front
from reprolib.numerics.boxes import mvar_box_limit, mvar_boxes, mvar_corners
from reprolib.numerics.compiled import compiled
from reprolib.parts.mars.feasibility import Weigh, unweighted
from reprolib.parts.open_boxes import open_boxes
from reprolib.risk import _spare

Boxes = tuple[Array, Array, Array]
"""What each path's front leaves open: all lower and upper corners, and where each path's start."""


class Hypervolume:
    """The joint improvement of a design's MVaR set (Appendix D.1) or, without `alpha`, of its mean.

    scales: a typical size for each objective, to measure how far a dominated design falls short.
    """

    least = 0.0

    def __init__(
        self, reference: Array, scales: Array, alpha: float | None, weigh: Weigh = unweighted
    ) -> None:
        self.reference, self.scales, self.alpha, self.weigh = reference, scales, alpha, weigh

    def incumbent(self, baseline: Array) -> Boxes:
        return _open_regions(*self._risk(baseline), self.reference)

    def contenders(self, baseline: Array) -> Array:
        return _contenders(*self._risk(baseline), self.reference)

    def gains(self, values: Array, incumbent: Boxes) -> Array:
        return _improvements(*self._risk(values), *incumbent, self.scales, False)[0]

    def gradient(self, values: Array, incumbent: Boxes) -> tuple[Array, Array]:
        gains, gradient = _improvements(*self._risk(values), *incumbent, self.scales, True)
        copies = values.shape[2] // gradient.shape[2]
        return gains, np.repeat(gradient / copies, copies, axis=2)

    def front(self, baseline: Array) -> Array:
        """The front (k, M) of a baseline with one path."""
        return pareto_front(_sets(*self._risk(baseline), 0)[0])

    def batch_gradient(self, values: Array, size: int, front: Array) -> tuple[Array, Array]:
        """On one path: the joint improvement of each `size` successive designs, and its gradient."""
        gains, gradient = _batch_improvements(*self._risk(values), size, front, self.reference)
        copies = values.shape[2] // gradient.shape[2]
        return gains, np.repeat(gradient / copies, copies, axis=2)

    def _risk(self, values: Array) -> tuple[Array, int]:
        """The samples whose MVaR set stands for a design, and how many of them that set may give up.

        For the mean outcome, that is one sample with none to spare.
        """
        if self.alpha is None:
            return values.mean(axis=2, keepdims=True), 0
        return np.ascontiguousarray(values), _spare(values.shape[2], self.alpha)


@compiled()
def _sets(baseline: Array, spare: int, path: int) -> tuple[Array, Array]:
    """The MVaR corners of all baseline designs on one path, and the design behind each."""
    count, objectives = baseline.shape[:2]
    if baseline.shape[2] == 1:
        return np.ascontiguousarray(baseline[:, :, 0, path]), np.arange(count)
    points = np.empty((count * mvar_box_limit(spare, objectives), objectives))
    owners, end = np.empty(len(points), np.int64), 0
    for design in range(count):
        corners = mvar_corners(np.ascontiguousarray(baseline[design, :, :, path]), spare)
        points[end : end + len(corners)], owners[end : end + len(corners)] = corners, design
        end += len(corners)
    return points[:end], owners[:end]


@compiled()
def _open_regions(baseline: Array, spare: int, reference: Array) -> Boxes:
    paths = baseline.shape[3]
    regions = [open_boxes(_sets(baseline, spare, path)[0], reference) for path in range(paths)]
    starts = np.zeros(paths + 1, np.int64)
    for path in range(paths):
        starts[path + 1] = starts[path] + len(regions[path][0])
    lower, upper = np.empty((starts[-1], len(reference))), np.empty((starts[-1], len(reference)))
    for path in range(paths):
        lower[starts[path] : starts[path + 1]], upper[starts[path] : starts[path + 1]] = regions[path]
    return lower, upper, starts


@compiled()
def _contenders(baseline: Array, spare: int, reference: Array) -> Array:
    """Which designs hold a point of the front on some path."""
    found = np.zeros(len(baseline), np.bool_)
    for path in range(baseline.shape[3]):
        points, owners = _sets(baseline, spare, path)
        for i in range(len(points)):
            if found[owners[i]] or not _exceeds(points[i], reference):
                continue
            j = 0
            while j < len(points) and not _exceeds(points[j], points[i]):
                j += 1
            found[owners[i]] = j == len(points)
        if found.all():
            break
    return found


@njit(inline="always")
def _exceeds(point: Array, other: Array) -> bool:
    m = 0
    while m < len(point) and point[m] > other[m]:
        m += 1
    return m == len(point)


@compiled()
def _improvements(
    values: Array,
    spare: int,
    lower: Array,
    upper: Array,
    starts: Array,
    scales: Array,
    differentiate: bool,
) -> tuple[Array, Array]:
    """The hypervolume that each candidate adds on each path, (C, S), and its gradient.

    A candidate that adds nothing gets minus its distance from adding any.
    """
    count, objectives, size, paths = values.shape
    gains = np.zeros((count, paths))
    gradient = np.zeros((count if differentiate else 0, objectives, size, paths))
    low = np.full((mvar_box_limit(spare, objectives), objectives), -1)
    high = np.zeros_like(low)
    samples, sides = np.empty((objectives, size)), np.empty(objectives)
    ceilings, near = np.empty((objectives, spare + 1)), np.empty(len(lower), np.int64)
    for c in range(count):
        for s in range(paths):
            # The objectives' separate VaRs bound the set, so most open boxes are out of its reach.
            ceilings[:] = np.inf
            for m in range(objectives):
                for p in range(size):
                    samples[m, p] = value = values[c, m, p, s]
                    if value < ceilings[m, spare]:
                        for k in range(spare + 1):
                            ceilings[m, k], value = (
                                min(ceilings[m, k], value),
                                max(ceilings[m, k], value),
                            )
            region = s if len(starts) > 2 else 0
            n_near, closest = 0, -np.inf
            for box in range(starts[region], starts[region + 1]):
                reach = np.inf
                for m in range(objectives):
                    reach = min(reach, (ceilings[m, spare] - lower[box, m]) / scales[m])
                closest, near[n_near] = max(closest, reach), box
                n_near += reach > 0
            if n_near == 0:
                gains[c, s] = closest
                continue
            for own in range(mvar_boxes(samples, spare, low, high) if size > 1 else 1):
                for box in near[:n_near]:
                    volume = 1.0
                    for m in range(objectives):
                        bottom = samples[m, low[own, m]] if low[own, m] >= 0 else -np.inf
                        top = min(samples[m, high[own, m]], upper[box, m])
                        sides[m] = top - max(bottom, lower[box, m])
                        volume *= max(sides[m], 0.0)
                        if volume == 0:
                            break
                    gains[c, s] += volume
                    for m in range(objectives if differentiate and volume > 0 else 0):
                        if samples[m, high[own, m]] < upper[box, m]:
                            gradient[c, m, high[own, m], s] += volume / sides[m]
                        if low[own, m] >= 0 and samples[m, low[own, m]] > lower[box, m]:
                            gradient[c, m, low[own, m], s] -= volume / sides[m]
    return gains, gradient


@compiled()
def _batch_improvements(
    values: Array, spare: int, size: int, front: Array, reference: Array
) -> tuple[Array, Array]:
    """The hypervolume that each batch adds, and its gradient.

    A batch adds what each member adds to the earlier ones. A member's gradient is that of what
    it adds to all the others.
    """
    lower, upper = open_boxes(front, reference)
    scales = np.ones(len(reference))
    alone, gradient = _improvements(
        values, spare, lower, upper, np.array([0, len(lower)]), scales, True
    )
    gains = np.zeros(len(values) // size)
    for batch in range(len(gains)):
        members = batch * size + np.flatnonzero(alone[batch * size : (batch + 1) * size, 0] > 0)
        for rank, member in enumerate(members):
            own, gain = values[member : member + 1], alone[member, 0]
            if rank > 0:
                gain = _beside(own, values[members[:rank]], spare, front, reference)[0][0, 0]
            gains[batch] += max(gain, 0.0)
            if len(members) > 1:
                others = values[members[members != member]]
                gradient[member] = _beside(own, others, spare, front, reference)[1][0]
    return gains, gradient


@compiled()
def _beside(
    own: Array, others: Array, spare: int, front: Array, reference: Array
) -> tuple[Array, Array]:
    lower, upper = open_boxes(np.concatenate((front, _sets(others, spare, 0)[0])), reference)
    starts = np.array([0, len(lower)])
    return _improvements(own, spare, lower, upper, starts, np.ones(len(reference)), True)

"""How large a difference is: the ratio of two samples' centres, with its interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_RESAMPLES = 9999


class Size(NamedTuple):
    """A ratio, and the ends of its 95% interval."""

    ratio: float
    low: float
    high: float


def ratio(first: ArrayLike, second: ArrayLike, *, of_medians: bool = False) -> Size | None:
    """The mean or the median of `first` over that of `second`. The interval resamples both.

    There is none if the divisor can be zero.
    """
    centre = np.median if of_medians else np.mean
    sides = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    rng = np.random.default_rng(0)
    above, below = (centre(rng.choice(side, (_RESAMPLES, len(side))), axis=1) for side in sides)
    if not below.all():
        return None
    low, high = np.quantile(above / below, [0.025, 0.975])
    return Size(float(centre(sides[0]) / centre(sides[1])), float(low), float(high))

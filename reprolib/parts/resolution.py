"""The resolution at which the methods that spend many evaluations place their designs."""

import numpy as np

from reprolib.arrays import Array

STEPS = 2.0**20


def snap(U: Array) -> Array:
    """The nearest point of a fine grid in the unit cube. Short mantissas keep records small."""
    return np.rint(np.clip(U, 0, 1) * STEPS) / STEPS

"""g of Eq. 12, compiled: one run of r-DEMO evaluates it up to 25 million times."""

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS, cos_turns


@compiled(fastmath=FLAGS)
def total(columns: Array) -> Array:
    """The sum of 10 + x² - 10 cos(4πx) over the rows of (inputs, n)."""
    sums = np.zeros(columns.shape[1])
    for row in range(len(columns)):
        for index in range(len(sums)):
            x = columns[row, index]
            sums[index] += x * x + 10 * (1 - cos_turns(2 * x))
    return sums

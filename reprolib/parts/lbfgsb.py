"""SciPy's L-BFGS-B, one evaluation at a time.

`scipy.optimize.minimize` cannot pause, and its wrapping costs as much as a quick function does.
So this calls SciPy's private driver, and tests hold it to the results of `minimize`.
"""

import numpy as np
from scipy.optimize._lbfgsb import setulb

from reprolib.arrays import Array

# Three of the driver's answers.
FINISHED_ITERATION = 1
WANTS_VALUE = 3
CONVERGED = 4

# The defaults of `minimize`: maxcor, ftol in units of the machine's precision, gtol and maxls.
_MEMORY = 10
_VALUE_TOLERANCE = 1e7
_GRADIENT_TOLERANCE = 1e-5
_LINE_SEARCH_STEPS = 20


class Minimiser:
    """A descent that moves the flat array `x` in place. A bound may be infinite."""

    def __init__(self, x: Array, lower: Array, upper: Array) -> None:
        n = len(x)
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        # The driver's codes are 0 for no bound, 1 for a lower one, 2 for both and 3 for an upper one.
        kinds = np.where(has_upper, 3 - has_lower, has_lower).astype(np.int32)
        limits = np.where(has_lower, lower, 0.0), np.where(has_upper, upper, 0.0)
        self._box = (_MEMORY, x, *limits, kinds)
        # The driver's scratch arrays, with the names and sizes that `minimize` gives them.
        wa = np.zeros((2 * _MEMORY + 5) * n + 11 * _MEMORY**2 + 8 * _MEMORY)
        iwa, self._task, lsave, isave, ln_task = (np.zeros(k, np.int32) for k in (3 * n, 2, 4, 44, 2))
        scratch = (wa, iwa, self._task, lsave, isave, np.zeros(29))
        self._work = (_VALUE_TOLERANCE, _GRADIENT_TOLERANCE, *scratch, _LINE_SEARCH_STEPS, ln_task)

    def tell(self, value: float, gradient: Array) -> int:
        """Give the latest value and gradient, and get the driver's answer.

        After `WANTS_VALUE`, evaluate the function at `x`. The first call ignores its arguments.
        """
        setulb(*self._box, value, gradient, *self._work)
        return self._task[0]

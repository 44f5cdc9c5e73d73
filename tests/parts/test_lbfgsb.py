"""The stepwise L-BFGS-B is SciPy's `minimize`, under each kind of bound."""

import numpy as np
from scipy.optimize import minimize, rosen, rosen_der

from reprolib.parts.lbfgsb import CONVERGED, FINISHED_ITERATION, WANTS_VALUE, Minimiser


def test_it_ends_where_minimize_does():
    lower = np.array([1.2, -np.inf, -np.inf, 0.0])
    upper = np.array([np.inf, np.inf, 0.3, 0.5])
    x = np.array([2.0, -1.0, 0.0, 0.2])
    expected = minimize(rosen, x, jac=rosen_der, bounds=np.column_stack([lower, upper]))
    minimiser = Minimiser(x, lower, upper)
    while (answer := minimiser.tell(rosen(x), rosen_der(x))) in (WANTS_VALUE, FINISHED_ITERATION):
        pass
    assert answer == CONVERGED
    np.testing.assert_array_equal(x, expected.x)
    assert (x[0], x[2]) == (1.2, 0.3)

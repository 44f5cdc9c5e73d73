"""What the first author's later code fixes for the paper's benchmarks, where the text is silent.

That code, TsingQAQ/gp_mean_var_rbo, accompanies a sister paper. Its choices are in each benchmark's
own units, so they apply to no other problem.
"""

import numpy as np

from reprolib.arrays import Array
from reprolib.parts.rmobo.problems import PROBLEMS
from reprolib.problems.problem import VARIANT, Problem

PRIOR_MEDIAN, PRIOR_SIGMA = 1.0, 0.5
"""Of the log-normal prior on each lengthscale, in its input's own units."""

_REFERENCE_POINTS = {
    "qing2023/vlmop2": (1.0, 1.0),
    "qing2023/sinlinforrester": (1.0, 16.0),
    "qing2023/mdtp2": (10.0, 20.0),
    "qing2023/mdtp3": (10.0, 10.0),
    # The code's 200 is a value of Branin before the scaling of Table 3.
    "qing2023/braningmm": ((200 - 54.81) / 51.95, 1.0),
}


def covers(problem: Problem) -> bool:
    """Whether a problem is one of the paper's benchmarks, or a variant with the same bounds."""
    name = problem.name.partition(VARIANT)[0]
    return any(p.name == name and np.array_equal(p.bounds, problem.bounds) for p in PROBLEMS)


def reference_point(problem: Problem) -> Array:
    """The worst outcome of interest on a benchmark, (M,)."""
    return np.array(_REFERENCE_POINTS[problem.name.partition(VARIANT)[0]])

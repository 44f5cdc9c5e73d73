"""VRBO: variance-constrained robust Bayesian optimisation (Zhou et al., 2026), and its baseline.

`surrogate` is Algorithm 1, `loops` is Algorithms 2 and 3, and `acquisition` scores candidates.
"""

from reprolib.methods._vrbo.ensga2 import Ensga2
from reprolib.methods._vrbo.loops import SingleLoopVrbo, SplitVrbo, Vrbo

METHODS = {
    "vrbo": Vrbo,
    "vrbo-split": SplitVrbo,
    "vrbo-single-loop": SingleLoopVrbo,
    "ensga2": Ensga2,
}

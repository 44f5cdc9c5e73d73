"""The pieces of RMOBO-IU (Qing et al., 2023). Designs and outcomes are in the problem's own units.

Begin with `method`, which is Algorithm 1. `robust_gp` is its model, and `acquisition` and `search`
are its two stages. `problems`, `scoring` and `experiments` are the paper's protocol. Of the public
names, only `fit`, `RobustModel` and `cost_powers` load TensorFlow, when they are first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "cost": ["cost_powers"],
        "functions": ["FORMULAS"],
        "model": ["RobustModel", "fit"],
        "perturbations": ["reach"],
        "records": [
            "BENCHMARKS",
            "found_nominal_set",
            "inferred_risk",
            "lower_median",
            "readings",
            "recommended",
            "refined_scores",
        ],
        "scoring": ["bayes_risk", "overlap", "pareto_set", "robust_front"],
    },
)

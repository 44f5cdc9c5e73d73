"""MARS (Daulton et al., 2022): its acquisition functions, its score, and its plots and tables.

Begin with `method`, one step of any of the paper's ten methods. `recipe` holds the three choices in
which they differ, `improvement` the acquisition function, `posterior` its samples, and
 `restarts` the search for its maximum.
`problems`, `scoring` and `experiments` are the paper's protocol. `stock` is the same method from
BoTorch's own parts, which the tests and the benchmarks compare with.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "experiments": ["MAIN", "REGRET"],
        "plots": ["beside", "cell_verdicts", "compare", "regret", "regret_figure", "title"],
        "scoring": ["GlobalMvar", "best_designs"],
        "settings": ["STOCK_STEPS"],
        "steps": ["acquisition", "samples"],
    },
)

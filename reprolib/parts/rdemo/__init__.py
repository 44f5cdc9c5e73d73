"""The steps of r-DEMO (Goulart et al., 2017), and its test problem. Everything is minimised.

Begin with `method`, one generation of the search. `sensitivity` is the paper's estimate, and
`evolution` its selection. `problems`, `scoring` and `experiments` are the paper's protocol.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "evolution": ["truncate"],
        "landscape": ["Landscape"],
        "plots": ["authors_runs", "plot_front"],
        "scoring": ["as_problem"],
        "sensitivity": ["Neighbourhood", "worst_corners"],
    },
)

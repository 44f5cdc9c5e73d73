"""The benchmark's scores for whole trials, and the best known sets that they are shares of.

Begin with `criteria`, the five definitions of robustness. `scoring` values a set of designs under
each, `referee` judges a trial, `results` has the stored judgements, and `contest` makes new ones.
`duels` is apart from these: each method against random search, on its own paper's problems.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "criteria": ["CRITERIA", "Behaviour", "Judge", "probe"],
        "duels": ["MARGIN", "against_random", "against_random_line"],
        "results": ["scores"],
        "scoring": ["best_sets"],
    },
)

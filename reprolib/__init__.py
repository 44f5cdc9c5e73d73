"""An executable companion to five papers on multi-objective optimisation under uncertainty.

The names in `__all__`, here and in the modules listed there, are the public interface. Each loads
on first use, so that `import reprolib` is instant.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=["cli", "methods", "metrics", "noise", "problems", "report", "risk"],
    submod_attrs={
        "errors": ["UsageError"],
        "frameworks": ["needs"],
        "parts.across.contest": ["compare"],
        "parts.across.score": ["score"],
        "parts.across.summary": ["summarise"],
        "problems.problem": ["Problem"],
        "study.loop": ["optimise"],
        "trials.loop": ["run_trial"],
        "trials.record": ["Trial"],
        "trials.stored": ["results"],
    },
)

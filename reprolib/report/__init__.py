"""What notebooks use to read trials and to publish figures, tables and claims."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=["verdicts"],
    submod_attrs={
        "agreement": ["agree"],
        "answer": ["ask"],
        "article": ["Article"],
        "book": ["Book"],
        "look": ["PALETTE", "WIDTH", "band", "legend_below", "style"],
        "ranks": ["ranks_by_budget"],
        "widgets": ["sliders"],
    },
)

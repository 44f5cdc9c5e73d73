"""The one list of papers. The core reaches a paper's folder only through it, and only when asked."""

import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reprolib.errors import unknown

if TYPE_CHECKING:
    from reprolib.trials.paper import Paper

DEFINES = {
    "problems": "PROBLEMS",
    "method": "METHODS",
    "experiments": "PAPER",
    "timings": "BENCHMARKS",
}
"""The modules of a paper's folder that the core reads, and the name that each must define."""

FOLDERS = {
    "foundations": ["experiments"],
    "mars": ["problems", "method", "experiments"],
    "rmobo": list(DEFINES),
    "vrbo": list(DEFINES),
    "sparego": list(DEFINES),
    "rdemo": list(DEFINES),
    "across": ["problems", "experiments"],
    "your_problem": ["experiments"],
}
"""Each folder under `parts/`, in the order of listings, with those of the modules that it has."""


@cache
def collect(module: str) -> list[Any]:
    """What one of the modules in `DEFINES` defines, from each folder that has that module."""
    return [
        getattr(importlib.import_module(f"reprolib.parts.{folder}.{module}"), DEFINES[module])
        for folder, modules in FOLDERS.items()
        if module in modules
    ]


def declared() -> dict[str, "Paper"]:
    """Each paper's declaration, by its id."""
    return {paper.id: paper for paper in collect("experiments")}


def find(paper: str) -> "Paper":
    """The declaration of the paper with this id."""
    if paper not in declared():
        raise unknown("paper", paper, declared())
    return declared()[paper]


def notebook_files() -> list[Path]:
    """The files of all declared notebooks. Any other under `notebooks/` is a user's own."""
    from reprolib.trials.paper import START

    return [paper.path(n) for paper in [START, *declared().values()] for n in paper.notebooks]

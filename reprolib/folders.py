"""The one list of papers. The helper reaches a paper's folder only through it."""

import importlib
from functools import cache
from importlib.util import find_spec
from typing import Any

FOLDERS = {
    "foundations": "foundations",
    "daulton2022": "mars",
    "qing2023": "rmobo",
    "zhou2026": "vrbo",
    "duro2019": "sparego",
    "goulart2017": "rdemo",
    "across": "across",
    "your_problem": "your_problem",
}
"""Each paper's id and its folder under `parts/`, in the order of listings."""

DEFINES = {"problems": "PROBLEMS", "method": "METHODS", "experiments": "PAPER", "audit": "audit"}
"""The modules that a paper's folder may have for the helper, and the name that each must define."""


@cache
def load(paper: str, module: str) -> Any:
    """What one of the modules in `DEFINES` defines for a paper. None if there is no such module."""
    if paper not in FOLDERS:
        return None
    name = f"reprolib.parts.{FOLDERS[paper]}.{module}"
    if find_spec(name) is None:
        return None
    return getattr(importlib.import_module(name), DEFINES[module])

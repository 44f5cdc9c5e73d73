"""Problems, methods and papers register themselves: a module only has to define one name."""

import importlib
import pkgutil
from functools import cache
from typing import Any


@cache
def collect(package: str, attribute: str) -> tuple[Any, ...]:
    """The value of `attribute` in each direct submodule of `package` that defines it."""
    names = sorted(m.name for m in pkgutil.iter_modules(importlib.import_module(package).__path__))
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    return tuple(getattr(module, attribute) for module in modules if hasattr(module, attribute))

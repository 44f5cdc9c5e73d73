"""The search methods, by name.

Importing this package loads neither torch nor TensorFlow: a method imports its framework on use.
"""

from collections.abc import Iterator
from numbers import Integral

from reprolib import folders
from reprolib.errors import UsageError, unknown
from reprolib.methods.baselines import METHODS
from reprolib.methods.method import Method, Value
from reprolib.problems import Problem

__all__ = ["Method", "create", "names"]


def _groups() -> Iterator[dict[str, type[Method]]]:
    """The baselines, and then each paper's methods. A paper's are imported when their turn comes."""
    yield METHODS
    for paper in folders.FOLDERS:
        yield folders.load(paper, "method") or {}


def find(name: str | type[Method]) -> type[Method]:
    """The class of the method with this name. A class is returned as it is."""
    if isinstance(name, type) and issubclass(name, Method):
        return name
    if not isinstance(name, str):
        raise UsageError(f"A method is a name, or a subclass of methods.Method, not {name!r}.")
    for group in _groups():
        if name in group:
            return group[name]
    raise unknown("method", name, names())


def names() -> list[str]:
    """The names of all methods."""
    return [name for group in _groups() for name in group]


def create(name: str | type[Method], problem: Problem, *, seed: int = 0, **settings: Value) -> Method:
    """A new ask/tell method, from its name or class. One that cannot handle the problem says why."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise UsageError(f"The seed must be a whole number from 0, not {seed!r}.")
    kind = find(name)
    return kind(problem, kind.settings_type.parse(settings), int(seed))

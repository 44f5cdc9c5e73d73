"""Which values a notebook's parameters may take. docs/commands.md states the limits."""

from typing import Annotated, Any, get_args, get_origin

from pydantic import Field

from reprolib import limits
from reprolib.errors import UsageError, unknown
from reprolib.trials.grid import check_settings
from reprolib.trials.paper import NotebookSpec, Paper

_MOST_ITEMS = 100
_ANY_NUMBER = Annotated[float, Field(ge=-1e6, le=1e6)]
_COMMON = {"seed": Annotated[int, Field(ge=0, le=10**9)]}


def check(paper: Paper, notebook: NotebookSpec, name: str, value: Any, default: Any) -> None:
    """Raise a `UsageError` that says what the parameter takes, unless it takes `value`."""
    what = f"The parameter {name}"
    if name == "seeds":
        # In some notebooks, a default of 0 or of None stands for the paper's count.
        if value is not None or default:
            limits.whole(what, value, 0 if default == 0 else 1, limits.MOST_SEEDS)
        return
    if default is None:
        return
    if not _has_type_of(value, default):
        raise UsageError(f"{what} takes a value like {default!r}, not {value!r}.")
    if name == "settings":
        check_settings(paper.arms(notebook.experiments), value)
    if name in notebook.settings:
        return  # Each method checks its own.
    items = value if isinstance(default, list) else [value]
    examples = default if isinstance(default, list) else [default]
    if not examples:
        return
    allowed = {**_COMMON, **paper.ranges, **notebook.ranges}.get(name) or _usual_range(examples)
    if get_origin(allowed) is tuple:
        if len(items) != len(examples):
            raise UsageError(f"{what} takes {len(examples)} values, not {len(items)}.")
        allowed = get_args(allowed)[0]
    if not 1 <= len(items) <= _MOST_ITEMS:
        raise UsageError(f"{what} takes from 1 to {_MOST_ITEMS} values, not {len(items)}.")
    for item in items:
        if name in ("benchmark", "benchmarks", "problems"):
            _check_benchmark(paper, notebook, item)
        elif type(item) in (int, float):
            limits.check("parameter", name, item, allowed)
            if isinstance(examples[0], float):
                limits.check("parameter", name, item, _ANY_NUMBER)


def _usual_range(examples: list[Any]) -> Any:
    """The pydantic type for a parameter with no declared range, from the paper's values.

    An int may run from 1 (0 if there are several) to 20 times the largest, or to 200 if that is more.
    """
    if type(examples[0]) is not int:
        return _ANY_NUMBER
    least = 1 if len(examples) == 1 else 0
    return Annotated[int, Field(ge=min(least, *examples), le=max(20 * max(examples), 200))]


def _check_benchmark(paper: Paper, notebook: NotebookSpec, name: str) -> None:
    valid = [*notebook.benchmarks, *(arm.benchmark for arm in paper.arms(notebook.experiments))]
    if name not in valid:
        raise unknown("benchmark", name, valid, listed=True)


def _has_type_of(value: Any, example: Any) -> bool:
    if isinstance(example, list):
        if not isinstance(value, list):
            return False
        return not example or all(_has_type_of(item, example[0]) for item in value)
    return type(value) is type(example) or (type(value) is int and type(example) is float)

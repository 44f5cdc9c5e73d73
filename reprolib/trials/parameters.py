"""Which values a notebook's parameters may take. docs/commands.md states the limits."""

from dataclasses import dataclass
from typing import Any

from reprolib.errors import UsageError, unknown
from reprolib.limits import LARGEST_SETTINGS, MOST_SEEDS, whole
from reprolib.trials.grid import check_settings
from reprolib.trials.paper import NotebookSpec, Paper

_MOST_ITEMS = 100
_LARGEST = 1e6


@dataclass(frozen=True)
class _Range:
    """From `least` to `most`, less the ends that are `excluded`."""

    least: float
    most: float
    excluded: tuple[float, ...] = ()

    def __contains__(self, value: float) -> bool:
        return self.least <= value <= self.most and value not in self.excluded

    def __str__(self) -> str:
        lower = "above" if self.least in self.excluded else "at least"
        upper = "below" if self.most in self.excluded else "at most"
        return f"{lower} {self.least:,.10g} and {upper} {self.most:,.10g}"


_POSITIVE = ("deviation", "noise", "noise_sd", "variance", "lengthscale", "width", "uncertainties")
_POSITIVE_BOUNDS = ("delta", "eta", "my_eta", "thresholds", "p_v", "max_sd", "max_loss", "E_values")
_NOT_NEGATIVE = ("zhou2026/alpha", "alphas", "exploration", "tolerance", "epsilon", "B")

# A name may be narrowed to one paper, or to one notebook. The narrowest entry counts.
_RANGES = {
    **dict.fromkeys([*_POSITIVE, *_POSITIVE_BOUNDS], _Range(0, _LARGEST, (0,))),
    **dict.fromkeys(_NOT_NEGATIVE, _Range(0, _LARGEST)),
    **dict.fromkeys(["alpha", "agreement"], _Range(0, 1, (0,))),
    **dict.fromkeys(["confidence", "risk", "C"], _Range(0, 1, (0, 1))),
    **dict.fromkeys(["A_values", "D_values"], _Range(0, 1000)),
    **dict.fromkeys(["weight", "design", "design_a", "design_b", "observed"], _Range(0, 1)),
    **dict.fromkeys(["fragile", "robust", "daulton2022/03_scalarisation/design"], _Range(0, 0.7)),
    "seed": _Range(0, 10**9),
    "shown_seed": _Range(-1, MOST_SEEDS),
    "n_xi": _Range(1, LARGEST_SETTINGS["n_xi"]),
    "neighbours_per_input": _Range(1, LARGEST_SETTINGS["neighbours_per_input"]),
    "resolution": _Range(2, 500),
    "dimensions": _Range(2, 200),
    "qing2023/samples": _Range(1, 20_000),
    "observations": _Range(1, 200),
}
_POINTS = ("target", "design", "reference_point")
"""Lists whose length is fixed."""


def check(paper: Paper, notebook: NotebookSpec, name: str, value: Any, default: Any) -> None:
    """Raise a `UsageError` that says what the parameter takes, unless it takes `value`."""
    what = f"The parameter {name}"
    if name == "seeds":
        if value is not None or default:
            whole(what, value, 1 if default != 0 else 0, MOST_SEEDS)
        return
    if default is None:
        return
    if not _has_type_of(value, default):
        raise UsageError(f"{what} takes a value like {default!r}, not {value!r}.")
    items, examples = (value, default) if isinstance(default, list) else ([value], [default])
    if name in _POINTS and len(items) != len(examples):
        raise UsageError(f"{what} takes {len(examples)} values, not {len(items)}.")
    if not min(len(examples), 1) <= len(items) <= _MOST_ITEMS:
        raise UsageError(f"{what} takes from 1 to {_MOST_ITEMS} values, not {len(items)}.")
    if name == "settings":
        check_settings(paper.cells(notebook.experiments), value)
    if name in notebook.settings:
        return  # Each method checks its own.
    for item in items:
        if name in ("benchmark", "benchmarks", "problems"):
            _check_benchmark(paper, notebook, item)
        elif type(item) in (int, float) and examples:
            keys = [f"{paper.id}/{notebook.name}/{name}", f"{paper.id}/{name}", name]
            allowed = next((_RANGES[key] for key in keys if key in _RANGES), _usual_range(examples))
            if item not in allowed:
                raise UsageError(f"{what} must be {allowed}, not {item}.")


def _usual_range(examples: list[Any]) -> _Range:
    """A whole number is a count, and may be twenty times the paper's. In a list it may be 0."""
    if type(examples[0]) is int:
        return _Range(min(*examples, 1 if len(examples) == 1 else 0), max(20 * max(examples), 200))
    return _Range(-_LARGEST, _LARGEST)


def _check_benchmark(paper: Paper, notebook: NotebookSpec, name: str) -> None:
    valid = [*notebook.benchmarks, *(cell.benchmark for cell in paper.cells(notebook.experiments))]
    if name not in valid:
        raise unknown("benchmark", name, valid, listed=True)


def _has_type_of(value: Any, example: Any) -> bool:
    if isinstance(example, list):
        return isinstance(value, list) and all(_has_type_of(v, example[0]) for v in value if example)
    return type(value) is type(example) or (type(value) is int and type(example) is float)

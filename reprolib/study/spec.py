"""What a study asks for, checked. `study.toml` and the Python call both come through `parse`."""

import io
import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from reprolib.arrays import Array
from reprolib.errors import UsageError, unknown
from reprolib.study import schema, text

MOST_DESIGNS, MOST_RUNS = 2000, 20_000
MOST_CATEGORIES, MOST_HYPERVOLUME_OBJECTIVES = 100, 4


@dataclass(frozen=True)
class Input:
    """One input of a study.

    At most one of `sd`, `tolerance` and `distribution` describes its noise.

    choices: the only values allowed, in rising order. A fixed input has just one.
    labels: a category's names. Its values are indices into this list. The labels that may be
        chosen come first, and then those that only earlier runs have.
    """

    name: str
    low: float
    high: float
    sd: float = 0.0
    tolerance: float = 0.0
    distribution: Any = None
    choices: tuple[float, ...] = ()
    labels: tuple[Any, ...] = ()
    step: float = 0.0
    log: bool = False

    @property
    def levels(self) -> int:
        """How many values it can take, or 0 if it is continuous."""
        if self.step:
            return int((self.high - self.low) / self.step + 1e-9) + 1
        return len(self.choices)

    @property
    def noisy(self) -> bool:
        return bool(self.sd or self.tolerance or self.distribution)


@dataclass(frozen=True)
class Sum:
    """The inputs with indices `members`, times `weights`, add up to between `low` and `high`."""

    name: str
    members: tuple[int, ...]
    weights: tuple[float, ...]
    low: float
    high: float

    @property
    def is_mixture(self) -> bool:
        """Whether its inputs are the shares of a fixed total."""
        return self.low == self.high and len(set(self.weights)) == 1


@dataclass(frozen=True)
class Objective:
    """One objective of a study. A value of None is inferred from the runs."""

    name: str
    maximise: bool
    reference: float | None = None
    max_sd: float | None = None
    max_loss: float | None = None
    target: float | None = field(default=None, repr=False)

    def merit(self, results: Array) -> Array:
        """Results as numbers of which the larger is the better."""
        if self.target is not None:
            return -abs(results - self.target)
        return results if self.maximise else -results


@dataclass(frozen=True)
class Limit:
    """One side of a constraint: sign * (value - level) must not be negative."""

    name: str
    sign: float
    level: float


@dataclass(frozen=True)
class Study:
    """A whole study, checked.

    parts: the results with scatter = "parts": the items really differ, not just the measurements.
    logarithmic, ranges: each result's scale and physical limits, where the user gave them.
    percentages: the results that are in per cent.

    A checkpoint recognises its study by the `repr`. Fields that only tune the model are not in it.
    """

    inputs: tuple[Input, ...]
    objectives: tuple[Objective, ...]
    limits: tuple[Limit, ...]
    method: str
    alpha: float
    sums: tuple[Sum, ...] = ()
    parts: frozenset[str] = frozenset()
    logarithmic: Mapping[str, bool] = field(default_factory=dict, repr=False)
    ranges: Mapping[str, list[float]] = field(default_factory=dict, repr=False)
    percentages: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def plain(self) -> bool:
        """Whether the designs form a box of continuous inputs on linear scales."""
        return not self.sums and not any(item.levels or item.log for item in self.inputs)

    @property
    def input_names(self) -> list[str]:
        return [item.name for item in self.inputs]

    @property
    def output_names(self) -> list[str]:
        """What a run measures: the objectives that are not inputs, then other constrained results."""
        names = [o.name for o in self.objectives] + [limit.name for limit in self.limits]
        return [name for name in dict.fromkeys(names) if name not in self.input_names]

    @property
    def initial_size(self) -> int:
        """How many designs need results before a method guides the search."""
        categories = [item.levels for item in self.inputs if item.labels]
        return 2 * max([len(self.inputs) + 1, *categories])


def load(path: Path) -> Study:
    """The study in a TOML file."""
    try:
        lines = io.StringIO(text.decode(path.read_bytes()), newline=None).readlines()
        return parse(tomllib.loads("".join(lines)))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: {_syntax_message(str(error), lines)}") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _syntax_message(error: str, lines: list[str]) -> str:
    """A TOML error with its line. It names any non-ASCII character there, such as a curly quote."""
    place = re.search(r"\(at line (\d+), column (\d+)\)$", error)
    if place is None:
        return f"{error}:\n    {''.join(lines).strip().splitlines()[-1].strip()[:200]}"
    line = lines[int(place[1]) - 1]
    message = f"{error}:\n    {line.strip()[:200]}"
    odd = [c for c in line[int(place[2]) - 1 :].partition("#")[0] if not c.isascii()]
    if odd:
        name = unicodedata.name(odd[0], "unnamed character").lower()
        advice = "Put a name with it in" if odd[0].isalpha() else "Retype it, with plain spaces and"
        message += f'\nThis line has a {name} (U+{ord(odd[0]):04X}). {advice} straight "quotes".'
    return message


def parse(given: Mapping[str, Any]) -> Study:
    """A study from nested mappings, with the keys of `study.toml`."""
    # Only Python can pass a distribution, so to a file the key `noise` is unknown.
    noises = {}
    plain = dict(given)
    if isinstance(entries := given.get("inputs"), Mapping):
        plain["inputs"] = dict(entries)
        for name, entry in entries.items():
            if isinstance(entry, Mapping) and hasattr(entry.get("noise"), "ppf"):
                plain["inputs"][name] = dict(entry)
                noises[name] = plain["inputs"][name].pop("noise")
    file = schema.check(plain)
    method, alpha = file.method, file.alpha
    inputs = [_input(name, table, noises.get(name)) for name, table in file.inputs.items()]
    objectives = [_objective(name, table) for name, table in file.objectives.items()]
    limits = [limit for entry in file.constraints.items() for limit in _limits(*entry)]
    if not 0.5 <= alpha <= 0.99:
        raise UsageError(f"alpha is a probability from 0.5 to 0.99, not {alpha:g}.")
    if method in ("rmobo-ehvi", "vrbo") and len(objectives) > MOST_HYPERVOLUME_OBJECTIVES:
        raise UsageError(
            f"{method} computes hypervolumes, so it takes at most {MOST_HYPERVOLUME_OBJECTIVES} "
            f"objectives, not {len(objectives)}. Use mars-nei or sparego."
        )
    results = [*file.objectives.items(), *file.constraints.items()]
    real = _said(results, "scatter")
    study = Study(
        tuple(inputs),
        tuple(objectives),
        tuple(limits),
        method,
        alpha,
        sums=tuple(_sum(name, table, inputs) for name, table in file.sums.items()),
        parts=frozenset(name for name, _ in results if real.get(name, True)),
        logarithmic=_said(results, "scale"),
        ranges=_said(results, "range"),
        percentages=frozenset(name for name, _ in results if "%" in name),
    )
    check_labels(study)
    _check_results(study)
    if method != "mars-nei" and not study.plain:
        raise UsageError(
            f"{method} cannot be used: it takes no choices, steps, fixed inputs, logarithmic "
            "scales or sums. Use mars-nei."
        )
    return study


def check_labels(study: Study) -> None:
    if (count := sum(len(item.labels) for item in study.inputs)) > MOST_CATEGORIES:
        raise UsageError(f"A study takes at most {MOST_CATEGORIES} categories in all, not {count}.")


def _check_results(study: Study) -> None:
    for item in study.inputs:
        if any(limit.name == item.name for limit in study.limits):
            raise UsageError(f"'{item.name}' is both an input and a result. Limit it with bounds.")
        is_objective = any(objective.name == item.name for objective in study.objectives)
        if is_objective and (item.labels or item.levels == 1):
            raise UsageError(f"'{item.name}' is a category or is fixed, so it is no objective.")
    if not study.output_names:
        raise UsageError("Every objective is an input. Add a result that the runs measure.")
    if all(item.levels == 1 for item in study.inputs):
        raise UsageError("Every input is fixed, so there is nothing to choose.")
    for name, ends in study.ranges.items():
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise UsageError(f"'{name}' needs range = [lowest, highest], such as [0, inf].")


def check_size(designs: int, runs: int) -> None:
    if designs > MOST_DESIGNS or runs > MOST_RUNS:
        raise UsageError(
            f"A study takes at most {MOST_DESIGNS:,} runs, or {MOST_RUNS:,} with repeats, and this "
            "one has more. Keep those in the region of interest."
        )


def _input(name: str, table: schema.InputTable, distribution: Any) -> Input:
    where = f"inputs.{name}"
    log = table.scale
    item = _ranged(name, table) if table.choices is None else _listed(name, table, table.choices)
    if table.withdrawn and not item.labels:
        raise UsageError(f"{where} is no category, so it needs no withdrawn. All its runs count.")
    widths = table.model_dump(include={"sd", "tolerance"}, exclude_none=True)
    if item.labels and (log or distribution or any(widths.values())):
        raise UsageError(f"{where} is a category, so it takes neither noise nor a scale.")
    if log and item.low <= 0:
        raise UsageError(f"{where} has a logarithmic scale, so its lowest value must be above 0.")
    if len(widths) + (distribution is not None) > 1:
        raise UsageError(f"{where} has both sd and tolerance, or noise given twice. Give one.")
    for key, width in widths.items():
        if not 0 <= width <= (item.high - item.low or math.inf):
            raise UsageError(
                f"{where}.{key} must lie between 0 and the input's range, not {width:g}."
            )
    if table.fixed is not None:
        item = _held(item, table.fixed)
    return replace(item, distribution=distribution, log=log, **widths)


def _held(item: Input, value: Any) -> Input:
    """The input with one value as its only choice."""
    where = f"inputs.{item.name}.fixed"
    if item.labels:
        if value not in item.labels:
            raise UsageError(f"In {where}: {unknown('choice', value, map(str, item.labels))}")
        others = [label for label in item.labels if label != value]
        return Input(item.name, 0, 0, choices=(0,), labels=(value, *others))
    if not _is_number(value) or not item.low <= value <= item.high:
        raise UsageError(f"{where} must be a number within the input's range, not {value!r}.")
    return Input(item.name, value, value, choices=(value,))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _ranged(name: str, table: schema.InputTable) -> Input:
    where = f"inputs.{name}"
    step = table.step
    bounds = [table.fixed] * 2 if _is_number(table.fixed) and not table.bounds else table.bounds
    if len(bounds) != 2:
        raise UsageError(f"{where} needs bounds = [lowest, highest], or choices = [...].")
    low, high = bounds
    if low == high:
        return Input(name, low, high, choices=(low,))
    if not 1e-11 * max(abs(low), abs(high)) < high - low < math.inf:
        raise UsageError(
            f"{where}.bounds must rise from lowest to highest, not be [{low:g}, {high:g}]."
        )
    if step is not None and not 1e-12 < step / (high - low) <= 1 + 1e-9:
        raise UsageError(f"{where}.step must be above 0 and within the input's range, not {step:g}.")
    return Input(name, low, high, step=step or 0.0)


def _listed(name: str, table: schema.InputTable, choices: list[Any]) -> Input:
    where = f"inputs.{name}"
    if table.model_fields_set & {"bounds", "step"}:
        raise UsageError(f"{where} has choices, so it takes neither bounds nor a step.")
    labels = (*choices, *table.withdrawn)
    words = [" ".join(str(label).split()) for label in labels]
    if not choices or len(set(words)) < len(words) or not all(words):
        raise UsageError(f'{where}.choices must list two or more different ones, such as ["A", "B"].')
    if any(isinstance(choice, str | bool) for choice in choices):
        return Input(name, 0, len(choices) - 1, choices=tuple(range(len(choices))), labels=labels)
    for choice in choices:
        if not _is_number(choice):
            raise UsageError(f"{where}.choices must be a finite number, not {choice!r}.")
    numbers = sorted(set(map(float, choices)))
    return Input(name, numbers[0], numbers[-1], choices=tuple(numbers))


def _objective(name: str, table: schema.ObjectiveTable) -> Objective:
    if (table.goal == "match") != (table.target is not None):
        raise UsageError(f'objectives.{name} needs both goal = "match" and a target, or neither.')
    maximise = table.goal == "maximise"
    return Objective(name, maximise, table.reference, table.max_sd, table.max_loss, table.target)


def _sum(name: str, table: schema.SumTable, inputs: list[Input]) -> Sum:
    where = f"sums.{name}"
    listed = list(map(str, table.inputs))
    if len(listed) < 2 or len(set(listed)) < len(listed):
        raise UsageError(f'{where} needs two or more different inputs, as in inputs = ["a", "b"].')
    places = {item.name: place for place, item in enumerate(inputs) if not item.labels}
    for member in listed:
        if member not in places:
            raise UsageError(f"In {where}: {unknown('numeric input', member, places)}")
    weights = [1.0] * len(listed) if table.weights is None else table.weights
    if len(weights) != len(listed) or 0 in weights:
        raise UsageError(
            f"{where}.weights needs a number other than 0 for each input, as in [1, -1]."
        )
    levels = table.model_fields_set & {"equals", "min", "max"}
    low, high = (table.min, table.max) if table.equals is None else (table.equals, table.equals)
    if not levels or low > high or ("equals" in levels and len(levels) > 1):
        raise UsageError(f"{where} needs equals alone, or min, max, or a min below a max.")
    members = tuple(places[member] for member in listed)
    ends = [(w * inputs[i].low, w * inputs[i].high) for i, w in zip(members, weights, strict=True)]
    least, most = sum(map(min, ends)), sum(map(max, ends))
    if low >= most or high <= least:
        raise UsageError(f"{where} leaves no choice: its inputs sum to from {least:g} to {most:g}.")
    return Sum(name, members, tuple(weights), low, high)


def _said(results: list[tuple[str, Any]], key: str) -> dict[str, Any]:
    """A key's value for each result that has it, as an objective or as a constraint."""
    said: dict[str, Any] = {}
    for name, table in results:
        value = getattr(table, key)
        if value is not None and said.setdefault(name, value) != value:
            raise UsageError(f"'{name}' has one {key} as an objective and another as a constraint.")
    return said


def _limits(name: str, table: schema.ConstraintTable) -> list[Limit]:
    sides = [Limit(name, 1.0, table.min), Limit(name, -1.0, table.max)]
    sides = [side for side in sides if math.isfinite(side.level)]
    if table.min >= table.max or not sides:
        raise UsageError(f"constraints.{name} needs min, max, or a min below a max.")
    return sides

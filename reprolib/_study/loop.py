"""`reprolib.optimise`: suggest, evaluate and recommend, for a function written in Python."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from reprolib._errors import UsageError, unknown
from reprolib._study import sheet
from reprolib._study.model import outline
from reprolib._study.recommend import recommend
from reprolib._study.runs import Runs
from reprolib._study.spec import Study, check_size, parse
from reprolib._study.suggest import suggest
from reprolib._types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Named = Mapping[str, Any] | Sequence[Any]

_BATCHES = {"vrbo": 2, "sparego": 2, "rdemo": 1000}
_FAILURES_IN_A_ROW = 10


@dataclass(frozen=True, eq=False)
class Result:
    """What `optimise` found.

    designs: the robust designs and their predicted performance.
    runs: every evaluation, with NaN for the results of one that failed.
    notes: what was inferred, and what went wrong.
    """

    designs: pd.DataFrame
    runs: pd.DataFrame
    notes: list[str]
    _runs: Runs = field(repr=False)

    def __repr__(self) -> str:
        return "\n".join([*self.notes, self.designs.to_string()])

    def plot(self) -> "Figure":
        """The trade-off and the designs, as a new Matplotlib figure."""
        import matplotlib.pyplot as plt

        from reprolib._study.plot import plot

        if self.designs.empty:
            raise UsageError("There are no designs to plot. The result's notes say why.")
        return plot(self._runs, self.designs, plt.figure)


def optimise(
    function: Callable[[Array], Any],
    bounds: Named,
    objectives: Named,
    *,
    noise: Named,
    constraints: Mapping[str, Sequence[float | None]] | None = None,
    method: str = "mars-nei",
    budget: int = 40,
    seed: int = 0,
    alpha: float = 0.9,
    reference: Named | None = None,
    max_sd: Named | None = None,
    max_loss: Named | None = None,
    runs: pd.DataFrame | str | Path | None = None,
) -> Result:
    """Find designs that stay good when their inputs are disturbed.

    function: takes one design, an array of the inputs in order. Returns the objectives and then the
        constrained quantities, in order or by name. If it raises or returns NaN, that run has
        failed and the search goes on. Ctrl-C ends the search, and keeps what it has.
    bounds: (lowest, highest) for each input. objectives: "minimise" or "maximise" for each.
        Both go by name, or in a list that names them x1, x2, ... and f1, f2, ...
    noise: what is added to each input: a `scipy.stats` distribution, a ± tolerance, or None.
    constraints: (min, max) for each constrained quantity, by name. None leaves a side open.
    method: `mars-nei`, `rmobo-ehvi`, `vrbo`, `sparego` or `rdemo`.
    budget: how many times to call the function.
    alpha: the probability with which assured values and constraints must hold.
    reference, max_sd, max_loss: for each objective, its worst value of interest, VRBO's bound on its
        standard deviation, and r-DEMO's bound on its worst loss. Missing ones are inferred.
    runs: earlier evaluations to go on from: another result's `runs`, or a CSV file.
    """
    for name, value in [("budget", budget), ("seed", seed)]:
        if not isinstance(value, Integral) or int(value) < 0:
            raise UsageError(f"The {name} must be a whole number from 0, not {value!r}.")
    if not callable(function):
        raise UsageError(f"The first argument must be a function, not {function!r}.")
    levels = {"reference": reference, "max_sd": max_sd, "max_loss": max_loss}
    tables = _tables(bounds, objectives, noise, constraints or {}, levels)
    study = parse({"method": method, "alpha": alpha, **tables})
    table = _earlier(study, runs)
    check_size(len(table) + budget)
    outline(study)
    threads = ThreadpoolController()
    trouble = _evaluate(function, study, table, len(table) + budget, seed, threads)
    done = Runs.of(study, table)
    try:
        with threads.limit(limits=1):
            designs, notes = recommend(done, seed)
    except (Exception, KeyboardInterrupt) as error:
        designs, notes = pd.DataFrame(columns=study.input_names), done.notes()
        trouble.append(f"Nothing is recommended. {_describe(error)}")
    if trouble:
        warnings.warn(" ".join([*trouble, "All evaluations are in the result's runs."]), stacklevel=2)
    frame = pd.DataFrame(done.table, columns=study.input_names + study.output_names)
    return Result(designs, frame, notes + trouble, done)


def _evaluate(
    function: Callable[[Array], Any],
    study: Study,
    table: list[Array],
    total: int,
    seed: int,
    threads: ThreadpoolController,
) -> list[str]:
    """Add runs to `table` until it holds `total`. Returns what went wrong, and loses no run to it."""
    failures, streak, ending, batch = [], 0, [], np.empty(0)
    try:
        while len(table) < total and streak < _FAILURES_IN_A_ROW:
            if len(batch) == 0:
                runs = Runs.of(study, table)
                guided = runs.done.sum() >= study.initial_size
                count = min(_BATCHES.get(study.method, 1) if guided else 1, total - len(table))
                with threads.limit(limits=1):
                    batch = suggest(runs, count, seed)[0]
            design, batch = batch[0], batch[1:]
            results = np.full(len(study.output_names), np.nan)
            try:
                results = _results(function(design.copy()), study.output_names)
                reason = "" if np.isfinite(results).all() else f"It returned {results.tolist()}."
            except _MalformedError as error:
                if not table:
                    raise
                reason = str(error)
            except Exception as error:
                reason = _describe(error)
            table.append(np.concatenate([design, np.where(np.isfinite(results), results, np.nan)]))
            failures += [f"at {design.tolist()}: {reason}"] if reason else []
            streak = streak + 1 if reason else 0
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        if not table:
            raise
        ending = [f"The search stopped early. {_describe(error)}"]
    if streak == _FAILURES_IN_A_ROW:
        ending = [f"The search stopped after {streak} failures in a row."]
    if failures:
        return [f"The function failed in {len(failures)} of the runs, first {failures[0]}", *ending]
    return ending


class _MalformedError(UsageError):
    """The function's answer does not fit the study, which no other design would mend."""


def _results(answer: Any, names: list[str]) -> Array:
    try:
        by_name = isinstance(answer, Mapping) or (
            isinstance(answer, pd.Series) and names[0] in answer
        )
        values = np.array([answer[name] for name in names] if by_name else answer, float).ravel()
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if len(values) == 1 and np.isnan(values[0]):
        return np.full(len(names), np.nan)
    if len(values) != len(names):
        raise _MalformedError(f"The function must return {', '.join(names)}, not {answer!r}.")
    return values


def _describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"
    return text.rstrip(":. ") + "."


def _tables(
    bounds: Named, objectives: Named, noise: Named, constraints: Any, levels: dict[str, Any]
) -> dict[str, Any]:
    """The arguments, rearranged as the tables of `study.toml`."""
    inputs = {
        name: {"bounds": pair.tolist() if isinstance(pair, np.ndarray) else pair}
        for name, pair in _by_name(bounds, "bounds", "x").items()
    }
    for name, value in _by_name(noise, "noise", list(inputs)).items():
        if hasattr(value, "ppf"):
            _check_distribution(name, value)
        inputs[name]["noise" if hasattr(value, "ppf") else "tolerance"] = value
    goals = {name: {"goal": goal} for name, goal in _by_name(objectives, "objectives", "f").items()}
    for key, given in levels.items():
        for name, value in _by_name({} if given is None else given, key, list(goals)).items():
            goals[name][key] = value
    pairs = constraints.values() if isinstance(constraints, Mapping) else [None]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise UsageError('Give constraints by name as (min, max), such as {"stress": (None, 200)}.')
    limits = {
        name: {
            key: v
            for key, v, end in zip(("min", "max"), pair, (-np.inf, np.inf), strict=True)
            if v not in (None, end)
        }
        for name, pair in constraints.items()
    }
    return {"inputs": inputs, "objectives": goals, "constraints": limits}


def _check_distribution(name: str, distribution: Any) -> None:
    try:
        usable = np.ndim(median := distribution.ppf(0.5)) == 0 and np.isfinite(median)
    except TypeError:
        usable = False
    if not usable:
        raise UsageError(f"The noise of '{name}' must be one distribution with valid parameters.")


def _by_name(given: Any, argument: str, names: list[str] | str) -> dict[str, Any]:
    """A mapping or a list, by name. `names` holds the known names, or the prefix of new ones."""
    if not isinstance(given, Mapping):
        if not isinstance(given, list | tuple | np.ndarray):
            raise UsageError(f"{argument} must be a dict or a list, not {given!r}.")
        keys = [f"{names}{i + 1}" for i in range(len(given))] if isinstance(names, str) else names
        if len(keys) != len(given):
            raise UsageError(f"{argument} needs one entry for each of {', '.join(keys)}.")
        given = dict(zip(keys, given, strict=True))
    if isinstance(names, str):
        return dict(given)
    for name in given:
        if name not in names:
            raise UsageError(f"In {argument}: {unknown('name', name, names)}")
    return {name: value for name, value in given.items() if value is not None}


def _earlier(study: Study, runs: pd.DataFrame | str | Path | None) -> list[Array]:
    if runs is None:
        return []
    if not isinstance(runs, pd.DataFrame):
        return [np.array(values) for values in sheet.read(Path(runs), study).values]
    names = study.input_names + study.output_names
    try:
        table = runs[names].to_numpy(dtype=float, na_value=np.nan)
    except (KeyError, TypeError, ValueError):
        raise UsageError(f"runs needs a column of numbers for each of {', '.join(names)}.") from None
    if not np.isfinite(table[:, : len(study.inputs)]).all():
        raise UsageError("One of the earlier runs lacks an input.")
    return list(table)

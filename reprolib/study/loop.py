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

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.study import arguments
from reprolib.study.arguments import Named
from reprolib.study.checkpoint import Checkpoint, as_csv
from reprolib.study.model import outline
from reprolib.study.recommend import recommend
from reprolib.study.runs import Runs, distinct
from reprolib.study.space import Space
from reprolib.study.spec import Study, check_size, parse
from reprolib.study.suggest import is_guided, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCHES = {"vrbo": 2, "sparego": 2, "rdemo": 1000}
_FAILURES_IN_A_ROW = 10
_BUGS = (
    NameError,
    AttributeError,
    TypeError,
    LookupError,
    ImportError,
    SyntaxError,
    NotImplementedError,
)


@dataclass(frozen=True, eq=False)
class Result:
    """What `optimise` found.

    designs: the robust designs and their predicted performance. A column `note` marks any that are
        shown beside them: the best run, an unconfirmed one, or a design at an input's limit.
    runs: every evaluation. A failed one has NaN for its results, and says so in a column `status`.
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

        from reprolib.study.plot import plot

        if self.designs.empty:
            raise UsageError("There are no designs to plot. The result's notes say why.")
        return plot(self._runs, self.designs, plt.figure)


def optimise(
    function: Callable[[Array], Any],
    bounds: Named,
    objectives: Named,
    *,
    noise: Named | None = None,
    constraints: Mapping[str, Sequence[float | None] | Mapping[str, Any]] | None = None,
    sums: Mapping[str, Mapping[str, Any]] | None = None,
    method: str = "mars-nei",
    budget: int = 40,
    seed: int = 0,
    alpha: float = 0.9,
    reference: Named | None = None,
    max_sd: Named | None = None,
    max_loss: Named | None = None,
    runs: pd.DataFrame | str | Path | None = None,
    checkpoint: str | Path | None = None,
) -> Result:
    """Find designs that stay good when their inputs are disturbed.

    function: takes one design, an array of the inputs in order. Returns the objectives and then the
        constrained quantities, in order or by name. If it raises or returns NaN, that run has
        failed, and the search learns to avoid such designs. None for one result among others
        means that it was not measured. Ctrl-C ends the search, and keeps what it has.
        A programming error, such as a NameError, is raised, with the runs so far as its `runs`.
    bounds: (lowest, highest) for each input. objectives: "minimise" or "maximise" for each.
        Both go by name, or in a list that names them x1, x2, ... and f1, f2, ...
        An entry here or in `constraints` may be a dict with the keys of `study.toml`, such as
        {"choices": ["A", "B"]}, {"bounds": (6, 12), "step": 2}, {"bounds": (1e-6, 1),
        "scale": "log"}, {"fixed": 20} or {"goal": "match", "target": 250}. An objective with the
        name of an input is that input, and the function does not return it.
    noise: what is added to each input: a `scipy.stats` distribution, a ± tolerance, or None.
    constraints: (min, max) for each constrained quantity, by name. None leaves a side open.
    sums: limits on sums of inputs, by name, such as {"mix": {"inputs": ["a", "b"], "equals": 1}}.
        With "weights": [1, -1] and "max": 0, the first input stays below the second.
    method: `mars-nei`, `rmobo-ehvi`, `vrbo`, `sparego` or `rdemo`.
    budget: how many times to call the function.
    alpha: the probability with which assured values and constraints must hold.
    reference, max_sd, max_loss: for each objective, its worst value of interest, VRBO's bound on its
        standard deviation, and r-DEMO's bound on its worst loss. Missing ones are inferred.
    runs: earlier evaluations to go on from: another result's `runs`, a table, or a file.
    checkpoint: a CSV file that keeps each evaluation. The same call, made again, carries on from it.
    """
    for name, value in [("budget", budget), ("seed", seed)]:
        if not isinstance(value, Integral) or int(value) < 0:
            raise UsageError(f"The {name} must be a whole number from 0, not {value!r}.")
    if not callable(function):
        raise UsageError(f"The first argument must be a function, not {function!r}.")
    if isinstance(method, type):
        raise UsageError(
            "Here a method also sets the meaning of 'robust', so it must be one of the five names. "
            f"reprolib.run_trial takes a class such as {method.__name__}."
        )
    levels = {"reference": reference, "max_sd": max_sd, "max_loss": max_loss}
    tables = arguments.tables(bounds, objectives, noise, constraints or {}, levels)
    study = parse({"method": method, "alpha": alpha, "sums": sums or {}, **tables})
    earlier = arguments.earlier(study, runs)
    study = earlier.study
    table = [np.array(values) for values in earlier.values]
    check_size(len(distinct(Runs.of(study, table).X)[0]) + budget, len(table) + budget)
    outline(study)
    threads = ThreadpoolController()
    total = len(table) + budget
    store = None
    if checkpoint is not None:
        store = Checkpoint(Path(checkpoint), study, seed, table)
        labelled = Space(study).labelled
        table = store.open(
            function, lambda x: _results(function(labelled(x[None])[0]), study.output_names)
        )
    trouble = _evaluate(function, study, table, total, seed, threads, store)
    done = Runs.of(study, table)
    try:
        with threads.limit(limits=1):
            designs, notes, done = recommend(done, seed)
    except (Exception, KeyboardInterrupt) as error:
        designs = pd.DataFrame(columns=study.input_names)
        notes = done.notes()
        trouble.append(f"Nothing is recommended. {_describe(error)}")
    if trouble:
        warnings.warn(" ".join([*trouble, "All evaluations are in the result's runs."]), stacklevel=2)
    return Result(designs, arguments.frame(done), earlier.notes + notes + trouble, done)


def _evaluate(
    function: Callable[[Array], Any],
    study: Study,
    table: list[Array],
    total: int,
    seed: int,
    threads: ThreadpoolController,
    store: Checkpoint | None,
) -> list[str]:
    """Add runs to `table` until it holds `total` or the search stops. Returns what went wrong.

    A programming error in the function is raised instead, with the runs so far attached.
    """
    failures, ending = [], []
    streak = 0
    batch = np.empty(0)
    bug: Exception | None = None
    try:
        while len(table) < total and streak < _FAILURES_IN_A_ROW:
            if len(batch) == 0:
                runs = Runs.of(study, table)
                size = _BATCHES.get(study.method, 1) if is_guided(runs) else 1
                with threads.limit(limits=1):
                    batch = suggest(runs, min(size, total - len(table)), seed, attended=False)[0]
            design = batch[0]
            batch = batch[1:]
            shown = runs.space.labelled(design[None])[0]
            results = np.full(len(study.output_names), np.inf)
            try:
                answer = function(shown.copy())
                results = _results(answer, study.output_names)
                reason = f"It returned {answer}." if np.isinf(results).any() else ""
            except (_MalformedError, *_BUGS) as error:
                bug = error
                break
            except Exception as error:
                reason = _describe(error)
            table.append(np.concatenate([design, results]))
            if store is not None:
                store.add(table[-1])
            if reason:
                failures.append(f"at {shown.tolist()}: {reason}")
            streak = 0 if np.isfinite(results).any() else streak + 1
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        if not table:
            raise
        ending = [f"The search stopped early. {_describe(error)}"]
    if bug is not None:
        bug.runs = arguments.frame(Runs.of(study, table))  # type: ignore[attr-defined]
        bug.add_note(
            f"The search stopped at {shown.tolist()}. If that run has only failed, return NaN."
        )
        if table:
            kept = f" and in {store.path}." if store else f", and here:\n{as_csv(study, table)}"
            bug.add_note(f"The {len(table)} runs so far are in this error's `runs`{kept}")
        raise bug
    if streak == _FAILURES_IN_A_ROW:
        ending = [f"The search stopped after {streak} failures in a row."]
    if failures:
        return [f"The function failed in {len(failures)} of the runs, first {failures[0]}", *ending]
    return ending


class _MalformedError(UsageError):
    """The function's answer does not fit the study, which no other design would mend."""


def _results(answer: Any, names: list[str]) -> Array:
    """The function's answer as a run's results: infinite where it failed, NaN where it gave None."""
    try:
        by_name = isinstance(answer, Mapping) or (
            isinstance(answer, pd.Series) and names[0] in answer
        )
        given = [answer[name] for name in names] if by_name else answer
        values = np.array(given, float).ravel()
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if len(values) in (1, len(names)) and np.isnan(values).all():
        return np.full(len(names), np.inf)
    if len(values) != len(names):
        raise _MalformedError(f"The function must return {', '.join(names)}, not {answer!r}.")
    values[~np.isfinite(values)] = np.inf
    if isinstance(given, list | tuple) and len(given) == len(names):
        values[[value is None for value in given]] = np.nan
    return values


def _describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"
    return text.rstrip(":. ") + "."

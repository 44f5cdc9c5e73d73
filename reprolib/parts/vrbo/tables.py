"""Tables 1 to 4: our repeats beside each published single run, and the verdict on each cell."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reprolib import problems
from reprolib.arrays import Array
from reprolib.metrics import distances
from reprolib.parts.vrbo.runs import Runs, entrants, select
from reprolib.parts.vrbo.scoring import diagonal, front_volume, joint_volumes, moments, true_front
from reprolib.problems.problem import Problem
from reprolib.report import Book, verdicts
from reprolib.report.tables import USERS
from reprolib.trials.record import Trial
from reprolib.trials.results import TrialSet

__all__ = ["Row", "cells", "publish", "reliably", "rows", "summary", "typical"]

_COLUMNS = {
    "gd_percent": "GD (%)",
    "igd_percent": "IGD (%)",
    "delta_hv": "ΔHV",
    "hv_gt": "true HV",
    "cost": "Evaluations",
}


@dataclass(frozen=True)
class Row:
    """A published row, our runs of its setting, and the true front that they are measured from.

    common: whether all runs share one reference point for hypervolumes, as Section 4.1.4 says.
        Otherwise each has its own, as in the authors' code: beyond the true and the returned front.
    entrant: the name of a reader's method, whose runs these are. Nothing is published of it.
    """

    published: Any
    runs: Runs
    truth: Array
    common: bool = False
    entrant: str = ""

    @property
    def is_vrbo(self) -> bool:
        return bool(self.published.method == "vrbo")

    @property
    def method(self) -> str:
        name = f"RMO, α = {self.published.alpha:g}" if self.is_vrbo else "ENSGA-II"
        if self.entrant:
            name = USERS + self.entrant
        return f"{name}, p_V = {self.runs.p_v:g}"

    @property
    def label(self) -> str:
        return f"{self.runs.problem.title}, {self.method}"

    @property
    def divisor(self) -> float:
        """What GD and IGD are a percentage of: the table's own, or else that of Section 4.1.4."""
        own = self.published.divisor
        return own if np.isfinite(own) else diagonal(self.runs.problem)

    def measures(self) -> pd.DataFrame:
        """The table's columns, with one line for each run."""
        return self._measures.copy()

    @cached_property
    def _measures(self) -> pd.DataFrame:
        lines, problem = [], self.runs.problem
        for trial, X in zip(self.runs.trials, self.runs.fronts(), strict=True):
            means = moments(problem, X).mean
            gd, igd = distances(means, self.truth).mean(), distances(self.truth, means).mean()
            found, true = joint_volumes(means, self.truth)
            if self.common:
                found, true = (front_volume(problem, Y, self.truth) for Y in (means, self.truth))
            percents = 100 * gd / self.divisor, 100 * igd / self.divisor
            lines.append([gd, igd, *percents, true - found, true, trial.evaluations])
        return pd.DataFrame(lines, columns=["gd", "igd", *_COLUMNS], dtype=float).round(9)


def rows(published: pd.DataFrame, trials: Iterable[Trial]) -> list[Row]:
    """Each published row with its runs and its exact truth."""
    found = []
    loosest = published.groupby("benchmark")["p_v"].max()
    for row in published.itertuples():
        p_v = row.p_v
        if p_v == loosest[row.benchmark]:
            p_v = _asked_bound(trials, row.benchmark) or p_v
        settings = {
            name: getattr(row, name) for name in ("alpha", "exploration") if name in published
        }
        runs = select(trials, row.benchmark, row.method, p_v, **settings)
        # A question may have given all runs another exploration.
        runs = runs or select(trials, row.benchmark, row.method, p_v, alpha=row.alpha)
        # Of Tables 1 and 2 the authors' notebooks saved no measure, so the text decides.
        common = runs.problem.dimension == 2
        found.append(Row(row, runs, true_front(runs.problem, p_v).mean, common))
    return found


def _asked_bound(trials: Iterable[Trial], benchmark: str) -> float | None:
    """The bound that a question puts in place of a table's loosest one, if it does."""
    runs = select(trials, benchmark, "vrbo", 0)
    bounds = [problem.scoring.levels(problem) for problem in (runs.problem, _usual(benchmark))]
    return bounds[0]["p_v"] if bounds[0] != bounds[1] else None


def _usual(benchmark: str) -> Problem:
    return problems.get(f"zhou2026/{benchmark}")


def _entered(table: list[Row], trials: TrialSet) -> list[Row]:
    """A row for each of a reader's methods, on each problem and under each bound of a table."""
    cases = {(row.runs.problem, row.runs.p_v): row for row in table}
    return [
        replace(row, runs=runs, entrant=name)
        for row in cases.values()
        for name, runs in entrants(trials, row.runs).items()
        if runs
    ]


def publish(book: Book, name: str, table: list[Row], trials: TrialSet, note: str = "") -> None:
    """Show and save a table. Its CSV also has GD and IGD undivided."""
    shown, numbers = {}, []
    columns = [column for column in _COLUMNS if hasattr(table[0].published, column)]
    for row in [*table, *_entered(table, trials)]:
        found, case = row.measures(), (row.runs.problem.title, row.method.replace("p_V", "$p_V$"))
        is_published = not row.entrant and row.runs.p_v == row.published.p_v
        printed = {column: getattr(row.published, column) for column in columns if is_published}
        ours = {column: summary(found[column]) for column in columns}
        theirs = {column: _number(value, 4) for column, value in printed.items()}
        if not (row.is_vrbo or row.entrant) and len(row.runs):
            # The paper counts the designs of ENSGA-II, and multiplies by the samples of each.
            each = int(row.runs.trials[0].settings["samples"])
            ours["cost"] = f"{summary(found['cost'] / each)} × {each}"
            theirs["cost"] = f"{row.published.cost / 2000:g} × 2000"
        shown[*case, "ours"] = ours
        if is_published and pd.isna(printed["gd_percent"]):
            ours["hv_gt"] += f" (published: {theirs['hv_gt']})"
        elif is_published:
            shown[*case, "published"] = theirs
        for column, values in found.items():
            levels = values.quantile([0.5, 0.1, 0.9])
            numbers.append(
                (row.label.replace(USERS, ""), column, printed.get(column), len(values), *levels)
            )
    text = pd.DataFrame(shown).rename(index=_COLUMNS).T.rename_axis(["Problem", "Method", "Source"])
    text = text.droplevel(
        [name for name in text.index.names[::2] if len(text.index.unique(name)) == 1]
    )
    names = ["case", "measure", "published", "runs", "median", "lowest decile", "highest decile"]
    divisors = " and ".join(dict.fromkeys(f"{row.divisor:.3g}" for row in table))
    note = f"Ours: median (middle 80%) over seeds. Per cent is of a distance of {divisors}. {note}"
    book.table(name, text, pd.DataFrame(numbers, columns=names), trials, note.strip())


def cells(table: list[Row], *columns: str) -> verdicts.Verdict:
    """Whether each readable cell of some columns would be ordinary among our runs.

    By default they are GD, IGD and ΔHV, and the cost of VRBO's rows.
    """
    parts = {}
    for row in table:
        found = row.measures()
        for column in columns or ["gd_percent", "igd_percent", "delta_hv", *["cost"] * row.is_vrbo]:
            if pd.notna(printed := getattr(row.published, column, np.nan)):
                parts[f"{row.label}, {_COLUMNS[column]}"] = verdicts.ordinary(found[column], printed)
    return verdicts.all_of(parts, trials=len({trial for row in table for trial in row.runs.trials}))


def typical(values: Any, limit: float, what: str) -> verdicts.Verdict:
    """Whether `what`, which has one value for each run, is at most `limit` in the median run."""
    return verdicts.holds(
        len(values) > 0 and np.median(values) <= limit,
        rule=f"Reproduced if {what} is at most {limit:g} in the median run.",
        ours=f"{what}: median {summary(values).replace('(', '(middle 80% from ')}",
        trials=len(values),
    )


def reliably(successes: Any, what: str) -> verdicts.Verdict:
    """Whether `what` happens in nearly all runs. A median hides a second group of runs."""

    def rule(each: Array) -> verdicts.Verdict:
        count, total = int(each.sum()), len(each)
        return verdicts.holds(
            count >= 0.8 * total,
            partly=count >= 0.5 * total,
            rule=f"Reproduced if {what} in four fifths of the runs, partly in half.",
            ours=f"{count} of {total} runs",
            trials=total,
        )

    return verdicts.of_samples(rule, {what: successes})


def summary(values: Any) -> str:
    """The median and the middle 80%, or the one value that they share."""
    if len(values) == 0:
        return "no trials"
    middle, low, high = np.quantile(values, [0.5, 0.1, 0.9])
    ends = _number(low, 2), _number(high, 2)
    return _number(middle) + ("" if ends[0] == ends[1] else " ({} to {})".format(*ends))


def _number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4) + 0.0:.{digits}g}"

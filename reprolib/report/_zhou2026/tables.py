"""Tables 1 to 4: our repeats beside each published single run, and the verdict on each row."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from reprolib._types import Array
from reprolib.problems._zhou2026.scoring import compare, front_volume, moments, true_front
from reprolib.report import verdicts
from reprolib.report._book import Book
from reprolib.report._zhou2026.runs import Runs, select
from reprolib.trials._record import Trial

COLUMNS = {
    "gd_percent": "GD (%)",
    "igd_percent": "IGD (%)",
    "delta_hv": "ΔHV",
    "hv_gt": "HV of the truth",
    "cost": "Evaluations",
}
NOTE = (
    "Ours: median (range) over seeds. Per cent is of the diagonal of the box around all true means, "
    "as Section 4.1.4 defines it, unless a row names a divisor."
)
_ERRORS = ("gd_percent", "igd_percent", "delta_hv")


@dataclass(frozen=True)
class Row:
    """A published row, our runs of its setting, and the true front that they are measured from."""

    published: Any
    runs: Runs
    truth: Array
    source: str = "ours"

    @property
    def label(self) -> str:
        row = self.published
        method = f"RMO, α = {row.alpha:g}" if row.method == "vrbo" else "ENSGA-II"
        return f"{self.runs.problem.title}, {method}, $p_V$ = {row.p_v:g}"

    @property
    def volume(self) -> float:
        return front_volume(self.runs.problem, self.truth, self.truth)

    def measures(self, divisor: float = np.nan) -> pd.DataFrame:
        """One line for each run. Per cent is by the text's rule, or else of a given divisor."""
        problem = self.runs.problem
        lines = [compare(problem, moments(problem, X).mean, self.truth) for X in self.runs.fronts()]
        found = pd.DataFrame(lines, columns=["gd", "igd", *_ERRORS], dtype=float)
        if np.isfinite(divisor):
            found[["gd_percent", "igd_percent"]] = 100 * found[["gd", "igd"]] / divisor
        costs = [trial.evaluations for trial in self.runs.trials]
        return found.round(9).assign(hv_gt=self.volume, cost=costs)


def rows(published: pd.DataFrame, trials: Iterable[Trial]) -> list[Row]:
    """Each published row with its runs and its exact truth."""
    found = []
    for row in published.itertuples():
        runs = select(trials, row.benchmark, row.method, row.p_v, alpha=row.alpha)
        found.append(Row(row, runs, true_front(runs.problem, row.p_v).mean))
    return found


def layout(table: Iterable[Row]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table as text, and the numbers behind it, with GD and IGD also undivided."""
    shown, numbers = {}, []
    for row in table:
        printed = {name: getattr(row.published, name, None) for name in COLUMNS}
        shown[row.label, "published"] = [_published(value) for value in printed.values()]
        sources = {row.source: row.measures()}
        if np.isfinite(divisor := row.published.divisor):
            sources[f"{row.source}, divisor {divisor:g}"] = row.measures(divisor)
        for source, found in sources.items():
            shown[row.label, source] = [summary(found[name]) for name in COLUMNS]
            for name, values in found.items():
                ours = (len(values), values.median(), values.min(), values.max())
                numbers.append((row.label, source, name, printed.get(name), *ours))
    text = pd.DataFrame(shown, index=list(COLUMNS.values())).T.rename_axis(["Case", "Source"])
    names = ["case", "source", "measure", "published", "runs", "median", "lowest", "highest"]
    return text, pd.DataFrame(numbers, columns=names)


def summary(values: Any) -> str:
    """The median and the range, or the one value that all runs share."""
    if len(values) == 0:
        return "no trials"
    middle, low, high = (_number(f(values)) for f in (np.median, np.min, np.max))
    return middle if low == high else f"{middle} ({low} to {high})"


def attained(values: Any, published: float) -> verdicts.Verdict:
    """Whether a published error, from one run, is one that our runs reach."""
    best = np.abs(values).min() if len(values) else np.inf
    return verdicts.holds(
        best <= abs(published),
        partly=best <= 2 * abs(published),
        rule="A published error comes from one run: reproduced if its size is within or above the "
        "range of our runs, partly if our best is within twice it.",
        ours=summary(values),
        trials=len(values),
    )


def record_claims(book: Book, number: int, table: list[Row]) -> None:
    """A claim for the readable errors of each row, for each true hypervolume, and for the costs."""
    for row in table:
        paper, place = row.published, f"Table {number}"
        stem = f"table{number}-{paper.benchmark}-pv{paper.p_v:g}"
        errors = {name: getattr(paper, name) for name in _ERRORS if pd.notna(getattr(paper, name))}
        if errors:
            found = row.measures(paper.divisor)
            parts = {COLUMNS[name]: attained(found[name], value) for name, value in errors.items()}
            book.claim(
                f"{stem}-{f'alpha{paper.alpha:g}' if paper.method == 'vrbo' else paper.method}",
                verdicts.all_of(parts, trials=len(found)),
                place=place,
                statement=f"{_plain(row.label)}: the front is as close to the truth as tabulated.",
                published=", ".join(f"{COLUMNS[name]} {value:g}" for name, value in errors.items()),
            )
        gap = abs(row.volume / paper.hv_gt - 1)
        rule = "Reproduced if ours is within 1% of the published value, partly within 5%."
        book.claim(
            f"{stem}-volume",
            verdicts.holds(gap <= 0.01, partly=gap <= 0.05, rule=rule, ours=f"{row.volume:.4f}"),
            place=place,
            statement=f"{row.runs.problem.title}, p_V = {paper.p_v:g}: the true front has the "
            "tabulated hypervolume.",
            published=f"{paper.hv_gt:g}",
        )
    costed = [row for row in table if pd.notna(getattr(row.published, "cost", None))]
    if baselines := [row for row in costed if row.published.method == "ensga2"]:
        book.claim(
            f"table{number}-ensga2-cost",
            verdicts.all_of({f"p_V = {r.published.p_v:g}": _reached_by_cost(r) for r in baselines}),
            place=f"Table {number}",
            statement="ENSGA-II reaches its tabulated IGD (%) within its tabulated cost, rounded up "
            "to whole generations.",
            published="; ".join(
                f"{r.published.igd_percent:g} after {r.published.cost:,.0f}" for r in baselines
            ),
        )


def _reached_by_cost(row: Row) -> verdicts.Verdict:
    verdict = attained(_errors_after(row, row.published.cost), row.published.igd_percent)
    # Each tabulated cost is a tenth of a whole number of generations, so a zero may have been lost.
    later = summary(_errors_after(row, 10 * row.published.cost))
    return replace(verdict, ours=f"{verdict.ours}, and {later} at ten times that cost")


def _errors_after(row: Row, evaluations: float) -> Array:
    paper, errors = row.published, []
    for trial in row.runs.trials:
        trace = trial.traces[row.runs.rule]
        step = min(np.searchsorted(trace.evaluations, evaluations), len(trace.evaluations) - 1)
        by_rule, raw = trace.scores["igd_percent"][step], trace.scores["igd"][step]
        errors.append(100 * raw / paper.divisor if np.isfinite(paper.divisor) else by_rule)
    return np.array(errors)


def _plain(label: str) -> str:
    return label.replace("$", "")


def _published(value: float | None) -> str:
    return "not given" if value is None else "unreadable" if pd.isna(value) else _number(value, 4)


def _number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 4) + 0.0:.{digits}g}"

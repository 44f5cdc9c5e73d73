"""The regret plot and the side-by-side table that several notebooks of Daulton et al. share."""

import math
from collections.abc import Callable, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reprolib import problems
from reprolib._types import Array
from reprolib.problems._daulton2022.scoring import best_known
from reprolib.report import verdicts
from reprolib.report._style import WIDTH, band, legend_below, style
from reprolib.trials._results import TrialSet


def title(benchmark: str) -> str:
    return problems.get(f"daulton2022/{benchmark}").title


def regret_curves(trials: TrialSet) -> pd.DataFrame:
    """The mean of log10 regret, and its two standard errors, after each evaluation."""
    traces = trials.traces("regret")
    # A trial that beats the best known has no regret to take the logarithm of.
    floors = 1e-5 * traces["problem"].map(best_known()).astype(float)
    traces["log"] = np.log10(np.maximum(traces["value"].astype(float), floors))
    traces["benchmark"] = [name.split("/")[1] for name in traces["problem"]]
    logs = traces.groupby(["benchmark", "method", "spent"])["log"]
    columns = {"mean_log10_regret": logs.mean(), "two_errors": 2 * logs.sem(), "trials": logs.size()}
    return pd.DataFrame(columns).fillna(0.0).reset_index()


def regret_figure(
    trials: TrialSet,
    benchmarks: Sequence[str],
    methods: Sequence[str],
    published: pd.DataFrame,
    columns: int = 2,
) -> tuple[Figure, pd.DataFrame, TrialSet]:
    """A panel of regret curves for each benchmark; with its numbers, and the trials behind them."""
    trials = trials.select(problem=benchmarks, method=methods)
    curves, rows = regret_curves(trials), math.ceil(len(benchmarks) / columns)
    size = (WIDTH if columns > 1 else 5.2, (2.2 if columns > 1 else 2.8) * rows + 0.6)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False)
    marks = published[published["setting"].isna()].dropna(subset="mean")
    marks = marks[marks["benchmark"].isin(benchmarks) & marks["method"].isin(methods)]
    for axes, benchmark in zip(grid.flat, benchmarks, strict=False):
        for method in methods:
            curve = curves[(curves["benchmark"] == benchmark) & (curves["method"] == method)]
            mean, error, look = curve["mean_log10_regret"], curve["two_errors"], style(method)
            band(axes, curve["spent"], mean, mean - error, mean + error, **look)
            mark = marks[(marks["benchmark"] == benchmark) & (marks["method"] == method)]["mean"]
            face = look["color"] if look["linestyle"] == "-" else "white"
            axes.plot([104] * len(mark), np.log10(mark), "<", color=look["color"], mfc=face)
        axes.set(title=title(benchmark), xlim=(0, 107), xlabel="Evaluations after the initial design")
        axes.set_ylabel(r"$\log_{10}$ MVaR HV regret")
        if missing := len(trials.select(problem=benchmark).missing):
            axes.set_title(f"{title(benchmark)}\n(trials missing: {missing})")
    for axes in grid.flat[len(benchmarks) :]:
        axes.remove()
    if len(marks):
        figure.axes[-1].plot([], [], "<", color="0.3", label="Published final regret")
    legend_below(figure, 5 if columns > 1 else 3)
    return figure, curves, trials


def beside(
    trials: TrialSet, published: pd.DataFrame, measure: Callable[[TrialSet], Array]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Our mean and two standard errors beside each published cell: as shown, and as numbers."""
    data, cells = [], {}
    for row in published.fillna({"setting": "", "note": ""}).itertuples():
        cell = trials.select(problem=row.benchmark, method=row.method, setting=row.setting)
        values = measure(cell)
        mean = values.mean() if len(values) else np.nan
        error = 2 * values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
        keys = (row.benchmark, row.method, row.setting)
        data.append((*keys, mean, error, len(values), row.mean, row.two_errors, row.note))
        label = f"{style(row.method)['label']} {row.setting}".strip()
        ours = verdicts.summary(values) if len(values) else "missing" if cell.missing else "N/A"
        for source, text in [("ours", ours), ("published", f"{row.mean:g} ± {row.two_errors:g}")]:
            shown = row.note if row.note and source == "published" else text
            cells[label, source, title(row.benchmark)] = shown
    table = pd.Series(cells).rename_axis(["Method", "Source", None]).unstack(sort=False)
    names = ["benchmark", "method", "setting", "ours", "ours_two_errors", "trials"]
    names += ["published", "published_two_errors", "published_note"]
    return table, pd.DataFrame(data, columns=names)


def cell_verdicts(
    trials: TrialSet, published: pd.DataFrame
) -> dict[str, dict[str, verdicts.Verdict]]:
    """For each benchmark and each published regret in it, whether ours agrees."""
    found: dict[str, dict[str, verdicts.Verdict]] = {}
    for row in published.dropna(subset="mean").fillna({"setting": ""}).itertuples():
        values = trials.values(
            "regret", problem=row.benchmark, method=row.method, setting=row.setting
        )
        verdict = verdicts.agrees(values, row.mean, row.two_errors)
        found.setdefault(row.benchmark, {})[f"{row.method} {row.setting}".strip()] = verdict
    return found

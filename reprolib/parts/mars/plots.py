"""The figures, tables and comparisons that several of MARS's notebooks make from stored trials."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reprolib import paths, problems
from reprolib.arrays import Array
from reprolib.parts.mars.experiments import REGRET
from reprolib.problems.problem import VARIANT
from reprolib.report import WIDTH, band, legend_below, style, verdicts
from reprolib.trials.results import Metric, TrialSet


def title(benchmark: str) -> str:
    """A benchmark's name as a figure shows it."""
    return problems.get(f"daulton2022/{benchmark}").title


def regret(trials: TrialSet, benchmark: str, cell: str, metric: Metric = REGRET) -> Array:
    """The final regret in each trial of a cell, such as `mars-nei` or `mars-nei q=8`."""
    method, _, setting = cell.partition(" ")
    return _cell(trials, benchmark, method, setting).values(metric)


def compare(
    rule: Callable[..., verdicts.Verdict],
    trials: TrialSet,
    pairs: Iterable[tuple[str, str, str]],
    *,
    combine: Callable[..., verdicts.Verdict] = verdicts.all_of,
    metric: Metric = REGRET,
    **options: Any,
) -> verdicts.Verdict:
    """One verdict from a rule's on the final regrets of each (benchmark, first cell, second cell)."""
    parts: dict[str, verdicts.Verdict] = {}
    counts: dict[tuple[str, str], int] = {}
    for benchmark, *cells in pairs:
        sides = [regret(trials, benchmark, cell, metric) for cell in cells]
        names = (_label(cells[0]), _label(cells[1]))
        part = f"{title(benchmark)}: {names[0]} against {names[1]}"
        parts[part] = rule(*sides, names=names, **options)
        if metric == REGRET:
            parts[part] = _beside_published(parts[part], benchmark, cells)
        counts |= {(benchmark, cell): len(side) for cell, side in zip(cells, sides, strict=True)}
    return combine(parts, trials=sum(counts.values()))


def regret_figure(
    trials: TrialSet,
    benchmarks: Sequence[str],
    methods: Sequence[str],
    published: pd.DataFrame,
    columns: int = 2,
) -> tuple[Figure, pd.DataFrame, TrialSet, str]:
    """A panel of regret curves for each benchmark: the arguments of `Book.figure`, after its name."""
    methods = [*methods, *trials.entrants]
    trials = trials.select(problem=benchmarks, method=methods)
    present = {problems.benchmark(item.problem) for item in [*trials, *trials.missing]}
    benchmarks = [benchmark for benchmark in benchmarks if benchmark in present] or benchmarks
    columns = min(columns, len(benchmarks))
    is_variant = any(VARIANT in trial.problem for trial in trials)
    is_published = not is_variant and all(trial.budget == 100 for trial in trials)
    curves, rows = _curves(trials), math.ceil(len(benchmarks) / columns)
    size = (WIDTH if columns > 1 else 5.2, (2.2 if columns > 1 else 2.8) * rows + 0.6)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False)
    marks = _as_run(published).dropna(subset="mean").query("setting == '' and method in @methods")
    marks = marks if is_published else marks[:0]
    for axes, benchmark in zip(grid.flat, benchmarks, strict=False):
        for method in methods:
            curve = curves[(curves["benchmark"] == benchmark) & (curves["method"] == method)]
            mean, error = curve["log10_mean_regret"], curve["two_errors"]
            band(axes, curve["spent"], mean, mean - error, mean + error, **style(method))
        _mark(axes, marks[marks["benchmark"] == benchmark])
        axes.set(title=title(benchmark), xlabel="Evaluations after the initial design")
        axes.set(ylabel=r"$\log_{10}$ mean MVaR HV regret", xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    for axes in grid.flat[len(benchmarks) :]:
        axes.remove()
    if marks["benchmark"].isin(benchmarks).any():
        figure.axes[-1].plot([], [], "<", color="0.3", label="Published final regret")
    legend_below(figure, 5 if columns > 1 else 3)
    yardstick = "the variant's own" if is_variant else "the authors'"
    note = f"Regret on {yardstick} yardstick. A band is two standard errors of the mean."
    return figure, curves, trials, note


def beside(
    trials: TrialSet,
    published: pd.DataFrame,
    measure: Callable[[TrialSet], Array],
    scale: float = 0,
    ranked_by: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Our mean and two standard errors beside each published cell: as shown, and as numbers.

    Each column has its own scale, unless one is given. Each source ranks its three lowest means.
    ranked_by: the numbers of another such table with the same rows, to rank by those instead.
    """
    if entrants := trials.entrants:
        entered = product(published["benchmark"].unique(), entrants)
        published = pd.concat([published, pd.DataFrame(entered, columns=["benchmark", "method"])])
    rows = []
    for row in _as_run(published).itertuples():
        values = pd.Series(
            measure(_cell(trials, row.benchmark, row.method, row.setting)), dtype=float
        )
        ours = (values.mean(), 2 * values.sem(), len(values))
        rows.append(
            (row.benchmark, row.method, row.setting, *ours, row.mean, row.two_errors, row.note)
        )
    names = ["benchmark", "method", "setting", "ours", "ours_two_errors", "trials", "published"]
    data = pd.DataFrame(rows, columns=[*names, "published_two_errors", "published_note"])
    cells = {}
    for benchmark, column in data.groupby("benchmark", sort=False):
        unit = scale or 10.0 ** math.floor(math.log10(2 * column["published"].min()))
        cells["Scale", "", title(benchmark)] = f"× {unit:g}"
        ranks = (data if ranked_by is None else ranked_by).loc[column.index, ["ours", "published"]]
        ranks = ranks.rank(method="min")
        for index, row in column.iterrows():
            for source in ["ours"] if row["method"] in entrants else ["ours", "published"]:
                mean, error = row[[source, f"{source}_two_errors"]] / unit
                text = f"{mean:.2f}" + f" ± {error:.2f}" * bool(np.isfinite(error))
                text += f" ({ranks[source][index]:.0f})" if ranks[source][index] <= 3 else ""
                absent = row["published_note"] if source == "published" else "N/A"
                label = _label(f"{row['method']} {row['setting']}")
                cells[label, source, title(benchmark)] = text if np.isfinite(mean) else absent
    return pd.Series(cells).rename_axis(["Method", "Source", None]).unstack(sort=False), data


def cell_verdicts(
    trials: TrialSet, published: pd.DataFrame
) -> dict[str, dict[str, verdicts.Verdict]]:
    """For each benchmark and each published regret in it, whether ours agrees."""
    found: dict[str, dict[str, verdicts.Verdict]] = {}
    for row in _as_run(published).dropna(subset="mean").itertuples():
        cell = f"{row.method} {row.setting}".strip()
        verdict = verdicts.agrees(regret(trials, row.benchmark, cell), row.mean, row.two_errors)
        found.setdefault(row.benchmark, {})[_label(cell)] = verdict
    return found


def _cell(trials: TrialSet, benchmark: str, method: str, setting: str) -> TrialSet:
    """The trials behind one cell of a table.

    If a notebook's changed parameter has given all of a method's trials one setting, those stand for
    its default cell.
    """
    found = trials.select(problem=benchmark, method=method)
    alike = not setting and len({trial.setting for trial in found}) == 1
    return found if alike else found.select(setting=setting)


def _label(cell: str) -> str:
    method, _, setting = cell.strip().partition(" ")
    return style(method)["label"] + f", {setting.replace('=', ' = ')}" * bool(setting)


def _as_run(published: pd.DataFrame) -> pd.DataFrame:
    """A published table with our names for its methods.

    The authors' "Sobol" scrambles a new sequence at each step, so it becomes `random`.
    """
    return published.fillna({"setting": "", "note": ""}).replace({"method": {"sobol": "random"}})


def _beside_published(
    verdict: verdicts.Verdict, benchmark: str, cells: Sequence[str]
) -> verdicts.Verdict:
    """A comparison of two cells, with what the paper prints of them."""
    regrets = _published_regrets()
    theirs = {
        _label(cell): regrets[benchmark, cell] for cell in cells if (benchmark, cell) in regrets
    }
    texts = [f"{mean:g} ± {errors:g}" for mean, errors in theirs.values()]
    if len(theirs) == 2:
        first, second = theirs
        verdict = verdict.described(published=verdicts._named((first, second), *texts))
    # The paper has 20 runs of each.
    truth = {name: (mean, errors / 2 * math.sqrt(20)) for name, (mean, errors) in theirs.items()}
    return verdict.described(truth=truth)


@cache
def _published_regrets() -> dict[tuple[str, str], tuple[float, float]]:
    """The means and two standard errors of Tables 5 and 6, by benchmark and cell."""
    files = [paths.PUBLISHED / "daulton2022" / f"table{number}.csv" for number in (5, 6)]
    rows = _as_run(pd.concat(pd.read_csv(file, comment="#") for file in files))
    return {
        (row.benchmark, f"{row.method} {row.setting}".strip()): (row.mean, row.two_errors)
        for row in rows.dropna(subset="mean").itertuples()
    }


def _curves(trials: TrialSet) -> pd.DataFrame:
    traces = trials.traces(REGRET).astype({"spent": int, "value": float})
    traces["benchmark"] = [problems.benchmark(name) for name in traces["problem"]]
    values = traces.groupby(["benchmark", "method", "spent"])["value"]
    # A cell that beats the authors' best has no regret to take the logarithm of.
    mean = values.mean().where(lambda means: means > 0)
    error = 2 * values.sem().fillna(0.0) / mean / math.log(10)
    columns = {"log10_mean_regret": np.log10(mean), "two_errors": error, "trials": values.size()}
    return pd.DataFrame(columns).reset_index()


def _mark(axes: Any, marks: pd.DataFrame) -> None:
    """Published final regrets, right of the curves. One that would hide another steps aside."""
    gap = 0.05 * np.ptp(axes.get_ylim())
    placed: list[tuple[int, float]] = []
    for row in marks.sort_values("mean").itertuples():
        height, look = math.log10(row.mean), style(row.method)
        taken = {place for place, other in placed if height - other < gap}
        placed.append((min(set(range(len(placed) + 1)) - taken), height))
        face = look["color"] if look["linestyle"] == "-" else "white"
        axes.plot(103 + 3 * placed[-1][0], height, "<", color=look["color"], mfc=face)

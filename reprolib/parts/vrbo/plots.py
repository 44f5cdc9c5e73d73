"""Panels that more than one notebook draws. Each returns the points that it drew."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reprolib.arrays import Array
from reprolib.parts.vrbo.landscape import unit_grid
from reprolib.parts.vrbo.runs import Runs, by_loop, entrants, restore
from reprolib.parts.vrbo.scoring import true_front, true_landscape
from reprolib.problems.problem import Problem
from reprolib.report.look import PALETTE, WIDTH, legend_below, style
from reprolib.trials.record import Trial
from reprolib.trials.results import TrialSet

__all__ = [
    "entered_sets",
    "field",
    "final_sets",
    "line_figure",
    "points",
    "samples",
    "true_set",
    "valley_figure",
]

_SHADES = {"MO": "Blues", "RMO": "Oranges"}
# Sets often coincide, so each is drawn smaller than the one beneath it.
_SETS: dict[str, dict[str, Any]] = {
    "true Pareto set": {"marker": "s", "ms": 11, "mew": 0, "color": "#F0E442"},
    "ENSGA-II, published": {"marker": "|", "ms": 11, "mew": 0.6, "color": "black"},
    "ENSGA-II": {"marker": "o", "ms": 6, "mew": 0, "color": PALETTE["green"]},
    "RMO": {"marker": "o", "ms": 3.4, "mew": 0, "color": PALETTE["purple"]},
    "RMO-H": {"marker": "o", "ms": 1.3, "mew": 0, "color": "#000080"},
}
_LOW: dict[str, dict[str, Any]] = {
    "ENSGA-II (low $p_V$)": {"marker": "D", "ms": 4.8, "color": PALETTE["sky"]}
}


def points(X: Array, name: str = "x", **labels: Any) -> pd.DataFrame:
    """Rows of an array as a table for a figure's CSV, after some constant columns."""
    return pd.DataFrame(labels | {f"{name}{j + 1}": column for j, column in enumerate(X.T)})


def field(axes: Axes, values: Array, label: str = "", **options: Any) -> Any:
    """Filled contours of values on the grid of the unit square, with a colour bar if labelled."""
    x1, x2 = unit_grid(2).T.reshape(2, 101, 101)
    look: dict[str, Any] = {"levels": 12, "cmap": "Greys_r", "alpha": 0.45, "antialiased": True}
    contours = axes.contourf(x1, x2, values.reshape(101, 101), **look | options)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    if label:
        axes.figure.colorbar(contours, ax=axes, label=label)
    return contours


def true_set(axes: Axes, problem: Problem, p_v: float, /, **labels: Any) -> pd.DataFrame:
    """The true Pareto set in unit coordinates. If no design meets the bound, it says so."""
    U = problem.to_unit(true_front(problem, p_v).X)
    if shortfall := true_landscape(problem).shortfall(p_v):
        print("Truth:", shortfall)
    label = "steadiest design" if shortfall else "true Pareto set"
    axes.scatter(U[:, 0], U[:, 1], label=label, color="black", marker=".", s=5, lw=0, zorder=5)
    return points(U, **labels, series="truth")


def samples(axes: Axes, trial: Trial, problem: Problem, **labels: Any) -> pd.DataFrame:
    """Where each loop sampled a problem of two inputs. Later samples are darker."""
    return _samples(axes, {k: problem.to_unit(X) for k, X in by_loop(trial).items()}, **labels)


def final_sets(axes: Axes, sets: Mapping[str, Array], **labels: Any) -> pd.DataFrame:
    """Sets of designs in the unit square, by name: RMO, RMO-H, ENSGA-II and so on."""
    for name, U in sets.items():
        axes.plot(*U.T, linestyle="", label=name, **_SETS[name.split(" (")[0]] | _LOW.get(name, {}))
    return pd.concat(points(U, **labels, series=name) for name, U in sets.items())


def entered_sets(
    axes: Axes, trials: TrialSet, case: Runs, place: Callable[[Array], Array], **labels: Any
) -> list[pd.DataFrame]:
    """The median run's set of each of a reader's methods. `place` maps designs to points (n, 2)."""
    drawn = []
    for name, runs in entrants(trials, case).items():
        for X in runs.median().fronts():
            look = style(name)
            look |= {"linestyle": "", "marker": "x", "ms": 4, "mew": 0.7, "zorder": 5}
            axes.plot(*place(X).T, **look)
            drawn.append(points(X, **labels, series=name))
    return drawn


def valley_figure(
    cases: Sequence[Runs], titles: Sequence[str], saved: Sequence[pd.DataFrame] = ()
) -> tuple[Figure, pd.DataFrame]:
    """Samples on MDTP3: a column for each case, with its median run.

    saved: for each case, the published samples of the authors' run, which make a second row.
    """
    rows = 2 if saved else 1
    layout: dict[str, Any] = {"sharex": True, "sharey": True, "squeeze": False}
    figure, panels = plt.subplots(rows, len(cases), figsize=(WIDTH, 0.9 + 2 * rows), **layout)
    drawn = []
    for i, (column, case, title) in enumerate(zip(panels.T, cases, titles, strict=True)):
        letter, found = "abcdef"[i], len(case.by_valley()["found"])
        for axes in column:
            contours = field(axes, true_landscape(case.problem).mean[:, 1])
            truth = true_set(axes, case.problem, case.p_v, panel=letter)
            axes.label_outer()
        drawn += [samples(column[0], run, case.problem, panel=letter) for run in case.median().trials]
        drawn += [truth]
        count = f"{found} of {len(case)} runs find the narrow valley"
        column[0].set_title(f"({letter}) {title}\n{count}", size=7.5)
        if saved:
            _samples(column[1], _saved_loops(saved[i]))
            column[1].set_title("published: the authors' saved run", size=7.5)
    figure.colorbar(contours, ax=panels, label="true mean of $f_2$", shrink=0.8)
    legend_below(figure)
    return figure, pd.concat(drawn)


def line_figure(
    cases: Sequence[Runs],
    baselines: Sequence[Runs],
    titles: Sequence[str],
    saved: Sequence[pd.DataFrame] = (),
    entered_in: TrialSet | None = None,
) -> tuple[Figure, pd.DataFrame]:
    """A problem of one input, a column for each case: its median run, and beneath it all runs.

    saved: for each case, the published designs of the authors' runs, by their `loop`.
    entered_in: trials among which are those of a reader's methods.
    """
    heights = [3, 4, 2.6 if saved else 1.5, 2]
    layout: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": heights}
    figure, panels = plt.subplots(4, len(cases), figsize=(WIDTH, 6.8), **layout)
    drawn = []
    for i, (column, case, baseline) in enumerate(zip(panels.T, cases, baselines, strict=True)):
        column[0].set_title(f"({'abcdef'[i]}) {titles[i]}: the median run")
        strips = _line_run(column[:2], case, baseline)
        drawn += [points(X, panel="abcdef"[i], series=name) for name, X in strips.items()]
        if entered_in is not None:
            entered_sets(column[0], entered_in, case, partial(_on_curve, case.problem, 0))
            on_second = partial(_on_curve, case.problem, 1)
            drawn += entered_sets(column[1], entered_in, case, on_second, panel="abcdef"[i])
        drawn += [_line_pool(column[3], case).assign(panel="abcdef"[i])]
        ticks = {name: X for name, X in strips.items() if name not in _SETS}
        for name, U in _saved_loops(saved[i]).items() if saved else ():
            ticks[f"{name}{' loop' * (name in _SHADES)}, published"] = U[:, :1]
        _ticks(column[2], ticks)
    for axes, label in zip(panels[:, 0], ["$f_1$", "$f_2$", "", "share of runs"], strict=True):
        axes.set_ylabel(label)
    legend_below(figure, 4)
    return figure, pd.concat(drawn)


def _on_curve(problem: Problem, objective: int, X: Array) -> Array:
    return np.column_stack([X, problem.evaluate(X)[:, objective]])


def _saved_loops(saved: pd.DataFrame) -> dict[str, Array]:
    return {str(k): rows[["x1", "x2"]].to_numpy() for k, rows in saved.groupby("loop", sort=False)}


def _samples(axes: Axes, loops: Mapping[str, Array], **labels: Any) -> pd.DataFrame:
    for loop, U in loops.items():
        if loop == "initial":
            axes.scatter(
                U[:, 0], U[:, 1], marker="+", color="0.2", s=14, lw=0.7, label="initial design"
            )
        elif len(U):
            look: dict[str, Any] = {"s": 15, "edgecolor": "0.2", "lw": 0.3}
            look["marker"] = "s" if loop == "MO" else "o"
            axes.scatter(*U.T, color=_shades(loop, len(U)), **look)
            axes.scatter([], [], color=_shades(loop, 3)[1], label=f"{loop} loop", **look)
    return pd.concat(points(U, **labels, series=loop) for loop, U in loops.items())


def _line_pool(axes: Axes, runs: Runs) -> pd.DataFrame:
    """How many runs return, and how many sample in their RMO loop, near each x."""
    edges, drawn = np.linspace(0, 1, 41), []
    sampled = [by_loop(trial)["RMO"] for trial in runs.trials]
    for name, sets, look in [
        ("in the RMO set", runs.fronts(), {"color": style("vrbo")["color"], "fill": True}),
        ("sampled by the RMO loop", sampled, {"color": PALETTE["orange"], "lw": 1.2}),
    ]:
        hits = sum((np.histogram(X, edges)[0] > 0 for X in sets), np.zeros(len(edges) - 1))
        axes.stairs(shares := hits / max(len(runs), 1), edges, label=name, **look)
        drawn.append(points(edges[:-1, None], series=name).assign(share=shares))
    axes.set(xlabel="$x$", ylim=(0, 1.05), title=f"All {len(runs)} runs")
    return pd.concat(drawn)


def _line_run(pair: Any, runs: Runs, baseline: Runs) -> dict[str, Array]:
    """A panel for each objective of the median run. Returns its sets and its samples, by name."""
    truth, median = true_landscape(runs.problem), runs.median()
    x, nominal = truth.X[:, 0], runs.problem.evaluate(truth.X)
    if shortfall := truth.shortfall(runs.p_v):
        print("Truth:", shortfall)
    sets = {"true set": true_front(runs.problem, runs.p_v).X}
    sets |= zip(["ENSGA-II"], baseline.median().fronts(), strict=False)
    sets |= zip(["RMO"], median.fronts(), strict=False)
    for m, (axes, colour) in enumerate(zip(pair, (PALETTE["blue"], PALETTE["red"]), strict=True)):
        axes.plot(x, nominal[:, m], color=colour, lw=1, label=f"$f_{m + 1}$ ± true spread")
        low, high = nominal[:, m] - truth.spread[:, m], nominal[:, m] + truth.spread[:, m]
        axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
        for name, X in list(sets.items())[1:]:
            on_curve = runs.problem.evaluate(X)[:, m]
            axes.plot(X, on_curve, linestyle="", label=name, zorder=4, **_SETS[name])
    for trial in median.trials:
        fitted = restore(trial).surrogate().nominal(truth.X)[0]
        for m, (axes, colour) in enumerate(zip(pair, (PALETTE["blue"], PALETTE["red"]), strict=True)):
            axes.plot(x, fitted[:, m], "--", color="0.2", lw=0.7, label="GP mean")
            axes.plot(trial.X, trial.Y[:, m], ".", color=colour, ms=4, label=f"observed $f_{m + 1}$")
        sets |= {f"{loop} loop": by_loop(trial)[loop] for loop in _SHADES}
        for event in trial.events:
            print(f"Seed {trial.seed}, {event}")
    return sets


def _ticks(axes: Axes, rows: Mapping[str, Array]) -> None:
    """A row of ticks for each set of designs. A loop's later samples are darker."""
    for place, (name, X) in enumerate(rows.items()):
        first = name.replace(",", "").split()[0]
        other = style("ensga2")["color"] if first == "ENSGA-II" else "black"
        colour = _shades(first, len(X)) if first in _SHADES else other
        axes.scatter(X, np.full(len(X), place), color=colour, marker="|", s=45, lw=1)
    axes.set(xlim=(-0.01, 1.01), ylim=(len(rows) - 0.4, -0.6))
    axes.set_yticks(range(len(rows)), list(rows), size=7)


def _shades(loop: str, count: int) -> Array:
    return mpl.colormaps[_SHADES[loop]](np.linspace(0.3, 0.95, count))

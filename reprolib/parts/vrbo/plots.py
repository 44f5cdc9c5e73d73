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
    "median_run_figure",
    "points",
    "samples",
    "true_set",
    "valley_figure",
]

_SHADES = {"MO": "Blues", "RMO": "Oranges"}
_SETS: dict[str, dict[str, Any]] = {
    "true Pareto set": {"marker": "s", "ms": 7, "mew": 0, "color": "#F0E442"},
    "ENSGA-II, published": {"marker": "|", "ms": 11, "mew": 0.6, "color": "black"},
    "ENSGA-II": {"marker": "o", "ms": 3.4, "mew": 0, "color": PALETTE["green"]},
    "RMO": {"marker": "o", "ms": 3.4, "mew": 0, "color": PALETTE["purple"]},
    "RMO-H": {"marker": "o", "ms": 3.4, "mew": 0, "color": "#000080"},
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
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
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
        axes.plot(*U.T, linestyle="", label=name, **_SETS[name.split(" (")[0]])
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
    figure, panels = plt.subplots(rows, len(cases), figsize=(WIDTH, 1.1 + 2 * rows), **layout)
    drawn = []
    for i, (column, case, title) in enumerate(zip(panels.T, cases, titles, strict=True)):
        letter = "abcdef"[i]
        for axes in column:
            contours = field(axes, true_landscape(case.problem).mean[:, 1])
            truth = true_set(axes, case.problem, case.p_v, panel=letter)
            axes.label_outer()
        drawn += [samples(column[0], run, case.problem, panel=letter) for run in case.median().trials]
        drawn += [truth]
        column[0].set_title(f"({letter}) {title}\n{_fate(case)}", size=7.5)
        if saved:
            _samples(column[1], _saved_loops(saved[i]))
            column[1].set_title("published: the authors' saved run", size=7.5)
    figure.colorbar(contours, ax=panels, label="true mean of $f_2$", shrink=0.8)
    legend_below(figure)
    return figure, pd.concat(drawn)


def median_run_figure(
    cases: Sequence[Runs], baselines: Sequence[Runs], titles: Sequence[str], trials: TrialSet
) -> tuple[Figure, pd.DataFrame]:
    """The paper's view of a problem of one input: a column for each case, with its median run.

    trials: among them are those of a reader's methods, if there are any.
    """
    figure, panels = plt.subplots(2, len(cases), figsize=(WIDTH, 4.6), sharex=True, sharey="row")
    drawn = []
    for i, (column, case, baseline) in enumerate(zip(panels.T, cases, baselines, strict=True)):
        letter = "abcdef"[i]
        column[0].set_title(f"({letter}) {titles[i]}")
        sets = _line_sets(case, baseline)
        _line_run(column, case, sets)
        drawn += [points(X, panel=letter, series=name) for name, X in sets.items()]
        entered_sets(column[0], trials, case, partial(_on_curve, case.problem, 0))
        on_second = partial(_on_curve, case.problem, 1)
        drawn += entered_sets(column[1], trials, case, on_second, panel=letter)
        column[1].set(xlabel="$x$", xlim=(-0.01, 1.01))
        column[1].set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    panels[0, 0].set_ylabel("$f_1$")
    panels[1, 0].set_ylabel("$f_2$")
    legend_below(figure, 4)
    return figure, pd.concat(drawn)


def line_figure(
    cases: Sequence[Runs],
    baselines: Sequence[Runs],
    titles: Sequence[str],
    saved: Sequence[pd.DataFrame] = (),
    entered_in: TrialSet | None = None,
) -> tuple[Figure, pd.DataFrame]:
    """Our view of a problem of one input: the median run's sets as ticks, and beneath them all runs.

    saved: for each case, the published designs of the authors' runs, by their `loop`.
    entered_in: trials among which are those of a reader's methods.
    """
    layout: dict[str, Any] = {"sharex": True, "sharey": "row"}
    figure, panels = plt.subplots(2, len(cases), figsize=(WIDTH, 3.8), **layout)
    drawn = []
    for i, (column, case, baseline) in enumerate(zip(panels.T, cases, baselines, strict=True)):
        column[0].set_title(f"{titles[i]}: the median run")
        ticks = _line_sets(case, baseline)
        published = _saved_loops(saved[i]) if saved else {}
        for name, U in published.items():
            loop = " loop" if name in _SHADES else ""
            ticks[f"{name}{loop}, published"] = U[:, :1]
        if entered_in is not None:
            for name, runs in entrants(entered_in, case).items():
                ticks[name] = runs.median().fronts()[0]
        _ticks(column[0], ticks)
        drawn.append(_line_pool(column[1], case).assign(panel="abcdef"[i]))
    panels[1, 0].set_ylabel("share of runs")
    legend_below(figure)
    return figure, pd.concat(drawn)


def _fate(case: Runs) -> str:
    """Whether the median run on MDTP3 finds the narrow valley, and how many runs do as it does."""
    median = case.median().trials
    groups = case.by_valley()
    if median and median[0].seed in [trial.seed for trial in groups["found"].trials]:
        return f"finds the narrow valley,\nlike {len(groups['found'])} of {len(case)} runs"
    return f"misses the narrow valley,\nlike {len(groups['missed'])} of {len(case)} runs"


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
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    return pd.concat(drawn)


def _line_sets(runs: Runs, baseline: Runs) -> dict[str, Array]:
    """The true set, and the median run's sets and samples, by name."""
    median = runs.median()
    sets = {"true set": true_front(runs.problem, runs.p_v).X}
    sets |= zip(["ENSGA-II"], baseline.median().fronts(), strict=False)
    sets |= zip(["RMO"], median.fronts(), strict=False)
    for trial in median.trials:
        sets |= {f"{loop} loop": by_loop(trial)[loop] for loop in _SHADES}
    return sets


def _line_run(pair: Any, runs: Runs, sets: Mapping[str, Array]) -> None:
    """A panel for each objective of the median run, with its samples as ticks on the x axis."""
    truth = true_landscape(runs.problem)
    x, nominal = truth.X[:, 0], runs.problem.evaluate(truth.X)
    if shortfall := truth.shortfall(runs.p_v):
        print("Truth:", shortfall)
    # The two sets nearly coincide, so the rival's is a ring around VRBO's.
    ring = {"ms": 6.5, "mew": 0.6, "mfc": "none"}
    looks = {"ENSGA-II": _SETS["ENSGA-II"] | ring, "RMO": _SETS["RMO"]}
    for m, axes in enumerate(pair):
        axes.plot(x, nominal[:, m], color="black", lw=0.9, label="true objective")
        low, high = nominal[:, m] - truth.spread[:, m], nominal[:, m] + truth.spread[:, m]
        axes.fill_between(x, low, high, color="0.88", lw=0, label="± its true spread")
        for name in [name for name in looks if name in sets]:
            on_curve = runs.problem.evaluate(sets[name])[:, m]
            axes.plot(sets[name], on_curve, linestyle="", label=name, zorder=4, **looks[name])
    for trial in runs.median().trials:
        fitted = restore(trial).surrogate().nominal(truth.X)[0]
        for m, axes in enumerate(pair):
            axes.plot(x, fitted[:, m], "--", color=PALETTE["blue"], lw=0.9, label="GP mean")
            axes.plot(trial.X, trial.Y[:, m], ".", color="0.4", ms=3, label="observed")
        for height, loop in zip((0.03, 0.09), _SHADES, strict=True):
            X = sets[f"{loop} loop"]
            look = {"marker": "|", "s": 40, "lw": 1, "transform": pair[1].get_xaxis_transform()}
            pair[1].scatter(X, np.full(len(X), height), color=_shades(loop, len(X)), **look)
            pair[1].scatter([], [], color=_shades(loop, 3)[1], label=f"{loop} loop", **look)
        for event in trial.events:
            print(f"Seed {trial.seed}, {event}")
    pair[1].margins(y=0.15)


def _ticks(axes: Axes, rows: Mapping[str, Array]) -> None:
    """A row of ticks for each set of designs. A loop's later samples are darker."""
    for place, (name, X) in enumerate(rows.items()):
        own = name.removesuffix(", published")
        colour = _SETS.get(own, {"color": "black"})["color"]
        if own.endswith(" loop"):
            colour = _shades(own.split()[0], len(X))
        axes.scatter(X, np.full(len(X), place), color=colour, marker="|", s=45, lw=1)
    axes.set(xlim=(-0.01, 1.01), ylim=(len(rows) - 0.4, -0.6))
    axes.set_yticks(range(len(rows)), list(rows), size=7)


def _shades(loop: str, count: int) -> Array:
    return mpl.colormaps[_SHADES[loop]](np.linspace(0.3, 0.95, count))

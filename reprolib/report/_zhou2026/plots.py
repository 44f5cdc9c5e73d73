"""Panels that more than one notebook draws. Each returns the points that it drew."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reprolib._stability import unit_grid
from reprolib._types import Array
from reprolib.problems._problem import Problem
from reprolib.problems._zhou2026.scoring import true_front, true_landscape
from reprolib.report._style import PALETTE, WIDTH, style
from reprolib.report._zhou2026.runs import Runs, by_loop, restore
from reprolib.trials._record import Trial

TRUTH: dict[str, Any] = {"color": "black", "marker": ".", "s": 5, "lw": 0, "zorder": 5}
_SHADES = {"MO": "Blues", "RMO": "Oranges"}
_STRIPS = ("truth", "ENSGA-II", "RMO set", "MO loop", "RMO loop")


def marks(method: str) -> dict[str, Any]:
    """How a method's front is scattered."""
    look = style(method)
    if method == "ensga2":
        return {"label": look["label"], "color": look["color"], "marker": "x", "s": 14, "lw": 0.6}
    return {
        "label": look["label"],
        "edgecolor": look["color"],
        "facecolor": "none",
        "s": 44,
        "lw": 0.6,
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
    axes.scatter(*U.T, label="steadiest design" if shortfall else "true Pareto set", **TRUTH)
    return points(U, **labels, series="truth")


def samples(axes: Axes, trial: Trial, problem: Problem, **labels: Any) -> pd.DataFrame:
    """Where each loop sampled a problem of two inputs. Later samples are darker."""
    drawn = []
    for loop, X in by_loop(trial).items():
        U = problem.to_unit(X)
        if loop == "initial":
            axes.scatter(
                U[:, 0], U[:, 1], marker="+", color="0.2", s=14, lw=0.7, label="initial design"
            )
        elif len(U):
            look: dict[str, Any] = {"s": 15, "edgecolor": "0.2", "lw": 0.3}
            look["marker"] = "s" if loop == "MO" else "o"
            axes.scatter(*U.T, color=_shades(loop, len(U)), **look)
            axes.scatter([], [], color=_shades(loop, 3)[1], label=f"{loop} loop", **look)
        drawn.append(points(U, **labels, series=loop))
    return pd.concat(drawn)


def line_panels(count: int) -> tuple[Figure, Any]:
    """A figure for `line_run`, and a pair of axes for each of its panels."""
    layout: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": [5, 2]}
    figure, panels = plt.subplots(2, count, figsize=(WIDTH, 3.9), squeeze=False, **layout)
    panels[0, 0].set_ylabel("objective")
    return figure, panels.T


def line_run(pair: Any, runs: Runs, baseline: Runs, **labels: Any) -> pd.DataFrame:
    """The median run on a problem of one input: truth, GPs, data, and beneath them sets and ticks."""
    (axes, below), truth = pair, true_landscape(runs.problem)
    x, colours = truth.X[:, 0], (PALETTE["blue"], PALETTE["red"])
    nominal = runs.problem.evaluate(truth.X)
    for m, colour in enumerate(colours):
        axes.plot(x, nominal[:, m], color=colour, lw=1, label=f"$f_{m + 1}$ ± true spread")
        low, high = nominal[:, m] - truth.spread[:, m], nominal[:, m] + truth.spread[:, m]
        axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
    if shortfall := truth.shortfall(runs.p_v):
        print("Truth:", shortfall)
    strips = {"truth": true_front(runs.problem, runs.p_v).X}
    median = runs.ranked()
    for X in baseline.ranked().fronts():
        strips["ENSGA-II"] = X
    for trial in median.trials:
        strips["RMO set"] = median.fronts()[0]
        fitted = restore(trial).surrogate().nominal(truth.X)[0]
        for m, colour in enumerate(colours):
            axes.plot(x, fitted[:, m], "--", color=colour, lw=1, label=f"GP mean of $f_{m + 1}$")
            axes.plot(
                trial.X, trial.Y[:, m], "o", color=colour, ms=2.5, label=f"observed $f_{m + 1}$"
            )
        strips |= {f"{loop} loop": by_loop(trial)[loop] for loop in _SHADES}
        for event in trial.events:
            print(f"Seed {trial.seed}, {event}")

    looks = {
        "truth": "black",
        "ENSGA-II": style("ensga2")["color"],
        "RMO set": style("vrbo")["color"],
    }
    for name, X in strips.items():
        shade = looks.get(name) or _shades(name.split()[0], len(X))
        shape = {"marker": "o", "s": 9, "lw": 0} if name in looks else {"marker": "|", "s": 40}
        below.scatter(X, np.full(len(X), _STRIPS.index(name)), color=shade, **shape)
    below.set(xlabel="$x$", xlim=(-0.01, 1.01), ylim=(len(_STRIPS) - 0.4, -0.6))
    below.set_yticks(range(len(_STRIPS)), _STRIPS)
    return pd.concat(points(X, **labels, series=name) for name, X in strips.items())


def _shades(loop: str, count: int) -> Array:
    return mpl.colormaps[_SHADES[loop]](np.linspace(0.3, 0.95, count))

"""One picture of a recommendation: the trade-off, and the designs that make it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reprolib._study.runs import Runs

_STYLE = [Path(__file__).parents[1] / "report" / "paper.mplstyle", {"text.parse_math": False}]
_RUN: dict[str, Any] = {"color": "0.65", "linestyle": "", "markersize": 3}


def plot(runs: Runs, designs: pd.DataFrame, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """A panel for each objective against the first, then one of the inputs, in matching colours."""
    count = max(len(runs.study.objectives) - 1, 1)
    rows = count // 2 + 1
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(designs)))
    with matplotlib.style.context(_STYLE):  # type: ignore[arg-type]
        figure = new_figure(figsize=(7.2, 2.8 * rows + 0.4))
        for panel in range(count):
            _objectives(figure.add_subplot(rows, 2, panel + 1), runs, designs, panel + 1, colours)
        _inputs(figure.add_subplot(rows, 2, (count + 1, 2 * rows)), runs, designs, colours)
        figure.suptitle(f"Robust designs by {runs.study.method}, from {runs.done.sum()} runs")
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=4)
    return figure


def _objectives(axes: Axes, runs: Runs, designs: pd.DataFrame, second: int, colours: Any) -> None:
    objectives = runs.study.objectives
    single = len(objectives) == 1
    pair = [objectives[0], objectives[0 if single else second]]
    seen = runs.Y[:, [0, 0 if single else second]]
    mean, sd, assured = (
        designs[[f"{objective.name}_{key}" for objective in pair]].to_numpy(copy=True)
        for key in ("mean", "sd", "assured")
    )
    labels = [f"{o.name} ({'maximise' if o.maximise else 'minimise'})" for o in pair]
    if single:
        seen[:, 0], labels[0] = np.arange(len(seen)) + 1, "Run"
        mean[:, 0], assured[:, 0], sd[:, 0] = len(seen) + 1, len(seen) + 1, 0
    axes.plot(*seen[runs.feasible].T, marker="o", label="Run", **_RUN)
    if not runs.feasible.all():
        axes.plot(*seen[~runs.feasible].T, marker="x", label="Infeasible run", **_RUN)
    for row, colour in enumerate(colours):
        names = ["Predicted mean ± sd", f"Assured with probability {runs.study.alpha:g}"]
        names = names if row == 0 else ["", ""]
        (x, y), (dx, dy) = mean[row], sd[row]
        axes.errorbar(x, y, dy, dx, "o", color=colour, linewidth=0.7, label=names[0])
        axes.plot(*assured[row], "D", color=colour, mfc="none", label=names[1])
    axes.set(xlabel=labels[0], ylabel=labels[1])


def _inputs(axes: Axes, runs: Runs, designs: pd.DataFrame, colours: Any) -> None:
    inputs = runs.study.inputs
    U = (designs[runs.study.input_names].to_numpy() - runs.bounds[0]) / np.ptp(runs.bounds, axis=0)
    for design, colour in zip(U, colours, strict=True):
        axes.plot(design, "o-", color=colour, linewidth=0.8)
    few = len(inputs) <= 4
    names = [f"{i.name}\n{i.low:.10g} to {i.high:.10g}" if few else i.name for i in inputs]
    axes.set_xticks(range(len(inputs)), names, rotation=0 if few else 90)
    axes.set_yticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    axes.set(xlim=(-0.4, len(inputs) - 0.6), ylim=(-0.04, 1.04), ylabel="Setting within the bounds")
    axes.grid(axis="x", color="0.9")

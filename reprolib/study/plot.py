"""One picture of a recommendation: the trade-off, how sure it is, and the designs that make it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from reprolib.study.runs import Runs
from reprolib.study.spec import Input, Objective

_STYLE = [Path(__file__).parents[1] / "report" / "paper.mplstyle", {"text.parse_math": False}]
_RUN: dict[str, Any] = {"color": "0.65", "linestyle": "", "markersize": 3}
_LABEL: dict[str, Any] = {"textcoords": "offset points", "bbox": {"color": "white", "pad": 0.5}}
_LINE = 0.14
"""The height of a line of text, in inches."""


def plot(runs: Runs, designs: pd.DataFrame, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """A panel for each objective against the first, and one of the inputs, in matching colours."""
    study = runs.study
    count = max(len(study.objectives) - 1, 1)
    rows = (count + 1) // 2
    names = [_name(item) for item in study.inputs]
    lines = max(name.count("\n") + 2 for name in names)
    longest = max(len(objective.name) for objective in study.objectives)
    heights = [2.9 + _LINE * (longest // 30)] * rows + [0.5 + _LINE * lines * len(names)]
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(designs)))
    labels = [str(label) for item in study.inputs for label in item.labels]
    fonts = {"font.family": _families("".join(study.input_names + study.output_names + labels))}
    with matplotlib.style.context([*_STYLE, fonts]):  # type: ignore[list-item]
        figure = new_figure(figsize=(7.2, sum(heights) + 0.7))
        grid = figure.add_gridspec(2, height_ratios=[sum(heights[:-1]), heights[-1]])
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        for panel in range(1, count + 1):
            _objectives(above.add_subplot(rows, min(count, 2), panel), runs, designs, panel, colours)
        _inputs(below.add_subplot(), runs, designs, names, colours)
        figure.suptitle(f"Robust designs by {study.method}, from {runs.done.sum()} runs")
        handles, texts = figure.axes[0].get_legend_handles_labels()
        entries = dict(zip(texts, handles, strict=True))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3)
    return figure


def _families(text: str) -> list[str]:
    """The fonts for `text`: DejaVu Sans, then installed ones that have the letters which it lacks."""
    families = ["DejaVu Sans"]
    missing = set(map(ord, "".join(text.split())))
    missing -= get_font(findfont(families[0])).get_charmap().keys()
    names = {
        font.name for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    }
    # Matplotlib's font of last resort has every letter, as a box.
    for name in sorted(names - {"Last Resort High-Efficiency"}, key=lambda n: ("Sans" not in n, n)):
        if not missing:
            break
        with suppress(OSError, RuntimeError):
            font = get_font(findfont(FontProperties(family=[name])))
            if found := missing & font.get_charmap().keys():
                families.append(name)
                missing -= found
    return families


def _name(item: Input) -> str:
    extent = f"{item.low:.10g} to {item.high:.10g}{', log scale' if item.log else ''}"
    if item.levels == 1:
        extent = f"fixed at {item.low:.10g}"
    return fill(item.name, 30) + ("" if item.labels else f"\n{extent}")


def _goal(objective: Objective) -> str:
    goal = "maximise" if objective.maximise else "minimise"
    if objective.target is not None:
        goal = f"target {objective.target:g}"
    return fill(f"{objective.name} ({goal})", 34)


def _objectives(axes: Axes, runs: Runs, designs: pd.DataFrame, second: int, colours: Any) -> None:
    objectives = runs.study.objectives
    single = len(objectives) == 1
    pair = [objectives[0], objectives[0 if single else second]]
    seen = np.column_stack([runs.column(objective.name) for objective in pair])
    seen[~runs.done] = np.nan
    nominal, mean, sd, error, assured = (
        designs[[f"{objective.name}_{key}" for objective in pair]].to_numpy(float, copy=True)
        for key in ("nominal", "mean", "sd", "error", "assured")
    )
    for k, objective in enumerate(pair):
        if objective.target is not None:
            # An assured distance is drawn on the side of the target where the mean lies.
            assured[:, k] = objective.target + np.copysign(
                assured[:, k], mean[:, k] - objective.target
            )
    labels = [_goal(objective) for objective in pair]
    if single:
        labels[0] = "Run, and then the recommendation"
        seen[:, 0] = np.arange(len(seen)) + 1
        places = len(seen) + (1 + 0.04 * len(seen)) * (1 + np.arange(len(designs)))
        nominal[:, 0] = mean[:, 0] = assured[:, 0] = places
        sd[:, 0] = error[:, 0] = 0
    axes.plot(*seen[~runs.infeasible].T, marker="o", label="Run", **_RUN)
    if runs.infeasible.any():
        axes.plot(*seen[runs.infeasible].T, marker="x", label="Infeasible run", **_RUN)
    names = ["Model's uncertainty (± 2 errors)", "Predicted mean ± sd in production"]
    names.append(f"Assured in {100 * runs.study.alpha:g} runs of 100")
    for row, colour in enumerate(colours):
        if np.isnan(mean[row]).any():
            axes.plot(*nominal[row], "*", color=colour, markersize=10, label="Unconfirmed run")
            continue
        x, y = mean[row]
        dx, dy = sd[row]
        ex, ey = 2 * error[row]
        axes.errorbar(x, y, ey, ex, "none", ecolor=colour, elinewidth=5, alpha=0.25, label=names[0])
        axes.errorbar(x, y, dy, dx, "o", color=colour, linewidth=0.7, label=names[1])
        axes.plot(*assured[row], "D", color=colour, mfc="none", label=names[2])
    scales = ["log" if 0 < 100 * np.nanmin(c) < np.nanmax(c) else "linear" for c in seen.T]
    axes.set(xlabel=labels[0], ylabel=labels[1], yscale=scales[1])
    axes.set_xscale("linear" if single else scales[0])


def _inputs(axes: Axes, runs: Runs, designs: pd.DataFrame, names: list[str], colours: Any) -> None:
    inputs = runs.study.inputs
    places = np.arange(len(names))
    columns = [
        designs[item.name].map(item.labels.index) if item.labels else designs[item.name]
        for item in inputs
    ]
    X = np.array(columns, dtype=float).T
    settings = np.where(runs.space.span > 0, runs.space.scaled(X), 0.5)
    for design, colour in zip(settings, colours, strict=True):
        axes.plot(design, places, "o-", color=colour, linewidth=0.8)
    if runs.failed.any():
        failed = runs.space.scaled(runs.X[runs.failed])
        axes.plot(failed.T, places + 0.2, "x", color="#D55E00", markersize=3)
    for place, item in enumerate(inputs):
        if not item.labels:
            continue
        for index in np.unique(X[:, place]):
            at = index / item.high if item.high else 0.5
            label = fill(str(item.labels[int(index)]), 40)
            side = "center"
            if abs(at - 0.5) > 0.2:
                side = "left" if at < 0.5 else "right"
            axes.annotate(label, (at, place), (0, 5), ha=side, **_LABEL)
    axes.set_yticks(places, names)
    axes.set_xticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    crosses = "; crosses mark failed runs" if runs.failed.any() else ""
    axes.set(xlim=(-0.04, 1.04), ylim=(len(names) - 0.5, -0.6), xlabel=f"Setting{crosses}")
    axes.grid(axis="y", color="0.9")

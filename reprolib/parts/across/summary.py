"""A table from `compare`, as a convergence plot and a table of wins, ties and losses."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reprolib import papers, paths
from reprolib.errors import UsageError, unknown
from reprolib.report.latex import to_latex
from reprolib.report.look import PALETTE, WIDTH, band, legend_below
from reprolib.report.ranks import TOO_FEW, Standing
from reprolib.report.tables import USERS, as_text, to_markdown

_MEASURES = {
    "search_share": "the set that one shared rule picks from each method's evaluations",
    "share": "each method's own final set",
}
_COLOURS = ("blue", "red", "green", "purple", "orange", "sky", "grey")
_TITLE = "Shares of the best ten designs, under five criteria"
_TALLY = "Wins / ties / losses"


@dataclass(frozen=True)
class Summary:
    """A convergence plot, a table of wins, ties and losses, and the note that explains the table."""

    figure: Figure
    table: pd.DataFrame
    note: str

    def save(self, stem: str | Path) -> None:
        """Write the figure as `<stem>.pdf` and `.png`, and the table as `<stem>.tex` and `.md`."""
        escaped, note = self.table.rename(index=as_text), as_text(self.note)
        paths.write_atomically(Path(f"{stem}.tex"), to_latex(escaped, _TITLE, note).encode())
        paths.write_atomically(Path(f"{stem}.md"), to_markdown(escaped, _TITLE, note).encode())
        for suffix in ("pdf", "png"):
            self.figure.savefig(f"{stem}.{suffix}", dpi=300, bbox_inches="tight")


def summarise(
    table: pd.DataFrame,
    *,
    of: str | None = None,
    methods: Sequence[str] | None = None,
    criterion: str | None = None,
    measure: str = "search_share",
    axes: Axes | Sequence[Axes] | None = None,
) -> Summary:
    """Draw the convergence plot of a table from `compare`, and count one method's wins.

    of: the method whose wins are counted. By default the table's last, which is yours.
    methods: only these, beside it. criterion: the one to plot. By default, the mean of all five.
    measure: `search_share` or `share`. axes: one for each problem, to draw in.
    Matplotlib's style is left as it is.
    """
    names = list(table["method"].unique())
    of = of or names[-1]
    for name in [of, *(methods or [])]:
        if name not in names:
            raise unknown("method", name, names, listed=True)
    if measure not in _MEASURES:
        raise unknown("measure", measure, _MEASURES, listed=True)
    if criterion is not None and criterion not in set(table["criterion"]):
        raise unknown("criterion", criterion, table["criterion"].unique(), listed=True)
    rivals = [name for name in methods or names if name != of]
    table = table[table["method"].isin([*rivals, of])].dropna(subset=measure)
    if of not in set(table["method"]):
        raise UsageError(f"{of} has no scores. See the table's column `error`.")
    plotted = table if criterion is None else table[table["criterion"] == criterion]
    figure = _figure(plotted, _looks(rivals, of), measure, criterion, axes)
    note = (
        f"Medians over seeds, for {_MEASURES[measure]}. More is better. Against the row's method, "
        f"{of} wins (+), ties (=) or loses (−) by one-sided Mann-Whitney tests at 5%."
    )
    return Summary(figure, _tally(table, [of, *rivals], measure), note)


def _figure(
    table: pd.DataFrame, looks: dict[str, Any], measure: str, criterion: str | None, axes: Any
) -> Figure:
    titles = list(table["problem"].unique())
    panels = _new_panels(len(titles)) if axes is None else list(np.ravel(axes))
    if len(panels) != len(titles):
        raise UsageError(f"Give one axes for each of the {len(titles)} problems, not {len(panels)}.")
    by_seed = table.groupby(["problem", "method", "evaluations", "seed"])[measure].mean()
    for panel, title in zip(panels, titles, strict=True):
        for name in [name for name in looks if name in by_seed[title]]:
            levels = by_seed[title, name].groupby("evaluations").quantile([0.5, 0.25, 0.75]).unstack()
            band(panel, levels.index, levels[0.5], levels[0.25], levels[0.75], **looks[name])
        panel.set_title(title, parse_math=False)
        panel.set(xlabel="Evaluations", ylabel=f"Share of the best ({criterion or 'all criteria'})")
    figure = panels[0].get_figure(root=True)
    assert isinstance(figure, Figure)
    if axes is None:
        legend_below(figure)
    else:
        panels[0].legend()
    return figure


def _new_panels(count: int) -> list[Axes]:
    columns = min(count, 3)
    rows = -(-count // columns)
    size = WIDTH if columns > 1 else 5.6, 2.8 * rows + 0.8
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _looks(rivals: Sequence[str], of: str) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each method, so that they differ in grey too."""
    looks: dict[str, dict[str, Any]] = {}
    for place, name in enumerate(rivals):
        colour = PALETTE[_COLOURS[place % len(_COLOURS)]]
        looks[name] = {"color": colour, "marker": "os^vDP<>X"[place % 9], "markersize": 3.5}
    looks[of] = {"color": "black", "marker": "*", "markersize": 7, "linewidth": 2}
    return {
        name: look | {"label": USERS + _label(name).replace("$", r"\$")}
        for name, look in looks.items()
    }


def _tally(table: pd.DataFrame, names: Sequence[str], measure: str) -> pd.DataFrame:
    """A row for each problem and method. The first of `names` is the one whose wins are counted."""
    finals = table[table["evaluations"] == table.groupby("problem")["evaluations"].transform("max")]
    rows: dict[tuple[str, str], dict[str, str]] = {}
    marks: dict[tuple[str, str], list[str]] = {}
    for (problem, criterion), group in finals.groupby(["problem", "criterion"], sort=False):
        # A standing takes less for better.
        costs = {name: -scores.to_numpy() for name, scores in group.groupby("method")[measure]}
        standing = Standing(costs, by_mean=False)
        for name in [name for name in names if name in costs]:
            key, mark = (problem, _label(name)), _mark(standing, names[0], name)
            rows.setdefault(key, {})[criterion] = f"{0 - standing.centres[name]:.2f} {mark}".strip()
            if name != names[0]:
                marks.setdefault(key, []).append(mark)
    for key, signs in marks.items():
        counts = " / ".join(str(signs.count(mark)) for mark in ("(+)", "(=)", "(−)"))
        rows[key][_TALLY] = counts if all(signs) else TOO_FEW
    shown = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["Problem", "Method"]))
    return shown.fillna("")


def _mark(standing: Standing, of: str, rival: str) -> str:
    if of == rival or of not in standing.values or not standing.can_tell(of, rival):
        return ""
    if not standing.differ(of, rival):
        return "(=)"
    one, other = standing.values[of], standing.values[rival]
    return "(+)" if np.sign(other[:, None] - one).sum() > 0 else "(−)"


def _label(name: str) -> str:
    styles = papers.styles()
    return styles[name].label if name in styles else name

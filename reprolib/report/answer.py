"""The answer to a reader's question: the methods' curves, and their ranks beside the paper's."""

import math
import re
import tempfile
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reprolib import paths, problems
from reprolib.errors import UsageError
from reprolib.methods.method import Method
from reprolib.report import verdicts
from reprolib.report.changes import warning_for
from reprolib.report.look import WIDTH, band, legend_below, style, use_style
from reprolib.report.stamps import stamp
from reprolib.trials.pool import estimate_seconds, recheck_entrants, run_locally
from reprolib.trials.processes import available_cores
from reprolib.trials.question import Question
from reprolib.trials.store import Store

_KEYS = ["benchmark", "method", "label"]
_SHARES = {"a quarter": 0.25, "half": 0.5, "all": 1.0}


class Answer:
    """What the trials in a store say to a question. It needs them all to exist."""

    def __init__(self, question: Question, store: Store) -> None:
        self.question, self._measure = question, question.comparison.measure
        self._curves = question.curves(store)
        self.warning = warning_for(question.deviations)

    @property
    def numbers(self) -> pd.DataFrame:
        """Each line's centre and band: the mean and two standard errors, or median and quartiles."""
        wide = self._curves.pivot(index=[*_KEYS, "seed"], columns="spent", values="value")
        tables = []
        for line in self.question.lines:
            # A search that has stopped keeps its last value.
            runs = wide.loc[line].dropna(axis=1, how="all").ffill(axis=1).dropna(axis=1)
            centre, (low, high) = runs.median(), (runs.quantile(q) for q in (0.25, 0.75))
            if self._measure.by_mean:
                centre, error = runs.mean(), 2 * runs.sem().fillna(0)
                low, high = centre - error, centre + error
            table = pd.DataFrame({"value": centre, "low": low, "high": high, "trials": len(runs)})
            tables.append(pd.concat({line: table}, names=_KEYS))
        return pd.concat(tables).reset_index()

    @property
    def note(self) -> str:
        kind = "Means and two standard errors" if self._measure.by_mean else "Medians and quartiles"
        counts = sorted({len(specs) for specs in self.question.lines.values()})
        return f"{kind} of {' or '.join(map(str, counts))} seeds. Less is better."

    def figure(self) -> Figure:
        """A panel of curves for each problem. A method that is judged only at its end is a point."""
        panels = list(self.numbers.groupby("benchmark", sort=False))
        columns = min(len(panels), 2)
        rows = math.ceil(len(panels) / columns)
        figure, grid = plt.subplots(rows, columns, figsize=(WIDTH, 2.3 * rows + 1), squeeze=False)
        looks = _looks(self.question)
        for axes, (benchmark, table) in zip(grid.flat, panels, strict=False):
            for label, line in table.groupby("label", sort=False):
                x, centre, low, high = line[["spent", "value", "low", "high"]].to_numpy().T
                band(axes, x, centre, low, high, markevery=[-1], **looks[label])
                axes.vlines(x[-1], low[-1], high[-1], color=looks[label]["color"], linewidth=1)
            axes.set(title=self._title(benchmark), xlabel="Evaluations after the initial design")
            axes.set_ylabel(self._measure.label)
            if (table["value"] > 0).all():
                axes.set_yscale("log")
                axes.set_ylim(bottom=max(axes.get_ylim()[0], table["value"].min() / 3))
            ends = table.groupby("label")["spent"].max()
            if ends.max() > 10 * max(ends.min(), 1):
                axes.set_xscale("symlog", linthresh=10)
                axes.set_xlim(left=-0.5)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        legend_below(figure, 2 if max(map(len, looks)) > 24 else 4)
        stamp(figure, self.warning)
        return figure

    def ranks(self) -> pd.DataFrame:
        """Each method's rank on each problem, beside its rank in the paper's setting."""
        paper = Question(self.question.artefact, benchmark=self.question.benchmark)
        usual = _finals(paper.curves(Store(paths.TRIALS)))
        rows = []
        for benchmark, now in _finals(self._curves).items():
            then = usual[benchmark]
            centres, earlier = self._centres(now), self._centres(then)
            for label in centres.sort_values().index:
                row = {"problem": self._title(benchmark), "method": label, "value": centres[label]}
                row["rank"] = int(centres.rank(method="min")[label])
                row["paper's rank"] = int(earlier.rank(method="min")[label]) if label in then else ""
                row["change"] = self._change(label, now, then)
                level = [
                    other for other in now if other != label and not self._differ(now, label, other)
                ]
                rows.append(row | {"within chance of": "; ".join(level)})
        return pd.DataFrame(rows).set_index(["problem", "method"])

    def _change(self, label: str, now: dict[str, Any], then: dict[str, Any]) -> str:
        """Whether a method has swapped places with another, and whether both orders are clear."""
        if label not in then:
            return "new"
        after, before = (np.sign(c - c[label]) for c in (self._centres(now), self._centres(then)))
        if not (swapped := [other for other in then if after[other] != before[other]]):
            return "same order"
        clear = any(self._differ(now, label, o) and self._differ(then, label, o) for o in swapped)
        return "beyond chance" if clear else "could be chance"

    def _differ(self, finals: dict[str, Any], one: str, other: str) -> bool:
        return _differ(finals[one], finals[other], self._measure.by_mean)

    def _centres(self, finals: dict[str, Any]) -> pd.Series:
        return pd.Series(finals).map(np.mean if self._measure.by_mean else np.median)

    def _title(self, benchmark: str) -> str:
        return problems.get(f"{self.question.paper.id}/{benchmark}").title


def ask(
    artefact: str,
    *,
    budget: int | None = None,
    seeds: int | None = None,
    entrants: Sequence[str | type[Method]] = (),
    benchmark: str | None = None,
    **changes: float,
) -> pd.DataFrame:
    """Draw one of a paper's comparisons of methods under a change, and return the methods' ranks.

    artefact: such as `daulton2022/fig03`. changes: `noise_scale` or a level, as in `Problem.variant`.
    entrants: subclasses of `methods.Method`, or places such as `mine.py:Mine`.
    benchmark: only this one of its problems.
    Trials that are needed are run now, and kept under the output folder. Those of a class are not
    kept, since any variable or function that it reads may have changed by the next call.
    """
    if isinstance(entrants, str | type):
        entrants = [entrants]
    question = Question(artefact, budget, seeds, changes, {}, entrants, benchmark)
    store = Store.for_profile("stored", paths.output_directory())
    recheck_entrants(question.specs, store)
    lacking = question.lacking(store)
    if (seconds := sum(estimate_seconds(lacking).values()) / available_cores()) > 60:
        print(f"{len(lacking)} trials to do: about {seconds / 60:.0f} minutes.")
    # A class from a notebook's cell cannot be sent to another process.
    here = [spec for spec in lacking if spec.entrant and not isinstance(spec.entrant.source, str)]
    others = [spec for spec in lacking if spec not in here]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Store(Path(folder), store.directory, *store.fallbacks)
        for spec in here:
            scratch.run(spec)
        for spec, error in run_locally(others, store, available_cores()):
            if error:
                raise UsageError(f"{spec}: {error}")
        answer = Answer(question, scratch)
    use_style()
    answer.figure().set_dpi(72)
    plt.show()
    print(answer.note)
    return answer.ranks()


def ranks_by_budget(artefact: str, seeds: int | None = None) -> tuple[Figure, str]:
    """A small figure of the stored methods' ranks at shares of their budgets, and a line on it."""
    question = Question(artefact, seeds=seeds)
    by_mean, looks = question.comparison.measure.by_mean, _looks(question)
    tables = question.at_shares(Store(paths.TRIALS), list(_SHARES.values()))
    finals = dict(zip(_SHARES, map(_finals, tables), strict=True))
    # A method that is judged only at its end has no earlier rank.
    centres = {
        (share, benchmark): pd.Series(values).map(np.mean if by_mean else np.median)[
            list(finals["a quarter"][benchmark])
        ]
        for share, panels in finals.items()
        for benchmark, values in panels.items()
    }
    benchmarks, overtaken = list(finals["all"]), []
    size = min(WIDTH, 3.2 + 1.3 * len(benchmarks)), 1.5
    figure, panels = plt.subplots(1, len(benchmarks), figsize=size, sharey=True, squeeze=False)
    for axes, benchmark in zip(panels.flat, benchmarks, strict=True):
        title = problems.get(f"{question.paper.id}/{benchmark}").title
        ranks = pd.DataFrame({share: centres[share, benchmark] for share in _SHARES}).rank()
        for label, row in ranks.iterrows():
            axes.plot(["¼", "½", "1"], row, **looks[label])
        axes.set(yticks=range(1, len(ranks) + 1), ylim=(len(ranks) + 0.4, 0.6))
        axes.set_title(re.split("[,:]", title)[0], size=8)
        winner = ranks["all"].idxmin()
        # The latest share at which another method is clearly ahead of the final leader.
        for share in ("half", "a quarter"):
            leader, values = ranks[share].idxmin(), finals[share][benchmark]
            if _differ(values[leader], values[winner], by_mean):
                overtaken.append(f"on {title}, {leader} leads with {share} of it, {winner} with all")
                break
    panels[0, 0].set_ylabel("Rank")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", fontsize=7)
    line = "The ranking depends on the budget: " + "; ".join(overtaken)
    if not overtaken:
        line = "From a quarter of the budget on, no method is clearly ahead of the final leader"
    count = len(next(iter(question.lines.values())))
    return figure, f"{line}. Ranks at shares of each method's own budget, on {count} stored seeds."


def _finals(curves: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each benchmark and each label, the last value of each seed."""
    last = curves.groupby(["benchmark", "label", "seed"], sort=False)["value"].last()
    found: dict[str, dict[str, Any]] = {}
    for (benchmark, label), values in last.groupby(["benchmark", "label"], sort=False):
        found.setdefault(benchmark, {})[label] = values.to_numpy()
    return found


def _differ(one: Any, other: Any, by_mean: bool) -> bool:
    """Whether either is clearly the lower, by the rule that the claims use."""
    both = (verdicts.lower(*pair, ranks=not by_mean) for pair in [(one, other), (other, one)])
    return any(verdict.outcome == verdicts.REPRODUCED for verdict in both)


def _looks(question: Question) -> dict[str, dict[str, Any]]:
    """Each label's line. Markers tell the settings of one method apart."""
    looks: dict[str, dict[str, Any]] = {}
    colours = cycle(["#882255", "#332288", "#999933", "#44AA99"])
    markers: dict[str, Any] = {}
    for _, method, label in question.lines:
        if label not in looks:
            look = style(method) if method else {"color": next(colours), "linewidth": 2.2}
            marker = next(markers.setdefault(method, cycle("os^vDP" if method else "*")))
            looks[label] = look | {
                "label": label,
                "marker": marker,
                "markersize": 3.5 if method else 8,
            }
    return looks

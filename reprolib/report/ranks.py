"""The ranks of the methods in one of a paper's comparisons, and which differences are clear."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from reprolib import paths, problems
from reprolib.arrays import Array
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.report import verdicts
from reprolib.report.look import WIDTH, legend_below, style
from reprolib.trials import shorter
from reprolib.trials.grid import Arm
from reprolib.trials.paper import Measure
from reprolib.trials.question import Question
from reprolib.trials.record import Trial
from reprolib.trials.results import curve
from reprolib.trials.store import Store

TOO_FEW = "too few seeds"
_SHARES = {"a quarter": 0.25, "half": 0.5, "all": 1.0}

Lines = Mapping[str, Mapping[str, Sequence[Trial]]]
"""For each benchmark and each method's label, its trials."""


@dataclass
class Standing:
    """The methods on one problem: for each label, the final value of each seed."""

    values: Mapping[str, Array]
    by_mean: bool

    @classmethod
    def of(cls, trials: Mapping[str, Sequence[Trial]], measure: Measure) -> "Standing":
        values = {label: _finals(each, measure) for label, each in trials.items()}
        return cls({label: each for label, each in values.items() if len(each)}, measure.by_mean)

    @cached_property
    def centres(self) -> pd.Series:
        centre = np.mean if self.by_mean else np.median
        return pd.Series({label: centre(each) for label, each in self.values.items()}, dtype=float)

    def interval(self, label: str) -> Array:
        """Two standard errors around the mean, or the quartiles."""
        if not self.by_mean:
            return np.quantile(self.values[label], [0.25, 0.75])
        return self.centres[label] + np.array([-2, 2]) * pd.Series(self.values[label]).sem()

    def can_tell(self, one: str, other: str) -> bool:
        """Whether two methods have enough seeds for any difference to be significant."""
        counts = len(self.values[one]), len(self.values[other])
        if min(counts) < verdicts.MINIMUM_TRIALS:
            return False
        # A rank test's least p-value is 1 over the number of orderings, and must be below 1 / 20.
        return self.by_mean or math.comb(sum(counts), counts[0]) > 20

    def differ(self, one: str, other: str) -> bool:
        """Whether either is clearly the lower, by the rule that the claims use."""
        pair = self.values[one], self.values[other]
        both = [verdicts.lower(*sides, ranks=not self.by_mean) for sides in (pair, pair[::-1])]
        return self.can_tell(one, other) and any(v.outcome == verdicts.REPRODUCED for v in both)


def label(question: Question, arm: Arm) -> str:
    """A method's name, with the settings in which its arms on one problem differ."""
    alike = [c for c in question.comparison.arms if c.problem == arm.problem]
    settings = [_settings(other) for other in alike if other.method == arm.method]
    words = [question.paper.styles[arm.method].label]
    for name, symbol in question.comparison.varies.items():
        if len({each.get(name) for each in settings}) > 1:
            words.append(f"{symbol} = {_settings(arm)[name]}")
    return ", ".join(words)


def lines(question: Question, trials: Mapping[str, Sequence[Trial]]) -> dict[str, dict[str, Any]]:
    """The ranked arms' trials, by benchmark and then by label. `trials` is keyed by `Arm.key`."""
    found: dict[str, dict[str, Any]] = {}
    for arm in question.comparison.arms:
        if arm in question.arms:
            found.setdefault(arm.benchmark, {})[label(question, arm)] = trials[arm.key]
    return found


def table(question: Question, asked: Lines) -> pd.DataFrame:
    """Each method's rank on each problem, beside its ranks in our stored trials and in the paper."""
    measure = question.comparison.measure
    stored = _stored(question)
    rows = []
    for benchmark, trials in asked.items():
        now = Standing.of(trials, measure)
        then = Standing.of(stored[benchmark], measure)
        ranks = {
            "rank": now.centres.rank(method="min"),
            "stored rank": then.centres.rank(method="min"),
            "published rank": _published(question, benchmark).rank(method="min"),
        }
        for name in now.centres.sort_values().index:
            low, high = now.interval(name)
            sizes = [len(trial.traces[DEFAULT_RULE].designs[-1]) for trial in trials[name]]
            rows.append(
                {"problem": _title(question, benchmark), "method": name}
                | {"value": now.centres[name], "low": low, "high": high}
                | {"seeds": len(now.values[name]), "designs": int(np.median(sizes))}
                | {column: places.get(name) for column, places in ranks.items()}
                | {"change": _change(name, now, then), "within chance of": _level_with(name, now)}
            )
    found = pd.DataFrame(rows).set_index(["problem", "method"]).astype(dict.fromkeys(ranks, "Int64"))
    return found if found["published rank"].notna().any() else found.drop(columns="published rank")


def ranks_by_budget(artefact: str, seeds: int | None = None) -> tuple[Figure, str]:
    """A small figure of the stored methods at shares of their budgets, and a line on their ranks."""
    question = Question(artefact, {"seeds": seeds} if seeds else {})
    stored = _stored(question, seeds)
    overtaken = []
    size = min(WIDTH, 3.4 + 1.3 * len(stored)), 2.2
    figure, panels = plt.subplots(1, len(stored), figsize=size, squeeze=False)
    looks = _looks(question)
    for axes, (benchmark, trials) in zip(panels.flat, stored.items(), strict=True):
        title = _title(question, benchmark)
        standings = {name: _at_share(question, trials, share) for name, share in _SHARES.items()}
        centres = pd.DataFrame({name: standing.centres for name, standing in standings.items()})
        # A method that is judged only at its end has no earlier rank.
        ranks = centres.loc[list(standings["a quarter"].values)].rank()
        for name, row in centres.loc[ranks.index].iterrows():
            axes.plot(["¼", "½", "1"], row, **looks[name])
        axes.set(xlabel="share of the budget", yscale="log")
        low, high = axes.get_ylim()
        ticks = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,))
        axes.yaxis.set_major_locator(MaxNLocator(4) if high < 5 * low else ticks)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set_title(re.split("[,:]", title)[0], size=8)
        winner = ranks["all"].idxmin()
        # The latest share at which another method is clearly ahead of the final leader.
        for share in ("half", "a quarter"):
            leader = ranks[share].idxmin()
            if standings[share].differ(leader, winner):
                overtaken.append(f"on {title}, {leader} leads with {share} of it, {winner} with all")
                break
    panels[0, 0].set_ylabel(textwrap.fill(question.comparison.measure.label, 20))
    legend_below(figure, 6 if len(stored) > 2 else 2)
    line = "The ranking depends on the budget: " + "; ".join(overtaken)
    if not overtaken:
        line = "From a quarter of the budget on, no method is clearly ahead of the final leader"
    count = len(question.specs_of(question.arms[0]))
    return figure, f"{line}. Lower is better. Each method has its own budget, and {count} seeds."


def _stored(question: Question, seeds: int | None = None) -> Lines:
    store = Store(paths.TRIALS)
    trials = {}
    for arm in question.arms:
        loaded = map(store.load, arm.specs("stored", seeds))
        trials[arm.key] = [trial for trial in loaded if trial is not None]
    return lines(question, trials)


def _at_share(question: Question, trials: Mapping[str, Sequence[Trial]], share: float) -> Standing:
    def earlier(trial: Trial) -> Trial:
        budget = shorter.budget_at(trial, share)
        return shorter.at(trial, budget, rewinds=question.comparison.rewinds)

    cut = {name: list(map(earlier, each)) for name, each in trials.items()}
    return Standing.of(cut, question.comparison.measure)


def _finals(trials: Sequence[Trial], measure: Measure) -> Array:
    """The last value of each trial that has one."""
    values = []
    for trial in trials:
        if DEFAULT_RULE not in trial.traces:
            continue
        if measure.of_trial:
            values.append(measure.of_trial(trial))
        else:
            values.append(curve(trial, measure.metrics)[1][-1])
    return np.array([value for value in values if np.isfinite(value)])


def _published(question: Question, benchmark: str) -> pd.Series:
    arms = [arm for arm in question.comparison.arms if arm.benchmark == benchmark]
    values = {label(question, arm): question.comparison.published(arm) for arm in arms}
    return pd.Series(values, dtype=float).dropna()


def _change(name: str, now: Standing, then: Standing) -> str:
    """Whether a method has changed places since the stored trials, and if that could be chance."""
    if name not in then.values:
        return "new"
    after, before = (np.sign(standing.centres - standing.centres[name]) for standing in (now, then))
    swapped = [other for other in before.index if after.get(other, before[other]) != before[other]]
    if not swapped:
        return "same order"
    if not any(now.can_tell(name, other) for other in swapped):
        return TOO_FEW
    is_clear = any(now.differ(name, other) and then.differ(name, other) for other in swapped)
    return "beyond chance" if is_clear else "could be chance"


def _level_with(name: str, standing: Standing) -> str:
    """The methods that do not clearly differ from this one, as text."""
    others = [other for other in standing.values if other != name]
    if not all(standing.can_tell(name, other) for other in others):
        return TOO_FEW
    return "; ".join(other for other in others if not standing.differ(name, other))


def _looks(question: Question) -> dict[str, dict[str, Any]]:
    """Each label's line. Markers tell the settings of one method apart."""
    looks: dict[str, dict[str, Any]] = {}
    markers: dict[str, Any] = {}
    for arm in question.comparison.arms:
        if (name := label(question, arm)) not in looks:
            marker = next(markers.setdefault(arm.method, cycle("os^vDP")))
            looks[name] = style(arm.method) | {"label": name, "marker": marker, "markersize": 3.5}
    return looks


def _settings(arm: Arm) -> dict[str, Any]:
    return asdict(arm.specs("stored", 1)[0].settings)


def _title(question: Question, benchmark: str) -> str:
    return problems.get(f"{question.paper.id}/{benchmark}").title

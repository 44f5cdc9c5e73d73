"""Trials as tidy tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pandas as pd

from reprolib import methods, problems
from reprolib.arrays import Array
from reprolib.errors import unknown
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.grid import TrialSpec
from reprolib.trials.record import Trial
from reprolib.wording import count

_KEYS = ["problem", "method", "setting", "seed"]
_keys = attrgetter(*_KEYS)

Metric = str | tuple[str, ...]
"""The name of a score. Of several names, the first that a trial has counts."""


def scores(trial: Trial) -> dict[str, tuple[list[int], Array]]:
    """Each metric's evaluation counts and values. Other rules than the default read `metric@rule`."""
    problem = problems.get(trial.problem)
    found: dict[str, tuple[list[int], Array]] = {}
    for rule, trace in trial.traces.items():
        suffix = "" if rule == DEFAULT_RULE else f"@{rule}"
        if not problem.scoring.is_whole(problem, trace.scores):
            trace.scores = problem.scoring.trace(problem, trace.designs, rule)
        measured = trace.scores | problem.scoring.derive(problem, trace.scores)
        found |= {name + suffix: (trace.evaluations, values) for name, values in measured.items()}
    return found


def curve(trial: Trial, metric: Metric) -> tuple[list[int], Array]:
    """One metric's evaluation counts and values."""
    names = (metric,) if isinstance(metric, str) else metric
    found = scores(trial)
    for name in names:
        if name in found:
            return found[name]
    raise unknown(f"metric of {trial.problem}:", names[0], found, listed=True)


@dataclass(frozen=True)
class TrialSet:
    """The trials of an experiment that exist under a profile, and those that are `missing`."""

    profile: str
    trials: Sequence[Trial]
    missing: Sequence[TrialSpec] = ()

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.trials)

    def __len__(self) -> int:
        return len(self.trials)

    def __repr__(self) -> str:
        """The profile and the count of trials, as a figure or a table states them."""
        arm = attrgetter("problem", "method", "setting", "budget")
        counts = pd.Series([arm(trial) for trial in self.trials]).value_counts()
        text = f"Profile {self.profile}: {len(self)} trials"
        if len(self):
            fewest, most = counts.min(), counts.max()
            seeds = count(most, "seed") if fewest == most else f"{fewest} to {most} seeds"
            text += f", {seeds} each"
        if self.missing:
            absent = {arm(spec) for spec in self.missing} - set(counts.index)
            text += f". Trials missing: {len(self.missing)}"
            if absent:
                text += f"; settings with none: {len(absent)}"
        return text + "."

    @property
    def entrants(self) -> list[str]:
        """The methods that are a reader's own."""
        ours = set(methods.names())
        return list(dict.fromkeys(trial.method for trial in self if trial.method not in ours))

    def select(self, **wanted: str | int | Iterable[str | int]) -> "TrialSet":
        """Keep the trials whose `problem`, `method`, `setting` or `seed` is a wanted one.

        A problem may be named without its paper.
        """
        allowed = {k: {v} if isinstance(v, str | int) else set(v) for k, v in wanted.items()}

        def matches(item: Trial | TrialSpec) -> bool:
            short = problems.benchmark(item.problem)
            return all(
                getattr(item, key) in values or (key == "problem" and short in values)
                for key, values in allowed.items()
            )

        trials, missing = filter(matches, self.trials), filter(matches, self.missing)
        return TrialSet(self.profile, list(trials), list(missing))

    def values(self, metric: Metric, **wanted: str | int | Iterable[str | int]) -> Array:
        """The final value of a metric in each selected trial."""
        return np.array([curve(trial, metric)[1][-1] for trial in self.select(**wanted)])

    def curves(self) -> pd.DataFrame:
        """The columns of `finals`, with a row for each count of evaluations that was recorded."""
        rows, found = [], []
        for trial in self.trials:
            for metric, points in scores(trial).items():
                rows.append((*_keys(trial), metric))
                found.append(points)
        table = _unrolled(pd.DataFrame(rows, columns=[*_KEYS, "metric"]), found)
        return table[[*_KEYS, "evaluations", "metric", "value"]]

    def finals(self) -> pd.DataFrame:
        """Columns: problem, method, setting, seed, evaluations, metric, value."""
        rows = [
            (*_keys(trial), trial.evaluations, metric, values[-1])
            for trial in self.trials
            for metric, (_, values) in scores(trial).items()
        ]
        return pd.DataFrame(rows, columns=[*_KEYS, "evaluations", "metric", "value"])

    def traces(self, metric: Metric) -> pd.DataFrame:
        """Columns: problem, method, setting, seed, evaluations, spent, value.

        `spent` counts the evaluations after the initial design, and `evaluations` counts them all.
        """
        rows = [(*_keys(trial), trial.initial_size) for trial in self.trials]
        found = [curve(trial, metric) for trial in self.trials]
        table = _unrolled(pd.DataFrame(rows, columns=[*_KEYS, "initial"]), found)
        table["spent"] = table["evaluations"] - table["initial"]
        return table[[*_KEYS, "evaluations", "spent", "value"]]


def _unrolled(table: pd.DataFrame, curves: Sequence[tuple[list[int], Array]]) -> pd.DataFrame:
    """Each row of a table, repeated for each point of its curve: `evaluations` and `value`."""
    table = table.loc[table.index.repeat([len(counts) for counts, _ in curves])]
    table["evaluations"] = np.array([n for counts, _ in curves for n in counts], dtype=int)
    table["value"] = np.concatenate([np.empty(0), *(values for _, values in curves)])
    return table.reset_index(drop=True)

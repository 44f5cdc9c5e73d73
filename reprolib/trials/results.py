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

_KEYS = ["problem", "method", "setting", "seed"]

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
        cell = attrgetter("problem", "method", "setting", "budget")
        counts = pd.Series([cell(trial) for trial in self.trials]).value_counts()
        text = f"Profile {self.profile}: {len(self)} trials"
        if len(self):
            fewest, most = counts.min(), counts.max()
            text += f", {fewest if fewest == most else f'{fewest} to {most}'} a cell"
        if self.missing:
            absent = {cell(spec) for spec in self.missing} - set(counts.index)
            text += f". Trials missing: {len(self.missing)}"
            text += f"; empty cells: {len(absent)}" if absent else ""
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
        found = [(t, metric, curve) for t in self.trials for metric, curve in scores(t).items()]
        rows = [(*(getattr(trial, key) for key in _KEYS), metric) for trial, metric, _ in found]
        table = pd.DataFrame(rows, columns=[*_KEYS, "metric"])
        table = table.loc[table.index.repeat([len(counts) for *_, (counts, _) in found])]
        table.insert(4, "evaluations", [count for *_, (counts, _) in found for count in counts])
        table["value"] = np.concatenate([np.empty(0), *(values for *_, (_, values) in found)])
        return table.reset_index(drop=True)

    def finals(self) -> pd.DataFrame:
        """Columns: problem, method, setting, seed, evaluations, metric, value."""
        rows = [
            (*(getattr(trial, key) for key in _KEYS), trial.evaluations, metric, values[-1])
            for trial in self.trials
            for metric, (_, values) in scores(trial).items()
        ]
        return pd.DataFrame(rows, columns=[*_KEYS, "evaluations", "metric", "value"])

    def traces(self, metric: Metric) -> pd.DataFrame:
        """Columns: problem, method, setting, seed, evaluations, spent, value.

        `spent` counts the evaluations after the initial design, and `evaluations` counts them all.
        """
        found = [curve(trial, metric) for trial in self.trials]
        rows = [(*(getattr(t, key) for key in _KEYS), t.initial_size) for t in self.trials]
        table = pd.DataFrame(rows, columns=[*_KEYS, "initial"])
        table = table.loc[table.index.repeat([len(counts) for counts, _ in found])]
        table["evaluations"] = np.array([count for counts, _ in found for count in counts], dtype=int)
        table["spent"] = table["evaluations"] - table.pop("initial")
        table["value"] = np.concatenate([np.empty(0), *(values for _, values in found)])
        return table.reset_index(drop=True)

"""Finding the trials behind a panel or a row, and reading them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reprolib import methods, problems
from reprolib._types import Array
from reprolib.problems._problem import Problem
from reprolib.trials._record import Trial


@dataclass(frozen=True)
class Runs:
    """The repeats of one setting, read under the bound `p_v`."""

    problem: Problem
    p_v: float
    trials: Sequence[Trial]

    def __len__(self) -> int:
        return len(self.trials)

    @property
    def rule(self) -> str:
        return f"p_v={self.p_v:.12g}"

    def values(self, metric: str) -> Array:
        """The final value of a metric in each run."""
        return np.array([trial.traces[self.rule].scores[metric][-1] for trial in self.trials])

    def fronts(self, rule: str = "") -> list[Array]:
        """The final designs of each run, under the bound or under another rule."""
        return [trial.traces[rule or self.rule].designs[-1] for trial in self.trials]

    def ranked(self, position: float = 0.5) -> "Runs":
        """The run with the median IGD, or from the best (0) to the worst (1). It may be no run."""
        order = np.argsort(self.values("igd").round(9), kind="stable")
        index = int(np.ceil(position * (len(self) - 1)))
        return replace(self, trials=[self.trials[i] for i in order[index : index + 1]])


def select(trials: Iterable[Trial], benchmark: str, method: str, p_v: float, **settings: Any) -> Runs:
    """The runs of a method with some settings. If its search uses p_V, only those with this one."""
    problem = problems.get(f"zhou2026/{benchmark}")
    own = problem.scoring.thresholds[0]  # type: ignore[attr-defined]
    chosen = [
        trial
        for trial in trials
        if (trial.problem, trial.method) == (problem.name, method)
        and all(trial.settings[name] == settings[name] for name in trial.settings.keys() & settings)
        and ("alpha" in trial.settings or (trial.settings["p_v"] or own) == p_v)
    ]
    return Runs(problem, p_v, chosen)


def by_loop(trial: Trial) -> dict[str, Array]:
    """The designs of a trial in order, under `initial`, `MO` and `RMO`."""
    initial, later = np.split(trial.X, [trial.initial_size])
    if trial.method == "vrbo-single-loop":
        return {"initial": initial, "MO": later[:0], "RMO": later}
    return {"initial": initial, "MO": later[::2], "RMO": later[1::2]}


def restore(trial: Trial) -> Any:
    """The method as it stood at the end of a trial, for its `surrogate` and its `scan`."""
    problem = problems.get(trial.problem)
    search = methods.create(trial.method, problem, seed=trial.seed, **trial.settings)
    search.tell(trial.X, trial.Y)
    return search

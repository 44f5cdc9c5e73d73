"""Finding the trials behind a panel or a row, and reading them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from reprolib import methods, problems
from reprolib.arrays import Array
from reprolib.parts.vrbo.landscape import unit_grid
from reprolib.parts.vrbo.method import MO, RMO
from reprolib.parts.vrbo.scoring import front_volume, true_front
from reprolib.problems.problem import DEFAULT_RULE, Problem
from reprolib.trials.record import Trial
from reprolib.trials.results import TrialSet


@dataclass(frozen=True)
class Runs:
    """The repeats of one setting, read under the bound `p_v`.

    tolerant: read the fronts with near-ties settled, where a trial has them.
    """

    problem: Problem
    p_v: float
    trials: Sequence[Trial]
    tolerant: bool = False

    def __len__(self) -> int:
        return len(self.trials)

    @property
    def rule(self) -> str:
        """The name under which the trials keep these fronts."""
        plain = f"p_v={self.p_v:.12g}"
        if any(plain not in trial.traces for trial in self.trials):
            # A reader's method that chooses its own set has one for all bounds.
            return DEFAULT_RULE
        settled = self.tolerant and all(f"{plain},tolerant" in t.traces for t in self.trials)
        return f"{plain},tolerant" if settled else plain

    def values(self, metric: str) -> Array:
        """The final value of a metric in each run."""
        rule = self.rule
        return np.array([trial.traces[rule].scores[metric][-1] for trial in self.trials])

    def fronts(self, rule: str = "") -> list[Array]:
        """The final designs of each run, under the bound or under another rule."""
        rule = rule or self.rule
        return [trial.traces[rule].designs[-1] for trial in self.trials]

    def scores(self) -> pd.DataFrame:
        """What the headlines are judged on: a row for each run, by its seed.

        lost_percent: ΔHV, in per cent of the true front's hypervolume.
        For two inputs, of which the second chooses a valley, there are two more columns.
        in_valley: the share of the returned designs that lie in the true front's valley.
        unexplored: the share of the domain that is over 0.1 from every evaluated design.
        """
        problem, truth = self.problem, true_front(self.problem, self.p_v)
        volume = front_volume(problem, truth.mean, truth.mean)
        columns: dict[str, Any] = {name: self.values(name) for name in ("gd_percent", "igd_percent")}
        columns["lost_percent"] = 100 * self.values("delta_hv") / volume
        if problem.dimension == 2:
            floor = float(np.median(problem.to_unit(truth.X)[:, 1]))
            columns["in_valley"] = [valley_share(problem.to_unit(X), floor) for X in self.fronts()]
            trees = [KDTree(problem.to_unit(trial.X)) for trial in self.trials]
            columns["unexplored"] = [np.mean(t.query(unit_grid(2)[::7])[0] > 0.1) for t in trees]
        return pd.DataFrame(columns, pd.Index([trial.seed for trial in self.trials], name="seed"))

    def median(self) -> "Runs":
        """The one run with the median IGD, if there is any run."""
        order = np.argsort(self.values("igd").round(9), kind="stable")
        return replace(self, trials=[self.trials[i] for i in order[len(self) // 2 :][:1]])

    def by_valley(self) -> dict[str, "Runs"]:
        """The runs on MDTP3 that `found` its narrow valley, and those that `missed` it.

        A run has found it if most of its front for the loose bound, 0.5, lies there.
        """
        groups: dict[str, list[Trial]] = {"found": [], "missed": []}
        for trial, X in zip(self.trials, self.fronts("p_v=0.5"), strict=True):
            groups["found" if valley_share(X, 0.3) > 0.5 else "missed"].append(trial)
        return {name: replace(self, trials=group) for name, group in groups.items()}


def select(trials: Iterable[Trial], benchmark: str, method: str, p_v: float, **settings: Any) -> Runs:
    """The runs of a method with some settings. If its search uses p_V, only those with this one."""
    on_problem = [trial for trial in trials if problems.benchmark(trial.problem) == benchmark]
    problem = problems.get(on_problem[0].problem if on_problem else f"zhou2026/{benchmark}")
    own = problem.scoring.thresholds[0]  # type: ignore[attr-defined]

    def is_wanted(trial: Trial) -> bool:
        if any(trial.settings[name] != settings[name] for name in trial.settings.keys() & settings):
            return False
        uses_bound = trial.method in ("ensga2", "vrbo-split")
        return not uses_bound or (trial.settings["p_v"] or own) == p_v

    chosen = [trial for trial in on_problem if trial.method == method and is_wanted(trial)]
    return Runs(problem, p_v, chosen)


def entrants(trials: TrialSet, case: Runs) -> dict[str, Runs]:
    """The runs of each of a reader's methods, on the problem and under the bound of a case."""
    benchmark = problems.benchmark(case.problem.name)
    return {name: select(trials, benchmark, name, case.p_v) for name in trials.entrants}


def valley_share(X: Array, floor: float) -> float:
    """The share of designs (unit square) whose second input is within 0.05 of a valley's floor."""
    return float(np.mean(np.abs(X[:, 1] - floor) <= 0.05 + 1e-9))


def by_loop(trial: Trial) -> dict[str, Array]:
    """The designs of a trial in order, under `initial`, `MO` and `RMO`."""
    codes = {"initial": 0, "MO": MO, "RMO": RMO}
    return {name: trial.X[trial.state["loop"] == code] for name, code in codes.items()}


def restore(trial: Trial, evaluations: int | None = None) -> Any:
    """The method as it stood after some evaluations of a trial, or at its end."""
    problem = problems.get(trial.problem)
    search = methods.create(trial.method, problem, seed=trial.seed, **trial.settings)
    search.tell(trial.X[:evaluations], trial.Y[:evaluations])
    search.state = {name: values[:evaluations] for name, values in trial.state.items()}
    return search

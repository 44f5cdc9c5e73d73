"""Which of each paper's trials are set against random search, and the rule that decides.

Each method runs on its own paper's problems, and is scored by that paper's measure.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reprolib import papers, paths, problems
from reprolib.arrays import Array
from reprolib.parts.mars.experiments import REGRET
from reprolib.parts.random_search import Duel
from reprolib.parts.rdemo.method import RobustDemo
from reprolib.parts.vrbo.runs import Runs
from reprolib.report.outcomes import LOSS, TIE, WIN, score
from reprolib.report.sizes import ratio
from reprolib.trials.grid import Arm, TrialSpec
from reprolib.trials.loop import run_trial
from reprolib.trials.paper import published_rows
from reprolib.trials.record import Trial
from reprolib.trials.results import Metric, curve

MARGIN = 1.1
"""Errors within this factor of each other are a tie, however sure the difference is."""

_BY_MEAN = ("daulton2022", "duro2019")
"""These papers' comparisons are of means, and the others' of medians."""
_LEAST_IGD = 0.01
"""VRBO's tables print no smaller IGD, in per cent. On its grid, an IGD can be exactly 0."""


def duels(paper: str) -> list[Duel]:
    """A paper's duels, with its problems in its own order."""
    experiments = papers.find(paper).experiments
    if paper == "zhou2026":
        return _of_vrbo(papers.find(paper).arms(["noise-free", "noisy", "fon6"]))
    if paper == "goulart2017":
        return [_of_rdemo(arm) for arm in experiments["fronts"] if arm.method == "rdemo"]
    if paper == "qing2023":
        cases = {"rmobo-ehvi": partial(_last, "avd"), "rmobo-ehvi-os": partial(_last, "avd@os")}
        return [Duel(arm, cases) for arm in experiments["queries"]]
    method, metric = {"daulton2022": ("mars-nei", REGRET), "duro2019": ("sparego", ("igd",))}[paper]
    plain = [arm for arm in papers.find(paper).arms() if arm.method == method and not arm.settings]
    by_problem: dict[str, Arm] = {}
    for arm in plain:
        by_problem.setdefault(arm.problem, arm)
    return [Duel(arm, {method: partial(_last, metric)}) for arm in by_problem.values()]


def against_random(scores: pd.DataFrame) -> pd.DataFrame:
    """The method's error over random search's in each duel, its 95% interval, and who wins.

    A win or a loss needs an interval that leaves out 1, and a ratio beyond the `MARGIN`.
    """
    keys = ["paper", "problem", "method", "share_of_budget"]
    rows = []
    for key, runs in scores.groupby(keys, sort=False):
        sides = [runs["error"][runs["search"] == search] for search in ("method", "random")]
        size = ratio(*sides, of_medians=key[0] not in _BY_MEAN)
        assert size is not None
        outcome = TIE
        if size.high < 1 and size.ratio < 1 / MARGIN:
            outcome = WIN
        elif size.low > 1 and size.ratio > MARGIN:
            outcome = LOSS
        rows.append((*key, *size, outcome))
    return pd.DataFrame(rows, columns=[*keys, "ratio", "low", "high", "outcome"])


def against_random_line(paper: str) -> str:
    """One sentence on a paper's duels, from the shipped table."""
    table = pd.read_csv(paths.FIGURES / "across" / "against_random.csv")
    own = table[table["paper"] == paper]
    quarter, half, whole = (
        score(list(rows)) for _, rows in own.groupby("share_of_budget")["outcome"]
    )
    ratios = own["ratio"][own["share_of_budget"] == 1].agg(["min", "max"])
    least, most = (np.format_float_positional(r, 2, fractional=False, trim="-") for r in ratios)
    return (
        f"Against random search with the same final choice, {papers.find(paper).name} has {whole} "
        f"at the whole budget, where its error is {least} to {most} times random search's. "
        f"At half of the budget it has {half}, and at a quarter {quarter}."
    )


def _last(metric: Metric, trial: Trial) -> dict[str, float]:
    return {"error": curve(trial, metric)[1][-1]}


def _of_vrbo(grid: list[Arm]) -> list[Duel]:
    """Each of VRBO's rows in Tables 1 to 4 is a case."""
    printed = [row for n in "1234" for row in published_rows("zhou2026", f"table{n}")]
    found = []
    for arm in grid:
        if arm.method != "vrbo":
            continue
        alpha = f"{arm.settings.get('alpha', 0):g}"
        wanted = arm.benchmark, "vrbo", alpha
        bounds = [r["p_v"] for r in printed if (r["benchmark"], r["method"], r["alpha"]) == wanted]
        cases = {f"vrbo alpha={alpha} p_v={p}": partial(_vrbo_scores, float(p)) for p in bounds}
        found.append(Duel(arm, cases))
    return found


def _vrbo_scores(p_v: float, trial: Trial) -> dict[Any, float]:
    scores = Runs(problems.get(trial.problem), p_v, [trial]).scores().iloc[0]
    return {"error": max(scores["igd_percent"], _LEAST_IGD), **scores.to_dict()}


class _RandomChallengers(RobustDemo):
    """r-DEMO's estimates and its selection, with challengers that are drawn at random."""

    def _challengers(self) -> Array:
        rng = np.random.default_rng([self.seed, 3, self._generation])
        return self.problem.from_unit(rng.random(self.X.shape))


def _of_rdemo(arm: Arm) -> Duel:
    scoring: Any = problems.get(arm.problem).scoring
    eta = arm.settings["eta"]
    at_threshold = replace(scoring, eta=eta)

    def distance(trial: Trial) -> dict[str, float]:
        return {"error": at_threshold.robust_distance(trial.traces["default"].designs[-1])}

    def rival(spec: TrialSpec, stored: Trial) -> Trial:
        given: dict[str, Any] = {"seed": spec.seed, "budget": spec.budget, **stored.settings}
        return run_trial(spec.problem, _RandomChallengers, **given)

    return Duel(arm, {f"rdemo eta={eta:g}": distance}, rival)

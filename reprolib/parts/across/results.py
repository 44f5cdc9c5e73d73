"""The scores of the benchmark's own trials, as one table.

Judging a trial takes about a second, so our scores are stored. After a change of the trials or of the
rules, `python -m tools.scores_across` stores them again.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import pandas as pd

from reprolib import methods, paths
from reprolib.parts.across.experiments import ARMS, ENTRANTS, EVALUATIONS
from reprolib.parts.across.referee import fingerprint, judge
from reprolib.problems.problem import Problem
from reprolib.trials.record import Trial

SCORES = paths.REFERENCE / "across" / "scores.csv.gz"
COLUMNS = [
    *("method", "problem", "criterion", "seed", "evaluations"),
    *("share", "broken", "designs", "search_share", "search_broken"),
]


def stored_rows(problem: Problem, seeds: int, counts: Sequence[int]) -> pd.DataFrame:
    """The stored scores of the methods that had the common budget, at some counts of evaluations."""
    equal = [name for name, (_, total, _) in ENTRANTS.items() if total == EVALUATIONS]
    table = stored()
    table = table[(table["problem"] == problem.name) & table["method"].isin(equal)]
    return table[table["evaluations"].isin(counts) & (table["seed"] < seeds)]


def scores(trials: Iterable[Trial]) -> pd.DataFrame:
    """The rows of `reprolib.compare` for the benchmark's own trials, at each doubling of the budget.

    Stored scores serve for the very trials that they were computed from. Others are judged now.
    """
    return _scores(trials, stored())[COLUMNS]


def _scores(trials: Iterable[Trial], known: pd.DataFrame) -> pd.DataFrame:
    marked = {fingerprint(trial): trial for trial in trials}
    known = known[known["trial"].isin(marked)]
    rows = [
        row | {"method": _entrant(trial), "problem": trial.problem, "seed": trial.seed, "trial": mark}
        for mark in sorted(marked.keys() - set(known["trial"]))
        for trial in [marked[mark]]
        for row in judge(trial, methods.find(trial.method))
    ]
    table = pd.concat([known, pd.DataFrame(rows)]) if rows else known
    return table.sort_values(["problem", "method", "seed"], kind="stable", ignore_index=True)


def _entrant(trial: Trial) -> str:
    return _entrants()[trial.problem, trial.method, trial.setting, trial.budget]


@cache
def _entrants() -> dict[tuple[str, str, str, int], str]:
    return {
        (spec.problem, spec.method, spec.setting, spec.budget): name
        for name, arm in ARMS
        for spec in [*arm.specs("stored", 1), *arm.specs("quick", 1)]
    }


@cache
def stored() -> pd.DataFrame:
    return pd.read_csv(SCORES, dtype={"trial": str})

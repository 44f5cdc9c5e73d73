"""The scores of the benchmark's own trials, as one table.

Judging a trial takes about a second, so our scores are stored. After a change of the trials or of the
rules, `python -m tools.scores_across` stores them again.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from reprolib import methods, paths
from reprolib.methods.method import Method
from reprolib.parts.across.experiments import CELLS, ENTRANTS, EVALUATIONS
from reprolib.parts.across.referee import fingerprint, judge
from reprolib.problems.problem import Problem
from reprolib.trials.record import Trial
from reprolib.trials.results import scores as trial_scores

SCORES = paths.REFERENCE / "across" / "scores.csv.gz"
COLUMNS = [
    *("method", "problem", "criterion", "seed", "evaluations"),
    *("share", "broken", "designs", "search_share", "search_broken"),
]


def stored_rows(problem: Problem, seeds: int, counts: Sequence[int]) -> pd.DataFrame:
    """The stored scores of the methods that had the common budget, at some counts of evaluations."""
    equal = [name for name, (_, total, _) in ENTRANTS.items() if total == EVALUATIONS]
    table = _stored()
    table = table[(table["problem"] == problem.name) & table["method"].isin(equal)]
    return table[table["evaluations"].isin(counts) & (table["seed"] < seeds)]


def scores(trials: Iterable[Trial]) -> pd.DataFrame:
    """The rows of `reprolib.compare` for the benchmark's own trials, at each doubling of the budget.

    Stored scores serve for the very trials that they were computed from. Others are judged now.
    """
    return _scores(trials, _stored())[COLUMNS]


def audit(trial: Trial) -> str:
    """What is wrong with the stored scores of a shipped trial's final set, or "" if nothing is."""
    rows = _stored()[_stored()["trial"] == fingerprint(trial)]
    if rows.empty:
        return "the benchmark's table has no scores for it"
    if methods.find(trial.method).recommend is Method.recommend:
        return ""  # The referee chose its set, with a GP whose fit depends on the processor.
    found = trial_scores(trial)
    for row in rows[rows["evaluations"] == rows["evaluations"].max()].itertuples():
        if not np.isclose(row.share, found[f"{row.criterion}_share"][1][-1], 1e-3, 1e-4, True):
            return f"the benchmark's table has another {row.criterion} share"
    return ""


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
        for name, cell in CELLS
        for spec in [*cell.specs("stored", 1), *cell.specs("quick", 1)]
    }


@cache
def _stored() -> pd.DataFrame:
    return pd.read_csv(SCORES, dtype={"trial": str})

"""The benchmark's results as one table: ours, and those of a method that enters it.

Judging a trial takes about a second, so our scores are stored. After a change of the trials or of the
rules, `python -m tools.scores_across` stores them again.
"""

import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from reprolib import methods, paths
from reprolib.errors import UsageError, unknown
from reprolib.limits import MOST_SEEDS, whole
from reprolib.methods.method import Method, Value
from reprolib.parts.across.criteria import CRITERIA
from reprolib.parts.across.experiments import CELLS, ENTRANTS, EVALUATIONS, SEEDS
from reprolib.parts.across.problems import BENCHMARK, PROBLEMS
from reprolib.parts.across.referee import fingerprint, judge
from reprolib.problems.problem import Problem
from reprolib.trials.loop import run_trial, sealed
from reprolib.trials.record import Trial
from reprolib.trials.results import scores as trial_scores

SCORES = paths.REFERENCE / "across" / "scores.csv.gz"
_COLUMNS = [
    *("method", "problem", "criterion", "seed", "evaluations"),
    *("share", "broken", "designs", "search_share", "search_broken"),
]


def compare(
    method: type[Method] | str | None = None,
    *,
    seeds: int = SEEDS,
    problems: Sequence[str] | None = None,
    **settings: Value,
) -> pd.DataFrame:
    """Enter a method in the benchmark, and return its rows beside our stored ones of those seeds.

    method: a subclass of `methods.Method`, or a name with its `settings`. None gives ours alone.
    problems: names such as `kursawe`. By default, the benchmark's seven.

    There is a row for each `method`, `problem`, `criterion` and `seed`. `share` is the worth of the
    method's own final set, of which ten designs count, as a share of the best ten. `broken` is the
    part of those `designs` that breaks a bound. `search_share` and `search_broken` are the same for
    the set that one shared rule picks from its evaluations. A trial that raises or overspends draws a
    warning, and its rows have an `error` and no scores. docs/benchmark.md has the rules.
    """
    seeds = whole("The count of seeds", seeds, 1, MOST_SEEDS)
    chosen, ours = _problems(problems), _stored()
    equal = [name for name, (_, total, _) in ENTRANTS.items() if total == EVALUATIONS]
    wanted = ours["problem"].isin([p.name for p in chosen]) & ours["method"].isin(equal)
    tables = [ours[wanted & (ours["evaluations"] == EVALUATIONS) & (ours["seed"] < seeds)]]
    if method is not None:
        tables.append(_enter(method, settings, chosen, seeds))
    elif settings:
        raise unknown("argument", next(iter(settings)), ["seeds", "problems"])
    table = pd.concat(tables, ignore_index=True).reindex(columns=[*_COLUMNS, "error"])
    return table.assign(error=table["error"].astype(object).fillna("").astype(str))


def scores(trials: Iterable[Trial]) -> pd.DataFrame:
    """The rows of `reprolib.compare` for the benchmark's own trials, at each doubling of the budget.

    Stored scores serve for the very trials that they were computed from. Others are judged now.
    """
    return _scores(trials, _stored())[_COLUMNS]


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


def _problems(names: Sequence[str] | None) -> list[Problem]:
    if names is None:
        return BENCHMARK
    known = {problem.name.removeprefix("across/"): problem for problem in PROBLEMS}
    short = [str(n).removeprefix("across/") for n in ([names] if isinstance(names, str) else names)]
    if not short:
        raise UsageError("Name at least one problem.")
    for name in short:
        if name not in known:
            raise unknown("problem", name, known)
    return [known[name] for name in dict.fromkeys(short)]


def _enter(
    method: type[Method] | str, settings: dict[str, Value], chosen: list[Problem], seeds: int
) -> pd.DataFrame:
    kind = methods.find(method)
    changes = kind.settings_type.parse(settings).label()
    name = f"{method if isinstance(method, str) else kind.__name__} {changes}".strip()
    if name in ENTRANTS:
        raise UsageError(f"'{name}' is among our stored methods. compare() returns its rows.")
    rows: list[dict[str, Any]] = []
    errors = []
    for problem in chosen:
        for seed in range(seeds):
            try:
                found = judge(_run(problem, method, settings, seed), kind, curves=False)
            except (Exception, SystemExit) as error:
                reason = f"{type(error).__name__}: {error}"
                errors.append(f"{problem.name}, seed {seed}: {reason}")
                found = [{"criterion": c, "error": reason} for c in CRITERIA.values()]
            own = {"method": name, "problem": problem.name, "seed": seed, "evaluations": EVALUATIONS}
            rows += [row | own for row in found]
    if errors:
        count = f"{len(errors)} of {len(chosen) * seeds} trials"
        warnings.warn(f"{name} failed in {count}; the first is {errors[0]}", stacklevel=3)
    return pd.DataFrame(rows)


def _run(problem: Problem, method: type[Method] | str, settings: dict[str, Any], seed: int) -> Trial:
    """Run one trial of an entry.

    Its initial design may have any size, and counts towards the budget.
    """
    initial = len(methods.create(method, sealed(problem), seed=seed, **settings).ask())
    trial = run_trial(problem, method, seed=seed, budget=max(EVALUATIONS - initial, 0), **settings)
    if trial.evaluations > EVALUATIONS:
        raise UsageError(f"It spent {trial.evaluations} evaluations, of a budget of {EVALUATIONS}.")
    return trial

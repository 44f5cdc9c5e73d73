"""The benchmark's scores of a trial: its own final choice, and its search under the shared rule."""

import hashlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from reprolib import problems
from reprolib.arrays import Array
from reprolib.methods import Method
from reprolib.methods.baselines import SobolSearch
from reprolib.parts.across.criteria import CRITERIA
from reprolib.parts.across.experiments import EVALUATIONS
from reprolib.parts.across.scoring import CAP
from reprolib.parts.across.selection import select
from reprolib.parts.vrbo.landscape import best_rows
from reprolib.problems.problem import DEFAULT_RULE, Problem, Scoring
from reprolib.trials.loop import run_trial
from reprolib.trials.record import Trial

_DOUBLINGS = [15 * 2**k for k in range(12)]
_STAGES = [10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360]
_MOST_MODELLED = 240


def stages(budget: int, *, stored: bool) -> list[int]:
    """The counts of evaluations below a budget at which a curve has a point."""
    return [count for count in (_DOUBLINGS if stored else _STAGES) if count < budget]


def judge(trial: Trial, kind: type[Method], *, curves: bool = True) -> list[dict[str, Any]]:
    """The rows of one of the benchmark's own trials: at its end and, with `curves`, at doublings."""
    problem, allowed = problems.get(trial.problem), trial.initial_size + trial.budget
    counts = stages(allowed, stored=True) if curves else []
    if is_long := allowed > EVALUATIONS:
        counts = [n for n in counts if EVALUATIONS < n < 0.9 * allowed]
    return judge_at(problem, trial, kind, [*counts, allowed], is_long=is_long)


def judge_at(
    problem: Problem,
    trial: Trial,
    kind: type[Method],
    counts: Sequence[int],
    *,
    is_long: bool = False,
) -> list[dict[str, Any]]:
    """A row for each criterion and count of evaluations. The method's own set counts at the last.

    is_long: its own set counts throughout, and the shared rule only while a GP is cheap.
    """
    rows = []
    noisy = kind.observes_noise or problem.noisy_observations
    for count in counts:
        shared: dict[str, Array] = {}
        final: dict[str, Array] = {}
        with threadpool_limits(1):
            if count <= _MOST_MODELLED or not is_long:
                X, outputs = _evaluations(problem, trial, kind)
                shared = select(problem, X[:count], outputs[:count], noisy=noisy)
            if kind is SobolSearch:
                final = shared
            elif is_long or count == counts[-1]:
                final = dict.fromkeys(CRITERIA.values(), _own_choice(problem, trial, kind, count))
        scored = _score(problem, final, ""), _score(problem, shared, "search_")
        for name in CRITERIA.values():
            row = {"criterion": name, "evaluations": count} | scored[0][name] | scored[1][name]
            rows.append(row | ({"designs": min(len(final[name]), CAP)} if final else {}))
    return rows


def fingerprint(trial: Trial) -> str:
    """A hash of a trial's identity, data and final set, so that stored scores are never used for
    another run.
    """
    name = f"{trial.problem} {trial.method} {trial.setting} {trial.budget}".encode()
    arrays = [trial.X, trial.Y, trial.traces[DEFAULT_RULE].designs[-1]]
    return hashlib.sha256(name + b"".join(a.tobytes() for a in arrays)).hexdigest()[:12]


def _score(problem: Problem, sets: dict[str, Array], prefix: str) -> dict[str, dict[str, Any]]:
    """Each criterion's share and broken part, for the set that was chosen for it."""
    rows: dict[str, dict[str, Any]] = {name: {} for name in CRITERIA.values()}
    if sets:
        found = problem.scoring.trace(problem, list(sets.values()), DEFAULT_RULE)
        found |= problem.scoring.derive(problem, found)
        for index, name in enumerate(sets):
            rows[name] = {prefix + key: found[f"{name}_{key}"][index] for key in ("share", "broken")}
    return rows


def _own_choice(problem: Problem, trial: Trial, kind: type[Method], count: int) -> Array:
    if kind.recommend is not Method.recommend:
        trace = trial.traces[DEFAULT_RULE]
        return trace.designs[bisect_right(trace.evaluations, count) - 1]
    if trial.method in CRITERIA:
        # MARS's paper scores every evaluated design, which would leave the choice to the scorer.
        name = CRITERIA[trial.method]
        outputs = np.hstack([trial.Y, trial.slack])
        noisy = problem.noisy_observations
        sets = select(problem, trial.X, outputs, noisy=noisy, criteria=[name], evaluated_only=True)
        return sets[name]
    if not (feasible := (trial.slack >= 0).all(axis=1)).any():
        return trial.X[:0]
    return trial.X[feasible][best_rows(-trial.Y[feasible] * problem.sign)]


def _evaluations(problem: Problem, trial: Trial, kind: type[Method]) -> tuple[Array, Array]:
    """All designs that a trial evaluated, and their outputs.

    A population keeps only some, so its trial is run again.
    """
    if kind._keeps_all:
        return trial.X, np.hstack([trial.Y, trial.slack])
    calls: list[Array] = []

    def logged(X: Array) -> Array:
        calls.append(X)
        return problem.function(X)

    watched = replace(problem, function=logged, scoring=Scoring())
    settings: dict[str, Any] = trial.settings
    run_trial(watched, trial.method, seed=trial.seed, budget=trial.budget, **settings)
    return np.vstack(calls), problem.evaluate(np.vstack(calls))

"""Checks of a stored trial against the code: its observations, its scores, and a rerun."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from reprolib import methods, problems
from reprolib._types import Array
from reprolib.trials._grid import TrialSpec
from reprolib.trials._loop import observe
from reprolib.trials._record import Trial

IDENTICAL, CONSISTENT, UNDECIDED, FAILED = "identical", "consistent", "undecided", "failed"

Finding = tuple[str, str]
"""One of the four words above, and the reason."""

# A store holds thousands of honest trials, so an alarm has to be this unlikely for each.
_FALSE_ALARM = 1e-3
_MOST_DEVIATIONS = 7


def spec_of(trial: Trial) -> TrialSpec:
    """The trial that a record claims to be. Raises `UsageError` if this code has no such trial."""
    problems.get(trial.problem)
    settings = methods._find(trial.method).settings_type.parse(trial.settings)
    return TrialSpec(trial.problem, trial.method, settings, trial.seed, trial.budget)


def check_observations(trial: Trial) -> Finding:
    """Evaluate the recorded designs again, with the same draws if the trial saw noise."""
    problem = problems.get(trial.problem)
    method = methods.create(trial.method, problem, seed=trial.seed, **trial.settings)
    if trial.step_evaluations[1:].sum() > trial.budget or len(trial.X) > trial.evaluations:
        return FAILED, "it holds more evaluations than its budget allows"
    if not (problem.noisy_observations or method._observes_noise):
        Y, slack = observe(method, trial.X)
    elif len(trial.X) == trial.evaluations:
        steps = []
        for X in np.split(trial.X, np.cumsum(trial.step_evaluations)[:-1]):
            steps.append(observe(method, X))
            method.evaluations += len(X)
        Y, slack = map(np.vstack, zip(*steps, strict=True))
    else:
        return _check_means(trial)
    if _same(Y, trial.Y) and _same(slack, trial.slack):
        return IDENTICAL, ""
    return FAILED, "its observations are not the function's values"


def check_scores(trial: Trial) -> Finding:
    """Score each recommended set again."""
    problem = problems.get(trial.problem)
    for rule, trace in trial.traces.items():
        again = problem.scoring.trace(problem, trace.designs, rule)
        for metric, values in trace.scores.items():
            if metric not in again or not _same(again[metric], values, 1e-6):
                return FAILED, f"its {metric} is not the score of its designs"
    return IDENTICAL, ""


def compare_rerun(stored: Trial, rerun: Trial, peers: Sequence[Trial]) -> Finding:
    """A rerun repeats a trial on the machine that made it. Elsewhere rounding sends it another way,
    and its final scores should then look like one more draw from the cell's stored `peers`."""
    if not _same(stored.X[:1], rerun.X[:1]) and len(stored.X) == stored.evaluations:
        return FAILED, "its seed gives another initial design"
    pairs = [(t, rerun.traces.get(rule)) for rule, t in stored.traces.items()]
    if _same(stored.X, rerun.X) and all(b and _same(a.designs[-1], b.designs[-1]) for a, b in pairs):
        return IDENTICAL, ""
    if len(peers) < 3:
        return UNDECIDED, "it took another path, and its cell has too few trials to compare with"
    for rule, trace in rerun.traces.items():
        for metric, values in trace.scores.items():
            finals = np.array([peer.traces[rule].scores[metric][-1] for peer in peers])
            n = len(finals := finals[np.isfinite(finals)])
            if n < 3:
                continue
            margin = stats.t.isf(_FALSE_ALARM / 2, n - 1) * finals.std(ddof=1) * np.sqrt(1 + 1 / n)
            if abs(values[-1] - finals.mean()) > margin + 1e-6 * abs(finals.mean()):
                return (
                    FAILED,
                    f"rerun, its {metric} is {values[-1]:.4g}, far from {finals.mean():.4g}",
                )
    return CONSISTENT, ""


def _check_means(trial: Trial) -> Finding:
    """For a method that keeps each design's mean over many noisy evaluations, not the evaluations."""
    problem = problems.get(trial.problem)
    outcomes = problem.outcomes(trial.X, problem.noise.sample(2048, seed=0))
    repeats = trial.initial_size / len(trial.X)
    errors = outcomes.std(axis=1) * np.sqrt(1 / repeats + 1 / 2048)
    if (np.abs(trial.Y - outcomes.mean(axis=1)) <= _MOST_DEVIATIONS * errors + 1e-9).all():
        return CONSISTENT, ""
    return FAILED, "its mean outcomes are not the function's"


def _same(first: Array, second: Array, tolerance: float = 1e-9) -> bool:
    """Equal but for the rounding in which two machines' libraries differ."""
    return first.shape == second.shape and np.allclose(
        first, second, tolerance, 1e-12, equal_nan=True
    )

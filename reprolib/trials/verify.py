"""Checks of a stored trial against the code: its accounts, observations and scores, and a rerun."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from reprolib import methods, problems
from reprolib.arrays import Array
from reprolib.methods.method import Method
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.grid import TrialSpec
from reprolib.trials.loop import observe
from reprolib.trials.record import Trial

IDENTICAL, CONSISTENT, UNDECIDED, FAILED = "identical", "consistent", "undecided", "failed"

Finding = tuple[str, str]
"""One of the four words above, and the reason."""

# A store holds thousands of honest trials, so an alarm has to be this unlikely for each.
_FALSE_ALARM = 1e-3
_MOST_DEVIATIONS = 7
# A step that lands within this share of each range is the same step, but for rounding.
_NEAR, _LEAST_SHARE = 0.01, 0.25


def spec_of(trial: Trial) -> TrialSpec:
    """The trial that a record claims to be. Raises `UsageError` if this code has no such trial."""
    problems.get(trial.problem)
    settings = methods.find(trial.method).settings_type.parse(trial.settings)
    return TrialSpec(trial.problem, trial.method, settings, trial.seed, trial.budget)


def check_accounts(trial: Trial) -> Finding:
    """Check a record's counts of evaluations, its initial design and its recommended sets."""
    method = _method(trial)
    counts = np.cumsum(trial.step_evaluations)
    left = trial.budget - (trial.evaluations - trial.initial_size)
    if left < 0:
        return FAILED, "it holds more evaluations than its budget allows"
    if len(trial.X) > trial.evaluations or (method._keeps_all and len(trial.X) < trial.evaluations):
        return FAILED, f"it counts {trial.evaluations} evaluations, and holds {len(trial.X)}"
    first = method.ask()
    if len(first) != counts[0] or (method._keeps_all and not _same(first, trial.X[: counts[0]])):
        return FAILED, "its seed gives another initial design"
    if DEFAULT_RULE not in trial.traces:
        return FAILED, "it has no recommended designs"
    for rule, trace in trial.traces.items():
        axis = trace.evaluations
        if axis[-1] != counts[-1] or not np.isin(axis, counts).all() or (np.diff(axis) <= 0).any():
            return FAILED, f"the evaluations of its trace '{rule}' are not those of its steps"
        if not trace.scores and method.problem.scoring.trace(method.problem, [first[:1]], rule):
            return FAILED, f"its trace '{rule}' has no scores"
        if not _were_evaluated(method, trial, rule):
            return FAILED, f"its trace '{rule}' holds other designs than it had evaluated by then"
    if left:
        method.X, method.Y, method.slack = trial.X, trial.Y, trial.slack
        method.state = dict(trial.state)
        method.evaluations = trial.evaluations
        if not method._resumable or len(method.ask(left)):
            return FAILED, f"it is cut short: its method would spend {left} more evaluations"
    return IDENTICAL, ""


def check_observations(trial: Trial) -> Finding:
    """Evaluate the recorded designs again, with the same draws if the trial saw noise."""
    method = _method(trial)
    problem = method.problem
    if not (problem.noisy_observations or method.observes_noise):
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
    """Score each recommended set again. Scores from before a change of rule cannot be checked."""
    problem = problems.get(trial.problem)
    for rule, trace in trial.traces.items():
        again = problem.scoring.trace(problem, trace.designs, rule)
        for metric, values in trace.scores.items():
            if metric not in again or not _same(again[metric], values, 1e-6):
                if not problem.scoring.is_whole(problem, trace.scores):
                    return UNDECIDED, ""
                return FAILED, f"its {metric} is not the score of its designs"
    return IDENTICAL, ""


def replay(trial: Trial) -> Finding:
    """Ask the method for each step again, having told it the recorded steps before.

    On another machine, rounding moves some steps. A plain rerun would part from the record at the
    first of those, and could then not tell it from another method's.
    """
    method = _method(trial)
    gaps = []
    with threadpool_limits(1):
        for recorded in np.split(trial.X, np.cumsum(trial.step_evaluations)[:-1]):
            spent = max(method.evaluations - trial.initial_size, 0)
            asked = method.ask(trial.budget - spent)
            same_size = asked.shape == recorded.shape
            gaps.append(np.abs((asked - recorded) / method.problem.span).max() if same_size else 1.0)
            X = asked if gaps[-1] < 1e-9 else recorded
            method.tell(X, *observe(method, X))
        finals = method.recommend()
    if set(finals) - set(trial.traces):
        return FAILED, f"it lacks the trace '{min(set(finals) - set(trial.traces))}'"
    differing = [rule for rule, X in finals.items() if not _same(X, trial.traces[rule].designs[-1])]
    steps = len(gaps) - 1
    near = int((np.array(gaps[1:]) < _NEAR).sum())
    if max(gaps) < 1e-9 and not differing:
        return IDENTICAL, ""
    reason = f"told the steps before, its method repeats {near} of {steps} steps"
    if method._model_free or near < _LEAST_SHARE * steps:
        return FAILED, reason
    for rule in differing:
        again = method.problem.scoring.trace(method.problem, [finals[rule]], rule)
        for metric, values in trial.traces[rule].scores.items():
            if not _same(again[metric], values[-1:], 0.25):
                return FAILED, f"its method recommends other designs, with another {metric}"
    return CONSISTENT, f"{reason}, but not to the last digit"


def rerun(trial: Trial, peers: Sequence[Trial]) -> Finding:
    """Run a trial again. `peers` are its other stored seeds."""
    if _method(trial)._keeps_all:
        return replay(trial)
    return compare_rerun(trial, spec_of(trial).run(), peers)


def compare_rerun(stored: Trial, rerun: Trial, peers: Sequence[Trial]) -> Finding:
    """Compare a trial with its rerun. For population methods, which cannot be replayed.

    If the rerun took another path, the final scores of both should look like those of its `peers`.
    """
    if stored.traces.keys() != rerun.traces.keys():
        return FAILED, "it has other traces than its rerun"
    pairs = [(trace, rerun.traces[rule]) for rule, trace in stored.traces.items()]
    if _same(stored.X, rerun.X):
        same_counts = all(a.evaluations == b.evaluations for a, b in pairs)
        if same_counts and all(_same(a.designs[-1], b.designs[-1]) for a, b in pairs):
            return IDENTICAL, ""
        return FAILED, "its rerun finds the same population, and recommends other designs"
    if len(peers) < 3:
        return UNDECIDED, "it took another path, and it has too few other seeds to compare with"
    for name, trial in [("its rerun's", rerun), ("its", stored)]:
        for rule, trace in trial.traces.items():
            for metric, values in trace.scores.items():
                finals = np.array([peer.traces[rule].scores[metric][-1] for peer in peers])
                if _is_far(values[-1], finals[np.isfinite(finals)]):
                    return FAILED, f"{name} {metric}, {values[-1]:.4g}, is far from its other seeds'"
    return CONSISTENT, "it took another path, to scores like those of its other seeds"


def _is_far(value: float, others: Array) -> bool:
    from scipy import stats

    if (n := len(others)) < 3:
        return False
    margin = stats.t.isf(_FALSE_ALARM / 2, n - 1) * others.std(ddof=1) * np.sqrt(1 + 1 / n)
    return bool(abs(value - others.mean()) > margin + 1e-6 * abs(others.mean()))


def _method(trial: Trial) -> Method:
    return methods.create(
        trial.method, problems.get(trial.problem), seed=trial.seed, **trial.settings
    )


def _were_evaluated(method: Method, trial: Trial, rule: str) -> bool:
    trace = trial.traces[rule]
    sets = list(zip(trace.evaluations, trace.designs, strict=True))
    if type(method).recommend is Method.recommend:
        whole = len(sets) == len(trial.step_evaluations)
        return whole and all(np.array_equal(X, trial.X[:count]) for count, X in sets)
    if not method._recommends_evaluated:
        return True
    first = {row.tobytes(): index for index, row in reversed(list(enumerate(trial.X)))}
    known = sets if method._keeps_all else sets[-1:]
    return all(first.get(row.tobytes(), count) < count for count, X in known for row in X)


def _check_means(trial: Trial) -> Finding:
    """Check a record that keeps only each design's mean outcome, against a new sample's mean."""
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

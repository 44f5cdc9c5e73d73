"""A trial as it stood at a smaller budget, from the record of the whole run."""

from dataclasses import replace

import numpy as np

from reprolib import methods, problems
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.record import Trace, Trial


def holds(trial: Trial, budget: int, *, rewinds: bool) -> bool:
    """Whether a record tells what its method would have recommended under a smaller budget.

    rewinds: whether the method's final choice can be made again from the record's first rows.
    """
    count = trial.initial_size + budget
    # A search that stopped of its own accord would have done so under this budget too.
    if count >= trial.evaluations or count in trial.traces[DEFAULT_RULE].evaluations:
        return True
    return rewinds and _keeps_all(trial) and count in trial.step_evaluations.cumsum()


def at(trial: Trial, budget: int, *, rewinds: bool) -> Trial:
    """The trial up to a budget. A rule that had recommended nothing by then is left out.

    rewinds: whether the method's final choice can be made again from the record's first rows.
    If so, and the record has no set at that budget, the method chooses one now where it can.
    """
    count = trial.initial_size + budget
    if count >= trial.evaluations:
        return trial
    steps = trial.step_evaluations.cumsum() <= count
    traces = {rule: _until(trace, count) for rule, trace in trial.traces.items()}
    short = replace(
        trial,
        budget=budget,
        step_seconds=trial.step_seconds[steps],
        step_evaluations=trial.step_evaluations[steps],
        traces={rule: trace for rule, trace in traces.items() if trace.evaluations},
    )
    if _keeps_all(trial):
        short.X, short.Y, short.slack = trial.X[:count], trial.Y[:count], trial.slack[:count]
        by_row = {k: v for k, v in trial.state.items() if np.shape(v)[:1] == (len(trial.X),)}
        short.state = trial.state | {name: values[:count] for name, values in by_row.items()}
    if count not in traces[DEFAULT_RULE].evaluations and holds(trial, budget, rewinds=rewinds):
        choose_again(short)
    return short


def budget_at(trial: Trial, share: float) -> int:
    """A share of a trial's budget, rounded down to the end of one of its steps."""
    spent = trial.step_evaluations.cumsum() - trial.initial_size
    wanted = int(share * trial.budget)
    return wanted if wanted >= spent[-1] else int(spent[spent <= wanted].max())


def _keeps_all(trial: Trial) -> bool:
    return len(trial.X) == trial.evaluations


def _until(trace: Trace, count: int) -> Trace:
    kept = slice(sum(evaluations <= count for evaluations in trace.evaluations))
    scores = {metric: values[kept] for metric, values in trace.scores.items()}
    return Trace(trace.evaluations[kept], trace.designs[kept], scores)


def choose_again(trial: Trial) -> None:
    """Add the sets that the method recommends from the trial's data, with their scores."""
    problem = problems.get(trial.problem)
    method = methods.create(trial.method, problem, seed=trial.seed, **trial.settings)
    method.tell(trial.X, trial.Y, trial.slack)
    method.state = dict(trial.state)
    for rule, designs in method.recommend().items():
        trace = trial.traces.setdefault(rule, Trace())
        trace.evaluations.append(trial.evaluations)
        trace.designs.append(designs)
        for metric, value in problem.scoring.trace(problem, [designs], rule).items():
            trace.scores[metric] = np.append(trace.scores.get(metric, []), value)

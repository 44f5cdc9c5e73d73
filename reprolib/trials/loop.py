"""The one trial loop: ask, observe, tell, recommend; then score."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from reprolib import digests, methods, problems
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.limits import MOST_EVALUATIONS, whole
from reprolib.methods.method import Method, Value
from reprolib.problems import Problem
from reprolib.problems.definition import CHANGED, definition, label
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.record import StaleCheckpointError, Trace, Trial

CHECKPOINT_SECONDS = 5.0
REPLAYED_STEPS = 3

_PACKAGES = ("reprolib", "numpy", "scipy", "numba", "moocore", "pymoo")
_FRAMEWORKS = ("torch", "botorch", "tensorflow", "gpflow")


def run_trial(
    problem: Problem | str,
    method: str | type[Method],
    *,
    seed: int = 0,
    budget: int = 100,
    checkpoint: str | Path | None = None,
    **settings: Value,
) -> Trial:
    """Run a method on a problem, on one thread, and score it by the problem's own measures.

    method: a name, or a subclass of `methods.Method`. A subclass cannot call the problem's function.
    budget: the number of evaluations after the initial design.
    checkpoint: a file that keeps the trial's progress. A call that finds it carries on from there,
        once the start of that trial has come out the same again.
    settings: the method's options, such as `q=4` or `engine="botorch"`.
    """
    if isinstance(problem, str):
        problem = problems.get(problem)
    budget = whole("The budget", budget, 0, MOST_EVALUATIONS)
    search = _create(method, problem, seed, settings)
    name = method if isinstance(method, str) else method.__name__
    trial = _start(search, problem, name, budget)
    if checkpoint is not None and Path(checkpoint).exists():
        trial = _resume(search, method, problem, trial, Path(checkpoint))
    if trial.complete:
        return trial

    saved = time.monotonic()
    with threadpool_limits(1):
        while _step(search, problem, trial):
            due = time.monotonic() - saved >= CHECKPOINT_SECONDS
            if checkpoint is not None and search._resumable and due:
                trial.save(checkpoint)
                saved = time.monotonic()
        _recommend(search, trial, final=True)
        score_traces(trial, problem)
    trial.complete = True
    if checkpoint is not None:
        trial.save(checkpoint)
    return trial


def score_traces(trial: Trial, problem: Problem) -> None:
    """Score each set that the trial recommended."""
    for rule, trace in trial.traces.items():
        trace.scores = problem.scoring.trace(problem, trace.designs, rule)


def code_digest(problem: Problem, kind: type[Method], *, shipped: bool = False) -> str:
    """A hash of the code that runs a search, a hyphen, and a hash of the code that scores it.

    shipped: of that code as it was shipped.
    """
    modules = [__name__, *(base.__module__ for base in kind.__mro__)]
    users_code = [digests.of_callable(kind), getattr(kind, "_source", "")]
    search = digests.digest(digests.of_modules(modules, shipped=shipped), users_code)
    # A paper's problems are defined beside its scoring.
    scoring = type(problem.scoring).__module__
    modules = [scoring, scoring.rpartition(".")[0] + ".problems"]
    return f"{search}-{digests.of_modules(modules, shipped=shipped)}"


def starts_alike(saved: Trial, method: str | type[Method], problem: Problem) -> bool:
    """Whether the first steps of a saved trial come out the same when they are run again.

    This is how we notice a change in a user's function or class, which may read any file or variable.
    """
    search = _create(method, problem, saved.seed, saved.settings)
    if not isinstance(method, str) and not _proposes_alike(search, saved):
        return False
    if problem is problems.namesake(problem):
        return True
    first = slice(saved.initial_size)
    Y, slack = observe(_create(method, problem, saved.seed, saved.settings), saved.X[first], problem)
    return _same(Y, saved.Y[first]) and _same(slack, saved.slack[first])


def observe(search: Method, X: Array, problem: Problem | None = None) -> tuple[Array, Array]:
    """Evaluate designs as the method would see them: objectives (n, M) and slacks (n, V)."""
    problem = problem or search.problem
    if not (problem.noisy_observations or search.observes_noise):
        return problem.evaluate(X), problem.slack(X)
    rng = np.random.default_rng([search.seed, 2, search.evaluations])
    draws = problem.noise.sample(len(X), rng, quasi=False)[:, None, :]
    return problem.outcomes(X, draws)[:, 0], problem.slack_outcomes(X, draws)[:, 0]


def sealed(problem: Problem) -> Problem:
    """The problem without its function, so that no evaluation can escape the count."""

    def refuse(X: Array) -> Array:
        raise UsageError(
            "The method called the problem's function, outside its budget. Return the designs from "
            "propose, and read their outcomes in self.Y and self.slack."
        )

    return replace(problem, function=refuse, constraints=problem.constraints and refuse)


def _create(
    method: str | type[Method], problem: Problem, seed: int, settings: dict[str, Value]
) -> Method:
    """Create the method. A user's class gets a problem whose function it cannot call."""
    given = problem if isinstance(method, str) else sealed(problem)
    return methods.create(method, given, seed=seed, **settings)


def _step(search: Method, problem: Problem, trial: Trial) -> bool:
    """Take one step, and say whether there was one to take."""
    remaining = trial.budget - int(trial.step_evaluations[1:].sum())
    if search.evaluations and remaining <= 0:
        return False
    # Processor time, unlike the clock, does not depend on what else the machine is doing.
    start = time.process_time()
    X = _checked(problem, search.ask(remaining), "propose")
    if len(X) == 0:
        return False
    if search.evaluations and len(X) > remaining:
        raise UsageError(f"The method proposed {len(X)} designs, and its budget has {remaining}.")
    asked = time.process_time()
    Y, slack = observe(search, X, problem)
    observed = time.process_time()
    if search._keeps_all:
        # The record has data of its own, so that a method cannot change what it is scored on.
        trial.X = _appended(trial.X, X)
        trial.Y = _appended(trial.Y, Y)
        trial.slack = _appended(trial.slack, slack)
    search.tell(X, Y, slack)
    _recommend(search, trial, final=False)
    # Single precision is enough for a time, and makes the record smaller.
    seconds = np.float32(asked - start + time.process_time() - observed)
    trial.step_seconds = np.append(trial.step_seconds, seconds)
    trial.step_evaluations = np.append(trial.step_evaluations, len(X))
    return True


def _appended(earlier: Array, rows: Array) -> Array:
    # Until the first step, the count of slacks is not known.
    return np.vstack([earlier, rows]) if len(earlier) else rows.copy()


def _recommendation(search: Method, *, final: bool) -> dict[str, Array]:
    """The method's sets of designs, by the names of their rules."""
    sets = search.recommend(final=final)
    if not isinstance(sets, dict):
        sets = {DEFAULT_RULE: sets}
    if final and DEFAULT_RULE not in sets:
        raise UsageError(f"The method recommended no final set under the name '{DEFAULT_RULE}'.")
    return {rule: _checked(search.problem, X, "recommend").copy() for rule, X in sets.items()}


def _recommend(search: Method, trial: Trial, *, final: bool) -> None:
    for rule, designs in _recommendation(search, final=final).items():
        trace = trial.traces.setdefault(rule, Trace())
        if trace.evaluations[-1:] == [search.evaluations]:
            del trace.evaluations[-1], trace.designs[-1]
        trace.evaluations.append(search.evaluations)
        trace.designs.append(designs)
    if not search._keeps_all:
        trial.X, trial.Y, trial.slack = search.X, search.Y, search.slack
    trial.state, trial.events = search.state, search.events


def _checked(problem: Problem, X: Array, source: str) -> Array:
    try:
        return problem.designs(X) if np.size(X) else np.empty((0, problem.dimension))
    except (UsageError, TypeError, ValueError) as error:
        raise UsageError(f"The method's {source} returned no proper designs. {error}") from error


def _start(search: Method, problem: Problem, name: str, budget: int) -> Trial:
    return Trial(
        problem=label(problem),
        method=name,
        revision=search.revision,
        settings=asdict(search.settings),
        setting=search.settings.label(),
        seed=search.seed,
        budget=budget,
        X=search.X,
        Y=search.Y,
        slack=search.slack,
        step_seconds=np.empty(0),
        step_evaluations=np.empty(0, dtype=np.int64),
        versions=dict(_versions()),
        definition=definition(problem),
        code=code_digest(problem, type(search)),
    )


def _resume(
    search: Method, method: str | type[Method], problem: Problem, fresh: Trial, path: Path
) -> Trial:
    saved = Trial.load(path)
    if saved.problem.removesuffix(CHANGED) == problem.name:
        saved.problem = fresh.problem
    advice = "Name another checkpoint file."
    for name in ("problem", "method", "revision", "setting", "seed", "budget"):
        then, now = getattr(saved, name), getattr(fresh, name)
        if then != now:
            cause = f"its {name} is {then!r}, not {now!r}"
            raise StaleCheckpointError(f"{path} holds another trial: {cause}. {advice}")
    if saved.code not in ("", fresh.code):
        raise StaleCheckpointError(f"{path} was made by another version of the code. {advice}")
    if saved.definition not in ("", fresh.definition):
        if saved.complete or not _has_other_function(saved, problem):
            raise StaleCheckpointError(f"{path} is for another definition of the problem. {advice}")
        # A copy counts as a user's problem, so its start is evaluated again.
        problem = replace(problem)
        saved.definition = fresh.definition
    is_users = problem is not problems.namesake(problem)
    if is_users and search.observes_noise and not search._keeps_all:
        # It holds only means of noisy outcomes, against which a function cannot be checked.
        return fresh
    if not starts_alike(saved, method, problem):
        cause = "the function or the method now gives another start"
        raise StaleCheckpointError(f"{path} is of another trial: {cause}. {advice}")
    search.X, search.Y, search.slack = saved.X.copy(), saved.Y.copy(), saved.slack.copy()
    search.state, search.events = saved.state, saved.events
    search.evaluations = saved.evaluations
    return saved


def _has_other_function(saved: Trial, problem: Problem) -> bool:
    """Whether a record's problem differs from this one only in whose function it has.

    A user may have swapped a built-in function for their own, or back, to mend a crash. That must not
    cost them the trial so far.
    """
    if (built_in := problems.namesake(problem)) is None:
        return False
    functions: list[Callable[[Array], Array]] = [built_in.function, partial(built_in.function)]
    return saved.definition in [definition(replace(problem, function=f)) for f in functions]


def _proposes_alike(search: Method, saved: Trial) -> bool:
    """Whether a new method, told a record's outcomes, asks for and recommends its first designs."""
    trace = saved.traces.get(DEFAULT_RULE, Trace())
    recommended = dict(zip(trace.evaluations, trace.designs, strict=True))
    for count in saved.step_evaluations[: 1 + REPLAYED_STEPS]:
        rows = slice(search.evaluations, search.evaluations + count)
        spent = max(search.evaluations - saved.initial_size, 0)
        proposed = _checked(search.problem, search.ask(saved.budget - spent), "propose")
        if not _same(proposed, saved.X[rows]):
            return False
        search.tell(saved.X[rows], saved.Y[rows], saved.slack[rows])
        is_last = saved.complete and search.evaluations == saved.evaluations
        chosen = _recommendation(search, final=is_last).get(DEFAULT_RULE)
        if chosen is not None and not _same(chosen, recommended.get(search.evaluations, chosen)):
            return False
    return True


def _same(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=0)


@cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES + _FRAMEWORKS:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found

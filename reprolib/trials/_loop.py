"""The one trial loop: ask, observe, tell, recommend; then score."""

import platform
import time
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from reprolib import methods, problems
from reprolib._errors import UsageError
from reprolib._types import Array
from reprolib.methods._method import Method, Settings, Value
from reprolib.problems import Problem
from reprolib.problems._problem import DEFAULT_RULE
from reprolib.trials._record import Trace, Trial

CHECKPOINT_SECONDS = 5.0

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
    checkpoint: a file that keeps the trial's progress. A call that finds it carries on from there.
    settings: the method's options, such as `q=4` or `engine="botorch"`.
    """
    if isinstance(problem, str):
        problem = problems.get(problem)
    if not isinstance(budget, Integral) or int(budget) < 0:
        raise UsageError(f"The budget must be a whole number from 0, not {budget!r}.")
    own = isinstance(method, str)
    search = methods.create(method, problem if own else sealed(problem), seed=seed, **settings)
    trial = _start(search, str(method) if own else type(search).__name__, int(budget))
    if checkpoint is not None and Path(checkpoint).exists():
        trial = _resume(search, trial, Path(checkpoint))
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
        for rule, trace in trial.traces.items():
            trace.scores = problem.scoring.trace(problem, trace.designs, rule)
    trial.complete = True
    if checkpoint is not None:
        trial.save(checkpoint)
    return trial


def setting_label(settings: Settings) -> str:
    """Empty for a method's defaults, else like `n_xi=64,q=4`."""
    return ",".join(f"{name}={value}" for name, value in settings.changes().items())


def observe(search: Method, X: Array, problem: Problem | None = None) -> tuple[Array, Array]:
    """Evaluate designs as the method would see them: objectives (n, M) and slacks (n, V)."""
    problem = problem or search.problem
    if not (problem.noisy_observations or search._observes_noise):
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


def _step(search: Method, problem: Problem, trial: Trial) -> bool:
    """Take one step, and say whether there was one to take."""
    remaining = trial.budget - int(trial.step_evaluations[1:].sum())
    if search.evaluations and remaining <= 0:
        return False
    # Processor time, unlike the clock, does not depend on what else the machine is doing.
    start = time.process_time()
    if len(X := _checked(problem, search.ask(remaining), "propose")) == 0:
        return False
    if search.evaluations and len(X) > remaining:
        raise UsageError(f"The method proposed {len(X)} designs, and its budget has {remaining}.")
    asked = time.process_time()
    observations = observe(search, X, problem)
    observed = time.process_time()
    search.tell(X, *observations)
    _recommend(search, trial, final=False)
    # The further digits are noise, which would not compress.
    seconds = np.float32(asked - start + time.process_time() - observed)
    trial.step_seconds = np.append(trial.step_seconds, seconds)
    trial.step_evaluations = np.append(trial.step_evaluations, len(X))
    return True


def _recommend(search: Method, trial: Trial, *, final: bool) -> None:
    if not isinstance(sets := search.recommend(final=final), dict):
        sets = {DEFAULT_RULE: sets}
    if final and DEFAULT_RULE not in sets:
        raise UsageError(f"The method recommended no final set under the name '{DEFAULT_RULE}'.")
    for rule, designs in sets.items():
        trace = trial.traces.setdefault(rule, Trace())
        if trace.evaluations[-1:] == [search.evaluations]:
            del trace.evaluations[-1], trace.designs[-1]
        trace.evaluations.append(search.evaluations)
        trace.designs.append(_checked(search.problem, designs, "recommend").copy())
    trial.X, trial.Y, trial.slack = search.X, search.Y, search.slack
    trial.state, trial.events = search.state, search.events


def _checked(problem: Problem, X: Array, source: str) -> Array:
    try:
        return problem.designs(X) if np.size(X) else np.empty((0, problem.dimension))
    except (UsageError, TypeError, ValueError) as error:
        raise UsageError(f"The method's {source} returned no proper designs. {error}") from error


def _start(search: Method, name: str, budget: int) -> Trial:
    return Trial(
        problem=search.problem.name,
        method=name,
        revision=search.revision,
        settings=asdict(search.settings),
        setting=setting_label(search.settings),
        seed=search.seed,
        budget=budget,
        X=search.X,
        Y=search.Y,
        slack=search.slack,
        step_seconds=np.empty(0),
        step_evaluations=np.empty(0, dtype=np.int64),
        versions=dict(_versions()),
    )


def _resume(search: Method, fresh: Trial, path: Path) -> Trial:
    saved = Trial.load(path)
    for name in ("problem", "method", "revision", "setting", "seed", "budget"):
        if getattr(saved, name) != getattr(fresh, name):
            raise UsageError(
                f"{path} holds another trial: its {name} is {getattr(saved, name)!r}, "
                f"not {getattr(fresh, name)!r}. Name another checkpoint file."
            )
    search.X, search.Y, search.slack = saved.X, saved.Y, saved.slack
    search.state, search.events, search.evaluations = saved.state, saved.events, saved.evaluations
    return saved


@cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES + _FRAMEWORKS:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found

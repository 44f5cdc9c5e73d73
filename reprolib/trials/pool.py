"""Many trials at once, on this machine's cores."""

import errno
import multiprocessing
import os
import pickle
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from statistics import mean, median
from types import ModuleType
from typing import Any, Protocol, TypeVar

import cloudpickle

from reprolib import paths, problems
from reprolib.errors import UsageError
from reprolib.methods.method import Method
from reprolib.problems.problem import VARIANT
from reprolib.trials.grid import TrialSpec
from reprolib.trials.loop import starts_alike
from reprolib.trials.processes import become_worker, first_done, no_strays
from reprolib.trials.record import Trial
from reprolib.trials.store import Store, set_aside

Outcome = tuple[TrialSpec, str | None]
"""A trial, and the reason if it failed."""

_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES)
_RESCORING_SECONDS = 0.5


class _OfMethod(Protocol):
    @property
    def kind(self) -> type[Method]: ...


Run = TypeVar("Run", bound=_OfMethod)


def run_locally(specs: Sequence[TrialSpec], store: Store, jobs: int) -> Iterator[Outcome]:
    """Run trials into a store, in order, yielding each as it ends. One failure stops no other.

    A store that cannot be written would fail them all in turn, so that ends the run.
    """
    for group in by_framework(specs):
        with closing(map_locally(_run, [(store, spec) for spec in group], jobs)) as calls:
            for (_, spec), future in calls:
                error = future.exception()
                if isinstance(error, OSError) and error.errno in _UNWRITABLE:
                    raise UsageError(f"Cannot write under {store.directory}: {error.strerror}.")
                yield spec, explain(error) if error else None


def map_locally(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], jobs: int
) -> Generator[tuple[tuple[Any, ...], Future[Any]], None, None]:
    """Make calls in worker processes, yielding each call's arguments and future as it ends.

    A pool fails all its calls when one of its workers is killed. So each worker is a pool of its
    own, which gets one call at a time, and is replaced if it dies. That also keeps clear of
    the limit of 61 workers that Windows sets for one pool.
    """
    waiting = deque(calls)
    pools = [_new_worker() for _ in range(min(jobs, len(calls)))]
    running: dict[Future[Any], tuple[int, tuple[Any, ...]]] = {}

    def start_next(worker: int) -> None:
        arguments = waiting.popleft()
        try:
            future = _submit(pools[worker], function, arguments)
        except BrokenExecutor:
            pools[worker].shutdown()
            pools[worker] = _new_worker()
            future = _submit(pools[worker], function, arguments)
        running[future] = worker, arguments

    try:
        with no_strays():
            for worker in range(len(pools)):
                start_next(worker)
            while running:
                for future in first_done(running):
                    worker, arguments = running.pop(future)
                    if waiting:
                        start_next(worker)
                    yield arguments, future
    finally:
        for pool in pools:
            pool.shutdown(cancel_futures=True)


def explain(error: BaseException) -> str:
    """Why a call in a worker failed, in one line."""
    if isinstance(error, BrokenExecutor):
        return "Its process was killed, perhaps for lack of memory: try fewer --jobs."
    return str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"


def by_framework(runs: Sequence[Run]) -> list[list[Run]]:
    """Runs in groups that may share a process: torch and TensorFlow must not."""
    groups: dict[bool, list[Run]] = defaultdict(list)
    for run in runs:
        groups[run.kind.framework == "tensorflow"].append(run)
    # A cluster's worker may load both. TensorFlow goes last: torch can crash if it loads second.
    return [groups[key] for key in sorted(groups)]


def to_do(specs: Iterable[TrialSpec], store: Store) -> dict[TrialSpec, float]:
    """The trials that a store lacks, each with the processor time that it is expected to take."""
    lacking = [spec for spec in specs if store.load(spec) is None]
    rescored = {spec: _RESCORING_SECONDS for spec in lacking if store.to_rescore(spec)}
    return estimate_seconds(lacking) | rescored


def recheck_entrants(specs: Iterable[TrialSpec], store: Store) -> None:
    """Set aside the saved trials of a user's method wherever its first steps now differ."""
    checked = set()
    for spec in specs:
        folder = (store.directory / spec.path).parent
        if spec.entrant is None or folder in checked or (trial := store.load(spec)) is None:
            continue
        checked.add(folder)
        with spec.entrant.blamed():
            is_alike = starts_alike(trial, spec.kind, problems.get(spec.problem))
        if not is_alike:
            # Move the checked trial last. After an interruption, it then shows the change again.
            for path in sorted(folder.glob("*.npz"), key=lambda path: path.name == spec.path.name):
                set_aside(path)


def estimate_seconds(specs: Sequence[TrialSpec]) -> dict[TrialSpec, float]:
    """The processor time of each trial, from the step times in the shipped records of its arm.

    An arm with no record takes the median cost of an evaluation for its method, or for all methods.
    """
    shipped = Store(paths.TRIALS)
    rates = {}
    for arm in {replace(spec, seed=0) for spec in specs}:
        folder = shipped.directory / arm.problem.partition(VARIANT)[0] / arm.path.parent.name
        pattern = f"{arm.setting or 'default'}_budget*.npz"
        records = sorted(folder.glob(pattern)) or sorted(folder.glob("default_*.npz"))
        records = records or sorted(folder.glob("*.npz"))
        # The first seeds may have run on another processor than the last.
        sample = records[:: max(len(records) // 4, 1)]
        if trials := [trial for trial in map(shipped.read, sample) if trial is not None]:
            rates[arm] = mean(_seconds_per_evaluation(trial, arm) for trial in trials)

    def rate(spec: TrialSpec) -> float:
        if (arm := replace(spec, seed=0)) in rates:
            return rates[arm]
        same_method = [value for other, value in rates.items() if other.method == spec.method]
        return median(same_method or list(rates.values()) or [0.1])

    return {spec: max(rate(spec) * spec.budget, 0.1) for spec in specs}


def _seconds_per_evaluation(trial: Trial, spec: TrialSpec) -> float:
    """A record's seconds per evaluation, scaled up where the spec's `costly` settings are larger."""
    factor = 1.0
    for name in spec.settings.costly:
        if name in trial.settings:
            factor *= max(getattr(spec.settings, name) / trial.settings[name], 1)
    return factor * float(trial.step_seconds.sum()) / max(trial.budget, 1)


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), become_worker, (os.getpid(),))


def _submit(
    pool: ProcessPoolExecutor, function: Callable[..., Any], arguments: tuple[Any, ...]
) -> Future[Any]:
    """Send a call to a worker, with whatever code a script or a notebook has defined for it."""
    try:
        call = cloudpickle.dumps((function, arguments))
    except (TypeError, pickle.PicklingError) as error:
        raise UsageError(
            f"A function or class reads something that cannot go to another process ({error}). "
            "Open or create that inside it."
        ) from error
    # A new worker would run the user's script again, unless that has a guard against it.
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        return pool.submit(_call, call)
    finally:
        sys.modules["__main__"] = script


def _call(call: bytes) -> Any:
    function, arguments = pickle.loads(call)
    return function(*arguments)


def _run(store: Store, spec: TrialSpec) -> None:
    # Another run that shares the store may have finished this trial since it was queued.
    if store.load(spec) is None:
        store.run(spec)

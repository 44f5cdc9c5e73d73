"""A directory of trial records, read together with read-only directories behind it."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from reprolib import paths, problems
from reprolib.problems.definition import definition, shipped_definition
from reprolib.trials.grid import TrialSpec
from reprolib.trials.loop import code_digest, score_traces
from reprolib.trials.record import DamagedRecordError, StaleCheckpointError, Trial
from reprolib.trials.verify import FAILED, check_observations


class Store:
    """Writes go to `directory`. Reads try each of `fallbacks` first, and then that."""

    def __init__(self, directory: Path, *fallbacks: Path) -> None:
        self.directory = directory
        self.fallbacks = fallbacks

    @classmethod
    def for_profile(cls, profile: str, out: Path, *, fresh: bool = False) -> "Store":
        """The store of a run that writes under `out`. `quick` and `fresh` ignore shipped trials."""
        if fresh or profile == "quick":
            return cls(out / "trials")
        return cls(out / "trials", paths.TRIALS)

    def load(self, spec: TrialSpec) -> Trial | None:
        """The finished record that today's code would make of a trial, or None.

        A damaged file draws a warning.
        """
        for trial in self._records(spec):
            if is_current(trial, spec):
                return trial
        return None

    def to_rescore(self, spec: TrialSpec) -> Trial | None:
        """A record whose search is still current, so that at most its scores need computing again."""
        search = _code(spec).partition("-")[0]
        for trial in self._records(spec):
            same_search = trial.code.partition("-")[0] == search
            if same_search and is_current(replace(trial, code=_code(spec)), spec):
                return trial
        return None

    def save(self, spec: TrialSpec, trial: Trial) -> None:
        """Keep a finished trial. A damaged or stale file in its place is set aside, not lost."""
        path = self.directory / spec.path
        if path.exists():
            old = self.read(path)
            if old is None or not is_current(old, spec):
                set_aside(path)
        trial.save(path)

    def run(self, spec: TrialSpec) -> Trial:
        """Run a trial or resume it, and save it. If only its scoring changed, just score it again."""
        checkpoint = (self.directory / spec.path).with_suffix(".partial")
        trial = self.to_rescore(spec)
        # A problem's function shares a hash with its scoring, so check that its values still hold.
        if trial is not None and check_observations(trial)[0] != FAILED:
            score_traces(trial, problems.get(spec.problem))
            trial.code = _code(spec)
        else:
            trial = resume_or_restart(spec.run, checkpoint)
        self.save(spec, trial)
        checkpoint.unlink(missing_ok=True)
        return trial

    @staticmethod
    def read(path: Path) -> Trial | None:
        """The record in a file. None if there is no file, or, with a warning, a damaged one."""
        try:
            return Trial.load(path)
        except FileNotFoundError:
            return None
        except DamagedRecordError as error:
            warnings.warn(f"{error} It is not used.", stacklevel=2)
            return None

    def _records(self, spec: TrialSpec) -> Iterator[Trial]:
        for directory in (*self.fallbacks, self.directory):
            if (trial := self.read(directory / spec.path)) is None:
                continue
            if directory == paths.TRIALS and not is_current(trial, spec):
                # A maintainer vouches that the shipped code still makes the shipped trials.
                trial.code = _code(spec, shipped=True)
                trial.definition = shipped_definition(spec.problem)
                if is_outgoing(spec.path):
                    trial.revision = spec.kind.revision
            yield trial


def resume_or_restart(run: Callable[[Path], Trial], checkpoint: Path) -> Trial:
    """Run a trial from its checkpoint. A damaged or stale one is set aside first."""
    try:
        return run(checkpoint)
    except (DamagedRecordError, StaleCheckpointError):
        set_aside(checkpoint)
        return run(checkpoint)


def is_trial_of(trial: Trial, spec: TrialSpec) -> bool:
    """Whether a record is of the spec's trial, and finished, whatever code made it.

    A setting that the record predates counts as its default, so adding one makes nothing stale.
    """
    wanted = (spec.problem, spec.method, spec.setting, spec.seed, spec.budget)
    found = (trial.problem, trial.method, trial.setting, trial.seed, trial.budget)
    has_settings = trial.settings.items() <= asdict(spec.settings).items()
    return trial.complete and found == wanted and has_settings


def is_current(trial: Trial, spec: TrialSpec) -> bool:
    """Whether a record is of the spec's trial, and made by the code that would make it now."""
    now = (spec.kind.revision, definition(problems.get(spec.problem)), _code(spec))
    return is_trial_of(trial, spec) and (trial.revision, trial.definition, trial.code) == now


def is_edited(spec: TrialSpec) -> bool:
    """Whether a trial's method, problem or scoring is not as it was shipped."""
    same_problem = definition(problems.get(spec.problem)) == shipped_definition(spec.problem)
    return not same_problem or _code(spec) != _code(spec, shipped=True)


def is_outgoing(path: Path) -> bool:
    """Whether `outgoing.txt` lists a shipped record: an old one, used until all are replaced."""
    return any(map(path.match, _outgoing_patterns()))


def set_aside(path: Path) -> None:
    """Rename a file so that no store reads it again. Nothing is deleted."""
    target = path.with_name(f"{path.name}.set-aside")
    for count in itertools.count(2):
        if not target.exists():
            break
        target = path.with_name(f"{path.name}.set-aside{count}")
    # Another run that shares the store may have been quicker.
    with suppress(FileNotFoundError):
        path.rename(target)


@cache
def _outgoing_patterns() -> list[str]:
    listing = paths.TRIALS / "outgoing.txt"
    return listing.read_text(encoding="utf-8").split() if listing.exists() else []


def _code(spec: TrialSpec, *, shipped: bool = False) -> str:
    return _code_of_arm(replace(spec, seed=0), shipped)


@cache
def _code_of_arm(spec: TrialSpec, shipped: bool) -> str:
    return code_digest(problems.get(spec.problem), spec.kind, shipped=shipped)

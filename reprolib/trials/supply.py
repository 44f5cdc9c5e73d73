"""A notebook's trials: from the shipped store, from the output folder, or run here and now."""

import pickle
from collections.abc import Mapping, Sequence
from pathlib import Path

from reprolib import paths, problems, steering
from reprolib.errors import UsageError
from reprolib.methods.method import Value
from reprolib.trials.blind import new_specs
from reprolib.trials.grid import Arm, TrialSpec, distinct_specs
from reprolib.trials.paper import Paper
from reprolib.trials.pool import to_do
from reprolib.trials.record import Trial
from reprolib.trials.results import TrialSet
from reprolib.trials.store import Store
from reprolib.wording import count, duration


def trials(
    paper: Paper,
    declared: Sequence[Arm],
    profile: str,
    settings: Mapping[str, Value],
    seeds: int | None,
) -> TrialSet:
    """The trials of some of a paper's arms, with other `settings` where an arm leaves them free."""
    steered = steering.current()
    if steered and steered.asked:
        return _asked(declared, steered.asked)
    grid = [arm.with_settings(settings) for arm in declared]
    if steered and steered.retest:
        return _retested(paper, grid, steered.retest)
    fresh = steered is not None and steered.fresh
    store = Store.for_profile(profile, paths.output_directory(), fresh=fresh)
    specs = distinct_specs(grid, profile, seeds)
    absent = set()
    if profile == "stored" and not (fresh or seeds):
        # This profile reports a shipped trial that is missing, and does not make up for it.
        shipped = distinct_specs(declared, profile)
        absent = {spec for spec in shipped if not (paths.TRIALS / spec.path).exists()}
    found = {spec: None if spec in absent else store.load(spec) for spec in specs}
    lacking = [spec for spec in specs if found[spec] is None and spec not in absent]
    if lacking and steered:
        raise UsageError(f"The trial {lacking[0]} failed, or its notebook does not declare it.")
    if lacking:
        seconds = sum(to_do(lacking, store).values())
        print(f"{count(len(lacking), 'trial')} to do: about {duration(seconds)}.", flush=True)
        found |= {spec: store.run(spec) for spec in lacking}
    return _as_set(profile, found)


def _asked(declared: Sequence[Arm], asked: steering.Asked) -> TrialSet:
    """Load the trials prepared for a question: those for these arms, then the reader's methods'."""
    of_arm, entered = pickle.loads(Path(asked.trials).read_bytes())
    keys = dict.fromkeys(arm.key for arm in declared)
    benchmarks = {arm.benchmark for arm in declared}
    ours = [trial for key in keys for trial in of_arm.get(key, [])]
    theirs = [trial for trial in entered if problems.benchmark(trial.problem) in benchmarks]
    return TrialSet("stored", ours + theirs)


def _retested(paper: Paper, grid: Sequence[Arm], retest: steering.Retest) -> TrialSet:
    """The new trials of those arms that the retested claims rest on."""
    evidence = [arm for name in retest.claims for arm in paper.evidence.get(name, grid)]
    needed = set(distinct_specs(evidence, "paper", 1))
    grid = [arm for arm in grid if arm.specs("paper", 1)[0] in needed]
    specs = [spec for arm in grid for spec in new_specs(retest, arm)]
    store = Store(Path(retest.store))
    return _as_set("retest", {spec: store.load(spec) for spec in specs})


def _as_set(profile: str, found: Mapping[TrialSpec, Trial | None]) -> TrialSet:
    present = [trial for trial in found.values() if trial is not None]
    return TrialSet(profile, present, [spec for spec, trial in found.items() if trial is None])

"""The two stages of a run, trials and then notebooks, with their progress and their summary."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from reprolib import digests, methods, papers, paths
from reprolib.cli import notebooks, shipping, summary
from reprolib.cli.targets import Job, resolve
from reprolib.errors import UsageError
from reprolib.folders import FOLDERS
from reprolib.frameworks import MissingFrameworkError, needs
from reprolib.limits import MOST_SEEDS, check_count, whole
from reprolib.outputs import Outputs
from reprolib.trials.cluster import connect, run_on_cluster
from reprolib.trials.grid import Arm, TrialSpec, distinct_specs
from reprolib.trials.pool import run_locally, to_do
from reprolib.trials.processes import worker_count
from reprolib.trials.store import Store, is_edited
from reprolib.wording import count, duration


def run(options: Namespace) -> int:
    """`reprolib run`: run the missing trials, then the notebooks. Returns the exit status."""
    is_plain = _is_plain(options)
    asked = resolve(options.targets, options.parameters, adopt=options.update_notebooks)
    asked = [replace(job.changed({"profile": options.profile}), fresh=options.fresh) for job in asked]
    live = [job for job in asked if options.profile != "stored" or job.needs_new_trials]
    left_out = {} if options.scheduler else {job.name: lacks(job.arms) for job in live}
    jobs = [job for job in asked if not left_out.get(job.name)]
    live = [job for job in live if not left_out.get(job.name)]
    specs = _specs([(job.arms, job.changes.get("seeds")) for job in live], options.profile)
    out = output_directory(options, [path for job in jobs for path in notebooks.outputs(job)])

    failures = _run_trials(specs, out, options) if specs else []
    if options.scheduler and not specs:
        print("The stored profile runs no trials, so the cluster is not used.")
    costs = {job.name: notebooks.expected_seconds(job) for job in jobs}
    workers = worker_count(options.jobs)
    announce(costs.values(), "notebook run", workers)
    if options.estimate:
        return 0

    finished = []
    outcomes: Any = notebooks.execute_all(jobs, out, workers)
    with closing(outcomes):
        for job, execution in _progress(outcomes, costs, lambda job: job.name):
            if isinstance(execution.failure, MissingFrameworkError):
                left_out[job.name] = execution.failure
            elif execution.failure:
                failures.append(f"{job.name}: {execution.failure}")
            else:
                finished.append((job, execution))
    lacking = [(job, lack) for job in asked if (lack := left_out.get(job.name))]
    if len(lacking) == len(asked):
        raise lacking[0][1]

    summary.of_run(options, jobs, finished, out)
    if is_plain:
        failures += _against_shipped(finished, out, ships=options.update_notebooks)
    summary.of_left_out(lacking)
    return report(failures)


def _is_plain(options: Namespace) -> bool:
    """Whether a run has the default options, in a checkout, and so should reproduce `figures/`.

    If not, --update-notebooks is refused.
    """
    unusual = {
        "-p": options.parameters,
        "--fresh": options.fresh,
        "--profile": options.profile != "stored",
        "--out": options.out,
        f"the variable {paths.OUT_VARIABLE}": os.environ.get(paths.OUT_VARIABLE),
        "an installed copy of reprolib": not paths.IS_CHECKOUT,
    }
    causes = [name for name, is_given in unusual.items() if is_given]
    if causes and options.update_notebooks:
        raise UsageError(f"--update-notebooks cannot go with {causes[0]}.")
    return not causes


def _against_shipped(
    finished: Sequence[tuple[Job, notebooks.Execution]], out: Path, *, ships: bool
) -> list[str]:
    """List what differs from `figures/`, and ship it if asked to. Returns a line for each failure."""
    lines, failures = [], []
    for job, execution in finished:
        if job.deviations:
            continue
        lines += shipping.differences(job, execution, out)
        try:
            if ships:
                shipping.ship(job, execution, out)
            else:
                shipping.restore_missing(job, execution, out)
        except UsageError as error:
            failures.append(f"{job.name}: {error}")
    if lines or any(job.artefacts and not job.deviations for job, _ in finished):
        print("Numbers that differ from the shipped ones:", *sorted(lines) or ["none"], sep="\n  ")
    if lines and not ships:
        print(f"The new files are in {out / 'figures'}. Only --update-notebooks ships them.")
    summary.of_reports(finished, out)
    return failures


def lacks(grid: Iterable[Arm]) -> MissingFrameworkError | None:
    """The error to show if some arms need torch or TensorFlow and it is not installed, or None."""
    try:
        for arm in grid:
            needs(methods.find(arm.method).framework)
    except MissingFrameworkError as error:
        return error
    return None


def trials(options: Namespace) -> int:
    """`reprolib trials`."""
    seeds = options.seeds and whole("--seeds", options.seeds, 1, MOST_SEEDS)
    # A paper stands for all its experiments, also those that no notebook reads yet.
    whole_papers = [name for name in options.targets or FOLDERS if name in FOLDERS]
    others = [target for target in options.targets if target not in FOLDERS]
    wanted = [(papers.find(name).arms(), seeds) for name in whole_papers]
    if others:
        wanted += [(job.arms, seeds or job.changes.get("seeds")) for job in resolve(others)]
    specs = _specs(wanted, options.profile)
    if options.methods:
        kinds = [methods.find(name) for name in options.methods]
        used = {spec.method for spec in specs}
        if unused := [name for name in options.methods if name not in used]:
            known = ", ".join(sorted(used)) or "none"
            raise UsageError(f"These targets have no trial of {unused[0]}. Their methods: {known}.")
        specs = [spec for spec in specs if spec.kind in kinds]
    return report(_run_trials(specs, output_directory(options), options))


def _specs(counts: Sequence[tuple[list[Arm], int | None]], profile: str) -> list[TrialSpec]:
    """The trials of some lists of arms, each given with its count of seeds or with None."""
    # An arm's first trial stands for the arm, so that a huge request is refused before it is built.
    asked: dict[TrialSpec, int] = {}
    for arms, seeds in counts:
        if seeds:
            asked |= dict.fromkeys(distinct_specs(arms, profile, 1), seeds)
    check_count(sum(asked.values()))
    specs = dict.fromkeys(spec for arms, n in counts for spec in distinct_specs(arms, profile, n))
    # Seed by seed, so that a run that is stopped early has covered every arm evenly.
    return sorted(specs, key=lambda spec: spec.seed)


def _run_trials(specs: Sequence[TrialSpec], out: Path, options: Namespace) -> list[str]:
    store = Store.for_profile(options.profile, out, fresh=options.fresh)
    costs = to_do(specs, store)
    print(f"{len(specs) - len(costs)} of {count(len(specs), 'trial')} exist already.")
    if not costs:
        return []
    if not (options.scheduler or options.estimate):
        costs = _runnable(costs)
    if digests.edited_modules() and any(map(is_edited, costs)):
        print(f"Edited: {', '.join(digests.edited_modules())}. What that touches is done again.")
    if stale := [spec for spec in costs if (store.directory / spec.path).exists()]:
        print(f"{len(stale)} in {store.directory} came from other code, and will be set aside.")
    with Workers(options) as workers:
        announce(costs.values(), "trial", workers.count)
        return [] if options.estimate else workers.run(costs, store)


def _runnable(costs: dict[TrialSpec, float]) -> dict[TrialSpec, float]:
    """Leave out, and name, the trials that a light install cannot run. Raises if that is all."""
    kept = costs
    for method in dict.fromkeys(spec.method for spec in costs):
        try:
            needs(methods.find(method).framework)
        except MissingFrameworkError as lack:
            kept = {spec: seconds for spec, seconds in kept.items() if spec.method != method}
            if not kept:
                raise
            print(f"Left out: the trials of {method}. {lack}")
    return kept


class Workers(ExitStack):
    """This machine's cores or, with `--scheduler`, a cluster."""

    def __init__(self, options: Namespace) -> None:
        super().__init__()
        self._client = None
        self.count = worker_count(options.jobs)
        if options.scheduler:
            self._client = self.enter_context(connect(options.scheduler))
            self.count = max(len(self._client.nthreads()), 1)

    def run(self, costs: dict[TrialSpec, float], store: Store) -> list[str]:
        """Run trials, each given with its expected seconds. Returns a line for each that failed."""
        specs = list(costs)
        if not specs:
            return []
        outcomes: Any
        if self._client:
            outcomes = run_on_cluster(specs, store, self._client)
        else:
            for spec in specs:
                needs(spec.kind.framework)
            outcomes = run_locally(specs, store, self.count)
        with closing(outcomes):
            progress = _progress(outcomes, costs, lambda spec: spec)
            failures = [f"{spec}: {error}" for spec, error in progress if error]
        if failures:
            print(
                f"{len(failures)} of {count(len(specs), 'trial')} failed. The others are kept. "
                "The same command resumes."
            )
        return failures


def output_directory(options: Namespace, files: Sequence[Path] = ()) -> Path:
    """The output folder, once it is known that it can take these `files`."""
    out = paths.output_directory(options.out)
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise UsageError(f"Cannot write under {out}: a file is in the way.")
    if files and out == paths.ROOT:
        raise UsageError("--out must not be the project's root: it would overwrite figures/.")
    Outputs(out).check(files)
    if not options.estimate:
        try:
            # A full disk shows now, and not after hours of work.
            probe = out / f".probe{os.getpid()}"
            paths.write_atomically(probe, bytes(2**20))
            probe.unlink()
        except OSError as error:
            raise UsageError(f"Cannot write under {out}: {error.strerror}.") from error
    return out


def _progress(outcomes: Iterator[Any], costs: dict[Any, float], key: Any) -> Iterator[Any]:
    """Pass outcomes through a bar that advances by expected time, so that its estimate is fair."""
    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
    with tqdm(total=sum(costs.values()) + 1e-6, bar_format=layout, smoothing=0) as bar:
        for done, (item, error) in enumerate(outcomes, start=1):
            bar.set_postfix_str(f"{done} of {len(costs)} done", refresh=False)
            bar.update(costs[key(item)])
            yield item, error


def announce(costs: Iterable[float], noun: str, workers: int) -> None:
    each = list(costs)
    seconds = max(sum(each) / workers, *each, 0)
    how_many = count(len(each), noun)
    print(f"{how_many} to do: about {duration(seconds)} on {count(workers, 'core')}.", flush=True)


def report(failures: Sequence[str]) -> int:
    for failure in failures:
        print(f"FAILED {failure}", file=sys.stderr)
    return 1 if failures else 0

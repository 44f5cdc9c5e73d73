"""The two stages of a run, trials and then notebooks, with their progress and their summary."""

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from reprolib import methods, paths
from reprolib.cli import notebooks
from reprolib.cli.targets import Job, resolve
from reprolib.errors import UsageError
from reprolib.frameworks import MissingFrameworkError, needs
from reprolib.limits import MOST_SEEDS, MOST_TRIALS, whole
from reprolib.outputs import Outputs
from reprolib.report import catalogue, reports
from reprolib.report.article import UNPUBLISHED_VARIABLE
from reprolib.report.book import FRESH_VARIABLE
from reprolib.trials.cluster import connect, run_on_cluster
from reprolib.trials.grid import Cell, TrialSpec, distinct_specs
from reprolib.trials.originals import record_notebooks
from reprolib.trials.paper import REPORT
from reprolib.trials.pool import estimate_seconds, run_locally
from reprolib.trials.processes import worker_count
from reprolib.trials.store import Store


def run(options: Namespace) -> int:
    """`reprolib run`."""
    altered = options.parameters or options.fresh or options.profile != "stored"
    redirected = options.out or os.environ.get(paths.OUT_VARIABLE)
    plain = paths.IS_CHECKOUT and not (altered or redirected)
    if options.update_notebooks and not plain:
        raise UsageError("--update-notebooks needs a checkout, and no option but --jobs.")
    jobs = resolve(options.targets, options.parameters, adopt=options.update_notebooks)
    jobs = [job.changed({"profile": options.profile}) for job in jobs]
    costs = {job.name: notebooks.expected_seconds(job) for job in jobs}
    live = options.profile != "stored" or options.fresh
    here = [job for job in jobs if (live or job.needs_new_trials) and not options.scheduler]
    left_out = {job.name: lack for job in here if (lack := lacks(job.cells))}
    asked, jobs = jobs, [job for job in jobs if job.name not in left_out]
    specs = _specs([job for job in jobs if live or job.needs_new_trials], options.profile)
    out = output_directory(options, [path for job in jobs for path in notebooks.outputs(job)])
    workers = worker_count(options.jobs)

    failures = []
    if options.scheduler and not specs:
        print("The stored profile runs no trials, so the cluster is not used.")
    if specs:
        failures += _run_trials(specs, out, options)
    announce(costs.values(), "notebook run", workers)
    if options.estimate:
        return 0

    os.environ[FRESH_VARIABLE] = "1" if options.fresh else ""
    os.environ[UNPUBLISHED_VARIABLE] = "" if plain else "1"
    # Only the paper's own experiment may reach figures/.
    folders = {
        job.name: paths.FIGURES if plain and not job.deviations else out / "figures" for job in jobs
    }
    changes, finished = [], []
    outcomes: Any = notebooks.execute_all(jobs, out, workers)
    with closing(outcomes):
        for job, error in _progress(outcomes, costs, lambda job: job.name):
            if isinstance(error, MissingFrameworkError):
                left_out[job.name] = error
            elif error:
                failures.append(f"{job.name}: {error}")
            else:
                finished.append(job)
                if folders[job.name] == paths.FIGURES:
                    changes += notebooks.publish(job, out, everything=options.update_notebooks)
    if len(left_out) == len(asked):
        raise left_out[asked[0].name]
    for job in finished:
        if options.update_notebooks and not job.changes:
            try:
                notebooks.update_source(job, out)
                record_notebooks([job.path])
            except UsageError as error:
                failures.append(f"{job.name}: {error}")

    print(f"{len(finished)} of {len(jobs)} notebook runs finished: {out / 'notebooks'}")
    given = [name for name, _ in options.parameters]
    for job in jobs:
        if unasked := {k: v for k, v in job.deviations.items() if k not in given}:
            print(f"{job.name} is not the paper's experiment: {catalogue.describe(unasked)}.")
        if options.targets or given or unasked:
            _describe(job, job in finished, out, folders[job.name], given)
    made = Counter(folders[job.name] for job in finished for _ in job.artefacts)
    for folder, number in made.items():
        print(f"{count(number, 'figure or table', 'figures and tables')} made: {folder}")
    if made[paths.FIGURES] or changes:
        print("Numbers that differ from the shipped ones:", *sorted(changes) or ["none"], sep="\n  ")
    if changes and not options.update_notebooks and (out / "replaced").exists():
        print(f"The files that they replaced are in {out / 'replaced'}")
    for job in finished if plain else []:
        if job.notebook == REPORT:
            claims = reports.by_name(catalogue.claims(), job.paper.id)
            if lines := reports.outdated(job.paper.id, claims):
                print(f"The prose of {job.name} does not fit these verdicts:", *lines, sep="\n  ")
    for reason in dict.fromkeys(map(str, left_out.values())):
        print(f"Left out. {reason}")
        for job in asked:
            if str(left_out.get(job.name)) == reason:
                print(f"  {job.name}", *(artefact.name for artefact in job.artefacts))
    return report(failures)


def lacks(grid: Iterable[Cell]) -> MissingFrameworkError | None:
    """Why the trials of some cells cannot run in this install, if they cannot."""
    try:
        for cell in grid:
            needs(methods.find(cell.method).framework)
    except MissingFrameworkError as error:
        return error
    return None


def _describe(job: Job, finished: bool, out: Path, folder: Path, given: Sequence[str]) -> None:
    """Say where each artefact that was asked for is, and if the parameters made no difference."""
    if finished and not job.artefacts:
        print(f"{job.name}: {notebooks.executed_path(job, out)}")
    for artefact in job.artefacts:
        if job.asked and artefact.name not in job.asked:
            continue
        name = f"{job.paper.id}/{artefact.name}"
        suffix = ".png" if artefact.name.startswith("fig") else ".md"
        print(f"{name}: {folder / f'{name}{suffix}' if finished else 'NOT MADE'}")
        altered = [parameter for parameter in given if parameter != "benchmark"]
        if finished and altered and not notebooks.change(job, artefact, out):
            print(f"  UNCHANGED by {', '.join(altered)}: its numbers are the shipped ones.")


def trials(options: Namespace) -> int:
    """`reprolib trials`."""
    seeds = options.seeds and whole("--seeds", options.seeds, 1, MOST_SEEDS)
    specs = _specs(resolve(options.targets), options.profile, seeds)
    if options.methods:
        kinds = [methods.find(name) for name in options.methods]
        for name in set(options.methods) - (used := {spec.method for spec in specs}):
            known = ", ".join(sorted(used)) or "none"
            raise UsageError(f"These targets have no trial of {name}. Their methods: {known}.")
        specs = [spec for spec in specs if spec.kind in kinds]
    return report(_run_trials(specs, output_directory(options), options))


def _specs(jobs: Sequence[Job], profile: str, seeds: int | None = None) -> list[TrialSpec]:
    counts = [(job.cells, seeds or job.changes.get("seeds")) for job in jobs]
    asked = {first: n for cells, n in counts if n for first in distinct_specs(cells, profile, 1)}
    check_count(sum(asked.values()))
    specs = dict.fromkeys(spec for cells, n in counts for spec in distinct_specs(cells, profile, n))
    # Seed by seed, so that a run that is stopped early has covered every cell evenly.
    return sorted(specs, key=lambda spec: spec.seed)


def check_count(trials: int) -> None:
    if trials > MOST_TRIALS:
        raise UsageError(
            f"That makes {trials:,} trials, and one command takes at most {MOST_TRIALS:,}. "
            "Ask for fewer seeds or fewer targets."
        )


def _run_trials(specs: Sequence[TrialSpec], out: Path, options: Namespace) -> list[str]:
    store = Store.for_profile(options.profile, out, fresh=options.fresh)
    lacking = [spec for spec in specs if store.load(spec) is None]
    print(f"{len(specs) - len(lacking)} of {count(len(specs), 'trial')} exist already.")
    if not lacking:
        return []
    if stale := sum((store.directory / spec.path).exists() for spec in lacking):
        print(f"{stale} in {store.directory} came from other code, and will be set aside.")
    costs = estimate_seconds(lacking)
    with Workers(options) as workers:
        announce(costs.values(), "trial", workers.count)
        return [] if options.estimate else workers.run(costs, store)


class Workers(ExitStack):
    """This machine's cores or, with `--scheduler`, a cluster."""

    def __init__(self, options: Namespace) -> None:
        super().__init__()
        self._client = options.scheduler and self.enter_context(connect(options.scheduler))
        self.count = (
            max(len(self._client.nthreads()), 1) if self._client else worker_count(options.jobs)
        )

    def run(self, costs: dict[TrialSpec, float], store: Store) -> list[str]:
        """Run trials, each given with its expected seconds. Returns a line for each that failed."""
        if not (specs := list(costs)):
            return []
        for spec in [] if self._client else specs:
            needs(spec.kind.framework)
        outcomes: Any = (
            run_on_cluster(specs, store, self._client)
            if self._client
            else run_locally(specs, store, self.count)
        )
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
    out = Path(options.out).resolve() if options.out else paths.output_directory()
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise UsageError(f"Cannot write under {out}: a file is in the way.")
    if files and out == paths.ROOT:
        raise UsageError("--out must not be the project's root: it would overwrite figures/.")
    Outputs(out).check(files)
    if not options.estimate:
        try:
            paths.write_atomically(probe := out / f".probe{os.getpid()}", bytes(2**20))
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
    to_do = count(len(each), noun)
    print(f"{to_do} to do: about {duration(seconds)} on {count(workers, 'core')}.", flush=True)


def duration(seconds: float) -> str:
    amount, unit = (seconds / 3600, "hours") if seconds > 5400 else (seconds / 60, "minutes")
    return f"{amount:.1f} {unit}" if seconds > 90 else f"{seconds:.0f} seconds"


def count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or f'{one}s'}"


def report(failures: Sequence[str]) -> int:
    for failure in failures:
        print(f"FAILED {failure}", file=sys.stderr)
    return 1 if failures else 0

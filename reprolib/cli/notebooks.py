"""Executing notebooks in parallel, each into a scratch folder first."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from reprolib.cli.targets import Job
from reprolib.errors import UsageError
from reprolib.frameworks import MissingFrameworkError
from reprolib.outputs import Outputs
from reprolib.report import kernel
from reprolib.report.changes import OTHER_NUMBERS, label, unlabelled
from reprolib.steering import Steering
from reprolib.trials.paper import REPORT, source
from reprolib.trials.processes import first_done, no_strays

_START_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Execution:
    """What came of a job: the files that it left under the output folder, or why it left none."""

    files: list[Path] = field(default_factory=list)
    failure: str | MissingFrameworkError | None = None

    def file(self, plain: Path) -> Path | None:
        """The file that it made for the path `plain`. Its name may have a label, like `@seeds=3`."""
        return next((path for path in self.files if unlabelled(path) == plain), None)


def expected_seconds(job: Job) -> float:
    """How long the notebook took when its outputs were last updated."""
    return _START_UP_SECONDS + source(job.path)["metadata"].get("reprolib", {}).get("seconds", 10)


def execute_all(jobs: Sequence[Job], out: Path, workers: int) -> Iterator[tuple[Job, Execution]]:
    """Execute jobs, the longest first, yielding each as it ends.

    Reports go last, since they read what the others made.
    """
    pool = ThreadPoolExecutor(workers)
    stopped = threading.Event()
    ordered = sorted(jobs, key=expected_seconds, reverse=True)
    reports = [job for job in ordered if job.notebook == REPORT]
    others = [job for job in ordered if job.notebook != REPORT]
    made: list[Path] = []
    with no_strays():
        try:
            for stage in (others, reports):
                futures = {pool.submit(execute, job, out, stopped, tuple(made)): job for job in stage}
                while futures:
                    for future in first_done(futures):
                        made += future.result().files
                        yield futures.pop(future), future.result()
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)


def execute(
    job: Job, out: Path, stopped: threading.Event | None = None, earlier: Sequence[Path] = ()
) -> Execution:
    """Execute a job in a kernel of its own. What is under `out` is replaced only on success.

    stopped: set once the whole run is interrupted, after which a job leaves nothing.
    earlier: the files that the run has made so far.
    """
    steering = Steering(
        out=str(out),
        changes=job.deviations,
        vouched=job.is_vouched,
        fresh=job.fresh,
        frames=job.frames,
        made=[path.as_posix() for path in earlier if path.parts[:2] == ("figures", job.paper.id)],
        retest=job.retest,
    )
    try:
        ran = kernel.run(job.path, job.injected, steering)
    except MissingFrameworkError as lack:
        return Execution(failure=lack)
    if stopped and stopped.is_set():
        return Execution(failure="It was interrupted.")
    try:
        return _keep(job, Outputs(out), ran)
    except (UsageError, OSError) as refusal:
        return Execution(failure=f"{ran.error or ''} {refusal}".strip())


def outputs(job: Job) -> list[Path]:
    """Each file that a job is expected to write or remove, relative to the output folder."""
    mark = label(job.deviations)
    figures = [Path("figures", file) for file in job.files(mark)]
    return [job.executed(mark), job.executed(".failed"), *figures]


def _keep(job: Job, out: Outputs, ran: kernel.Ran) -> Execution:
    """Carry a job's files into the output folder. Of a failed one, only the executed notebook."""
    made, notebook, error = ran.files, ran.notebook, ran.error
    names = {unlabelled(path).name for path in made}
    absent = [artefact.name for artefact in job.artefacts if f"{artefact.name}.csv" not in names]
    if absent and not error:
        error = f"It did not make {', '.join(absent)}."
    if error or notebook is None:
        if notebook is not None:
            out.write({job.executed(".failed"): notebook})
            error = f"{error}\n  See {out.root / job.executed('.failed')}"
        return Execution(failure=error)
    mark = label(job.deviations)
    if any(path.stem.endswith(label(OTHER_NUMBERS)) for path in made):
        mark = label(OTHER_NUMBERS)
    made = made | {job.executed(mark): notebook}
    out.write(made, obsolete=[job.executed(".failed")])
    return Execution(list(made))

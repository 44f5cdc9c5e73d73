"""Executing notebooks in parallel, and carrying what they made into the checkout."""

import json
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.cli import kernel
from reprolib.cli.targets import Job
from reprolib.digests import digest
from reprolib.errors import UsageError
from reprolib.frameworks import MissingFrameworkError
from reprolib.outputs import Outputs
from reprolib.report.book import SCRATCH_VARIABLE, claims_path
from reprolib.report.changes import CHANGES_VARIABLE
from reprolib.report.comparison import claim_differences, difference
from reprolib.report.widgets import WIDGET
from reprolib.trials.blind import RETEST_VARIABLE
from reprolib.trials.paper import REPORT, Artefact, source
from reprolib.trials.processes import first_done, no_strays

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# The site collapses a cell by its tag, and JupyterLab by its metadata.
_COLLAPSED: dict[str, dict[str, Any]] = {
    "hide-input": {"jupyter": {"source_hidden": True}},
    "remove-input": {"jupyter": {"source_hidden": True}},
    "hide-cell": {"jupyter": {"source_hidden": True, "outputs_hidden": True}, "collapsed": True},
}
_START_UP_SECONDS = 3.0

Failure = str | MissingFrameworkError | None
"""Why a job made nothing, if it did not."""


def expected_seconds(job: Job) -> float:
    """How long the notebook took when its outputs were last updated."""
    return _START_UP_SECONDS + source(job.path)["metadata"].get("reprolib", {}).get("seconds", 10)


def execute_all(jobs: Sequence[Job], out: Path, workers: int) -> Iterator[tuple[Job, Failure]]:
    """Execute jobs, the longest first, yielding each as it ends with the reason if it failed.

    Reports start once the caller has dealt with every other job, since they read what those made.
    """
    pool, stopped = ThreadPoolExecutor(workers), threading.Event()
    with no_strays():
        try:
            ordered = sorted(jobs, key=expected_seconds, reverse=True)
            for reports in (False, True):
                stage = [job for job in ordered if (job.notebook == REPORT) == reports]
                futures = {pool.submit(execute, job, out, stopped): job for job in stage}
                while futures:
                    for future in first_done(futures):
                        yield futures.pop(future), future.result()
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)


def execute(job: Job, out: Path, stopped: threading.Event | None = None) -> Failure:
    """Execute a job in a kernel of its own. Returns the reason if it failed.

    It writes into a scratch folder. What an earlier run left under `out` is replaced only on success.
    stopped: set once the whole run is interrupted, after which a job leaves nothing.
    """
    executed, failed = _executed(job), _executed(job, failed=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch, home = Path(name, "out"), Path(name, "home")
        (scratch / executed).parent.mkdir(parents=True)
        home.mkdir()
        variables = {
            paths.OUT_VARIABLE: str(out),
            SCRATCH_VARIABLE: str(scratch),
            CHANGES_VARIABLE: json.dumps(job.deviations),
            RETEST_VARIABLE: job.retest.as_json() if job.retest else "",
        }
        try:
            error = kernel.execute(job.path, scratch / executed, job.injected, variables, home)
        except MissingFrameworkError as lack:
            return lack
        files = [path.relative_to(scratch) for path in scratch.glob("*/**/*") if path.is_file()]
        made = {path: (scratch / path).read_bytes() for path in files}
    if stopped and stopped.is_set():
        return "It was interrupted."
    absent = [
        a.name for a in job.artefacts if Path("figures", job.paper.id, f"{a.name}.csv") not in made
    ]
    if absent and not error:
        error = f"It did not make {', '.join(absent)}."
    try:
        if not error:
            Outputs(out).write(made, obsolete=outputs(job))
        elif executed in made:
            Outputs(out).write({failed: made[executed]})
            error += f"\n  See {out / failed}"
    except (UsageError, OSError) as refusal:
        return f"{error or ''} {refusal}".strip()
    return error


def outputs(job: Job) -> list[Path]:
    """Each file that a job may write or remove, relative to the output folder."""
    # The answer to an earlier question has these too, which must not outlive its figure.
    ranks = [
        Path(job.paper.id, f"{a.name}.ranks.{end}") for a in job.artefacts for end in ("md", "csv")
    ]
    figures = [Path("figures", file) for file in [*_files(job), *ranks]]
    return [_executed(job), _executed(job, failed=True), *figures]


def executed_path(job: Job, out: Path) -> Path:
    return out / _executed(job)


def _executed(job: Job, *, failed: bool = False) -> Path:
    return Path("notebooks", f"{job.name}{'.failed' if failed else ''}.ipynb")


def change(job: Job, artefact: Artefact, out: Path) -> str | None:
    """How the numbers that a job made for an artefact differ from the shipped ones, if they do."""
    csv = Path(job.paper.id, f"{artefact.name}.csv")
    return difference(artefact, paths.FIGURES / csv, out / "figures" / csv)


def claim_changes(job: Job, out: Path) -> list[str]:
    """A line for each claim that a job made otherwise than it was shipped."""
    return claim_differences(paths.FIGURES / claims_file(job), out / "figures" / claims_file(job))


def publish(job: Job, out: Path, *, everything: bool) -> list[str]:
    """Copy a job's files into `figures/`. Returns a line for each artefact and claim that changed.

    Pictures differ in their bytes between machines, so unless `everything` is asked for, an artefact
    whose numbers agree is left alone. A file that is replaced may hold a reader's edit, so it is
    then kept in `replaced/` under `out`, with a hash in its name.
    """
    changes = {artefact.name: change(job, artefact, out) for artefact in job.artefacts}
    lines = [f"{job.paper.id}/{name}: {text}" for name, text in changes.items() if text]
    lines += claim_changes(job, out)
    for file in _files(job):
        made, shipped = out / "figures" / file, paths.FIGURES / file
        agrees = file.stem in changes and not changes[file.stem] and shipped.exists()
        if not (everything or agrees) and shipped.exists():
            old = shipped.read_bytes()
            if not made.exists() or old != made.read_bytes():
                kept = Path("replaced", file.with_stem(f"{file.stem}.{digest(old)}"))
                Outputs(out).write({kept: old})
        if made.exists() and (everything or not agrees):
            paths.write_atomically(shipped, made.read_bytes())
        elif not made.exists():
            shipped.unlink(missing_ok=True)
    return lines


def update_source(job: Job, out: Path) -> None:
    """Replace the committed notebook by its execution, less papermill's bookkeeping."""
    import nbformat

    if json.loads(job.path.read_text(encoding="utf-8")) != source(job.path):
        raise UsageError(f"{job.path} was edited during the run, and is left as it is.")
    notebook = nbformat.read(executed_path(job, out), as_version=4)
    seconds = sum(cell.metadata.get("papermill", {}).get("duration") or 0 for cell in notebook.cells)
    notebook.metadata = nbformat.from_dict(_METADATA | {"reprolib": {"seconds": round(seconds)}})
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        metadata: dict[str, Any] = {}
        for tag in tags:
            metadata |= {"tags": tags} | _COLLAPSED.get(tag, {})
        cell.metadata = nbformat.from_dict(metadata)
        for output in cell.get("outputs", []):
            # A widget dies with its kernel.
            output.get("data", {}).pop(WIDGET, None)
    paths.write_atomically(job.path, f"{nbformat.writes(notebook)}\n".encode())


def claims_file(job: Job) -> Path:
    """Where a job's claims are, inside a folder of figures."""
    return claims_path(Path(job.paper.id), job.notebook.name, job.benchmark)


def _files(job: Job) -> list[Path]:
    made = [Path(job.paper.id, a.name + suffix) for a in job.artefacts for suffix in a.suffixes]
    return [*made, claims_file(job)]

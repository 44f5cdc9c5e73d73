"""Executing notebooks in parallel, and carrying what they made into the checkout."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from reprolib import _paths
from reprolib.cli._targets import Job
from reprolib.papers._paper import REPORT, Artefact, source
from reprolib.report._book import PLANNED_VARIABLE, claims_path
from reprolib.report._compare import difference
from reprolib.report._sliders import WIDGET
from reprolib.trials._processes import no_strays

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


def expected_seconds(job: Job) -> float:
    """How long the notebook took when its outputs were last updated."""
    return _START_UP_SECONDS + source(job.path)["metadata"].get("reprolib", {}).get("seconds", 10)


def execute_all(jobs: Sequence[Job], out: Path, workers: int) -> Iterator[tuple[Job, str | None]]:
    """Execute jobs, the longest first, yielding each as it ends with the reason if it failed.

    Reports start once the caller has dealt with every other job, since they read what those made.
    """
    pool = ThreadPoolExecutor(workers)
    with no_strays():
        try:
            ordered = sorted(jobs, key=expected_seconds, reverse=True)
            for reports in (False, True):
                stage = [job for job in ordered if (job.notebook == REPORT) == reports]
                futures = {pool.submit(execute, job, out): job for job in stage}
                for future in as_completed(futures):
                    yield futures[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def execute(job: Job, out: Path) -> str | None:
    """Execute a job in a process of its own. Returns the reason if it failed."""
    executed = executed_path(job, out)
    executed.parent.mkdir(parents=True, exist_ok=True)
    for file in _files(job):
        (out / "figures" / file).unlink(missing_ok=True)
    arguments = [str(job.path), str(executed), json.dumps(dict(job.changes)), str(os.getpid())]
    for attempt in range(2):
        result = subprocess.run(
            [sys.executable, "-X", "utf8", "-m", "reprolib.cli._kernel", *arguments],
            env=os.environ | {_paths.OUT_VARIABLE: str(out), PLANNED_VARIABLE: "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        # Kernels that start together can pick the same port; that deserves one more try.
        if attempt or "Address already in use" not in result.stderr:
            break
        time.sleep(0.5)
    if result.returncode:
        return result.stdout.strip() or (result.stderr.strip() or "It was killed.").splitlines()[-1]
    folder = out / "figures" / job.paper.id
    absent = [a.name for a in job.artefacts if not (folder / f"{a.name}.csv").exists()]
    return f"It did not make {', '.join(absent)}." if absent else None


def executed_path(job: Job, out: Path) -> Path:
    return out / "notebooks" / f"{job.name}.ipynb"


def change(job: Job, artefact: Artefact, out: Path) -> str | None:
    """How the numbers that a job made for an artefact differ from the shipped ones, if they do."""
    csv = Path(job.paper.id, f"{artefact.name}.csv")
    return difference(artefact, _paths.FIGURES / csv, out / "figures" / csv)


def publish(job: Job, out: Path, *, everything: bool) -> list[str]:
    """Copy a job's files into `figures/`. Returns a line for each artefact whose numbers changed.

    Pictures differ in their bytes between machines, so unless `everything` is asked for, an artefact
    whose numbers agree is left alone.
    """
    changes = {artefact.name: change(job, artefact, out) for artefact in job.artefacts}
    for file in _files(job):
        made, shipped = out / "figures" / file, _paths.FIGURES / file
        agrees = file.stem in changes and not changes[file.stem] and shipped.exists()
        if made.exists() and (everything or not agrees):
            _paths.write_atomically(shipped, made.read_bytes())
    return [f"{job.paper.id}/{name}: {text}" for name, text in changes.items() if text]


def update_source(job: Job, out: Path) -> None:
    """Replace the committed notebook by its execution, less papermill's bookkeeping."""
    import nbformat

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
            # A widget dies with its kernel. Its still pictures stay.
            output.get("data", {}).pop(WIDGET, None)
    _paths.write_atomically(job.path, f"{nbformat.writes(notebook)}\n".encode())


def _files(job: Job) -> list[Path]:
    folder = Path(job.paper.id)
    made = [folder / f"{a.name}{suffix}" for a in job.artefacts for suffix in a.suffixes]
    return [*made, claims_path(folder, job.notebook.name, job.benchmark)]

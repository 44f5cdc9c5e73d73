"""A run's results against the shipped ones, and how a maintainer ships them."""

import json
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.cli.notebooks import Execution
from reprolib.cli.targets import Job
from reprolib.errors import UsageError
from reprolib.report import catalogue
from reprolib.report.comparison import claim_difference, difference
from reprolib.trials import originals
from reprolib.trials.paper import Artefact, source

WIDGET = "application/vnd.jupyter.widget-view+json"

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


def change(job: Job, artefact: Artefact, execution: Execution, out: Path) -> str | None:
    """How the numbers that a job made for an artefact differ from the shipped ones, if they do."""
    csv = Path(job.paper.id, f"{artefact.name}.csv")
    made = execution.file("figures" / csv)
    assert made is not None
    return difference(artefact, paths.FIGURES / csv, (out / made).read_bytes())


def differences(job: Job, execution: Execution, out: Path) -> list[str]:
    """A line for each artefact and each claim that a job made otherwise than it was shipped."""
    found = {f"{job.paper.id}/{a.name}": change(job, a, execution, out) for a in job.artefacts}
    made = execution.file("figures" / job.claims_file())
    old = catalogue.by_id(paths.FIGURES / job.claims_file())
    new = catalogue.by_id(out / made) if made else {}
    found |= {name: "the claim is gone" for name in old if name not in new}
    found |= {name: claim_difference(old.get(name), claim) for name, claim in new.items()}
    return [f"{name}: {text}" for name, text in found.items() if text]


def restore_missing(job: Job, execution: Execution, out: Path) -> None:
    """Put back any of a job's files that `figures/` lacks, unless their numbers have changed."""
    folder = paths.FIGURES / job.paper.id
    with_numbers = [a for a in job.artefacts if (folder / f"{a.name}.csv").exists()]
    moved = [a.name for a in with_numbers if change(job, a, execution, out)]
    for file in job.files():
        shipped = paths.FIGURES / file
        if "figures" / file in execution.files and not shipped.exists() and file.stem not in moved:
            paths.write_atomically(shipped, (out / "figures" / file).read_bytes())


def ship(job: Job, execution: Execution, out: Path) -> None:
    """Make a job's figures, tables and claims the shipped ones, and store its notebook's outputs."""
    if _written(json.loads(job.path.read_text(encoding="utf-8"))) != _written(source(job.path)):
        raise UsageError(f"{job.path} was edited during the run, and is left as it is.")
    earlier = job.files()
    made = [file.relative_to("figures") for file in execution.files if file.parts[0] == "figures"]
    paths.write_together({paths.FIGURES / f: (out / "figures" / f).read_bytes() for f in made})
    for file in set(earlier) - set(made):
        (paths.FIGURES / file).unlink(missing_ok=True)
    # A notebook that runs once for each benchmark stores only the outputs of its default one.
    if not job.changes:
        paths.write_atomically(job.path, _tidied(out / job.executed()))
        originals.record([job.path])


def _written(notebook: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """Each cell's text and tags. Outputs are left out, as another job may have just stored them."""
    return [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in notebook["cells"]]


def _tidied(executed: Path) -> bytes:
    """An executed notebook, less papermill's bookkeeping."""
    import nbformat

    notebook = nbformat.read(executed, as_version=4)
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
    return f"{nbformat.writes(notebook)}\n".encode()

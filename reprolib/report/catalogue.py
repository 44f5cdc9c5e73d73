"""All artefacts and all claims, as plain records."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from reprolib import papers, paths
from reprolib.errors import UsageError
from reprolib.report.changes import unlabelled

_KEYS = {"id", "paper", "place", "verdict", "parameters", "profile", "control", "tally", "span"}


def artefacts() -> list[dict[str, Any]]:
    """Each figure and table: id, title, notebook, files. Paths start at the project's root."""
    return [
        {
            "id": f"{paper.id}/{name}",
            "title": artefact.title,
            "notebook": f"notebooks/{paper.id}/{notebook.name}.ipynb",
            "files": [f"figures/{paper.id}/{name}{suffix}" for suffix in artefact.suffixes],
        }
        for paper in papers.declared().values()
        for name, (notebook, artefact) in paper.artefacts.items()
    ]


def claims(figures: Path = paths.FIGURES) -> list[dict[str, Any]]:
    """The claims that notebooks have computed into a folder of figures, in the papers' order.

    Where a notebook was run with several changes, they are those of its latest run.
    """
    return _claims_in(sorted(figures.glob("*/claims/*.json"), key=os.path.getmtime))


def claims_after(made: Iterable[Path]) -> list[dict[str, Any]]:
    """All claims, with each claims file among `made` used in place of the shipped one."""
    return _claims_in([*paths.FIGURES.glob("*/claims/*.json"), *made])


def _claims_in(files: Iterable[Path]) -> list[dict[str, Any]]:
    """The claims in some files. Of several files for one execution of a notebook, the last counts."""
    latest = {Path(*unlabelled(path).parts[-3:]): path for path in files}
    found = []
    for paper in papers.declared().values():
        benchmarks = {None, *(arm.benchmark for arm in paper.arms())}
        # Any other file, such as the copy that a sync tool makes, is none of ours.
        known = {
            claims_path(paper.id, notebook.name, benchmark)
            for notebook in paper.notebooks
            for benchmark in benchmarks.union(notebook.benchmarks)
        }
        for plain in sorted(latest.keys() & known):
            found += read_claims(latest[plain])
    return found


def claims_path(paper: str, notebook: str, benchmark: str | None, label: str = "") -> Path:
    """Where one execution of a notebook keeps its claims, inside a folder of figures."""
    name = f"{notebook}.{benchmark}" if benchmark else notebook
    return Path(paper, "claims", f"{name}{label}.json")


def numbers_path(claim: str, label: str = "") -> Path:
    """Where the numbers behind the headline with this id are, inside a folder of figures."""
    paper, _, name = claim.partition("/")
    return Path(paper, "claims", f"{name}{label}.csv")


def by_id(path: Path) -> dict[str, dict[str, Any]]:
    """The claims in a file, which need not exist."""
    return {claim["id"]: claim for claim in read_claims(path)} if path.exists() else {}


def read_claims(path: Path) -> list[dict[str, Any]]:
    """The claims of one execution of a notebook."""
    try:
        rows: list[dict[str, Any]] = json.loads(path.read_text(encoding="utf-8"))
        is_whole = isinstance(rows, list) and all(claim.keys() >= _KEYS for claim in rows)
    except (ValueError, AttributeError):
        is_whole = False
    if not is_whole:
        raise UsageError(f"{path} is damaged, or another version wrote it. Delete it, and run again.")
    for claim in rows:
        claim["artefacts"] = _artefacts_of(claim)
    return rows


def _artefacts_of(claim: Mapping[str, Any]) -> list[str]:
    """The ids of the figures and tables that a claim's `place` names, or that its paper declares."""
    paper = papers.find(claim["paper"])
    name = claim["id"].partition("/")[2]
    by_label = {artefact.label: key for key, (_, artefact) in paper.artefacts.items()}
    # As in "Section 3.2, Figures 5 and 7" and "Figures B.15(a) and B.16(a)".
    lists = re.findall(r"(Figure|Table)s? ((?:[A-Z]\.|[^A-Z])+)", claim["place"])
    labels = [f"{kind} {n}" for kind, text in lists for n in re.findall(r"(?:[A-Z]\.)?\d+", text)]
    found = [by_label[label] for label in labels if label in by_label]
    found += [key for key, names in paper.shows.items() if any(fnmatchcase(name, n) for n in names)]
    return [f"{paper.id}/{key}" for key in dict.fromkeys(found)]


def confirmations() -> dict[str, list[dict[str, Any]]]:
    """Each headline's blind tests, oldest first, by its id.

    Only the last one counts, and not even that if it is marked `void`.
    """
    path = paths.CONFIRMATION / "verdicts.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def confirmation_file(claim: str) -> Path:
    """The numbers that the latest blind test of the headline with this id read."""
    return paths.CONFIRMATION / f"{claim}.csv"


def is_plain(claim: Mapping[str, Any]) -> bool:
    """Whether a claim comes from the paper's experiment, and so is a verdict on the paper."""
    return not claim["parameters"] and claim["profile"] != "quick"

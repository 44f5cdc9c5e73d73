"""All artefacts and all claims, as plain records."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from reprolib import papers, paths
from reprolib.errors import UsageError
from reprolib.report.outcomes import INCONCLUSIVE, NOT_REPRODUCED, OUTCOMES, PARTLY, REPRODUCED

_KEYS = {"id", "paper", "place", "verdict", "parameters", "profile", "control"}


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
    found = []
    for paper in papers.declared().values():
        benchmarks = {None, *(arm.benchmark for arm in paper.arms())}
        known = {
            claims_path(paper.id, notebook.name, benchmark).stem
            for notebook in paper.notebooks
            for benchmark in benchmarks.union(notebook.benchmarks)
        }
        files = sorted((figures / paper.id / "claims").glob("*.json"), key=os.path.getmtime)
        latest = {path.stem.partition("@")[0]: path for path in files}
        # Any other file, such as the copy that a sync tool makes, is none of ours.
        for name in sorted(latest.keys() & known):
            found += read_claims(latest[name])
    return found


def claims_after(made: Iterable[Path]) -> list[dict[str, Any]]:
    """The shipped claims, except where a run has `made` a new file of claims: then those."""
    files = {path.relative_to(paths.FIGURES): path for path in paths.FIGURES.glob("*/claims/*.json")}
    for path in made:
        if path.parent.name == "claims":
            plain = f"{path.stem.partition('@')[0]}.json"
            files[Path(path.parts[-3], "claims", plain)] = path
    return [claim for name in sorted(files) for claim in read_claims(files[name])]


def claims_path(paper: str, notebook: str, benchmark: str | None, label: str = "") -> Path:
    """Where one execution of a notebook keeps its claims, inside a folder of figures."""
    name = f"{notebook}.{benchmark}" if benchmark else notebook
    return Path(paper, "claims", f"{name}{label}.json")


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
    confirmed = confirmations()
    for claim in rows:
        latest = confirmed.get(claim["id"], [None])[-1] if is_plain(claim) else None
        if latest and latest.get("void"):
            latest = None
        claim["confirmation"] = latest and {k: v for k, v in latest.items() if k != "fingerprint"}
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


def is_plain(claim: Mapping[str, Any]) -> bool:
    """Whether a claim comes from the paper's experiment, and so is a verdict on the paper."""
    return not claim["parameters"] and claim["profile"] != "quick"


def word(claim: Mapping[str, Any], verdict: str) -> str:
    """A verdict as it is shown. A finding of ours is in no paper, so it holds or it does not."""
    ours = {REPRODUCED: "holds", PARTLY: "holds in part", NOT_REPRODUCED: "does not hold"}
    return ours.get(verdict, verdict) if claim["kind"] == "ours" else verdict


def our_result(claim: Mapping[str, Any]) -> str:
    """Our numbers as they are shown, with the verdicts on any parts in the words of `word`."""
    text: str = claim["ours"]
    for verdict in (NOT_REPRODUCED, REPRODUCED):
        shown = word(claim, verdict)
        text = text.replace(verdict, shown).replace(verdict.capitalize(), shown.capitalize())
    return text


def tally(rows: Iterable[Mapping[str, Any]]) -> str:
    """How many claims or parts have each verdict, as in "7 reproduced, 1 partly"."""
    counts = Counter(row["verdict"] for row in rows)
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts[outcome])


def control_text(claim: Mapping[str, Any]) -> str:
    """How the claim's control fares under its rule, or "" if it has none.

    A control is not the paper's, so it passes or fails, and is never "not reproduced".
    """
    if not (control := claim["control"]):
        return ""
    words = {REPRODUCED: "passes", PARTLY: "passes in part", NOT_REPRODUCED: "fails"}
    fares = (words | {INCONCLUSIVE: "does not pass"})[control["verdict"]]
    if control["verdict"] == REPRODUCED or control["verdict"] == claim["verdict"] == PARTLY:
        fares += ", so this test cannot tell them apart"
    return f"{control['name']}: {fares}"


def confirmation_text(claim: Mapping[str, Any]) -> str:
    """How the claim fared on seeds that nobody chose, or "" if no such test is due."""
    if claim["kind"] != "headline" or not is_plain(claim):
        return ""
    text = "not yet retested"
    voided = [row["verdict"] for row in confirmations().get(claim["id"], [])]
    if found := claim["confirmation"]:
        voided = voided[:-1]
        text = f"confirmed: {found['verdict']} on new seeds too"
        if found["verdict"] != claim["verdict"]:
            text = f"fragile: {found['verdict']} on new seeds"
            if "together" in found:
                text += f", {found['together']['verdict']} on both sets together"
    if voided:
        text += f" (earlier test: {', '.join(voided)})"
    return text

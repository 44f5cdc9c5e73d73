"""What the report notebooks say, read from their files without running them.

A report's prose is written for certain verdicts. The code cell under a passage names them in a dict,
such as `{"beats-mobo": "partly", "beats-mobo | near-ties settled": "partly"}`. After the bar stands
one of the claim's alternatives or parts, or `control`. A passage that holds either way may name
several verdicts, as in `"partly or inconclusive"`.
"""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reprolib import papers
from reprolib.errors import UsageError
from reprolib.report.outcomes import NOT_REPRODUCED, PARTLY
from reprolib.trials.paper import REPORT, source

Claims = Mapping[str, Mapping[str, Any]]
"""One paper's claims, by their names without the paper."""

_CALLS = ("headlines", "evidence", "rests_on")


@dataclass(frozen=True)
class Passage:
    """A cell of prose: its first words, the verdicts it is written for, and the call naming them."""

    opening: str
    verdicts: Mapping[str, str]
    call: str


@dataclass(frozen=True)
class Block:
    """A piece of a report as it is read: `prose` in Markdown, `html`, or a `picture` in base64."""

    kind: str
    content: str
    tags: Sequence[str] = ()
    width: int = 0


def blocks(notebook: Path) -> Iterator[Block]:
    """A report's prose and stored outputs, without its code."""
    cells = source(notebook)["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code" and cell["source"]]
    if not (all(cell["execution_count"] for cell in code) and any(cell["outputs"] for cell in code)):
        raise UsageError(
            f"{notebook} has lost its outputs, which hold its evidence. "
            "Restore it, or run all of its cells and save it."
        )
    for cell in cells:
        if cell["cell_type"] == "markdown":
            yield Block("prose", "".join(cell["source"]), cell["metadata"].get("tags", []))
        for output in cell.get("outputs", []):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in data:
                width = output["metadata"]["image/png"]["width"]
                yield Block("picture", data["image/png"], width=width)
            elif "text/html" in data:
                yield Block("html", data["text/html"])


def conclusions() -> dict[str, str]:
    """Each paper's id, with its report's conclusion: one paragraph of Markdown with no links."""
    return {
        paper.id: "".join(cell["source"])
        for paper in papers.declared().values()
        if REPORT in paper.notebooks
        for cell in source(paper.path(REPORT))["cells"]
        if "conclusion" in cell["metadata"].get("tags", [])
    }


def passages(paper: str) -> Iterator[Passage]:
    opening = ""
    for cell in source(papers.find(paper).path(REPORT))["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            opening = " ".join(re.sub(r"(?m)^#.*|\*", "", text).split()[:8])
            continue
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Call) and (call := getattr(node.func, "attr", "")) in _CALLS:
                yield Passage(opening, ast.literal_eval(node.args[0]), call)


def by_name(claims: Sequence[Mapping[str, Any]], paper: str) -> Claims:
    return {claim["id"].split("/", 1)[1]: claim for claim in claims if claim["paper"] == paper}


def verdict(claims: Claims, key: str) -> str:
    """The verdict for a key such as `claim` or `claim | part`, or "absent" if there is none."""
    name, _, inner = key.partition(" | ")
    if name not in claims:
        return "absent"
    within = {row["name"]: row for row in [*claims[name]["parts"], *claims[name]["alternatives"]]}
    within["control"] = claims[name]["control"]
    row = within.get(inner) if inner else claims[name]
    return row["verdict"] if row else "absent"


def disagrees(row: Mapping[str, Any]) -> bool:
    """Whether a claim, or one of its parts, has a verdict against the paper."""
    return row["verdict"] in (PARTLY, NOT_REPRODUCED)


def moved(claims: Claims, verdicts: Mapping[str, str]) -> list[str]:
    """A message for each verdict that has changed since a passage was written."""
    return [
        f"{key} was '{written}' and is now '{verdict(claims, key)}'"
        for key, written in verdicts.items()
        if verdict(claims, key) not in written.split(" or ")
    ]


def outdated(paper: str, claims: Claims) -> list[str]:
    """What a report's prose no longer fits: moved verdicts, and claims that it must mention."""
    lines: list[str] = []
    named: dict[str, set[str]] = {call: set() for call in _CALLS}
    for passage in passages(paper):
        lines += [f'Under "{passage.opening} ...": {m}.' for m in moved(claims, passage.verdicts)]
        named[passage.call] |= set(passage.verdicts)
    for name, claim in claims.items():
        if claim["kind"] == "headline" and name not in named["headlines"]:
            lines.append(f"The conclusion does not cover the headline {name}.")
        if claim["kind"] != "ours" and disagrees(claim) and name not in named["evidence"]:
            lines.append(f"No passage explains why {name} is '{claim['verdict']}'.")
    return lines

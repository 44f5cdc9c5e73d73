"""A notebook as the site shows it: its stored cells, with the claims and figures of all its runs.

Tags say what a cell makes: an artefact's name such as `fig03`, `sliders`, or `claims`. Where several
cells make claims, `claims:table5/` marks the one with those whose names begin `table5/`, and
`claims:mars-is-best` the one with just that claim.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt

from reprolib import paths
from reprolib.errors import UsageError
from reprolib.report import catalogue
from reprolib.trials.paper import NotebookSpec, Paper, source
from website import pages
from website.exhibits import Exhibit
from website.pages import raw_html

Cell = dict[str, Any]
Claim = dict[str, Any]


def tags(cell: Cell) -> list[str]:
    return cell["metadata"].get("tags", [])


def claims_of(paper: Paper, notebook: NotebookSpec, exhibits: Mapping[str, Exhibit]) -> list[Claim]:
    """The claims of all runs, the stored run's first, each with its `benchmark` and `exhibits`."""
    shown = _shown(paper, notebook)
    found = []
    for benchmark in sorted(notebook.benchmarks or [shown], key=lambda name: name != shown):
        path = paths.FIGURES / catalogue.claims_path(paper.id, notebook.name, benchmark)
        for claim in catalogue.by_id(path).values():
            own = [exhibits[name] for name in claim["artefacts"]]
            found.append(claim | {"benchmark": benchmark, "exhibits": own})
    return found


def cells(
    paper: Paper, notebook: NotebookSpec, exhibits: Mapping[str, Exhibit], framed: Path | None
) -> Iterator[Cell]:
    """The page's cells. `framed` is an execution of the notebook that drew its sliders' frames."""
    path = paper.path(notebook)
    cards = pages.cards()
    stored = source(path)["cells"]
    claims = claims_of(paper, notebook, exhibits)
    by_tag = _by_tag(claims, [tag for cell in stored for tag in tags(cell)])
    made = {artefact.name: exhibits[f"{paper.id}/{artefact.name}"] for artefact in notebook.artefacts}
    if missing := {*by_tag, *made}.difference(*map(tags, stored)):
        raise UsageError(
            f"No cell of {path} has the tag {min(missing)}, so the site cannot link to it."
        )
    frames = {cell["id"]: cell for cell in source(framed)["cells"]} if framed else {}

    # The notebook stores one run. What a cell makes in another comes from figures/, and waits for
    # the end of the section, since the text under the cell speaks of the stored run.
    waiting: list[Cell] = []
    for cell in stored:
        if waiting and (line := _first_heading(cell)) is not None:
            above, cell = _split(cell, line)
            yield above
            yield from waiting
            waiting = []
        own = [made[tag] for tag in tags(cell) if tag in made]
        if "sliders" in tags(cell):
            cell = cell | {"outputs": frames.get(cell["id"], cell)["outputs"]}
        if marks := [tag for tag in tags(cell) if tag in by_tag]:
            computed = [claim for tag in marks for claim in by_tag[tag]]
            anchor = "cell-of-" + re.sub(r"\W", "", marks[0])
            yield _html(anchor, cards.above_claims(computed, _shown(paper, notebook), anchor))
            # The table that ends the cell would repeat the claims, and for one benchmark only.
            cell = cell | {"outputs": [o for o in cell["outputs"] if "execution_count" not in o]}
        for exhibit in (exhibit for exhibit in own if not exhibit.changes):
            yield _html(exhibit.artefact.name, cards.above_artefact(exhibit))
        yield cell | {"outputs": list(map(_tidied, cell["outputs"]))} if "outputs" in cell else cell
        for exhibit in (exhibit for exhibit in own if exhibit.changes):
            name = exhibit.artefact.name
            data = {"text/html": cards.picture(exhibit, "../../")}
            waiting.append(_html(name, cards.above_artefact(exhibit)))
            output = {"output_type": "display_data", "metadata": {}, "data": data}
            waiting.append(cell | {"id": f"again-{name}", "outputs": [output]})
    yield from waiting


def with_pdf(report: Sequence[Cell], address: str) -> list[Cell]:
    """A report's cells, with a link to its PDF under the title. `address` is from the site's top."""
    title, opening = _split(report[0], 1)
    link = _html("pdf", f'<p><a download href="../../{address}">This report as a PDF</a></p>')
    return [title, link, opening, *report[1:]]


def linked(html: str, root: str) -> str:
    """A report's table, with a link from each claim to its card. `root` leads to the site's top."""
    link = rf'<a class="card" href="{root}claims/\2.html#\1">\3</a>'
    return re.sub(r'<span data-claim="((\w+)/[^"]+)">(.*?)</span>', link, html)


def _shown(paper: Paper, notebook: NotebookSpec) -> str:
    """The benchmark of the run that is stored in a notebook, if it is run for several."""
    return paper.defaults(notebook)["benchmark"] if notebook.benchmarks else ""


def _by_tag(claims: Sequence[Claim], present: Sequence[str]) -> dict[str, list[Claim]]:
    """The claims, by the tag of the cell that makes them."""
    found: dict[str, list[Claim]] = {}
    for claim in claims:
        full = "claims:" + claim["id"].partition("/")[2]
        fitting = [tag for tag in present if tag == full or (tag[-1] == "/" and full.startswith(tag))]
        tag = max(["claims", *fitting], key=len)
        found.setdefault(tag, []).append(claim)
    return found


def _first_heading(cell: Cell) -> int | None:
    """The line of a text cell's first heading, counted from 0."""
    if cell["cell_type"] == "markdown":
        for token in MarkdownIt().parse("".join(cell["source"])):
            if token.type == "heading_open" and token.map:
                return token.map[0]
    return None


def _split(cell: Cell, line: int) -> tuple[Cell, Cell]:
    """A text cell as two, of which the second begins at `line`."""
    lines = "".join(cell["source"]).splitlines(keepends=True)
    above = cell | {"id": f"start-{cell['id']}", "source": "".join(lines[:line])}
    return above, cell | {"source": "".join(lines[line:])}


def _html(name: str, html: str) -> Cell:
    return {"cell_type": "markdown", "id": f"above-{name}", "metadata": {}, "source": raw_html(html)}


def _tidied(output: dict[str, Any]) -> dict[str, Any]:
    """An output whose tables have their formulas marked, and a dash where there is no number."""
    if not (html := "".join(output.get("data", {}).get("text/html", ""))):
        return output
    if 'class="dataframe"' in html:
        html = re.sub(r"\$([^$<>]+)\$", r'<span class="math">\\(\1\\)</span>', html)
        html = html.replace("<td>NaN</td>", '<td title="not a number">–</td>')
    return output | {"data": output["data"] | {"text/html": linked(html, "../../")}}

"""Claims as HTML: a page for each paper, and a list above the notebook cell that computes them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

from reprolib import _paths
from reprolib.papers._paper import REPORT, NotebookSpec, Paper, source
from reprolib.report import _catalogue
from reprolib.report._book import claims_path
from reprolib.report._site import cells
from reprolib.report.verdicts import INCONCLUSIVE, KINDS, NOT_REPRODUCED, OUTCOMES, PARTLY, REPRODUCED

Claim = dict[str, Any]

_SECTIONS = {
    "headline": ("Headlines", "The conclusions of the paper's abstract and closing section."),
    "result": ("Other results", "The other results that the paper reports."),
    "detail": ("Details", "Lemmas, and properties of the test functions."),
    "misprint": ("Misprints", "Slips that change no conclusion."),
    "ours": (
        "Our own findings",
        "These never count for or against a paper. Here, *reproduced* means that our statement holds.",
    ),
}
_FEW_PARTS = 5


def of(paper: Paper) -> list[Claim]:
    return [claim for notebook in paper.notebooks for claim in _of_notebook(paper, notebook)]


def page(paper: Paper) -> str:
    """A paper's claims, kind by kind. The filters stay hidden unless the site's script runs."""
    claims = of(paper)
    report = f" [The report](../notebooks/{paper.id}/{REPORT.name}.ipynb) gives the causes."
    kinds = {kind: _SECTIONS[kind][0] for kind in KINDS if any(c["kind"] == kind for c in claims)}
    blocks = [
        f"# {paper.title.split(':')[0]}: claims",
        "Each [verdict](../docs/commands.md#claims-and-verdicts) is computed by a rule, from our own "
        "runs. Unless a claim says otherwise, ± gives two standard errors of a mean. The "
        "[glossary](../docs/glossary.md) explains the abbreviations."
        + report
        * (REPORT in paper.notebooks),
        _raw(
            '<form class="filters" hidden>'
            + _choice("kind", kinds)
            + _choice("verdict", {outcome: outcome for outcome in OUTCOMES})
            + '<label>Text <input name="text" type="search"></label><output></output></form>'
        ),
    ]
    for kind in kinds:
        cards = [_card(c, _link_to_cell(c)) for c in claims if c["kind"] == kind]
        blocks += ["## {}\n\n{}".format(*_SECTIONS[kind]), _raw("".join(cards))]
    return "\n\n".join(blocks) + "\n"


def notebook_cells(paper: Paper, notebook: NotebookSpec) -> Iterator[dict[str, Any]]:
    """A notebook's cells, with the claims of every benchmark above the cell that computes them.

    A cell that makes an artefact gets an anchor, for the gallery to link to.
    """
    path, claims = paper.path(notebook), _of_notebook(paper, notebook)
    makers = {cells.maker(path, artefact) for artefact in notebook.artefacts}
    for index, cell in enumerate(source(path)["cells"]):
        own = [claim for claim in claims if claim["cell"] == index]
        if own or index in makers:
            html = f'<div id="{cells.anchor(index)}" class="above-cell">{_above(paper, own)}</div>'
            yield {
                "cell_type": "markdown",
                "id": f"above-{index}",
                "metadata": {},
                "source": _raw(html),
            }
        if claims and re.search(r"^book\.claims\(.*\Z", "".join(cell["source"]), re.MULTILINE):
            # Its table would repeat the claims, and for one benchmark only.
            cell = cell | {"outputs": [o for o in cell["outputs"] if "execution_count" not in o]}
        yield cell


def badge(verdict: str) -> str:
    return f'<b class="verdict {verdict.replace(" ", "-")}">{verdict}</b>'


def _of_notebook(paper: Paper, notebook: NotebookSpec) -> list[Claim]:
    """Each claim with its `cell`, its `benchmark`, and the benchmark that the page has `shown`."""
    shown = paper.defaults(notebook)["benchmark"] if notebook.benchmarks else None
    found = []
    for benchmark in sorted(notebook.benchmarks, key=lambda name: name != shown) or [None]:
        path = claims_path(_paths.FIGURES / paper.id, notebook.name, benchmark)
        for claim in _catalogue.read_claims(path) if path.exists() else []:
            cell = cells.find(paper.path(notebook), "claim", claim["id"].partition("/")[2])
            found.append(claim | {"cell": cell, "benchmark": benchmark, "shown": shown})
    return found


def _above(paper: Paper, claims: Sequence[Claim]) -> str:
    if not claims:
        return ""
    cards = [
        _card(
            claim, f'<a href="../../claims/{paper.id}.html#{claim["id"]}">among all claims</a>', True
        )
        for claim in claims
    ]
    others = (
        f' <a class="others" href="#{cells.anchor(claims[0]["cell"])}">Show all {len(claims)}.</a>'
    )
    note = "The next cell computes what stands above." + others * (len(claims) > 1)
    return f"{''.join(cards)}<p>{note}</p>"


def _link_to_cell(claim: Claim) -> str:
    target = f"../{claim['notebook'].removesuffix('.ipynb')}.html#{claim['id']}"
    return f'<a class="code" href="{escape(target)}">the cell that computes it</a>'


def _card(claim: Claim, link: str, with_command: bool = False) -> str:
    parts, verdict = claim["parts"], claim["verdict"]
    facts = {
        "In the paper" if claim["kind"] == "ours" else "Published": _text(claim["published"]),
        "Ours": _tally(parts) if parts else _text(claim["ours"]),
    }
    cells_table = _parts_table(parts) if parts else ""
    if len(parts) > _FEW_PARTS and not claim["place"].startswith("Table"):
        order = [NOT_REPRODUCED, PARTLY, INCONCLUSIVE, REPRODUCED]
        part = min(parts, key=lambda part: order.index(part["verdict"]))
        theirs = f"; published: {part['published']}" if part["published"] else ""
        example = _text(f"{part['name']} ({part['ours']}{theirs})")
        facts["Ours"] += f"<br>For example, {badge(part['verdict'])} {example}"
        cells_table = _folded(f"All {len(parts)} parts", cells_table)
    if moved := [other for other in claim["alternatives"] if other["verdict"] != verdict]:
        facts["Depends on"] = "<br>".join(
            f"{_text(other['name'])}: {badge(other['verdict'])}" for other in moved
        )
    if same := [other["name"] for other in claim["alternatives"] if other["verdict"] == verdict]:
        facts["The same with"] = _text("; ".join(same))
    if with_command and claim["benchmark"] != claim["shown"]:
        target = claim["notebook"].removeprefix("notebooks/").removesuffix(".ipynb")
        facts["Run"] = (
            f"The rest of this page shows the benchmark {claim['shown']}. This claim comes from the "
            f"same cell, in <code>reprolib run {target} -p benchmark {claim['benchmark']}</code>"
        )
    origin = [claim["kind"], _text(claim["place"])]
    origin += [f"{claim['trials']} trials"] if claim["trials"] else []
    return (
        f'<div class="claim" id="{escape(claim["id"])}" data-kind="{claim["kind"]}" '
        f'data-verdict="{verdict}">'
        f'<p class="statement">{badge(verdict)} {_text(claim["statement"])}</p>'
        + "".join(f'<p class="fact"><i>{k}</i> <span>{v}</span></p>' for k, v in facts.items())
        + cells_table
        + _folded("The rule", f"<p>{_text(claim['rule'])}</p>")
        + f'<p class="origin">{" · ".join([*origin, link])}</p></div>'
    )


def _tally(parts: Sequence[dict[str, str]]) -> str:
    counts = Counter(part["verdict"] for part in parts)
    each = ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts[outcome])
    return f"of {len(parts)} parts, {each}" if len(parts) > 1 else "as follows"


def _parts_table(parts: Sequence[dict[str, str]]) -> str:
    keys = ["name", *(["published"] if any(part["published"] for part in parts) else []), "ours"]
    head = _row(
        "th", ["Part", *(key.capitalize() for key in keys[1:]), "Verdict"], [*keys, "outcome"]
    )
    rows = [
        _row("td", [*(_text(part[key]) for key in keys), badge(part["verdict"])], [*keys, "outcome"])
        for part in parts
    ]
    return f'<table class="parts"><thead>{head}</thead><tbody>{"".join(rows)}</tbody></table>'


def _row(tag: str, contents: Iterable[str], classes: Iterable[str]) -> str:
    pairs = zip(classes, contents, strict=True)
    return (
        "<tr>" + " ".join(f'<{tag} class="{name}">{text}</{tag}>' for name, text in pairs) + "</tr>"
    )


def _folded(summary: str, html: str) -> str:
    return f"<details><summary>{summary}</summary>{html}</details>"


def _choice(name: str, options: dict[str, str]) -> str:
    listed = "".join(f'<option value="{k}">{v}</option>' for k, v in ({"": "all"} | options).items())
    return f'<label>{name.capitalize()} <select name="{name}">{listed}</select></label>'


def _text(text: str) -> str:
    """Escaped, and with no line break inside MARS-NEI, 1e-05, q = 8 or a mean with its error."""
    whole = r"[^\s-]*-\S+(?: [±=] \S+)*|\S+(?: [±=] \S+)+"
    return re.sub(whole, r'<span class="whole">\g<0></span>', escape(text))


def _raw(html: str) -> str:
    return f"```{{raw}} html\n{html}\n```"

"""Gather the site's sources, and call Sphinx."""

import base64
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from reprolib import papers, paths
from reprolib.cli.notebooks import execute_all
from reprolib.cli.targets import resolve
from reprolib.errors import UsageError
from reprolib.outputs import Outputs
from reprolib.report import catalogue, pdf, reports
from reprolib.trials.originals import key
from reprolib.trials.paper import REPORT, source
from reprolib.trials.processes import worker_count
from website import listings, notebooks
from website.exhibits import exhibits
from website.pages import render

_SITE = Path("site")
_OUR_FOLDERS = ("_static", "_images", "_sources", "files")
_SPHINX_FILES = (".buildinfo", "objects.inv", "searchindex.js", "search.html", "genindex.html")


def run(out: Outputs, *, stills: bool, jobs: int | None) -> int:
    """`reprolib site`. With `stills` it runs no notebook, so the sliders do not move."""
    check(out)
    with tempfile.TemporaryDirectory() as scratch:
        framed = {} if stills else _draw_frames(Path(scratch), worker_count(jobs))
        status = build(out, framed)
    print("The site has the faults above." if status else f"Open {out.root / _SITE / 'index.html'}")
    return status


def check(out: Outputs) -> None:
    """Raise a `UsageError` now, if the site cannot be built or would replace a user's file."""
    if not all(map(find_spec, ["sphinx", "myst_nb", "furo"])):
        raise UsageError("The site needs Sphinx: install reprolib with its [site] extra.")
    tops = ("claims", "code", "gallery", "papers")
    folders = [f"{top}/{paper}" for top in tops for paper in papers.declared()]
    stems = ["index", "gallery", *folders, *(f"gallery/{name}" for name in exhibits())]
    pages = [_SITE / path.with_suffix(".html") for path in [*map(Path, stems), *_sources()]]
    out.check([*pages, *(p for p in _earlier(out) if p.parts[1] in _OUR_FOLDERS + _SPHINX_FILES)])


def with_sliders() -> list[Path]:
    """The notebooks whose sliders need frames."""
    return [
        path
        for path in papers.notebook_files()
        if any("sliders" in notebooks.tags(cell) for cell in source(path)["cells"])
    ]


def build(out: Outputs, framed: Mapping[Path, Path]) -> int:
    """Build into `site/`. Returns 1 if Sphinx had anything to complain of, such as a broken link.

    A site with such faults does not replace an earlier one.
    framed: for notebooks with sliders, their executions that hold the frames. Others keep stills.
    """
    earlier = _earlier(out)
    printed = dict(_printed_reports())
    links = {paper: f"files/{paper}-report.pdf" for paper in printed}
    files = {_SITE / links[paper]: content for paper, content in printed.items()}
    for exhibit in exhibits().values():
        for suffix in exhibit.artefact.suffixes:
            files[_SITE / exhibit.download(suffix)] = exhibit.file(suffix).read_bytes()
    for claim in catalogue.claims():
        if claim["numbers"]:
            name = f"{claim['id'].replace('/', '-')}.csv"
            files[_SITE / "files" / name] = (paths.ROOT / claim["numbers"]).read_bytes()
    inputs = {str(path): (paths.ROOT / path).read_bytes() for path in _sources()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "source")
        made = Path(scratch, _SITE)
        for name, content in [*inputs.items(), *_generated(framed, links)]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        command = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", str(Path(__file__).parent)]
        result = subprocess.run([*command, "-d", str(Path(scratch, "trees")), str(folder), str(made)])
        if result.returncode == 0 or _SITE / "index.html" not in earlier:
            files |= {p.relative_to(scratch): p.read_bytes() for p in made.rglob("*") if p.is_file()}
            out.write(files, obsolete=earlier)
    return int(result.returncode != 0)


def _draw_frames(scratch: Path, workers: int) -> dict[Path, Path]:
    """Execute notebooks so that their sliders draw every frame. Returns each one's executed copy."""
    print("Running the notebooks that have sliders. --stills skips this.", flush=True)
    jobs = [replace(job, frames=True) for job in resolve(list(map(key, with_sliders())))]
    framed = {}
    for job, execution in execute_all(jobs, scratch, workers):
        if (executed := execution.file(job.executed())) is None:
            reason = str(execution.failure).splitlines()[0]
            raise UsageError(f"{job.name} failed: {reason} With --stills the site runs no notebook.")
        framed[job.path] = scratch / executed
    return framed


def _earlier(out: Outputs) -> list[Path]:
    return [path.relative_to(out.root) for path in (out.root / _SITE).rglob("*") if path.is_file()]


def _sources() -> list[Path]:
    """The declared notebooks and artefacts, and the docs that can be reached from the README."""
    pages = ["README.md", "CHANGELOG.md"]
    for page in pages:
        text = (paths.ROOT / page).read_text(encoding="utf-8")
        linked = {f"docs/{name}" for name in re.findall(r"\]\((?:docs/)?([\w-]+\.md)", text)}
        pages += sorted(name for name in linked - set(pages) if (paths.ROOT / name).exists())
    figures = [f"figures/{e.id}{end}" for e in exhibits().values() for end in e.artefact.suffixes]
    declared = [path.relative_to(paths.ROOT) for path in papers.notebook_files()]
    return [*map(Path, [*pages, *figures]), *declared]


def _printed_reports() -> Iterator[tuple[str, bytes]]:
    """Each paper's id with its report's PDF, as far as a browser can print them."""
    try:
        for paper in map(papers.find, reports.conclusions()):
            yield paper.id, pdf.printed(pdf.page(paper.path(REPORT)))
    except UsageError as error:
        print(f"{error} The site will lack PDFs of the reports.")


def _generated(
    framed: Mapping[Path, Path], printed: Mapping[str, str]
) -> Iterator[tuple[str, str | bytes]]:
    """The path and content of each source that is generated, or differs from its committed file."""
    shown = exhibits()
    declared = papers.declared().values()
    claims = {}
    pictures = {}
    page = partial(render, REPORT=REPORT, papers=declared)
    for paper in declared:
        own = [claim for n in paper.notebooks for claim in notebooks.claims_of(paper, n, shown)]
        claims[paper.id] = own
        manual = Path("docs", f"{paper.id}.md")
        code = listings.of(paper) if manual in _sources() else []
        yield f"papers/{paper.id}.md", page("paper.md", paper=paper, claims=own, listings=code)
        if code:
            yield f"code/{paper.id}.md", page("code.md", paper=paper, listings=code)
            yield str(manual), listings.linked((paths.ROOT / manual).read_text("utf-8"), code)
        if own:
            yield f"claims/{paper.id}.md", page("claims.md", paper=paper, claims=own)
        if paper.artefacts:
            yield f"gallery/{paper.id}.md", page("gallery.md", only=paper)
        for notebook in paper.notebooks:
            path = paper.path(notebook)
            cells = list(notebooks.cells(paper, notebook, shown, framed.get(path)))
            if notebook == REPORT and paper.id in printed:
                cells = notebooks.with_pdf(cells, printed[paper.id])
            yield f"notebooks/{paper.id}/{path.name}", json.dumps(source(path) | {"cells": cells})
        content = reports.blocks(paper.path(REPORT)) if REPORT in paper.notebooks else ()
        if picture := next((block for block in content if block.kind == "picture"), None):
            pictures[paper.id] = f"{paper.id}.png"
            yield pictures[paper.id], base64.b64decode(picture.content)
    for name, exhibit in shown.items():
        own = [claim for claim in claims[exhibit.paper.id] if name in claim["artefacts"]]
        yield f"gallery/{name}.md", page("artefact.md", exhibit=exhibit, claims=own)
        yield f"gallery/{name}.webp", exhibit.thumbnail()
    yield "gallery.md", page("gallery.md", only=None)
    front = {"conclusions": reports.conclusions(), "citations": _citations(), "claims": claims}
    links = {"printed": printed, "pictures": pictures, "linked": notebooks.linked}
    yield "index.md", page("index.md", **front, **links)
    # The README links to the copies of the reports that are made for GitHub.
    readme = (paths.ROOT / "README.md").read_text(encoding="utf-8")
    yield "README.md", re.sub(r"\(reports/(\w+)\.md", rf"(notebooks/\1/{REPORT.name}.ipynb", readme)


def _citations() -> dict[str, dict[str, Any]]:
    """The papers' entries in CITATION.cff, each with a `link`, by first author and year."""
    import yaml

    found = {}
    for row in yaml.safe_load((paths.ROOT / "CITATION.cff").read_bytes())["references"]:
        link = row.get("url") or f"https://doi.org/{row.get('doi') or row['collection-doi']}"
        found[f"{row['authors'][0]['family-names'].lower()}{row['year']}"] = row | {"link": link}
    return found

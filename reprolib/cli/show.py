"""The commands `list` and `claims`."""

import json
import shutil
from argparse import Namespace
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.errors import UsageError, unknown


def register(commands: Any) -> None:
    listing = commands.add_parser("list", help="list the figures and tables")
    listing.add_argument(
        "--equations",
        action="store_true",
        help="list the papers' equations, algorithms and theorems, each with its cell and its code",
    )
    listing.set_defaults(handler="reprolib.cli.show:_list")
    claims = commands.add_parser("claims", help="show each claim with our value and a verdict")
    claims.add_argument("--out", metavar="DIR", help="read a run's output, not the shipped claims")
    claims.add_argument("--kind", help="only these: headline, result, detail, misprint or ours")
    claims.add_argument(
        "--verdict", help='only these: reproduced, partly, "not reproduced" or inconclusive'
    )
    claims.set_defaults(handler="reprolib.cli.show:_claims")
    for parser in (listing, claims):
        parser.add_argument("papers", nargs="*", metavar="PAPER", help="default: all papers")
        parser.add_argument("--json", action="store_true", help="print JSON")


def _list(options: Namespace) -> int:
    from reprolib.report.catalogue import artefacts

    if options.equations:
        return _list_equations(options)
    rows = _of_papers(artefacts(), options.papers)
    if options.json:
        print(json.dumps(rows, indent=1))
        return 0
    for row in rows:
        print(f"{row['id']:20} {row['title']}  [{Path(row['notebook']).stem}]")
    figures = sum("/table" not in row["id"] for row in rows)
    print(f"{figures} figures and {len(rows) - figures} tables")
    return 0


def _list_equations(options: Namespace) -> int:
    from reprolib import papers
    from reprolib.report.equations import places

    chosen = map(papers.find, dict.fromkeys(options.papers or papers.declared()))
    found = [place for paper in chosen for place in places(paper)]
    if options.json:
        keys = ("paper", "label", "notebook", "code")
        print(json.dumps([{key: getattr(place, key) for key in keys} for place in found], indent=1))
        return 0
    for place in found:
        cell = f"{Path(place.notebook).stem}, cell {place.cell}"
        print(f"{place.paper:12} {place.label:15} {cell:30} {place.code}")
    return 0


def _claims(options: Namespace) -> int:
    from reprolib.report.catalogue import claims
    from reprolib.report.outcomes import KINDS, OUTCOMES
    from reprolib.report.rendering import render

    folder = Path(options.out, "figures") if options.out else paths.FIGURES
    if not (found := claims(folder)):
        raise UsageError(f"There are no claims in {folder}. `reprolib run` computes them.")
    rows = _of_papers(found, options.papers)
    for key, valid in [("kind", KINDS), ("verdict", OUTCOMES)]:
        if wanted := (getattr(options, key) or "").replace("-", " "):
            if wanted not in valid:
                raise unknown(key, wanted, valid)
            rows = [row for row in rows if row[key] == wanted]
    if options.json:
        print(json.dumps(rows, indent=1))
        return 0
    width = min(shutil.get_terminal_size().columns, 120)
    brief = options.kind == "headline" and not options.papers
    print(render("claims.txt", claims=rows, brief=brief, width=width), end="")
    return 0


def _of_papers(rows: list[dict[str, Any]], wanted: list[str]) -> list[dict[str, Any]]:
    from reprolib import papers

    ids = [papers.find(paper).id for paper in wanted]
    return [row for row in rows if not ids or row["id"].split("/")[0] in ids]

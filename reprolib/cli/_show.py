"""The commands `list` and `claims`."""

import json
import shutil
import textwrap
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from reprolib import _paths
from reprolib._errors import UsageError


def register(commands: Any) -> None:
    listing = commands.add_parser("list", help="list the figures and tables")
    listing.set_defaults(handler=_list)
    claims = commands.add_parser("claims", help="show each claim with our value and a verdict")
    claims.add_argument("--out", metavar="DIR", help="read a run's output, not the shipped claims")
    claims.set_defaults(handler=_claims)
    for parser in (listing, claims):
        parser.add_argument("papers", nargs="*", metavar="PAPER", help="default: all papers")
        parser.add_argument("--json", action="store_true", help="print JSON")


def _list(options: Namespace) -> int:
    from reprolib.report._catalogue import artefacts

    rows = _of_papers(artefacts(), options.papers)
    if options.json:
        print(json.dumps(rows, indent=1))
        return 0
    for row in rows:
        print(f"{row['id']:20} {row['title']}  [{Path(row['notebook']).stem}]")
    figures = sum("/fig" in row["id"] for row in rows)
    print(f"{figures} figures and {len(rows) - figures} tables")
    return 0


def _claims(options: Namespace) -> int:
    from reprolib.report._catalogue import claims

    folder = Path(options.out, "figures") if options.out else _paths.FIGURES
    if not (found := claims(folder)):
        raise UsageError(f"There are no claims in {folder}. `reprolib run` computes them.")
    rows = _of_papers(found, options.papers)
    if options.json:
        print(json.dumps(rows, indent=1))
        return 0
    width = min(shutil.get_terminal_size().columns, 110)
    for row in rows:
        trials = f", {row['trials']} trials" if row["trials"] else ""
        print(f"{row['id']}: {row['verdict'].upper()} ({row['place']}{trials})")
        for key in ("statement", "published", "ours", "rule"):
            label = f"  {key:10}"
            print(textwrap.fill(row[key], width, initial_indent=label, subsequent_indent=" " * 12))
        print()
    counts = Counter(row["verdict"] for row in rows).most_common()
    print(f"{len(rows)} claims: " + ", ".join(f"{count} {verdict}" for verdict, count in counts))
    return 0


def _of_papers(rows: list[dict[str, Any]], wanted: list[str]) -> list[dict[str, Any]]:
    from reprolib import papers

    ids = [papers._find(paper).id for paper in wanted]
    return [row for row in rows if not ids or row["id"].split("/")[0] in ids]

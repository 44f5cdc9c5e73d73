"""The commands that check or take away: `verify`, `bench`, `report`, `site` and `notebooks`."""

import importlib
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.cli import natural, positive
from reprolib.errors import UsageError, unknown
from reprolib.outputs import Outputs


def register(commands: Any) -> None:
    verify = commands.add_parser("verify", help="check the stored trials against the code")
    verify.add_argument(
        "folders",
        nargs="*",
        metavar="FOLDER",
        help="a part of the store, such as qing2023 or daulton2022/toy (default: all of it)",
    )
    verify.add_argument(
        "--sample", type=natural, default=6, metavar="N", help="trials to rerun (default: 6)"
    )
    verify.add_argument("--seed", type=natural, help="fixes which are rerun (default: a random one)")
    verify.add_argument("--jobs", type=positive, metavar="N", help="processes (default: all cores)")
    verify.add_argument("--out", metavar="DIR", help="check a run's trials, not the shipped ones")
    verify.set_defaults(handler="reprolib.cli.audit:verify")

    bench = commands.add_parser("bench", help="measure the tuned code against its references")
    bench.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a paper, or a benchmark such as daulton2022/mvar (default: all)",
    )
    bench.add_argument("--list", action="store_true", help="name the benchmarks, and stop")
    bench.add_argument("--json", action="store_true", help="print JSON")
    bench.set_defaults(handler="reprolib.cli.share:_bench")

    report = commands.add_parser("report", help="print each paper's replication report as a PDF")
    report.add_argument("papers", nargs="*", metavar="PAPER", help="default: all papers")
    report.add_argument("--out", metavar="DIR", help="the PDFs go in DIR/reports (default: build)")
    report.set_defaults(handler="reprolib.cli.share:_report")

    site = commands.add_parser("site", help="build an offline site of claims, figures and notebooks")
    site.add_argument("--out", metavar="DIR", help="the site goes in DIR/site (default: build)")
    site.add_argument(
        "--stills", action="store_true", help="quicker: run no notebook, so sliders do not move"
    )
    site.add_argument("--jobs", type=positive, metavar="N", help="processes (default: all cores)")
    site.set_defaults(handler="reprolib.cli.share:_site")

    notebooks = commands.add_parser("notebooks", help="copy the notebooks out, for editing")
    notebooks.add_argument("folder", metavar="DIR", help="a new or empty folder")
    notebooks.set_defaults(handler="reprolib.cli.share:_notebooks")


def _bench(options: Namespace) -> int:
    _bundled("benchmarks.run").run(options.names, only_list=options.list, as_json=options.json)
    return 0


def _report(options: Namespace) -> int:
    from reprolib import papers
    from reprolib.report import pdf
    from reprolib.trials.paper import REPORT

    known = {name: paper for name, paper in papers.declared().items() if REPORT in paper.notebooks}
    for name in options.papers:
        if name not in known:
            raise unknown("paper", name, known)
    out = _outputs(options)
    stems = {name: Path("reports", name) for name in options.papers or known}
    out.check(stem.with_suffix(suffix) for stem in stems.values() for suffix in (".html", ".pdf"))
    for name, stem in stems.items():
        page = pdf.page(known[name].path(REPORT))
        html, target = stem.with_suffix(".html"), stem.with_suffix(".pdf")
        out.write({html: page.encode()})
        try:
            printed = pdf.printed(page)
        except UsageError as error:
            raise UsageError(f"{error} Print {out.root / html} from a browser.") from None
        out.write({target: printed})
        print(out.root / target)
    return 0


def _site(options: Namespace) -> int:
    return _bundled("website.build").run(_outputs(options), stills=options.stills, jobs=options.jobs)


def _notebooks(options: Namespace) -> int:
    from reprolib import papers

    folder = Path(options.folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is not an empty folder. Name a new one: nothing is overwritten.")
    # The manual goes inside the folder, so the links between the two lose one level.
    for path in papers.notebook_files():
        text = path.read_bytes().replace(b"](../docs/", b"](docs/")
        text = text.replace(b"](../../docs/", b"](../docs/")
        paths.write_atomically(folder / path.relative_to(paths.NOTEBOOKS), text)
    for path in [*(paths.ROOT / "docs").glob("*.md"), paths.ROOT / "CHANGELOG.md"]:
        text = path.read_bytes().replace(b"](../notebooks/", b"](../")
        paths.write_atomically(folder / path.relative_to(paths.ROOT), text)
    print(f"Copied. Open them with: jupyter lab '{folder / '00_start_here.ipynb'}'")
    return 0


def _bundled(module: str) -> Any:
    """A module that only one command needs. It lies beside the notebooks, also in a wheel."""
    sys.path.insert(0, str(paths.ROOT))
    return importlib.import_module(module)


def _outputs(options: Namespace) -> Outputs:
    root = paths.output_directory(options.out)
    if os.path.lexists(root) and not root.is_dir():
        raise UsageError(f"{root} is a file. Name a folder to write into.")
    return Outputs(root)

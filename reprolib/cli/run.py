"""The commands `run`, `trials` and `retest`."""

from argparse import ArgumentParser
from typing import Any

from reprolib.cli import positive


def register(commands: Any) -> None:
    run = commands.add_parser("run", help="regenerate figures, tables and claims")
    _add_shared_options(run)
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        dest="parameters",
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter, or a comparison's budget, noise or setting (may be repeated)",
    )
    run.add_argument(
        "--with",
        action="append",
        default=[],
        dest="entrants",
        metavar="FILE.py:CLASS",
        help="enter your own method in a figure that compares methods (may be repeated)",
    )
    run.add_argument(
        "--update-notebooks",
        action="store_true",
        help="also store the new outputs in the notebooks of this checkout",
    )
    run.set_defaults(handler="reprolib.cli.ask:run")

    trials = commands.add_parser("trials", help="run the missing trials, and no notebook")
    _add_shared_options(trials)
    trials.add_argument(
        "--seeds", type=positive, metavar="N", help="the first N seeds of each setting"
    )
    trials.add_argument(
        "--method",
        action="append",
        dest="methods",
        metavar="NAME",
        help="only this method (may be repeated)",
    )
    trials.set_defaults(handler="reprolib.cli.pipeline:trials")

    retest = commands.add_parser("retest", help="judge claims again, on seeds that your word picks")
    retest.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="a paper, or a claim such as duro2019/p1-parego-wins (default: every headline)",
    )
    retest.add_argument("--word", required=True, help="any word: the same one gives the same seeds")
    retest.add_argument(
        "--seeds", type=positive, metavar="N", help="a quicker look (default: the paper's count)"
    )
    retest.add_argument("--json", action="store_true", help="print JSON")
    _add_worker_options(retest)
    retest.set_defaults(handler="reprolib.cli.retest:retest")


def _add_shared_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="a paper, a notebook, or an artefact such as daulton2022/fig03 (default: everything)",
    )
    parser.add_argument(
        "--profile",
        choices=("stored", "quick", "paper"),
        default="stored",
        help="the shipped trials (default), tiny new ones, or the papers' full protocol",
    )
    parser.add_argument("--fresh", action="store_true", help="use none of the shipped trials")
    _add_worker_options(parser)


def _add_worker_options(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=positive, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the trials on this dask cluster")
    parser.add_argument("--out", metavar="DIR", help="where to write (default: build)")
    parser.add_argument("--estimate", action="store_true", help="print the time needed, and stop")

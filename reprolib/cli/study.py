"""The commands `suggest` and `recommend`."""

from pathlib import Path
from typing import Any

from reprolib.cli import natural, positive


def register(commands: Any) -> None:
    suggest = commands.add_parser("suggest", help="print the next designs to run in your own study")
    recommend = commands.add_parser("recommend", help="print and plot your study's robust designs")
    for parser in (suggest, recommend):
        parser.add_argument("study", type=Path, help="a TOML file of inputs, noise and objectives")
        parser.add_argument("runs", type=Path, help="the runs so far, as CSV or .xlsx; only read")
        parser.add_argument("--seed", type=natural, default=0, metavar="N", help="default: 0")
    suggest.add_argument("--count", type=positive, default=1, metavar="N", help="default: 1")
    suggest.set_defaults(handler="reprolib.study.commands:suggest_command")
    recommend.add_argument("--out", metavar="DIR", help="where to write the plot (default: build)")
    recommend.set_defaults(handler="reprolib.study.commands:recommend_command")

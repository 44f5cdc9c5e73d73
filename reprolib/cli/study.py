"""The commands `suggest` and `recommend`. Designs go to standard output, and notes to stderr."""

import io
import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reprolib import paths
from reprolib.cli import natural, positive
from reprolib.outputs import Outputs

if TYPE_CHECKING:
    from reprolib.study.runs import Runs
    from reprolib.study.sheet import Sheet


def register(commands: Any) -> None:
    suggest = commands.add_parser("suggest", help="print the next designs to run in your own study")
    recommend = commands.add_parser("recommend", help="print and plot your study's robust designs")
    for parser in (suggest, recommend):
        parser.add_argument("study", type=Path, help="a TOML file of inputs, noise and objectives")
        parser.add_argument("runs", type=Path, help="the runs so far, as CSV or .xlsx; only read")
        parser.add_argument("--seed", type=natural, default=0, metavar="N", help="default: 0")
    suggest.add_argument("--count", type=positive, default=1, metavar="N", help="default: 1")
    suggest.set_defaults(handler=_suggest)
    recommend.add_argument("--out", metavar="DIR", help="where to write the plot (default: build)")
    recommend.set_defaults(handler=_recommend)


def _suggest(options: Namespace) -> int:
    runs, found = _read(options, optional=True)
    from reprolib.study.sheet import continuation
    from reprolib.study.suggest import suggest

    designs, notes = suggest(runs, options.count, options.seed)
    print(*notes, sep="\n", file=sys.stderr)
    rows = runs.space.labelled(designs)
    if _is_output(options.runs):
        sys.stdout.buffer.write(continuation(options.runs, found, rows))
    else:
        _show(runs.study.input_names, rows)
    return 0


def _is_output(path: Path) -> bool:
    """Whether standard output goes to this file, as in `suggest ... >> runs.csv`."""
    with suppress(OSError):
        return os.path.samestat(os.fstat(sys.stdout.fileno()), path.stat())
    return False


def _recommend(options: Namespace) -> int:
    runs, _ = _read(options, optional=False)
    out = Outputs(Path(options.out or paths.output_directory()))
    path = Path(f"{options.study.stem}-recommended.png")
    out.check([path])
    from reprolib.study.plot import plot
    from reprolib.study.recommend import recommend

    designs, notes, runs = recommend(runs, options.seed)
    print(*notes, sep="\n", file=sys.stderr)
    _show(list(designs.columns), designs.to_numpy(dtype=object))
    image = io.BytesIO()
    plot(runs, designs).savefig(image, format="png", dpi=170, metadata={"Software": None})
    out.write({path: image.getvalue()})
    print(f"Plot: {out.root / path}", file=sys.stderr)
    return 0


def _read(options: Namespace, *, optional: bool) -> tuple["Runs", "Sheet"]:
    """Both files are checked before SciPy loads, so that a mistake is refused at once."""
    from reprolib.study import sheet, spec
    from reprolib.study.runs import Runs

    study = spec.load(options.study)
    if optional and not options.runs.exists():
        found = sheet.Sheet(study)
        found.notes.append(f"{options.runs} does not exist, so the study starts afresh.")
    else:
        found = sheet.read(options.runs, study)
    for note in found.notes:
        print(note, file=sys.stderr)
    return Runs.of(found.study, found.values, found.rows), found


def _show(header: list[str], rows: Any) -> None:
    from reprolib.study.sheet import write

    # Redirected, this is a CSV file, and on Windows would be in a code page that lacks some names.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(write(header, rows), end="")

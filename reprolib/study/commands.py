"""What `reprolib suggest` and `recommend` do. Designs go to standard output, and notes to stderr."""

import io
import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.outputs import Outputs
from reprolib.study import sheet, spec
from reprolib.study.runs import Runs


def suggest_command(options: Namespace) -> int:
    runs, found = _read(options, optional=True)
    from reprolib.study.suggest import suggest

    designs, notes = suggest(runs, options.count, options.seed)
    print(*notes, sep="\n", file=sys.stderr)
    rows = runs.space.labelled(designs)
    if _is_output(options.runs):
        sys.stdout.buffer.write(sheet.continuation(options.runs, found, rows))
    else:
        _show(runs.study.input_names, rows)
    return 0


def _is_output(path: Path) -> bool:
    """Whether standard output goes to this file, as in `suggest ... >> runs.csv`."""
    with suppress(OSError):
        return os.path.samestat(os.fstat(sys.stdout.fileno()), path.stat())
    return False


def recommend_command(options: Namespace) -> int:
    runs, _ = _read(options, optional=False)
    out = Outputs(paths.output_directory(options.out))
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


def _read(options: Namespace, *, optional: bool) -> tuple[Runs, sheet.Sheet]:
    """Read the study and the runs. Callers import SciPy after this, so mistakes are refused fast.

    optional: whether the file of runs may be missing.
    """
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
    # Redirected, this is a CSV file, and on Windows would be in a code page that lacks some names.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(sheet.write(header, rows), end="")

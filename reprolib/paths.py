"""Where things are: the one module that knows the layout of a checkout and of an installed wheel."""

import json
import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from reprolib import steering
from reprolib.errors import UsageError

_PACKAGE = Path(__file__).resolve().parent

IS_CHECKOUT = not (_PACKAGE / "_bundle").is_dir()
ROOT = _PACKAGE.parent if IS_CHECKOUT else _PACKAGE / "_bundle"
NOTEBOOKS = ROOT / "notebooks"
FIGURES = ROOT / "figures"
DATA = ROOT / "data"
TRIALS = DATA / "trials"
PUBLISHED = DATA / "published"
REFERENCE = DATA / "reference"
CONFIRMATION = DATA / "confirmation"

OUT_VARIABLE = "REPROLIB_OUT"


def output_directory(named: str | None = None) -> Path:
    """Where a run writes. It is never the shipped `figures/` or `data/`, unless a user names them.

    named: the value of `--out`, if it was given.
    """
    if named:
        return Path(named).resolve()
    if (steered := steering.current()) is not None:
        return Path(steered.out)
    if chosen := os.environ.get(OUT_VARIABLE):
        return Path(chosen).resolve()
    return (ROOT if IS_CHECKOUT else Path.cwd()) / "build"


def write_atomically(path: Path, content: bytes) -> None:
    """Write so that a reader, a second writer or a kill sees the old file or the whole new one."""
    write_together({path: content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write each file atomically. None is replaced until all are on the disk, which may fill up."""
    temporary = {path: path.with_name(f".{uuid.uuid4().hex}.tmp") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path in files:
            _replace(temporary[path], path)
    finally:
        for leftover in temporary.values():
            with suppress(OSError):
                leftover.unlink()


def write_record(path: Path, rows: Mapping[str, Any]) -> None:
    """Write a JSON object with its keys in order."""
    text = json.dumps(dict(sorted(rows.items())), indent=1, ensure_ascii=False)
    write_atomically(path, f"{text}\n".encode())


def _replace(new: Path, old: Path) -> None:
    """Move `new` over `old`. Windows refuses while the old file is open, so wait and try again."""
    for pause in (0.01, 0.1, 1.0):
        with suppress(PermissionError):
            new.replace(old)
            return
        time.sleep(pause)
    raise UsageError(f"Cannot replace {old}. If another program has it open, close it there.")

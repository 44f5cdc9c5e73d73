"""The notebooks as they were shipped, kept apart from the files that a reader edits."""

import ast
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.digests import digest, of_syntax
from reprolib.errors import UsageError

RECORD = paths.REFERENCE / "notebooks.json"


@dataclass(frozen=True)
class Version:
    """What decides a notebook's results.

    parameters: the values that its `parameters` cell assigns.
    code: a hash of the syntax of its other code cells.
    """

    parameters: dict[str, Any]
    code: str


def original(path: Path) -> Version:
    """A notebook as it was shipped. A new one is not on record yet, and is its own original."""
    return recorded().get(key(path)) or saved(path)


@cache
def saved(path: Path) -> Version:
    """A notebook as its file has it. This runs its `parameters` cell."""
    parameters, code = [], []
    try:
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if "parameters" in cell["metadata"].get("tags", []):
                parameters.append("".join(cell["source"]))
            elif cell["cell_type"] == "code":
                code.append("".join(cell["source"]))
    except (ValueError, LookupError, TypeError) as error:
        raise UsageError(f"{path} is not a whole notebook ({error}).") from error
    variables: dict[str, Any] = {}
    try:
        exec("\n".join(parameters), variables)
    except Exception as error:
        raise UsageError(f"The parameters cell of {path} fails: {error!r}") from error
    del variables["__builtins__"]
    return Version({name: plain(value) for name, value in variables.items()}, _hash("\n".join(code)))


@cache
def recorded() -> dict[str, Version]:
    rows = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    return {name: Version(**row) for name, row in rows.items()}


def record(files: Iterable[Path]) -> None:
    """Record these notebooks as they are saved, and forget any whose file is gone."""
    recorded.cache_clear()
    versions = recorded() | {key(path): saved(path) for path in files}
    present = [name for name in versions if (paths.NOTEBOOKS / f"{name}.ipynb").exists()]
    paths.write_record(RECORD, {name: asdict(versions[name]) for name in present})
    recorded.cache_clear()


def key(path: Path) -> str:
    """A notebook's name in the record, such as `daulton2022/02_mvar`."""
    return path.relative_to(paths.NOTEBOOKS).with_suffix("").as_posix()


def plain(value: Any) -> Any:
    """A value as JSON would hold it: tuples and arrays as lists, and other objects as text."""
    try:
        text = json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else repr(v))
    except (TypeError, ValueError):
        return repr(value)
    return json.loads(text)


def _hash(code: str) -> str:
    try:
        return of_syntax(ast.parse(code))
    except SyntaxError:
        # A reader has added one of IPython's own commands, or made a slip.
        return digest(code)

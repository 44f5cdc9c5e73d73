"""Short hashes that tell whether some code or some values have changed."""

import ast
import hashlib
import inspect
import json
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from reprolib import paths

RECORD = paths.REFERENCE / "library.json"
"""Each module of the library as it was shipped."""

_PACKAGE = Path(__file__).resolve().parent
_PLUMBING = {
    "reprolib",
    *("reprolib.digests", "reprolib.errors", "reprolib.frameworks", "reprolib.limits"),
    *("reprolib.methods", "reprolib.folders", "reprolib.papers", "reprolib.paths"),
}
"""Modules that compute no result. They list things by name, refuse bad requests, or find files."""


def _module_name(path: Path) -> str:
    name = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
    return name.removesuffix(".__init__")


# Read now: a file that is edited later no longer holds the code that this process runs.
_SOURCES = {
    _module_name(path): path.read_bytes()
    for path in _PACKAGE.rglob("[!.]*.py")
    if "_bundle" not in path.relative_to(_PACKAGE).parts
}


class Module(NamedTuple):
    """One module of the library."""

    text: str  # a hash of its file
    syntax: str  # a hash of its code
    imports: list[str]  # the other modules of ours that it imports


def digest(*values: object) -> str:
    """A hash of the values' `repr`."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def of_syntax(tree: ast.AST) -> str:
    """A hash of some code. Comments, docstrings, layout and the version of Python do not count."""
    return digest(_outline(tree))


def of_modules(names: Iterable[str], *, shipped: bool = False) -> str:
    """A hash of those of the named modules that are ours, and of all of ours that they import.

    shipped: of those modules as they were shipped, and not as they are now.
    """
    waiting = set(names)
    found: dict[str, str] = {}
    while waiting:
        name = waiting.pop()
        if name in found or name in _PLUMBING or name not in _SOURCES:
            continue
        module = recorded()[name] if shipped and name in recorded() else _module(name)
        found[name] = module.syntax
        waiting.update(module.imports)
    return digest(sorted(found.items()))


def edited_modules() -> list[str]:
    """The modules whose code differs from the shipped code. A module that is new is not listed."""
    present = sorted(recorded().keys() & _SOURCES.keys())
    return [name for name in present if _module(name).syntax != recorded()[name].syntax]


def library() -> dict[str, Module]:
    """All modules as they are now, which is what `RECORD` holds of a release."""
    return {name: _parse(name) for name in sorted(_SOURCES)}


@cache
def recorded() -> dict[str, Module]:
    rows = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    return {name: Module(*row) for name, row in rows.items()}


def of_callable(function: Any) -> str:
    """A hash of the compiled code of a user's function or class, which may have no source file.

    It misses whatever else the code reads, so an equal hash is no proof of equal results.
    """
    if isinstance(function, partial):
        return digest(of_callable(function.func), function.args, function.keywords)
    if inspect.isclass(function):
        members = [member for base in function.__mro__ for member in vars(base).values()]
        users = [m for m in members if inspect.isfunction(m) and m.__module__ not in _SOURCES]
        return digest(*map(of_callable, users))
    code = getattr(function, "__code__", None)
    return digest(type(function).__name__ if code is None else _instructions(code))


def _instructions(code: Any) -> Any:
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_instructions(value) for value in code.co_consts]
    # The order in which a set prints differs between processes.
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code


@cache
def _module(name: str) -> Module:
    # Parsing the whole library takes a second, and the record already describes most of its files.
    known = recorded().get(name)
    if known is not None and known.text == _of_text(name):
        return known
    return _parse(name)


def _parse(name: str) -> Module:
    tree = ast.parse(_SOURCES[name])
    imported = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            imported.add(str(node.module))
            imported.update(f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
    return Module(_of_text(name), of_syntax(tree), sorted(imported & _SOURCES.keys()))


def _of_text(name: str) -> str:
    return hashlib.sha256(_SOURCES[name]).hexdigest()[:12]


def _outline(node: Any) -> Any:
    """A syntax tree without docstrings, and without the empty parts in which Pythons differ."""
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.JoinedStr):
        pieces = [piece for piece in node.values if getattr(piece, "value", None) != ""]
        node = ast.JoinedStr(pieces)
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _outline(value)) for name, value in ast.iter_fields(node)]
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

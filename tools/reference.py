"""Write docs/reference.md from the public docstrings: `python -m tools.reference`."""

import importlib
import inspect
import pkgutil
from typing import Any

import reprolib
from reprolib import parts, paths

_MODULES = ("problems", "noise", "risk", "metrics", "methods", "report", "report.verdicts", "cli")


def page() -> str:
    lines = [
        "# Reference",
        "Every public name. Later releases keep these working. `help(name)` describes each in full.",
    ]
    described: list[Any] = []
    for module in [reprolib, *(importlib.import_module(f"reprolib.{name}") for name in _MODULES)]:
        rows = []
        for name in module.__all__:
            member = getattr(module, name)
            is_known = any(member is other for other in described)
            rows += [f"- `{name}`"] if is_known else _rows(name, member)
            described.append(member)
        lines += [f"## `{module.__name__}`", "\n".join(rows)]
    lines += [
        "## The papers' pieces",
        "The notebooks build each method from these, and explain them.",
    ]
    for found in pkgutil.iter_modules(parts.__path__):
        module = importlib.import_module(f"reprolib.parts.{found.name}")
        if names := getattr(module, "__all__", []):
            listed = ", ".join(_with_methods(name, getattr(module, name)) for name in names)
            lines.append(f"`{module.__name__}`: {listed}.")
    return "\n\n".join(lines) + "\n"


def _with_methods(name: str, member: Any) -> str:
    methods = ", ".join(f"`{key}`" for key in _methods(member))
    return f"`{name}` ({methods})" if methods else f"`{name}`"


def _methods(member: Any) -> dict[str, Any]:
    """The public methods of a class. Anything else has none."""
    if not inspect.isclass(member):
        return {}
    public = {key: value for key, value in vars(member).items() if not key.startswith("_")}
    return {
        key: value for key, value in public.items() if inspect.isfunction(value) and value.__doc__
    }


def _rows(name: str, member: Any) -> list[str]:
    if inspect.ismodule(member):
        return []
    if not callable(member) or not inspect.getdoc(member):
        return [f"- `{name}`"]
    rows = [f"- `{name}{_arguments(member)}`: {_summary(member)}"]
    for key, method in _methods(member).items():
        rows.append(f"  - `{key}{_arguments(method)}`")
    return rows


def _arguments(member: Any) -> str:
    if inspect.isclass(member) and issubclass(member, Exception):
        return ""
    signature = inspect.signature(getattr(member, "py_func", member))
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "…")


def _summary(member: Any) -> str:
    return " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())


if __name__ == "__main__":
    paths.write_atomically(paths.ROOT / "docs" / "reference.md", page().encode())

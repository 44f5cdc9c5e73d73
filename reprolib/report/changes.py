"""The mark of a run that is not the paper's experiment: in words, and in the names of its files.

A run's changes are a dict. It has each parameter that is not the paper's. If there is none, and the
numbers still differ from the shipped ones, it is `OTHER_NUMBERS`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reprolib.digests import digest
from reprolib.trials.paper import NotebookSpec

OTHER_NUMBERS = {"numbers": "changed"}

_LONGEST_LABEL = 100


def changed_parameters(
    notebook: NotebookSpec, original: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of `values` that are not the paper's.

    Each benchmark of a sweep is one of the paper's, and so is each profile but `quick`.
    """
    changed = {name: values[name] for name in original if values[name] != original[name]}
    if notebook.benchmarks:
        changed.pop("benchmark", None)
    if changed.get("profile") != "quick":
        changed.pop("profile", None)
    return changed


def describe(changes: Mapping[str, Any]) -> str:
    if changes == OTHER_NUMBERS:
        return "its numbers differ from the shipped ones"
    return ", ".join(f"{name} = {value}" for name, value in changes.items())


def warning_for(changes: Mapping[str, Any]) -> str:
    """Why what is made with these changes must not pass for the paper's. Empty if there are none."""
    if set(changes) == {"retest"}:
        return f"Retest with the word {changes['retest']}. Only the trials that its claims need."
    return f"Changed run: {describe(changes)}. Not the paper's experiment." if changes else ""


def label(changes: Mapping[str, Any]) -> str:
    """What follows a file's own name, such as `@alpha=0.7,seeds=3`. Empty with no changes."""
    if not changes:
        return ""
    if changes == OTHER_NUMBERS:
        return "@changed"
    exact = _as_text(changes)
    safe = re.sub(r"[^\w.,=+\[\]-]", "_", exact, flags=re.ASCII)[:_LONGEST_LABEL]
    # Two values that had to be shortened or respelt must not share a name.
    return f"@{safe}" if safe == exact else f"@{safe}-{digest(exact)[:6]}"


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={_as_text(value[name])}" for name in sorted(value))
    if isinstance(value, list):
        return f"[{','.join(map(_as_text, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def unlabelled(path: Path) -> Path:
    """A file's path without the `label` in its name."""
    return path.with_name(path.stem.partition("@")[0] + path.suffix)

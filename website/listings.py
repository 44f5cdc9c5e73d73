"""The source of the functions and classes that compute a paper's equations."""

import ast
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import reprolib
from reprolib.errors import UsageError
from reprolib.report.equations import Place, places
from reprolib.trials.paper import Paper

# In a wheel, the package does not lie in `paths.ROOT`.
_TOP = Path(reprolib.__file__).parents[1]


class Listing(NamedTuple):
    """A function or a class, with the `places` in the paper that it computes.

    code: its dotted name. name: the part of that which follows the module's.
    """

    code: str
    name: str
    file: str
    line: int
    text: str
    places: Sequence[Place]

    @property
    def label(self) -> str:
        """What a link names it by. Sphinx's labels hold for the whole site, and ignore case."""
        first = self.places[0]
        return re.sub(r"\W+", "-", f"{first.paper} {first.label}").lower()


def of(paper: Paper) -> list[Listing]:
    """In the order of the paper's table of equations."""
    by_code: dict[str, list[Place]] = {}
    for place in places(paper):
        by_code.setdefault(place.code, []).append(place)
    return [_listing(code, own) for code, own in by_code.items()]


def linked(page: str, listings: Sequence[Listing]) -> str:
    """A paper's page of the manual, with links from the last column of its table of equations."""
    for listing in listings:
        name = f"`{listing.code}`"
        page = page.replace(f"| {name} |\n", f"| [{name}](#{listing.label}) |\n")
    return page


def _listing(code: str, own: Sequence[Place]) -> Listing:
    """It reads the module, since importing one could load TensorFlow."""
    folder = _TOP
    names = code.split(".")
    while len(names) > 1 and (folder / names[0]).is_dir():
        folder /= names.pop(0)
    path = folder / f"{names.pop(0)}.py"
    missing = UsageError(f"{own[0].notebook} names {code}, which is no function or class.")
    if not (names and path.is_file()):
        raise missing
    module = path.read_text(encoding="utf-8")
    node: Any = ast.parse(module)
    for name in names:
        node = next((inner for inner in node.body if getattr(inner, "name", "") == name), None)
        if node is None:
            raise missing
    line = min(part.lineno for part in [node, *node.decorator_list])
    text = textwrap.dedent("\n".join(module.splitlines()[line - 1 : node.end_lineno]))
    return Listing(code, ".".join(names), path.relative_to(_TOP).as_posix(), line, text, own)

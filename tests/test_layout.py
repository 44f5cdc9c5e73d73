"""The layout of docs/architecture.md: imports point down, and the core names no paper."""

import ast
import re
import subprocess
import sys

import pytest

from reprolib import papers, paths

PACKAGE = paths.ROOT / "reprolib"
LAYERS = [
    ["steering", "wording"],
    ["arrays", "digests", "errors", "frameworks", "limits", "outputs", "papers", "paths"],
    ["metrics", "noise", "numerics", "risk"],
    ["methods", "problems"],
    ["trials"],
    ["report"],
    ["parts"],
    ["study"],
    ["cli"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
FILES = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem in HEIGHT]


def top(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported(path):
    """The packages of ours that a file imports when it runs."""
    text = re.sub(r"if TYPE_CHECKING:\n(    .*\n)+", "", path.read_text(encoding="utf-8"))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("reprolib"):
            yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


def test_imports_point_down():
    upward = {
        (top(path), name)
        for path in FILES
        for name in imported(path)
        if HEIGHT.get(name, 0) > HEIGHT[top(path)]
    }
    # The list of papers holds their declarations, whose type is defined above it.
    assert upward == {("papers", "trials")}


def test_the_application_imports_no_private_name():
    for path in (PACKAGE / "study").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        names = [alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names]
        assert not [name for name in names if name.startswith("_")], path.name


def test_no_file_has_a_private_name():
    assert not [path for path in PACKAGE.rglob("_[!_]*") if path.name != "_bundle"]


def test_a_misspelt_declaration_is_an_error(monkeypatch):
    monkeypatch.setitem(papers.DEFINES, "method", "METHOD")
    with pytest.raises(AttributeError, match="METHOD"):
        papers.collect.__wrapped__("method")


def test_a_worker_does_not_load_matplotlib():
    code = (
        "import sys, reprolib; reprolib.run_trial('daulton2022/toy', 'sobol', budget=1); "
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""The layout of docs/architecture.md: imports point down, and the helper names no paper."""

import ast
import re
import subprocess
import sys
from dataclasses import fields
from graphlib import TopologicalSorter

import pytest

from reprolib import folders, methods, papers, paths
from reprolib.methods import baselines

PACKAGE = paths.ROOT / "reprolib"
LAYERS = [
    ["errors", "steering", "wording"],
    ["arrays", "digests", "folders", "frameworks", "limits", "outputs", "paths"],
    ["metrics", "noise", "numerics", "risk"],
    ["methods", "problems"],
    ["trials", "papers"],
    ["report"],
    ["parts"],
    ["study"],
    ["cli", "__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
MODULES = {
    ".".join(path.relative_to(paths.ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
del TREES["reprolib"]


def top(module):
    return module.split(".")[1]


def imported(module):
    """Our modules that one imports anywhere: also inside a function, or only for its types."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield from {inner if inner in TREES else node.module} & TREES.keys()
        elif isinstance(node, ast.Import):
            yield from {alias.name for alias in node.names} & TREES.keys()


def test_imports_point_down():
    pairs = [(module, other) for module in TREES for other in imported(module)]
    assert len(pairs) > 500
    assert not [(a, b) for a, b in pairs if HEIGHT[top(b)] > HEIGHT[top(a)]]


def test_no_imports_form_a_circle():
    order = list(TopologicalSorter({name: imported(name) for name in TREES}).static_order())
    assert order.index("reprolib.trials.paper") < order.index("reprolib.papers")


def words_in_code(tree):
    """The names and the one-word strings in some code. Sentences may give a paper as an example."""
    for node in ast.walk(tree):
        for key in ("id", "attr", "arg", "name", "value"):
            if isinstance(word := getattr(node, key, None), str) and " " not in word:
                yield from re.split(r"[/@=]", word)


def test_the_helper_names_no_paper_and_none_of_their_settings():
    theirs = {word for pair in folders.FOLDERS.items() for word in pair} | set(methods.names())
    theirs |= {f.name for name in methods.names() for f in fields(methods.find(name).settings_type)}
    theirs |= {name for paper in papers.declared().values() for name in paper.ranges}
    assert {"n_xi", "p_v", "fragile", "mars-nei", "duro2019"} <= theirs
    theirs -= set(baselines.METHODS)
    # These are also plain words of the field, or of NumPy and Matplotlib.
    theirs -= {"alpha", "clip", "design", "exact", "kernel", "noise", "observed", "reference_point"}
    theirs -= {"agreement", "risk", "samples", "search", "target", "tolerance", "width"}
    theirs -= {"coverage", "epsilon", "eta", "form", "observations"}
    helper = [name for name in TREES if top(name) not in ("parts", "study", "folders")]
    assert not {
        (name, word) for name in helper for word in words_in_code(TREES[name]) if word in theirs
    }


def test_the_application_imports_no_private_name():
    for path in (PACKAGE / "study").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        names = [alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names]
        assert not [name for name in names if name.startswith("_")], path.name


def test_no_file_has_a_private_name():
    assert not [path for path in PACKAGE.rglob("_[!_]*") if path.name != "_bundle"]


def test_a_misspelt_declaration_is_an_error(monkeypatch):
    monkeypatch.setitem(folders.DEFINES, "method", "METHOD")
    with pytest.raises(AttributeError, match="METHOD"):
        folders.load.__wrapped__("daulton2022", "method")


def test_a_worker_does_not_load_matplotlib():
    code = (
        "import sys, reprolib; reprolib.run_trial('daulton2022/toy', 'sobol', budget=1); "
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_command_runs_a_notebook_with_no_heavy_import_of_its_own(tmp_path):
    code = (
        "import sys; from reprolib.cli import main; status = main(sys.argv[1:]); "
        "print(status, sorted({'scipy', 'numba', 'pandas', 'matplotlib'} & sys.modules.keys()))"
    )
    command = [sys.executable, "-c", code, "run", "zhou2026/fig02", "--out", tmp_path]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == "0 []"
    assert (tmp_path / "figures/zhou2026/fig02.png").exists()


def test_a_problem_loads_no_other_paper():
    code = "import sys, reprolib; reprolib.problems.get('duro2019/p1'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "reprolib.parts.sparego" in loaded
    assert not {"reprolib.parts.mars", "reprolib.parts.across", "pandas"} & set(loaded)

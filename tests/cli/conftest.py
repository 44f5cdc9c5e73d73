import os
import shutil
import signal
import subprocess
import sys

import nbformat
import pytest

from reprolib import paths

PAPER = """
from reprolib.trials.paper import Artefact, NotebookSpec, Paper
from reprolib.trials.grid import Protocol, arms

PAPER = Paper(
    id="tiny",
    title="A paper for tests",
    notebooks=[
        NotebookSpec("table", [Artefact("table1", "Scores")], ["cheap"], settings=["population"]),
        NotebookSpec("sweep", benchmarks=["one", "two"]),
        NotebookSpec("broken"),
        NotebookSpec("endless", experiments=["long"]),
    ],
    experiments={
        "cheap": arms(["daulton2022/toy"], ["sobol", "nsga2"], Protocol(6, 3, 2, 2)),
        "long": arms(["daulton2022/toy"], ["random"], Protocol(200, 10_000, 1, 2)),
    },
)
"""

NO_NOTEBOOKS = """
from reprolib.trials.paper import Paper

PAPER = Paper(id="daulton2022", title="Only its problems and methods", notebooks=[])
"""

NOTEBOOKS = {
    "table": [
        'profile = "stored"\nfactor = 1.0\npopulation = 10\nidle = 0',
        'from reprolib import report\nbook = report.Book("tiny", profile)',
        'trials = book.trials("cheap", settings={"population": population})',
        'book.table("table1", trials.finals().assign(factor=factor), trials=trials)',
        'verdict = report.verdicts.holds(factor < 2, rule="Below 2.", ours=str(factor))\n'
        'book.claim("small", verdict, place="1", statement="It is small.", published="1")\n'
        'book.claims("table")',
    ],
    "sweep": [
        'benchmark = "one"\nflag = True\nsizes = [1, 2]',
        "import sys\nprint(benchmark, repr(flag), repr(sizes), sys.executable)",
    ],
    "broken": ["unused = 0", "ratio = 1 / 0"],
    "endless": ['marker = ""', 'import time\nopen(marker, "w").close()\ntime.sleep(600)'],
}


class Project:
    """A checkout whose only paper is a tiny one."""

    sources = NOTEBOOKS

    def __init__(self, root):
        self.root = root
        shutil.copytree(paths.ROOT / "reprolib", root / "reprolib")
        for name in ("published", "reference"):
            shutil.copytree(paths.DATA / name / "daulton2022", root / "data" / name / "daulton2022")
        (folder := root / "reprolib" / "parts" / "tiny").mkdir()
        (folder / "__init__.py").touch()
        (folder / "experiments.py").write_text(PAPER)
        with (root / "reprolib" / "folders.py").open("a") as file:
            file.write('FOLDERS = {"daulton2022": "mars", "tiny": "tiny"}\n')
        (root / "reprolib" / "parts" / "mars" / "experiments.py").write_text(NO_NOTEBOOKS)
        (root / "notebooks").mkdir()
        shutil.copy(paths.NOTEBOOKS / "00_start_here.ipynb", root / "notebooks")
        for name, sources in NOTEBOOKS.items():
            self.write_notebook(name, sources)
        self.env = {k: v for k, v in os.environ.items() if k != "REPROLIB_OUT"}
        self.env["PYTHONPATH"] = str(root)

    def write_notebook(self, name, sources, paper="tiny"):
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        cells[0].metadata.tags = ["parameters"]
        kernel = {"name": "some-other-python", "language": "python", "display_name": "Other"}
        path = self.root / "notebooks" / paper / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)

    def start(self, *words):
        return subprocess.Popen(
            [sys.executable, "-m", "reprolib", *map(str, words)],
            cwd=self.root,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A shell's background job ignores Ctrl-C, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *words):
        process = self.start(*words)
        out, errors = process.communicate(timeout=600)
        return subprocess.CompletedProcess(words, process.returncode, out, errors)

    def ship(self):
        """Store the table's trials and outputs, and put all code on record."""
        assert self.run("trials", "tiny/table", "--out", "data").returncode == 0
        shipped = self.run("run", "tiny/table1", "--update-notebooks")
        assert shipped.returncode == 0, shipped.stderr
        record = [sys.executable, paths.ROOT / "tools" / "record.py"]
        subprocess.run(record, cwd=self.root, env=self.env, check=True)

    def edit(self, module, old, new):
        path = self.root / "reprolib" / module
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    def snapshot(self, *folders):
        files = [path for folder in folders for path in (self.root / folder).rglob("*")]
        return {path: path.read_bytes() for path in files if path.is_file()}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a checkout")

"""How long the commands take."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import nbformat

from benchmarks.measurement import Measurement
from reprolib import papers
from reprolib.trials.grid import distinct_specs
from reprolib.trials.pool import estimate_seconds

_BARE = "import matplotlib.pyplot as plt\nplt.plot([0, 1])\nplt.savefig('plot.png')"
_REPEATS = 5


def _one_figure() -> Iterator[Measurement]:
    """One figure by the clock, against a bare papermill run that saves one plot."""
    commands = {
        "papermill": ["papermill", "bare.ipynb", "ran.ipynb", "--kernel", "python3", "-l", "python"],
        "reprolib": ["reprolib", "run", "daulton2022/fig01", "--out", "out"],
    }
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        bare = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(_BARE)])
        nbformat.write(bare, Path(folder, "bare.ipynb"))
        for _ in range(_REPEATS):
            for name, words in commands.items():
                start = time.perf_counter()
                command = [sys.executable, "-m", *words]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                seconds[name].append(time.perf_counter() - start)
    ours = median(seconds["reprolib"])
    plain = median(seconds["papermill"])
    detail = f"{ours:.2g} s against {plain:.2g} s, medians of {_REPEATS}"
    yield Measurement("daulton2022/fig01", ours / plain, "times", at_most=1.5, detail=detail)


def _retest() -> Iterator[Measurement]:
    """How long the trials behind all headlines take on two cores, by the shipped step times."""
    hours = {}
    for paper in papers.declared().values():
        grid = [arm for arms in paper.evidence.values() for arm in arms]
        if seconds := sum(estimate_seconds(distinct_specs(grid, "paper")).values()):
            hours[paper.id] = seconds / 2 / 3600
    detail = ", ".join(f"{paper} {value:.2f}" for paper, value in hours.items())
    yield Measurement("all headlines", sum(hours.values()), "h", at_most=1, detail=detail)


BENCHMARKS = {"start-up": _one_figure, "retest": _retest}

"""The time and the memory that `reprolib suggest` and `reprolib recommend` take."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from reprolib import problems
from reprolib._criteria import CRITERIA
from reprolib._study.sheet import write
from reprolib.bench import Measurement


def hundred() -> Iterator[Measurement]:
    """One suggestion from 100 noisy runs of six inputs, start-up included."""
    for method in CRITERIA:
        yield from _measure("suggest", method, 100, 10)
    yield from _measure("recommend", "mars-nei", 100, None)


def thousand() -> Iterator[Measurement]:
    """One suggestion from 1,000 noisy runs of six inputs, start-up included."""
    for method in CRITERIA:
        yield from _measure("suggest", method, 1000, 120)
    yield from _measure("recommend", "mars-nei", 1000, None)


def _measure(command: str, method: str, count: int, aim: float | None) -> Iterator[Measurement]:
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(1, 7)]
    X = rng.uniform(-1, 1, (count, 6))
    Y = problems.get("zhou2026/fon6").evaluate(X) + rng.normal(0, 0.01, (count, 2))
    tables = [f"[inputs.{name}]\nbounds = [-1, 1]\nsd = 0.08" for name in names]
    tables += [f'[objectives.{name}]\ngoal = "minimise"' for name in ("f1", "f2")]
    with TemporaryDirectory() as folder:
        study, runs = Path(folder, "study.toml"), Path(folder, "runs.csv")
        study.write_text("\n".join([f'method = "{method}"', *tables]))
        runs.write_text(write([*names, "f1", "f2"], np.hstack([X, Y])))
        words = [sys.executable, "-m", "reprolib", command, str(study), str(runs)]
        words += ["--out", folder] if command == "recommend" else []
        child = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, words)
    yield Measurement(f"{command}, {method}", usage.ru_utime + usage.ru_stime, "s", at_most=aim)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    yield Measurement(f"{command}, {method}: memory", peak / 1e9, "GB", at_most=4)


BENCHMARKS = {"your_problem/100-runs": hundred, "your_problem/1000-runs": thousand}

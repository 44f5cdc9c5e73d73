"""The time and the memory that `reprolib suggest` and `reprolib recommend` take."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

from benchmarks.measurement import Measurement
from reprolib import problems
from reprolib.parts.across import CRITERIA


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
    # Further out the function is flat. A lone good run would be repeated, with no search to time.
    X = rng.uniform(-0.5, 0.5, (count, 6))
    Y = problems.get("zhou2026/fon6").evaluate(X) + rng.normal(0, 0.01, (count, 2))
    tables = [f"[inputs.{name}]\nbounds = [-1, 1]\nsd = 0.08" for name in names]
    tables += [f'[objectives.{name}]\ngoal = "minimise"' for name in ("f1", "f2")]
    with TemporaryDirectory() as folder:
        study, runs = Path(folder, "study.toml"), Path(folder, "runs.csv")
        study.write_text("\n".join([f'method = "{method}"', *tables]))
        pd.DataFrame(np.hstack([X, Y]), columns=[*names, "f1", "f2"]).to_csv(runs, index=False)
        words = [sys.executable, "-m", "reprolib", command, str(study), str(runs)]
        words += ["--out", folder] if command == "recommend" else []
        child = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        seconds = peak = 0.0
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                seconds = max(seconds, sum(sum(member.cpu_times()[:2]) for member in family))
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.02)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, words)
    yield Measurement(f"{command}, {method}", seconds, "s", at_most=aim)
    yield Measurement(f"{command}, {method}: memory", peak / 1e9, "GB", at_most=4)


BENCHMARKS = {"your_problem/100-runs": hundred, "your_problem/1000-runs": thousand}

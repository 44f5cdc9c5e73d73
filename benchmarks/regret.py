"""Whether a recommendation is truly about as good as the best run that the user already has.

No constant of the library was chosen on these functions or files. Keep it so: tune on others.
"""

import json
import os
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from benchmarks.measurement import Measurement
from reprolib import optimise
from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol, sobol_normal

COUNTS, SEEDS = (20, 40), 3
INPUT_SD, SCATTER = 0.02, 0.03

TOLERANCE = 0.05
"""A design is about as good as the best run if it gives up this share of its lead on the median."""

FOLDER_VARIABLE = "REPROLIB_OLYMPUS"
FILES = ("alkox", "hplc", "p3ht", "crossed_barrel", "buchwald_c", "perovskites", "suzuki")
"""Data sets of the Olympus project, each in a folder `dataset_<name>`."""

SAMPLES, SAMPLE_SIZE = 20, 20


def _peak(x: Array, centre: float, width: float) -> Array:
    return np.exp(-((x - centre) ** 2).sum(axis=0) / width**2)


def _hartmann(x: Array) -> Array:
    sizes = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = np.array([[37, 12, 27], [47, 44, 75], [11, 87, 55], [4, 57, 88]]) / 100
    squares = (np.moveaxis(x, 0, -1)[..., None, :] - centres) ** 2
    return np.exp(-(sizes * squares).sum(axis=-1)) @ [1, 1.2, 3, 3.2]


def _rosenbrock(x: Array) -> Array:
    a, b = 4 * x - 2
    return 1 + 100 * (b - a**2) ** 2 + (1 - a) ** 2


def _conversion(x: Array) -> Array:
    return -100 * np.expm1(-0.05 * np.exp(3 * x[0]) * (0.2 + 2 * x[1]) * (1 - (x[2] - 0.4) ** 2))


Function = Callable[[Array], Array]
"""Takes inputs (d, ...) in the unit cube, and returns a positive result."""

FUNCTIONS: dict[str, tuple[Function, int, str]] = {
    "narrow peak": (lambda x: 5 + 5 * x[0] + 80 * _peak(x, 0.62, 0.12), 2, "maximise"),
    "hill and peak": (
        lambda x: 1 + _peak(x, 0.25, 0.4) + 3 * _peak(x, 0.75, 0.2),
        3,
        "maximise",
    ),
    "Hartmann": (_hartmann, 3, "maximise"),
    "Rosenbrock": (_rosenbrock, 2, "minimise"),
    "impurity": (lambda x: 10 ** (4 * np.abs(x - 0.35).mean(axis=0) + x[0] - 3), 4, "minimise"),
    "conductivity": (lambda x: 10 ** (2 * np.sin(3 * x[0]) * x[1] + np.cos(4 * x[2])), 3, "maximise"),
    "plateau": (_conversion, 3, "maximise"),
    "best in a corner": (lambda x: 1 + 9 * x[0] ** 2 * x[1] + 2 * x[2], 3, "maximise"),
    "best at zero": (lambda x: 90 * np.exp(-4 * x[0] - 3 * (x[1] - 0.6) ** 2), 2, "maximise"),
}


def on_functions() -> Iterator[Measurement]:
    """How often a recommendation is about as good as the best run, on nine hard functions."""
    rows = []
    for place, (name, entry) in enumerate(FUNCTIONS.items()):
        for count, noisy, seed in product(COUNTS, (False, True), range(SEEDS)):
            rng = np.random.default_rng([seed, count, noisy, place])
            rows.append({"name": name, **function_study(*entry, count, noisy, rng)})
    yield from _summary(pd.DataFrame(rows))


def on_files() -> Iterator[Measurement]:
    """The same on samples of public data. REPROLIB_OLYMPUS names Olympus's folder `datasets`."""
    if FOLDER_VARIABLE not in os.environ:
        yield Measurement("studies", 0, "", detail=f"{FOLDER_VARIABLE} is not set")
        return
    rows = []
    for place, name in enumerate(FILES):
        folder = Path(os.environ[FOLDER_VARIABLE], f"dataset_{name}")
        for seed in range(SAMPLES):
            rows.append({"name": name, **file_study(folder, np.random.default_rng([seed, place]))})
    yield from _summary(pd.DataFrame(rows))


def function_study(
    function: Function, dimension: int, goal: str, count: int, noisy: bool, rng: np.random.Generator
) -> dict[str, bool]:
    """Recommend from space-filling runs, and judge each design by its true mean in production.

    noisy: whether the inputs have noise, which stops at the bounds, and the results scatter.
    """
    names = [f"x{i + 1}" for i in range(dimension)]
    X = sobol(count, dimension, rng)
    measured = function(X.T) * np.exp(noisy * SCATTER * rng.standard_normal(count))
    runs = pd.DataFrame(X, columns=names).assign(y=measured)
    inputs = {name: {"bounds": (0, 1), "sd": noisy * INPUT_SD} for name in names}

    def truth(designs: pd.DataFrame) -> Array:
        moves = noisy * INPUT_SD * sobol_normal(256, dimension, 0)
        copies = (designs[names].to_numpy()[:, None] + moves).clip(0, 1)
        means = function(np.moveaxis(copies, -1, 0)).mean(axis=1)
        # The results to minimise span decades, and a share of their range would excuse anything.
        return np.log(means) if goal == "minimise" else means

    return _judge(runs, inputs, goal, truth)


def file_study(folder: Path, rng: np.random.Generator) -> dict[str, bool]:
    """Recommend from a sample of a file, and judge each design by the nearest in the whole file."""
    config = json.loads((folder / "config.json").read_text(encoding="utf-8"))
    names = [f"x{i + 1}" for i in range(len(config["parameters"]))]
    whole = pd.read_csv(folder / "data.csv", names=[*names, "y"])
    means = whole.groupby(names, as_index=False)["y"].mean()
    inputs = {name: _allowed(whole[name]) for name in names}
    columns = pd.get_dummies(means[names], dtype=float)

    def places(designs: pd.DataFrame) -> pd.DataFrame:
        found = pd.get_dummies(designs[names], dtype=float)
        return found.reindex(columns=columns.columns, fill_value=0) / (columns.max() - columns.min())

    def truth(designs: pd.DataFrame) -> Array:
        nearest = KDTree(places(means)).query(places(designs))[1]
        return means["y"].to_numpy()[nearest]

    goal = config["default_goal"].replace("ize", "ise")
    return _judge(whole.sample(SAMPLE_SIZE, random_state=rng), inputs, goal, truth)


def _allowed(column: pd.Series) -> dict[str, Any]:
    """An input as a file has it: a list of its labels or its few levels, or else its bounds."""
    values = sorted(column.unique().tolist())
    if isinstance(values[0], str) or len(values) <= 12:
        return {"choices": values}
    return {"bounds": (values[0], values[-1])}


def _judge(
    runs: pd.DataFrame, inputs: dict[str, Any], goal: str, truth: Callable[[pd.DataFrame], Array]
) -> dict[str, bool]:
    designs = optimise(print, inputs, {"y": goal}, runs=runs, budget=0).designs
    sign = 1 if goal == "maximise" else -1
    of_runs = sign * truth(runs)
    best_run = of_runs[np.argmax(sign * runs["y"])]
    allowance = TOLERANCE * abs(best_run - np.median(of_runs))
    leads = sign * truth(designs) - best_run
    return {
        "good": leads.max() >= -allowance,
        "first": leads[0] >= -allowance,
        "better": leads.max() > allowance,
        "more": len(designs) > 1,
    }


def _summary(studies: pd.DataFrame) -> Iterator[Measurement]:
    shares, by_name = studies.mean(numeric_only=True), studies.groupby("name")["good"].mean()
    detail = f"{len(studies)} studies; lowest {by_name.min():.2f}, on {by_name.idxmin()}"
    yield Measurement("best design is about as good", shares["good"], "", 0.95, detail=detail)
    yield Measurement("best design is clearly better", shares["better"], "")
    yield Measurement("first design is about as good", shares["first"], "")
    yield Measurement("a second design is shown", shares["more"], "")


BENCHMARKS = {"your_problem/regret": on_functions, "your_problem/regret-on-files": on_files}

"""Whether assured values hold as often as promised, on functions whose truth is known."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measurement import Measurement
from reprolib import optimise
from reprolib.arrays import Array
from reprolib.metrics import hypervolume, pareto_front
from reprolib.numerics.sampling import sobol, sobol_normal
from reprolib.risk import mvar

ALPHA, INPUT_SD, ERROR_SHARE = 0.9, 0.03, 0.1
SEEDS = {15: 8, 40: 4, 100: 2}
"""For each number of runs, the studies of each function. Small studies vary most and cost least."""

# Within 0.02 of version 0.1.0, which recommends designs on the bounds.
_LEAST_SHARES = {15: 0.794, 40: 0.945, 100: 0.971}
_KINDS, _WORST = ("clean", "noisy"), -1e9


def _bowl(x: Array) -> list[Array]:
    return [60 * ((x - 0.65) ** 2).sum(axis=0), 10 * x.sum(axis=0), 3 * x[0] + 2 * x[1] ** 2 - 2]


def _beam(x: Array) -> list[Array]:
    w, h = 10 + 30 * x[0], 40 + 40 * x[1]
    return [7.85e-3 * w * h, 2e7 / (w * h**3), 6e6 / (w * h**2) - 120]


def _two_peaks(x: Array) -> list[Array]:
    peaks = np.exp(-(((x[0] - 0.3) / 0.25) ** 2)) + 1.3 * np.exp(-(((x[0] - 0.75) / 0.08) ** 2))
    return [peaks * np.expm1(-0.7 - 3 * x[1]), (1.5 + x[0]) * (0.2 + x[1])]


def _branin(x: Array) -> list[Array]:
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    return [valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a), x[0] + x[1]]


def _fonseca(x: Array) -> list[Array]:
    return [1 - np.exp(-((2 * x - 1 + shift) ** 2).sum(axis=0)) for shift in (-0.5, 0.5)]


def _dtlz2(x: Array) -> list[Array]:
    radius, angle = 1 + ((x[1:] - 0.5) ** 2).sum(axis=0), np.pi * x[0] / 2
    return [radius * np.cos(angle), radius * np.sin(angle)]


FUNCTIONS: dict[str, tuple[Callable[[Array], list[Array]], int]] = {
    "bowl": (_bowl, 3),
    "beam": (_beam, 2),
    "two peaks": (_two_peaks, 2),
    "Branin": (_branin, 2),
    "Fonseca": (_fonseca, 4),
    "DTLZ2": (_dtlz2, 5),
}
"""Each has inputs in the unit cube and two costs. A third result, if any, must not exceed 0."""


def calibration() -> Iterator[Measurement]:
    """How often values assured at alpha 0.9 truly hold, from space-filling runs of six functions."""
    for noisy, (count, seeds) in product((False, True), SEEDS.items()):
        yield from _setting(count, noisy, seeds, None if noisy else _LEAST_SHARES[count])


def guided() -> Iterator[Measurement]:
    """The same from 40 runs that `optimise` chooses itself."""
    for noisy in (False, True):
        yield from _setting(40, noisy, 2, None, chosen=True)


def _setting(
    count: int, noisy: bool, seeds: int, floor: float | None, chosen: bool = False
) -> Iterator[Measurement]:
    rows = [study(name, count, noisy, seed, chosen) for name in FUNCTIONS for seed in range(seeds)]
    studies, setting = pd.DataFrame(rows).groupby("function"), f"{count} {_KINDS[noisy]} runs"
    held, feasible, printed, share = (column for _, column in studies.mean().items())
    error = np.sqrt((studies["held"].sem() ** 2).sum()) / len(held)
    detail = f"± {error:.3f}; by function {held.min():.2f} to {held.max():.2f}"
    yield Measurement(f"{setting}: assured values hold", held.mean(), "", 0.88, 0.97, detail)
    name, detail = f"{setting}: riskiest design is feasible", f"printed {printed.mean():.3f}"
    yield Measurement(name, feasible.mean(), "", ALPHA, detail=detail)
    yield Measurement(f"{setting}: share of hypervolume", share.mean(), "", floor)


def study(name: str, count: int, noisy: bool, seed: int, chosen: bool = False) -> dict[str, Any]:
    """Recommend from `count` runs, space-filling or `chosen`, and judge by the function itself."""
    function, dimension = FUNCTIONS[name]
    rng = np.random.default_rng([seed, count, list(FUNCTIONS).index(name)])
    X, inputs = sobol(count, dimension, rng), [f"x{i + 1}" for i in range(dimension)]
    sizes = noisy * ERROR_SHARE * np.std(function(X.T), axis=1)

    def measure(x: Array) -> Array:
        return np.array(function(x)) + sizes * rng.standard_normal(len(sizes))

    columns = inputs + ["f1", "f2", "g"][: len(sizes)]
    runs = pd.DataFrame([[*x, *measure(x)] for x in X], columns=columns)
    scatter = {"scatter": "measurement"} if noisy else {}
    designs = optimise(
        measure,
        [(0, 1)] * dimension,
        [{"goal": "minimise", **scatter}] * 2,
        noise=[stats.norm(0, INPUT_SD)] * dimension,
        constraints={"g": {"max": 0, **scatter}} if "g" in runs else None,
        alpha=ALPHA,
        seed=seed if chosen else 0,
        budget=count if chosen else 0,
        runs=None if chosen else runs,
    ).designs.dropna(subset="f1_assured")
    costs, feasible = _truth(name, designs[inputs].to_numpy(), 2048)
    held = (costs <= designs[["f1_assured", "f2_assured"]].to_numpy()[:, None]).all(axis=2)
    reference, best = _yardstick(name)
    riskiest = feasible.mean(axis=1).argmin()
    return {
        "function": name,
        "held": held.mean(),
        "feasible": feasible[riskiest].mean() if "g" in runs else np.nan,
        "printed": designs["feasible"][riskiest] if "g" in runs else np.nan,
        "share": hypervolume(_targets(name, designs[inputs].to_numpy()), reference) / best,
    }


def _truth(name: str, X: Array, draws: int) -> tuple[Array, Array]:
    """The costs (n, k, 2) of noisy copies of designs, and which copies are feasible."""
    function, dimension = FUNCTIONS[name]
    copies = X[:, None] + INPUT_SD * sobol_normal(draws, dimension, 0)
    results = np.stack(function(np.moveaxis(copies, 2, 0)), axis=2)
    return results[..., :2], (results[..., 2:] <= 0).all(axis=2)


def _targets(name: str, X: Array) -> Array:
    """The designs' true MVaR set, as gains. An infeasible copy meets no target."""
    costs, feasible = _truth(name, X, 128)
    gains = np.where(feasible[..., None], -costs, _WORST)
    return pareto_front(np.vstack([mvar(design, ALPHA) for design in gains]))


@cache
def _yardstick(name: str) -> tuple[Array, float]:
    """A reference point, and the hypervolume of the best of 4,096 space-filling designs."""
    front = _targets(name, sobol(4096, FUNCTIONS[name][1], 0))
    reference = front.min(axis=0) - 0.1 * np.ptp(front, axis=0)
    return reference, hypervolume(front, reference)


BENCHMARKS = {"your_problem/calibration": calibration, "your_problem/guided": guided}

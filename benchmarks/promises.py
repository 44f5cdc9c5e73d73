"""Whether the promises hold where they are hardest to keep, judged by the next run that is made.

No constant of the library was chosen on these functions. Keep it so: tune on others.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.calibration import ALPHA, ERROR_SHARE, INPUT_SD
from benchmarks.measurement import Measurement
from reprolib import optimise
from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol, sobol_normal

COUNTS, SEEDS = (20, 40), 4
_COPIES, _SCATTER = 2048, 0.25

Function = Callable[[Array], list[Array]]
"""Takes inputs (d, ...) in the unit cube, and returns costs."""


def _pipe(x: Array) -> list[Array]:
    bore, flow = 1 + 0.6 * x[0], 1 + 2 * x[1]
    return [flow**2 / bore**5, bore**2 / flow]


def _styblinski(x: Array) -> list[Array]:
    z = 4 * x - 4
    return [(z**4 - 16 * z**2 + 5 * z).sum(axis=0) / 2, ((x - 0.7) ** 2).sum(axis=0)]


def _fermenter(x: Array) -> list[Array]:
    feed, warmth = 0.3 + 2 * x[0], np.exp(-(((x[1] - 0.6) / 0.4) ** 2))
    grown = feed / (0.5 + feed + feed**2 / 4) * warmth * -np.expm1(-0.5 - 2 * x[2])
    return [-grown, x[0] + 0.5 * x[1] + x[2] + (x[3] - 0.4) ** 2]


def _zdt2(x: Array) -> list[Array]:
    distance = 1 + x[1:].mean(axis=0)
    return [distance - x[0] ** 2 / distance, x[0]]


FUNCTIONS: dict[str, tuple[Function, int]] = {
    "pipe": (_pipe, 2),
    "Styblinski": (_styblinski, 3),
    "fermenter": (_fermenter, 4),
    "ZDT2": (_zdt2, 4),
}


def promises() -> Iterator[Measurement]:
    """How often promises made at alpha 0.9 hold under scatter, pure noise, bounds and limits."""
    for kind in KINDS:
        rows = [
            {"function": name, "held": study(kind, *FUNCTIONS[name], count, [seed, count, place])}
            for (place, name), count, seed in product(enumerate(FUNCTIONS), COUNTS, range(SEEDS))
        ]
        held = pd.DataFrame(rows).groupby("function")["held"]
        means, error = held.mean(), np.sqrt((held.sem() ** 2).sum()) / len(FUNCTIONS)
        detail = f"± {error:.3f}; by function {means.min():.2f} to {means.max():.2f}"
        detail += f"; promised in {held.count().sum()} of {len(rows)} studies"
        yield Measurement(kind, means.mean(), "", 0.87, 0.97, detail)


def feasibility() -> Iterator[Measurement]:
    """Whether the printed `feasible` is true, where a constraint holds the best design back."""
    for kind in ("a constraint", "runs that fail"):
        rows = []
        for (place, name), count, seed in product(enumerate(FUNCTIONS), COUNTS, range(SEEDS)):
            rng = np.random.default_rng([seed, count, place])
            rows.append(feasible(*FUNCTIONS[name], count, kind == "runs that fail", rng))
        printed, true = np.transpose(rows)
        error = stats.sem(true - printed)
        detail = f"± {error:.3f}; printed {printed.mean():.3f}, too high in {sum(printed > true)}"
        yield Measurement(kind, true.mean(), "", printed.mean(), detail=f"{detail} of {len(rows)}")


def feasible(
    function: Function, dimension: int, count: int, fails: bool, rng: np.random.Generator
) -> tuple[float, float]:
    """The first design's printed and true feasibility, if the second cost must stay below its median.

    fails: whether a run above that level fails, and so gives no result at all.
    """
    X = sobol(count, dimension, rng)
    costs = _costs(function, X)
    limit = np.median(costs[:, 1])
    scatter = _SCATTER * costs.std(axis=0)
    costs += scatter * rng.standard_normal(costs.shape)
    if fails:
        chosen, designs, _ = _recommend(X, np.where(costs[:, 1:] > limit, np.inf, costs[:, :1]))
    else:
        chosen, designs, _ = _recommend(X, costs, constraints={"f2": (None, limit)})
    second = _costs(function, _copies(chosen[:1]))[..., 1]
    return designs["feasible"].iloc[0], stats.norm.cdf(limit, second, scatter[1]).mean()


def study(kind: str, function: Function, dimension: int, count: int, seed: list[int]) -> float:
    """The share of promises that hold, after `count` space-filling runs. NaN if none is made."""
    rng = np.random.default_rng(seed)
    return KINDS[kind](function, sobol(count, dimension, rng), rng)


def _costs(function: Function, X: Array) -> Array:
    return np.stack(function(np.moveaxis(X, -1, 0)), axis=-1)


def _copies(X: Array) -> Array:
    return X[:, None] + INPUT_SD * sobol_normal(_COPIES, X.shape[1], 0)


def _recommend(X: Array, Y: Array, low: float = 0, **options: Any) -> tuple[Array, pd.DataFrame, str]:
    """The recommended inputs that carry a promise, their table and the notes, under the defaults.

    low: where the unit cube begins, as the library is told it.
    """
    inputs = [f"x{i + 1}" for i in range(X.shape[1])]
    results = [f"f{i + 1}" for i in range(Y.shape[1])]
    result = optimise(
        print,
        [(low, low + 1)] * len(inputs),
        {name: "minimise" for name in results if name not in options.get("constraints", {})},
        noise=[stats.norm(0, INPUT_SD)] * len(inputs),
        runs=pd.DataFrame(np.hstack([X + low, Y]), columns=inputs + results),
        budget=0,
        alpha=ALPHA,
        **options,
    )
    designs = result.designs.dropna(subset="f1_assured")
    return designs[inputs].to_numpy() - low, designs, " ".join(result.notes)


def _assured(make: Callable[[Array], Array], X: Array, low: float = 0) -> float:
    """make: runs inputs (..., d). A part with no value meets no promise."""
    chosen, designs, _ = _recommend(X, make(X), low)
    assured = designs.filter(like="_assured").to_numpy()
    return float((make(_copies(chosen)) <= assured[:, None]).all(axis=2).mean())


def _scattered(shape: Callable[[Array, Array], Array | float]) -> Callable[..., float]:
    """shape: the relative size of the scatter, from the inputs and the standardised costs."""

    def judge(function: Function, X: Array, rng: np.random.Generator) -> float:
        centre, size = _costs(function, X).mean(axis=0), _costs(function, X).std(axis=0)

        def make(X: Array) -> Array:
            costs = _costs(function, X)
            deviations = _SCATTER * size * shape(X, (costs - centre) / size)
            return costs + deviations * rng.standard_normal(costs.shape)

        return _assured(make, X)

    return judge


def _pure_noise(function: Function, X: Array, rng: np.random.Generator) -> float:
    return _assured(lambda X: rng.standard_normal((*X.shape[:-1], 1)), X)


def _walled(function: Function, X: Array, rng: np.random.Generator) -> float:
    def make(X: Array) -> Array:
        inside = ((X >= 0) & (X <= 1)).all(axis=-1, keepdims=True)
        return np.where(inside, _costs(function, np.sqrt(X.clip(0, 1))), np.nan)

    # A lower bound of 0 is no wall: it is read as a dose, which cannot fall below it.
    return _assured(make, X, low=1)


def _limited(key: str, method: str, truth: Callable[..., Array]) -> Callable[..., float]:
    """The user's limit on the first cost is its median over the space, so it rules out half.

    truth: takes the function, designs, and the scatter between parts.
    """

    def judge(function: Function, X: Array, rng: np.random.Generator) -> float:
        costs = _costs(function, X)
        scatter = ERROR_SHARE * costs.std(axis=0)
        limit = float(np.median(truth(function, sobol(64, X.shape[1], 0), scatter[0])))
        costs += scatter * rng.standard_normal(costs.shape)
        chosen, _, notes = _recommend(X, costs, 0, method=method, **{key: [limit, np.inf]})
        kept = truth(function, chosen, scatter[0]) <= limit
        return np.nan if "comes closest" in notes else float(kept.mean())

    return judge


def _sd(function: Function, X: Array, scatter: float) -> Array:
    return np.hypot(_costs(function, _copies(X))[..., 0].std(axis=1), scatter)


def _loss(function: Function, X: Array, scatter: float) -> Array:
    box = 1.96 * INPUT_SD * np.array(list(product(np.linspace(-1, 1, 5), repeat=X.shape[1])))
    return _costs(function, X[:, None] + box)[..., 0].max(axis=1) - _costs(function, X)[:, 0]


KINDS: dict[str, Callable[[Function, Array, np.random.Generator], float]] = {
    "even scatter": _scattered(lambda X, costs: 1.0),
    "scatter that grows with an input": _scattered(lambda X, costs: 0.2 + 1.6 * X[..., :1].clip(0)),
    "scatter that grows with the gain": _scattered(lambda X, costs: (1 - costs / 2).clip(0.2)),
    "scatter as large as the signal": _scattered(lambda X, costs: 1 / _SCATTER),
    "pure noise": _pure_noise,
    "no value beyond the bounds": _walled,
    "max_loss": _limited("max_loss", "rdemo", _loss),
    "max_sd": _limited("max_sd", "vrbo", _sd),
}

BENCHMARKS = {"your_problem/promises": promises, "your_problem/feasible": feasibility}

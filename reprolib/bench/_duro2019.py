"""How long ParEGO and sParEGO take, and what the tuned search for expected improvement gives up."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from reprolib import problems
from reprolib._types import Array
from reprolib.bench import Measurement, processor_seconds
from reprolib.methods._parego import decomposition
from reprolib.trials._loop import run_trial


def trial() -> Iterator[Measurement]:
    """A whole trial of 1,000 evaluations on P2, scoring included."""
    for method in ("parego", "sparego"):
        run_trial("duro2019/p2", method, budget=2)
        seconds = processor_seconds(partial(run_trial, "duro2019/p2", method, budget=990), 3)
        yield Measurement(method, seconds, "s", at_most=10, detail="median of 3")


def search() -> Iterator[Measurement]:
    """Our maximiser of expected improvement against SciPy's differential evolution."""
    from reprolib.methods._parego.surrogate import Surrogate

    problem, rng = problems.get("duro2019/p1"), np.random.default_rng(0)
    run, models = run_trial(problem, "parego", budget=990), []
    for count in (20, 100, 300, 1000):
        normalised = decomposition.normalise(run.Y[:count])
        for direction in decomposition.lattice(2, 10)[::2]:
            fitness = decomposition.scalarise(normalised, direction)
            chosen = decomposition.subset(fitness, normalised, direction, 50)
            models.append(Surrogate(problem.to_unit(run.X[chosen]), fitness[chosen]))

    def reference(model: Surrogate) -> Array:
        options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-4}
        found = differential_evolution(
            lambda U: -model.expected_improvement(U.T), [(0, 1)] * 5, rng=rng, **options
        )
        return found.x[None]

    ours: list[Array] = []
    theirs: list[Array] = []
    fast = processor_seconds(lambda: ours.extend(model.maximise(rng) for model in models))
    slow = processor_seconds(lambda: theirs.extend(map(reference, models)))
    ratios = [
        np.divide(*model.expected_improvement(np.vstack(pair)))
        for model, *pair in zip(models, ours, theirs, strict=True)
    ]
    detail = f"{len(models)} models from a run on P1"
    yield Measurement("speed-up", slow / fast, "x", detail=detail)
    yield Measurement("improvement, ours / SciPy's: mean", float(np.mean(ratios)), "", at_least=0.98)
    yield Measurement("improvement, ours / SciPy's: lowest", float(np.min(ratios)), "")


BENCHMARKS = {"duro2019/trial": trial, "duro2019/search": search}

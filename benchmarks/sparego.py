"""How long ParEGO and sParEGO take, and how close their two inner searches come to the optimum."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.measurement import Measurement, processor_seconds
from reprolib import methods, problems
from reprolib.arrays import Array
from reprolib.parts.sparego.method import Parego
from reprolib.trials.loop import run_trial


def trial() -> Iterator[Measurement]:
    """A whole trial of 1,000 evaluations on P2, scoring included."""
    for method in ("parego", "sparego"):
        run_trial("duro2019/p2", method, budget=2)
        seconds = processor_seconds(partial(run_trial, "duro2019/p2", method, budget=990), 3)
        yield Measurement(method, seconds, "s", at_most=10, detail="median of 3")


def search() -> Iterator[Measurement]:
    """Both maximisers of expected improvement against SciPy's differential evolution."""
    from reprolib.parts.sparego import acromuse, thorough
    from reprolib.parts.sparego.surrogate import Surrogate

    problem, rng = problems.get("duro2019/p1"), np.random.default_rng(0)
    run, models = run_trial(problem, "parego", budget=990), []
    for count in (20, 100, 300, 1000):
        method = methods.create("parego", problem)
        assert isinstance(method, Parego)
        method.tell(run.X[:count], run.Y[:count])
        models += [method.surrogate(method.direction(step), rng) for step in range(5)]

    def reference(model: Surrogate) -> Array:
        options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-4}
        found = differential_evolution(
            lambda U: -model.expected_improvement(U.T), [(0, 1)] * 5, rng=rng, **options
        )
        return found.x[None]

    def measure(maximise: Callable[[Surrogate], Array]) -> tuple[float, Array]:
        maximise(models[0])
        found: list[Array] = []
        seconds = processor_seconds(lambda: found.extend(map(maximise, models)))
        return seconds, np.hstack(list(map(Surrogate.expected_improvement, models, found)))

    slow, best = measure(reference)
    detail = f"{len(models)} models from a run on P1"
    for name, maximise, least in [
        ("acromuse", acromuse.maximise, None),
        ("thorough", thorough.maximise, 0.98),
    ]:
        fast, values = measure(partial(maximise, rng=rng))
        share = float(np.mean(values / best))
        yield Measurement(f"{name}: speed-up", slow / fast, "x", detail=detail)
        yield Measurement(f"{name}: mean share of SciPy's improvement", share, "", at_least=least)


BENCHMARKS = {"duro2019/trial": trial, "duro2019/search": search}

"""The speed of VRBO, and of the truth of its six-input benchmark."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measurement import Measurement, processor_seconds
from reprolib import methods, problems
from reprolib.trials.loop import run_trial


def trials() -> Iterator[Measurement]:
    """Whole 90-evaluation trials on MDTP3 with no early stop, with the final scan and the scoring."""
    for method, aim, minutes in [("vrbo", 10, 5), ("vrbo-split", 30, 23)]:
        run_trial("zhou2026/mdtp3", method, budget=2)
        trial = partial(run_trial, "zhou2026/mdtp3", method, budget=80, patience=0)
        detail = f"the paper reports {minutes} minutes"
        yield Measurement(method, processor_seconds(trial), "s", at_most=aim, detail=detail)


def iteration() -> Iterator[Measurement]:
    """One iteration on MDTP3 at 50 observations, against the same work in stock BoTorch."""
    import torch

    from benchmarks.vrbo_stock import stock_ehvi, stock_fit, stock_posterior

    torch.set_num_threads(1)
    problem = problems.get("zhou2026/mdtp3")
    data = run_trial(problem, "vrbo", budget=40, patience=0)
    seconds = {}
    for exact in (False, True):
        search = methods.create("vrbo", problem, exact=exact)
        search.tell(data.X, data.Y)
        seconds[exact] = processor_seconds(search.ask, 3)
    candidates = np.random.default_rng(0).random((1000, 2))
    points = np.vstack([candidates, data.X])[:, None] + problem.noise.sample(200, 0)
    gps = search.surrogate().gps  # type: ignore[attr-defined]

    stock_fit(data.X[:10], data.Y[:10, 1])  # the first fit pays for lazy imports

    def stock() -> None:
        for y in data.Y.T:
            stock_posterior(stock_fit(data.X, y), points)
        stock_ehvi(data.X, data.Y, gps, candidates)

    reference = processor_seconds(stock)
    yield Measurement("stock BoTorch: fits, posterior and EHVI", reference, "s")
    yield Measurement("tuned, exact=True", seconds[True], "s")
    yield Measurement("tuned", seconds[False], "s")
    yield Measurement("speed-up", reference / seconds[False], "times")


def truth() -> Iterator[Measurement]:
    """The true fronts of FON on its grid of 21⁶ designs, from nothing."""
    from reprolib.parts.vrbo.fonseca import sampled_landscape
    from reprolib.parts.vrbo.scoring import true_front

    problem = problems.get("zhou2026/fon6")
    exact = processor_seconds(lambda: [true_front(problem, p_v) for p_v in (0.1, 0.05)])
    yield Measurement("exact", exact, "s", at_most=5)
    sampled = processor_seconds(lambda: sampled_landscape(problem, 0.05).front(0.05))
    yield Measurement("100 samples a design", sampled, "s", at_most=10)


BENCHMARKS = {"zhou2026/trials": trials, "zhou2026/iteration": iteration, "zhou2026/truth": truth}

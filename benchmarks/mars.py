"""The tuned MARS engine against stock BoTorch: speed, the quality of its search, and memory."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from functools import partial
from statistics import mean
from types import SimpleNamespace
from typing import Any

import numpy as np
import psutil

from benchmarks.measurement import Measurement, processor_seconds
from reprolib import methods, papers, paths, problems, risk
from reprolib.errors import UsageError
from reprolib.parts.mars import restarts
from reprolib.parts.mars.improvement import NoisyImprovement
from reprolib.parts.mars.method import RECIPES
from reprolib.parts.mars.posterior import base_samples
from reprolib.parts.mars.recipe import POSTERIOR_SAMPLES
from reprolib.trials.grid import distinct_specs
from reprolib.trials.loop import observe
from reprolib.trials.record import Trial
from reprolib.trials.store import Store

# A stock step can take many minutes.
_PATIENCE = 60.0
# The paper's search takes longest on the last two, so they have fewer states.
_SEARCH_SEEDS = {"gmm-multiplicative": 3, "bc-heteroskedastic": 3, "disc-brake": 3, "penicillin": 1}


def _steps() -> Iterator[Measurement]:
    """A whole step (fit, prune, maximise) on both engines, from the same stored observations."""
    # Imports and first calls are paid once in a process, not at each step.
    _told(_stored("gmm-multiplicative", "qnparego"), 6, engine="botorch").ask()
    cases = [("gmm-multiplicative", "mars-nei", 40), ("penicillin", "mars-nei", 20)]
    cases += [("gmm-multiplicative", name, 8) for name in ("qnparego", "qnehvi", "exp-qnparego")]
    for benchmark, name, aim in cases:
        trial = _stored(benchmark, name)
        for count in (20, 60, 100) if (benchmark, name) == cases[0][:2] else (60,):
            fast = mean(_step_seconds(trial, count, "fast", seed) for seed in range(5))
            stock = _stock_seconds(trial, count)
            label, detail = f"{name}, {benchmark}, n = {count}", f"{stock:.3g} s to {fast:.3g} s"
            detail += "; the stock step was stopped, so at least" if stock >= _PATIENCE else ""
            yield Measurement(label, stock / fast, "times", at_least=aim, detail=detail)


def _direct() -> Iterator[Measurement]:
    """How long direct MVaR optimisation takes with BoTorch's own parts, which is the paper's case
    against it.
    """
    _told(_stored("gmm-multiplicative", "qnparego"), 6, engine="botorch").ask()
    mars = _step_seconds(_stored("gmm-multiplicative", "mars-nei"), 20, "botorch", 0)
    direct = _stock_seconds(_stored("gmm-multiplicative", "mvar-nehvi"), 20, 12 * mars)
    detail = f"{direct:.3g} s against {mars:.3g} s"
    detail += "; the first was stopped, so at least" if direct >= 12 * mars else ""
    label = "a stock step of mvar-nehvi over one of mars-nei, gmm-multiplicative, n = 20"
    yield Measurement(label, direct / mars, "times", detail=detail)


def _mvar() -> Iterator[Measurement]:
    """One MVaR set of 512 samples, against BoTorch's."""
    import torch
    from botorch.acquisition.multi_objective.multi_output_risk_measures import MVaR

    for benchmark, aim in [("bc-heteroskedastic", 100), ("gmm-sd05", 100), ("penicillin", 50)]:
        problem = problems.get(f"daulton2022/{benchmark}")
        samples = problem.outcomes(problem.bounds.mean(axis=0), problem.noise.sample(512, 0))[0]
        ours = processor_seconds(partial(risk.mvar, samples, problem.alpha or 1.0), 51)
        stock = processor_seconds(partial(MVaR(512, problem.alpha), torch.tensor(samples)), 3)
        label = f"{benchmark}, M = {problem.n_objectives}, alpha = {problem.alpha}"
        detail = f"{1e3 * stock:.0f} ms to {1e3 * ours:.2f} ms"
        yield Measurement(label, stock / ours, "times", at_least=aim, detail=detail)


def _search() -> Iterator[Measurement]:
    """What the search reaches with its shortcuts, over what it reaches with none."""
    everything: list[tuple[float, float]] = []
    for benchmark, seeds in _SEARCH_SEEDS.items():
        states = [("mars-nei", seed, count) for seed in range(seeds) for count in (20, 45, 70, 95)]
        states += [(name, 0, 60) for name in ("qnehvi", "exp-qnparego")]
        pairs = [search_values(_stored(benchmark, name, seed), count) for name, seed, count in states]
        everything += pairs
        yield _ratios(benchmark, pairs)
    yield _ratios("all states", everything)


def _memory() -> Iterator[Measurement]:
    """A worker's resident memory over 40 steps, on the costliest arms and the paper's OOM arms."""
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("gmm4-a80", "mvar-nehvi-rff", {}),
        ("penicillin", "mvar-nehvi-rff", {}),
        ("bc-homoskedastic", "mvar-nehvi-rff", {"q": 8}),
        ("penicillin", "mars-nei", {}),
        ("disc-brake", "exp-qnparego", {"n_xi": 128}),
    ]
    for benchmark, name, settings in cases:
        trial = _stored(benchmark, "mvar-nehvi-rff" if "q" in settings else "mars-nei")
        method, sizes = _told(trial, 66, name, **settings), []
        while method.evaluations < 106:
            X = method.ask()
            method.tell(X, *observe(method, X))
            sizes.append(psutil.Process().memory_info().rss / 1e6)
        label = f"{name}, {benchmark} {' '.join(f'{k}={v}' for k, v in settings.items())}"
        detail = f"{sizes[len(sizes) // 2]:.0f} MB halfway, {sizes[-1]:.0f} MB at the end"
        yield Measurement(label, max(sizes), "MB", at_most=1500, detail=detail)


def _grid() -> Iterator[Measurement]:
    """The step times in the stored trials of the even seeds, over the whole grid.

    The odd seeds are left for a test to check this with.
    """
    specs = distinct_specs(papers.find("daulton2022").arms(), "paper")
    untimed = [spec for spec in specs if spec.method in RECIPES]
    modelled = [spec for spec in untimed if getattr(spec.settings, "starts", "") == "raw"]
    trials = [Trial.load(paths.TRIALS / spec.path) for spec in modelled if spec.seed % 2 == 0]
    step = sum(t.step_seconds.sum() for t in trials) / sum(t.budget for t in trials)
    hours = step * sum(spec.budget for spec in modelled) / 2 / 3600
    yield Measurement("mean time for a candidate", float(step), "s", at_most=0.5)
    yield Measurement("the paper's protocol on two cores", float(hours), "h", at_most=6)


def search_values(trial: Trial, count: int) -> tuple[float, float]:
    """The acquisition value that a search reaches with its shortcuts, and with none.

    Both start from the same raw samples. Both designs are judged on new and many more posterior
    samples, since each search also climbs the sampling error of its own.
    """
    method, rng = _told(trial, count), np.random.default_rng([trial.seed, count])
    surrogate = method._surrogate(rng)
    tuned = method.recipe.build(surrogate, method.pending, rng)
    rows = (1 + len(tuned.baseline)) * len(surrogate.offsets)

    def exact(samples: int) -> NoisyImprovement:
        normals = np.array([base_samples(rows, samples, rng) for _ in surrogate.models], dtype=float)
        # Each output has the same quasi-random rows but for their signs, so shuffle its paths.
        normals = np.array([own[:, rng.permutation(samples)] for own in normals])
        return NoisyImprovement(surrogate, tuned.utility, tuned.baseline, normals, exact=True)

    full = exact(POSTERIOR_SAMPLES)
    plain: Any = SimpleNamespace(
        dimension=full.dimension, costly=False, survey=full, slopes=full.slopes
    )
    designs = [restarts.maximise(each, np.random.default_rng(count))[0] for each in (tuned, plain)]
    with_shortcuts, with_none = exact(16 * POSTERIOR_SAMPLES)(np.array(designs))
    return float(with_shortcuts), float(with_none)


def _ratios(label: str, pairs: list[tuple[float, float]]) -> Measurement:
    ratios = [ours / full for ours, full in pairs if full > 0]
    low, high = np.quantile(ratios, [0.1, 0.9])
    detail = (
        f"{len(ratios)} states; lowest tenth {low:.2f}, highest tenth "
        f"{high:.2f}; in {len(pairs) - len(ratios)} more it finds nothing"
    )
    return Measurement(f"median ratio, {label}", float(np.median(ratios)), "", 0.99, detail=detail)


def _stored(benchmark: str, method: str, seed: int = 0) -> Trial:
    folder = paths.TRIALS / "daulton2022" / benchmark / method
    if (trial := Store.read(folder / f"default_budget100_seed{seed:02d}.npz")) is None:
        raise UsageError(f"This benchmark starts from a stored trial, which {folder} lacks.")
    return trial


def _told(trial: Trial, count: int, name: str = "", **settings: Any) -> Any:
    """A method that has seen a trial's first `count` observations."""
    method = methods.create(name or trial.method, problems.get(trial.problem), **settings)
    method.tell(trial.X[:count], trial.Y[:count], trial.slack[:count])
    return method


def _stock_seconds(trial: Trial, count: int, patience: float = _PATIENCE) -> float:
    """One stock step, stopped once it has taken `patience` seconds of processor time."""
    limit, done = time.process_time() + patience, threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            if time.process_time() > limit:
                return _thread.interrupt_main(signal.SIGTERM)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()
    try:
        return _step_seconds(trial, count, "botorch", 0)
    except KeyboardInterrupt:
        return patience
    finally:
        done.set()


def _step_seconds(trial: Trial, count: int, engine: str, seed: int) -> float:
    method = _told(trial, count - 1, engine=engine, seed=seed)
    if engine == "fast":
        # As in a trial, the step before has left hyperparameters to start from.
        method.ask()
    method.tell(*(values[count - 1 : count] for values in (trial.X, trial.Y, trial.slack)))
    return processor_seconds(method.ask)


BENCHMARKS = {
    "daulton2022/steps": _steps,
    "daulton2022/direct": _direct,
    "daulton2022/mvar": _mvar,
    "daulton2022/search": _search,
    "daulton2022/memory": _memory,
    "daulton2022/grid": _grid,
}

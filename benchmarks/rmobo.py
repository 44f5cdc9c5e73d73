"""RMOBO-IU against a straightforward GPflow loop, and the cost of a whole trial."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.measurement import Measurement, processor_seconds
from reprolib import methods, problems
from reprolib.arrays import Array
from reprolib.metrics import pareto_front
from reprolib.parts.rmobo.experiments import ITERATIONS
from reprolib.problems import Problem
from reprolib.trials.loop import run_trial

_STEPS = 2


def _steps() -> Iterator[Measurement]:
    """A step (fit, maximise EHVI) against a new GPflow model each step with 2,000 samples."""
    problem = problems.get("qing2023/braningmm")
    run = run_trial(problem, "rmobo-ehvi", budget=60, generations=1)
    # First calls are paid once in a process, not at each step.
    run_trial(problem, "rmobo-ehvi", budget=3, generations=1, expectation="sampled")
    straightforward_step(problem, run.X[:10], run.Y[:10])
    for count in (20, 60):
        plain = mean(
            processor_seconds(partial(straightforward_step, problem, run.X[:n], run.Y[:n]))
            for n in range(count, count + _STEPS)
        )
        for form, aim in [("quadrature", 10), ("sampled", None)]:
            method = methods.create("rmobo-ehvi", problem, expectation=form, refined=True)
            method.tell(run.X[: count - 1], run.Y[: count - 1])
            method.ask()

            def step(method: methods.Method = method) -> None:
                method.tell(run.X[[len(method.X)]], run.Y[[len(method.X)]])
                method.recommend(final=False)
                method.ask()

            ours = mean(processor_seconds(step) for _ in range(_STEPS))
            label, detail = f"braningmm, n = {count}, {form}", f"{plain:.3g} s to {ours:.3g} s"
            yield Measurement(label, plain / ours, "times", at_least=aim, detail=detail)


def _trials() -> Iterator[Measurement]:
    """Whole trials of rmobo-ehvi, and how many graphs they trace once a short one has run."""
    from reprolib.parts.rmobo.backend import TRACES

    for benchmark in ("sinlinforrester", "mdtp2"):
        run_trial(f"qing2023/{benchmark}", "rmobo-ehvi", budget=10, generations=1)
    before = TRACES.total()
    for benchmark, budget in ITERATIONS.items():
        trial = partial(run_trial, f"qing2023/{benchmark}", "rmobo-ehvi", seed=1, budget=budget)
        yield Measurement(f"{benchmark}, {budget} steps", processor_seconds(trial), "s", at_most=15)
    yield Measurement("further traces", TRACES.total() - before, "graphs", at_most=0)


def straightforward_step(problem: Problem, X: Array, Y: Array) -> Array:
    """The first stage for two objectives as one would first write it, from GPflow's public parts.

    It screens as many designs as the tuned search, and climbs from as many.
    """
    from reprolib.parts.rmobo.backend import tf

    U, gains, d = problem.to_unit(X), Y * problem.sign, problem.dimension
    draws = problem.noise.sample(2000, 0, quasi=False) / problem.span
    risks = [_robust_gp(U, (y - y.mean()) / y.std(ddof=1), draws) for y in gains.T]
    inferred = np.column_stack([risk(U)[0] for risk in risks])
    reference, front = inferred.min(axis=0) - 0.1 * np.ptp(inferred, axis=0), pareto_front(inferred)
    edges = np.concatenate([reference[:1], front[:, 0], [1e30]])
    floors = np.append(front[:, 1], reference[1])

    def excess(levels: Array, centre: Any, deviation: Any) -> Any:
        z = (centre[:, None] - levels) / deviation[:, None]
        density = tf.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return deviation[:, None] * (z * tf.math.erfc(-z / np.sqrt(2)) / 2 + density)

    def ehvi(points: Any) -> Any:
        widths, heights = excess(edges, *risks[0](points)), excess(floors, *risks[1](points))
        return tf.reduce_sum((widths[:, :-1] - widths[:, 1:]) * heights, axis=1)

    def loss(point: Array) -> tuple[float, Array]:
        tensor = tf.constant(point[None])
        with tf.GradientTape() as tape:
            tape.watch(tensor)
            value = -ehvi(tensor)[0]
        return value.numpy(), tape.gradient(value, tensor).numpy()[0]

    raw = np.random.default_rng(len(X)).random((512, d))
    values = np.concatenate([ehvi(chunk) for chunk in np.split(raw, 64)])
    found = [minimize(loss, u, jac=True, bounds=[(0, 1)] * d) for u in raw[np.argsort(-values)[:4]]]
    return problem.from_unit(min(found, key=lambda result: result.fun).x)


def _robust_gp(U: Array, y: Array, draws: Array) -> Callable[[Any], tuple[Any, Any]]:
    """Fit a new GPR, and return the mean and the standard deviation of J as a function of points."""
    from reprolib.parts.rmobo.backend import gpflow, tf

    # isort: split
    import tensorflow_probability as tfp

    kernel = gpflow.kernels.SquaredExponential(lengthscales=np.full(U.shape[1], 0.2))
    kernel.lengthscales.prior = tfp.distributions.LogNormal(np.log(0.2), np.float64(1))
    likelihood = gpflow.likelihoods.Gaussian(1e-6, variance_lower_bound=1e-7)
    model = gpflow.models.GPR((U, y[:, None]), kernel, likelihood=likelihood)
    gpflow.set_trainable(likelihood, False)
    gpflow.optimizers.Scipy().minimize(model.training_loss, model.trainable_variables)
    root = tf.linalg.cholesky(kernel(U) + 1e-6 * np.eye(len(U)))
    weights, prior = tf.linalg.cholesky_solve(root, y[:, None]), tf.reduce_mean(kernel(draws))

    def predict(points: Any) -> tuple[Any, Any]:
        cross = tf.reduce_mean(kernel(points[:, None] + draws, U), axis=1)
        explained = tf.reduce_sum(tf.linalg.triangular_solve(root, tf.transpose(cross)) ** 2, axis=0)
        return (cross @ weights)[:, 0], tf.sqrt(tf.maximum(prior - explained, 1e-14))

    return predict


BENCHMARKS = {"qing2023/step": _steps, "qing2023/trial": _trials}

"""The three searches of Algorithm 1, on the unit cube: both stages, and the out-of-sample front."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from reprolib.arrays import Array
from reprolib.metrics import is_nondominated
from reprolib.numerics.sampling import sobol_normal
from reprolib.parts.rmobo import acquisition, later_code
from reprolib.parts.rmobo.backend import bind
from reprolib.parts.rmobo.kernels import Analytic
from reprolib.parts.rmobo.perturbations import exact
from reprolib.parts.rmobo.robust_gp import RobustGP

Graph = Callable[[Array], list[Array]]

_STARTS, _BATCHES, _EVALUATIONS = 4, 24, 15
_FIRST_STEP = 0.02


def reference_point(model: RobustGP, risks: Array) -> Array:
    """The point at which the first stage cuts off the hypervolume, for `risks` (k, M) as gains.

    It is the problem's own or the later code's, once one of them exceeds that.

    Otherwise a tenth of their range below the worst of them, so that the front can grow at its ends.
    """
    surrogate = model.surrogate
    fixed = surrogate.problem.reference_point
    if fixed is None and surrogate.as_coded:
        fixed = later_code.reference_point(surrogate.problem)
    if fixed is not None:
        given = (fixed - surrogate.offset) / surrogate.scale
        if (risks > given).all(axis=1).any():
            return given
    return risks.min(axis=0) - 0.1 * np.maximum(np.ptp(risks, axis=0), 1)


def first_stage(
    model: RobustGP, candidates: Array, name: str, q: int, settings: Any, rng: np.random.Generator
) -> Array:
    """The batch (q, d) that most improves on the candidates' inferred front (Algorithm 1, line 4)."""
    risks = model.mean(candidates)
    corners = acquisition.box_corners(risks, reference_point(model, risks))
    d, best = candidates.shape[1], candidates[is_nondominated(risks)]
    # Late in a run the acquisition has narrow peaks, in the gaps between the best designs.
    count = settings.raw_samples // 2
    steps = 10 ** rng.uniform(-2.5, -0.7, (count, 1)) * rng.standard_normal((count, d))
    anywhere = rng.uniform(-0.02, 1.02, (settings.raw_samples - count, d))
    raw = np.clip(np.vstack([anywhere, rng.choice(best, count) + steps]), 0, 1)[:, None]
    graph = partial(model.graph, acquisition.ehpi if name == "ehpi" else acquisition.ehvi, corners)
    values = graph()(raw)[0]
    if q > 1:
        # Batches are assembled from points that do well alone, which is much cheaper to find out.
        weights = (np.maximum(values, 0) / max(values.max(), 1e-300)) ** 2 + 1e-12
        luck = rng.gumbel(size=(_BATCHES, len(raw)))
        luck[::2, values.argmax()] = np.inf
        raw = raw[np.argsort(-np.log(weights) - luck)[:, :q], 0]
        normals = sobol_normal(settings.mc_samples, q * risks.shape[1], rng)
        normals = normals.T.reshape(q, risks.shape[1], 1, -1)
        graph = partial(model.graph, acquisition.qehvi, corners, normals)
        values = graph()(raw)[0]
    return climb(graph(gradient=True), raw, values, np.array([np.zeros(d), np.ones(d)]))


def information(model: RobustGP, target: Array, box: Array, *, gradient: bool = False) -> Graph:
    """Eq. 14 for a `target` (d,), as a function of points (p, 1, d) within a box (2, d)."""
    kernel = model.kernel(box)
    nominal = Analytic.of(exact(len(target)), model.surrogate.lengthscales)
    constants = (nominal, model.noisy(target[None]), model.surrogate.noise_variance)
    graph = bind(acquisition.information_gain, model.posterior, kernel, *constants, gradient=gradient)
    return lambda points: graph(points - 0.5)


def second_stage(model: RobustGP, target: Array, box: Array, rng: np.random.Generator) -> Array:
    """The point (d,) of a box (2, d) that tells most about J at `target` (Algorithm 1, line 9)."""
    shares = np.clip(rng.uniform(-0.1, 1.1, (64 * len(target), 1, len(target))), 0, 1)
    raw = box[0] + shares * (box[1] - box[0])
    graph = information(model, target, box, gradient=True)
    return climb(graph, raw, graph(raw)[0], box, starts=1)[0]


def climb(graph: Graph, raw: Array, values: Array, box: Array, starts: int = _STARTS) -> Array:
    """The best batch that L-BFGS-B finds in a box (2, d), from the best of `raw` (p, q, d).

    The starts climb together, as one sum of logarithms, so that a step takes one call of the graph.
    """
    order = np.argsort(-values)[:starts]
    first, best, highest = raw[order], raw[order[0]], values[order[0]]
    unit = np.broadcast_to(_FIRST_STEP * np.where(box[1] > box[0], box[1] - box[0], 1), first.shape)
    floor = 1e-3 * highest

    def loss(steps: Array) -> tuple[float, Array]:
        nonlocal best, highest
        points = np.clip(first + unit * steps.reshape(first.shape), *box)
        heights, slopes = graph(points)
        if heights.max() > highest:
            best, highest = points[heights.argmax()], heights.max()
        heights = np.maximum(heights, 0) + floor
        return -np.log(heights).sum(), -(unit * slopes / heights[:, None, None]).ravel()

    if highest > 1e-200:
        bounds = Bounds(*(((edge - first) / unit).ravel() for edge in box))
        options = {
            "maxfun": _EVALUATIONS * max(1, len(box[0]) // 2),
            "maxls": 5,
            "ftol": 0,
            "gtol": 1e-2,
        }
        minimize(loss, np.zeros(first.size), jac=True, bounds=bounds, options=options)
    return best


def out_of_sample(model: RobustGP, population: int, generations: int, seed: int) -> Array:
    """The Pareto set of the posterior mean of J, by pymoo's NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize as evolve

    class Inferred(Problem):
        def _evaluate(self, U: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
            out["F"] = -model.mean(U)

    problem = model.surrogate.problem
    inferred = Inferred(problem.dimension, problem.n_objectives, xl=0.0, xu=1.0)
    result = evolve(inferred, NSGA2(population), ("n_gen", generations), seed=seed)
    return result.opt.get("X")

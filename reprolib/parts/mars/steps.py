"""One step of a method from given weights and perturbations, for a notebook to compare with."""

from collections.abc import Callable, Sequence

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.parts import gp
from reprolib.parts.mars.improvement import Acquisition, NoisyImprovement, evaluate
from reprolib.parts.mars.method import RECIPES
from reprolib.parts.mars.model import StepModel
from reprolib.problems import Problem


def acquisition(
    method: str,
    problem: Problem,
    X: Array,
    *,
    weights: Array,
    draws: Array,
    seed: int = 0,
    state: tuple[Sequence[gp.GaussianProcess], Array, Array] | None = None,
) -> Callable[[Array], Array]:
    """The acquisition function that a method builds once it has evaluated the designs X (n, d).

    weights: of the scalarisation. draws: the perturbations, from `problem.noise.sample`.
    state: for a method with an exact GP, what another implementation has fitted and drawn, to use in
        place of our own. That is a GP for each output, on the unit cube; the b designs of X that its
        pruning kept; and its standard normal base samples, (outputs, (1 + b) perturbations, samples),
        with the candidate's rows first.

    The result maps designs (k, d), in the problem's own units, to values (k,).
    """
    if state is None:
        built = _build(method, problem, X, weights, draws, seed)
    else:
        (models, kept, normals), recipe = state, RECIPES[method]
        if recipe.posterior != "exact":
            raise UsageError(f"{method} draws no joint posterior samples, so it takes no state.")
        surrogate = StepModel(problem, models, None if recipe.risk == "none" else draws)
        shape = (len(models), (1 + len(kept)) * len(surrogate.offsets))
        if normals.shape[:-1] != shape:
            raise UsageError(f"The base samples' shape must start with {shape}: {normals.shape}.")
        utility = recipe.build_utility(surrogate, np.asarray(weights))
        built = NoisyImprovement(surrogate, utility, problem.to_unit(kept), normals, exact=True)
    return lambda designs: built(problem.to_unit(designs))


def samples(
    method: str,
    problem: Problem,
    X: Array,
    designs: Array,
    *,
    weights: Array,
    draws: Array,
    seed: int = 0,
) -> tuple[Array, Array]:
    """The posterior samples behind `acquisition`: at the designs, and at the evaluated ones.

    Each is (samples, designs, perturbations, objectives). Of the evaluated designs X, only those
    that have a chance of being the best are sampled (Appendix E).
    """
    built = _build(method, problem, X, weights, draws, seed)
    new = evaluate(built.paths, built.surrogate.perturb(problem.to_unit(designs)))[0]
    return new.transpose(3, 0, 2, 1), built.baseline_values.transpose(3, 0, 2, 1)


def _build(
    method: str, problem: Problem, X: Array, weights: Array, draws: Array, seed: int
) -> Acquisition:
    U, outputs = problem.to_unit(X), np.hstack([problem.evaluate(X) * problem.sign, problem.slack(X)])
    recipe, models = RECIPES[method], [gp.fit(U, values) for values in outputs.T]
    surrogate = StepModel(problem, models, None if recipe.risk == "none" else draws)
    return recipe.build(surrogate, U[:0], np.random.default_rng(seed), weights=np.asarray(weights))

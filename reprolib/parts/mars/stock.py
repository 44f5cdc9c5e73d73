"""The exact-GP methods from stock BoTorch parts, as the authors ran them: `engine="botorch"`.

It is short and slow. The tuned engine is tested and timed against it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from botorch.acquisition import qNoisyExpectedImprovement
from botorch.acquisition.multi_objective import qNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.multi_output_risk_measures import (
    MARS,
    MultiOutputExpectation,
    MVaR,
)
from botorch.acquisition.objective import GenericMCObjective
from botorch.acquisition.risk_measures import VaR
from botorch.acquisition.utils import get_infeasible_cost
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.generation import gen_candidates_scipy
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
from botorch.optim import optimize_acqf
from botorch.optim.initializers import initialize_q_batch
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
from botorch.utils.objective import apply_constraints
from botorch.utils.sampling import draw_sobol_samples
from gpytorch import ExactMarginalLogLikelihood, settings
from torch import Tensor

from reprolib.arrays import Array
from reprolib.methods import Method
from reprolib.parts.gp import EXACT_NOISE, Note, ignore
from reprolib.parts.mars.feasibility import TEMPERATURE
from reprolib.parts.mars.recipe import POSTERIOR_SAMPLES, Recipe
from reprolib.parts.mars.restarts import GROUP, ITERATIONS, RAW_SAMPLES, STARTS
from reprolib.problems import Problem

torch.set_num_threads(1)


def propose(
    method: Method, recipe: Recipe, pending: Array, count: int, rng: np.random.Generator
) -> Array:
    """One step: a batch of designs in the unit cube."""
    problem, U = method.problem, method.problem.to_unit(method.X)
    with seeded(int(rng.integers(2**31))):
        draws = None if recipe.risk == "none" else problem.noise.sample(method.settings.n_xi, rng)
        model = build_model(problem, U, np.hstack([method.gains, method.slack]), draws)
        fit(model, method._note)
        for _ in range(count):
            weights = rng.dirichlet(np.ones(problem.n_objectives))
            acquisition = build_acquisition(recipe, problem, model, U, weights)
            if len(pending):
                acquisition.set_X_pending(torch.tensor(pending))
            nearby = method.settings.starts == "nearby"
            pending = np.vstack([pending, maximise(acquisition, problem.dimension, nearby)[0]])
    return pending[-count:]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """A context in which BoTorch is seeded and silent.

    It would warn of each jitter, and that it now prefers log-NEI.
    """
    with torch.random.fork_rng(devices=[]), warnings.catch_warnings(record=True):
        torch.manual_seed(seed)
        yield


def build_model(problem: Problem, U: Array, outputs: Array, draws: Array | None) -> SingleTaskGP:
    """A GP for each output. Asked about a design, it answers for all its perturbed copies."""
    X, Y = torch.tensor(U), torch.tensor(outputs)
    variances = None if problem.noisy_observations else EXACT_NOISE * Y.var(dim=0).expand_as(Y)
    batch = torch.Size([Y.shape[1]] if Y.shape[1] > 1 else [])
    kernel = get_matern_kernel_with_gamma_prior(U.shape[1], batch_shape=batch)
    transform = None if draws is None else _perturbation(problem, draws)
    with settings.min_fixed_noise(double_value=0.0):
        return SingleTaskGP(X, Y, variances, covar_module=kernel, input_transform=transform)


def fit(model: SingleTaskGP, note: Note = ignore) -> None:
    """Maximum a posteriori hyperparameters. BoTorch itself retries from draws of the priors."""
    try:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    except ModelFittingError:
        note("no GP fit succeeded, so default hyperparameters were used")
        model.eval()


def build_acquisition(
    recipe: Recipe, problem: Problem, model: SingleTaskGP, U: Array, weights: Array, **options: Any
) -> Any:
    """NEI or NEHVI of the recipe's risk measure, over the observed designs U."""
    X, w = torch.tensor(U), torch.tensor(weights)
    count, code = problem.n_objectives, recipe.form == "code"
    weigh = _weighted(lambda Y: Y[..., :count], model, X, count)
    with torch.no_grad():
        believed = model.posterior(X[:, None]).mean
    size = believed.shape[1]
    sampler = SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES]))
    options = {"X_baseline": X, "sampler": sampler, "prune_baseline": True} | options
    expectation = MultiOutputExpectation(size, preprocessing_function=weigh)

    if recipe.risk == "mvar":
        reference = torch.tensor(np.asarray(problem.reference_point) * problem.sign)
        mvar = MVaR(size, problem.alpha)
        # MVaR's own preprocessing may not drop outputs, as weighting by feasibility does.
        mvar.forward = lambda samples, X=None: MVaR.forward(mvar, weigh(samples))
        if recipe.utility == "hypervolume":
            return qNoisyExpectedHypervolumeImprovement(model, reference, objective=mvar, **options)
        low, high = MARS._get_Y_normalization_bounds(mvar(believed).flatten(0, 1), reference)
        origin, augmentation = reference, 0.0
    else:
        means = expectation(believed)[:, 0]
        if recipe.utility == "hypervolume":
            outcomes = means[is_non_dominated(means)] if recipe.nadir == "front" else means
            reference = infer_reference_point(outcomes)
            return qNoisyExpectedHypervolumeImprovement(
                model, reference, objective=expectation, **options
            )
        blind = code and recipe.risk == "none"
        low, high = MARS._get_Y_normalization_bounds(believed[:, 0, :count] if blind else means)
        origin, augmentation = low, 0.05

    def chebyshev(Y: Tensor) -> Tensor:
        terms = w * (Y[..., :count] - origin) / (high - low)
        return terms.min(dim=-1, keepdim=True).values + augmentation * terms.sum(-1, keepdim=True)

    weighted_chebyshev = _weighted(chebyshev, model, X, count)

    def measure(samples: Tensor, X: Tensor | None = None) -> Tensor:
        if recipe.risk == "expectation":
            return chebyshev(expectation(samples))[..., 0]
        scalars = weighted_chebyshev(samples) if code else chebyshev(weigh(samples))
        return VaR(problem.alpha, size)(scalars) if recipe.risk == "mvar" else scalars[..., 0]

    return qNoisyExpectedImprovement(model, objective=GenericMCObjective(measure), **options)


def maximise(acquisition: Any, dimension: int, nearby: bool = False) -> tuple[Array, float]:
    """The search as BoTorch 0.6 ran it; or with `nearby`, today's, with its starts near the best."""
    bounds = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.double)
    search = partial(optimize_acqf, acquisition, bounds, 1, STARTS, RAW_SAMPLES)
    options = {"maxiter": ITERATIONS, "batch_limit": GROUP}
    if nearby:
        best, value = search(options | {"sample_around_best": True})
    else:
        samples = draw_sobol_samples(bounds, RAW_SAMPLES, 1)
        # Five at a time, as the authors have it. More can exhaust the memory with a large baseline.
        with torch.no_grad():
            values = torch.cat([acquisition(part) for part in samples.split(GROUP)])
        best, value = search(
            options,
            batch_initial_conditions=initialize_q_batch(samples, values, STARTS)[0],
            gen_candidates=partial(gen_candidates_scipy, use_parallel_mode=False),
            retry_on_optimization_warning=False,
        )
    return best[0].numpy(), float(value)


def _weighted(
    objective: Callable[[Tensor], Tensor], model: SingleTaskGP, X: Tensor, objectives: int
) -> Callable[[Tensor], Tensor]:
    """An objective (..., k) of the outputs, weighted by feasibility."""
    if model.num_outputs == objectives:
        return objective
    with torch.no_grad():
        cost = get_infeasible_cost(X[:, None], model, lambda Y, X: objective(Y))
    violations = [lambda Y, i=i: -Y[..., i] for i in range(objectives, model.num_outputs)]
    return lambda Y: apply_constraints(objective(Y), violations, Y, cost, TEMPERATURE)


def _perturbation(problem: Problem, draws: Array) -> InputPerturbation:
    offsets, scale = torch.tensor(draws / problem.span), getattr(problem.noise, "scale", None)
    if scale is None:
        return InputPerturbation(offsets)

    def factors(U: Array) -> Tensor:
        return torch.tensor(scale(problem.from_unit(U.reshape(-1, U.shape[-1])))).view(U.shape)

    def heteroskedastic(X: Tensor) -> Tensor:
        # The scale is a NumPy function. Its linearisation at X carries the gradient for torch.
        U, value = X.detach().numpy(), factors(X.detach().numpy())
        for i, step in enumerate(1e-5 * np.eye(U.shape[-1])):
            slope = (factors(U + step) - factors(U - step)) / 2e-5
            value = value + slope * (X - X.detach())[..., i, None]
        return value[..., None, :] * offsets

    return InputPerturbation(heteroskedastic)

"""The exact-GP methods from stock BoTorch parts, with the paper's settings: `engine="botorch"`.

It is short and slow. The tuned engine is tested and timed against it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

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
from botorch.acquisition.utils import get_infeasible_cost
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
from botorch.utils.objective import apply_constraints
from gpytorch import ExactMarginalLogLikelihood, settings
from torch import Tensor

from reprolib._types import Array
from reprolib.methods._gp import EXACT_NOISE, Note, ignore
from reprolib.methods._mars.recipe import POSTERIOR_SAMPLES, Recipe
from reprolib.methods._mars.surrogate import TEMPERATURE
from reprolib.problems import Problem

if TYPE_CHECKING:
    from reprolib.methods._mars import Engine

torch.set_num_threads(1)


def propose(method: "Engine", pending: Array, count: int, rng: np.random.Generator) -> Array:
    """One step: a batch of designs in the unit cube."""
    problem, U = method.problem, method.problem.to_unit(method.X)
    with seeded(int(rng.integers(2**31))):
        model = build_model(problem, U, np.hstack([method.gains, method.slack]), method._draws(rng))
        fit(model, method._note)
        for _ in range(count):
            weights = rng.dirichlet(np.ones(problem.n_objectives))
            acquisition = build_acquisition(method.recipe, problem, model, U, weights)
            if len(pending):
                acquisition.set_X_pending(torch.tensor(pending))
            pending = np.vstack([pending, maximise(acquisition, problem.dimension)[0]])
    return pending[-count:]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Repeatable, and quiet: BoTorch warns of each jitter, and that it now prefers log-NEI."""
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
    weigh = _feasibility_weighting(model, X, problem.n_objectives)
    with torch.no_grad():
        believed = model.posterior(X[:, None]).mean
    size = believed.shape[1]
    sampler = SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES]))
    options = {"X_baseline": X, "sampler": sampler, "prune_baseline": True} | options

    if recipe.risk == "mvar":
        reference = torch.tensor(np.asarray(problem.reference_point) * problem.sign)
        if recipe.utility == "hypervolume":
            mvar = MVaR(size, problem.alpha)
            # MVaR's own preprocessing may not drop outputs, as weighting by feasibility does.
            mvar.forward = lambda samples, X=None: MVaR.forward(mvar, weigh(samples))
            return qNoisyExpectedHypervolumeImprovement(model, reference, objective=mvar, **options)
        mars = MARS(problem.alpha, size, w, ref_point=reference, preprocessing_function=weigh)
        with torch.no_grad():
            corners = mars.mvar(weigh(believed)).flatten(0, 1)
        mars.baseline_Y = corners[is_non_dominated(corners)]
        return qNoisyExpectedImprovement(model, objective=mars, **options)

    expectation = MultiOutputExpectation(size, preprocessing_function=weigh)
    means = expectation(believed)[:, 0]
    front = means[is_non_dominated(means)]
    if recipe.utility == "hypervolume":
        reference = infer_reference_point(front if recipe.nadir == "front" else means)
        return qNoisyExpectedHypervolumeImprovement(
            model, reference, objective=expectation, **options
        )
    nadir, ideal = MARS._get_Y_normalization_bounds(front)

    def augmented_chebyshev(samples: Tensor, X: Tensor | None = None) -> Tensor:
        terms = w * (expectation(samples) - nadir) / (ideal - nadir)
        return terms.min(dim=-1).values + 0.05 * terms.sum(dim=-1)

    objective = GenericMCObjective(augmented_chebyshev)
    return qNoisyExpectedImprovement(model, objective=objective, **options)


def maximise(acquisition: Any, dimension: int) -> tuple[Array, float]:
    """The paper's search: 20 runs of L-BFGS-B, started from 1,024 raw samples."""
    bounds = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.double)
    options = {"maxiter": 200, "batch_limit": 5, "init_batch_limit": 32}
    best, value = optimize_acqf(acquisition, bounds, 1, 20, 1024, options=options)
    return best[0].numpy(), float(value)


def _feasibility_weighting(model: SingleTaskGP, X: Tensor, objectives: int) -> Callable[..., Tensor]:
    if model.num_outputs == objectives:
        return lambda samples: samples
    with torch.no_grad():
        cost = get_infeasible_cost(X[:, None], model, lambda Y, X: Y)[:objectives]
    violations = [lambda Y, i=i: -Y[..., i] for i in range(objectives, model.num_outputs)]
    return lambda Y: apply_constraints(Y[..., :objectives], violations, Y, cost, TEMPERATURE)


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

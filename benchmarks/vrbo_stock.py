"""VRBO's parts in stock BoTorch: the reference for the tuned code. Importing this loads torch."""

import warnings

import numpy as np
import torch
from botorch.acquisition.multi_objective import ExpectedHypervolumeImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import MaternKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood

from reprolib.arrays import Array
from reprolib.parts.gp import GaussianProcess
from reprolib.parts.vrbo.acquisition import REFERENCE
from reprolib.parts.vrbo.landscape import min_max


def stock_fit(U: Array, y: Array, kernel: str = "matern") -> SingleTaskGP:
    """A GP fitted by the recipe of the authors' notebooks, which leaves the rest to BoTorch."""
    d = U.shape[1]
    base = RBFKernel(ard_num_dims=d) if kernel == "rbf" else MaternKernel(nu=2.5, ard_num_dims=d)
    base.lengthscale = 0.25
    data = torch.tensor(U), torch.tensor(y)[:, None]
    with warnings.catch_warnings(action="ignore"):
        model = SingleTaskGP(*data, covar_module=ScaleKernel(base), input_transform=Normalize(d))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.requires_grad_(False)


def stock_gp(U: Array, y: Array, parameters: Array, constant: float) -> SingleTaskGP:
    """A Matérn GP on inputs in the unit cube, with a tuned GP's `parameters` and `constant`."""
    kernel = ScaleKernel(MaternKernel(nu=2.5, ard_num_dims=U.shape[1]))
    likelihood = GaussianLikelihood(noise_constraint=GreaterThan(1e-7))
    data = torch.tensor(U), torch.tensor(y)[:, None]
    model = SingleTaskGP(*data, likelihood=likelihood, covar_module=kernel)
    values = torch.tensor(np.exp(parameters))
    kernel.base_kernel.lengthscale = values[:-2]
    kernel.outputscale, likelihood.noise = values[-2:]
    model.mean_module.constant.data.fill_(constant)
    return model.eval().requires_grad_(False)


def stock_posterior(model: SingleTaskGP, points: Array) -> tuple[Array, Array]:
    """The posterior mean and variance at points (..., d)."""
    chunks = torch.tensor(points).reshape(-1, points.shape[-1]).split(256)
    with warnings.catch_warnings(action="ignore"):
        pairs = [torch.hstack([p.mean, p.variance]) for p in map(model.posterior, chunks)]
    mean, variance = torch.vstack(pairs).numpy().T.reshape(2, *points.shape[:-1])
    return mean, variance


def stock_ehvi(U: Array, costs: Array, gps: list[GaussianProcess], candidates: Array) -> Array:
    """The EHVI of candidates in the unit cube, on min-max scaled costs (n, M)."""
    gains = -min_max(costs)
    pairs = zip(gains.T, gps, strict=True)
    model = ModelListGP(*(stock_gp(U, y, gp.parameters, -gp.constant) for y, gp in pairs))
    reference = torch.full((costs.shape[1],), -REFERENCE, dtype=torch.double)
    boxes = FastNondominatedPartitioning(reference, torch.tensor(gains))
    with warnings.catch_warnings(action="ignore"):
        ehvi = ExpectedHypervolumeImprovement(model, reference.tolist(), boxes)
        return ehvi(torch.tensor(candidates)[:, None]).detach().numpy()

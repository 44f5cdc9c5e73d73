"""The standard GP of each objective (Eqs. 2 and 3): a GPflow GPR with MAP hyperparameters."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from reprolib.arrays import Array
from reprolib.parts.gp import Note, ignore, standardise
from reprolib.parts.rmobo import later_code
from reprolib.parts.rmobo.backend import Tensor, bind, gpflow, tf
from reprolib.problems import Problem

PRIOR_MEDIAN = 0.2
"""Our prior on a lengthscale, as a share of its input's range, has this median and a sigma of 1."""

# A steep penalty beyond these limits keeps the kernel matrix within double precision.
_LENGTHSCALE_LIMITS, _VARIANCE_LIMITS = (3e-3, 1e2), (1e-3, 1e4)
# A fit ends within about this many posterior standard deviations of the mode.
_TOLERANCE = 0.2


@dataclass(frozen=True)
class NominalGps:
    """One GP for each objective, on the unit cube, of gains with a prior mean of zero.

    U, values: the inputs (n, d) and the gains (n, M), which are standardised unless `as_coded`.
    offset, scale: (M,); the problem's own outcomes are offset + scale * values.
    estimates: (M, d + 2, d + 1). The first row holds the logarithms of the lengthscales and of the
        kernel's variance. The others are the axes of their posterior, which speed up the next fit.
    as_coded: whether they are the GPs of the first author's later code, with its prior.
    """

    problem: Problem
    U: Array
    values: Array
    offset: Array
    scale: Array
    estimates: Array
    noise_variance: float
    as_coded: bool = False

    @property
    def lengthscales(self) -> Array:
        return np.exp(self.estimates[:, 0, :-1])

    @property
    def variances(self) -> Array:
        return np.exp(self.estimates[:, 0, -1])

    def to_gpflow(self, objective: int) -> Any:
        """One objective's GP as a model of its own, in the problem's units and sign."""
        offset, scale = self.offset[objective], self.scale[objective]
        data = (self.problem.from_unit(self.U), offset + scale * self.values[:, [objective]])
        kernel = gpflow.kernels.SquaredExponential(
            self.variances[objective] * scale**2, self.lengthscales[objective] * self.problem.span
        )
        noise = self.noise_variance * scale**2
        likelihood = gpflow.likelihoods.Gaussian(noise, variance_lower_bound=noise / 2)
        mean = gpflow.functions.Constant(np.array([offset]))
        return gpflow.models.GPR(data, kernel, mean, likelihood=likelihood)


def surrogate(
    problem: Problem,
    X: Array,
    Y: Array,
    estimates: Array,
    noise_variance: float = 1e-6,
    as_coded: bool = False,
) -> NominalGps:
    """The GPs of outcomes Y (n, M) at designs X (n, d), for given hyperparameters."""
    gains = (Y * problem.sign).T
    columns = [(y, 0.0, 1.0) if as_coded else standardise(y) for y in gains]
    values, offset, scale = map(np.array, zip(*columns, strict=True))
    offset, scale = offset * problem.sign, scale * problem.sign
    U = problem.to_unit(X)
    return NominalGps(problem, U, values.T, offset, scale, estimates, noise_variance, as_coded)


def fit(
    problem: Problem,
    X: Array,
    Y: Array,
    *,
    previous: Array | None = None,
    restart: bool = False,
    noise_variance: float = 1e-6,
    as_coded: bool = False,
    note: Note = ignore,
) -> NominalGps:
    """The GPs with maximum a posteriori hyperparameters, found by L-BFGS-B.

    previous: the `estimates` of an earlier fit. The search starts there, and with `restart` also
        at the prior's median. Without them it starts at the median and at a third of it.
    """
    d = problem.dimension
    axes = np.eye(d + 1) / np.sqrt(len(X))
    medians, sigma = np.full(d, PRIOR_MEDIAN), 1.0
    if as_coded:
        medians, sigma = later_code.PRIOR_MEDIAN / problem.span, later_code.PRIOR_SIGMA
    estimates = np.empty((problem.n_objectives, d + 2, d + 1))
    fitted = surrogate(problem, X, Y, estimates, noise_variance, as_coded)
    _template()
    for m, y in enumerate(fitted.values.T):
        data = (fitted.U - 0.5, y[:, None], noise_variance)
        graph = bind(negative_log_posterior, *data, np.log(medians), sigma, gradient=True)
        size = max(np.mean(y**2), noise_variance) if as_coded else 1.0
        fresh = [np.vstack([np.log([*medians / k, size]), axes]) for k in (1, 3)]
        starts = fresh if previous is None else [previous[m], *fresh[: int(restart)]]
        # Unscaled outputs give a long ridge, on which a fresh start's guessed axes stop early.
        tolerance = _TOLERANCE / 10 if as_coded and (previous is None or restart) else _TOLERANCE
        found = [_descend(graph, start, size, tolerance, note) for start in starts]
        fitted.estimates[m] = min(found, key=lambda result: result[0])[1]
    return fitted


def _descend(
    graph: Callable[[Array], list[Array]], start: Array, size: float, tolerance: float, note: Note
) -> tuple[float, Array]:
    """The lowest loss from one objective's row of `estimates`, and the row that reaches it.

    The search runs along the posterior's axes, in standard deviations. One more observation hardly
    moves those, so its first step is Newton's and is usually its last.

    size: the mean square of the gains, to which the limits on the kernel's variance are relative.
    """
    origin, axes = start[0], start[1:]
    limits = np.log([*[_LENGTHSCALE_LIMITS] * (len(origin) - 1), _VARIANCE_LIMITS]).T
    limits[:, -1] += np.log(size)

    def loss(steps: Array) -> tuple[float, Array]:
        wanted = origin + steps @ axes
        allowed = np.clip(wanted, limits[0] - 1, limits[1] + 1)
        value, (slope,) = graph(allowed[None])
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            note("a kernel matrix could not be factorised, so the fit kept away from it")
            return 1e20, np.zeros_like(steps)
        excess = wanted - np.clip(wanted, *limits)
        return value + 50 * excess @ excess, axes @ (slope * (wanted == allowed) + 100 * excess)

    options = {"ftol": 1e-9, "gtol": tolerance, "maxfun": 60, "maxcor": 30}
    bounds = [(-30, 30)] * len(origin)
    result = minimize(loss, np.zeros_like(origin), jac=True, bounds=bounds, options=options)
    variances, directions = np.linalg.eigh(axes.T @ result.hess_inv.todense() @ axes)
    updated = np.sqrt(np.clip(variances, 1e-4, 1.0))[:, None] * directions.T
    mode = np.clip(origin + result.x @ axes, limits[0] - 1, limits[1] + 1)
    return result.fun, np.vstack([mode, updated])


def negative_log_posterior(
    parameters: Tensor, U: Tensor, y: Tensor, noise: Tensor, log_medians: Tensor, sigma: Tensor
) -> Tensor:
    """GPflow's marginal likelihood and the log-normal prior, at one row of parameters (1, d + 1)."""
    # Tensors stand in for the model's data and variables, so one graph serves every fit.
    model = copy.copy(_template())
    model.kernel, model.likelihood = copy.copy(model.kernel), copy.copy(model.likelihood)
    logs = parameters[0, :-1]
    model.data, model.likelihood.variance = (U, y), noise
    model.kernel.lengthscales, model.kernel.variance = tf.exp(logs), tf.exp(parameters[0, -1])
    log_prior = -tf.reduce_sum(logs + tf.square((logs - log_medians) / sigma) / 2)
    return -model.log_marginal_likelihood() - log_prior


@cache
def _template() -> Any:
    return gpflow.models.GPR(
        (np.zeros((1, 1)), np.zeros((1, 1))), gpflow.kernels.SquaredExponential()
    )

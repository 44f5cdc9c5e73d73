"""What one step knows: a GP for each output, fixed perturbations, and feasibility weighting.

Designs are in the unit cube. Outputs are the M objectives, as gains, and then the V slacks.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numba import njit

from reprolib._fastmath import FLAGS, exp
from reprolib._types import Array
from reprolib.methods._gp import GaussianProcess, Note, ignore
from reprolib.methods._mars.posterior import Pullback
from reprolib.noise import InputNoise
from reprolib.problems import Problem

TEMPERATURE = 1e-3
"""The width of the sigmoid that stands in for the feasibility indicator, in units of slack."""


class Surrogate:
    """draws: the step's P perturbations, from `problem.noise.sample`. None ignores the noise."""

    def __init__(
        self,
        problem: Problem,
        models: Sequence[GaussianProcess],
        draws: Array | None,
        note: Note = ignore,
    ) -> None:
        self.problem, self.models, self.draws, self.note = problem, models, draws, note
        self.objectives, self.observed = problem.n_objectives, models[0].X

    def perturb(self, U: Array, size: int | None = None) -> Array:
        """The perturbed copies (C, P, d) of designs (C, d), or the first `size` of them."""
        problem = self.problem
        if self.draws is None or not isinstance(problem.noise, InputNoise):
            return U[:, None, :]
        if problem.noise.scale is None:
            return U[:, None, :] + self.draws[:size] / problem.span
        factors = problem.noise.scale(problem.bounds[0] + U * problem.span)
        return U[:, None, :] + factors[:, None, :] * (self.draws[:size] / problem.span)

    def perturb_pullback(self, U: Array, gradient: Array) -> Array:
        """From a gradient (C, P, d) on the perturbed copies to the gradient (C, d) on the designs."""
        if self.draws is None or getattr(self.problem.noise, "scale", None) is None:
            return gradient.sum(axis=1)
        # A user's scale function comes with no derivative, and is cheap: difference it.
        count, size, d = gradient.shape
        steps = 1e-5 * np.vstack([np.eye(d), -np.eye(d)])
        moved = self.perturb((U[:, None] + steps).reshape(-1, d)).reshape(count, 2, d, size, d)
        return np.einsum("cipj,cpj->ci", moved[:, 0] - moved[:, 1], gradient) / 2e-5

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of each output at (C, P, d), each (C, M + V, P, 1)."""
        means, deviations = zip(*(gp.predict(points) for gp in self.models), strict=True)
        return np.stack(means, axis=1)[..., None], np.stack(deviations, axis=1)[..., None]

    @cached_property
    def observed_moments(self) -> tuple[Array, Array]:
        return self.moments(self.perturb(self.observed))

    def observed_bound(self, width: float) -> Array:
        """Weighted objectives of the observed designs, at the mean plus `width` deviations."""
        mean, deviation = self.observed_moments
        return self.weigh(mean + width * deviation)[0]

    @cached_property
    def floor(self) -> Array:
        """What an infeasible outcome is worth: minus the infeasibility cost of Appendix G.1."""
        mean, deviation = self.observed_moments
        return np.minimum((mean - 6 * deviation).min(axis=(0, 2, 3)), 0)[: self.objectives]

    def weigh(self, outputs: Array) -> tuple[Array, Pullback]:
        """From outputs (C, M + V, P, S) to the weighted objectives of Appendix A.4, (C, M, P, S)."""
        if outputs.shape[1] == self.objectives:
            return outputs, lambda gradient: gradient
        floor = self.floor[:, None, None]
        chances = _sigmoid(outputs[:, self.objectives :].copy(), TEMPERATURE)
        feasible = chances.prod(axis=1, keepdims=True)
        lifted = outputs[:, : self.objectives] - floor
        lifted *= feasible

        def pullback(gradient: Array) -> Array:
            by_log_chance = (gradient * lifted).sum(axis=1, keepdims=True) / TEMPERATURE
            return np.concatenate([gradient * feasible, by_log_chance * (1 - chances)], axis=1)

        return lifted + floor, pullback


@njit(cache=True, fastmath=FLAGS, error_model="numpy")
def _sigmoid(values: Array, temperature: float) -> Array:
    """In place. It stops at e^-60, so that a product of several cannot become subnormal."""
    flat, rate = values.reshape(-1), -1 / temperature
    for k in range(len(flat)):
        flat[k] = 1 / (1 + exp(min(rate * flat[k], 60.0)))
    return values

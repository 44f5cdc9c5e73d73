"""MARS on a study. The engine's own search moves in the unit cube, and this gives it the rest:
each point stands for an allowed design, and a design that is likely to fail is worth little.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from reprolib import methods
from reprolib.arrays import Array
from reprolib.parts.mars.improvement import Acquisition
from reprolib.parts.mars.model import StepModel
from reprolib.study.model import Model
from reprolib.study.space import Space

SAME = 1e-3
"""Two designs are the same if no input differs by more than this share of its range."""

MOST_PENDING = 100

# Nothing is learnt about results where runs fail, so the promise of improvement there never fades.
# Weighing it by the chance of success is not enough: that chance is raised to this power.
_CAUTION = 4
_FINE_GRID = 16


def proposals(model: Model) -> Iterator[Array]:
    """An endless series of MARS's next designs, in the unit cube.

    Each is chosen with the earlier ones pending.
    """
    runs, space = model.runs, model.space
    engine: Any = methods.create("mars-nei", model.problem, starts="nearby", form="text")
    pending = runs.U[runs.pending][-MOST_PENDING:].clip(0, 1)
    rng = np.random.default_rng([model.seed, 1, len(runs.U)])
    gps = [model.fits[name].converted(zero, unit) for name, zero, unit in model.outputs]
    draws = model.problem.noise.sample(engine.settings.n_xi, rng)
    surrogate = (StepModel if model.study.plain else _Allowed)(model.problem, gps, draws)
    surrogate.observed = space.to_unit(model.X[model.fitted])
    if isinstance(surrogate, _Allowed):
        surrogate.space = space
    while True:
        acquisition = engine.recipe.build(surrogate, pending, rng)
        if model.failures is not None or space.levels.any():
            acquisition = _Steered(acquisition, model, np.vstack([runs.U, pending]))
        design = space.to_unit(space.from_unit(engine.search(acquisition, rng)[None]))
        pending = np.vstack([pending, design])
        yield design[0]


def _neighbours(space: Space, U: Array) -> tuple[Array, Array]:
    """Points (2, C, d, d) on either side of U (C, d), and factors (C, d) for a central difference.

    A fine grid has a slope from one step to the next. A category or a coarse grid has none.
    """
    steps = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 0).clip(1e-5)
    sloped = [not i.labels and not 0 < i.levels < _FINE_GRID for i in space.inputs]
    moved = np.stack([U[:, None] + np.diag(steps), U[:, None] - np.diag(steps)]).clip(0, 1)
    widths = np.diagonal(moved[0] - moved[1], axis1=1, axis2=2)
    return moved, sloped / widths


class _Allowed(StepModel):
    """A surrogate that judges a point of the cube by the allowed design that it stands for."""

    space: Space

    def perturb(self, U: Array, size: int | None = None) -> Array:
        assert self.draws is not None
        return self.space.features(self.space.realised(self.space.from_unit(U), self.draws[:size]))

    def perturb_pullback(self, U: Array, gradient: Array) -> Array:
        moved, factors = _neighbours(self.space, U)
        points = self.perturb(moved.reshape(-1, U.shape[1])).reshape(2, *U.shape, *gradient.shape[1:])
        return factors * np.einsum("cipf,cpf->ci", points[0] - points[1], gradient)


class _Steered:
    """An acquisition function, lowered where runs fail, and closed to designs that are `taken`."""

    def __init__(self, acquisition: Acquisition, model: Model, taken: Array) -> None:
        self.acquisition, self.space, self.failures = acquisition, model.space, model.failures
        self.taken = KDTree(taken)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.acquisition, name)

    def __call__(self, U: Array) -> Array:
        return self.acquisition(U) * self._weights(U) * self._is_new(U)

    def estimate(self, U: Array, size: int | None = None) -> Array:
        values, weights = self.acquisition.estimate(U, size), self._weights(U) * self._is_new(U)
        return np.where(weights > 0, np.where(values > 0, values * weights, values), -np.inf)

    def slopes(self, U: Array) -> tuple[Array, Array]:
        (values, gradients), weights = self.acquisition.slopes(U), self._weights(U)
        moved, factors = _neighbours(self.space, U)
        above, below = self._weights(moved.reshape(-1, U.shape[1])).reshape(2, *U.shape)
        gradients = gradients * weights[:, None] + values[:, None] * (above - below) * factors
        return values * weights * self._is_new(U), gradients

    def _weights(self, U: Array) -> Array:
        if self.failures is None:
            return np.ones(len(U))
        points = self.space.features(self.space.from_unit(U))
        return self.failures.chance(points) ** _CAUTION * self.failures.worth_trying(points)

    def _is_new(self, U: Array) -> Array:
        return self.taken.query(self.space.to_unit(self.space.from_unit(U)), p=np.inf)[0] > SAME

"""MARS on a study.

MARS searches the unit cube. Here each point is first moved to an allowed design, and its acquisition
value is scaled down if the run is likely to fail, or to be far from a target.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from reprolib import methods
from reprolib.arrays import Array
from reprolib.parts.mars.improvement import Acquisition
from reprolib.parts.mars.model import StepModel
from reprolib.study.fit import Process
from reprolib.study.model import Model, Output
from reprolib.study.space import Space
from reprolib.study.warp import LINEAR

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
    gps = [_process(model, output) for output in model.goals + model.slacks]
    draws = model.problem.noise.sample(engine.settings.n_xi, rng)
    kind = StepModel if space.plain else _Allowed
    surrogate = kind(model.problem, gps, draws)
    if isinstance(surrogate, _Allowed):
        surrogate.space = space
    # Improvement is measured only against the runs whose designs the study still allows.
    X = model.X[model.fitted]
    allowed = space.nearest(X)[1]
    surrogate.observed = space.to_unit(X[allowed] if allowed.any() else X)
    has_target = any(goal.target is not None for goal in model.goals)
    while True:
        acquisition = engine.recipe.build(surrogate, pending, rng)
        if model.failures is not None or space.levels.any() or has_target:
            acquisition = _Steered(acquisition, model, np.vstack([runs.U, pending]))
        design = space.to_unit(space.from_unit(engine.search(acquisition, rng)[None]))
        pending = np.vstack([pending, design])
        yield design[0]


def _process(model: Model, output: Output) -> Process:
    """A GP of an output's gain. With a target, it is fitted to the distances from that target."""
    if output.target is None:
        return model.fits[output.name].converted(output.zero, output.unit)
    distances = (model.results[output.name].dropna() - output.target).abs()
    return model.fit_on(LINEAR, distances).converted(output.zero, output.unit)


def _neighbours(space: Space, U: Array) -> tuple[Array, Array]:
    """Points (2, C, d, d) on either side of U (C, d), and factors (C, d) for a central difference.

    An input with many steps moves by one step. A category, or one with few, gets a factor of 0.
    """
    steps = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 0).clip(1e-5)
    sloped = [not i.labels and not 0 < i.levels < _FINE_GRID for i in space.inputs]
    moved = np.stack([U[:, None] + np.diag(steps), U[:, None] - np.diag(steps)]).clip(0, 1)
    widths = np.diagonal(moved[0] - moved[1], axis1=1, axis2=2)
    return moved, sloped / widths


class _Allowed(StepModel):
    """A surrogate that first moves each point of the cube to the nearest allowed design."""

    space: Space

    def perturb(self, U: Array, size: int | None = None) -> Array:
        assert self.draws is not None
        return self.space.features(self.space.realised(self.space.from_unit(U), self.draws[:size]))

    def perturb_pullback(self, U: Array, gradient: Array) -> Array:
        moved, factors = _neighbours(self.space, U)
        points = self.perturb(moved.reshape(-1, U.shape[1])).reshape(2, *U.shape, *gradient.shape[1:])
        return factors * np.einsum("cipf,cpf->ci", points[0] - points[1], gradient)


class _Steered:
    """An acquisition function that avoids failures, misses of a target, and `taken` designs."""

    def __init__(self, acquisition: Acquisition, model: Model, taken: Array) -> None:
        self.acquisition = acquisition
        self.model = model
        self.space = model.space
        self.taken = KDTree(taken)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.acquisition, name)

    def __call__(self, U: Array) -> Array:
        return self.acquisition(U) * self._weights(U) * self._is_new(U)

    def estimate(self, U: Array, size: int | None = None) -> Array:
        values = self.acquisition.estimate(U, size)
        weights = self._weights(U) * self._is_new(U)
        return np.where(weights > 0, np.where(values > 0, values * weights, values), -np.inf)

    def slopes(self, U: Array) -> tuple[Array, Array]:
        values, gradients = self.acquisition.slopes(U)
        weights = self._weights(U)
        moved, factors = _neighbours(self.space, U)
        above, below = self._weights(moved.reshape(-1, U.shape[1])).reshape(2, *U.shape)
        gradients = gradients * weights[:, None] + values[:, None] * (above - below) * factors
        return values * weights * self._is_new(U), gradients

    def _weights(self, U: Array) -> Array:
        model = self.model
        weights = np.ones(len(U))
        points = self.space.features(self.space.from_unit(U))
        if model.failures is not None:
            weights *= model.failures.chance(points) ** _CAUTION * model.failures.worth_trying(points)
        # The GP of a distance cannot follow its kink at the target. The result's own GP can.
        for goal, worst in zip(model.goals, model.judge.reference, strict=True):
            if goal.target is not None:
                fit = model.fits[goal.name]
                band = fit.warp.forward(goal.target + goal.value(worst) * np.array([[-1], [1]]))
                deviation = fit.best.deviation(points) + 0.01 * fit.scale
                below, above = ndtr((band - fit.best.mean(points)) / deviation)
                weights *= above - below
        return weights

    def _is_new(self, U: Array) -> Array:
        return self.taken.query(self.space.to_unit(self.space.from_unit(U)), p=np.inf)[0] > SAME

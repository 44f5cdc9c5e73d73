"""An acquisition function is sample paths and a utility. This module joins the two."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from reprolib._types import Array
from reprolib.methods._mars.posterior import ANCHORS, JointSamples, Paths, Pullback, base_samples
from reprolib.methods._mars.surrogate import TEMPERATURE, Surrogate

# Levels of optimism, in standard deviations, and the normal probability that each stands for.
_LEVELS, _CHANCES = np.array([0.0, 1.0, 2.0, 3.0]), np.array([0.383, 0.242, 0.061, 0.006])
_PRUNING_WIDTH = 3.5
_PRUNING_SAMPLES = 256
_VALUES_PER_CHUNK = 2**15


class Utility(Protocol):
    """A judge of weighted objectives (C, M, P, S), path by path."""

    def incumbent(self, baseline: Array) -> Any:
        """What a candidate has to improve on."""

    def contenders(self, baseline: Array) -> Array:
        """A mask of the designs that are part of the incumbent on some path."""

    def gains(self, values: Array, incumbent: Any) -> Array:
        """The improvement (C, S). It is negative for a design that falls short."""

    def gradient(self, values: Array, incumbent: Any) -> tuple[Array, Array]:
        """The gains, and their gradient with respect to the values."""


class Acquisition:
    """The utility on a single path for each output: a Thompson draw, or an upper bound.

    baseline: the designs (B, d) that a candidate must improve on.
    """

    unscreened_share = 0.5
    """A few perturbations displace a single path's narrow peaks, so some designs skip that screen."""

    def __init__(
        self, surrogate: Surrogate, utility: Utility, paths: Sequence[Paths], baseline: Array
    ) -> None:
        self.surrogate, self.utility, self.paths = surrogate, utility, paths
        values = self._baseline_values(baseline)
        self.incumbent = utility.incumbent(values)
        self.leaders = self._leaders(baseline, values)

    def __call__(self, U: Array) -> Array:
        """The acquisition values (C,) of designs (C, d)."""
        return self.estimate(U)

    def estimate(self, U: Array, size: int | None = None) -> Array:
        """A cheap ranking of designs, from their first `size` perturbations."""
        return self._gains(self.surrogate.perturb(U, size))[:, 0]

    def value_and_gradient(self, u: Array) -> tuple[float, Array]:
        """The acquisition value of one design (d,), and its gradient."""
        outputs, pullbacks = _evaluate(self.paths, self.surrogate.perturb(u[None]))
        values, weigh_pullback = self.surrogate.weigh(outputs)
        gains, by_values = self.utility.gradient(values, self.incumbent)
        shares = self._shares(gains[0])
        by_points = np.zeros((1, outputs.shape[2], len(u)))
        if shares.any():
            by_outputs = weigh_pullback(by_values * shares)
            for index, pullback in enumerate(pullbacks):
                if by_outputs[:, index].any():
                    by_points += pullback(by_outputs[:, index])
        return float(gains[0] @ shares), self.surrogate.perturb_pullback(u[None], by_points)[0]

    def _shares(self, gains: Array) -> Array:
        """The weight of each path's gain in the acquisition value."""
        return np.ones(1)

    def _gains(self, points: Array) -> Array:
        return self.utility.gains(self._values(points), self.incumbent)

    def _values(self, points: Array) -> Array:
        return self.surrogate.weigh(_evaluate(self.paths, points)[0])[0]

    def _baseline_values(self, baseline: Array) -> Array:
        return self._values(self.surrogate.perturb(baseline))

    def _leaders(self, baseline: Array, values: Array) -> Array:
        """The designs around which improvement is likeliest."""
        return baseline[self.utility.contenders(values)]


class NoisyImprovement(Acquisition):
    """The mean improvement over exact joint samples of candidate and baseline: NEI and NEHVI.

    normals: the base samples of each output, (M + V, P + B P, S).
    limit: how many points of a large baseline a candidate's samples are conditioned on.
    """

    unscreened_share = 0.0

    def __init__(
        self,
        surrogate: Surrogate,
        utility: Utility,
        baseline: Array,
        normals: Array,
        limit: int = ANCHORS,
    ) -> None:
        self.normals, self.samplers = normals, _samplers(surrogate, baseline, normals, limit)
        self.chunk = max(
            1, _VALUES_PER_CHUNK // (self.samplers[0].baseline.shape[1] * normals.shape[2])
        )
        super().__init__(surrogate, utility, self.samplers, baseline)
        self.believed = utility.incumbent(surrogate.observed_bound(0.0))

    def __call__(self, U: Array) -> Array:
        points = self.surrogate.perturb(U)
        chunks = [points[start : start + self.chunk] for start in range(0, len(U), self.chunk)]
        return np.concatenate([np.maximum(self._gains(chunk), 0).mean(axis=1) for chunk in chunks])

    def estimate(self, U: Array, size: int | None = None) -> Array:
        """As if all errors moved together. Designs with no hope rank by how far they fall short."""
        mean, deviation = self.surrogate.moments(self.surrogate.perturb(U, size))
        gains = self.utility.gains(self.surrogate.weigh(mean + deviation * _LEVELS)[0], self.believed)
        return np.where(gains[:, -1] > 0, np.maximum(gains, 0) @ _CHANCES, gains[:, -1])

    def _shares(self, gains: Array) -> Array:
        return (gains > 0) / len(gains)

    def _baseline_values(self, baseline: Array) -> Array:
        return self.surrogate.weigh(_stack([s.at_baseline() for s in self.samplers]))[0]

    def _leaders(self, baseline: Array, values: Array) -> Array:
        return baseline


class _SlackSamples(JointSamples):
    """Most constraints are far from active at most designs. There, sampling them changes nothing."""

    def at_baseline(self) -> Array:
        safe = self._is_safe(self.baseline)
        return np.ones((*self.baseline.shape[:2], 1)) if safe else super().at_baseline()

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        if self._is_safe(points):
            return np.ones((*points.shape[:2], 1)), lambda gradient: np.zeros_like(points)
        return super().__call__(points)

    def _is_safe(self, points: Array) -> bool:
        if points.size == 0:
            return True
        mean, deviation = self.gp.predict(points)
        return bool((mean - 7 * deviation).min() > 30 * TEMPERATURE)


def prune(surrogate: Surrogate, utility: Utility, rng: np.random.Generator) -> Array:
    """The observed designs that have a chance of being part of the incumbent (Appendix E).

    Bounds go first. The rest are sampled one design at a time, which avoids a cost that is cubic in
    their number. That ignores how the errors of neighbours move together, so it keeps a few more.
    """
    pessimistic = surrogate.observed_bound(-_PRUNING_WIDTH)
    hope = utility.gains(surrogate.observed_bound(_PRUNING_WIDTH), utility.incumbent(pessimistic))
    designs = surrogate.observed[(hope[:, 0] > 0) | utility.contenders(pessimistic)]
    if len(designs) <= 2:
        return designs
    samplers = _samplers(surrogate, designs[:0], joint_normals(surrogate, 0, _PRUNING_SAMPLES, rng))
    points, values = surrogate.perturb(designs), []
    for start in range(0, len(designs), 4):
        chunk = surrogate.weigh(_evaluate(samplers, points[start : start + 4])[0])[0]
        # All designs share the base samples; shuffling each one's paths makes them independent.
        values += [design.take(rng.permutation(_PRUNING_SAMPLES), axis=-1) for design in chunk]
    return designs[utility.contenders(np.array(values))]


def joint_normals(
    surrogate: Surrogate, designs: int, samples: int, rng: np.random.Generator
) -> Array:
    """Base samples for a candidate and some baseline designs, (M + V, P + B P, S)."""
    outputs = len(surrogate.models)
    rows = (designs + 1) * (1 if surrogate.draws is None else len(surrogate.draws))
    # Interleaving gives every output's first rows, which matter most, early Sobol dimensions.
    return base_samples(rows * outputs, samples, rng).reshape(rows, outputs, samples).swapaxes(0, 1)


def _samplers(
    surrogate: Surrogate, baseline: Array, normals: Array, limit: int = ANCHORS
) -> list[JointSamples]:
    points = surrogate.perturb(baseline)
    return [
        (JointSamples if index < surrogate.objectives else _SlackSamples)(
            gp, points, normals[index], surrogate.note, limit
        )
        for index, gp in enumerate(surrogate.models)
    ]


def _evaluate(paths: Sequence[Paths], points: Array) -> tuple[Array, Sequence[Pullback]]:
    values, pullbacks = zip(*(path(points) for path in paths), strict=True)
    return _stack(values), pullbacks


def _stack(outputs: Sequence[Array]) -> Array:
    """One array (C, M + V, P, S). An output with a single path stands for all of them."""
    stacked = np.empty((len(outputs[0]), len(outputs), *outputs[0].shape[1:]))
    for index, output in enumerate(outputs):
        stacked[:, index] = output
    return stacked

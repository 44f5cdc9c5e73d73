"""An acquisition function is sample paths and a utility. This module joins the two."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.parts.mars.feasibility import SURELY, Weigh
from reprolib.parts.mars.hypervolume import Hypervolume
from reprolib.parts.mars.model import StepModel
from reprolib.parts.mars.paths import Paths, Pullback
from reprolib.parts.mars.posterior import MOST_ANCHORS, JointSamples, MeanSamples, base_samples
from reprolib.parts.mars.restarts import STARTS

# Levels of optimism, in standard deviations, and the normal probability that each stands for.
_LEVELS, _CHANCES = np.array([0.0, 1.0, 2.0, 3.0]), np.array([0.383, 0.242, 0.061, 0.006])
_PRUNING_WIDTH = 3.5
_PRUNING_SAMPLES, _WIDENING = 256, 1.3
_VALUES_PER_CHUNK = 2**15
_FIRST_AT_RISK = 16
# The survey of the raw samples.
_FIRST_PERTURBATIONS, _FIRST_VALUED, _CLOSEST, _NEIGHBOURS, _NEGLIGIBLE = 8, 32, 8, 8, 0.01


class Utility(Protocol):
    """A rule that says how much a candidate improves on the designs so far, on each posterior path.

    It takes objectives (C, M, P, S) that are already weighted by feasibility. `least` is the lowest
    value that it gives.
    """

    weigh: Weigh
    least: float
    alpha: float | None

    def incumbent(self, baseline: Array) -> Any:
        """What a candidate has to improve on."""

    def contenders(self, baseline: Array) -> Array:
        """A mask of the designs that are part of the incumbent on some path."""

    def gains(self, values: Array, incumbent: Any) -> Array:
        """The improvement (C, S). It is negative for a design that falls short."""

    def gradient(self, values: Array, incumbent: Any) -> tuple[Array, Array]:
        """The gains, and their gradient with respect to the values.

        Where there are many paths, those that do not improve have no gradient, and may have a gain
        of 0.
        """


class Acquisition:
    """An acquisition function that applies a utility to one path of each output: a Thompson draw, or
    an upper confidence bound.

    baseline: the designs (B, d) that a candidate must improve on.
    """

    costly = False
    unscreened_share = 0.5
    """A few perturbations displace a single path's narrow peaks, so some designs skip that screen."""

    def __init__(
        self, surrogate: StepModel, utility: Utility, paths: Sequence[Paths], baseline: Array
    ) -> None:
        self.surrogate, self.utility, self.paths = surrogate, utility, paths
        self.baseline, self.dimension = baseline, baseline.shape[1]
        self.baseline_values = self._at_baseline()
        self.incumbent = utility.incumbent(self.baseline_values)
        size, paths_count = len(surrogate.offsets), self.baseline_values.shape[3]
        self.chunk = max(1, _VALUES_PER_CHUNK // (size * max(paths_count, 8)))

    def __call__(self, U: Array) -> Array:
        """The acquisition values (C,) of designs (C, d).

        A negative one is minus the design's distance from improving.
        """
        return self.estimate(U)

    @property
    def leaders(self) -> Array:
        """The designs around which improvement is likeliest."""
        return self.baseline[self.utility.contenders(self.baseline_values)]

    def estimate(self, U: Array, size: int | None = None) -> Array:
        """A cheap ranking of designs, from their first `size` perturbations."""
        return np.concatenate([self._gains(part, size)[:, 0] for part in self._chunks(U)])

    def survey(self, U: Array) -> Array:
        """The acquisition values (C,) of many designs, from which the search picks its starts."""
        return np.maximum(self(U), self.utility.least)

    def slopes(self, U: Array) -> tuple[Array, Array]:
        """The acquisition values (C,) of designs (C, d), and their gradients."""
        parts = [self.differentiate(part, self._judge) for part in self._chunks(U)]
        values, gradients = zip(*parts, strict=True)
        return np.concatenate(values), np.concatenate(gradients)

    def differentiate(
        self, U: Array, judge: Callable[[Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """What `judge` makes of the designs' weighted objectives, and its gradient at the designs."""
        points = self.surrogate.perturb(U)
        outputs, pullbacks = evaluate(self.paths, points)
        values, weigh_pullback = self.utility.weigh(outputs)
        worth, by_values = judge(values)
        by_outputs, by_points = weigh_pullback(by_values), np.zeros_like(points)
        for index, pullback in enumerate(pullbacks):
            by_points += pullback(np.ascontiguousarray(by_outputs[:, index]))
        return worth, self.surrogate.perturb_pullback(U, by_points)

    def _judge(self, values: Array) -> tuple[Array, Array]:
        gains, by_values = self.utility.gradient(values, self.incumbent)
        return np.maximum(gains[:, 0], self.utility.least), by_values

    def _gains(self, U: Array, size: int | None = None) -> Array:
        outputs = evaluate(self.paths, self.surrogate.perturb(U, size))[0]
        return self.utility.gains(self.utility.weigh(outputs)[0], self.incumbent)

    def _chunks(self, U: Array) -> list[Array]:
        return [U[start : start + self.chunk] for start in range(0, len(U), self.chunk)]

    def _at_baseline(self) -> Array:
        return self.utility.weigh(evaluate(self.paths, self.surrogate.perturb(self.baseline))[0])[0]


class JointBatch:
    """The hypervolume that `size` designs add together on one path, as a function of all of them."""

    costly = False

    def __init__(self, single: Acquisition, size: int) -> None:
        assert isinstance(single.utility, Hypervolume)
        front, utility = single.utility.front(single.baseline_values), single.utility
        self.single, self.dimension = single, size * single.dimension
        self.judge = lambda values: utility.batch_gradient(values, size, front)

    def survey(self, U: Array) -> Array:
        return np.concatenate([self.slopes(part)[0] for part in np.array_split(U, 32)])

    def slopes(self, U: Array) -> tuple[Array, Array]:
        designs = U.reshape(-1, self.single.dimension)
        gains, gradients = self.single.differentiate(designs, self.judge)
        return gains, gradients.reshape(U.shape)


class NoisyImprovement(Acquisition):
    """The mean improvement over exact joint samples of candidate and baseline: NEI and NEHVI.

    normals: the base samples of each output, (M + V, P + B P, S).
    exact: whether the samples keep every correlation. See `JointSamples`.
    """

    unscreened_share = 0.0

    def __init__(
        self,
        surrogate: StepModel,
        utility: Utility,
        baseline: Array,
        normals: Array,
        exact: bool = False,
    ) -> None:
        self.normals = normals
        self.samplers = _samplers(surrogate, utility, baseline, normals, exact)
        super().__init__(surrogate, utility, self.samplers, baseline)
        self.believed = utility.incumbent(utility.weigh(surrogate.observed_bound(0.0))[0])
        self.costly = surrogate.draws is not None
        if isinstance(self.samplers[0], MeanSamples):
            self.chunk = STARTS

    def __call__(self, U: Array) -> Array:
        return np.concatenate([self._gains(part).clip(0).mean(axis=1) for part in self._chunks(U)])

    @property
    def leaders(self) -> Array:
        return self.baseline

    def estimate(self, U: Array, size: int | None = None) -> Array:
        """A cheap stand-in for the acquisition values (C,), which moves all posterior errors
        together.

        A design with no hope of improving gets minus its distance from it.
        """
        mean, deviation = self.surrogate.moments(self.surrogate.perturb(U, size))
        gains = self.utility.gains(self.utility.weigh(mean + deviation * _LEVELS)[0], self.believed)
        return np.where(gains[:, -1] > 0, np.maximum(gains, 0) @ _CHANCES, gains[:, -1])

    def survey(self, U: Array) -> Array:
        """The acquisition values (C,) of the designs in the promising regions, and 0 for the rest.

        It begins with those that `estimate` ranks highest, those nearest to the baseline, and the
        first few, which are spread evenly. Then it values the neighbours of each that is of any
        worth, or that comes closest to improving.
        """
        values = np.zeros(len(U))
        if self.surrogate.draws is None:
            # With no perturbations, it is cheap to value all that could improve.
            possible = _could_improve(
                self.surrogate, self.utility, *self.surrogate.moments(U[:, None])
            )
            if possible.any():
                values[possible] = self(U[possible])
            return values
        hopeful = np.argsort(-self.estimate(U, _FIRST_PERTURBATIONS))[:_FIRST_VALUED]
        nearest = np.argsort(cdist(U, self.baseline).min(axis=1))[:_FIRST_VALUED]
        new = np.unique([*hopeful, *nearest, *range(_FIRST_VALUED)])
        best_gains, tree = np.full(len(U), -np.inf), KDTree(U)
        while len(new):
            gains = np.vstack([self._gains(part) for part in self._chunks(U[new])])
            values[new] = gains.clip(0).mean(axis=1)
            best_gains[new] = gains.max(axis=1)
            worthy = np.flatnonzero(values > _NEGLIGIBLE * values.max())
            closest = np.argsort(-best_gains)[:_CLOSEST]
            neighbours = np.unique(tree.query(U[[*worthy, *closest]], _NEIGHBOURS)[1])
            new = neighbours[np.isinf(best_gains[neighbours])]
        return values

    def slopes(self, U: Array) -> tuple[Array, Array]:
        totals, gradients = super().slopes(U)
        paths = self.normals.shape[2]
        return totals / paths, gradients / paths

    def _judge(self, values: Array) -> tuple[Array, Array]:
        gains, by_values = self.utility.gradient(values, self.incumbent)
        return gains.clip(0).sum(axis=1), by_values

    def _at_baseline(self) -> Array:
        return _baseline_values(self.samplers, self.utility)


class _SlackSamples(JointSamples):
    """Posterior samples of a constraint, which are drawn only at designs that could break it.

    Elsewhere they would change nothing.
    """

    def at_baseline(self, designs: slice = slice(None)) -> Array:
        points = self.baseline[designs]
        if self._at_risk(points).any():
            return super().at_baseline(designs)
        return np.ones((*points.shape[:2], 1))

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        if points.shape[1] == 1 or (at_risk := self._at_risk(points)).all():
            return super().__call__(points)
        if not at_risk.any():
            return np.ones((*points.shape[:2], 1)), lambda gradient: np.zeros_like(points)
        values = np.ones((*points.shape[:2], self.normals.shape[1]))
        values[at_risk], pullback = super().__call__(points[at_risk])

        def scatter(gradient: Array) -> Array:
            total = np.zeros_like(points)
            total[at_risk] = pullback(gradient[at_risk])
            return total

        return values, scatter

    def _at_risk(self, points: Array) -> Array:
        # The first few perturbations do, with a margin for how far the others can reach past them.
        mean, deviation = self.gp.predict(points[:, :_FIRST_AT_RISK])
        low = mean - 5 * deviation
        return low.min(axis=1) - np.ptp(low, axis=1) / 2 < SURELY


def prune(surrogate: StepModel, utility: Utility, rng: np.random.Generator) -> Array:
    """The observed designs that have a chance of being part of the incumbent (Appendix E).

    Bounds go first. The rest are sampled together, as the authors do. Sampling each alone would drop
    the design that is best whenever its more promising neighbours all fail.
    """
    pessimistic = utility.weigh(surrogate.observed_bound(-_PRUNING_WIDTH))[0]
    possible = _could_improve(surrogate, utility, *surrogate.observed_moments)
    designs = surrogate.observed[possible | utility.contenders(pessimistic)]
    if len(designs) > 2:
        # Widened, these samples reach as far into the tails as the authors' 2,048.
        normals = _WIDENING * joint_normals(surrogate, len(designs), _PRUNING_SAMPLES, rng)
        samplers = _samplers(surrogate, utility, designs, normals)
        designs = designs[utility.contenders(_baseline_values(samplers, utility))]
    # If no design passes the reference point, any one will do.
    return designs if len(designs) else surrogate.observed[:1]


def joint_normals(
    surrogate: StepModel, designs: int, samples: int, rng: np.random.Generator
) -> Array:
    """Base samples for a candidate and the anchors of some baseline designs, (M + V, rows, S)."""
    outputs, size = len(surrogate.models), len(surrogate.offsets)
    rows = size + min(designs * size, MOST_ANCHORS)
    # Interleaving gives every output's first rows, which matter most, early Sobol dimensions.
    return base_samples(rows * outputs, samples, rng).reshape(rows, outputs, samples).swapaxes(0, 1)


def _could_improve(surrogate: StepModel, utility: Utility, mean: Array, deviation: Array) -> Array:
    """Whether each design at its best would improve on the observed designs at their worst."""
    pessimistic = utility.weigh(surrogate.observed_bound(-_PRUNING_WIDTH))[0]
    optimistic = utility.weigh(mean + _PRUNING_WIDTH * deviation)[0]
    return utility.gains(optimistic, utility.incumbent(pessimistic))[:, 0] > 0


def _samplers(
    surrogate: StepModel, utility: Utility, baseline: Array, normals: Array, exact: bool = False
) -> list[JointSamples]:
    points = surrogate.perturb(baseline)
    constraints = len(surrogate.models) - surrogate.objectives
    # Weighting by feasibility is not linear, so it needs the samples before they are averaged.
    is_plain_mean = utility.alpha is None and constraints == 0 and surrogate.draws is not None
    kinds = [MeanSamples if is_plain_mean and not exact else JointSamples] * surrogate.objectives
    kinds += [_SlackSamples] * constraints
    return [
        kind(gp, points, own, surrogate.note, exact)
        for kind, gp, own in zip(kinds, surrogate.models, normals, strict=True)
    ]


def _baseline_values(samplers: list[JointSamples], utility: Utility) -> Array:
    """The weighted objectives (B, M, P, S) of the samplers' baseline, a few designs at a time."""
    first, values = samplers[0], []
    step = max(1, _VALUES_PER_CHUNK // first.own.size)
    for start in range(0, len(first.baseline), step):
        outputs = [sampler.at_baseline(slice(start, start + step)) for sampler in samplers]
        values.append(utility.weigh(_stack(outputs))[0])
    return np.concatenate(values)


def evaluate(paths: Sequence[Paths], points: Array) -> tuple[Array, Sequence[Pullback]]:
    """All outputs (C, M + V, P, S) at points (C, P, d).

    With each comes its pullback: a function that turns a gradient on the output into one on the
    points.
    """
    values, pullbacks = zip(*(path(points) for path in paths), strict=True)
    return _stack(values), pullbacks


def _stack(outputs: Sequence[Array]) -> Array:
    """One array (C, M + V, P, S). An output with a single path stands for all of them."""
    stacked = np.empty((len(outputs[0]), len(outputs), *outputs[0].shape[1:]))
    for index, output in enumerate(outputs):
        stacked[:, index] = output
    return stacked

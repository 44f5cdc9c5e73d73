"""Predict what a design will do in production, by simulating many parts made to it.

Each simulated part gets one draw of the input noise. `expected` takes the best-fitting GPs for the
truth, and is used to rank designs. `outcomes` also draws the GPs' own errors, so its results are
more spread out. The values that we assure rest on it.

Shapes use n for designs, k for draws, M for objectives and d for inputs.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from reprolib.arrays import Array
from reprolib.noise import InputNoise
from reprolib.numerics.sampling import sobol, sobol_normal
from reprolib.parts.across import Behaviour, probe
from reprolib.risk import var
from reprolib.study.failures import Failures
from reprolib.study.fit import MEMBERS
from reprolib.study.model import Model, Output

CAUTION = 0.5
"""A search picks designs that the GPs overrate, so predictions lose this many standard errors."""

_PROBES, _FUNCTIONS = 24, 16


class Draws(NamedTuple):
    """Fixed random numbers, which all designs share.

    noise: perturbations of the inputs, (k, d).
    normals: standard normal numbers, (k, K + 1): a column for each of K fits, and one for failure.
    """

    noise: Array
    normals: Array

    @classmethod
    def of(cls, model: Model, count: int, rng: np.random.Generator) -> "Draws":
        d = len(model.study.inputs)
        uniforms = sobol(count, d + len(model.fits) + 1, rng)
        return cls(model.outline.noise.from_uniform(uniforms[:, :d]), ndtri(uniforms[:, d:]))


def expected(model: Model, X: Array, draws: Draws) -> tuple[Behaviour, Array]:
    """Simulate designs under the best-fitting GPs.

    Returns their gains, and the same outcomes in the user's units, (n, k, M).
    """
    points = model.space.features(model.space.realised(X, draws.noise))
    results = np.empty((*points.shape[:2], len(model.goals)))
    for m, goal in enumerate(model.goals):
        fit = model.fits[goal.name]
        levels = fit.best.mean(points)
        if goal.name in model.study.parts:
            scatter = fit.scatter * fit.unevenness(model.space.features(X))
            levels += scatter[:, None] * draws.normals[:, m]
        results[..., m] = fit.warp.back(levels)
    nominal = model.gains_of(model.expected(X))
    loss = np.zeros_like(nominal)
    if model.criterion == "sensitivity":
        loss = probe(model.problem, X - model.space.low, draws.noise[:1]).loss
    return Behaviour(X, nominal, model.gains_of(results), np.ones(points.shape[:2]), loss), results


def outcomes(model: Model, X: Array, draws: Draws, output: Output, searching: bool = False) -> Array:
    """Simulate one objective or limit with the model's errors included. Returns its gains, (n, k).

    searching: True while designs are only being ranked. Each GP's deviation is then computed at one
        draw, which is quicker, and a GP is believed even if it has learnt nothing from the runs.
    """
    # We cannot know whether an input stops at zero, as a dose does, so the noise may pass it here.
    points = model.space.features(model.space.realised(X, draws.noise, floor=False))
    fit = model.fits[output.name]
    scatters = output.name in model.study.parts
    normals = draws.normals[:, list(model.fits).index(output.name)]
    misses = fit.unevenness(model.space.features(X))[:, None] * normals
    levels = np.empty(points.shape[:2])
    for gp, rows in zip(fit.members, np.array_split(range(len(normals)), MEMBERS), strict=True):
        block = points[:, rows]
        deviation = gp.deviation(block[:, :1] if searching else block, scatters)
        levels[:, rows] = gp.mean(block) + deviation * misses[:, rows]
    gains = output.gain(fit.warp.back(levels))
    if searching or fit.learnt:
        return gains
    # This GP has found no pattern, so its peak is chance. Promise no more than a typical run gives.
    count = fit.counts.sum()
    variance = 1 + 1 / count if scatters else 1 / count
    ordinary = fit.offset + fit.scale * np.sqrt(variance) * stdtrit(count - 1, ndtr(normals))
    return np.minimum(gains, output.gain(fit.warp.back(ordinary)))


def error(model: Model, X: Array, noise: Array, name: str) -> Array:
    """The standard error of a result's prediction near each design, (n,), on the scale of its GPs."""
    fit = model.fits[name]
    points = model.space.features(model.space.realised(X, noise))
    squares = []
    for gp, block in zip(fit.members, np.array_split(points, MEMBERS, axis=1), strict=True):
        squares.append((gp.mean(block) - fit.best.mean(block)) ** 2 + gp.deviation(block) ** 2)
    return np.sqrt(np.hstack(squares).mean(axis=1))


def gain_error(model: Model, X: Array, draws: Draws, output: Output) -> Array:
    """The standard error of an output's predicted gain near each design, (n,)."""
    return error(model, X, draws.noise[:MEMBERS], output.name) * model.steepness(output, X)


def luck(model: Model, X: Array, draws: Draws, output: Output) -> Array:
    """How much to take off the predicted gain of designs that a search has picked, (n,).

    A search tends to pick designs whose runs happened to scatter upwards. The more of a prediction's
    error is due to scatter, the more is taken off.
    """
    errors = error(model, X, draws.noise[:MEMBERS], output.name)
    scatter = model.fits[output.name].scatter
    share = scatter**2 / np.maximum(scatter**2 + errors**2, 1e-300)
    return CAUTION * share * errors * model.steepness(output, X)


def unseen(model: Model, X: Array, noise: Array) -> Array:
    """Which draws (n, k) carry a design to inputs that neither the bounds nor a run cover.

    The model knows nothing there, so such a part counts as infeasible and as below the assured
    values. The inputs in `model.too_noisy` are excused.
    """
    return np.delete(model.strays(X, noise), model.too_noisy, axis=2).any(axis=2)


def margins(model: Model, X: Array, draws: Draws, searching: bool = False) -> Array:
    """How safely each simulated part meets the constraints and avoids failure, (n, k).

    A negative margin means that the part breaks a constraint, or that its run fails.
    """
    least = np.ones((len(X), len(draws.noise)))
    for slack in model.slacks:
        allowance = CAUTION * gain_error(model, X, draws, slack)
        least = np.minimum(least, outcomes(model, X, draws, slack, searching) - allowance[:, None])
    if model.failures is None:
        return least
    points = model.space.features(model.space.realised(X, draws.noise))
    places = model.space.features(X)[:, None] if searching else points
    works = _works(model.failures, points, places) + draws.normals[:, -1]
    if searching:
        # If even the safest run may fail, raise all margins until it passes, so that a design can.
        runs = model.features[model.fitted]
        safest = _works(model.failures, runs, runs).max()
        works += max(ndtri((1 + model.study.alpha) / 2) - safest, 0)
    return np.minimum(least, works)


def _works(failures: Failures, points: Array, places: Array) -> Array:
    """The z-score of the event that a run at each of some points works.

    places: where to take the classifier's deviation. One place for each design is quicker.
    """
    deviation = failures.deviation(places)
    # Of the variance, 1 is the randomness of a run. The rest is the classifier's uncertainty.
    return (failures.mean(points) - CAUTION * np.sqrt(deviation**2 - 1)) / deviation


def overshoot(model: Model, X: Array, found: Array, bounds: Array) -> Array:
    """By what share each design's sd or loss may exceed its bound, (n,). Below 0, it is safe.

    found: the sd or the loss (n, M) that the best-fitting GPs predict.
    That prediction may be too low. To allow for it, we draw many plausible functions from the GPs,
    measure how the sd or the loss changes under each, and take a high quantile.
    """
    is_spread = model.criterion == "spread"
    moves = _probes(model)
    points = model.space.features(model.space.realised(X, moves))
    normals = sobol_normal(MEMBERS * _FUNCTIONS, len(moves), 0).reshape(MEMBERS, _FUNCTIONS, -1)

    def measure(goal: Output, levels: Array) -> Array:
        """The variance or the loss. `levels` has the design first, and then its probes."""
        results = model.fits[goal.name].warp.back(levels)
        if is_spread:
            return (results[..., 1:] / goal.unit).var(axis=-1)
        return goal.gain(results[..., 0]) - goal.gain(results).min(axis=-1)

    shares = np.zeros((len(X), MEMBERS * _FUNCTIONS))
    for m in np.flatnonzero(np.isfinite(bounds)):
        goal = model.goals[m]
        fit = model.fits[goal.name]
        drawn = [
            measure(goal, gp.mean(points)[:, None] + gp.joint_errors(points, block))
            for gp, block in zip(fit.members, normals, strict=True)
        ]
        changes = np.hstack(drawn) - measure(goal, fit.best.mean(points))[:, None]
        if is_spread and goal.name in model.study.parts:
            scatters = fit.scale**2 * np.repeat([gp.scatter for gp in fit.members], _FUNCTIONS)
            factors = fit.unevenness(points[:, 0]) * model.steepness(goal, X)
            changes += (scatters - fit.scatter**2) * factors[:, None] ** 2
        power = 2 if is_spread else 1
        moved = (found[:, [m]] ** power + changes).clip(0) ** (1 / power)
        shares = np.maximum(shares, moved / bounds[m])
    # A search favours designs where the GPs are too flat, so we allow only half the usual misses.
    return -var(-shares, (1 + model.study.alpha) / 2, axis=1) - 1


def _probes(model: Model) -> Array:
    """A few perturbations of a design, at which to measure its sd or its worst loss.

    The first is zero. For the worst loss, the others go to corners of the noise's box.
    """
    noise = model.outline.noise
    assert isinstance(noise, InputNoise)
    levels = sobol(_PROBES, noise.size, 0)
    if model.criterion == "sensitivity":
        low, high = noise.box()
        moves = np.where(levels > 0.5, high, low)
    else:
        moves = noise.from_uniform(levels)
    return np.vstack([np.zeros(noise.size), moves])

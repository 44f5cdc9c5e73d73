"""What a design will do in production.

`expected` trusts the likeliest GPs, and ranks designs. `outcomes` allows for all that they do not
know, and is what a promise rests on. Both simulate many parts, one for each of some random draws.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol, sobol_normal
from reprolib.parts.across import Behaviour, probe
from reprolib.risk import var
from reprolib.study.failures import Failures
from reprolib.study.fit import MEMBERS
from reprolib.study.model import Model, Output

CAUTION = 0.5
"""A search favours designs that the GPs flatter, so each counts as this many errors worse."""

_PROBES, _FUNCTIONS = 24, 16


class Draws(NamedTuple):
    """Fixed random numbers, which all designs share.

    noise: perturbations of the inputs, (k, d).
    normals: (k, K + 1), with a column for each fitted result and one for failure.
    """

    noise: Array
    normals: Array

    @classmethod
    def of(cls, model: Model, count: int, rng: np.random.Generator) -> "Draws":
        d = len(model.study.inputs)
        uniforms = sobol(count, d + len(model.fits) + 1, rng)
        return cls(model.outline.noise.from_uniform(uniforms[:, :d]), ndtri(uniforms[:, d:]))


def expected(model: Model, X: Array, draws: Draws) -> tuple[Behaviour, Array]:
    """The gains of designs if the likeliest GPs were right, and the results (n, k, M) behind them."""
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
    """An output's gain under each draw, (n, k), with the GPs' own doubt drawn too.

    searching: save time by taking each GP's deviation at one draw only. A search also follows a GP
        that has learnt nothing, for want of a better guide.
    """
    # A dose cannot fall below zero, but a temperature can, and a promise must hold for either.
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
    # Such a GP's best prediction is mere luck. So expect no more than of one more run like the rest.
    count = fit.counts.sum()
    variance = 1 + 1 / count if scatters else 1 / count
    ordinary = fit.offset + fit.scale * np.sqrt(variance) * stdtrit(count - 1, ndtr(normals))
    return np.minimum(gains, output.gain(fit.warp.back(ordinary)))


def error(model: Model, X: Array, noise: Array, name: str) -> Array:
    """How far a result's prediction may be off near each design: an sd on the scale of its GPs."""
    fit = model.fits[name]
    points = model.space.features(model.space.realised(X, noise))
    squares = []
    for gp, block in zip(fit.members, np.array_split(points, MEMBERS, axis=1), strict=True):
        squares.append((gp.mean(block) - fit.best.mean(block)) ** 2 + gp.deviation(block) ** 2)
    return np.sqrt(np.hstack(squares).mean(axis=1))


def gain_error(model: Model, X: Array, draws: Draws, output: Output) -> Array:
    """The same for an output's gain, from a few of the draws."""
    return error(model, X, draws.noise[:MEMBERS], output.name) * model.steepness(output, X)


def luck(model: Model, X: Array, draws: Draws, output: Output) -> Array:
    """How much of a chosen design's gain may be due to runs that scattered in its favour, (n,)."""
    errors = error(model, X, draws.noise[:MEMBERS], output.name)
    scatter = model.fits[output.name].scatter
    share = scatter**2 / np.maximum(scatter**2 + errors**2, 1e-300)
    return CAUTION * share * errors * model.steepness(output, X)


def unseen(model: Model, X: Array, noise: Array) -> Array:
    """Which draws (n, k) carry a design beyond its bounds. Nothing is promised of such a part."""
    return np.delete(model.strays(X, noise), model.too_noisy, axis=2).any(axis=2)


def margins(model: Model, X: Array, draws: Draws, searching: bool = False) -> Array:
    """A number (n, k) that is negative under a draw that breaks a constraint or makes a run fail."""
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
        # Where failures strike everywhere, a search still has to find the best of the safest designs.
        runs = model.features[model.fitted]
        safest = _works(model.failures, runs, runs).max()
        works += max(ndtri((1 + model.study.alpha) / 2) - safest, 0)
    return np.minimum(least, works)


def _works(failures: Failures, points: Array, places: Array) -> Array:
    """By how many deviations runs at points should work. The deviations are taken at `places`."""
    deviation = failures.deviation(places)
    # A variance of 1 is chance. The rest is the classifier's own doubt.
    return (failures.mean(points) - CAUTION * np.sqrt(deviation**2 - 1)) / deviation


def overshoot(model: Model, X: Array, found: Array, bounds: Array) -> Array:
    """How far each design's sd or loss may truly exceed its bound, as a share of that bound, (n,).

    found: the sd or the loss (n, M) by the likeliest GPs. To see how far that may be off, functions
    are drawn from all the GPs, and compared with the likeliest at a few points around each design.
    """
    is_spread = model.criterion == "spread"
    moves = _probes(model)
    points = model.space.features(model.space.realised(X, moves))
    normals = sobol_normal(MEMBERS * _FUNCTIONS, len(moves), 0).reshape(MEMBERS, _FUNCTIONS, -1)

    def measure(goal: Output, levels: Array) -> Array:
        """The variance or the loss, from a GP's levels at a design and then at its probes."""
        results = model.fits[goal.name].warp.back(levels)
        if is_spread:
            return (results[..., 1:] / goal.unit).var(axis=-1)
        return goal.gain(results[..., 0]) - goal.gain(results).min(axis=-1)

    shares = np.zeros((len(X), MEMBERS * _FUNCTIONS))
    for m in np.flatnonzero(np.isfinite(bounds)):
        goal = model.goals[m]
        fit = model.fits[goal.name]
        drawn = [
            measure(goal, gp.mean(points)[:, None] + gp.joint_errors(points, own))
            for gp, own in zip(fit.members, normals, strict=True)
        ]
        changes = np.hstack(drawn) - measure(goal, fit.best.mean(points))[:, None]
        if is_spread and goal.name in model.study.parts:
            scatters = fit.scale**2 * np.repeat([gp.scatter for gp in fit.members], _FUNCTIONS)
            factors = fit.unevenness(points[:, 0]) * model.steepness(goal, X)
            changes += (scatters - fit.scatter**2) * factors[:, None] ** 2
        power = 2 if is_spread else 1
        moved = (found[:, [m]] ** power + changes).clip(0) ** (1 / power)
        shares = np.maximum(shares, moved / bounds[m])
    # A search favours designs where the GPs are too flat, so half of the misses are kept for that.
    return -var(-shares, (1 + model.study.alpha) / 2, axis=1) - 1


def _probes(model: Model) -> Array:
    """No perturbation, and then a few that show a design's spread or its worst loss."""
    noise = model.outline.noise
    levels = sobol(_PROBES, noise.size, 0)
    if model.criterion == "sensitivity":
        # Corners of r-DEMO's box: the noise's support, or else its central 95%.
        ends = levels.round()
        levels = np.where(np.isfinite(noise.from_uniform(ends)), ends, 0.025 + 0.95 * ends)
    return np.vstack([np.zeros(noise.size), noise.from_uniform(levels)])

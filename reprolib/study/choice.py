"""The search for the designs that the model prefers, under the criterion of the study's method."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol
from reprolib.parts.across import Behaviour
from reprolib.risk import var
from reprolib.study.model import UNSEEN, Model, farthest
from reprolib.study.predict import CAUTION, Draws, expected, gain_error, margins, overshoot, unseen
from reprolib.study.runs import distinct

_PARENTS, _CHILDREN = 48, 128
_NEAR_TIE = 0.02
# Under MVaR, each objective is ranked with this share of the others added to it.
_AUGMENTATION = 0.02


def search(model: Model, draws: Draws, rng: np.random.Generator) -> Behaviour:
    """Rank the runs and Sobol points on a few draws, then mutate the winners and rank on all."""
    space = model.space
    dimension = len(model.space.inputs)
    centre = np.full(dimension, 0.5)
    U = np.vstack([space.to_unit(model.X[model.fitted]), centre, sobol(1024, dimension, rng)])
    few = Draws(draws.noise[:32], draws.normals[:32])
    screened = winners(model, behaviour(model, space.from_unit(U), few), _PARENTS)
    best = behaviour(model, screened.X, draws)
    for step in np.geomspace(0.15, 0.01, 6 + dimension // 2):
        moves = step * rng.standard_normal((_CHILDREN, dimension))
        moves *= rng.random(moves.shape) < max(3 / dimension, 0.25)
        U = rng.choice(space.to_unit(best.X), _CHILDREN) + moves
        if space.levels.any():
            # A small move never reaches another category, or the next step of a coarse grid.
            jumps = (space.levels > 0) & (rng.random(U.shape) < 0.3 / np.count_nonzero(space.levels))
            U = np.where(jumps, rng.random(U.shape), U)
        best = winners(model, best + behaviour(model, space.from_unit(U), draws), _PARENTS)
    return best


def behaviour(model: Model, X: Array, draws: Draws, *, keep_clear: bool = True) -> Behaviour:
    """Predict the gains and the margins of the distinct designs in X, in order to rank them.

    Each gain is lowered by half its standard error, so that of two equal designs the surer one wins.
    Ranking by the assured values would pick only designs that are close to earlier runs.

    keep_clear: whether to mark a design as unsafe if the noise often carries it beyond the bounds.
    """
    X = distinct(X)[0]
    found, results = expected(model, X, draws)
    doubt = CAUTION * np.column_stack([gain_error(model, X, draws, goal) for goal in model.goals])
    slack = margins(model, X, draws, searching=True)
    excesses = list(conditions(model, found, results).values())
    if keep_clear:
        if model.study.limits or model.failures is not None:
            slack = np.where(unseen(model, X, draws.noise), np.minimum(slack, -1), slack)
        # Few parts leave the bounds, so counting them takes more draws. That needs no GP.
        outside = unseen(model, X, model.outline.noise.sample(4 * len(draws.noise), 0)).mean(axis=1)
        # The large factor puts this condition before the others: without it nothing is assured.
        excesses.append(1e6 * (outside - UNSEEN * (1 - model.study.alpha)))
    for excess in excesses:
        slack = np.minimum(slack, -excess[:, None])
    return Behaviour(X, found.nominal - doubt, found.samples - doubt[:, None], slack, found.loss)


def conditions(model: Model, found: Behaviour, results: Array) -> dict[str, Array]:
    """By how much each design breaks max_sd or max_loss, or is too near a bad suspect run.

    Above 0 is a miss. The keys are the words in which a note names each condition.
    """
    excesses = {}
    if model.criterion == "spread":
        sd = results.std(axis=1) / np.abs([goal.unit for goal in model.goals])
        excesses["keep within max_sd"] = overshoot(model, found.X, sd, model.judge.max_sd)
    if model.criterion == "sensitivity":
        excesses["keep within max_loss"] = overshoot(model, found.X, found.loss, model.judge.max_loss)
    if model.runs.warnings:
        points = model.space.features(found.X)
        bad = model.space.features(model.runs.X[model.runs.warnings])
        others = model.features[cdist(model.features, bad).min(axis=1) > 0]
        nearer = cdist(points, others).min(axis=1, initial=1.0) - cdist(points, bad).min(axis=1)
        excesses["keep away from a suspect run that went badly"] = nearer
    return excesses


def safety(model: Model, designs: Behaviour) -> Array:
    """A number for each design that is negative if it misses a constraint or a condition."""
    return var(designs.margins, model.study.alpha, axis=1)


def winners(model: Model, designs: Behaviour, count: int) -> Behaviour:
    """The preferred designs, thinned to at most `count` that span the trade-off."""
    # The margins hold every condition on a design, max_sd and max_loss among them.
    judge = replace(model.judge, max_sd=np.array(np.inf), max_loss=np.array(np.inf))
    safe = safety(model, designs)
    designs = designs[safe >= min(safe.max(), 0)]
    ranges = judge.ideal - judge.reference
    ranked = designs
    if model.criterion == "mvar":
        # Otherwise a design that wins one objective by a hair could be needlessly poor in another.
        scaled = (designs.samples - judge.reference) / ranges
        others = scaled.sum(axis=2, keepdims=True) - scaled
        ranked = replace(designs, samples=designs.samples + _AUGMENTATION * others * ranges)
    best = designs[judge.prefers(model.criterion, ranked, _NEAR_TIE)]
    means = best.mean / ranges
    best = best[farthest(means, np.unique(means.argmax(axis=0)), count)]
    return best[np.argsort(best.mean[:, 0] * model.goals[0].unit, kind="stable")]

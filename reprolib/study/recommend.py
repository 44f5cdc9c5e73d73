"""The designs that a model of the runs prefers, under the criterion of the study's method."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.numerics.sampling import sobol
from reprolib.parts.across import Behaviour, probe
from reprolib.risk import var
from reprolib.study.model import Model, farthest, outline, rounded
from reprolib.study.predict import Draws, errors, margins, outcomes, overshoot, unseen
from reprolib.study.runs import Runs, distinct
from reprolib.study.suspects import screened

MOST_DESIGNS = 12
_PARENTS, _CHILDREN, _NEAR_TIE, _CAUTION = 48, 128, 0.02, 0.5
# Of the parts that may miss a promise, the share that may do so by leaving the bounds.
_UNSEEN = 0.7

_BOUNDS = {"spread": "max_sd", "sensitivity": "max_loss"}


def recommend(runs: Runs, seed: int) -> tuple[pd.DataFrame, list[str], Runs]:
    """The robust designs with their predicted performance, notes, and the runs as they were used."""
    study = runs.study
    outline(study)
    if runs.unmeasured:
        raise UsageError(
            "A recommendation needs the results of at least 2 runs with different designs, and "
            f"'{runs.unmeasured[0]}' has fewer."
        )
    model = screened(runs, seed)
    notes = model.runs.notes() + model.notes()
    if runs.designs < study.initial_size:
        notes.append(f"With fewer than {study.initial_size} designs, predictions are mostly guesses.")
    draws = Draws.of(model, 256, rng := np.random.default_rng([seed, 5]))
    best = _search(model, draws, rng)
    table = _table(model, best.X)
    if var(best.margins, study.alpha, axis=1).max() < 0:
        conditions = _conditions(model, _expected(model, best.X, draws), draws)
        missed = [aim for aim, excess in conditions.items() if excess.max() > 0]
        aim = " and ".join(missed) or ("meet the constraints" if study.limits else "work")
        notes.append(
            f"No design can yet be trusted to {aim} with probability alpha. This one comes closest."
        )
    if table.isna().any(axis=None):
        notes.append(
            "The noise carries too many parts beyond the bounds, where no run has been, so nothing "
            "is assured. Widen the bounds."
        )
    if model.failures is not None and model.failures.safest < (1 + study.alpha) / 2:
        notes.append(
            f"Even at the safest design so far, a run may fail {1 - model.failures.safest:.0%} of "
            "the time. That counts in 'feasible', which may therefore be below alpha."
        )
    means = table[[f"{study.objectives[m].name}_mean" for m in model.varying]].to_numpy()
    if not ((means - model.offset) / model.scale > model.judge.reference).all(axis=1).any():
        notes.append("No design is predicted to beat the reference point in every objective.")
    return table, notes, model.runs


def _search(model: Model, draws: Draws, rng: np.random.Generator) -> Behaviour:
    """Screen the runs and a Sobol design on a few draws, then refine the winners on many."""
    space, dimension = model.space, len(model.space.inputs)
    X = space.from_unit(
        np.vstack([space.to_unit(model.X[model.fitted]), sobol(1024, dimension, rng)])
    )
    few = Draws(draws.noise[:32], draws.normals[:32])
    best = _behaviour(model, _winners(model, _behaviour(model, X, few), _PARENTS).X, draws)
    for step in np.geomspace(0.15, 0.01, 6 + dimension // 2):
        moves = step * rng.standard_normal((_CHILDREN, dimension))
        moves *= rng.random(moves.shape) < max(3 / dimension, 0.25)
        U = rng.choice(space.to_unit(best.X), _CHILDREN) + moves
        if space.levels.any():
            # A small move never reaches another category, or the next step of a coarse grid.
            jumps = (space.levels > 0) & (rng.random(U.shape) < 0.3 / np.count_nonzero(space.levels))
            U = np.where(jumps, rng.random(U.shape), U)
        best = _winners(model, best + _behaviour(model, space.from_unit(U), draws), _PARENTS)
    return _winners(model, best, MOST_DESIGNS)


def _behaviour(model: Model, X: Array, draws: Draws) -> Behaviour:
    """The predicted performance by which the search ranks designs.

    It is a little worse than expected, so that a sure design wins a tie.

    Ranking by the assured values themselves would cling to the runs, and miss better designs.
    """
    X = distinct(X)[0]
    found, error = _expected(model, X, draws), _CAUTION * errors(model, X, draws.noise[:8])
    nominal, samples = found.nominal - error, found.samples - error[:, None]
    slack = margins(model, X, draws, searching=True)
    if model.study.limits or model.failures is not None:
        slack = np.where(unseen(model, X, draws.noise), np.minimum(slack, -1), slack)
    excess = np.max(list(_conditions(model, found, draws).values()), axis=0)
    return Behaviour(X, nominal, samples, np.minimum(slack, -excess[:, None]), found.loss)


def _conditions(model: Model, found: Behaviour, draws: Draws) -> dict[str, Array]:
    """What a design must do besides meeting the constraints, and by how much each one misses that."""
    # A small share takes more draws to measure, and these need no GP.
    outside = unseen(model, found.X, model.outline.noise.sample(4 * len(draws.noise), 0)).mean(axis=1)
    # If no design meets them all, this one goes first: without it nothing at all is assured.
    conditions = {"stay within the bounds": 1e6 * (outside - _UNSEEN * (1 - model.study.alpha))}
    if key := _BOUNDS.get(model.criterion):
        values = found.sd if key == "max_sd" else found.loss
        conditions[f"keep within {key}"] = overshoot(
            model, found.X, values, getattr(model.judge, key)
        )
    if warnings := model.runs.warnings:
        points = model.space.features(found.X)
        bad = model.space.features(model.runs.X[warnings])
        others = model.features[cdist(model.features, bad).min(axis=1) > 0]
        nearer = cdist(points, others).min(axis=1, initial=1.0) - cdist(points, bad).min(axis=1)
        conditions["keep away from a suspect run that went badly"] = nearer
    return conditions


def _expected(model: Model, X: Array, draws: Draws) -> Behaviour:
    """What the noise, and the scatter between parts, would do if the likeliest GPs were right."""
    nominal, samples = model.expected(X), model.expected(model.space.realised(X, draws.noise))
    for m, (name, _, unit) in enumerate(model.outputs[: len(model.varying)]):
        if name in model.study.parts:
            scatter = model.fits[name].scatter * model.fits[name].unevenness(model.space.features(X))
            samples[..., m] += scatter[:, None] / unit * draws.normals[:, m]
    loss = np.zeros_like(nominal)
    if model.criterion == "sensitivity":
        loss = probe(model.problem, X - model.space.low, draws.noise[:1]).loss
    return Behaviour(X, nominal, samples, np.ones(samples.shape[:2]), loss)


def _winners(model: Model, designs: Behaviour, count: int) -> Behaviour:
    """The preferred designs, thinned to at most `count` that span the trade-off."""
    # The margins hold every condition on a design, max_sd and max_loss among them.
    judge = replace(model.judge, max_sd=np.array(np.inf), max_loss=np.array(np.inf))
    safety = var(designs.margins, judge.alpha, axis=1)
    designs = designs[safety >= min(safety.max(), 0)]
    best = designs[judge.prefers(model.criterion, designs, _NEAR_TIE)]
    means = best.mean / (judge.ideal - judge.reference)
    best = best[farthest(means, np.unique(means.argmax(axis=0)), count)]
    return best[np.argsort(best.mean[:, 0] * model.scale[0], kind="stable")]


def _table(model: Model, X: Array) -> pd.DataFrame:
    """Predictions on fresh draws, since the search favours designs that its own draws flatter."""
    study, X = model.study, distinct(model.space.rounded(X))[0]
    draws = Draws.of(model, 1024, np.random.default_rng([model.seed, 6]))
    found, gains = (
        _expected(model, X, draws),
        outcomes(model, X, draws, model.outputs[: len(model.varying)]),
    )
    centre, spread = gains.mean(axis=1), np.maximum(gains.std(axis=1), 1e-12)
    # Stepping back equally many deviations in each objective gives a point of the MVaR set.
    outside, behind = (
        unseen(model, X, draws.noise),
        ((gains - centre[:, None]) / spread[:, None]).min(axis=2),
    )
    steps = var(np.where(outside, -np.inf, behind), study.alpha, axis=1)
    assured = centre + np.where(np.isfinite(steps), steps, np.nan)[:, None] * spread
    levels = {"nominal": found.nominal, "mean": found.mean, "assured": assured}
    widths = {"sd": found.sd, "loss": found.loss, "error": errors(model, X, draws.noise[:64])}
    if model.criterion != "sensitivity":
        del widths["loss"]
    columns = list(zip(study.input_names, model.space.labelled(X).T, strict=True))
    for m, objective in enumerate(study.objectives):
        for key, values in (levels | widths).items():
            column = np.full(len(X), model.results[objective.name].max() if key in levels else 0.0)
            if not model.constant[m]:
                j = list(model.varying).index(m)
                offset, scale = model.offset[j], model.scale[j]
                own = offset + scale * values[:, j] if key in levels else abs(scale) * values[:, j]
                column = np.array([rounded(value, abs(scale)) for value in own])
            columns.append((f"{objective.name}_{key}", column))
    if study.limits or model.failures is not None:
        feasible = (margins(model, X, draws) >= 0) & ~outside
        columns.append(("feasible", feasible.mean(axis=1).round(3)))
    if len(table := dict(columns)) < len(columns):
        raise UsageError("An input has the name of one of the predicted columns. Rename it.")
    return pd.DataFrame(table).infer_objects()

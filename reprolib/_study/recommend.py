"""The designs that a model of the runs prefers, under the criterion of the study's method."""

import numpy as np
import pandas as pd

from reprolib._criteria import Behaviour
from reprolib._errors import UsageError
from reprolib._sampling import sobol
from reprolib._study.model import Model, farthest, outline, rounded
from reprolib._study.runs import Runs
from reprolib._types import Array
from reprolib.risk import var

MOST_DESIGNS = 12
_PARENTS, _CHILDREN, _NEAR_TIE = 48, 128, 0.02

_SHORTFALLS = {
    "mvar": "meet the constraints with probability alpha",
    "spread": "keep within max_sd",
    "sensitivity": "keep within max_loss",
}


def recommend(runs: Runs, seed: int) -> tuple[pd.DataFrame, list[str]]:
    """The robust designs with their predicted performance, and notes."""
    study, notes = runs.study, runs.notes()
    outline(study)
    if runs.done.sum() < 2:
        raise UsageError(
            f"A recommendation needs the results of at least 2 runs, and there are {runs.done.sum()}."
        )
    model = Model(runs, seed)
    notes += model.notes()
    if runs.done.sum() < study.initial_size:
        notes.append(f"With fewer than {study.initial_size} results, predictions are mostly guesses.")
    best = _search(model)
    if model.judge.excess(model.criterion, best).min() > 0:
        notes.append(
            f"No design can yet be trusted to {_SHORTFALLS[model.criterion]}. This one comes closest."
        )
    table = _table(model, best.X)
    means = table[[f"{study.objectives[m].name}_mean" for m in model.varying]].to_numpy()
    if not ((means - model.offset) / model.scale > model.judge.reference).all(axis=1).any():
        notes.append("No design is predicted to beat the reference point in every objective.")
    return table, notes


def _search(model: Model) -> Behaviour:
    """Screen the runs and a Sobol design on a few draws, then refine the winners on many."""
    rng, dimension = np.random.default_rng([model.seed, 5]), model.problem.dimension
    draws = model.problem.noise.sample(256, rng)
    U = np.vstack([model.U[model.fitted].clip(0, 1), sobol(1024, dimension, rng)])
    U = _winners(model, model.behaviour(U, draws[:32], cautious=True), _PARENTS).X
    best = model.behaviour(U, draws, cautious=True)
    for step in np.geomspace(0.15, 0.01, 6 + dimension // 2):
        moves = step * rng.standard_normal((_CHILDREN, dimension))
        moves *= rng.random(moves.shape) < max(3 / dimension, 0.25)
        children = np.clip(rng.choice(best.X, _CHILDREN) + moves, 0, 1)
        best = _winners(model, best + model.behaviour(children, draws, cautious=True), _PARENTS)
    return _winners(model, best, MOST_DESIGNS)


def _winners(model: Model, designs: Behaviour, count: int) -> Behaviour:
    """The preferred designs, thinned to at most `count` that span the trade-off."""
    judge = model.judge
    best = designs[judge.prefers(model.criterion, designs, _NEAR_TIE)]
    means = best.mean / (judge.ideal - judge.reference)
    best = best[farthest(means, np.unique(means.argmax(axis=0)), count)]
    return best[np.argsort(best.mean[:, 0] * model.scale[0], kind="stable")]


def _table(model: Model, U: Array) -> pd.DataFrame:
    """Predictions on fresh draws, since the search favours designs that its own draws flatter."""
    study, runs = model.study, model.runs
    X = runs.designs(U)
    X = X[np.sort(np.unique(X, axis=0, return_index=True)[1])]
    U = (X - runs.bounds[0]) / model.problem.span
    draws = model.problem.noise.sample(1024, np.random.default_rng([model.seed, 6]))
    found = model.behaviour(U, draws, cautious=False)
    mean, sd = found.mean, np.maximum(found.sd, 1e-12)
    # Stepping back equally many deviations in each objective gives a point of the MVaR set.
    steps = var(((found.samples - mean[:, None]) / sd[:, None]).min(axis=2), study.alpha, axis=1)
    levels = {"nominal": found.nominal, "mean": mean, "assured": mean + steps[:, None] * sd}
    widths = {"sd": sd, "loss": found.loss, "error": model.errors(U, draws[:16])}
    if model.criterion != "sensitivity":
        del widths["loss"]
    columns = [(name, X[:, i]) for i, name in enumerate(study.input_names)]
    for m, objective in enumerate(study.objectives):
        for key, values in (levels | widths).items():
            column = np.full(len(X), runs.Y[0, m] if key in levels else 0.0)
            if not model.constant[m]:
                j = list(model.varying).index(m)
                offset, scale = model.offset[j], model.scale[j]
                own = offset + scale * values[:, j] if key in levels else abs(scale) * values[:, j]
                column = np.array([rounded(value, abs(scale)) for value in own])
            columns.append((f"{objective.name}_{key}", column))
    if study.limits:
        columns.append(("feasible", (found.margins >= 0).mean(axis=1).round(3)))
    if len(table := dict(columns)) < len(columns):
        raise UsageError("An input has the name of one of the predicted columns. Rename it.")
    return pd.DataFrame(table)

"""The table of recommended designs, with what each is predicted to do."""

import numpy as np
import pandas as pd

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.risk import var
from reprolib.study import choice, notes, predict
from reprolib.study.model import Model, outline
from reprolib.study.offers import Offer, offers
from reprolib.study.predict import Draws
from reprolib.study.runs import Runs, distinct
from reprolib.study.suspects import screened

MOST_DESIGNS = 12


def recommend(runs: Runs, seed: int) -> tuple[pd.DataFrame, list[str], Runs]:
    """Choose the robust designs, and predict what each will do.

    Returns their table, notes for the user, and the runs with any suspect results marked.
    """
    outline(runs.study)
    if runs.unmeasured:
        raise UsageError(
            "A recommendation needs the results of at least 2 runs with different designs, and "
            f"'{runs.unmeasured[0]}' has fewer."
        )
    model = screened(runs, seed)
    rng = np.random.default_rng([seed, 5])
    draws = Draws.of(model, 256, rng)
    found = choice.search(model, draws, rng)
    best = choice.winners(model, found, MOST_DESIGNS)
    more = offers(model, best, draws)
    if more:
        best = choice.winners(model, found, MOST_DESIGNS - len(more))
    chosen = distinct(model.space.rounded(best.X))[0]
    X = model.space.rounded(np.vstack([chosen, *(offer.design for offer in more)]))
    table = _table(model, X)
    if more:
        _mark(table, model.runs, more)
    remarks = model.runs.notes() + notes.about_model(model) + notes.about_choice(model, best, draws)
    remarks += [offer.note for offer in more] + notes.about_best_runs(model, X)
    return table, remarks, model.runs


def _table(model: Model, X: Array) -> pd.DataFrame:
    """A row for each design, with its inputs and its predictions.

    It uses new random draws: the search has picked designs that look good under the old ones.
    """
    study = model.study
    draws = Draws.of(model, 1024, np.random.default_rng([model.seed, 6]))
    predictions = _predictions(model, X, draws)
    columns = list(zip(study.input_names, model.space.labelled(X).T, strict=True))
    for objective in study.objectives:
        name = objective.name
        if name not in predictions:
            value = model.results[name].max()
            assured = value if objective.target is None else abs(value - objective.target)
            predictions[name] = {"nominal": value, "mean": value, "assured": assured}
            predictions[name] |= {"sd": 0.0, "loss": 0.0, "error": 0.0}
        if model.criterion != "sensitivity":
            del predictions[name]["loss"]
        columns += [(f"{name}_{key}", values) for key, values in predictions[name].items()]
    if study.limits or model.failures is not None:
        feasible = (predict.margins(model, X, draws) >= 0) & ~predict.unseen(model, X, draws.noise)
        columns.append(("feasible", feasible.mean(axis=1).round(3)))
    if len(dict(columns)) < len(columns):
        raise UsageError("An input has the name of one of the predicted columns. Rename it.")
    return pd.DataFrame(dict(columns)).infer_objects()


def _predictions(model: Model, X: Array, draws: Draws) -> dict[str, dict[str, Array | float]]:
    """The predicted columns of each objective, in the user's units. A constant one is left out."""
    found, results = predict.expected(model, X, draws)
    nominal = model.expected(X)
    assured = _assured(model, X, draws)
    predictions: dict[str, dict[str, Array | float]] = {}
    for m, goal in enumerate(model.goals):
        error = predict.error(model, X, draws.noise[:64], goal.name)
        columns = {
            "nominal": nominal[:, m],
            "mean": results[..., m].mean(axis=1),
            "assured": goal.value(assured[:, m]),
            "sd": results[..., m].std(axis=1),
            "loss": found.loss[:, m] * abs(goal.unit),
            "error": error * model.fits[goal.name].warp.slope(nominal[:, m]),
        }
        predictions[goal.name] = {
            key: notes.rounded(model, goal.name, values, nominal[:, m])
            for key, values in columns.items()
        }
    return predictions


def _assured(model: Model, X: Array, draws: Draws) -> Array:
    """For each design, gains that its parts reach in all objectives at once with probability alpha.

    The shape is (n, M). A row is NaN if the noise takes too many parts to where no run has been.
    """
    gains = np.stack([predict.outcomes(model, X, draws, goal) for goal in model.goals], axis=2)
    gains -= np.column_stack([predict.luck(model, X, draws, goal) for goal in model.goals])[:, None]
    centre = gains.mean(axis=1)
    spread = np.maximum(gains.std(axis=1), 1e-12)
    # Move back from the mean by the same number of standard deviations in each objective, until a
    # share alpha of the parts is better in all of them.
    behind = ((gains - centre[:, None]) / spread[:, None]).min(axis=2)
    behind[predict.unseen(model, X, draws.noise)] = -np.inf
    steps = var(behind, model.study.alpha, axis=1)
    return centre + np.where(np.isfinite(steps), steps, np.nan)[:, None] * spread


def _mark(table: pd.DataFrame, runs: Runs, more: list[Offer]) -> None:
    """Add a column of notes, which says why each of the last rows is shown.

    In the row of an unconfirmed run, its measured results replace the predictions.
    """
    rows = table.index[-len(more) :]
    for row, offer in zip(rows, more, strict=True):
        if offer.run is not None:
            table.loc[row, table.columns[len(runs.study.inputs) :]] = np.nan
            for objective in runs.study.objectives:
                table.loc[row, f"{objective.name}_nominal"] = runs.measured(offer.run)[objective.name]
    name = "note"
    while name in table:
        name = f"design {name}"
    table[name] = [""] * (len(table) - len(more)) + [offer.label for offer in more]

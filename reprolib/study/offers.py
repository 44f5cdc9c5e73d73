"""Designs that are shown after the model's own choice, since they may well be better.

They are the best design with an input on its bound, the best run so far, and any surprisingly good
runs that nobody has repeated yet.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.parts.across import Behaviour
from reprolib.risk import var
from reprolib.study.choice import behaviour, safety
from reprolib.study.model import Model
from reprolib.study.notes import shown
from reprolib.study.predict import Draws, gain_error
from reprolib.study.runs import name_rows
from reprolib.study.space import ALIKE

# With one objective, a lead matters from this share of the gap between the best and the median run.
_WORTH = 0.04
# With several, it matters from this share of the objective's range.
_WORTH_AT_AN_END = 0.1
# A prediction is lowered by this many standard errors before a measured run is compared with it.
_DOUBT = 1.0
_BEST_RUNS, _MOST_UNCONFIRMED = 5, 3


class Offer(NamedTuple):
    """A design, the words that mark its row, and a note that explains it.

    run: for an unconfirmed run, its index. Its row shows what was measured, and no predictions.
    """

    design: Array
    label: str
    note: str
    run: int | None = None


def offers(model: Model, best: Behaviour, draws: Draws) -> list[Offer]:
    """What to show after the designs that the search found best."""
    found = _at_limit(model, best, draws)
    for offer in found:
        best = best + behaviour(model, offer.design[None], draws, keep_clear=False)
    return found + _best_run(model, best, draws) + _unconfirmed(model, best)


def _at_limit(model: Model, best: Behaviour, draws: Draws) -> list[Offer]:
    """The best design with a noisy input on its bound, if it is much better than the chosen ones."""
    space = model.space
    inputs = [i for i, item in enumerate(space.inputs) if item.noisy and i not in model.too_noisy]
    if not inputs:
        return []
    # Move each input alone to its nearer bound, and then all those whose noise reaches it.
    U = space.to_unit(best.X)
    moved = [np.where(np.arange(U.shape[1]) == i, U.round(), U) for i in inputs]
    moved.append(np.where(model.strays(best.X, draws.noise).any(axis=1), U.round(), U))
    rivals = behaviour(model, space.from_unit(np.vstack(moved)), draws, keep_clear=False)
    shares = model.strays(rivals.X, draws.noise).mean(axis=1)
    names = [[space.inputs[i].name for i in inputs if row[i] > 0.25] for row in shares]
    leads = _leads(model, rivals, _values(model, rivals), _values(model, best))
    leads[[not row for row in names]] = 0
    # An input that is also an objective is always best on a bound, so that lead is not shown.
    leads[:, [goal.name in model.study.input_names for goal in model.goals]] = 0
    row, m = _largest(leads)
    if leads[row, m] <= 1:
        return []
    goal = model.goals[m]
    there = model.expected(rivals.X[[row]])[0, m]
    clear = model.expected(best.X[[best.nominal[:, m].argmax()]])[0, m]
    which = " and ".join(f"'{name}'" for name in names[row])
    note = (
        f"The best setting of {which} is at its limit, where '{goal.name}' is about "
        f"{shown(model, goal.name, there)}. Keeping clear of the limit gives "
        f"{shown(model, goal.name, clear)}. Noise carries parts past it, where no run has been, so "
        "nothing is assured there. If your process is safe past it, add such a run."
    )
    return [Offer(rivals.X[row], f"at the limit of {' and '.join(names[row])}", note)]


def _best_run(model: Model, best: Behaviour, draws: Draws) -> list[Offer]:
    """The user's best run, if its measured results may beat all of the chosen designs."""
    X, alike = model.space.nearest(model.X)
    rows = np.flatnonzero(alike & model.feasible)
    rows = rows[np.unique(np.argsort(-model.gains[rows], axis=0)[:_BEST_RUNS])]
    rows = rows[np.unique(X[rows], axis=0, return_index=True)[1]]
    rows = rows[cdist(model.features[rows], model.space.features(best.X)).min(axis=1) > ALIKE]
    if len(rows) == 0:
        return []
    rivals = behaviour(model, X[rows], draws, keep_clear=False)
    # Start from the measured result, and subtract the loss that the model expects from the noise.
    values = _values(model, rivals) + np.nan_to_num(model.gains[rows] - rivals.nominal)
    chosen = _values(model, best)
    for m, goal in enumerate(model.goals):
        chosen[:, m] -= _DOUBT * gain_error(model, best.X, draws, goal)
    ahead = _leads(model, rivals, values, chosen) > 1
    ahead &= np.isfinite(model.gains[rows])
    if not ahead.any():
        return []
    row, m = _largest(np.where(ahead, model.gains[rows], -np.inf))
    name = model.goals[m].name
    where = name_rows(model.runs.rows[model.runs.done][model.results.index == rows[row]])
    note = (
        f"'{name}' was {model.means[name][rows[row]]:.6g} in {where}, and the model cannot be sure "
        "of doing better, so that design is shown too. Run it again beside the one that you choose."
    )
    return [Offer(X[rows[row]], f"as run in {where}", note)]


def _unconfirmed(model: Model, best: Behaviour) -> list[Offer]:
    """The surprisingly good runs that nobody has repeated yet, if they beat the chosen designs."""
    runs = model.runs
    found = []
    for run in dict.fromkeys(suspect.run for suspect in runs.unconfirmed):
        design, alike = model.space.nearest(runs.X[[run]])
        gains = model.gains_of(np.array([runs.measured(run)[goal.name] for goal in model.goals]))
        if alike[0] and (gains > best.nominal).any(axis=1).all():
            where = name_rows(runs.rows[[run]])
            note = f"The design of {where} is shown as unconfirmed, with what was measured there."
            found.append(Offer(design[0], f"unconfirmed: {where}", note, run))
    return found[:_MOST_UNCONFIRMED]


def _largest(table: Array) -> tuple[int, int]:
    """The row and the column of a table's largest entry."""
    return divmod(int(table.argmax()), table.shape[1])


def _values(model: Model, designs: Behaviour) -> Array:
    """The gains to compare, (n, M): value-at-risk, mean, or noise-free, as the criterion says."""
    if model.criterion in ("mvar", "percentile"):
        return var(designs.samples, model.study.alpha, axis=1)
    return model.judge.values(model.criterion, designs).copy()


def _leads(model: Model, rivals: Behaviour, values: Array, chosen: Array) -> Array:
    """How far each rival is ahead of the best chosen design, in each objective, (n, M).

    values, chosen: the gains of the rivals, and of the chosen designs.
    A lead above 1 is worth showing. A rival that is unsafe, or poor in another objective, gets 0.
    """
    if len(model.goals) > 1:
        worth = _WORTH_AT_AN_END * (model.judge.ideal - model.judge.reference)
    else:
        # Once a search has closed in, the median run is almost the best. Gains have variance 1.
        worth = _WORTH * max(np.nanmax(model.gains) - np.nanmedian(model.gains), 0.3)
    leads = (values - chosen.max(axis=0)) / worth
    is_poor = values < model.judge.reference
    is_poor_elsewhere = is_poor.sum(axis=1, keepdims=True) > is_poor
    return np.where((safety(model, rivals) < 0)[:, None] | is_poor_elsewhere, 0, leads)

"""Results that the other runs contradict by far: a slipped decimal point, or a discovery."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from reprolib.arrays import Array
from reprolib.study.fit import Fit
from reprolib.study.model import Model
from reprolib.study.runs import Runs, Suspect
from reprolib.study.space import usual

# A result is suspect if it misses what the others predict by over _GAP times their range, and a
# correct result would miss by so much with a probability below _CHANCE.
_GAP, _CHANCE = 0.5, 1e-4
# On a logarithmic scale, a miss by this factor is also wide enough.
_FACTOR = 5
# A result far ahead of all others would decide the study, so this many sds make it suspect.
_RECORD_DEVIATIONS = 2
_FEWEST_OTHERS, _MOST_SUSPECTS = 5, 3


def screened(runs: Runs, seed: int) -> Model:
    """The model of the runs, less their suspect results."""
    model = Model(runs, seed)
    places = np.flatnonzero(runs.done)
    found = tuple(
        Suspect(places[row], runs.study.output_names.index(name), expected)
        for name in model.fits
        if name in runs.study.output_names
        for row, expected in _contradicted(model, name)
    )
    return Model(replace(runs, suspects=found), seed) if found else model


def _contradicted(model: Model, name: str) -> Iterator[tuple[int, float]]:
    """The indices of the results that the other runs contradict, and what those runs expect there.

    One wrong value bends the GP towards itself, and hides a second. So the oddest values are set
    aside one by one, and then judged by a GP that has seen none of them.
    """
    column = model.results[name]
    values = column.to_numpy()
    groups = column.index.to_numpy()
    known = np.isfinite(values)
    record = _record(model, name)
    fit = model.fits[name]
    kept = known
    for turn in range(_MOST_SUSPECTS):
        levels = fit.warp.forward(values)
        gaps = _gaps(fit, levels[kept], groups[kept])
        is_record = turn == 0 and record is not None
        oddest = record if is_record else values[kept][gaps.argmax()]
        # A code such as -9999 may stand in several runs, which then go together.
        rest = kept & (values != oddest)
        if min(len(set(values[rest])), len(set(groups[rest]))) < _FEWEST_OTHERS:
            break
        wide = min(_wide(fit, levels[rest]), _wide(fit, usual(np.unique(levels[known]))))
        if gaps.max() < wide and not is_record:
            break
        fit = model.fit(name, column[rest])
        kept = rest
    levels = fit.warp.forward(values)
    freedom = max(kept.sum() - model.features.shape[1] - 2, 2)
    for row in np.flatnonzero(known & ~kept):
        point = model.features[[groups[row]]]
        gap = abs(levels[row] - fit.best.mean(point).item())
        deviations = _RECORD_DEVIATIONS if values[row] == record else -stdtrit(freedom, _CHANCE)
        far = gap > max(_wide(fit, levels[kept]), deviations * fit.best.deviation(point, True).item())
        agreeing = (groups == groups[row]) & (np.abs(levels - levels[row]) < gap / 2)
        if far and agreeing.sum() == 1:
            yield row, fit.expected(point).item()


def _wide(fit: Fit, levels: Array) -> float:
    """How far a value must lie from these warped results before it may be a mistake."""
    gap = _GAP * float(np.ptp(levels))
    return gap if fit.warp.knee is None else min(gap, np.log(_FACTOR))


def _record(model: Model, name: str) -> float | None:
    """An objective's best result, if it leads all others by a wide gap, warped or as measured."""
    fit = model.fits[name]
    values = model.results[name].dropna().to_numpy()
    for objective in model.objectives:
        if objective.name == name and objective.target is None:
            ranked = values[np.argsort(-objective.merit(values))]
            levels = fit.warp.forward(ranked)
            leads = abs(ranked[0] - ranked[1]) > _GAP * np.ptp(ranked[1:])
            if leads or abs(levels[0] - levels[1]) > _wide(fit, levels[1:]):
                return ranked[0]
    return None


def _gaps(fit: Fit, values: Array, groups: Array) -> Array:
    """How far each value is from what the other designs predict, or from a repeat that is nearer."""
    groups = np.unique(groups, return_inverse=True)[1]
    predicted = fit.offset + fit.scale * fit.y - fit.left_out()[0]
    gaps = np.abs(values - predicted[groups])
    order = np.lexsort([values, groups])
    steps = np.where(np.diff(groups[order]) == 0, np.diff(values[order]), np.inf)
    gaps[order] = np.min([gaps[order], np.r_[steps, np.inf], np.r_[np.inf, steps]], axis=0)
    return gaps

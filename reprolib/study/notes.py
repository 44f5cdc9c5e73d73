"""What the model found, in words for a user: what it concerns, and what to do about it."""

import numpy as np
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.parts.across import Behaviour
from reprolib.study.choice import conditions, safety
from reprolib.study.fit import Fit
from reprolib.study.model import Model
from reprolib.study.predict import Draws, expected
from reprolib.study.runs import name_rows
from reprolib.study.space import ALIKE

# The best run is clearly better if it leads the designs by this share of its lead on the median run.
_CLEARLY = 0.1


def rounded(model: Model, name: str, values: Array, at: Array) -> Array:
    """Round a result's values to about a thousandth of its spread.

    at: how large the result is where each value applies. On a log scale the spread grows with it.
    """
    fit = model.fits[name]
    sizes = fit.warp.slope(at) * (1.0 if name in model.flat else fit.scale)
    digits = 3 - np.floor(np.log10(sizes)).astype(int)
    return np.array(list(map(round, values.tolist(), digits.tolist()))) + 0.0


def shown(model: Model, name: str, value: float | Array) -> str:
    """One value of a result, as a note gives it."""
    values = np.array([value])
    return f"{rounded(model, name, values, values)[0]:.15g}"


def about_model(model: Model) -> list[str]:
    """How far each prediction can be trusted, and what was assumed where the study is silent."""
    study = model.study
    notes = [f"'{n}' is the same in every run, so it does not guide the choice." for n in model.flat]
    for name in model.fits:
        if name in study.output_names and name not in model.flat:
            notes += _about_fit(model, name)
    notes += _assumptions(model)
    for key, method in [("max_sd", "vrbo"), ("max_loss", "rdemo")]:
        if study.method != method and any(getattr(o, key) for o in study.objectives):
            notes.append(f"{study.method} does not use {key}. Only {method} does.")
    if not model.feasible.any():
        notes.append("No run meets all the constraints yet.")
    if not any(item.noisy for item in study.inputs):
        notes.append("No input has an sd or a tolerance, so every setting is taken to be exact.")
    return notes


def about_choice(model: Model, best: Behaviour, draws: Draws) -> list[str]:
    """Where the chosen designs fall short of what the study asks."""
    study = model.study
    notes = []
    often = f"in {100 * study.alpha:g} runs of 100"
    if model.runs.designs < study.initial_size:
        notes.append(f"With fewer than {study.initial_size} designs, predictions are mostly guesses.")
    if safety(model, best).max() < 0:
        excesses = conditions(model, *expected(model, best.X, draws))
        missed = [aim for aim, excess in excesses.items() if excess.max() > 0]
        aim = " and ".join(missed) or ("meet the constraints" if study.limits else "work")
        notes.append(f"No design can yet be trusted to {aim} {often}. This one comes closest.")
    shares = model.strays(best.X, draws.noise).mean(axis=1).max(axis=0)
    for i in model.too_noisy:
        notes.append(
            f"The noise on '{study.inputs[i].name}' is wide for its bounds: it carries "
            f"{shares[i]:.0%} of parts to values that no run has had. The predictions assume that "
            "the process goes on smoothly there. Add a run or two there to check."
        )
    if model.failures is not None and model.failures.safest < (1 + study.alpha) / 2:
        notes.append(
            f"Even at the safest design so far, a run may fail {1 - model.failures.safest:.0%} of "
            "the time. The column 'feasible' counts that."
        )
    for m, (objective, goal) in enumerate(zip(model.objectives, model.goals, strict=True)):
        if objective.target is not None:
            notes.append(
                f"'{goal.name}_assured' is a distance: '{goal.name}' should come that near to "
                f"{objective.target:g} {often}."
            )
        if objective.reference is not None and best.mean[:, m].max() <= model.judge.reference[m]:
            notes.append(f"No design is predicted to reach the reference of '{goal.name}'.")
    return notes


def about_best_runs(model: Model, X: Array) -> list[str]:
    """Names each objective's best run, if it did clearly better than all the designs X will."""
    runs = model.runs
    notes = []
    for objective, predicted in zip(model.objectives, model.expected(X).T, strict=True):
        values = runs.column(objective.name)
        rows = np.flatnonzero(runs.done & ~runs.infeasible & np.isfinite(values))
        if len(rows) == 0:
            continue
        merits = objective.merit(values)
        level = objective.merit(predicted).max()
        run = rows[merits[rows].argmax()]
        design, allowed = model.space.nearest(runs.X[[run]])
        is_shown = cdist(model.space.features(X), model.space.features(design)).min() < ALIKE
        is_better = merits[run] - level > _CLEARLY * (merits[run] - np.median(merits[rows]))
        if not is_better or (is_shown and allowed[0]):
            continue
        if not allowed[0]:
            reason = "the study does not allow it"
        elif (merits[runs.repeats(run)] < level).any():
            reason = "it did worse when it was repeated"
        else:
            reason = "with the noise, and all else that the study asks, it is predicted to do worse"
        notes.append(
            f"The best '{objective.name}' so far is {values[run]:g}, in "
            f"{name_rows(runs.rows[[run]])}. That design is not recommended: {reason}."
        )
    return notes


def _about_fit(model: Model, name: str) -> list[str]:
    """How well a result is predicted at designs that the model has not seen, and how it scatters."""
    fit = model.fits[name]
    miss = np.sqrt(np.mean(fit.left_out()[0] ** 2))
    note = (
        f"'{name}', from {len(fit.y)} designs: a new run is predicted to within about "
        f"{_size(fit, miss)}, and the runs differ by about {_size(fit, fit.scale)}. "
        f"{'Repeats' if fit.counts.max() > 1 else 'Repeats would'} scatter by about "
        f"{_size(fit, fit.scatter)}"
    )
    notes = [note + ("." if name in model.study.parts else ", left out as measurement error.")]
    if fit.warp.knee is not None and name not in model.study.logarithmic:
        notes.append(f"""'{name}' is predicted better by ratios, so it has scale = "log".""")
    if not fit.learnt:
        notes.append(
            f"The runs do not yet show how '{name}' depends on the inputs, so no more is assured "
            "than a typical run gave. Add runs, or look for an input that is missing."
        )
    return notes


def _size(fit: Fit, deviation: float) -> str:
    """A standard deviation on a fit's scale: in the result's units, or as a ratio."""
    if fit.warp.knee is None:
        return f"{float(f'{deviation:.2g}'):g}"
    if deviation < 0.4:
        return f"{float(f'{100 * deviation:.2g}'):g}%"
    return f"a factor of {float(f'{np.exp(deviation):.2g}'):g}"


def _assumptions(model: Model) -> list[str]:
    """The levels that the study does not give, and that were guessed from the runs."""
    notes = []
    judge = model.judge
    for m, (objective, goal) in enumerate(zip(model.objectives, model.goals, strict=True)):
        name = goal.name
        guesses = {}
        if len(model.goals) > 1:
            side = "below" if objective.maximise else "above"
            if objective.target is not None:
                side = "off its target by more than"
            level = shown(model, name, goal.value(judge.reference[m]))
            guesses["reference"] = f"{side} {level} is taken to be of no interest"
        if model.criterion == "spread":
            guesses["max_sd"] = f"may vary with an sd of {judge.max_sd[m] * abs(goal.unit):.3g}"
        if model.criterion == "sensitivity":
            guesses["max_loss"] = f"may lose {model.max_loss(objective):.3g} to the noise"
        for key, guess in guesses.items():
            if getattr(objective, key) is None:
                notes.append(f"'{name}' {guess}. To change that, give it a {key}.")
    return notes

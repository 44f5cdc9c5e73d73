"""What the runs say: a GP for each result, and the standardised outputs that a method is handed.

Objectives become gains with mean 0 and variance 1, and limits become slacks with variance 1, so that
no method sees the user's units.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from reprolib import methods
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.metrics import pareto_front
from reprolib.noise import InputNoise
from reprolib.parts.across import CRITERIA, Judge
from reprolib.problems import Problem
from reprolib.risk import var
from reprolib.study.failures import Failures
from reprolib.study.fit import Fit
from reprolib.study.runs import Runs, distinct
from reprolib.study.spec import Input, Study

FITTED_RUNS = 400
"""Fitting costs the cube of the number of runs, so beyond this it uses a selection of them."""

_SD_SHARE, _LOSS_SHARE, _MARGIN = 0.1, 0.3, 0.1
_CLASSIFIED_RUNS = 300


def outline(study: Study) -> Problem:
    """The study as a problem with no function. If its method cannot handle it, this says why."""

    def unknown(X: Array) -> Array:
        raise NotImplementedError("A method learns a study's function from its runs alone.")

    problem = Problem(
        name="this study",
        function=unknown,
        bounds=np.array([(0.0, item.high - item.low) for item in study.inputs]).T,
        maximise=tuple(objective.maximise for objective in study.objectives),
        noise=InputNoise([_marginal(item) for item in study.inputs]),
        constraints=unknown if study.limits else None,
        reference_point=np.zeros(len(study.objectives)),
        alpha=study.alpha,
        initial_size=study.initial_size,
    )
    try:
        methods.create(study.method, problem)
    except UsageError as error:
        raise UsageError(f"{study.method} cannot be used: {error} Use mars-nei.") from None
    return problem


def _marginal(item: Input) -> object:
    if item.tolerance:
        return stats.uniform(-item.tolerance, 2 * item.tolerance)
    return stats.norm(0, item.sd) if item.sd else item.distribution


def farthest(points: Array, first: Array, count: int) -> Array:
    """Indices of at most `count` rows: `first`, then always the row farthest from those before."""
    chosen, gaps = list(first), np.full(len(points), np.inf)
    for step in range(min(count, len(points))):
        if step == len(chosen):
            chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, ((points - points[chosen[step]]) ** 2).sum(axis=1))
        gaps[chosen[step]] = -1
    return np.sort(chosen)


def learn_failures(runs: Runs) -> Failures | None:
    """A model of where runs fail, if some have failed and some have worked."""
    rows = np.flatnonzero(runs.failed | runs.done)
    features, worked = runs.space.features(runs.X[rows]), ~runs.failed[rows]
    if worked.all() or not worked.any():
        return None
    kept = farthest(features, np.array([worked.argmin(), worked.argmax()]), _CLASSIFIED_RUNS)
    return Failures(features[kept], worked[kept])


class Output(NamedTuple):
    """An objective or a constraint as the model sees it: (result - zero) / unit, where larger is
    better.
    """

    name: str
    zero: float
    unit: float


class Model:
    """The GPs of a study's results, and the standardised problem that its method searches.

    X: the different designs that have a result. outputs: the gains, and then the slacks.

    varying: which objectives take part. A constant one cannot tell designs apart.
    offset, scale: an objective's own value is offset + scale * gain.
    """

    def __init__(self, runs: Runs, seed: int) -> None:
        self.runs, self.study, self.space, self.seed = runs, runs.study, runs.space, seed
        self.criterion, self.outline = CRITERIA[self.study.method], outline(self.study)
        self.X, groups = distinct(runs.X[runs.done])
        self.features, names = self.space.features(self.X), self.study.output_names
        self.results = pd.DataFrame(runs.values[runs.done], index=groups, columns=names)
        centres, ranges = self.results.mean(), self.results.max() - self.results.min()
        self.flat = ranges <= 1e-13 * self.results.abs().max()
        sizes = self.results.std(ddof=0).mask(self.flat, 1.0)
        self.constant = self.flat.to_numpy()[: len(self.study.objectives)]
        self.varying = np.flatnonzero(~self.constant) if not self.constant.all() else np.arange(1)
        self.offset = centres.to_numpy()[self.varying]
        self.scale = self.outline.sign[self.varying] * sizes.to_numpy()[self.varying]
        self.outputs = list(map(Output, [names[m] for m in self.varying], self.offset, self.scale))
        for limit in self.study.limits:
            # A limit that a constant result keeps has nothing to teach.
            if not self.flat[limit.name] or limit.sign * (centres[limit.name] - limit.level) < 0:
                self.outputs.append(Output(limit.name, limit.level, limit.sign * sizes[limit.name]))
        means = self.results.groupby(level=0).mean()
        self.observed = np.column_stack([(means[o.name] - o.zero) / o.unit for o in self.outputs])
        self.gains, slack = np.split(self.observed, [len(self.varying)], axis=1)
        self.feasible = (slack >= 0).all(axis=1)

    def selection(self, rows: Array) -> Array:
        """The indices of the rows to fit: all of them or, if they are too many, the best by
        dominance and then those that fill gaps.
        """
        if len(rows) <= FITTED_RUNS:
            return np.arange(len(rows))
        costs = -np.nan_to_num(self.gains[rows], nan=np.nanmin(self.gains))
        ranks = moocore.pareto_rank(costs) if costs.shape[1] > 1 else costs[:, 0]
        best = np.lexsort([ranks, ~self.feasible[rows]])[: FITTED_RUNS // 2]
        return farthest(self.features[rows], best, FITTED_RUNS)

    @cached_property
    def fitted(self) -> Array:
        """The designs that searches start from."""
        return self.selection(np.arange(len(self.X)))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """A `Fit` for each result that takes part, from all the runs that have that result."""
        names = dict.fromkeys(output.name for output in self.outputs)
        return {name: self.fit(name, self.results[name].notna().to_numpy()) for name in names}

    def fit(self, name: str, kept: Array) -> Fit:
        """A GP for a result, from the rows of `results` that a mask keeps."""
        known = self.results[name][kept]
        rows, groups = np.unique(known.index, return_inverse=True)
        return Fit(self.features[rows], groups, known.to_numpy(), self.selection(rows))

    @cached_property
    def failures(self) -> Failures | None:
        return learn_failures(self.runs)

    def expected(self, X: Array) -> Array:
        """The gains (..., M) that the likeliest GPs expect of inputs (..., d)."""
        points, gains = self.space.features(X), self.outputs[: len(self.varying)]
        return np.stack([(self.fits[n].best.mean(points) - z) / u for n, z, u in gains], axis=-1)

    @cached_property
    def problem(self) -> Problem:
        """The standardised problem. Its inputs start at 0, and its function is the GPs' mean."""
        return replace(
            self.outline,
            function=lambda X: self.expected(X + self.space.low),
            maximise=(True,) * len(self.varying),
            reference_point=self.judge.reference,
        )

    @cached_property
    def judge(self) -> Judge:
        """The study's reference point and bounds as gains, with those that it lacks inferred."""
        best = np.nanmax(self.gains, axis=0)
        ranges = best - np.nanmin(self.gains, axis=0)
        ranges = np.where(ranges > 1e-9, ranges, 1.0)
        reference = (self._given("reference") - self.offset) / self.scale
        if np.isnan(reference).any():
            reference = np.where(np.isnan(reference), self._nadir() - _MARGIN * ranges, reference)
        max_sd = self._given("max_sd") / np.abs(self.scale)
        max_sd = np.where(np.isnan(max_sd), _SD_SHARE * ranges, max_sd)
        ideal = np.maximum(best, reference + _MARGIN * ranges)
        max_loss = self.max_loss[self.varying] / np.abs(self.scale)
        return Judge(reference, ideal, self.study.alpha, max_sd, max_loss)

    @cached_property
    def max_loss(self) -> Array:
        """r-DEMO's threshold for each objective, in that objective's units.

        It must not move with later runs, since r-DEMO is replayed from its start.
        """
        columns = [self.results[o.name].dropna().to_numpy() for o in self.study.objectives]
        first = np.array([np.ptp(column[: self.study.initial_size]) for column in columns])
        given = np.array([objective.max_loss for objective in self.study.objectives], dtype=float)
        return np.where(np.isnan(given), np.where(first > 0, _LOSS_SHARE * first, np.inf), given)

    def notes(self) -> list[str]:
        """Lines for the user on what was inferred from the runs, and on what is amiss."""
        objectives, judge, size = self.study.objectives, self.judge, np.abs(self.scale)
        notes = [
            f"'{name}' is the same in every run, so it does not guide the choice."
            for name in self.flat.index[self.flat]
        ]
        notes += [note for name in self.fits if not self.flat[name] for note in self._check(name)]
        used = {"reference": self.offset + self.scale * judge.reference}
        for key, criterion, bound in [
            ("max_sd", "spread", judge.max_sd),
            ("max_loss", "sensitivity", judge.max_loss),
        ]:
            if self.criterion == criterion:
                used[key] = size * bound
            elif not np.isnan(self._given(key)).all():
                notes.append(f"{self.study.method} does not use {key}.")
        for key, values in used.items():
            shown = [
                f"{objectives[m].name} = {rounded(value, scale):.15g}"
                for m, value, scale in zip(self.varying, values, size, strict=True)
                if getattr(objectives[m], key) is None and not self.constant[m]
            ]
            label = "reference point" if key == "reference" else key
            notes += [f"Inferred {label}: {', '.join(shown)}."] if shown else []
        if not self.feasible.any():
            notes.append("No run is feasible yet.")
        if not any(item.noisy for item in self.study.inputs):
            notes.append("No input has noise, so the robust designs are the nominal ones.")
        return notes

    def _check(self, name: str) -> list[str]:
        """How well a result's GP predicts designs that it has not seen, and the scatter it learnt."""
        fit, real = self.fits[name], name in self.study.parts
        (errors, deviations), count = fit.left_out(), len(fit.y)
        plain = (fit.scale * (fit.y - fit.y.mean()) * count / (count - 1)) ** 2
        explained = 1 - (errors**2).sum() / max(plain.sum(), 1e-300)
        notes = [
            f"Model of '{name}', from {count} designs: leave-one-out R² {max(explained, -9.99):.2f}, "
            f"{(np.abs(errors) <= 1.645 * deviations).mean():.0%} within its 90% interval. Scatter"
            f"{' between repeats' if fit.counts.max() > 1 else ''}: sd "
            f"{float(f'{fit.scatter:.2g}'):g}{'' if real else ', left out as measurement error'}."
        ]
        if not fit.learnt:
            notes.append(
                f"The model of '{name}' predicts no better than the mean of the runs, but for luck, "
                "so it assures no more than they do. Add runs, or look for an input that is missing."
            )
        return notes

    def _given(self, key: str) -> Array:
        return np.array([getattr(self.study.objectives[m], key) for m in self.varying], dtype=float)

    def _nadir(self) -> Array:
        """The worst values on the front of the runs' VaRs, after Daulton et al., Appendix G.2."""
        X, feasible = self.X[self.fitted], self.feasible[self.fitted]
        X, alpha = X[feasible] if feasible.any() else X, self.study.alpha
        samples = self.expected(self.space.realised(X, self.outline.noise.sample(32, self.seed)))
        values = var(samples, alpha, axis=1)
        # What is uncertain or scatters can only be assured lower, and must still be of interest.
        for m, (name, _, unit) in enumerate(self.outputs[: len(self.varying)]):
            deviations = self.fits[name].best.deviation(
                self.space.features(X), name in self.study.parts
            )
            values[:, m] -= ndtri(alpha) * deviations / abs(unit)
        return pareto_front(values).min(axis=0)


def rounded(value: float, scale: float) -> float:
    """A value to about a thousandth of `scale`, which keeps the digits that vary in a large one."""
    return round(float(value), 3 - int(np.floor(np.log10(scale))))

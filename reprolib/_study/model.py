"""What the runs say: a GP for each result, and the problem that a method is handed.

That problem is standardised. Inputs start at 0, objectives are gains with mean 0 and variance 1, and
slacks have variance 1, so that no method sees the user's units.
"""

from dataclasses import replace
from functools import cached_property

import moocore
import numpy as np
from scipy import stats

from reprolib import methods
from reprolib._criteria import CRITERIA, Behaviour, Judge, probe
from reprolib._errors import UsageError
from reprolib._study.runs import Runs
from reprolib._study.spec import Input, Study
from reprolib._types import Array
from reprolib.methods import _gp
from reprolib.metrics import pareto_front
from reprolib.noise import InputNoise
from reprolib.problems import Problem
from reprolib.risk import var

FITTED_RUNS = 400
"""Fitting costs the cube of the number of runs, so beyond this it uses a selection of them."""

_SD_SHARE, _LOSS_SHARE, _MARGIN = 0.1, 0.3, 0.1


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


class Model:
    """varying: which objectives take part. A constant one cannot tell designs apart.

    offset, scale: an objective's own value is offset + scale * gain.
    """

    def __init__(self, runs: Runs, seed: int) -> None:
        self.runs, self.study, self.seed = runs, runs.study, seed
        self.criterion, self.outline = CRITERIA[self.study.method], outline(self.study)
        self.constant = np.ptp(runs.Y, axis=0) <= 1e-13 * np.abs(runs.Y).max(axis=0)
        self.varying = np.flatnonzero(~self.constant) if not self.constant.all() else np.arange(1)
        Y, sign = runs.Y[:, self.varying], self.outline.sign[self.varying]
        self.offset = Y.mean(axis=0)
        self.scale = sign * np.where(self.constant[self.varying], 1.0, Y.std(axis=0))
        self.U, self.gains = runs.U[runs.done], (Y - self.offset) / self.scale
        sizes = np.maximum(runs.slack.std(axis=0), 1e-6 * np.abs(runs.slack).max(axis=0))
        self.slack = runs.slack / np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def fitted(self) -> Array:
        """The runs that fits use: all, or the best by dominance and then those that fill the gaps."""
        if len(self.U) <= FITTED_RUNS:
            return np.arange(len(self.U))
        several = self.gains.shape[1] > 1
        ranks = moocore.pareto_rank(-self.gains) if several else -self.gains[:, 0]
        best = np.lexsort([ranks, ~self.runs.feasible])[: FITTED_RUNS // 2]
        return farthest(self.U, best, FITTED_RUNS)

    @cached_property
    def gps(self) -> list[_gp.GaussianProcess]:
        """One for each gain and then each slack. Each learns how noisy its measurements are."""
        columns, rows = np.hstack([self.gains, self.slack]).T, self.fitted
        gps = [_gp.fit(self.U[rows], y[rows], noise=None) for y in columns]
        if len(rows) == len(self.U):
            return gps
        return [
            _gp.GaussianProcess(self.U, y, g.parameters) for y, g in zip(columns, gps, strict=True)
        ]

    @cached_property
    def problem(self) -> Problem:
        """The standardised problem, whose function is the GPs' mean."""
        count = len(self.varying)

        def means(gps: list[_gp.GaussianProcess], X: Array) -> Array:
            return np.column_stack([gp.mean(X / self.outline.span) for gp in gps])

        return replace(
            self.outline,
            function=lambda X: means(self.gps[:count], X),
            constraints=(lambda X: means(self.gps[count:], X)) if self.study.limits else None,
            maximise=(True,) * count,
            reference_point=None,
        )

    def errors(self, U: Array, draws: Array) -> Array:
        """The GPs' standard deviations around designs, averaged over some draws, (n, M + V)."""
        points = U[:, None] + draws / self.problem.span
        return np.column_stack([gp.predict(points)[1].mean(axis=1) for gp in self.gps])

    def behaviour(self, U: Array, draws: Array, *, cautious: bool) -> Behaviour:
        """What the GPs expect. If `cautious`, each result is taken to be one model error worse."""
        X, count = U * self.problem.span, len(self.varying)
        found = probe(self.problem, X, draws, worst_case=self.criterion == "sensitivity")
        errors = self.errors(U, draws[:4]) if cautious else np.zeros((len(U), len(self.gps)))
        margins = found.margins
        if self.study.limits:
            margins = (self.problem.slack_outcomes(X, draws) - errors[:, None, count:]).min(axis=2)
        nominal, samples = found.nominal - errors[:, :count], found.samples - errors[:, None, :count]
        return Behaviour(U, nominal, samples, margins, found.loss)

    @cached_property
    def judge(self) -> Judge:
        """The study's reference point and bounds as gains, with those that it lacks inferred."""
        ranges = np.where(self.constant[self.varying], 1.0, np.ptp(self.gains, axis=0))
        reference = (self._given("reference") - self.offset) / self.scale
        if np.isnan(reference).any():
            reference = np.where(np.isnan(reference), self._nadir() - _MARGIN * ranges, reference)
        max_sd = self._given("max_sd") / np.abs(self.scale)
        max_sd = np.where(np.isnan(max_sd), _SD_SHARE * ranges, max_sd)
        ideal = np.maximum(self.gains.max(axis=0), reference + _MARGIN * ranges)
        max_loss = self.max_loss[self.varying] / np.abs(self.scale)
        return Judge(reference, ideal, self.study.alpha, max_sd, max_loss)

    @cached_property
    def max_loss(self) -> Array:
        """For every objective, in its own units. Later runs never move it: r-DEMO replays them."""
        first = np.ptp(self.runs.Y[: self.study.initial_size], axis=0)
        given = np.array([objective.max_loss for objective in self.study.objectives], dtype=float)
        return np.where(np.isnan(given), np.where(first > 0, _LOSS_SHARE * first, np.inf), given)

    def notes(self) -> list[str]:
        """What was inferred, and what is amiss."""
        objectives, judge, size = self.study.objectives, self.judge, np.abs(self.scale)
        notes = [
            f"'{objective.name}' is the same in every run, so it does not guide the choice."
            for objective, constant in zip(objectives, self.constant, strict=True)
            if constant
        ]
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
        if not self.runs.feasible.any():
            notes.append("No run is feasible yet.")
        if not any(item.sd or item.tolerance or item.distribution for item in self.study.inputs):
            notes.append("No input has noise, so the robust designs are the nominal ones.")
        return notes

    def _given(self, key: str) -> Array:
        return np.array([getattr(self.study.objectives[m], key) for m in self.varying], dtype=float)

    def _nadir(self) -> Array:
        """The worst values on the front of the runs' VaRs, after Daulton et al., Appendix G.2."""
        U = self.U[self.fitted]
        feasible = self.runs.feasible[self.fitted]
        X = (U[feasible] if feasible.any() else U) * self.problem.span
        samples = self.problem.outcomes(X, self.problem.noise.sample(32, self.seed))
        return pareto_front(var(samples, self.study.alpha, axis=1)).min(axis=0)


def rounded(value: float, scale: float) -> float:
    """A value to about a thousandth of `scale`, which keeps the digits that vary in a large one."""
    return round(float(value), 3 - int(np.floor(np.log10(scale))))

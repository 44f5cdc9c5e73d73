"""What the runs say: a GP for each result, and the standardised outputs that a method is handed.

Objectives become gains with mean 0 and variance 1, and limits become slacks with variance 1, so that
no method sees the user's units.
"""

from dataclasses import replace
from functools import cached_property, partial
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
from reprolib.numerics.sampling import sobol
from reprolib.parts.across import CRITERIA, Judge
from reprolib.problems import Problem
from reprolib.risk import var
from reprolib.study.failures import Failures
from reprolib.study.fit import Fit, Setting
from reprolib.study.runs import Runs, distinct
from reprolib.study.spec import Input, Objective, Study
from reprolib.study.warp import Warp, candidates

FITTED_RUNS = 400
"""Fitting costs the cube of the number of runs, so beyond this it uses a selection of them."""

UNSEEN = 0.7
"""A share 1 - alpha of parts may miss. This much of that may be parts beyond the bounds and runs."""

# The defaults of max_sd and max_loss, and the margin of a reference, as shares of the runs' range.
_SD_SHARE, _LOSS_SHARE, _MARGIN = 0.1, 0.3, 0.1
_CLASSIFIED_RUNS = 300
# The log probability by which another scale must beat the linear one.
_CLEARLY = 2.0


def outline(study: Study) -> Problem:
    """The study as a `Problem` with no function. Raises `UsageError` if its method cannot run it."""

    def unknown(X: Array) -> Array:
        raise NotImplementedError("A method learns a study's function from its runs alone.")

    problem = Problem(
        name="this study",
        function=unknown,
        bounds=np.array([(0.0, item.high - item.low or 1.0) for item in study.inputs]).T,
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
    """At most `count` row indices: `first`, and then always the row farthest from those chosen."""
    chosen = list(first[:count])
    gaps = np.full(len(points), np.inf)
    for step in range(min(count, len(points))):
        if step == len(chosen):
            chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, ((points - points[chosen[step]]) ** 2).sum(axis=1))
        gaps[chosen[step]] = -1
    return np.sort(chosen)


def learn_failures(runs: Runs) -> Failures | None:
    """A model of where runs fail, if some have failed and some have worked."""
    rows = np.flatnonzero(runs.failed | runs.done)
    features = runs.space.features(runs.X[rows])
    worked = ~runs.failed[rows]
    if worked.all() or not worked.any():
        return None
    kept = farthest(features, np.array([worked.argmin(), worked.argmax()]), _CLASSIFIED_RUNS)
    return Failures(features[kept], worked[kept])


class Output(NamedTuple):
    """An objective or a limit as a method sees it: a gain, of which more is better.

    The gain is (level - zero) / unit. The level is the warped result, or its distance from a target.
    """

    name: str
    zero: float
    unit: float
    warp: Warp
    target: float | None = None

    def gain(self, results: Array) -> Array:
        if self.target is not None:
            results = np.abs(results - self.target)
        return (self.warp.forward(results) - self.zero) / self.unit

    def value(self, gains: Array) -> Array:
        """Turn gains back into results or, if there is a target, into distances from it."""
        return self.warp.back(self.zero + self.unit * gains)


class Model:
    """The GPs of a study's results, and the standardised problem that its method searches.

    X: the different designs that have a result.
    results: a row for each run that has one, indexed by its design. means: a row for each design.
    flat: the names of the results that are the same in every run.
    objectives: those that are not flat, or else the first. limits: all but flat ones that are met.
    feasible: for each design, whether its mean results are known to meet the limits.
    """

    def __init__(self, runs: Runs, seed: int) -> None:
        study = self.study = runs.study
        self.runs = runs
        self.space = runs.space
        self.seed = seed
        self.criterion = CRITERIA[study.method]
        self.outline = outline(study)
        self.X, groups = distinct(runs.X[runs.done])
        self.features = self.space.features(self.X)
        names = [o.name for o in study.objectives] + study.output_names
        self.results = pd.DataFrame({name: runs.column(name)[runs.done] for name in names}, groups)
        self.means = self.results.groupby(level=0).mean()
        same = self.results.max() - self.results.min() <= 1e-13 * self.results.abs().max()
        self.flat = [name for name in study.output_names if same[name]]
        self.objectives = [o for o in study.objectives if o.name not in self.flat]
        self.objectives = self.objectives or [study.objectives[0]]
        self.limits = []
        self.feasible = np.ones(len(self.X), bool)
        for limit in study.limits:
            kept = limit.sign * (self.means[limit.name].to_numpy() - limit.level) >= 0
            if limit.name not in self.flat or not kept.any():
                self.limits.append(limit)
                self.feasible &= kept

    def selection(self, rows: Array) -> Array:
        """Indices into `rows` of the designs to fit to. If too many: the best, and some far apart."""
        if len(rows) <= FITTED_RUNS:
            return np.arange(len(rows))
        costs = np.column_stack([-o.merit(self.means[o.name].to_numpy()) for o in self.objectives])
        costs = np.nan_to_num(costs[rows], nan=np.nanmax(costs))
        ranks = moocore.pareto_rank(costs) if costs.shape[1] > 1 else costs[:, 0]
        best = np.lexsort([ranks, ~self.feasible[rows]])[: FITTED_RUNS // 2]
        return farthest(self.features[rows], best, FITTED_RUNS)

    @cached_property
    def fitted(self) -> Array:
        """The indices in X of the designs that searches start from: at most `FITTED_RUNS`."""
        return self.selection(np.arange(len(self.X)))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """A `Fit` for each of `objectives` and `limits`, from all the runs that have that result."""
        names = [o.name for o in self.objectives] + [limit.name for limit in self.limits]
        return {name: self.fit(name, self.results[name].dropna()) for name in dict.fromkeys(names)}

    def fit(self, name: str, known: pd.Series) -> Fit:
        """A GP of some rows of a column of `results`, on the scale that explains them best."""
        if name in self.study.input_names:
            place = self.study.input_names.index(name)
            warp = Warp(low=0 if self.space.low[place] >= 0 else -np.inf)
            return Setting(self.features, self.fitted, partial(self.space.setting, place), warp)
        warps = candidates(self.study, name, known.to_numpy())
        first, *others = [self.fit_on(warp, known) for warp in warps]
        better = [fit for fit in others if fit.evidence > first.evidence + _CLEARLY]
        return max(better, key=lambda fit: fit.evidence, default=first)

    def fit_on(self, warp: Warp, known: pd.Series) -> Fit:
        rows, groups = np.unique(known.index, return_inverse=True)
        return Fit(self.features[rows], groups, known.to_numpy(), self.selection(rows), warp)

    @cached_property
    def failures(self) -> Failures | None:
        return learn_failures(self.runs)

    @cached_property
    def goals(self) -> list[Output]:
        """The objectives as gains with mean 0 and variance 1."""
        return [self._goal(objective) for objective in self.objectives]

    @cached_property
    def slacks(self) -> list[Output]:
        """The limits as gains with variance 1, which are negative where a limit is broken."""
        found = []
        for limit in self.limits:
            fit = self.fits[limit.name]
            size = 1.0 if limit.name in self.flat else fit.scale
            zero = float(fit.warp.forward(np.array(limit.level)))
            found.append(Output(limit.name, zero, limit.sign * size, fit.warp))
        return found

    @cached_property
    def gains(self) -> Array:
        """The measured gains of each design, (n, M)."""
        return self.gains_of(self.means[[goal.name for goal in self.goals]].to_numpy())

    def gains_of(self, results: Array) -> Array:
        """The gains of results (..., M)."""
        return np.stack([goal.gain(results[..., m]) for m, goal in enumerate(self.goals)], axis=-1)

    def expected(self, X: Array) -> Array:
        """The results (..., M) that the likeliest GPs expect of inputs (..., d)."""
        points = self.space.features(X)
        return np.stack([self.fits[goal.name].expected(points) for goal in self.goals], axis=-1)

    def steepness(self, output: Output, X: Array) -> Array:
        """Multiply an error on the GPs' warped scale by this to get the error in the gain, (n,)."""
        fit = self.fits[output.name]
        results = fit.expected(self.space.features(X))
        return fit.warp.slope(results) / output.warp.slope(results) / abs(output.unit)

    @cached_property
    def problem(self) -> Problem:
        """The standardised problem. Its inputs start at 0, and its function is the GPs' mean."""
        return replace(
            self.outline,
            function=lambda X: self.gains_of(self.expected(X + self.space.low)),
            maximise=(True,) * len(self.goals),
            reference_point=self.judge.reference,
        )

    @cached_property
    def judge(self) -> Judge:
        """The study's reference point and bounds as gains, with those that it lacks inferred."""
        best = np.nanmax(self.gains, axis=0)
        ranges = best - np.nanmin(self.gains, axis=0)
        ranges = np.where(ranges > 1e-9, ranges, 1.0)
        reference = self._nadir() - _MARGIN * ranges
        max_sd = _SD_SHARE * ranges
        max_loss = np.empty(len(ranges))
        for m, (objective, goal) in enumerate(zip(self.objectives, self.goals, strict=True)):
            if objective.reference is not None:
                # With a target, the reference is a distance already.
                reference[m] = goal._replace(target=None).gain(np.array(objective.reference))
            if objective.max_sd is not None:
                max_sd[m] = objective.max_sd / abs(goal.unit)
            max_loss[m] = self.max_loss(objective) / abs(goal.unit)
        ideal = np.maximum(best, reference + _MARGIN * ranges)
        return Judge(reference, ideal, self.study.alpha, max_sd, max_loss)

    def max_loss(self, objective: Objective) -> float:
        """How much r-DEMO lets the noise worsen an objective, in that objective's units.

        The default uses only the first runs: r-DEMO is replayed from its start, so it must not move.
        """
        first = self.results[objective.name].dropna().to_numpy()[: self.study.initial_size]
        if objective.max_loss:
            return objective.max_loss
        # If the first runs all agree, they give no scale, and any loss is allowed.
        return _LOSS_SHARE * float(np.ptp(first)) or np.inf

    @cached_property
    def too_noisy(self) -> list[int]:
        """The inputs whose noise is so wide that it often passes their bounds, wherever they are set.

        Counting those parts as misses would leave no design, so the GPs extrapolate for these inputs.
        """
        d = len(self.study.inputs)
        X = self.space.from_unit(np.vstack([np.full(d, 0.5), sobol(63, d, 0)]))
        strays = self.strays(X, self.outline.noise.sample(512, 0))
        found = []
        shares = strays.any(axis=2).mean(axis=1)
        while shares.min() > UNSEEN * (1 - self.study.alpha) / 2:
            # At the design that strays least, excuse the input that strays most.
            worst = int(strays[shares.argmin()].sum(axis=0).argmax())
            found.append(worst)
            strays[..., worst] = False
            shares = strays.any(axis=2).mean(axis=1)
        return found

    def strays(self, X: Array, noise: Array) -> Array:
        """Whether noise takes an input outside its bounds and beyond every run, (n, k, d)."""
        low, high = self.space.extent(self.X)
        made = self.space.realised(X, noise)
        return (made < low) | (made > high)

    def _goal(self, objective: Objective) -> Output:
        warp = self.fits[objective.name].warp
        if objective.target is not None:
            warp = Warp(low=0)
        elif self.criterion != "mvar":
            # Means, spreads and losses are in the result's own units. MVaR is the same on any scale.
            warp = replace(warp, knee=None)
        output = Output(objective.name, 0.0, 1.0, warp, objective.target)
        levels = output.gain(self.results[objective.name].dropna().to_numpy())
        size = levels.std() if levels.std() > 1e-13 * np.abs(levels).max() else 1.0
        return output._replace(zero=levels.mean(), unit=size if objective.maximise else -size)

    def _nadir(self) -> Array:
        """The worst gains of interest, (M,): the worst on the front of the runs' values-at-risk.

        This follows Daulton et al., Appendix G.2.
        """
        X, feasible = self.X[self.fitted], self.feasible[self.fitted]
        if feasible.any():
            X = X[feasible]
        made = self.space.realised(X, self.outline.noise.sample(32, self.seed))
        values = var(self.gains_of(self.expected(made)), self.study.alpha, axis=1)
        # Errors and scatter lower the assured values, so they must lower this point as well.
        for m, goal in enumerate(self.goals):
            gp = self.fits[goal.name].best
            deviations = gp.deviation(self.space.features(X), goal.name in self.study.parts)
            values[:, m] -= ndtri(self.study.alpha) * deviations * self.steepness(goal, X)
        return pareto_front(values).min(axis=0)

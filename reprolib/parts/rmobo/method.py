"""Algorithm 1 and its baselines. What loads TensorFlow is imported when a method first runs."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Method, Settings
from reprolib.metrics import distances, is_nondominated
from reprolib.parts.rmobo import later_code
from reprolib.parts.rmobo.perturbations import (
    Discrete,
    Normal,
    exact,
    input_noise,
    perturbations,
    reach,
)
from reprolib.parts.rmobo.settings import (
    BatchSettings,
    MoboSettings,
    RiskSettings,
    RmoboBatchSettings,
    RmoboSettings,
)
from reprolib.problems.problem import DEFAULT_RULE

if TYPE_CHECKING:
    from reprolib.parts.rmobo.robust_gp import RobustGP

OUT_OF_SAMPLE = "os"

# Each time the data grow by this factor, the fit also starts afresh, in case it is in a poor basin.
_RESTART_GROWTH = 1.3


def triggers(target: Array, observed: Array, epsilon: float) -> tuple[bool, bool]:
    """Whether a point (d,) of the unit cube repeats an observed one, and whether it is on a face."""
    nearest_face = np.minimum(target, 1 - target).min()
    return bool(distances(target[None], observed)[0] < epsilon), bool(nearest_face < epsilon)


class _GpMethod(Method):
    """What the methods share: a uniform initial design, and one fit for each amount of data."""

    framework = "tensorflow"
    revision = 2
    _robust: ClassVar[bool] = True
    _model: "RobustGP | None" = None

    @property
    def model(self) -> "RobustGP":
        """The GP of the Bayes risk, given the data so far. For MOBO it is the standard GP."""
        from reprolib.parts.rmobo.nominal_gp import fit, surrogate
        from reprolib.parts.rmobo.robust_gp import RobustGP

        if len(self.X) == 0:
            raise UsageError("There is no model before the first outcomes have been told.")
        if self._model is None or len(self._model.surrogate.U) != len(self.X):
            data, noise = (self.problem, self.X, self.Y), self.settings.noise_variance
            known, previous = int(self.state.get("fitted", 0)), self.state.get("hyperparameters")
            if previous is not None and known == len(self.X):
                fitted = surrogate(*data, previous, noise, self._as_coded)
            else:
                due = int(math.log(known or 1, _RESTART_GROWTH)) < int(
                    math.log(len(self.X), _RESTART_GROWTH)
                )
                fitted = fit(
                    *data,
                    previous=previous,
                    restart=due,
                    noise_variance=noise,
                    as_coded=self._as_coded,
                    note=self._note,
                )
            self.state |= {"hyperparameters": fitted.estimates, "fitted": np.array(len(self.X))}
            self._model = RobustGP(fitted, self._noise, self._note)
        return self._model

    @property
    def _as_coded(self) -> bool:
        return not self.settings.refined and later_code.covers(self.problem)

    def _predicted_best(self, X: Array) -> Array:
        """Those of some designs whose posterior mean is not dominated."""
        return X[is_nondominated(self.model.mean(self.problem.to_unit(X)))]

    def _check(self) -> None:
        problem, settings = self.problem, self.settings
        if problem.constraints is not None:
            raise UsageError(
                f"RMOBO-IU and its baselines take no constraints, and {problem.name} has some."
            )
        if problem.noisy_observations:
            raise UsageError(
                f"RMOBO-IU and its baselines need exact evaluations: {problem.name} has noisy ones."
            )
        self._noise: Normal | Discrete = exact(problem.dimension)
        if self._robust:
            sizes = {"samples": settings.samples, "nodes": settings.nodes}
            rng = np.random.default_rng([self.seed, 3])
            self._noise = perturbations(problem, settings.expectation, **sizes, seed=rng)

    def _initial_design(self, rng: np.random.Generator) -> Array:
        d = self.problem.dimension
        return self.problem.from_unit(rng.random((self.problem.initial_size or 5 * d, d)))

    def _out_of_sample(self) -> Array:
        from reprolib.parts.rmobo.search import out_of_sample

        sizes = (self.settings.population, self.settings.generations)
        return self.problem.from_unit(out_of_sample(self.model, *sizes, self.seed))


class Mobo(_GpMethod):
    """Multi-objective Bayesian optimisation of the nominal objectives: the first stage alone."""

    settings_type: ClassVar[type[Settings]] = MoboSettings
    _robust = False
    _acquisition: ClassVar[str] = "ehvi"

    @property
    def candidates(self) -> Array:
        """The designs that may be recommended: those evaluated within the bounds."""
        return self._within_bounds(self.X)

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        if self._as_coded:
            return {DEFAULT_RULE: self._predicted_best(self.candidates)}
        inside = (np.clip(self.X, *self.problem.bounds) == self.X).all(axis=1)
        return {DEFAULT_RULE: self.X[inside][is_nondominated(self.gains[inside])]}

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        from reprolib.parts.rmobo.robust_gp import RobustGP
        from reprolib.parts.rmobo.search import first_stage

        if limit < 1:
            return self.X[:0]
        model, pending = self.model, self.problem.to_unit(self.pending)
        if len(pending):
            # Pending designs count as evaluated, with the outcomes that the GP expects of them.
            known = model.surrogate
            expected = RobustGP(known, exact(self.problem.dimension)).mean(pending)
            U, values = np.vstack([known.U, pending]), np.vstack([known.values, expected])
            model = RobustGP(replace(known, U=U, values=values), self._noise, self._note)
        candidates = self.problem.to_unit(
            self._within_bounds(np.vstack([self.candidates, self.pending]))
        )
        q = min(getattr(self.settings, "q", 1), limit)
        targets = first_stage(model, candidates, self._acquisition, q, self.settings, rng)
        return self._queries(model, targets, rng)

    def _queries(self, model: "RobustGP", targets: Array, rng: np.random.Generator) -> Array:
        return self.problem.from_unit(targets)

    def _within_bounds(self, X: Array) -> Array:
        """The distinct rows inside the bounds or, if there are none, the nearest points that are."""
        clipped = np.clip(X, *self.problem.bounds)
        inside = (clipped == X).all(axis=1)
        return np.unique(X[inside] if inside.any() else clipped, axis=0)


class Rmobo(Mobo):
    """Algorithm 1. `state["targets"]` is its query pool: the first stage's choice for each row."""

    _recommends_evaluated = False
    settings_type: ClassVar[type[Settings]] = RmoboSettings
    _robust = True

    @property
    def candidates(self) -> Array:
        """The evaluated designs and the query pool, within the bounds (Algorithm 1, line 18)."""
        return self._within_bounds(np.vstack([self.X, self.state.get("targets", self.X)]))

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        return {DEFAULT_RULE: self._predicted_best(self.candidates)}

    @cached_property
    def _moved(self) -> dict[bytes, Array]:
        """For each query that active learning moved, the target that it was moved from.

        That target joins the pool once the query's result is told.
        """
        return {}

    @cached_property
    def _reach(self) -> Array:
        return reach(self.problem) / self.problem.span

    def _queries(self, model: "RobustGP", targets: Array, rng: np.random.Generator) -> Array:
        from reprolib.parts.rmobo.search import second_stage

        queries, scale = self.problem.from_unit(targets), input_noise(self.problem).scale
        for j, target in enumerate(targets if self.settings.active_learning else []):
            if any(triggers(target, model.surrogate.U, self.settings.epsilon)):
                design = queries[j].copy()
                box = np.sort(target + self._reach * (scale(design[None]) if scale else 1), axis=0)
                box = box if self.settings.leave_bounds else np.clip(box, 0, 1)
                queries[j] = self.problem.from_unit(second_stage(model, target, box, rng))
                self._moved[queries[j].tobytes()] = design
        return queries

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        targets = [self._moved.pop(x.tobytes(), x) for x in X]
        self.state["targets"] = np.vstack([self.state.get("targets", self.X), *targets])
        super()._absorb(X, Y, slack)


class RmoboEhvi(Rmobo):
    """RMOBO-IU with EHVI. Its last recommendation also holds the out-of-sample set, as rule `os`."""

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        return super().recommend() | ({OUT_OF_SAMPLE: self._out_of_sample()} if final else {})


class RmoboEhviOs(Rmobo):
    """The same search, judged by its out-of-sample set alone."""

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        return {DEFAULT_RULE: self._out_of_sample()} if final else {}


class RmoboEhpi(Rmobo):
    _acquisition = "ehpi"


class RmoboQehvi(Rmobo):
    settings_type = RmoboBatchSettings


class MoboQehvi(Mobo):
    settings_type = BatchSettings


class EaGpOs(_GpMethod):
    """Spend the whole budget on one uniform design, fit once, and evolve the inferred Bayes risk."""

    _recommends_evaluated = False
    settings_type = RiskSettings

    def ask(self, limit: int | None = None) -> Array:
        return super().ask(1 if limit is None else limit)

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        return {DEFAULT_RULE: self._out_of_sample()} if final else {}

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        return self.problem.from_unit(rng.random((limit, self.problem.dimension)))


METHODS = {
    "rmobo-ehvi": RmoboEhvi,
    "rmobo-qehvi": RmoboQehvi,
    "rmobo-ehpi": RmoboEhpi,
    "rmobo-ehvi-os": RmoboEhviOs,
    "mobo-ehvi": Mobo,
    "mobo-qehvi": MoboQehvi,
    "ea-gp-os": EaGpOs,
}

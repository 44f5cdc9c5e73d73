"""DEMO, and the robust r-DEMO of Goulart et al. (2017) with either estimate of sensitivity.

`X` and `Y` hold the current population alone. Neighbours are evaluated and counted, then dropped.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Settings
from reprolib.metrics import is_nondominated
from reprolib.noise import InputNoise
from reprolib.parts.rdemo import evolution
from reprolib.parts.rdemo.sensitivity import Neighbourhood, sensitivity, worst_corners
from reprolib.parts.rdemo.settings import DemoSettings, RobustSettings
from reprolib.parts.rdemo.staged import Staged
from reprolib.parts.resolution import snap
from reprolib.problems.problem import DEFAULT_RULE

_AT_A_BOUND = 1e6
"""The sensitivity that the authors' code gives a design whose neighbourhood crosses a bound."""


class Demo(Staged):
    """Differential evolution for several objectives, which ignores the noise."""

    settings_type: ClassVar[type[Settings]] = DemoSettings
    revision = 2
    _first_generation = 1

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        """The non-dominated members. The text takes only robust ones, or the least sensitive."""
        if final:
            self._catch_up()
        elif not self._is_checkpoint():
            return {}
        excess = np.maximum(self._loads(self._estimates()), 1.0)
        best = self._as_coded | (excess == excess.min(initial=np.inf))
        return {DEFAULT_RULE: self.X[best][is_nondominated(self.gains[best])]}

    @property
    def _as_coded(self) -> bool:
        return bool(self.settings.form == "code")

    @property
    def _size(self) -> int:
        return self.settings.population or max(self.problem.initial_size or 100, 4)

    @property
    def _generation(self) -> int:
        """The generation under way. Generation 0 estimates the initial population's sensitivity."""
        return int(self.state.get("generation", self._first_generation))

    def _is_checkpoint(self) -> bool:
        done = max(self._generation - 1, 0)
        return self.state.keys().isdisjoint({"told", "corners"}) and done & (done - 1) == 0

    def _check(self) -> None:
        if self.problem.constraints is not None:
            raise UsageError(
                f"DEMO and r-DEMO do not handle constraints, and {self.problem.name} has some."
            )

    def _initial_design(self, rng: np.random.Generator) -> Array:
        return self.problem.from_unit(snap(rng.random((self._size, self.problem.dimension))))

    def _estimates(self) -> Array:
        return np.zeros(self.Y.shape)

    def _loads(self, estimates: Array) -> Array:
        """Each design's largest ratio of sensitivity to threshold. It is robust up to 1."""
        return np.zeros(len(estimates))

    def _challengers(self) -> Array:
        rng = np.random.default_rng([self.seed, 3, self._generation])
        U, settings = self.problem.to_unit(self.X), self.settings
        rates = (settings.weight, settings.crossover)
        found = evolution.challengers(U, *rates, rng, always=not self._as_coded)
        return self.problem.from_unit(snap(found))

    def _plan_stage(self) -> Array:
        return self._challengers()

    def _finish_stage(self, Y: Array) -> None:
        self._select(self._planned(), Y, np.zeros((2 * len(Y), Y.shape[1])))
        self.state["generation"] = np.array(self._generation + 1)

    def _select(self, X: Array, Y: Array, estimates: Array) -> Array:
        X, Y = np.vstack([self.X, X]), np.vstack([self.Y, Y])
        costs, failed = -Y * self.problem.sign, np.isnan(Y[:, 0])
        loads = np.where(failed, np.inf, self._loads(estimates))
        if self._as_coded:
            # A challenger with no outcome loses, as it would to any robust parent.
            robust = (loads <= 1) | np.roll(failed, len(self.X))
            survivors = evolution.select_as_coded(costs, robust, estimates)
        else:
            survivors = evolution.select(costs, loads)
        self.X, self.Y = X[survivors], Y[survivors]
        return survivors


class RobustDemo(Demo):
    """r-DEMO. A generation evaluates challengers and neighbours, then the predicted worst corners.

    state["sensitivity"] holds the population's estimates, (μ, M).
    """

    settings_type = RobustSettings
    _first_generation = 0
    _linear = True
    _places: Array

    @cached_property
    def _box(self) -> Neighbourhood:
        assert isinstance(self.problem.noise, InputNoise)
        return Neighbourhood(self.problem.noise, self.settings.coverage)

    def _check(self) -> None:
        super()._check()
        noise, count = self.problem.noise, self.problem.n_objectives
        if not isinstance(noise, InputNoise) or all(m is None for m in noise.marginals):
            raise UsageError(f"r-DEMO needs noise on the inputs, and {self.problem.name} has none.")
        if self.settings.eta_each and len(self.settings.thresholds) != count:
            raise UsageError(f"eta_each needs one threshold for each of the {count} objectives.")

    def _estimates(self) -> Array:
        return self.state.get("sensitivity", np.full(self.Y.shape, np.nan))

    def _loads(self, estimates: Array) -> Array:
        loads = (estimates / self.settings.thresholds).max(axis=1)
        return np.where(np.isnan(loads), np.inf, loads)

    def _assessed(self, parents: Array, challengers: Array) -> Array:
        """The rows whose sensitivity this generation estimates."""
        if self._generation == 0 or self.settings.reestimate:
            return np.vstack([parents, challengers])
        return challengers

    def _around(self, X: Array, places: Array, lead: Array | None = None) -> Array:
        points = self._box.designs(X, places, lead)
        return points.clip(*self.problem.bounds) if self.settings.clip else points

    def _plan_stage(self) -> Array:
        if "corners" in self.state:
            X = self._assessed(self.X, self.state["challengers"])
            return self._around(X, self.state["corners"])
        challengers = self._challengers() if self._generation else self.X[:0]
        X, size = self._assessed(self.X, challengers), self._box.size
        rng = np.random.default_rng([self.seed, 4, self._generation])
        self._places = self._box.sample(len(X), self.settings.neighbours_per_input * size, rng)
        return self._around(X, self._places, challengers)

    def _finish_stage(self, Y: Array) -> None:
        state, sign, count = self.state, -self.problem.sign, self.problem.n_objectives
        if "corners" in state:
            own = (Y * sign).reshape(-1, count, count).diagonal(axis1=1, axis2=2)
            del state["corners"]
            worst = np.fmax(state.pop("worst"), own)
            return self._finish_generation(state.pop("challengers"), state.pop("outcomes"), worst)
        fresh = self._size if self._generation else 0
        X, outcomes = self._planned()[:fresh], Y[:fresh]
        nominal = self._assessed(self.Y, outcomes) * sign
        costs = (np.ascontiguousarray(Y[fresh:].T) * sign[:, None]).reshape(count, len(nominal), -1)
        worst = np.fmax.reduce(costs, axis=2).T
        if not self._linear:
            return self._finish_generation(X, outcomes, worst)
        corners = worst_corners(self._box.slopes(self._places, costs - nominal.T[:, :, None]))
        state |= {"corners": corners, "challengers": X, "outcomes": outcomes, "worst": worst}

    def _finish_generation(self, X: Array, Y: Array, worst: Array) -> None:
        nominal = -self._assessed(self.Y, Y) * self.problem.sign
        new = sensitivity(np.maximum(worst, nominal), nominal, absolute=self.settings.absolute)
        if self._as_coded:
            new[self._box.crosses(self._assessed(self.X, X), self.problem.bounds)] = _AT_A_BOUND
        again, challengers = np.split(new, [len(new) - len(X)])
        # Every estimate is a lower bound, so the largest so far is the best one.
        estimates = np.fmax(self._estimates(), again) if len(again) else self._estimates()
        if len(X):
            estimates = np.vstack([estimates, challengers])
            estimates = estimates[self._select(X, Y, estimates)]
        self.state |= {"sensitivity": estimates, "generation": np.array(self._generation + 1)}


class WorstObservedDemo(RobustDemo):
    """r-DEMO with the worst observed value among the neighbours, and no regression."""

    _linear = False


METHODS = {"demo": Demo, "rdemo": RobustDemo, "rdemo-wov": WorstObservedDemo}

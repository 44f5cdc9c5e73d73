"""ENSGA-II (Section 4.1.3): NSGA-II on sample means, under a bound on the sample spread."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from reprolib.arrays import Array
from reprolib.limits import Natural, Several
from reprolib.metrics import hypervolume
from reprolib.parts.vrbo.bounded import BoundedMethod, BoundSettings, offspring, survivors
from reprolib.parts.vrbo.landscape import Landscape


@dataclass(frozen=True, kw_only=True)
class Ensga2Settings(BoundSettings):
    """The settings of ENSGA-II.

    samples: noisy evaluations of each design. Every one counts against the budget.
    patience: stop after this many generations that add under 0.1% to the hypervolume of the stable
        designs, as the authors' code does. 0 never stops.
    """

    costly = ("samples",)

    population: Annotated[int, Field(ge=2, le=10_000)] = 60
    samples: Several = 2000
    patience: Natural = 5


class Ensga2(BoundedMethod):
    """NSGA-II on the sample means of noisy evaluations, under a bound on their spread.

    Asks for each design `samples` times in a row, and expects the outcomes in that order.

    It keeps only its population: X, the sample means Y, and `state["spread"]`.
    """

    settings_type = Ensga2Settings
    revision = 3
    observes_noise, _keeps_all = True, False

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        if self.evaluations == 0:
            return super().recommend()
        if not final:
            return {rule: self._parents.front(p_v).X for rule, p_v in self._bounds().items()}
        return {rule: self._front(self._parents, p_v) for rule, p_v in self._bounds().items()}

    @property
    def _parents(self) -> Landscape:
        return Landscape(self.X, -self.gains, self.state.get("spread", self.Y))

    def _initial_design(self, rng: np.random.Generator) -> Array:
        unit = rng.random((self.settings.population, self.problem.dimension))
        return self.problem.from_unit(unit).repeat(self.settings.samples, axis=0)

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        if 0 < self.settings.patience <= self.state.get("idle", [0])[0]:
            return self.X[:0]
        size, samples = self.settings.population, self.settings.samples
        children = offspring(self._parents, self.bound, size, self.problem.bounds, rng)
        return children[: limit // samples].repeat(samples, axis=0)

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        starts = np.flatnonzero(np.diff(X, axis=0, prepend=np.nan).any(axis=1))
        runs = np.split(-Y * self.problem.sign, starts[1:])
        if min(map(len, runs)) == 1:
            self._note("a design was evaluated only once, so its spread counts as zero")
        # Contiguous rows make these reductions several times faster.
        runs = [np.ascontiguousarray(run.T) for run in runs]
        mean = np.array([run.mean(axis=1) for run in runs])
        spread = np.array([run.std(axis=1, ddof=min(run.shape[1] - 1, 1)) for run in runs])
        rng = np.random.default_rng([self.seed, 3, self.evaluations])
        bred = len(self.X) > 0
        pool = self._parents + Landscape(X[starts], mean, spread)
        kept = survivors(pool, self.bound, self.settings.population, rng)
        self.X, self.Y, self.slack = kept.X, -kept.mean * self.problem.sign, np.empty((len(kept), 0))
        self.state["spread"] = kept.spread
        if bred and self.settings.patience and kept.meets(self.bound).any():
            self._watch(kept.front(self.bound).mean)

    def _watch(self, front: Array) -> None:
        """Count the generations since the hypervolume last grew.

        The first generation sets its reference point.
        """
        worst, state = front.max(axis=0), self.state
        reference = state.setdefault("reference", worst + 0.1 * np.maximum(1, np.abs(worst)))
        volume = hypervolume(-front, -reference)
        if volume > 1.001 * state.get("volume", [-1])[0]:
            state |= {"volume": np.array([volume]), "idle": np.array([0])}
        else:
            state["idle"] = state["idle"] + 1

"""The paper's evolutionary baseline, which ignores the noise."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from reprolib.arrays import Array
from reprolib.methods.method import Method, Settings


@dataclass(frozen=True, kw_only=True)
class Nsga2Settings(Settings):
    """The settings of NSGA-II.

    form: the authors' `code` spends its first generation on the initial design again.
    """

    population: Annotated[int, Field(gt=0, le=10_000)] = 10
    form: Literal["code", "text"] = "code"


class Nsga2(Method):
    """pymoo's NSGA-II (Deb et al., 2002) on the nominal objectives, from the initial design."""

    settings_type = Nsga2Settings
    revision = 3
    _resumable = False
    _model_free = True
    _algorithm: Any = None
    _has_repeated = _is_repeating = False

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        if self.settings.form == "code" and not self._has_repeated:
            self._has_repeated = self._is_repeating = True
            return self.X[np.arange(min(self.settings.population, limit)) % len(self.X)]
        offspring = self._algorithm.ask()
        return self.X[:0] if offspring is None else offspring.get("X")[:limit]

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.population import Population
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        from reprolib.parts.survival import StableSurvival

        super()._absorb(X, Y, slack)
        if self._is_repeating:
            self._is_repeating = False
            return
        if self._algorithm is None:
            lower, upper = self.problem.bounds.copy()
            shape = Problem(len(lower), Y.shape[1], slack.shape[1], xl=lower, xu=upper)
            self._algorithm = NSGA2(self.settings.population, sampling=X, survival=StableSurvival())
            self._algorithm.setup(shape, termination=NoTermination(), seed=self.seed)
            self._algorithm.ask()
        self._algorithm.tell(infills=Population.new(X=X, F=-Y * self.problem.sign, G=-slack))

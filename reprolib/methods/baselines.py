"""Model-free baselines that ignore the noise: quasi-random search and random search."""

import numpy as np

from reprolib.arrays import Array
from reprolib.methods.method import Method


class SobolSearch(Method):
    """Continue the scrambled Sobol sequence of the initial design."""

    _model_free = True

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        return self._sequence(self.evaluations + len(self.pending) + 1)[-1:]


class RandomSearch(Method):
    """Independent uniform designs after the initial design."""

    _model_free = True

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        return self.problem.from_unit(rng.random((1, self.problem.dimension)))


METHODS = {"sobol": SobolSearch, "random": RandomSearch}

"""Where a result scatters more than elsewhere. A GP itself has one scatter for all designs."""

import numpy as np

from reprolib.arrays import Array

# Prior standard deviations: of all the slopes on inputs, the slope on the result, and the constant.
_INPUTS, _RESULT, _CONSTANT = 0.8, 1.0, 0.5
_LARGEST_ERROR = 4.0
_STEPS = 30


class Unevenness:
    """A regression of the logarithm of a variance on the runs' inputs and predicted result.

    traits: each run's inputs and then its predicted result, (n, K).
    errors: how far each run lies from what the others predict, in standard deviations.
    """

    def __init__(self, traits: Array, errors: Array) -> None:
        self.low, self.high = traits.min(axis=0), traits.max(axis=0)
        self.centre = traits.mean(axis=0)
        self.size = np.maximum(traits.std(axis=0), 1e-9)
        basis = self._basis(traits)
        squares = np.minimum(errors**2, _LARGEST_ERROR**2)
        inputs = traits.shape[1] - 1
        firmness = np.r_[_CONSTANT**-2, np.full(inputs, inputs / _INPUTS**2), _RESULT**-2]
        self.covariance = np.linalg.inv(basis.T @ basis / 2 + np.diag(firmness))
        self.slopes = np.zeros(basis.shape[1])
        # Fisher scoring, which is stable from a poor start only in half steps.
        for _ in range(_STEPS):
            misfit = (squares * np.exp(-basis @ self.slopes) - 1) / 2
            self.slopes += self.covariance @ (basis.T @ misfit - firmness * self.slopes) / 2

    def factor(self, traits: Array) -> Array:
        """The factor by which to widen the GP's standard deviation, at some designs.

        traits: each design's inputs and then its predicted result, (..., K).
        The factor is larger where the regression is unsure.
        It is never below 1, since a search would be drawn to wherever the runs were quiet by luck.
        """
        basis = self._basis(traits)
        doubt = ((basis @ self.covariance) * basis).sum(axis=-1)
        return np.exp((basis @ self.slopes + doubt) / 2).clip(1)

    def _basis(self, traits: Array) -> Array:
        standard = (traits.clip(self.low, self.high) - self.centre) / self.size
        return np.concatenate([np.ones_like(standard[..., :1]), standard], axis=-1)

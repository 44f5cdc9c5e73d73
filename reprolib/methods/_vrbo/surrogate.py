"""The nominal GPs, and the robust surrogate that input noise makes of them (Algorithm 1)."""

import numpy as np
from scipy.linalg import lapack

from reprolib._stability import Landscape
from reprolib._types import Array
from reprolib.methods import _gp
from reprolib.methods._vrbo.table import posterior
from reprolib.problems._problem import Problem

_POINTS_AT_ONCE = 2**20


class Surrogate:
    """One GP for each column of `costs` (n, M), observed at designs X in the problem's own units.

    exact: never read the posterior from a table.
    """

    def __init__(
        self,
        problem: Problem,
        X: Array,
        costs: Array,
        exact: bool = False,
        note: _gp.Note = _gp.ignore,
    ) -> None:
        self.problem, self.X, self.costs, self.exact = problem, X, costs, exact
        unit = problem.to_unit(X)
        # With no priors, a search from long lengthscales can end by calling a narrow valley noise.
        start = np.log([*[0.15 * np.sqrt(X.shape[1])] * X.shape[1], 1.0, 1e-3])
        self.gps = [
            _gp.fit(unit, y, starts=(start,), noise=None, kernel_priors=False, note=note)
            for y in costs.T
        ]

    def believe(self, pending: Array) -> None:
        """Take the predictions at some designs as observed, so that neither loop repeats them."""
        self.X = np.vstack([self.X, pending])
        self.costs = np.vstack([self.costs, self.nominal(pending)[0]])
        unit, pairs = self.problem.to_unit(self.X), zip(self.gps, self.costs.T, strict=True)
        self.gps = [_gp.GaussianProcess(unit, y, gp.parameters) for gp, y in pairs]

    def nominal(self, X: Array) -> tuple[Array, Array]:
        """The posterior mean and standard deviation of f (Eq. 3), each (n, M)."""
        mean, sd = np.stack([gp.predict(self.problem.to_unit(X)) for gp in self.gps], axis=-1)
        return mean, sd

    def robust(self, X: Array, draws: Array, *, epistemic: bool) -> Landscape:
        """The mean and spread of f(x + ξ) over draws of the noise (lines 2 to 7).

        epistemic: whether the spread also holds the GP's own uncertainty, by the law of total
        variance. Without it, f is the posterior mean.
        """
        mean, variance = np.empty((2, len(X), len(self.gps)))
        batch = max(_POINTS_AT_ONCE // len(draws), 1)
        for start in range(0, len(X), batch):
            rows = slice(start, start + batch)
            points = self._perturbed(X[rows], draws)
            for m, gp in enumerate(self.gps):
                found = posterior(gp, points, epistemic, self.exact)
                found = found.reshape(len(found), -1, len(draws))
                mean[rows, m], variance[rows, m] = found[0].mean(axis=1), found[0].var(axis=1, ddof=1)
                if epistemic:
                    variance[rows, m] += np.maximum(found[1].mean(axis=1), 0)
        return Landscape(X, mean, np.sqrt(variance))

    def refit(self, sampled: Landscape) -> tuple[Landscape, Array]:
        """Line 8: a second GP on the sampled means, with their variances as its noise.

        Returns its mean and predictive spread at the same designs, and the standard deviation of
        that mean. It has the nominal GP's kernel.
        """
        unit = self.problem.to_unit(sampled.X)
        mean, latent = np.empty((2, *sampled.mean.shape))
        for m, gp in enumerate(self.gps):
            noise = (sampled.spread[:, m] / gp.scale) ** 2 + gp.noise
            covariance = gp.kernel(unit, unit)
            covariance.flat[:: len(unit) + 1] += noise
            root = _gp.cholesky(covariance, 0.0, gp.outputscale)
            centred = sampled.mean[:, m] - gp.offset - gp.scale * gp.constant
            mean[:, m] = sampled.mean[:, m] - noise * lapack.dpotrs(root, centred, lower=1)[0]
            inverse = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
            precision = np.einsum("ij,ij->j", inverse, inverse)
            latent[:, m] = gp.scale**2 * np.maximum(noise - noise**2 * precision, 1e-14)
        return Landscape(sampled.X, mean, np.sqrt(latent + sampled.spread**2)), np.sqrt(latent)

    def _perturbed(self, X: Array, draws: Array) -> Array:
        """Every x + ξ in unit coordinates, (n k, d). Long rows keep NumPy's inner loops fast."""
        problem = self.problem
        if problem.noise.scale is not None:  # type: ignore[attr-defined]
            return problem.to_unit(problem.noise.perturb(X, draws)).reshape(-1, X.shape[1])  # type: ignore[attr-defined]
        points = np.tile(problem.to_unit(X), len(draws))
        points += (draws / problem.span).ravel()
        return points.reshape(-1, X.shape[1])

"""A GP for one result, learnt from the runs that have it.

Its parameters are the logarithms of the lengthscales and of three variances: the function's, the
scatter between repeats, and the roughness. Roughness is what repeats agree on but no smooth function
explains, so only a study with repeats can tell it from scatter.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from reprolib.arrays import Array
from reprolib.parts.gp import (
    NOISE_PRIOR,
    OUTPUTSCALE_PRIOR,
    GaussianProcess,
    cholesky,
    constant_and_weights,
    matern,
)
from reprolib.study.scatter import Unevenness

MEMBERS = 8
"""How many GPs stand for the uncertainty about the parameters."""

_SAMPLED_DESIGNS, _STEPS, _LEAN = 150, 100, 0.4
# No real function is quite a GP, and a search favours the designs that the GP flatters.
_DOUBT = 1.15
# On pure noise a GP gains up to about this log-likelihood, and half more for each lengthscale.
_LUCK = 1.5


class Process(GaussianProcess):
    """One GP with fixed parameters, fitted to the means of `counts` repeats of each design.

    A result is offset + scale * y.
    """

    def __init__(
        self, X: Array, y: Array, counts: Array, parameters: Array, offset: float, scale: float
    ) -> None:
        self.X, self.y, self.offset, self.scale = X, y, offset, scale
        self.lengthscales = np.exp(parameters[:-3])
        self.outputscale, self.scatter, self.roughness = np.exp(parameters[-3:]).tolist()
        variances = self.scatter / counts + self.roughness
        self.noise = float(variances.mean())
        self.columns = np.ascontiguousarray((X / self.lengthscales).T)
        covariance = self.kernel(X, X)
        covariance.flat[:: len(y) + 1] += variances
        self.root = cholesky(covariance, 0.0, self.outputscale)
        self.constant, self.weights = constant_and_weights(self.root, y)
        self.inverse_root = lapack.dtrtri(self.root, lower=1)[0]

    def deviation(self, points: Array, parts: bool = False) -> Array:
        """How far the truth may lie from the mean, or with `parts`, how far one part may."""
        error = (_DOUBT * self.predict(points)[1]) ** 2
        return np.sqrt(error + self.scale**2 * (self.roughness + parts * self.scatter))

    def joint_errors(self, points: Array, normals: Array) -> Array:
        """Draws (n, s, k) of the truth less the mean, on n groups of k points (n, k, D).

        normals: (s, k). Errors at nearby points are alike, and that decides how steep the truth is.
        """
        count, size, _ = points.shape
        scaled = points / self.lengthscales
        gaps = np.array([cdist(group, group) for group in scaled]).reshape(1, -1)
        prior = matern(np.zeros((1, 1)), gaps, self.outputscale).reshape(count, size, size)
        known = self.kernel(points.reshape(count * size, -1), self.X) @ self.inverse_root.T
        known = known.reshape(count, size, -1)
        covariance = _DOUBT**2 * (prior - known @ known.swapaxes(1, 2))
        covariance += (self.roughness + 1e-9 * self.outputscale) * np.eye(size)
        return self.scale * normals @ np.linalg.cholesky(covariance).swapaxes(1, 2)


class Fit:
    """The model of one result: its likeliest GP, and others that the runs also allow.

    features: the different designs. groups: the design of each of the `values`, none of them NaN.

    chosen: the designs that the parameters are learnt from. Predictions use all.
    """

    def __init__(self, features: Array, groups: Array, values: Array, chosen: Array) -> None:
        self.offset = float(values.mean())
        self.scale = max(float(values.std(ddof=1)), 1e-13 * abs(self.offset), 1e-100)
        standard = (values - self.offset) / self.scale
        self.X, self.counts, self.chosen = features, np.bincount(groups), chosen
        self.y = np.bincount(groups, standard) / self.counts
        self._groups, self._within = groups, standard - self.y[groups]
        self._squares, self._repeats = float((self._within**2).sum()), len(values) - len(features)
        d = features.shape[1]
        # Shorter lengthscales would take scatter for wiggles, the more so with many inputs.
        priors = [*[(3.0, 5 / np.sqrt(d))] * d, OUTPUTSCALE_PRIOR, NOISE_PRIOR, (1.0, 0.05)]
        self._shapes, self._rates = np.array(priors).T
        rough = (1e-12, 10.0 if self._repeats else 1e-12)
        self._bounds = np.log([*[(1e-3, 1e3)] * d, (1e-4, 1e6), (1e-6, 10.0), rough])
        scatter = max(self._squares / self._repeats, 1e-6) if self._repeats else 1e-2
        start = np.clip(np.log([*[np.log(2)] * (d + 1), scatter, 1e-2]), *self._bounds.T)
        options = {"ftol": 1e-7, "gtol": 1e-3, "maxiter": 200}
        self.parameters = minimize(
            self._loss, start, jac=True, bounds=self._bounds, options=options
        ).x

    @cached_property
    def best(self) -> Process:
        """The GP with the likeliest parameters."""
        return Process(self.X, self.y, self.counts, self.parameters, self.offset, self.scale)

    def converted(self, zero: float, unit: float) -> Process:
        """The likeliest GP of (result - zero) / unit, on the chosen designs alone."""
        rows, offset, scale = self.chosen, (self.offset - zero) / unit, self.scale / abs(unit)
        y = np.sign(unit) * self.y[rows]
        return Process(self.X[rows], y, self.counts[rows], self.parameters, offset, scale)

    @cached_property
    def members(self) -> list[Process]:
        """GPs whose parameters are drawn from their posterior, by a Metropolis chain.

        A few runs cannot tell a wiggly function from scatter about a smooth one, and the likeliest
        GP is sure of one of the two. With many runs it stands for all.
        """
        if len(self.y) > _SAMPLED_DESIGNS:
            return [self.best] * MEMBERS

        def cost(parameters: Array) -> float:
            # The chain moves in logarithms. A few runs seldom rule scatter out, so it leans to some.
            loss = self._loss(parameters, gradient=False)[0]
            return loss - parameters[:-2].sum() - _LEAN * parameters[-2]

        rng, size = np.random.default_rng(0), len(self.parameters)
        widths = np.array([*[0.35] * (size - 3), 0.7, 2.0, 3.0 if self._repeats else 0.0])
        now, level, members = self.parameters, cost(self.parameters), []
        for _ in range(MEMBERS):
            moves = widths * rng.standard_normal((_STEPS, size)) * rng.choice([0.3, 1], (_STEPS, 1))
            moves *= rng.random(moves.shape) < 3 / size
            for move, allowance in zip(moves, rng.exponential(size=_STEPS), strict=True):
                trial = now + move
                inside = ((self._bounds[:, 0] <= trial) & (trial <= self._bounds[:, 1])).all()
                if inside and (new := cost(trial)) < level + allowance:
                    now, level = trial, new
            members.append(Process(self.X, self.y, self.counts, now, self.offset, self.scale))
        return members

    @property
    def scatter(self) -> float:
        """The standard deviation between repeats, in the result's units."""
        return self.scale * float(np.sqrt(np.median([gp.scatter for gp in self.members])))

    @cached_property
    def learnt(self) -> bool:
        """Whether the GP explains the runs clearly better than if the inputs made no difference."""
        y, counts = self.y[self.chosen], self.counts[self.chosen]
        total = self._repeats + len(y)
        squares = self._squares + counts @ (y - np.average(y, weights=counts)) ** 2
        plain = (total * (1 + np.log(max(squares, 1e-300) / total)) - np.log(counts).sum()) / 2
        fitted = self._loss(self.parameters, gradient=False)[0] - self._penalty(self.parameters)
        return bool(plain - fitted > _LUCK + min(self.X.shape[1], total / 3) / 2)

    def unevenness(self, points: Array) -> Array:
        """The factor by which deviations at points (..., D) differ from what the GPs expect."""
        return self._unevenness.factor(self._traits(points))

    @cached_property
    def _unevenness(self) -> Unevenness:
        errors, deviations = self.left_out()
        # A design's mean tells of the scatter there, and so does each repeat's distance from it.
        repeated = self.counts[self._groups] > 1
        groups = self._groups[repeated]
        within = self._within[repeated] / np.sqrt(self.best.scatter * (1 - 1 / self.counts[groups]))
        traits = self._traits(self.X)
        return Unevenness(np.vstack([traits, traits[groups]]), np.r_[errors / deviations, within])

    def _traits(self, points: Array) -> Array:
        """What the scatter may depend on at some points: their inputs, and their predicted result."""
        return np.concatenate([points, self.best.mean(points)[..., None]], axis=-1)

    def left_out(self) -> tuple[Array, Array]:
        """The error in predicting each design from the others, and the deviation expected of it.

        Rasmussen and Williams (2006), Equation 5.12, with the constant mean estimated anew each time.
        """
        inverse = self.best.inverse_root
        ones = inverse.sum(axis=1)
        precision = (inverse**2).sum(axis=0) - (ones @ inverse) ** 2 / (ones @ ones)
        return self.scale * self.best.weights / precision, self.scale / np.sqrt(precision)

    def _penalty(self, parameters: Array) -> float:
        """The negative log prior, up to a constant."""
        return self._rates @ np.exp(parameters) - (self._shapes - 1) @ parameters

    def _loss(self, parameters: Array, gradient: bool = True) -> tuple[float, Array]:
        """The negative log posterior, up to a constant, and its gradient."""
        values, rows = np.exp(parameters), self.chosen
        (outputscale, scatter, roughness), y, counts = values[-3:], self.y[rows], self.counts[rows]
        scaled = self.X[rows] / values[:-3]
        columns, variances = np.ascontiguousarray(scaled.T), scatter / counts + roughness
        covariance = matern(scaled, columns, outputscale)
        covariance.flat[:: len(y) + 1] += variances
        root = cholesky(covariance, 0.0, outputscale)
        constant, weights = constant_and_weights(root, y)
        misfit, within = (y - constant) @ weights, self._squares / scatter
        loss = (misfit + within + self._repeats * parameters[-2]) / 2 + np.log(root.diagonal()).sum()
        loss += self._penalty(parameters)
        slopes = self._rates * values - (self._shapes - 1)
        if gradient:
            # A slope is half the trace of this matrix times the derivative of the covariance.
            inverse = lapack.dtrtri(root, lower=1)[0]
            residual = inverse.T @ inverse - np.outer(weights, weights)
            diagonal = residual.diagonal()
            slopes[-3] += (len(y) - misfit - diagonal @ variances) / 2
            slopes[-2] += (diagonal @ (scatter / counts) + self._repeats - within) / 2
            slopes[-1] += diagonal.sum() * roughness / 2
            residual *= matern(scaled, columns, outputscale, True)
            slopes[:-3] += residual.sum(axis=1) @ scaled**2 - (scaled * (residual @ scaled)).sum(0)
        return loss, slopes

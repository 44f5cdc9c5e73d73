"""A GP for one result, learnt from the runs that have it.

Its parameters are the logarithms of the lengthscales and of three variances: the function's, the
scatter between repeats, and the roughness. Roughness is what repeats agree on but no smooth function
explains, so only a study with repeats can tell it from scatter.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial import KDTree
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
from reprolib.study.warp import LINEAR, Warp

MEMBERS = 8
"""How many GPs, each with its own sampled parameters, are used to allow for not knowing them."""

# Parameters are sampled for at most this many designs, with this many steps between members.
_SAMPLED_DESIGNS, _STEPS = 150, 100
# How strongly the sampling favours more scatter, which a few runs can seldom rule out.
_LEAN = 0.4
# Errors are widened by this factor: no real function is quite a GP, and a search picks the designs
# that the GP overrates.
_DOUBT = 1.15
# On pure noise a GP gains up to about this much log-likelihood, plus 0.5 for each lengthscale.
_LUCK = 1.5
# A design's roughness fades over a distance _REACH. A roughness variance below _SMOOTH is ignored.
_REACH, _SMOOTH = 0.03, 0.01


class Process(GaussianProcess):
    """One GP with fixed parameters, fitted to the means of `counts` repeats of each design.

    A result is offset + scale * y.
    """

    def __init__(
        self, X: Array, y: Array, counts: Array, parameters: Array, offset: float, scale: float
    ) -> None:
        self.X, self.y = X, y
        self.offset, self.scale = offset, scale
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

    def mean(self, points: Array) -> Array:
        """The predicted result: the smooth function, plus the roughness of a very near design.

        That keeps a narrow peak in the model, once repeats have confirmed it.
        """
        smooth = super().mean(points)
        if self.roughness < _SMOOTH:
            return smooth
        distances, nearest = KDTree(self.X).query(points, distance_upper_bound=3 * _REACH)
        # A point with no design that near gets the index after the last.
        roughness = np.append(self.scale * self.roughness * self.weights, 0)
        return smooth + roughness[nearest] * np.exp(-((distances / _REACH) ** 2))

    def deviation(self, points: Array, parts: bool = False) -> Array:
        """The standard deviation of the true value at points. `parts` adds the scatter to it."""
        error = (_DOUBT * self.predict(points)[1]) ** 2
        unexplained = self.roughness + self.scatter if parts else self.roughness
        return np.sqrt(error + self.scale**2 * unexplained)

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

    features: a row for each design. values: the results, with no NaN. groups: the row of each.

    chosen: the rows that the parameters are learnt from. Predictions use all rows.
    warp: the scale on which the result is modelled. The GPs, the scatter and the errors are on it.
    """

    def __init__(
        self, features: Array, groups: Array, values: Array, chosen: Array, warp: Warp = LINEAR
    ) -> None:
        self.X = features
        self.chosen = chosen
        self.warp = warp
        self.counts = np.bincount(groups)
        levels = warp.forward(values)
        self.offset = float(levels.mean())
        self.scale = max(float(levels.std(ddof=1)), 1e-13 * abs(self.offset), 1e-100)
        standard = (levels - self.offset) / self.scale
        self.y = np.bincount(groups, standard) / self.counts
        self._groups = groups
        self._within = standard - self.y[groups]
        self._squares = float((self._within**2).sum())
        self._repeats = len(values) - len(features)
        d = features.shape[1]
        # Shorter lengthscales would take scatter for wiggles, the more so with many inputs.
        priors = [*[(3.0, 5 / np.sqrt(d))] * d, OUTPUTSCALE_PRIOR, NOISE_PRIOR, (1.0, 0.05)]
        self._shapes, self._rates = np.array(priors).T
        rough = (1e-12, 10.0 if self._repeats else 1e-12)
        self._bounds = np.log([*[(1e-3, 1e3)] * d, (1e-4, 1e6), (1e-6, 10.0), rough])
        scatter = max(self._squares / self._repeats, 1e-6) if self._repeats else 1e-2
        start = np.clip(np.log([*[np.log(2)] * (d + 1), scatter, 1e-2]), *self._bounds.T)
        options = {"ftol": 1e-7, "gtol": 1e-3, "maxiter": 200}
        found = minimize(self._loss, start, jac=True, bounds=self._bounds, options=options)
        self.parameters = found.x
        # A design that is not chosen enters the loss only by the differences between its repeats.
        shares = np.where(np.isin(groups, chosen), 1, 1 - 1 / self.counts[groups])
        self.evidence = -found.fun - shares @ np.log(self.scale * warp.slope(values))
        """The log probability of the results in their own units. `Model.fit` compares warps by it."""

    def expected(self, points: Array) -> Array:
        """The result that the likeliest GP predicts at points (..., D), in its own units."""
        return self.warp.back(self.best.mean(points))

    @cached_property
    def best(self) -> Process:
        """The GP with the likeliest parameters."""
        return Process(self.X, self.y, self.counts, self.parameters, self.offset, self.scale)

    def converted(self, zero: float, unit: float) -> Process:
        """The likeliest GP of (warped result - zero) / unit, on the chosen designs alone."""
        rows = self.chosen
        offset = (self.offset - zero) / unit
        scale = self.scale / abs(unit)
        y = np.sign(unit) * self.y[rows]
        return Process(self.X[rows], y, self.counts[rows], self.parameters, offset, scale)

    @cached_property
    def members(self) -> list[Process]:
        """GPs whose parameters are drawn from their posterior, by a Metropolis chain.

        A few runs cannot tell a wiggly function from scatter about a smooth one, so a promise must
        allow for both. With many runs the likeliest GP is enough.
        """
        if len(self.y) > _SAMPLED_DESIGNS:
            return [self.best] * MEMBERS

        def cost(parameters: Array) -> float:
            # The chain moves in logarithms, and the sum is the log Jacobian of that change.
            loss = self._loss(parameters, gradient=False)[0]
            return loss - parameters[:-2].sum() - _LEAN * parameters[-2]

        rng = np.random.default_rng(0)
        size = len(self.parameters)
        widths = np.array([*[0.35] * (size - 3), 0.7, 2.0, 3.0 if self._repeats else 0.0])
        now = self.parameters
        level = cost(self.parameters)
        members = []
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
        """The standard deviation between repeats, on the warped scale."""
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
        """How many times larger the errors are near some points (..., D) than the GPs assume."""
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
        """The error in predicting each design from the others, and that error's standard deviation.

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
        values = np.exp(parameters)
        outputscale, scatter, roughness = values[-3:]
        y, counts = self.y[self.chosen], self.counts[self.chosen]
        scaled = self.X[self.chosen] / values[:-3]
        columns = np.ascontiguousarray(scaled.T)
        variances = scatter / counts + roughness
        covariance = matern(scaled, columns, outputscale)
        covariance.flat[:: len(y) + 1] += variances
        root = cholesky(covariance, 0.0, outputscale)
        constant, weights = constant_and_weights(root, y)
        misfit = (y - constant) @ weights
        within = self._squares / scatter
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


class _Known(Process):
    """A process that is a known function, and so has neither error nor scatter."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function
        self.scatter = self.noise = 0.0

    def mean(self, points: Array) -> Array:
        return self.function(points)

    def deviation(self, points: Array, parts: bool = False) -> Array:
        return np.zeros(points.shape[:-1])

    def joint_errors(self, points: Array, normals: Array) -> Array:
        return np.zeros((len(points), *normals.shape))


class Setting(Fit):
    """An input that is also an objective. Only a search needs a GP of it: predictions are exact.

    function: reads the input from features.
    """

    def __init__(
        self, features: Array, chosen: Array, function: Callable[[Array], Array], warp: Warp
    ) -> None:
        super().__init__(features, np.arange(len(features)), function(features), chosen, warp)
        self.best = _Known(function)
        self.members = [self.best] * MEMBERS
        self.learnt = True

    def unevenness(self, points: Array) -> Array:
        return np.ones(points.shape[:-1])

"""Two ways to turn a GP into one path: a draw in Fourier features, and an upper bound.

`Paths` map the P perturbed copies of C candidates, (C, P, d), to values (C, P, S) on S fixed paths,
and return a pullback with them: the chain rule from a gradient on those values to the points.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numba import njit
from scipy.linalg import lapack

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS, cos_turns
from reprolib.parts.gp import GaussianProcess, Note, cholesky, ignore, kernel_pullback, matern

Pullback = Callable[[Array], Array]


class Paths(Protocol):
    def __call__(self, points: Array) -> tuple[Array, Pullback]: ...


class FourierDraw:
    """One approximate posterior path in random Fourier features (Appendix D.3).

    prior_mean: in standardised units. The default is the GP's own constant.
    """

    def __init__(
        self,
        gp: GaussianProcess,
        features: int,
        rng: np.random.Generator,
        note: Note = ignore,
        prior_mean: float | None = None,
    ) -> None:
        constant = gp.constant if prior_mean is None else prior_mean
        # The spectrum of a Matérn-5/2 kernel is a multivariate t with 5 degrees of freedom.
        spectrum = rng.standard_normal((features, gp.X.shape[1]))
        spectrum /= np.sqrt(rng.chisquare(5, (features, 1)) / 5)
        self.frequencies = np.ascontiguousarray((spectrum / (2 * np.pi * gp.lengthscales)).T)
        self.phases = rng.random(features)
        amplitude = math.sqrt(2 * gp.outputscale / features)
        design = amplitude * _waves(gp.X @ self.frequencies + self.phases)[:, :features]
        # Correcting a prior draw by its residual samples the weights' posterior in n³, not 512³.
        prior = rng.standard_normal(features)
        errors = math.sqrt(gp.noise) * rng.standard_normal(len(gp.X))
        root = cholesky(design @ design.T, gp.noise, gp.outputscale, note)
        residual = lapack.dpotrs(root, gp.y - constant - design @ prior - errors, lower=1)[0]
        self.weights = gp.scale * amplitude * (prior + residual @ design)
        self.constant = gp.offset + gp.scale * constant

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        points, terms = np.ascontiguousarray(points), (self.frequencies, self.phases, self.weights)
        values = _fourier_sum(points, *terms, self.constant)
        return values, lambda gradient: _fourier_pullback(points, *terms, gradient)

    def shifted(self, offsets: Array) -> Paths:
        """The same path, for candidates whose copies all lie at the same `offsets` (P, d).

        cos(a + b) = cos a cos b - sin a sin b then turns most of the work into one matrix product.
        The copies can only move together, so the pullback puts their whole gradient on the first.
        """
        table = _waves((offsets - offsets[0]) @ self.frequencies)
        table *= np.concatenate([self.weights, -self.weights])

        def path(points: Array) -> tuple[Array, Pullback]:
            if points.shape[1] != len(offsets):
                return self(points)
            values, waves = _shifted_sum(points, self.frequencies, self.phases, table, self.constant)
            return values, lambda gradient: _shifted_pullback(
                waves, self.frequencies, table, gradient
            )

        return path


class UpperBound:
    """The mean plus `width` standard deviations (Appendix B.2)."""

    def __init__(self, gp: GaussianProcess, width: float) -> None:
        self.gp, self.width = gp, width

    def __call__(self, points: Array) -> tuple[Array, Pullback]:
        gp = self.gp
        mean, deviation = gp.predict(points)

        def pullback(gradient: Array) -> Array:
            total, rows = np.zeros_like(points), np.nonzero(gradient[..., 0])
            solved = lapack.dpotrs(gp.root, gp.kernel(points[rows], gp.X).T, lower=1)[0].T
            by_cross = gp.weights - self.width * gp.scale * solved / deviation[rows][:, None]
            scaled = points[rows] / gp.lengthscales
            slopes = matern(scaled, gp.columns, gp.outputscale, True)
            total[rows] = kernel_pullback(scaled, gp.columns, slopes, gradient[rows] * by_cross)
            return total * (gp.scale / gp.lengthscales)

        return (mean + self.width * deviation)[..., None], pullback


@compiled(fastmath=FLAGS)
def _waves(turns: Array) -> Array:
    """The cosines of angles (n, F), beside their sines: (n, 2 F)."""
    out = np.empty((len(turns), 2, turns.shape[1]))
    for i in range(len(turns)):
        for part in range(2):
            row, wave = turns[i], out[i, part]
            for k in range(len(row)):
                wave[k] = cos_turns(row[k] - 0.25 * part)
    return out.reshape(len(turns), -1)


@njit(inline="always", fastmath=FLAGS)
def _angles(point: Array, frequencies: Array, phases: Array, turns: Array) -> None:
    coordinate, row = point[0], frequencies[0]
    for k in range(len(turns)):
        turns[k] = phases[k] + coordinate * row[k]
    for j in range(1, len(point)):
        coordinate, row = point[j], frequencies[j]
        for k in range(len(turns)):
            turns[k] += coordinate * row[k]


@compiled(fastmath=FLAGS | {"reassoc"})
def _fourier_sum(
    points: Array, frequencies: Array, phases: Array, weights: Array, constant: float
) -> Array:
    values, turns = np.empty((len(points), points.shape[1], 1)), np.empty_like(phases)
    for c, p in np.ndindex(points.shape[:2]):
        _angles(points[c, p], frequencies, phases, turns)
        total = 0.0
        for k in range(len(turns)):
            total += weights[k] * cos_turns(turns[k])
        values[c, p, 0] = constant + total
    return values


@compiled(fastmath=FLAGS)
def _fourier_pullback(
    points: Array, frequencies: Array, phases: Array, weights: Array, gradient: Array
) -> Array:
    total, turns = np.zeros_like(points), np.empty_like(phases)
    for c, p in np.ndindex(points.shape[:2]):
        slope = 2 * np.pi * gradient[c, p, 0]
        if abs(slope) > 1e-20:
            _angles(points[c, p], frequencies, phases, turns)
            for k in range(len(turns)):
                turns[k] = slope * weights[k] * cos_turns(turns[k] + 0.25)
            np.dot(frequencies, turns, total[c, p])
    return total


@compiled(fastmath=FLAGS)
def _shifted_sum(
    points: Array, frequencies: Array, phases: Array, table: Array, constant: float
) -> tuple[Array, Array]:
    turns = np.empty((len(points), len(phases)))
    for c in range(len(points)):
        _angles(points[c, 0], frequencies, phases, turns[c])
    waves = _waves(turns)
    values = np.ascontiguousarray((table @ waves.T).T) + constant
    return values.reshape(len(points), -1, 1), waves


@compiled(fastmath=FLAGS)
def _shifted_pullback(waves: Array, frequencies: Array, table: Array, gradient: Array) -> Array:
    features = frequencies.shape[1]
    total = np.zeros((len(waves), len(table), len(frequencies)))
    # A VaR rests on few of the perturbations, and a constraint that holds on none.
    used = np.flatnonzero(np.abs(gradient[:, :, 0]).sum(axis=0) > 1e-20)
    if len(used) == 0:
        return total
    if 2 * len(used) > len(table):
        pulls = gradient.reshape(len(waves), -1) @ table
    else:
        pulls = np.ascontiguousarray(gradient[:, :, 0][:, used]) @ table[used]
    for c in range(len(waves)):
        pull, wave = pulls[c], waves[c]
        by_turns = pull[features:] * wave[:features] - pull[:features] * wave[features:]
        np.dot(frequencies, 2 * np.pi * by_turns, total[c, 0])
    return total

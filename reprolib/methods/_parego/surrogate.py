"""Section 3.6: ordinary kriging, an error from the density of designs, and expected improvement."""

import math
from typing import Any

import numpy as np
from numba import njit
from scipy.spatial.distance import cdist

from reprolib._fastmath import FLAGS, exp
from reprolib._types import Array

# It keeps the kriging system regular when a design has been evaluated twice.
NUGGET = 1e-9
SCATTER, PARENTS, BROOD = 384, 6, 128


def bandwidth(U: Array) -> float:
    """Eq. 11: a hundredth of the mean span of a design's coordinates.

    That is zero for a single input, where the span of the cube takes its place.
    """
    return (float(np.ptp(U, axis=1).mean()) or 1.0) / 100


class Surrogate:
    """A model of fitness values (n,) at designs (n, d) of the unit cube. Lower is better.

    The variogram is a r^1.5. Its factor a cancels from the prediction, so nothing is left to fit.
    pending: further designs that count towards the density alone.
    """

    def __init__(self, U: Array, fitness: Array, pending: Array | None = None) -> None:
        count = len(U)
        system = np.ones((count + 1, count + 1))
        distances = cdist(U, U)
        system[:count, :count] = distances * np.sqrt(distances) - NUGGET * np.eye(count)
        system[count, count] = 0.0
        solution = np.linalg.solve(system, np.append(fitness, 0.0))
        sites = np.ascontiguousarray(U if pending is None else np.vstack([U, pending]))
        weights = np.append(solution[:count], np.zeros(len(sites) - count))
        self.bandwidth = bandwidth(U)
        self._ranked = U[np.argsort(fitness, kind="stable")]
        self._model = (sites, weights, solution[count], self.bandwidth)
        self._target = (float(fitness.min()), float(np.ptp(fitness)) or 1.0)

    def predict(self, candidates: Array) -> tuple[Array, Array]:
        """The kriging mean, and the square root of Eq. 12, which lies between 0 and 1."""
        return _predict(np.ascontiguousarray(candidates.T), self._model)

    def expected_improvement(self, candidates: Array) -> Array:
        """Below the best fitness, with the error scaled by the range of the fitness values."""
        return _improvement(np.ascontiguousarray(candidates.T), self._model, self._target)

    def maximise(self, rng: np.random.Generator) -> Array:
        """The design (1, d) of largest expected improvement, by an elitist evolution strategy.

        Half of the first sample is uniform, and half surrounds the model's own designs, since the
        peaks are narrow shells around them. The steps then shrink from round to round.
        """
        dimension, half = self._ranked.shape[1], SCATTER // 2
        pool = rng.random((dimension, SCATTER))
        near = self._ranked[np.arange(half) % len(self._ranked)].T
        pool[:, :half] = (near + 10 * self.bandwidth * (pool[:, :half] - 0.5)).clip(0, 1)
        uniforms = rng.random((5 + dimension, dimension, BROOD))
        return _evolve(pool, uniforms, self._model, self._target)[None]


@njit(cache=True, fastmath=FLAGS)
def _predict(columns: Array, model: Any) -> tuple[Array, Array]:
    sites, weights, constant, width = model
    dimension, count = columns.shape
    mean, kernels, squares = np.full(count, constant), np.zeros(count), np.empty(count)
    rate = -0.5 / width**2
    for site in range(len(sites)):
        squares[:] = 0.0
        for axis in range(dimension):
            centre = sites[site, axis]
            for k in range(count):
                squares[k] += (columns[axis, k] - centre) ** 2
        weight = weights[site]
        for k in range(count):
            distance = np.sqrt(squares[k])
            mean[k] += weight * distance * np.sqrt(distance)
        for k in range(count):
            kernels[k] += exp(rate * squares[k])
    volume = max(len(sites) * (2 * math.pi * width**2) ** (dimension / 2), 1e-100)
    return mean, np.arctan(volume / kernels) / (math.pi / 2)


@njit(cache=True, fastmath=FLAGS)
def _improvement(columns: Array, model: Any, target: Any) -> Array:
    best, scale = target
    values, error = _predict(columns, model)
    for k in range(len(values)):
        deviation = scale * error[k]
        z = (best - values[k]) / deviation
        below = math.erfc(-z / math.sqrt(2)) / 2
        values[k] = deviation * (z * below + exp(-z * z / 2) / math.sqrt(2 * math.pi))
    return values


@njit(cache=True)
def _evolve(pool: Array, uniforms: Array, model: Any, target: Any) -> Array:
    rounds, dimension, _ = uniforms.shape
    values = _improvement(pool, model, target)
    sizes = 1.2 * 10 ** np.linspace(0, 1, BROOD) / math.sqrt(dimension)
    parents, merits = np.zeros((dimension, PARENTS)), np.full(PARENTS, -np.inf)
    for turn in range(rounds + 1):
        weakest = merits.argmin()
        for k in range(len(values)):
            if values[k] > merits[weakest]:
                merits[weakest] = values[k]
                for axis in range(dimension):
                    parents[axis, weakest] = pool[axis, k]
                weakest = merits.argmin()
        if turn < rounds:
            scale, pool = 0.15 * 0.02 ** (turn / (rounds - 1)), np.empty((dimension, BROOD))
            for axis in range(dimension):
                for k in range(BROOD):
                    step = scale * sizes[k] * (uniforms[turn, axis, k] - 0.5)
                    pool[axis, k] = min(max(parents[axis, k % PARENTS] + step, 0.0), 1.0)
            values = _improvement(pool, model, target)
    return parents[:, merits.argmax()].copy()

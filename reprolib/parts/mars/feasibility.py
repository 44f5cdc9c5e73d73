"""Constraints: an outcome is worth its value where it is feasible, and a low `floor` elsewhere."""

from collections.abc import Callable

import numpy as np
from numba import njit

from reprolib.arrays import Array
from reprolib.numerics.compiled import compiled
from reprolib.parts.fastmath import FLAGS, exp
from reprolib.parts.mars.paths import Pullback

Weigh = Callable[[Array], tuple[Array, Pullback]]
"""From outputs (C, M + V, P, S), objectives and then slacks, to the values that a utility judges."""

TEMPERATURE = 1e-3
"""The width of the sigmoid that stands in for the feasibility indicator, in units of slack."""

SURELY = 30 * TEMPERATURE
"""A slack at which that sigmoid is 1, but for rounding."""


def unweighted(outputs: Array) -> tuple[Array, Pullback]:
    """The outputs unchanged, for a problem that has no constraints to weigh them by."""
    return outputs, lambda gradient: gradient


def weigh_objectives(pessimistic: Array) -> Weigh:
    """A function that blends each objective with a poor value, as far as the outcome is infeasible
    (Appendix A.4).

    pessimistic: low values (n, M, P, 1) of the observed designs. The floor is their least, or 0.
    """
    floor = np.minimum(pessimistic.min(axis=(0, 2, 3)), 0)

    def weigh(outputs: Array) -> tuple[Array, Pullback]:
        outputs = np.ascontiguousarray(outputs)
        weighted, chance = _weigh(outputs, floor)
        return weighted, lambda gradient: _weigh_pullback(outputs, floor, chance, gradient)

    return weigh


def weigh_scalar(pessimistic: Array, slopes: Array, origin: Array, augmentation: float) -> Weigh:
    """Scalarise first and weigh the scalar, as the authors' MARS and qNParEGO do."""
    weigh_one = weigh_objectives(_scalarise(pessimistic.copy(), slopes, origin, augmentation))

    def weigh(outputs: Array) -> tuple[Array, Pullback]:
        outputs = np.ascontiguousarray(outputs)
        weighted, pullback = weigh_one(_scalarise(outputs, slopes, origin, augmentation))
        return weighted, lambda gradient: _scalarise_pullback(
            outputs, slopes, origin, augmentation, pullback(gradient)
        )

    return weigh


@compiled(fastmath=FLAGS)
def _scalarise(outputs: Array, slopes: Array, origin: Array, augmentation: float) -> Array:
    """The objectives replaced by their Chebyshev scalar, (C, 1 + V, P, S)."""
    count, rows, size, paths = outputs.shape
    flat, out = (
        outputs.reshape(count, rows, -1),
        np.empty((count, 1 + rows - len(slopes), size * paths)),
    )
    for c in range(count):
        least, total = _least_and_total(flat[c], slopes, origin)
        for v in range(out.shape[1]):
            row, source = out[c, v], flat[c, len(slopes) - 1 + v]
            for k in range(len(row)):
                row[k] = source[k] if v else least[k] + augmentation * total[k]
    return out.reshape(count, -1, size, paths)


@compiled(fastmath=FLAGS)
def _scalarise_pullback(
    outputs: Array, slopes: Array, origin: Array, augmentation: float, gradient: Array
) -> Array:
    count, rows = outputs.shape[:2]
    flat, pulls = outputs.reshape(count, rows, -1), gradient.reshape(count, gradient.shape[1], -1)
    total = np.empty_like(flat)
    for c in range(count):
        least = _least_and_total(flat[c], slopes, origin)[0]
        for m in range(len(slopes)):
            row, out, pull, slope, zero = flat[c, m], total[c, m], pulls[c, 0], slopes[m], origin[m]
            for k in range(len(row)):
                out[k] = pull[k] * slope * ((slope * (row[k] - zero) == least[k]) + augmentation)
        for v in range(1, pulls.shape[1]):
            out, pull = total[c, len(slopes) - 1 + v], pulls[c, v]
            for k in range(len(out)):
                out[k] = pull[k]
    return total.reshape(outputs.shape)


@njit(inline="always", fastmath=FLAGS)
def _least_and_total(outputs: Array, slopes: Array, origin: Array) -> tuple[Array, Array]:
    least, total = np.full(outputs.shape[1], 1e300), np.zeros(outputs.shape[1])
    for m in range(len(slopes)):
        row, slope, zero = outputs[m], slopes[m], origin[m]
        for k in range(len(row)):
            term = slope * (row[k] - zero)
            least[k], total[k] = min(least[k], term), total[k] + term
    return least, total


@njit(inline="always", fastmath=FLAGS)
def _odds(slack: float) -> float:
    """The odds that each constraint is broken, from its slack.

    They are capped at e^60, so that a product of several stays finite.
    """
    return exp(min(slack * (-1 / TEMPERATURE), 60.0))


@compiled(fastmath=FLAGS, error_model="numpy")
def _weigh(outputs: Array, floor: Array) -> tuple[Array, Array]:
    """The weighted objectives, and the chance that each outcome is feasible."""
    count, rows, size, paths = outputs.shape
    flat = outputs.reshape(count, rows, -1)
    weighted, chance = np.empty((count, len(floor), size * paths)), np.ones((count, size * paths))
    for c in range(count):
        feasible = chance[c]
        for v in range(len(floor), rows):
            for start in range(0, size * paths, 256):
                slack, part, doubtful = flat[c, v, start : start + 256], feasible[start:], 0
                for k in range(len(slack)):
                    doubtful += slack[k] < SURELY
                for k in range(len(slack) if doubtful else 0):
                    part[k] /= 1 + _odds(slack[k])
        for m in range(len(floor)):
            row, out, low = flat[c, m], weighted[c, m], floor[m]
            for k in range(len(row)):
                out[k] = max(row[k] - low, 0.0) * feasible[k] + low
    return weighted.reshape(count, len(floor), size, paths), chance


@compiled(fastmath=FLAGS, error_model="numpy")
def _weigh_pullback(outputs: Array, floor: Array, chance: Array, gradient: Array) -> Array:
    count, rows = outputs.shape[:2]
    flat, slopes = outputs.reshape(count, rows, -1), gradient.reshape(count, len(floor), -1)
    total, by_log_chance = np.zeros_like(flat), np.empty(flat.shape[2])
    for c in range(count):
        by_log_chance[:], feasible = 0.0, chance[c]
        for m in range(len(floor)):
            row, slope, out, low = flat[c, m], slopes[c, m], total[c, m], floor[m]
            for k in range(len(row)):
                out[k] = slope[k] * feasible[k] if row[k] >= low else 0.0
                by_log_chance[k] += out[k] * (row[k] - low) / TEMPERATURE
        for v in range(len(floor), rows):
            for start in range(0, flat.shape[2], 256):
                slack, out = flat[c, v, start : start + 256], total[c, v, start:]
                pull, doubtful = by_log_chance[start:], 0
                for k in range(len(slack)):
                    doubtful += (slack[k] < SURELY) & (pull[k] != 0)
                for k in range(len(slack) if doubtful else 0):
                    odds = _odds(slack[k])
                    out[k] = pull[k] * odds / (1 + odds)
    return total.reshape(outputs.shape)

"""The authors' maximiser, that of BoTorch 0.6: 20 starts from raw samples, climbed five at a time.

One run of L-BFGS-B climbs the sum of five starts' values. A kink or a cliff under any of them ends
that run for all five, so the search often stops short of a peak. The paper's regrets depend on that.
"""

from typing import Protocol

import numpy as np

from reprolib.arrays import Array
from reprolib.numerics.sampling import sobol
from reprolib.parts.lbfgsb import FINISHED_ITERATION, WANTS_VALUE, Minimiser

RAW_SAMPLES, STARTS, GROUP, ITERATIONS = 1024, 20, 5, 200

_FLAT = 1e-14
_PATIENCE, _OUTLOOK, _WORTHWHILE = 30, 3, 0.005


class Objective(Protocol):
    """A function on the unit cube. If it is `costly`, runs that lead nowhere are cut short."""

    dimension: int
    costly: bool

    def survey(self, U: Array) -> Array:
        """The values (C,) of many points (C, d). Those far below the best may be given as 0."""

    def slopes(self, U: Array) -> tuple[Array, Array]:
        """The values (C,) of a few points, and their gradients (C, d)."""


def maximise(objective: Objective, rng: np.random.Generator) -> tuple[Array, float]:
    """The best point found, (d,), and its value."""
    points, values = climb(objective, choose_starts(objective, rng))
    return points[values.argmax()], float(values.max())


def choose_starts(objective: Objective, rng: np.random.Generator) -> Array:
    """Raw samples, drawn with weights exp(z-score of the value), and always with the best one.

    If all values are equal the starts are random, and so is the design. BoTorch 0.6 has a loop that
    would try more samples, but it waits for a warning that BoTorch itself silences on import.
    """
    samples = sobol(RAW_SAMPLES, objective.dimension, rng)
    values = objective.survey(samples)
    if np.ptp(values) < 1e-150:
        return rng.permutation(samples)[:STARTS]
    # Sorting with Gumbel noise is drawing without replacement.
    scores = (values - values.mean()) / values.std() + rng.gumbel(size=len(values))
    chosen = np.argsort(-scores)[:STARTS]
    if values.argmax() not in chosen:
        chosen[-1] = values.argmax()
    return samples[chosen]


def climb(objective: Objective, starts: Array) -> tuple[Array, Array]:
    """Where the starts end, and their values. The runs keep in step, and so share evaluations."""
    points, (values, gradients) = starts.copy(), objective.slopes(starts)
    # A start on a plateau never moves, so it need not be evaluated again.
    moving = np.abs(gradients).max(axis=1) > _FLAT
    groups = [rows[moving[rows]] for rows in np.arange(len(starts)).reshape(-1, GROUP)]
    runs = [_Run(rows, points, values, gradients) for rows in groups if len(rows)]
    while runs := [run for run in runs if run.advance(points, values)]:
        found = objective.slopes(np.concatenate([run.trial for run in runs]))
        start, best = 0, values.max()
        for run in runs:
            end = start + len(run.rows)
            run.values, run.gradients, start = found[0][start:end], found[1][start:end], end
        if objective.costly:
            runs = [run for run in runs if run.may_beat(best, values)]
    return points, values


class _Run:
    """One run of L-BFGS-B, which climbs the sum of the values of some rows of the points."""

    def __init__(self, rows: Array, points: Array, values: Array, gradients: Array) -> None:
        self.rows = rows
        self.trial = points[rows]
        self.values, self.gradients = values[rows], gradients[rows]
        self.iterations = 0
        self.history = [self.values]
        flat = self.trial.reshape(-1)
        self.minimiser = Minimiser(flat, np.zeros_like(flat), np.ones_like(flat))
        self._tell()

    def advance(self, points: Array, values: Array) -> bool:
        """Move `trial` to the next place to evaluate, if any. Accepted steps go into the arrays."""
        while (answer := self._tell()) == FINISHED_ITERATION:
            points[self.rows], values[self.rows] = self.trial, self.values
            self.iterations += 1
            if self.iterations == ITERATIONS:
                return False
        return answer == WANTS_VALUE

    def may_beat(self, best: float, values: Array) -> bool:
        """Whether a member would pass `best` if it kept its recent pace for a good while."""
        self.history.append(now := values[self.rows])
        if len(self.history) <= _PATIENCE:
            return True
        rise = np.maximum(now - self.history[-1 - _PATIENCE], 0)
        return (now + _OUTLOOK * rise).max() > best * (1 + _WORTHWHILE)

    def _tell(self) -> int:
        return self.minimiser.tell(-sum(self.values.tolist()), -self.gradients.ravel())

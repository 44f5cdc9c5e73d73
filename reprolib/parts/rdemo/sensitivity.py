"""Section 2.1 of Goulart et al. (2017): worst-case sensitivity from a few neighbours.

A place in a design's neighbourhood is a point of the unit cube, with one coordinate for each
uncertain input. Arrays of places are (inputs, designs, neighbours), so that inner loops are long.
"""

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.noise import InputNoise


class Neighbourhood:
    """Eq. 3's box, derived from input noise.

    Each marginal spans its support, or its central `coverage` interval if that is unbounded. The
    noise's mixing and scale then carry this box to each design, as they would carry a draw.
    """

    def __init__(self, noise: InputNoise, coverage: float = 0.95) -> None:
        self._noise = noise
        self._inputs = [i for i, marginal in enumerate(noise.marginals) if marginal is not None]
        low, high = noise.box(coverage)[:, self._inputs]
        self._low, self._width = low, high - low
        self.size = len(self._inputs)
        self._origin = -low / np.where(high > low, high - low, 1.0)

    def sample(self, count: int, neighbours: int, rng: np.random.Generator) -> Array:
        """Draw the neighbours' places within the box, uniformly: (size, count, neighbours).

        Each has sixteen bits, which are quick to draw.
        """
        total = self.size * count * neighbours
        bits = rng.bit_generator.random_raw(total // 4 + 1).view(np.uint16)[:total]
        return (bits / np.float32(2**16 - 1)).reshape(self.size, count, neighbours)

    def designs(self, X: Array, places: Array, lead: Array | None = None) -> Array:
        """The points (k N, d) at places (size, k, N) around designs (k, d), design by design.

        lead: rows to put before them. Joining the two afterwards would copy megabytes.
        """
        from reprolib.parts.rdemo.kernels import place

        lead = X[:0] if lead is None else lead
        columns = np.empty((X.shape[1], len(lead) + places[0].size))
        columns[:, : len(lead)] = lead.T
        if self._noise.is_independent and self.size == len(columns):
            place(np.ascontiguousarray(X + self._low), self._width, places, columns, len(lead))
            return columns.T
        draws = np.zeros((*places.shape[1:], len(columns)))
        draws[..., self._inputs] = self._low + self._width * places.transpose(1, 2, 0)
        if self._noise.mixing is not None:
            draws = draws @ self._noise.mixing.T
        columns[:, len(lead) :] = self._noise.perturb(X, draws).reshape(-1, len(columns)).T
        return columns.T

    def crosses(self, X: Array, bounds: Array) -> Array:
        """Whether the neighbourhood of each design (k, d) reaches beyond the bounds (2, d)."""
        # Each edge of the box adds its own shift, so the extremes follow from one corner's edges.
        edges = np.eye(self.size, self.size + 1, 1, dtype=np.float32)[:, None].repeat(len(X), axis=1)
        points = self.designs(X, edges).reshape(len(X), self.size + 1, X.shape[1])
        corner, shifts = points[:, 0], points[:, 1:] - points[:, :1]
        low, high = corner + shifts.clip(max=0).sum(axis=1), corner + shifts.clip(min=0).sum(axis=1)
        return ((low < bounds[0]) | (high > bounds[1])).any(axis=1)

    def slopes(self, places: Array, changes: Array) -> Array:
        """Each design's regression coefficients (k, size, M), fitted to it and its neighbours.

        changes: the neighbours' costs minus the design's, (M, k, N). NaN marks a missing neighbour.
        """
        from reprolib.parts.rdemo.kernels import regress

        return regress(places, self._origin, np.ascontiguousarray(changes))


def worst_corners(coefficients: Array) -> Array:
    """Eq. 9, solved by the signs of the coefficients: a place for each objective, (size, k, M)."""
    return (coefficients > 0).transpose(1, 0, 2).astype(np.float32, order="C")


def sensitivity(worst: Array, nominal: Array, *, absolute: bool = False) -> Array:
    """Eq. 7 for effective and nominal values (k, M), or its numerator alone (footnote 2)."""
    change = np.abs(worst - nominal)
    if absolute:
        return change
    if (zero := (nominal == 0).any(axis=0)).any():
        raise UsageError(
            f"Objective {zero.argmax() + 1} is zero at a design, so its relative sensitivity is "
            "undefined. Use the absolute form: absolute=True, with eta in the objective's units."
        )
    return change / np.abs(nominal)

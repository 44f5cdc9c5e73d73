"""The designs that a study allows, in three forms.

X holds the inputs in their own units, and a category as the number of its label. U is a point of the
unit cube, which is where searches move. Features are what the GPs see.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.study.spec import Input, Study

# This puts two categories about as far apart as half the range of a continuous input.
_CATEGORY = 0.35
_SWEEPS = 200
_TINY = 1e-300
# A value is an outlier if its gap from the others is over this many times their range.
_APART = 3

ALIKE = 0.02
"""Two designs count as the same if none of their features differ by this much."""


class Space:
    """The allowed designs, and the conversions between their three forms.

    earlier: the designs that have been run. Features are scaled to cover them, so that the runs
    still count when the bounds are narrowed or an input is fixed.
    """

    def __init__(self, study: Study, earlier: Array | None = None) -> None:
        self.inputs = study.inputs
        self.sums = study.sums
        self.summed = [i for total in self.sums for i in total.members]
        self.levels = np.array([item.levels for item in self.inputs])
        self.low = np.array([item.low for item in self.inputs], float)
        self.high = np.array([item.high for item in self.inputs], float)
        self.span = self.high - self.low
        # A fixed input has no range to scale it by, so we use its absolute value, or 1.
        self.width = np.array([i.high - i.low or abs(i.low) or 1.0 for i in self.inputs])
        self._origin, self._stretch = self._cover(
            np.array([self.low]) if earlier is None else earlier
        )
        self.plain = study.plain and bool((self._stretch == 1).all())
        """Whether a design's features are its point in the unit cube."""

    def scaled(self, X: Array) -> Array:
        """Each input (..., d) on its own scale, from 0 at its lower bound to 1 at its upper."""
        S = (X - self.low) / self.width
        for i, item in enumerate(self.inputs):
            if item.log:
                S[..., i] = np.log(X[..., i].clip(_TINY) / item.low) / self._log_width(i)
        return S

    def features(self, X: Array) -> Array:
        """The scaled inputs, with a column for each label of a category, as labels have no order."""
        S = (self.scaled(X) - self._origin) / self._stretch
        if not any(item.labels for item in self.inputs):
            return S
        columns = [
            _CATEGORY * (X[..., [i]] == np.arange(len(item.labels))) if item.labels else S[..., [i]]
            for i, item in enumerate(self.inputs)
        ]
        return np.concatenate(columns, axis=-1)

    def setting(self, i: int, features: Array) -> Array:
        """The numeric input number i, in its own units, read back from features (..., D)."""
        column = sum(len(item.labels) or 1 for item in self.inputs[:i])
        scaled = self._origin[i] + self._stretch[i] * features[..., column]
        if self.inputs[i].log:
            return self.low[i] * np.exp(scaled * self._log_width(i))
        return self.low[i] + scaled * self.width[i]

    def to_unit(self, X: Array) -> Array:
        """Points that `from_unit` takes back to the designs, if they are allowed."""
        U = self.scaled(X)
        beyond = U - self.scaled(X.clip(self.low, self.high))
        for i, item in enumerate(self.inputs):
            if _has_even_slots(item):
                place = _place(item, X[:, i].clip(item.low, item.high))
                U[:, i] = (place + 0.5) / item.levels + beyond[:, i]
        return U

    def nearest(self, X: Array) -> tuple[Array, Array]:
        """The allowed design that is nearest to each of X, and whether it is within `ALIKE` of it."""
        allowed = self.from_unit(self.to_unit(X))
        gaps = np.abs(self.features(allowed) - self.features(X)).max(axis=1)
        return np.where(gaps[:, None] < 1e-9, X, allowed), gaps < ALIKE

    def from_unit(self, U: Array) -> Array:
        """An allowed design for each point (n, d) of the unit cube."""
        X = self._attempt(U)
        for row in np.flatnonzero(~self.meets_sums(X)):
            distances = np.linalg.norm((self._allowed - X[row]) / self.width, axis=1)
            X[row] = self._allowed[distances.argmin()]
        return X

    def rounded(self, X: Array) -> Array:
        """Round designs to about 1e-4 of each range (five digits if log), unless a sum breaks."""
        tidy = self._settle(X, np.flatnonzero(self.levels == 0), _round)
        return np.where(self.meets_sums(tidy)[:, None], tidy, X)

    def labelled(self, X: Array) -> Array:
        """Designs as a user writes them. With a category, the array holds objects."""
        shown = X.astype(object if any(item.labels for item in self.inputs) else float)
        for i, item in enumerate(self.inputs):
            if item.labels:
                shown[:, i] = [item.labels[int(x)] for x in X[:, i]]
        return shown

    def realised(self, X: Array, draws: Array, *, floor: bool = True) -> Array:
        """What designs (n, d) become under draws (k, d) of the noise, (n, k, d).

        In a mixture, each ingredient is dosed with its own error, and the blend is then brought
        back to its total. So an error in one ingredient moves the shares of all.

        floor: keep an input that is never set below zero, such as a dose, from straying below it.
        """
        made = X[:, None] + draws
        for total in self.sums:
            if total.is_mixture:
                members = list(total.members)
                empty = np.minimum(self.low[members], 0)
                doses = (made[..., members] - empty).clip(_TINY)
                shares = doses / doses.sum(axis=-1, keepdims=True)
                made[..., members] = empty + shares * (total.low / total.weights[0] - empty.sum())
        logs = [item.log for item in self.inputs]
        made[..., logs] = np.maximum(made[..., logs], X[:, None, logs] / 10)
        if floor:
            made = np.maximum(made, np.where(self.low >= 0, np.minimum(X, 0), -np.inf)[:, None])
        return made

    def extent(self, X: Array) -> tuple[Array, Array]:
        """The lowest and the highest value of each input that lies within the bounds or the runs X.

        An input with steps or choices reaches half a step beyond its first and last value.
        """
        low, high = self.low.copy(), self.high.copy()
        for i, item in enumerate(self.inputs):
            gaps = np.diff(item.choices) if item.choices[1:] else [item.step]
            low[i] -= gaps[0] / 2
            high[i] += gaps[-1] / 2
        spare = 1e-9 * self.width
        return np.minimum(low, X.min(axis=0)) - spare, np.maximum(high, X.max(axis=0)) + spare

    def meets_sums(self, X: Array, tolerance: float = 1e-9) -> Array:
        """Which designs keep every limit on a sum, to within a share of its largest range."""
        met = np.ones(len(X), dtype=bool)
        for total in self.sums:
            members = list(total.members)
            weights = np.array(total.weights)
            value = X[:, members] @ weights
            spare = tolerance * (self.span[members] * abs(weights)).max()
            met &= (value >= total.low - spare) & (value <= total.high + spare)
        return met

    def _log_width(self, i: int) -> float:
        return math.log1p(self.width[i] / self.low[i])

    def _cover(self, X: Array) -> tuple[Array, Array]:
        """For each input, the start and the length of the range to which features are scaled.

        The range covers the bounds and the earlier designs X, apart from a few far-off values that
        look like slips of typing.
        """
        starts = np.zeros(len(self.inputs))
        ends = (self.span > 0).astype(float)
        for i, (item, column) in enumerate(zip(self.inputs, self.scaled(X).T, strict=True)):
            values = usual(column[X[:, i] > 0] if item.log else column)
            starts[i] = values.min(initial=starts[i])
            ends[i] = values.max(initial=ends[i])
        return starts, np.where(ends > starts, ends - starts, 1.0)

    @cached_property
    def _allowed(self) -> Array:
        """Designs to fall back on where steps and sums are hard to meet together."""
        X = self._attempt(np.random.default_rng(0).random((2048, len(self.inputs))))
        if not (met := self.meets_sums(X)).any():
            raise UsageError("No design was found that meets the sums. Check the bounds and steps.")
        return X[met]

    def _attempt(self, U: Array) -> Array:
        """Turn points of the unit cube into designs on the allowed steps. A few may miss a sum."""
        U = U.clip(0, 1)
        X = self.low + U * self.span
        for i, item in enumerate(self.inputs):
            if _has_even_slots(item):
                X[:, i] = _level(item, np.floor(U[:, i] * item.levels))
            elif item.log:
                X[:, i] = item.low * (item.high / item.low) ** U[:, i]
        X = self._rescale(X.clip(self.low, self.high), np.ones(len(self.inputs), dtype=bool))
        return self._settle(X, np.flatnonzero(self.levels), _nearest_level)

    def _settle(self, X: Array, places: Array, nearest: Callable[[Input, Array], Array]) -> Array:
        """Round the inputs `places`, coarsest first. After each, rescale the rest to keep sums."""
        X = X.copy()
        free = self.levels == 0
        free[places] = True
        for i in sorted(places, key=lambda i: -self.span[i] / max(self.levels[i] - 1, 1)):
            X[:, i] = nearest(self.inputs[i], X[:, i])
            free[i] = False
            if i in self.summed:
                X = self._rescale(X, free)
        return X

    def _rescale(self, X: Array, free: Array) -> Array:
        """Meet each sum by scaling its free inputs. Sums that share an input take turns.

        An input is scaled from its lower bound, or from its upper one if its weight is negative.
        """
        overlap = len(set(self.summed)) < len(self.summed)
        for _ in range(_SWEEPS if overlap else 1):
            before = X.copy()
            for total in self.sums:
                members, weights = np.array(total.members), np.array(total.weights)
                value = _total(X[:, members] * weights)
                moved, weights = members[free[members]], weights[free[members]]
                least = np.where(weights > 0, self.low[moved], self.high[moved])
                above = (X[:, moved] - least) * weights
                span = self.span[moved] * abs(weights)
                wanted = (_total(above) + value.clip(total.low, total.high) - value).clip(0)
                above = np.minimum(above / _total(above).clip(_TINY) * wanted, span)
                room = _total(span - above)
                above += (span - above) * (wanted - _total(above)).clip(0, room) / room.clip(_TINY)
                X[:, moved] = least + above / weights
            if (np.abs(X - before) <= 1e-12 * self.span).all():
                break
        return X


def usual(values: Array) -> Array:
    """The values in rising order, without a few outliers that lie far from all the rest."""
    if len(values) > 5:
        values = values[np.argsort(np.abs(values - np.median(values)))]
        ranges = np.maximum.accumulate(values) - np.minimum.accumulate(values)
        fewest = max(5, len(values) - max(3, len(values) // 20))
        for count in range(fewest, len(values)):
            if ranges[count] > (1 + _APART) * ranges[count - 1]:
                return np.sort(values[:count])
    return np.sort(values)


def _total(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)


def _has_even_slots(item: Input) -> bool:
    """Whether each allowed value takes an equal share of the unit interval."""
    return bool(item.choices or (item.step and not item.log))


def _place(item: Input, x: Array) -> Array:
    """Where values lie among the allowed ones: 0 at the first, 1 at the second, and so on."""
    if item.step:
        return (x - item.low) / item.step
    return np.interp(x, item.choices, np.arange(item.levels))


def _nearest_level(item: Input, x: Array) -> Array:
    return _level(item, np.rint(_place(item, x)))


def _level(item: Input, index: Array) -> Any:
    """The allowed values at these indices, rounded so that 0.1 * 3 gives 0.3."""
    index = index.clip(0, item.levels - 1)
    if not item.step:
        return np.array(item.choices)[index.astype(int)]
    digits = 13 - math.ceil(math.log10(max(abs(item.low), abs(item.high))))
    return np.round(item.low + item.step * index, digits) + 0.0


def _round(item: Input, x: Array) -> Array:
    sizes = np.minimum(x if item.log else np.full(len(x), np.inf), item.high - item.low)
    digits = 4 - np.floor(np.log10(sizes) + 1e-9).astype(int)
    return np.clip(list(map(round, x.tolist(), digits.tolist())), item.low, item.high)

"""A study's runs as arrays, and the space of designs that they lie in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reprolib._study.spec import Study, check_size
from reprolib._types import Array


@dataclass(frozen=True)
class Runs:
    """table: a row for each run, with its inputs and then its results. rows: what to call each."""

    study: Study
    table: Array
    rows: Array

    @classmethod
    def of(cls, study: Study, table: ArrayLike, rows: Sequence[int] | None = None) -> "Runs":
        width = len(study.inputs) + len(study.output_names)
        values = np.array(table, dtype=float).reshape(-1, width)
        check_size(len(values))
        return cls(study, values, np.arange(len(values)) if rows is None else np.array(rows))

    @cached_property
    def bounds(self) -> Array:
        return np.array([(item.low, item.high) for item in self.study.inputs]).T

    @cached_property
    def U(self) -> Array:
        """The designs, in coordinates where the bounds are the unit cube."""
        return (self.table[:, : len(self.study.inputs)] - self.bounds[0]) / np.ptp(
            self.bounds, axis=0
        )

    @cached_property
    def pending(self) -> Array:
        """Which runs lack a result: they are under way, or they failed."""
        return ~np.isfinite(self.table).all(axis=1)

    @cached_property
    def done(self) -> Array:
        """Which runs a model learns from: complete, and within one range of the bounds."""
        return ~self.pending & (np.abs(self.U - 0.5) <= 1.5).all(axis=1)

    @cached_property
    def Y(self) -> Array:
        """The objectives of the runs that are done, in their own units and sign."""
        return self.table[self.done, len(self.study.inputs) :][:, : len(self.study.objectives)]

    @cached_property
    def slack(self) -> Array:
        """Their constraint slacks, which are negative where a limit is broken."""
        names, limits = self.study.input_names + self.study.output_names, self.study.limits
        values = self.table[self.done][:, [names.index(limit.name) for limit in limits]]
        return (values - [limit.level for limit in limits]) * [limit.sign for limit in limits]

    @property
    def feasible(self) -> Array:
        return (self.slack >= 0).all(axis=1)

    def designs(self, U: Array) -> Array:
        """Points of the unit cube in the inputs' own units, to a ten-thousandth of each range."""
        span = np.ptp(self.bounds, axis=0)
        digits = [4 - math.floor(math.log10(width) + 1e-9) for width in span]
        X = self.bounds[0] + U * span
        rounded = [[round(float(x), n) for x, n in zip(row, digits, strict=True)] for row in X]
        return np.clip(np.reshape(rounded, U.shape), *self.bounds)

    def notes(self) -> list[str]:
        """What a user should know about the runs."""
        outside = (np.abs(self.U - 0.5) > 0.5 + 1e-9).any(axis=1)
        findings = {
            "Pending or failed, so not used and not suggested again": self.pending,
            "Outside the bounds, but used": outside & self.done,
            "Far outside the bounds, so not used": ~self.pending & ~self.done,
        }
        notes = [f"{len(self.table)} runs, {self.done.sum()} with results to learn from."]
        for finding, mask in findings.items():
            if rows := [str(row) for row in self.rows[mask]]:
                listed = ", ".join(rows[:20]) + (f" and {len(rows) - 20} more" if rows[20:] else "")
                notes.append(f"{finding}: row{'s' if rows[1:] else ''} {listed}.")
        return notes

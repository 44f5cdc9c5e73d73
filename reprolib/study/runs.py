"""A study's runs as arrays: which are done, pending or failed, and which values cannot be trusted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reprolib.arrays import Array
from reprolib.study.space import Space, usual
from reprolib.study.spec import Study, check_size

# A value that is worse than all the others by this many times their range is a code for failure.
_RUINOUS = 10


class Suspect(NamedTuple):
    """A result that the other runs contradict, by its run and its column.

    expected: what they predict in its place.
    """

    run: int
    column: int
    expected: float


@dataclass(frozen=True)
class Runs:
    """A study's runs so far, and which of their results can be learnt from.

    table: a row for each run, with its inputs and then its results. rows: its row number in notes.

    A result is NaN if it has not been measured, and infinite if the run failed.
    suspects: the results that the other runs contradict, and that are left out.
    """

    study: Study
    table: Array
    rows: Array
    suspects: tuple[Suspect, ...] = ()

    @classmethod
    def of(cls, study: Study, table: ArrayLike, rows: Sequence[int | str] | None = None) -> "Runs":
        width = len(study.inputs) + len(study.output_names)
        values = np.array(table, dtype=float).reshape(-1, width)
        runs = cls(study, values, np.arange(len(values)) if rows is None else np.array(rows))
        check_size(len(distinct(runs.X)[0]), len(values))
        return runs

    def with_pending(self, X: Array) -> "Runs":
        """These runs, and then some designs that have no results yet."""
        blanks = np.full((len(X), len(self.study.output_names)), np.nan)
        return Runs.of(self.study, np.vstack([self.table, np.hstack([X, blanks])]))

    @cached_property
    def space(self) -> Space:
        return Space(self.study, distinct(self.X)[0])

    @property
    def X(self) -> Array:
        return self.table[:, : len(self.study.inputs)]

    @cached_property
    def U(self) -> Array:
        return self.space.to_unit(self.X)

    @cached_property
    def values(self) -> Array:
        """The results that a model learns from, (n, K).

        NaN replaces a result that is missing, failed or suspect, or whose run is far out of bounds.
        """
        values = np.where(self._ruinous, np.nan, self._measured)
        for run, column, _ in self.suspects:
            values[run, column] = np.nan
        return values

    def column(self, name: str) -> Array:
        """One input or result in each run, (n,). A result is NaN in the runs where `values` is."""
        names = self.study.input_names + self.study.output_names
        return np.hstack([self.X, self.values])[:, names.index(name)]

    def measured(self, run: int) -> dict[str, float]:
        """A run's inputs and results by name, suspect or not, and NaN where it has none."""
        values = np.concatenate([self.X[run], self._measured[run]])
        return dict(zip(self.study.input_names + self.study.output_names, values, strict=True))

    @cached_property
    def warnings(self) -> list[int]:
        """The runs with a suspect result that is worse than expected. Searches avoid them."""
        return [
            run
            for run, column, expected in self.suspects
            if self._is_worse(column, self.results[run, column], expected)
        ]

    @cached_property
    def unconfirmed(self) -> list[Suspect]:
        """The suspect results that are better than expected, feasible, and not repeated yet."""
        found = []
        for suspect in self.suspects:
            run, column, expected = suspect
            value = self.results[run, column]
            name = self.study.output_names[column]
            goals = [objective for objective in self.study.objectives if objective.name == name]
            better = any(goal.merit(value) > goal.merit(np.array(expected)) for goal in goals)
            untested = np.isnan(self.results[self.repeats(run), column]).all()
            low, high = self.study.ranges.get(name, (-np.inf, np.inf))
            if better and untested and low <= value <= high and not self.infeasible[run]:
                found.append(suspect)
        return found

    def repeats(self, run: int) -> Array:
        """The other runs that repeat this one: at its design, or at the nearest allowed one."""
        allowed, alike = self.space.nearest(self.X[[run]])
        same = np.equal(self.X, self.X[run]).all(axis=1)
        same |= alike & np.isclose(self.X, self.space.rounded(allowed), rtol=1e-12).all(axis=1)
        same[run] = False
        return np.flatnonzero(same)

    @cached_property
    def done(self) -> Array:
        """Which runs have a result to learn from."""
        return np.isfinite(self.values).any(axis=1)

    @cached_property
    def failed(self) -> Array:
        """Which runs are marked as failed, or have a value so bad that it must stand for failure."""
        return self._near & (np.isinf(self.results) | self._ruinous).any(axis=1)

    @cached_property
    def pending(self) -> Array:
        return np.isnan(self.results).all(axis=1)

    @cached_property
    def designs(self) -> int:
        """How many different designs have a result."""
        return len(distinct(self.X[self.done])[0])

    @cached_property
    def unmeasured(self) -> list[str]:
        """The results that are known at fewer than two designs, which is too few for a model."""
        known = [len(distinct(self.X[np.isfinite(column)])[0]) for column in self.values.T]
        return [name for name, count in zip(self.study.output_names, known, strict=True) if count < 2]

    @cached_property
    def infeasible(self) -> Array:
        """Which runs are known to break a constraint."""
        broken = np.zeros(len(self.table), dtype=bool)
        for limit in self.study.limits:
            broken |= limit.sign * (self.column(limit.name) - limit.level) < 0
        return broken

    def notes(self) -> list[str]:
        """What a user should know about the runs."""
        marked = np.isinf(self.results).any(axis=1)
        blank = np.isnan(self.results).any(axis=1)
        findings = {
            "Pending, so taken as under way (write 'failed' as a failed run's result)": self.pending,
            "Failed, so the search learns to avoid such designs": marked & self._near,
            "Some results are missing, and the others are used": blank & self.done & ~marked,
            "Outside the limits on sums, but used": self.done & ~self.space.meets_sums(self.X, 0.02),
            "Far outside the bounds and the other runs, so not used": ~self.pending & ~self._near,
        }
        for item, column in zip(self.study.inputs, self.X.T, strict=True):
            outside = self.done & ((column < item.low) | (column > item.high))
            if item.labels:
                gone = _listed(f"'{item.labels[int(x)]}'" for x in np.unique(column[outside]))
                findings[f"'{item.name}' can no longer be {gone}, but these runs count"] = outside
            else:
                findings[f"'{item.name}' is outside its bounds, but these runs count"] = outside
        for k, name in enumerate(self.study.output_names):
            if (mask := self._ruinous[:, k]).any():
                shown = _listed(f"{value:g}" for value in np.unique(self.results[mask, k]))
                fate = "so it is left out and counts as a failure"
                findings[f"'{name}' = {shown} is far worse than in all other runs, {fate}"] = mask
        for suspect in self.suspects:
            name = self.study.output_names[suspect.column]
            finding = f"'{name}' = {self.results[suspect.run, suspect.column]:g} is far "
            if suspect in self.unconfirmed:
                finding += "better than the other runs predict, and unconfirmed. If it is no slip "
                finding += "of typing, repeat that run next"
            else:
                finding += "from what the other runs predict, so it is suspect, and left out until "
                finding += "a repeat agrees. Check it"
            findings.setdefault(finding, np.zeros(len(self.table), bool))[suspect.run] = True
        repeats = f", at {self.designs} designs" if self.designs < self.done.sum() else ""
        notes = [f"{len(self.table)} runs, {self.done.sum()} with results to learn from{repeats}."]
        for finding, mask in findings.items():
            if mask.any():
                notes.append(f"{finding}: {name_rows(self.rows[mask])}.")
        return notes + self._undeclared_sums()

    @property
    def results(self) -> Array:
        """All results as the user gave them, (n, K)."""
        return self.table[:, len(self.study.inputs) :]

    @cached_property
    def _near(self) -> Array:
        """Which runs are close enough to use: outside the features' 0 to 1 by at most 1."""
        return (np.abs(self.space.features(self.X) - 0.5) <= 1.5).all(axis=1)

    @cached_property
    def _measured(self) -> Array:
        return np.where(self._near[:, None] & np.isfinite(self.results), self.results, np.nan)

    @cached_property
    def _ruinous(self) -> Array:
        """Which values (n, K) are so bad that they must be a code for failure, such as 9999."""
        mask = np.zeros(self._measured.shape, bool)
        points = self.space.features(self.X)
        for k, column in enumerate(self._measured.T):
            # A code such as 9999 counts once here, however many runs hold it.
            values = np.unique(column[np.isfinite(column)])
            kept = usual(values)
            if len(kept) == len(values):
                continue
            gap = np.maximum(kept[0] - column, column - kept[-1]) / np.ptp(kept)
            # When most runs crowd near an optimum, a far one may be worse by its distance squared.
            distances = np.linalg.norm(points - points[gap <= 0].mean(axis=0), axis=1)
            gap /= np.maximum(distances / max(distances[gap <= 0].max(), 1e-9), 1) ** 2
            # If results span powers of ten, a value up to as many powers higher is not a code.
            in_tail = (kept[0] > 0) & (column > 0) & (column * kept[0] < kept[-1] ** 2)
            mask[:, k] = self._is_worse(k, column, np.median(kept)) & (gap > _RUINOUS) & ~in_tail
        return mask

    def _is_worse(self, column: int, values: Array, other: Any) -> Array:
        """Whether values of a result are worse than another, for an objective or for a limit."""
        name = self.study.output_names[column]
        worse = [o.merit(values) < o.merit(other) for o in self.study.objectives if o.name == name]
        worse += [c.sign * (values - other) < 0 for c in self.study.limits if c.name == name]
        return np.any(worse, axis=0)

    def _undeclared_sums(self) -> list[str]:
        """Notes on inputs whose sum never varies. Regressing each on the others finds them."""
        X = distinct(self.X[self.done])[0]
        names = self.study.input_names
        if len(X) < 5:
            return []
        places = [i for i, item in enumerate(self.study.inputs) if not item.labels]
        places = [i for i in places if np.ptp(X[:, i]) > 0 and i not in self.space.summed]
        centred = X - X.mean(axis=0)
        notes = []
        while len(places) > 1:
            first, *places = places
            slopes = np.linalg.lstsq(centred[:, places], -centred[:, first], rcond=1e-9)[0]
            members = [first, *np.array(places)[np.abs(slopes - 1) < 0.4]]
            total = X[:, members].sum(axis=1)
            if total.std() < 0.03 * X[:, members].std(axis=0).max():
                level = f"{np.median(total):.4g}"
                notes.append(
                    f"In every run {' + '.join(names[i] for i in members)} = {level}, but new "
                    "designs need not keep that sum. If they must, add a table [sums.NAME] with "
                    f"these inputs and equals = {level}."
                )
                places = [i for i in places if i not in members]
        return notes


def distinct(X: Array) -> tuple[Array, Array]:
    """The different rows in the order of their first appearance, and each row's index among them."""
    _, first, groups = np.unique(X, axis=0, return_index=True, return_inverse=True)
    return X[np.sort(first)], np.argsort(np.argsort(first))[groups.ravel()]


def name_rows(rows: Array | Sequence[int]) -> str:
    noun = "rows" if len(rows) > 1 else "row"
    return f"{noun} {_listed(map(str, rows))}"


def _listed(words: Iterable[str]) -> str:
    every = list(words)
    text = ", ".join(every[:20])
    return f"{text} and {len(every) - 20} more" if len(every) > 20 else text

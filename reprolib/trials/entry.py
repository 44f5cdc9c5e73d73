"""The rules under which a user's method enters one of a paper's comparisons."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reprolib import methods
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Method, Value
from reprolib.metrics import is_nondominated
from reprolib.problems.problem import DEFAULT_RULE, Problem

_MANY = 2000
"""Past this many evaluations, an entrant is scored only each time that their count has doubled."""


@dataclass(frozen=True)
class Entry:
    """How a paper starts a search, and how it arrives at the set that is scored.

    start: the method whose initial design an entrant gets.
    choice: the paper's final choice, in words.
    chooser: the method that makes this choice from an entrant's evaluations, with its `settings`.
        With none, the set is every evaluated design or, given `most`, that many non-dominated ones.
    also: the chooser's other rules that the paper compares, each with its name in words.
    most, evaluated_only: the limits of a set that an entrant chooses itself. With no `most`, it may
        have as many designs as were evaluated.
    """

    start: str
    choice: str
    chooser: str = ""
    settings: tuple[tuple[str, Value], ...] = ()
    also: tuple[tuple[str, str], ...] = ()
    most: int | None = None
    evaluated_only: bool = True

    @property
    def limits(self) -> str:
        kind = "evaluated designs" if self.evaluated_only else "designs within the bounds"
        if self.most:
            return f"from 1 to {self.most} {kind}"
        return f"{kind}, from one to as many as it evaluated"


class Entered(Method):
    """A user's method, held to the rules of an `Entry`.

    It keeps the data that are scored. The user's own object is told copies of them.
    """

    users_class: type[Method]
    entry: Entry

    def __init__(self, problem: Problem, settings: Any, seed: int) -> None:
        super().__init__(problem, settings, seed)
        self._search = self.users_class(problem, settings, seed)
        self._told = 0
        self._scored_at = 0

    def ask(self, limit: int | None = None) -> Array:
        if self.evaluations == 0:
            return methods.create(self.entry.start, self.problem, seed=self.seed).ask()
        X = np.array(self._resumed().ask(limit), dtype=float)
        return self._within_bounds(X, "propose") if X.size else X

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        if not final and _MANY < self.evaluations < 2 * self._scored_at:
            return {}
        self._scored_at = self.evaluations
        if self.users_class.recommend is Method.recommend:
            return self._papers_choice(final=final)
        chosen: Any = self._resumed().recommend(final=final)
        if isinstance(chosen, dict):
            chosen = chosen.get(DEFAULT_RULE, [])
        X = np.array(chosen, dtype=float)
        if X.size == 0 and not final:
            return {}
        return {DEFAULT_RULE: self._within_limits(X)}

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        self._search.tell(X.copy(), Y.copy(), slack.copy())
        super()._absorb(X, Y, slack)
        self._told = self.evaluations
        self.state = self._search.state
        self.events = self._search.events

    def _resumed(self) -> Method:
        """The user's method. After a restart, its data and state are first restored."""
        search = self._search
        if self._told != self.evaluations:
            search.X, search.Y, search.slack = self.X.copy(), self.Y.copy(), self.slack.copy()
            search.state, search.events = self.state, self.events
            search.evaluations = self._told = self.evaluations
        return search

    def _papers_choice(self, *, final: bool) -> dict[str, Array]:
        entry = self.entry
        if entry.chooser:
            settings = dict(entry.settings)
            chooser = methods.create(entry.chooser, self.problem, seed=self.seed, **settings)
            chooser.tell(self.X, self.Y, self.slack)
            return chooser.recommend(final=final)
        if entry.most is None:
            return {DEFAULT_RULE: self.X}
        best = np.flatnonzero(is_nondominated(self.gains))
        along_front = best[np.argsort(self.gains[best, 0])]
        places = np.linspace(0, len(best) - 1, min(len(best), entry.most)).round().astype(int)
        return {DEFAULT_RULE: self.X[along_front[places]]}

    def _within_limits(self, X: Array) -> Array:
        X = self._within_bounds(np.atleast_2d(X), "recommend") if X.size else X[:0]
        limits = f"This paper allows {self.entry.limits}."
        if not 1 <= len(X) <= (self.entry.most or self.evaluations):
            raise UsageError(f"recommend gave {len(X):,} designs. {limits}")
        if not self.entry.evaluated_only:
            return X
        tolerance = 1e-9 * self.problem.span
        for x in X:
            alike = self.X[np.abs(self.X[:, 0] - x[0]) <= tolerance[0]]
            if not (np.abs(alike - x) <= tolerance).all(axis=1).any():
                raise UsageError(f"recommend gave {x.tolist()}, which was never evaluated. {limits}")
        return X

    def _within_bounds(self, X: Array, source: str) -> Array:
        problem = self.problem
        if X.ndim != 2 or X.shape[1] != problem.dimension:
            raise UsageError(f"{source} gave the shape {X.shape}, not (k, {problem.dimension}).")
        U = problem.to_unit(X)
        inside = ((U >= -1e-9) & (U <= 1 + 1e-9)).all(axis=1)
        if not inside.all():
            box = " to ".join(map(str, problem.bounds.tolist()))
            raise UsageError(f"{source} gave {X[~inside][0].tolist()}, which is not within {box}.")
        return X

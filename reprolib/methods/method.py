"""The ask/tell interface that every method shares."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, fields
from functools import lru_cache
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Literal, Self, get_origin

import numpy as np
from numpy.typing import ArrayLike

from reprolib import limits
from reprolib.arrays import Array, floats
from reprolib.errors import UsageError, unknown
from reprolib.numerics.sampling import sobol
from reprolib.problems.problem import DEFAULT_RULE, Problem

Value = bool | int | float | str

_KINDS: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A method's options. Each default is a bool, int, float or str, and fixes the option's type.

    An option's annotation may narrow it, as pydantic's `Annotated[int, Field(gt=0)]` or a `Literal`.
    """

    costly: ClassVar[tuple[str, ...]] = ()
    """The options to which the time of a step is roughly proportional."""

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Build from names and values. Unknown names, wrong types and values out of range raise."""
        known = {field.name: field for field in fields(cls)}
        values = {}
        for name, value in given.items():
            if name not in known:
                raise unknown("setting", name, known)
            kind: Any = type(known[name].default)
            accepted, wording = _KINDS[kind]
            if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
                raise UsageError(f"The setting {name} must be {wording}, not {value!r}.")
            values[name] = kind(value)
            if get_origin(known[name].type) in (Annotated, Literal):
                _check_range(name, values[name], known[name])
        return cls(**values)

    def changes(self) -> dict[str, Value]:
        """The options that differ from their defaults, by name."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return {name: getattr(self, name) for name in sorted(changed)}

    def label(self) -> str:
        """Empty for the defaults, else like `n_xi=64,q=4`."""
        return ",".join(f"{name}={value}" for name, value in self.changes().items())


@lru_cache(maxsize=1024)
def _check_range(name: str, value: Value, field: Field[Any]) -> None:
    # Thousands of trials have the same few settings, so each is checked once.
    limits.check("setting", name, value, field.type)


class Method:
    """A search strategy: `ask` for designs, evaluate them, `tell` the outcomes.

    A method of your own is a subclass with `propose`, and with `recommend` if it chooses a final set.
    What `ask` returns must follow from the seed, the data and `state` alone. That is what lets a
    killed trial resume to the result of an unbroken one.

    X, Y, slack: the observations so far, in the problem's own units and sign.
    pending: designs that are being evaluated elsewhere, or that failed, and need no repeat.
    state: arrays that the method carries from step to step. The record keeps their last values.
    events: numerical trouble that the method recovered from. The record keeps these too.

    A class may also set two attributes.
    framework: `torch` or `tensorflow`, if it loads one. They never share a process.
    observes_noise: True if it is to see one noisy outcome of each design, not the nominal one.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    revision: ClassVar[int] = 1
    """Raise it when a change alters results: stored trials of other revisions are stale."""
    framework: ClassVar[str] = "numpy"
    observes_noise: ClassVar[bool] = False
    _resumable: ClassVar[bool] = True
    """False for a method that hides state in other objects. Its killed trials start again."""
    _keeps_all: ClassVar[bool] = True
    """False for a method that keeps a population, and not every evaluation."""
    _recommends_evaluated: ClassVar[bool] = True
    """False for a method that may recommend designs from its model, which it never evaluated."""
    _model_free: ClassVar[bool] = False
    """True for a quick method that picks the same designs on any processor. `verify` replays it."""

    def __init__(self, problem: Problem, settings: Any, seed: int) -> None:
        self.problem = problem
        self.settings = settings
        self.seed = seed
        self.X: Array = np.empty((0, problem.dimension))
        self.Y: Array = np.empty((0, problem.n_objectives))
        self.slack: Array = np.empty((0, 0))
        self.pending: Array = np.empty((0, problem.dimension))
        self.evaluations = 0
        self.state: dict[str, Array] = {}
        self.events: list[str] = []
        self._check()

    @property
    def gains(self) -> Array:
        """The observed objectives, signed so that larger is better."""
        return self.Y * self.problem.sign

    def ask(self, limit: int | None = None) -> Array:
        """The next designs to evaluate, (k, d): first the initial design, then a batch at a time.

        A batch holds at most `limit` designs, but the initial design comes whole. An empty batch
        means that the method has finished.
        """
        if self.evaluations == 0:
            return self._initial_design(np.random.default_rng([self.seed, 0]))
        rng = np.random.default_rng([self.seed, 1, self.evaluations, len(self.pending)])
        return self.propose(2**62 if limit is None else limit, rng)

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        """One batch (k, d) of at most `limit` designs, in the problem's units. `ask` calls it."""
        raise UsageError(f"{type(self).__name__} must define propose(self, limit, rng).")

    def tell(self, X: ArrayLike, Y: ArrayLike, slack: ArrayLike | None = None) -> None:
        """Report the objectives (k, M) and the constraint slacks (k, V) of designs (k, d)."""
        X = self.problem.designs(X)
        Y = np.atleast_2d(floats(Y, "outcomes"))
        if slack is None and self.problem.constraints is not None:
            raise UsageError(f"{self.problem.name} has constraints: tell their slacks too.")
        slack = np.empty((len(X), 0)) if slack is None else np.atleast_2d(floats(slack, "slacks"))
        if Y.shape != (len(X), self.problem.n_objectives) or len(slack) != len(X):
            raise UsageError(
                f"{len(X)} designs need outcomes of shape ({len(X)}, {self.problem.n_objectives}) "
                f"and a row of slacks each, not {Y.shape} and {slack.shape}."
            )
        finite = np.isfinite(Y).all(axis=1) & np.isfinite(slack).all(axis=1)
        if not finite.all():
            raise UsageError(f"The outcome of design {X[~finite][0].tolist()} is NaN or infinite.")
        if self.evaluations == 0:
            self.slack = np.empty((0, slack.shape[1]))
        self.evaluations += len(X)
        self._absorb(X, Y, slack)

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        """The designs to be judged on now, under each rule that the method has for choosing them.

        The trial loop calls this after every step, and scores what it returns. Until the `final`
        call, a method may leave out any rule to save time. A plain array stands for `{"default": X}`.
        """
        return {DEFAULT_RULE: self.X}

    def _check(self) -> None:
        """Raise a `UsageError` that says why, if the method cannot handle the problem."""

    @property
    def _initial_size(self) -> int:
        return self.problem.initial_size or 2 * (self.problem.dimension + 1)

    def _initial_design(self, rng: np.random.Generator) -> Array:
        return self._sequence(self._initial_size)

    def _sequence(self, count: int) -> Array:
        """The first designs of the quasi-random sequence that this seed starts from."""
        problem = self.problem
        if problem.initial_sequence is not None:
            return problem.from_unit(problem.initial_sequence(count, problem.dimension, self.seed))
        rng = np.random.default_rng([self.seed, 0])
        return problem.from_unit(sobol(count, problem.dimension, rng))

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        """Keep new observations. A method may keep fewer: the record holds what it kept."""
        self.X = np.vstack([self.X, X])
        self.Y = np.vstack([self.Y, Y])
        self.slack = np.vstack([self.slack, slack])

    def _note(self, event: str) -> None:
        line = f"after {self.evaluations} evaluations: {event}"
        if line not in self.events[-20:]:
            self.events.append(line)

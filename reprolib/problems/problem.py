"""The one description of a problem that every method and every paper shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from reprolib.arrays import Array, floats
from reprolib.errors import UsageError, unknown
from reprolib.limits import MOST_NOISE_SCALE
from reprolib.noise import InputNoise, Noise

DEFAULT_RULE = "default"
VARIANT = "@"
"""The sign between a problem's name and a variant's changes, as in `toy@alpha=0.7`."""


class Scoring:
    """A paper's own measures of a set of designs. This base class measures nothing.

    `rule` names the way a method chose the set (see `Method.recommend`).
    """

    def measure(self, problem: "Problem", X: Array, rule: str) -> dict[str, float]:
        """The measures that depend on the designs alone. Records store these."""
        return {}

    def trace(self, problem: "Problem", sets: Sequence[Array], rule: str) -> dict[str, Array]:
        """`measure` for each of a trial's successive sets. Override it to share work among them."""
        rows = [self.measure(problem, X, rule) for X in sets]
        return {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}

    def is_whole(self, problem: "Problem", scores: dict[str, Array]) -> bool:
        """False if a record's scores were made before a measure was added or redefined.

        Such scores are computed again when they are read.
        """
        return True

    def derive(self, problem: "Problem", scores: dict[str, Array]) -> dict[str, Array]:
        """Further measures that rest on a best-known value, which may improve after a trial."""
        return {}

    def levels(self, problem: "Problem") -> dict[str, float]:
        """The levels of robustness that a variant of the problem can change, with their values."""
        return {} if problem.alpha is None else {"alpha": problem.alpha}

    def adapt(self, changed: "Problem", changes: dict[str, float]) -> "Problem":
        """Finish making a variant, by updating whatever its scores are measured against.

        changed: the problem, which already has its new name, `alpha` and noise.
        """
        return changed


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A function on a box, the noise it is exposed to, and how solutions are judged.

    function: maps designs (n, d) to objectives (n, M). Noise can take it outside the bounds.
    bounds: (2, d), the lower row and the upper row.
    maximise: for each objective, whether larger is better.
    constraints: maps designs (n, d) to slacks (n, V); a design is feasible where none is negative.
    reference_point: the worst outcome of interest, (M,), in the sign of `function`.
    alpha: the probability with which a quantile-based guarantee must hold.
    noisy_observations: whether an evaluation returns one noisy outcome, not the nominal one.
    initial_size: the size of the initial design, where it is not the method's own default.
    initial_sequence: maps a count, a dimension and a seed to the quasi-random points in the unit cube
        that a search starts from, where they are not our own Sobol sequence.
    """

    name: str
    function: Callable[[Array], Array]
    bounds: Array
    maximise: tuple[bool, ...]
    noise: Noise
    constraints: Callable[[Array], Array] | None = None
    reference_point: Array | None = None
    alpha: float | None = None
    noisy_observations: bool = False
    initial_size: int | None = None
    initial_sequence: Callable[[int, int, int], Array] | None = None
    title: str = ""
    scoring: Scoring = Scoring()  # noqa: RUF009 (it holds no state)

    def __post_init__(self) -> None:
        for name in ("bounds", "reference_point"):
            if getattr(self, name) is not None:
                values = np.array(getattr(self, name), dtype=float)
                values.flags.writeable = False
                object.__setattr__(self, name, values)
        if self.bounds.ndim != 2 or len(self.bounds) != 2 or not np.isfinite(self.bounds).all():
            raise UsageError("Bounds must be two rows of finite numbers: lower, then upper.")
        if (flat := np.flatnonzero(self.span <= 0)).size:
            raise UsageError(f"The lower bound of input {flat[0] + 1} is not below its upper bound.")
        if isinstance(self.noise, InputNoise) and self.noise.size != self.dimension:
            raise UsageError(f"The noise has {self.noise.size} inputs, the bounds {self.dimension}.")
        if self.reference_point is not None and self.reference_point.shape != (self.n_objectives,):
            raise UsageError(f"The reference point needs {self.n_objectives} values.")
        if self.alpha is not None and not 0 < self.alpha <= 1:
            raise UsageError(f"alpha must be above 0 and at most 1, not {self.alpha}.")

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.dimension} inputs, {self.n_objectives} objectives>"

    @property
    def dimension(self) -> int:
        return self.bounds.shape[1]

    @property
    def n_objectives(self) -> int:
        return len(self.maximise)

    @property
    def span(self) -> Array:
        return self.bounds[1] - self.bounds[0]

    @property
    def sign(self) -> Array:
        """Multiplying by this turns outcomes into gains (larger is better), and back."""
        return np.where(self.maximise, 1.0, -1.0)

    def variant(self, **changes: float) -> "Problem":
        """The problem with `noise_scale` times the noise, or with another level of robustness.

        The level is `alpha` where the problem has one, or else its paper's own bound. A variant
        has a name of its own, which `problems.get` knows, and is judged by its own true front.
        """
        if VARIANT in self.name:
            raise UsageError(f"{self.name} is a variant. Give all the changes to its original.")
        usual = {"noise_scale": 1.0} | self.scoring.levels(self)
        for name, value in changes.items():
            if name not in usual:
                raise unknown("level", name, usual, listed=True)
            most = {"noise_scale": MOST_NOISE_SCALE, "alpha": 1}.get(name, 10**6)
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
                raise UsageError(f"{name} must be above 0 and at most {most:,}, not {value!r}.")
        changes = {name: float(v) for name, v in sorted(changes.items()) if v != usual[name]}
        if not changes:
            return self
        words = ",".join(f"{name}={value!r}".removesuffix(".0") for name, value in changes.items())
        scale = changes.get("noise_scale")
        changed = replace(
            self,
            name=f"{self.name}{VARIANT}{words}",
            alpha=changes.get("alpha", self.alpha),
            noise=self.noise.scaled(scale) if scale else self.noise,
        )
        return self.scoring.adapt(changed, changes)

    def to_unit(self, X: Array) -> Array:
        """Designs in coordinates where the bounds are the unit cube."""
        return (X - self.bounds[0]) / self.span

    def from_unit(self, U: Array) -> Array:
        """The inverse of `to_unit`. Faces of the cube land exactly on the bounds."""
        return np.where(U == 1, self.bounds[1], self.bounds[0] + U * self.span)

    def designs(self, X: ArrayLike) -> Array:
        """`X` as a checked (n, d) array. One design may be given as a flat vector."""
        rows = np.atleast_2d(floats(X, "designs"))
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise UsageError(
                f"{self.name} takes designs of shape (n, {self.dimension}), not {np.shape(X)}."
            )
        if not np.isfinite(rows).all():
            raise UsageError("A design holds NaN or infinity.")
        return rows

    def evaluate(self, X: ArrayLike) -> Array:
        """The nominal (noise-free) objectives, (n, M)."""
        return self.function(self.designs(X))

    def slack(self, X: ArrayLike) -> Array:
        """The nominal constraint slacks, (n, V). With no constraints, V is 0."""
        rows = self.designs(X)
        return np.empty((len(rows), 0)) if self.constraints is None else self.constraints(rows)

    def outcomes(self, X: ArrayLike, draws: Array) -> Array:
        """The objectives under each of k draws from `noise.sample`, (n, k, M)."""
        return self.noise.outcomes(self.function, self.designs(X), draws)

    def slack_outcomes(self, X: ArrayLike, draws: Array) -> Array:
        """The slacks under each of k draws, (n, k, V). Output noise leaves them alone."""
        if isinstance(self.noise, InputNoise):
            return self.noise.outcomes(self.slack, self.designs(X), draws)
        return np.repeat(self.slack(X)[:, None, :], draws.shape[-2], axis=1)


def score(problem: Problem, X: ArrayLike) -> dict[str, float]:
    """The measures that the problem's own paper applies to a set of designs (n, d)."""
    scores = problem.scoring.trace(problem, [problem.designs(X)], DEFAULT_RULE)
    scores |= problem.scoring.derive(problem, scores)
    return {metric: float(values[0]) for metric, values in scores.items()}

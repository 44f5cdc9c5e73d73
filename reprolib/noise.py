"""Noise: what stands between a design and the outcome that is realised.

Every noise model separates its random `draws` from their effect, so that one fixed set of draws can
serve every design (common random numbers, or the sample-average approximation).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from reprolib.arrays import Array, floats
from reprolib.errors import UsageError
from reprolib.numerics.sampling import Seed, sobol

__all__ = ["InputNoise", "Noise", "OutputNoise", "normal", "uniform"]


class Noise(ABC):
    """A source of random draws, and their effect on the outcome of a function."""

    @property
    @abstractmethod
    def size(self) -> int:
        """How many random numbers make one draw."""

    @abstractmethod
    def from_uniform(self, uniforms: Array) -> Array:
        """Turn uniform numbers (..., size) into draws of the same shape."""

    @abstractmethod
    def outcomes(self, function: Callable[[Array], Array], X: Array, draws: Array) -> Array:
        """Outcomes (n, k, M) of designs (n, d) under shared draws (k, size) or own (n, k, size)."""

    def sample(self, count: int, seed: Seed, *, quasi: bool = True) -> Array:
        """`count` draws, (count, size): scrambled Sobol, or independent when `quasi` is false."""
        if not isinstance(count, Integral) or count < 0:
            raise UsageError(f"The count of draws must be a whole number from 0, not {count!r}.")
        if quasi:
            return self.from_uniform(sobol(int(count), self.size, seed))
        return self.from_uniform(np.random.default_rng(seed).random((count, self.size)))

    def scaled(self, factor: float) -> "Noise":
        """The same kind of noise, `factor` times as wide."""
        raise UsageError(f"{type(self).__name__} does not say how to scale it.")

    def _uniforms(self, uniforms: Array) -> Array:
        values = floats(uniforms, "uniform numbers")
        if values.shape[-1:] != (self.size,) or not ((values >= 0) & (values <= 1)).all():
            raise UsageError(f"Uniform numbers lie from 0 to 1, in the shape (..., {self.size}).")
        return values

    def _checked(self, X: Array, draws: Array) -> tuple[Array, Array]:
        X, draws = floats(X, "designs"), floats(draws, "draws")
        if X.ndim != 2:
            raise UsageError(f"Designs must have the shape (n, d), not {X.shape}.")
        rows = draws.shape[:-2] in ((), (1,), (len(X),))
        if draws.ndim < 2 or draws.shape[-1] != self.size or not rows:
            raise UsageError(
                f"Draws must have the shape (k, {self.size}) or ({len(X)}, k, {self.size}), "
                f"not {draws.shape}."
            )
        if not (np.isfinite(X).all() and np.isfinite(draws).all()):
            raise UsageError("Designs and draws must be finite.")
        return X, draws


@dataclass(frozen=True, eq=False)
class InputNoise(Noise):
    """The design x is realised as x + scale(x) * ξ, in the problem's own units and unclipped.

    marginals: a frozen `scipy.stats` distribution for each input, or None for an exact input.
    mixing: a (d, d) matrix that multiplies the independent marginals, to correlate them.
    scale: maps designs (n, d) to factors (n, d), for multiplicative or heteroskedastic noise.
    """

    marginals: Sequence[Any]
    mixing: Array | None = None
    scale: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        if self.size == 0:
            raise UsageError("Noise needs at least one input.")
        for index, marginal in enumerate(self.marginals):
            if marginal is not None and not _is_distribution(marginal):
                raise UsageError(
                    f"The noise of input {index + 1} must be None, or one scipy.stats distribution "
                    f"with valid parameters, not {marginal!r}."
                )
        if self.mixing is not None:
            matrix = floats(self.mixing, "mixing matrix")
            if matrix.shape != (self.size, self.size) or not np.isfinite(matrix).all():
                raise UsageError(f"mixing must be a finite {self.size} by {self.size} matrix.")

    @property
    def size(self) -> int:
        return len(self.marginals)

    @property
    def is_independent(self) -> bool:
        """Whether the noise is additive, the same everywhere, and independent between inputs."""
        return self.mixing is None and self.scale is None

    def from_uniform(self, uniforms: Array) -> Array:
        uniforms = self._uniforms(uniforms)
        draws = np.zeros_like(uniforms)
        for index, marginal in enumerate(self.marginals):
            if marginal is not None:
                draws[..., index] = marginal.ppf(uniforms[..., index])
        return draws if self.mixing is None else draws @ np.transpose(self.mixing)

    def scaled(self, factor: float) -> "InputNoise":
        marginals = [None if m is None else _scaled(m, factor) for m in self.marginals]
        return replace(self, marginals=marginals)

    def box(self, coverage: float = 0.95) -> Array:
        """The lower and the upper end of each marginal, (2, d), before any mixing or scale.

        They are those of its support or, if that is unbounded, of its central `coverage` interval.
        """
        # Without the rounding, a coverage of 0.95 would leave a tail just above 0.025.
        tail = round((1 - coverage) / 2, 15)
        ends = np.zeros((2, self.size))
        for index, marginal in enumerate(self.marginals):
            if marginal is not None:
                support = marginal.support()
                is_bounded = np.isfinite(support).all()
                ends[:, index] = support if is_bounded else marginal.ppf([tail, 1 - tail])
        return ends

    def perturb(self, X: Array, draws: Array) -> Array:
        """The realised inputs (n, k, d) of designs (n, d)."""
        X, draws = self._checked(X, draws)
        if X.shape[1] != self.size:
            raise UsageError(f"The noise is for {self.size} inputs, and designs have {X.shape[1]}.")
        if self.scale is not None:
            draws = _answer(self.scale, X)[:, None, :] * draws
        return X[:, None, :] + draws

    def outcomes(self, function: Callable[[Array], Array], X: Array, draws: Array) -> Array:
        inputs = self.perturb(X, draws)
        values = _answer(function, inputs.reshape(-1, self.size))
        return values.reshape(*inputs.shape[:2], values.shape[1])


@dataclass(frozen=True, eq=False)
class OutputNoise(Noise):
    """The design is exact, and its outcome y is realised as distort(y, u).

    distort: takes outcomes (n, 1, M) and uniform numbers that broadcast to (n, k, uniforms).
    """

    distort: Callable[[Array, Array], Array]
    uniforms: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.uniforms, Integral) or self.uniforms < 1:
            raise UsageError(f"uniforms must be a whole number from 1, not {self.uniforms!r}.")

    @property
    def size(self) -> int:
        return self.uniforms

    def from_uniform(self, uniforms: Array) -> Array:
        return self._uniforms(uniforms)

    def outcomes(self, function: Callable[[Array], Array], X: Array, draws: Array) -> Array:
        X, draws = self._checked(X, draws)
        return self.distort(_answer(function, X)[:, None, :], draws)

    def scaled(self, factor: float) -> "OutputNoise":
        return replace(self, distort=lambda Y, u: Y + factor * (self.distort(Y, u) - Y))


def normal(
    deviations: Sequence[float] | Array, *, scale: Callable[[Array], Array] | None = None
) -> InputNoise:
    """Independent zero-mean normal noise, from one standard deviation for each input."""
    from scipy import stats

    return InputNoise(
        [stats.norm(0.0, sd) if sd else None for sd in _widths(deviations)], scale=scale
    )


def uniform(tolerances: Sequence[float] | Array) -> InputNoise:
    """Independent uniform noise on ± one tolerance for each input."""
    from scipy import stats

    return InputNoise([stats.uniform(-t, 2 * t) if t else None for t in _widths(tolerances)])


def _scaled(marginal: Any, factor: float) -> Any:
    """The distribution of `factor` times a variable, of the same family."""
    from scipy import stats

    family = marginal.dist
    if not isinstance(family, stats.rv_continuous):
        raise UsageError("Only continuous noise can be scaled.")
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], marginal.args, strict=False)) | marginal.kwds
    place = factor * given.get("loc", 0.0), factor * given.get("scale", 1.0)
    return family(*(given[name] for name in shapes), *place)


def _is_distribution(marginal: Any) -> bool:
    """Whether it is one distribution, with all its parameters given and valid."""
    try:
        with np.errstate(invalid="ignore"):
            median = marginal.ppf(0.5)
            return np.ndim(median) == 0 and bool(np.isfinite(median))
    except (AttributeError, TypeError):
        return False


def _answer(function: Callable[[Array], Array], X: Array) -> Array:
    values = np.asarray(function(X))
    if values.ndim != 2 or len(values) != len(X):
        raise UsageError(f"A function of {len(X)} designs must give a row for each: {values.shape}.")
    return values


def _widths(values: Sequence[float] | Array) -> list[float]:
    widths = floats(values, "widths of the noise")
    if widths.ndim != 1 or not np.all(np.isfinite(widths) & (widths >= 0)):
        raise UsageError(f"Noise needs one finite, non-negative width for each input, not {values}.")
    return list(widths)

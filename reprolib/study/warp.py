"""The scale on which a result is modelled, and the physical limits of its predictions."""

from dataclasses import dataclass

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.study.spec import Study

# A gauge may read this many points below 0% or above 100%. Beyond that, 0 or 100 is not a limit.
_OVERSHOOT = 5


@dataclass(frozen=True)
class Warp:
    """An increasing transform of a result. The GP is fitted to its values, which we call levels.

    knee: None for the linear scale. Otherwise the level is asinh(result / knee), which is a
        logarithm above the knee and linear below it, so that a result may be zero.
    low, high: the limits of a prediction.
    """

    knee: float | None = None
    low: float = -np.inf
    high: float = np.inf

    def forward(self, results: Array) -> Array:
        return results if self.knee is None else np.arcsinh(results / self.knee)

    def back(self, levels: Array) -> Array:
        results = levels if self.knee is None else self.knee * np.sinh(np.clip(levels, -200, 200))
        return np.clip(results, self.low, self.high)

    def slope(self, results: Array) -> Array:
        """How much results change for each unit of their level."""
        return np.ones_like(results) if self.knee is None else np.hypot(results, self.knee)


LINEAR = Warp()


def candidates(study: Study, name: str, values: Array) -> list[Warp]:
    """The scales that are worth trying on the values of a result, the plainest first."""
    low, high = study.ranges.get(name) or _limits(values, name in study.percentages)
    if name in study.ranges and not low <= np.median(values) <= high:
        raise UsageError(f"Most values of '{name}' lie outside its range, {low:g} to {high:g}.")
    logarithmic = study.logarithmic.get(name)
    sizes = np.abs(values)
    # A value such as cos(π/2) = 6e-17 is a rounded zero, and must not suggest a logarithmic scale.
    sizes[sizes < 1e-14 * sizes.max()] = 0
    is_one_sided = min(values.max(), -values.min()) < 0.05 * sizes.max()
    is_wide = is_one_sided and sizes.max() > 3 * sizes.min()
    if logarithmic is False or not (is_wide or logarithmic) or np.ptp(values) == 0:
        return [Warp(None, low, high)]
    warps = [] if logarithmic else [Warp(None, low, high)]
    if values.min() >= 0 and name not in study.ranges:
        low = 0
    if sizes.min() > 0 and (values.min() > 0 or values.max() < 0):
        warps.append(Warp(sizes.min() / 100, low, high))
    # The smallest values may be no more than the scatter, which a logarithm would magnify.
    return [*warps, Warp(float(np.quantile(sizes[sizes > 0], 0.25)), low, high)]


def _limits(values: Array, in_percent: bool) -> tuple[float, float]:
    """Guess a result's limits: 0 and 100 for per cent, or a floor of 0 if it spans a factor 100."""
    spans_decades = 0 <= 100 * values.min() < values.max()
    has_floor = spans_decades or (in_percent and values.min() >= -_OVERSHOOT)
    has_ceiling = in_percent and values.max() <= 100 + _OVERSHOOT
    low = 0 if has_floor else -np.inf
    high = 100 if has_ceiling else np.inf
    return low, high

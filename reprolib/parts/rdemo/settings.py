"""The settings of DEMO and r-DEMO."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.limits import Positive, Probability, Share
from reprolib.methods.method import Settings

Neighbours = Annotated[int, Field(gt=0, le=1000)]


@dataclass(frozen=True, kw_only=True)
class DemoSettings(Settings):
    """The settings of differential evolution, with the paper's symbols.

    population: μ, where 0 means the problem's `initial_size`, or 100. weight: F. crossover: CR.
    form: where they differ, follow the first author's `code` or the paper's `text`.
    """

    population: Annotated[int, Field(ge=0, le=10_000)] = 0
    weight: Positive = 0.5
    crossover: Share = 0.3
    form: Literal["code", "text"] = "code"

    def __post_init__(self) -> None:
        if self.population and self.population < 4:
            raise UsageError(f"The population must be at least 4, not {self.population}.")


@dataclass(frozen=True, kw_only=True)
class RobustSettings(DemoSettings):
    """The settings of r-DEMO.

    docs/goulart2017.md describes each. `reestimate` is ours, and no part of the paper.
    """

    eta: Positive = 1.0
    eta_each: str = ""
    absolute: bool = False
    neighbours_per_input: Neighbours = 2
    reestimate: bool = False
    coverage: Probability = 0.95
    clip: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.thresholds > 0).all():
            raise UsageError(f"Each threshold in eta_each must be positive, not '{self.eta_each}'.")

    @property
    def thresholds(self) -> Array:
        try:
            each = [float(word) for word in self.eta_each.replace(",", " ").split()]
            return np.array(each or [self.eta])
        except ValueError:
            raise UsageError(f"eta_each takes numbers like '0.1 2', not '{self.eta_each}'.") from None

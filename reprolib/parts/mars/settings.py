"""The settings of the ten methods."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from reprolib.methods.method import Settings

Perturbations = Annotated[int, Field(gt=0, le=1024)]

STOCK_STEPS = (17, 50, 83)
"""The steps that BoTorch takes in a timed trial: the middle of each third of the paper's 100."""


@dataclass(frozen=True, kw_only=True)
class NominalSettings(Settings):
    """The settings that all ten methods have.

    q: the batch size. engine: `fast`, or `botorch` for the reference built from stock parts.
    form: where they differ, follow the authors' `code` or their `text`.
    starts: the authors' search from `raw` samples, or ours, which also starts `nearby` the best.
    """

    q: Annotated[int, Field(gt=0, le=64)] = 1
    engine: Literal["fast", "botorch"] = "fast"
    form: Literal["code", "text"] = "code"
    starts: Literal["raw", "nearby"] = "raw"


@dataclass(frozen=True, kw_only=True)
class RobustSettings(NominalSettings):
    """The settings of a method that heeds the noise.

    n_xi: the number of perturbations that stand for the noise within one step.
    """

    costly = ("n_xi",)

    n_xi: Perturbations = 32


@dataclass(frozen=True, kw_only=True)
class InferringSettings(NominalSettings):
    """The settings of a method that infers its own reference point.

    nadir: whether the reference point is inferred from `all` outcomes, or from their `front`.
    """

    nadir: Literal["front", "all"] = "all"


@dataclass(frozen=True, kw_only=True)
class RobustInferringSettings(RobustSettings, InferringSettings):
    """The settings of Exp-NEHVI-RFF, which heeds the noise and infers its reference point."""


@dataclass(frozen=True, kw_only=True)
class UpperBoundSettings(RobustSettings):
    """The settings of MARS-UCB.

    width: in standard deviations, the `printed` 2 log(t²π²/0.6), or its square `root`.
    """

    width: Literal["root", "printed"] = "root"

"""The settings of RMOBO-IU and its baselines. docs/qing2023.md describes each."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from reprolib.limits import Count, Positive
from reprolib.methods.method import Settings

# qEHVI sums over all subsets of a batch.
_LARGEST_BATCH = 8


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Settings):
    costly = ("samples", "mc_samples", "generations")

    noise_variance: Positive = 1e-6
    refined: bool = False


@dataclass(frozen=True, kw_only=True)
class MoboSettings(ModelSettings):
    raw_samples: Annotated[int, Field(ge=_LARGEST_BATCH, le=100_000)] = 512


@dataclass(frozen=True, kw_only=True)
class BatchSettings(MoboSettings):
    q: Annotated[int, Field(gt=0, le=_LARGEST_BATCH)] = 2
    mc_samples: Annotated[int, Field(gt=0, le=10_000)] = 128


@dataclass(frozen=True, kw_only=True)
class RiskSettings(ModelSettings):
    expectation: Literal["auto", "analytic", "quadrature", "sampled"] = "auto"
    samples: Count = 2000
    nodes: Annotated[int, Field(gt=0, le=256)] = 32
    population: Annotated[int, Field(gt=0, le=10_000)] = 20
    generations: Count = 200


@dataclass(frozen=True, kw_only=True)
class RmoboSettings(RiskSettings, MoboSettings):
    active_learning: bool = True
    epsilon: Positive = 0.01
    leave_bounds: bool = True


@dataclass(frozen=True, kw_only=True)
class RmoboBatchSettings(RmoboSettings, BatchSettings):
    pass

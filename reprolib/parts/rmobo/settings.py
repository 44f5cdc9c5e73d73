"""The settings of RMOBO-IU and its baselines. docs/qing2023.md describes each."""

from dataclasses import dataclass

from reprolib.errors import UsageError
from reprolib.methods.method import Settings
from reprolib.parts.rmobo.perturbations import FORMS

_LARGEST_BATCH = 8


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Settings):
    noise_variance: float = 1e-6
    refined: bool = False

    def __post_init__(self) -> None:
        numbers = [name for name, value in vars(self).items() if type(value) in (int, float)]
        self._require_positive(*numbers)
        if hasattr(self, "expectation"):
            self._require_choice("expectation", *FORMS)
        if getattr(self, "q", 1) > _LARGEST_BATCH:
            raise UsageError(
                f"qEHVI sums over all subsets of a batch, so q is at most {_LARGEST_BATCH}."
            )
        if getattr(self, "raw_samples", _LARGEST_BATCH) < _LARGEST_BATCH:
            raise UsageError(f"The setting raw_samples must be at least {_LARGEST_BATCH}.")


@dataclass(frozen=True, kw_only=True)
class MoboSettings(ModelSettings):
    raw_samples: int = 512


@dataclass(frozen=True, kw_only=True)
class BatchSettings(MoboSettings):
    q: int = 2
    mc_samples: int = 128


@dataclass(frozen=True, kw_only=True)
class RiskSettings(ModelSettings):
    expectation: str = "auto"
    samples: int = 2000
    nodes: int = 32
    population: int = 20
    generations: int = 200


@dataclass(frozen=True, kw_only=True)
class RmoboSettings(RiskSettings, MoboSettings):
    active_learning: bool = True
    epsilon: float = 0.01
    leave_bounds: bool = True


@dataclass(frozen=True, kw_only=True)
class RmoboBatchSettings(RmoboSettings, BatchSettings):
    pass

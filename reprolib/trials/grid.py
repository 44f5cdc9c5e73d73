"""An experiment as data: which trials it needs under each profile."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, replace
from itertools import product
from pathlib import Path

from reprolib import methods, problems
from reprolib.errors import unknown
from reprolib.limits import MOST_SEEDS, whole
from reprolib.methods.method import Method, Settings, Value
from reprolib.trials.entrant import Entrant
from reprolib.trials.loop import run_trial
from reprolib.trials.record import Trial

PROFILES = ("stored", "quick", "paper")


@dataclass(frozen=True)
class TrialSpec:
    """Everything that identifies a trial."""

    problem: str
    method: str
    settings: Settings
    seed: int
    budget: int
    entrant: Entrant | None = None

    def __str__(self) -> str:
        method = f"{self.method} {self.setting}".strip()
        return f"{method} on {self.problem}, seed {self.seed}"

    @property
    def kind(self) -> type[Method]:
        return self.entrant.kind if self.entrant else methods.find(self.method)

    @property
    def setting(self) -> str:
        return self.settings.label()

    @property
    def path(self) -> Path:
        """The record's place in a store."""
        name = f"{self.setting or 'default'}_budget{self.budget}_seed{self.seed:02d}.npz"
        return Path(self.problem, f"own-{self.method}" if self.entrant else self.method, name)

    def run(self, checkpoint: Path | None = None) -> Trial:
        """Run the trial."""
        with self.entrant.blamed() if self.entrant else nullcontext():
            return run_trial(
                self.problem,
                self.kind if self.entrant else self.method,
                seed=self.seed,
                budget=self.budget,
                checkpoint=checkpoint,
                **self.settings.changes(),
            )


@dataclass(frozen=True)
class Protocol:
    """How much of an experiment each profile holds.

    budget, seeds: the paper's own. `stored` has the same budget, and the first `stored_seeds`.
    quick_settings: cheaper settings for `quick`, where a small budget is not enough.
    """

    budget: int
    seeds: int
    stored_seeds: int
    quick_budget: int
    quick_seeds: int = 1
    quick_settings: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Arm:
    """An arm of an experiment: one method with one setting on one problem, repeated over seeds."""

    problem: str
    method: str
    settings: Mapping[str, Value]
    protocol: Protocol

    @property
    def benchmark(self) -> str:
        """The problem's name without its paper."""
        return problems.benchmark(self.problem)

    @property
    def key(self) -> str:
        """The same for any two arms that have the same trials."""
        return self.specs("stored", 1)[0].path.as_posix()

    @property
    def free_settings(self) -> set[str]:
        """The names of the method's settings that this arm does not set."""
        return {f.name for f in fields(methods.find(self.method).settings_type)} - set(self.settings)

    def with_settings(self, settings: Mapping[str, Value]) -> "Arm":
        """A copy with `settings` added, except those that its method lacks or that it sets."""
        free = self.free_settings
        applicable = {name: value for name, value in settings.items() if name in free}
        return replace(self, settings={**applicable, **self.settings})

    def specs(self, profile: str, seeds: int | None = None) -> list[TrialSpec]:
        """The arm's trials under a profile, or its first `seeds` trials."""
        if profile not in PROFILES:
            raise unknown("profile", profile, PROFILES)
        plan = self.protocol
        count, budget, cheaper = {
            "stored": (plan.stored_seeds, plan.budget, {}),
            "quick": (plan.quick_seeds, plan.quick_budget, plan.quick_settings),
            "paper": (plan.seeds, plan.budget, {}),
        }[profile]
        count = whole("The count of seeds", seeds, 1, MOST_SEEDS) if seeds else count
        settings = methods.find(self.method).settings_type.parse({**cheaper, **self.settings})
        return [TrialSpec(self.problem, self.method, settings, seed, budget) for seed in range(count)]


def arms(
    problem_names: Iterable[str],
    method_names: Iterable[str],
    protocol: Protocol,
    settings: Iterable[Mapping[str, Value]] = ({},),
) -> list[Arm]:
    """Every combination of problem, method and setting."""
    return [Arm(*choice, protocol) for choice in product(problem_names, method_names, settings)]


def check_settings(grid: Iterable[Arm], names: Iterable[str]) -> None:
    """Refuse a setting that would change none of the arms."""
    free = sorted({name for arm in grid for name in arm.free_settings})
    for name in names:
        if name not in free:
            raise unknown("setting", name, free, listed=True)


def distinct_specs(grid: Iterable[Arm], profile: str, seeds: int | None = None) -> list[TrialSpec]:
    """The trials of some arms, each once."""
    return list(dict.fromkeys(spec for arm in grid for spec in arm.specs(profile, seeds)))

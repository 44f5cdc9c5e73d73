"""One of a paper's comparisons under other conditions, or with a reader's own method."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

from reprolib import digests, methods, papers, problems
from reprolib.errors import UsageError, unknown
from reprolib.limits import MOST_BUDGET_FACTOR, MOST_SEEDS, MOST_SWEPT, whole
from reprolib.methods.method import Method, Value
from reprolib.trials import parameters, shorter
from reprolib.trials.entrant import Entrant
from reprolib.trials.grid import Arm, TrialSpec
from reprolib.trials.paper import Artefact, Comparison, NotebookSpec, Paper
from reprolib.trials.record import Trial
from reprolib.trials.store import Store


def comparisons() -> dict[str, Comparison]:
    """Each figure and table that compares methods, by its id."""
    declared = papers.declared().values()
    return {f"{p.id}/{name}": found for p in declared for name, found in p.comparisons.items()}


@dataclass(frozen=True)
class Question:
    """What a reader asks of a figure or table. With nothing more, it is the paper's own comparison.

    given: values for some of the names in `options`.
    entrants: subclasses of `Method`, or places such as `mine.py:Mine`.
    """

    target: str
    given: Mapping[str, Any] = field(default_factory=dict)
    entrants: Sequence[str | type[Method]] = ()

    def __post_init__(self) -> None:
        if self.target not in comparisons():
            raise unknown("comparison of methods", self.target, comparisons())
        for name, value in self.given.items():
            self._check(name, value)

    @property
    def paper(self) -> Paper:
        return papers.find(self.target.partition("/")[0])

    @property
    def notebook(self) -> NotebookSpec:
        return self.paper.artefacts[self.artefact.name][0]

    @property
    def artefact(self) -> Artefact:
        return self.paper.artefact(self.target.partition("/")[2])

    @property
    def comparison(self) -> Comparison:
        return comparisons()[self.target]

    @property
    def budget(self) -> int | None:
        return self.given.get("budget")

    @cached_property
    def levels(self) -> dict[str, float]:
        """What a variant of its problems can change, with the paper's values."""
        problem = problems.get(self.comparison.arms[0].problem)
        return {"noise_scale": 1.0} | problem.scoring.levels(problem)

    @cached_property
    def notebook_parameters(self) -> dict[str, Any]:
        """The notebook's parameters and defaults, except profile, seeds, benchmark and `levels`."""
        taken = {"profile", "seeds", "benchmark", *self.levels}
        return {k: v for k, v in self.paper.defaults(self.notebook).items() if k not in taken}

    @cached_property
    def options(self) -> dict[str, Any]:
        """The parameters that this figure or table takes, each with a value that shows its type."""
        settings: dict[str, Any] = {}
        for arm in self.comparison.arms:
            settings = asdict(methods.find(arm.method).settings_type()) | settings
        settings = {k: v for k, v in settings.items() if k not in self.comparison.varies}
        general = {"budget": 40, "seeds": 3, "benchmark": ""}
        return general | settings | self.notebook_parameters | self.levels

    @property
    def deviations(self) -> dict[str, Any]:
        """Each name whose value differs from the paper's experiment, with that value."""
        found = {name: value for name, value in self.given.items() if self._matters(name, value)}
        if self.entrants:
            found["with"] = " and ".join(entrant.name for entrant in self._entrants)
        if found and digests.edited_modules():
            found["library"] = "edited"
        return found

    @cached_property
    def arms(self) -> list[Arm]:
        """The paper's arms that the figure or table shows, on the problems that are asked about."""
        shown = [*self.comparison.arms, *self.comparison.unranked]
        return [arm for arm in shown if self.given.get("benchmark") in (None, arm.benchmark)]

    @cached_property
    def problems(self) -> dict[str, str]:
        """For each benchmark, the name of the problem that stands for it: itself, or a variant."""
        changes = {name: self.given[name] for name in self.levels if name in self.given}
        found = {}
        for benchmark, name in {arm.benchmark: arm.problem for arm in self.arms}.items():
            variant = problems.get(name).variant(**changes)
            self.comparison.check(variant)
            found[benchmark] = variant.name
        return found

    def specs_of(self, arm: Arm) -> list[TrialSpec]:
        """An arm's trials with the question's changes. `trial` cuts them to a smaller budget."""
        return self._changed(arm).specs("stored", self.given.get("seeds"))

    @cached_property
    def entered(self) -> list[TrialSpec]:
        """The trials of the reader's methods, with the seeds and budget of a problem's first arm."""
        specs = []
        for arm in self._first_arms:
            entry = self.comparison.entry
            if entry.chooser:
                chooser = self._changed(replace(arm, method=entry.chooser, settings={}))
                entry = replace(entry, settings=tuple(chooser.settings.items()))
            for entrant, spec in product(self._entrants, self.specs_of(arm)):
                ruled = replace(entrant, entry=entry)
                pattern = self._at_budget(spec)
                settings = ruled.kind.settings_type()
                specs.append(replace(pattern, method=ruled.name, settings=settings, entrant=ruled))
        return specs

    @property
    def specs(self) -> list[TrialSpec]:
        return [*(spec for arm in self.arms for spec in self.specs_of(arm)), *self.entered]

    @property
    def size(self) -> int:
        """How many trials it rests on. They are counted, not built, since they may be too many."""
        arms = self.arms + [arm for arm in self._first_arms for _ in self.entrants]
        return sum(self.given.get("seeds") or arm.protocol.stored_seeds for arm in arms)

    def lacking(self, store: Store) -> list[TrialSpec]:
        """The trials that must still be run. A reader's own come first, as the likeliest to fail."""
        lacking = [self._at_budget(spec) for spec in self.specs if self._record(spec, store) is None]
        return sorted(dict.fromkeys(lacking), key=lambda spec: (not spec.entrant, spec.seed))

    def trial(self, spec: TrialSpec, store: Store) -> Trial:
        """A trial as it stood at the budget that is asked for."""
        if (trial := self._record(spec, store)) is None:
            raise UsageError(f"The trial {spec} has not been run.")
        if self.budget is None:
            return trial
        return shorter.at(trial, self.budget, rewinds=self.comparison.rewinds)

    def _record(self, spec: TrialSpec, store: Store) -> Trial | None:
        """A record that holds a trial's result at the budget: its own, or else a longer run's."""
        trial = store.load(spec)
        if self.budget in (None, spec.budget):
            return trial
        if trial and shorter.holds(trial, self.budget or 0, rewinds=self.comparison.rewinds):
            return trial
        return store.load(self._at_budget(spec))

    def _at_budget(self, spec: TrialSpec) -> TrialSpec:
        return replace(spec, budget=self.budget or spec.budget)

    def _changed(self, arm: Arm) -> Arm:
        followed = {name: value for name, value in self.given.items() if name in self.levels}
        protocol = arm.protocol
        if self.budget and self.budget > protocol.budget:
            followed["budget"] = self.budget
            protocol = replace(protocol, budget=self.budget)
        wanted: dict[str, Value] = {}
        for name in followed.keys() & self.comparison.follow.keys():
            wanted |= self.comparison.follow[name](followed[name], arm)
        # A setting that tells the figure's lines apart changes only where the paper leaves it free.
        fixed = arm.settings.keys() & self.comparison.varies.keys()
        wanted |= {name: value for name, value in self._settings.items() if name not in fixed}
        known = asdict(methods.find(arm.method).settings_type())
        settings = {**arm.settings, **{k: v for k, v in wanted.items() if k in known}}
        return Arm(self.problems[arm.benchmark], arm.method, settings, protocol)

    @cached_property
    def _settings(self) -> dict[str, Value]:
        """Those of the given values that are settings of the methods."""
        others = {"budget", "seeds", "benchmark", *self.levels}
        others |= self.notebook_parameters.keys() - set(self.notebook.settings)
        named = {name: value for name, value in self.given.items() if name not in others}
        return named | self.given.get("settings", {})

    @property
    def _first_arms(self) -> list[Arm]:
        first: dict[str, Arm] = {}
        for arm in self.arms:
            first.setdefault(arm.benchmark, arm)
        return list(first.values())

    @cached_property
    def _entrants(self) -> list[Entrant]:
        entrants = [Entrant.of(given, self.comparison.entry) for given in self.entrants]
        taken = [*methods.names(), *(style.label for style in self.paper.styles.values())]
        for entrant in entrants:
            if entrant.name in taken:
                raise UsageError(f"Two methods are called {entrant.name}. Rename one class.")
            taken.append(entrant.name)
        modules: dict[str, bytes] = {}
        for name, content in [module for entrant in entrants for module in entrant.imported]:
            if modules.setdefault(name, content) != content:
                raise UsageError(f"Two methods import different modules called {name}. Rename one.")
        return entrants

    def _check(self, name: str, value: Any) -> None:
        what = f"The parameter {name}"
        arms = self.comparison.arms
        if name not in self.options:
            raise unknown(
                f"parameter for a question to {self.target}:", name, self.options, listed=True
            )
        if name == "benchmark" and value not in (known := [arm.benchmark for arm in arms]):
            raise unknown("benchmark", value, known, listed=True)
        if name == "seeds":
            whole(what, value, 1, MOST_SEEDS)
        if name == "budget":
            usual = max(arm.protocol.budget for arm in arms if arm.method == arms[0].method)
            whole(what, value, self.comparison.measure.least_budget, MOST_BUDGET_FACTOR * usual)
        if name in self.notebook_parameters:
            parameters.check(self.paper, self.notebook, name, value, self.notebook_parameters[name])

    def _matters(self, name: str, value: Any) -> bool:
        """Whether a given value is not the paper's."""
        arms = self.comparison.arms
        usual = self.levels | self.notebook_parameters
        if name in usual:
            return bool(value != usual[name])
        theirs: dict[str, list[Any]] = {
            "budget": [arm.protocol.budget for arm in arms],
            "seeds": [arm.protocol.stored_seeds for arm in arms],
            "benchmark": [arm.benchmark for arm in arms],
        }
        settings = [asdict(arm.specs("stored", 1)[0].settings) for arm in arms]
        return set(theirs.get(name) or [s[name] for s in settings if name in s]) != {value}


def swept(given: Mapping[str, Any]) -> list[str]:
    """The names that are given a list of values."""
    return [name for name, value in given.items() if isinstance(value, list | tuple)]


def questions(
    target: str, given: Mapping[str, Any], entrants: Sequence[str | type[Method]] = ()
) -> list[Question]:
    """One question for each combination of the values that are given as lists."""
    lists = {name: given[name] for name in swept(given)}
    if not 1 <= (count := prod(map(len, lists.values()))) <= MOST_SWEPT:
        raise UsageError(f"A sweep takes from 1 to {MOST_SWEPT} values in all, not {count:,}.")
    combinations = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    distinct = {repr(combination): combination for combination in combinations}
    return [Question(target, {**given, **one}, entrants) for one in distinct.values()]

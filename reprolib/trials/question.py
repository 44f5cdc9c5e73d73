"""One of a paper's comparisons under another budget or noise, or with a reader's own method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reprolib import digests, methods, papers, problems
from reprolib.errors import UsageError, unknown
from reprolib.limits import MOST_BUDGET_FACTOR, MOST_SEEDS, whole
from reprolib.methods.method import Method, Value
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.entrant import Entrant
from reprolib.trials.grid import Cell, TrialSpec
from reprolib.trials.paper import Comparison, Paper
from reprolib.trials.record import Trace, Trial
from reprolib.trials.results import curve
from reprolib.trials.store import Store

Line = tuple[str, str, str]
"""A line of a figure, or a cell of a table: its benchmark, its method, and that method's label."""


def comparisons() -> dict[str, Comparison]:
    """Each figure and table that compares methods, by its id."""
    declared = papers.declared().values()
    return {f"{p.id}/{name}": found for p in declared for name, found in p.comparisons.items()}


@dataclass(frozen=True)
class Question:
    """What a reader asks of an artefact. With nothing more, it is the paper's own comparison.

    changes: for `Problem.variant`. settings: for those of the paper's methods that have them.
    benchmark: the one problem to ask it of, if not all of the artefact's.
    """

    artefact: str
    budget: int | None = None
    seeds: int | None = None
    changes: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Value] = field(default_factory=dict)
    entrants: Sequence[str | type[Method]] = ()
    benchmark: str | None = None

    def __post_init__(self) -> None:
        if self.artefact not in comparisons():
            raise unknown("comparison of methods", self.artefact, comparisons())
        known = [cell.benchmark for cell in self.comparison.cells]
        if self.benchmark is not None and self.benchmark not in known:
            raise unknown("benchmark", self.benchmark, known, listed=True)
        most = MOST_BUDGET_FACTOR * max(cell.protocol.budget for cell in self.comparison.cells)
        for name, value, limit in [("budget", self.budget, most), ("seeds", self.seeds, MOST_SEEDS)]:
            if value is not None:
                whole(f"The parameter {name}", value, 1, limit)

    @property
    def paper(self) -> Paper:
        return papers.find(self.artefact.partition("/")[0])

    @property
    def comparison(self) -> Comparison:
        return comparisons()[self.artefact]

    @property
    def deviations(self) -> dict[str, Any]:
        """All in which it differs from the paper's experiment."""
        names = " and ".join(entrant.name for entrant in self._entrants)
        asked: dict[str, Any] = {"budget": self.budget, "seeds": self.seeds, "with": names}
        asked |= {"benchmark": self.benchmark, "library": digests.edited_modules() and "edited"}
        return {**self.changes, **self.settings} | {k: v for k, v in asked.items() if v}

    @property
    def specs(self) -> list[TrialSpec]:
        return [spec for specs in self.lines.values() for spec in specs]

    @cached_property
    def lines(self) -> dict[Line, list[TrialSpec]]:
        """The trials of each line, at the paper's budget unless a larger one is asked for."""
        found = {}
        for cell in [c for c in self.comparison.cells if self.benchmark in (None, c.benchmark)]:
            specs = self._changed(cell).specs("stored", self.seeds)
            found[cell.benchmark, cell.method, self._label(cell)] = specs
            for entrant in self._entrants:
                own = {
                    "method": entrant.name,
                    "settings": entrant.kind.settings_type(),
                    "entrant": entrant,
                }
                budget = self.budget or specs[0].budget
                entered = [replace(spec, budget=budget, **own) for spec in specs]  # type: ignore[arg-type]
                found.setdefault((cell.benchmark, "", entrant.name), entered)
        # A reader's own methods come last.
        return dict(sorted(found.items(), key=lambda line: not line[0][1]))

    def lacking(self, store: Store) -> list[TrialSpec]:
        """The trials that must still be run. A reader's own come first, as the likeliest to fail."""
        lacking = [self._at_budget(spec) for spec in self.specs if self._find(spec, store) is None]
        return sorted(dict.fromkeys(lacking), key=lambda spec: (not spec.entrant, spec.seed))

    def curves(self, store: Store) -> pd.DataFrame:
        """Columns: benchmark, method, label, seed, spent, value. `spent` is counted like a budget."""
        tables = []
        for line, specs in self.lines.items():
            for spec in specs:
                if (trial := self._find(spec, store)) is None:
                    raise UsageError(f"The trial {spec} has not been run.")
                tables.append(self._table(line, trial, self.budget))
        return pd.concat(tables, ignore_index=True)

    def at_shares(self, store: Store, shares: Sequence[float]) -> Iterator[pd.DataFrame]:
        """Tables like `curves`, up to each method's last record within shares of its budget."""
        trials = [(line, store.load(spec)) for line, specs in self.lines.items() for spec in specs]
        for share in shares:
            tables = []
            for line, trial in trials:
                if trial is not None:
                    steps = trial.step_evaluations.cumsum() - trial.initial_size
                    spent = int(steps[steps <= share * trial.budget].max())
                    tables.append(self._table(line, trial, spent))
            yield pd.concat(tables, ignore_index=True)

    @cached_property
    def _entrants(self) -> list[Entrant]:
        entrants = [Entrant.of(given, self.comparison.start) for given in self.entrants]
        taken = [style.label for style in self.paper.styles.values()]
        for entrant in entrants:
            if entrant.name in taken:
                raise UsageError(f"Two methods are called {entrant.name}. Rename one class.")
            taken.append(entrant.name)
        modules: dict[str, bytes] = {}
        for name, content in [module for entrant in entrants for module in entrant.imported]:
            if modules.setdefault(name, content) != content:
                raise UsageError(f"Two methods import different modules called {name}. Rename one.")
        return entrants

    def _changed(self, cell: Cell) -> Cell:
        problem = problems.get(cell.problem).variant(**self.changes)
        asked, protocol = dict(self.changes), cell.protocol
        if self.budget and self.budget > protocol.budget:
            asked["budget"], protocol = self.budget, replace(protocol, budget=self.budget)
        settings, known = dict(cell.settings), asdict(methods.find(cell.method).settings_type())
        for name in asked.keys() & self.comparison.follow.keys():
            following = self.comparison.follow[name](asked[name])
            settings |= {key: value for key, value in following.items() if key in known}
        return Cell(problem.name, cell.method, settings, protocol).with_settings(self.settings)

    def _label(self, cell: Cell) -> str:
        """The method's name, with the settings in which its cells on this problem differ."""
        alike = [
            c for c in self.comparison.cells if (c.problem, c.method) == (cell.problem, cell.method)
        ]
        own, *others = (asdict(c.specs("stored", 1)[0].settings) for c in [cell, *alike])
        varied = [f"{k} = {v}" for k, v in own.items() if any(other[k] != v for other in others)]
        label = self.paper.styles[cell.method].label
        return (
            ", ".join([label, *varied]).replace("alpha", "α").replace("_", " ").replace("n xi", "n_ξ")
        )

    def _at_budget(self, spec: TrialSpec) -> TrialSpec:
        return replace(spec, budget=self.budget or spec.budget)

    def _find(self, spec: TrialSpec, store: Store) -> Trial | None:
        """A record that holds a trial's result at the budget: its own, or else a longer run's."""
        trial = store.load(spec)
        if trial is None or self.budget in (None, spec.budget):
            return trial or store.load(self._at_budget(spec))
        count = trial.initial_size + (self.budget or 0)
        # A search that stopped of its own accord would have done so under this budget too.
        if count >= trial.evaluations or count in trial.traces[DEFAULT_RULE].evaluations:
            return trial
        if self._rewinds(trial, count):
            return trial
        return store.load(self._at_budget(spec))

    def _rewinds(self, trial: Trial, count: int) -> bool:
        whole_record = self.comparison.rewinds and len(trial.X) == trial.evaluations
        return whole_record and count in trial.step_evaluations.cumsum()

    def _table(self, line: Line, trial: Trial, budget: int | None) -> pd.DataFrame:
        count = trial.evaluations if budget is None else trial.initial_size + budget
        counts, values = self._curve(trial)
        if count not in counts and line[1] and self._rewinds(trial, count):
            counts, values = np.append([counts, values], self._curve(rewound(trial, count)), axis=1)
        table = pd.DataFrame({"spent": np.array(counts, int) - trial.initial_size, "value": values})
        keys = dict(zip(["benchmark", "method", "label"], line, strict=True), seed=trial.seed)
        table = table[np.array(counts) <= count].sort_values("spent").assign(**keys)
        return table[[*keys, "spent", "value"]]

    def _curve(self, trial: Trial) -> tuple[Any, Any]:
        if (measure := self.comparison.measure).of_trial:
            return measure.of_trial(trial)
        return curve(trial, measure.metrics)


def rewound(trial: Trial, count: int) -> Trial:
    """A trial with the one set that its method would recommend after `count` evaluations."""
    problem = problems.get(trial.problem)
    method = methods.create(trial.method, problem, seed=trial.seed, **trial.settings)
    method.tell(trial.X[:count], trial.Y[:count], trial.slack[:count])
    method.state = {name: values[:count] for name, values in trial.state.items()}
    sets = [method.recommend()[DEFAULT_RULE]]
    trace = Trace([count], sets, problem.scoring.trace(problem, sets, DEFAULT_RULE))
    return replace(trial, traces={DEFAULT_RULE: trace})

"""What a paper declares: its experiments, its notebooks and what each of them makes."""

import csv
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from reprolib import paths
from reprolib.errors import unknown
from reprolib.limits import Share
from reprolib.methods.method import Value
from reprolib.problems.problem import Problem
from reprolib.trials.entry import Entry
from reprolib.trials.grid import Arm
from reprolib.trials.originals import original
from reprolib.trials.record import Trial


@dataclass(frozen=True)
class Artefact:
    """A figure (`fig03`) or a table (`table5`), with its numbers in a CSV of the same name.

    parameters: the notebook parameters of the run that makes it, if not the defaults.
    tolerance: how far a number may move, relative to its size, before it counts as changed.
    """

    name: str
    title: str
    parameters: Mapping[str, Value] = field(default_factory=dict)
    tolerance: float = 1e-4

    @property
    def is_figure(self) -> bool:
        return not self.name.startswith("table")

    @property
    def label(self) -> str:
        """What the paper calls it: "Figure 3", "Figure B.15" or "Table 5". Else its name in words."""
        if not self.name[-1].isdigit():
            return self.name.replace("_", " ").capitalize()
        number = re.sub(r"^[A-Z]", r"\g<0>.", re.sub(r"^[a-z]+0?", "", self.name))
        return f"{'Figure' if self.is_figure else 'Table'} {number}"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (".png", ".pdf", ".csv") if self.is_figure else (".csv", ".md", ".tex")


@dataclass(frozen=True)
class NotebookSpec:
    """One notebook of a paper.

    experiments: the experiments whose trials it reads.
    benchmarks: the values of its `benchmark` parameter. `reprolib run` executes it once for each.
    settings: those of its parameters that are settings of the methods, and so call for new trials.
        A mapping gives the setting for each. A parameter called `settings` is a dict of more.
    ranges: as in `Paper`, for this notebook alone.
    """

    name: str
    artefacts: Sequence[Artefact] = ()
    experiments: Sequence[str] = ()
    benchmarks: Sequence[str] = ()
    settings: Sequence[str] | Mapping[str, str] = ()
    ranges: Mapping[str, Any] = field(default_factory=dict)


REPORT = NotebookSpec("00_report")
"""A paper's replication report. It reads what the paper's other notebooks made, so it runs last."""


@dataclass(frozen=True)
class Style:
    """How a method looks in every figure."""

    label: str
    colour: str
    linestyle: str = "-"


@dataclass(frozen=True)
class Measure:
    """What a paper ranks its methods by. Less is better.

    metrics: the names of scores, of which the first that a trial has is used.
    of_trial: gives a trial's final value, for a measure that is no stored score.
    by_mean: whether the paper sums up its seeds by their mean, and not by their median.
    least_budget: the smallest budget at which it has a value.
    """

    label: str
    metrics: tuple[str, ...] = ()
    of_trial: Callable[[Trial], float] | None = None
    by_mean: bool = False
    least_budget: int = 1


@dataclass(frozen=True)
class Comparison:
    """What a figure or table compares, so that a reader can ask it another question.

    arms: those that are ranked. On each problem, the first gives its budget and seeds to an entrant.
    unranked: any others that it shows, such as those for a second level of robustness.
    varies: the settings that tell its arms apart, each with the paper's symbol for it.
    follow: for a level of robustness, or `budget`, a function from its value and an arm to the
        settings that change with it.
    rewinds: whether the methods' final choice can be made again from the first rows of a record.
    published: gives the paper's own value of the measure for an arm, if it prints one.
    check: refuses a variant of a problem that the figure or table could not show.
    """

    arms: Sequence[Arm]
    measure: Measure
    entry: Entry
    unranked: Sequence[Arm] = ()
    varies: Mapping[str, str] = field(default_factory=dict)
    follow: Mapping[str, Callable[[Any, Arm], Mapping[str, Value]]] = field(default_factory=dict)
    rewinds: bool = False
    published: Callable[[Arm], float | None] = lambda arm: None
    check: Callable[[Problem], None] = lambda problem: None


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A paper, or another folder of notebooks.

    evidence: for each headline that rests on trials, the arms that its verdict reads. A retest runs
        only those, and none that serves just its control or its alternatives.
    comparisons: for each figure and table that compares methods, by its name.
    ranges: for parameters of its notebooks, the pydantic type of each number that they hold, such
        as `limits.Share`. A `tuple` of such types also fixes the length of a list.
    shows: for a figure or table, the claims whose evidence it shows, beyond those that name it in
        their `place`. A name may hold the wildcard `*`.
    """

    id: str
    title: str
    notebooks: Sequence[NotebookSpec]
    experiments: Mapping[str, Sequence[Arm]] = field(default_factory=dict)
    evidence: Mapping[str, Sequence[Arm]] = field(default_factory=dict)
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    ranges: Mapping[str, Any] = field(default_factory=dict)
    shows: Mapping[str, Sequence[str]] = field(default_factory=dict)
    styles: Mapping[str, Style] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The title up to its colon, such as "MARS"."""
        return self.title.partition(":")[0]

    def notebook(self, name: str) -> NotebookSpec:
        known = {notebook.name: notebook for notebook in self.notebooks}
        if name not in known:
            raise unknown("notebook", name, known)
        return known[name]

    def artefact(self, name: str) -> Artefact:
        if name not in self.artefacts:
            raise unknown("artefact", name, self.artefacts)
        return self.artefacts[name][1]

    def arms(
        self, experiments: Sequence[str] = (), benchmark: str | Sequence[str] | None = None
    ) -> list[Arm]:
        """The arms of some experiments, or of all, on some benchmarks, or on all."""
        for name in experiments:
            if name not in self.experiments:
                raise unknown("experiment", name, self.experiments)
        grid = [arm for name in experiments or self.experiments for arm in self.experiments[name]]
        if benchmark is None:
            return grid
        wanted = [benchmark] if isinstance(benchmark, str) else benchmark
        known = [arm.benchmark for arm in grid]
        for name in wanted:
            if name not in known:
                raise unknown("benchmark", name, known)
        return [arm for arm in grid if arm.benchmark in wanted]

    def path(self, notebook: NotebookSpec) -> Path:
        return paths.NOTEBOOKS / self.id / f"{notebook.name}.ipynb"

    def defaults(self, notebook: NotebookSpec) -> dict[str, Any]:
        """A notebook's parameters, as shipped, whatever has been saved in its file since."""
        path = self.path(notebook)
        return original(path).parameters if path.exists() else {}

    @property
    def artefacts(self) -> dict[str, tuple[NotebookSpec, Artefact]]:
        """Each artefact with its notebook, by name: the figures in order, then the tables."""
        found = {a.name: (notebook, a) for notebook in self.notebooks for a in notebook.artefacts}
        return dict(sorted(found.items()))


START = Paper(
    id="", title="Start here", notebooks=[NotebookSpec("00_start_here")], ranges={"design": Share}
)
"""The one notebook that is in no paper's folder."""


@cache
def published_rows(paper: str, table: str) -> list[dict[str, str]]:
    """The rows of one of a paper's own tables, as text."""
    lines = (paths.PUBLISHED / paper / f"{table}.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


@cache
def source(path: Path) -> dict[str, Any]:
    """A notebook file, parsed."""
    return json.loads(path.read_text(encoding="utf-8"))

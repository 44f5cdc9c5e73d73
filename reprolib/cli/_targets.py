"""From the words of a command line to the notebook executions that they ask for."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reprolib import papers
from reprolib._errors import UsageError, unknown
from reprolib.papers._paper import Artefact, NotebookSpec, Paper, defaults
from reprolib.trials._grid import Cell

_FRONT = Paper(id="", title="Start here", position=0, notebooks=[NotebookSpec("00_start_here")])


@dataclass(frozen=True)
class Job:
    """One execution of a notebook. `changes` holds the parameters that are not its defaults.

    asked: the artefacts that were named as targets.
    """

    paper: Paper
    notebook: NotebookSpec
    changes: Mapping[str, Any] = field(default_factory=dict)
    asked: tuple[str, ...] = ()

    @property
    def path(self) -> Path:
        return self.paper.path(self.notebook)

    @property
    def target(self) -> str:
        return f"{self.paper.id}/{self.notebook.name}".lstrip("/")

    @property
    def parameters(self) -> dict[str, Any]:
        return defaults(self.path) | dict(self.changes)

    @property
    def benchmark(self) -> str | None:
        return self.parameters["benchmark"] if self.notebook.benchmarks else None

    @property
    def name(self) -> str:
        return f"{self.target}.{self.benchmark}" if self.benchmark else self.target

    @property
    def artefacts(self) -> list[Artefact]:
        """What this execution makes."""
        makers = [(a, Job(self.paper, self.notebook, a.parameters)) for a in self.notebook.artefacts]
        return [artefact for artefact, maker in makers if maker.benchmark == self.benchmark]

    @property
    def cells(self) -> list[Cell]:
        """The cells whose trials this execution reads."""
        wanted = self.parameters.get("benchmarks", [self.benchmark])
        grid = [cell for cell in self._grid if cell.benchmark in wanted] or self._grid
        declared = self.notebook.settings
        names = declared if isinstance(declared, Mapping) else {name: name for name in declared}
        settings = {setting: self.parameters[name] for name, setting in names.items()}
        settings |= self.parameters.get("settings", {})
        return [cell.with_settings(settings) for cell in grid]

    @property
    def needs_new_trials(self) -> bool:
        """Whether its parameters ask for trials beyond the declared ones."""
        return any(name in (*self.notebook.settings, "settings", "seeds") for name in self.changes)

    @property
    def choices(self) -> list[str]:
        """The benchmarks that it accepts: those it is run for, and any others with trials."""
        return [*self.notebook.benchmarks, *(cell.benchmark for cell in self._grid)]

    @property
    def _grid(self) -> list[Cell]:
        return [cell for name in self.notebook.experiments for cell in self.paper.experiments[name]]

    def changed(self, parameters: Mapping[str, Any]) -> "Job":
        """The same notebook with those of `parameters` that it has."""
        known = defaults(self.path)
        merged = {**self.changes, **parameters}
        return replace(self, changes={k: v for k, v in merged.items() if known.get(k, v) != v})


def resolve(targets: Sequence[str], parameters: Sequence[Sequence[str]] = ()) -> list[Job]:
    """The jobs for some targets (all, if none) with parameters given as text. Mistakes raise."""
    catalogue = _catalogue()
    names = [_canonical(target) for target in targets]
    for name in names:
        if name not in catalogue:
            raise unknown("target", name, catalogue)
    jobs = [job for name in names or catalogue for job in catalogue[name]]
    for name, text in parameters:
        jobs = _apply(jobs, name, text)
    merged: dict[str, Job] = {}
    for job in jobs:
        made = [artefact.name for artefact in job.artefacts]
        for name in set(job.asked) - set(made):
            raise UsageError(
                f"With the benchmark {job.benchmark}, {job.target} does not make {name}. "
                f"It makes {', '.join(made) or 'no figure or table'}."
            )
        earlier = merged[job.name].asked if job.name in merged else ()
        merged[job.name] = replace(job, asked=(*earlier, *job.asked))
    return list(merged.values())


def _catalogue() -> dict[str, list[Job]]:
    found: dict[str, list[Job]] = {}
    for paper in [_FRONT, *papers._all().values()]:
        for notebook in paper.notebooks:
            plain = Job(paper, notebook)
            if not plain.path.exists():
                continue
            jobs = [plain.changed({"benchmark": name}) for name in notebook.benchmarks] or [plain]
            found.setdefault(paper.id or plain.target, []).extend(jobs)
            found[plain.target] = jobs
            for artefact in notebook.artefacts:
                found[f"{paper.id}/{artefact.name}"] = [
                    replace(plain.changed(artefact.parameters), asked=(artefact.name,))
                ]
    return found


def _canonical(target: str) -> str:
    """Let a notebook or a folder be named by its path, as a shell completes it."""
    return f"/{Path(target).as_posix()}".split("/notebooks/")[-1].strip("/").removesuffix(".ipynb")


def _apply(jobs: list[Job], name: str, text: str) -> list[Job]:
    known = dict.fromkeys(key for job in jobs for key in job.parameters)
    retired = [key for job in jobs for artefact in job.artefacts for key in artefact.retired]
    if name not in known and name not in retired:
        raise unknown("parameter", name, known)
    if name == "profile":
        raise UsageError("Choose the profile with --profile, not with -p.")
    text = text.split("/")[-1] if name == "benchmark" else text
    if name == "benchmark" and (swept := [b for job in jobs if job.benchmark for b in job.choices]):
        if text not in swept:
            raise unknown("benchmark", text, swept)
        jobs = [job for job in jobs if text in job.choices or not job.benchmark or job.asked]
    return [
        job.changed({name: _typed(name, text, job.parameters[name])})
        if name in job.parameters
        else job
        for job in jobs
    ]


def _typed(name: str, text: str, default: Any) -> Any:
    """Read `text` as a value of the default's type. A default of None accepts any literal."""
    if isinstance(default, str):
        return text
    try:
        value: Any = ast.literal_eval({"true": "True", "false": "False"}.get(text.lower(), text))
    except (SyntaxError, ValueError):
        value = text
    value = list(value) if isinstance(value, tuple) else value
    if default is not None and not _fits(value, default):
        raise UsageError(f"The parameter {name} takes a value like {default!r}, not '{text}'.")
    return float(value) if isinstance(default, float) else value


def _fits(value: Any, example: Any) -> bool:
    if isinstance(example, list | tuple):
        return isinstance(value, list | tuple) and all(
            _fits(item, example[0]) for item in value if example
        )
    return type(value) is type(example) or (type(value) is int and type(example) is float)

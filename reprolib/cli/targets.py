"""From the words of a command line to the notebook executions that they ask for."""

import ast
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reprolib import digests, papers, paths
from reprolib.errors import UsageError, unknown
from reprolib.report.catalogue import by_id, claims_path, numbers_path
from reprolib.report.changes import changed_parameters, describe
from reprolib.steering import Retest
from reprolib.trials import originals
from reprolib.trials.blind import first_seed
from reprolib.trials.grid import Arm
from reprolib.trials.paper import START, Artefact, NotebookSpec, Paper
from reprolib.trials.parameters import check
from reprolib.trials.store import is_edited


@dataclass(frozen=True)
class Job:
    """One execution of a notebook.

    changes: the parameters that are not the original's, whether by a flag or by a saved edit.
    asked: the artefacts that were named as targets.
    adopts: whether the saved notebook counts as the shipped one, as under --update-notebooks.
    retest: the blind test that it is a part of, if any.
    fresh, frames: as in `Steering`.
    """

    paper: Paper
    notebook: NotebookSpec
    changes: Mapping[str, Any] = field(default_factory=dict)
    asked: tuple[str, ...] = ()
    adopts: bool = False
    retest: Retest | None = None
    fresh: bool = False
    frames: bool = False

    @property
    def path(self) -> Path:
        return self.paper.path(self.notebook)

    @property
    def target(self) -> str:
        return f"{self.paper.id}/{self.notebook.name}".lstrip("/")

    @property
    def original(self) -> originals.Version:
        return originals.saved(self.path) if self.adopts else originals.original(self.path)

    @property
    def defaults(self) -> dict[str, Any]:
        """The original's parameters, and any that have been added to the file."""
        return originals.saved(self.path).parameters | self.original.parameters

    @property
    def parameters(self) -> dict[str, Any]:
        values = self.defaults | dict(self.changes)
        if self.retest:
            for name in values:
                # A seed of -1 stands for all seeds.
                if name.endswith("seed") and values[name] >= 0:
                    values[name] += first_seed(self.retest.word)
        return values

    @property
    def injected(self) -> dict[str, Any]:
        """The parameters to pass in: those that the saved notebook lacks or sets to another value."""
        saved = originals.saved(self.path).parameters
        return {k: v for k, v in self.parameters.items() if k not in saved or saved[k] != v}

    @property
    def is_edited(self) -> bool:
        """Whether more than the values of its parameters was edited and saved."""
        saved = originals.saved(self.path)
        original = self.original
        return (saved.code, set(saved.parameters)) != (original.code, set(original.parameters))

    @property
    def is_vouched(self) -> bool:
        """Whether its code is unedited or being adopted, so that changed numbers are not marked."""
        return self.adopts or not (self.is_edited or digests.edited_modules())

    @property
    def deviations(self) -> dict[str, Any]:
        """The parameters in which it differs from the paper's experiment. Tutorials have none."""
        if not self.paper.experiments:
            return {}
        changed = changed_parameters(self.notebook, self.original.parameters, self.parameters)
        if self.retest:
            changed = {"retest": self.retest.word}
            if self.retest.seeds:
                changed["seeds"] = self.retest.seeds
        # Its numbers differ anyway, so they cannot tell whether an edit of the library mattered.
        if changed and digests.edited_modules():
            changed["library"] = "edited"
        return changed

    @property
    def benchmark(self) -> str | None:
        return self.parameters["benchmark"] if self.notebook.benchmarks else None

    @property
    def name(self) -> str:
        return f"{self.target}.{self.benchmark}" if self.benchmark else self.target

    @property
    def artefacts(self) -> list[Artefact]:
        """What this execution makes."""
        makers = [(a, replace(self, changes=a.parameters)) for a in self.notebook.artefacts]
        return [artefact for artefact, maker in makers if maker.benchmark == self.benchmark]

    @property
    def arms(self) -> list[Arm]:
        """The arms whose trials this execution reads."""
        declared = self.notebook.settings
        names = declared if isinstance(declared, Mapping) else {name: name for name in declared}
        settings = {setting: self.parameters[name] for name, setting in names.items()}
        settings |= self.parameters.get("settings", {})
        wanted = self.parameters.get("benchmarks", [self.benchmark])
        chosen = [arm for arm in self._grid if arm.benchmark in wanted] or self._grid
        return [arm.with_settings(settings) for arm in chosen]

    @property
    def needs_new_trials(self) -> bool:
        """Whether the shipped trials may not be all that it needs."""
        if self.fresh or self.parameters.get("profile", "stored") != "stored":
            return True
        if any(name in (*self.notebook.settings, "settings", "seeds") for name in self.changes):
            return True
        if not digests.edited_modules():
            return False
        return any(is_edited(arm.specs("stored", 1)[0]) for arm in self.arms)

    def files(self, label: str = "") -> list[Path]:
        """The paths of its figures, tables and claims under `figures/`. `label` ends each stem."""
        names = [f"{a.name}{label}{suffix}" for a in self.artefacts for suffix in a.suffixes]
        files = [Path(self.paper.id, name) for name in names]
        shipped = by_id(paths.FIGURES / self.claims_file()).values()
        files += [numbers_path(claim["id"], label) for claim in shipped if claim["numbers"]]
        return [*files, self.claims_file(label)]

    def claims_file(self, label: str = "") -> Path:
        return claims_path(self.paper.id, self.notebook.name, self.benchmark, label)

    def executed(self, label: str = "") -> Path:
        """Where the executed notebook goes, inside the output folder."""
        return Path("notebooks", f"{self.name}{label}.ipynb")

    @property
    def choices(self) -> list[str]:
        """The benchmarks that it accepts: those it is run for, and any others with trials."""
        return [*self.notebook.benchmarks, *(arm.benchmark for arm in self._grid)]

    @property
    def _grid(self) -> list[Arm]:
        return [arm for name in self.notebook.experiments for arm in self.paper.experiments[name]]

    def for_each_benchmark(self) -> list["Job"]:
        """All the executions that its notebook is declared for."""
        jobs = [replace(self, changes={"benchmark": name}) for name in self.notebook.benchmarks]
        return jobs or [self]

    def changed(self, parameters: Mapping[str, Any]) -> "Job":
        """A copy of the job with these parameters set. Any that its notebook lacks are ignored."""
        known = self.defaults
        merged = {**self.changes, **parameters}
        return replace(self, changes={k: v for k, v in merged.items() if known.get(k, v) != v})


def resolve(
    targets: Sequence[str], parameters: Sequence[Sequence[str]] = (), *, adopt: bool = False
) -> list[Job]:
    """The jobs for some targets (all, if none) with parameters given as text. Mistakes raise."""
    catalogue = _catalogue(adopt)
    names = [_canonical(target) for target in targets]
    for target, name in zip(targets, names, strict=True):
        if name not in catalogue:
            raise unknown("target", name, catalogue)
        if target != name:
            _refuse_edited_copies(Path(target), catalogue[name])
    named = [job for name in names or catalogue for job in catalogue[name]]
    # A paper's notebooks are written one by one, and those that exist can be run meanwhile.
    jobs = [_as_saved(job) for job in named if job.path.exists()]
    if not jobs:
        raise UsageError(f"{named[0].target} is declared, but there is no file {named[0].path}.")
    if adopt:
        for job in jobs:
            _refuse_other_experiment(job)
    for name, text in parameters:
        jobs = _apply(jobs, name, text)
    merged: dict[str, Job] = {}
    for job in jobs:
        _check(job, [name for name, _ in parameters])
        made = [artefact.name for artefact in job.artefacts]
        if unmade := set(job.asked) - set(made):
            raise UsageError(
                f"With the benchmark {job.benchmark}, {job.target} does not make {min(unmade)}. "
                f"It makes {', '.join(made) or 'no figure or table'}."
            )
        earlier = merged[job.name].asked if job.name in merged else ()
        merged[job.name] = replace(job, asked=(*earlier, *job.asked))
    return list(merged.values())


def _refuse_edited_copies(given: Path, jobs: Sequence[Job]) -> None:
    """Refuse a path to an edited copy of a notebook: we would run ours, and ignore the edits."""
    for job in jobs:
        copy = given / job.path.name if given.is_dir() else given
        if copy.is_file() and copy.read_bytes() != job.path.read_bytes():
            raise UsageError(
                f"{copy} is an edited copy, and reprolib runs only its own notebooks. "
                f"Run yours in JupyterLab, or name ours as {job.target}."
            )


def _refuse_other_experiment(job: Job) -> None:
    """Refuse to ship the outputs of a notebook whose parameters, problems or methods were edited."""
    saved, shipped = originals.saved(job.path).parameters, originals.original(job.path).parameters
    changes = {name: value for name, value in saved.items() if shipped.get(name, value) != value}
    if job.needs_new_trials:
        changes["the code of its trials"] = "edited"
    if changes:
        raise UsageError(
            f"{job.target} is not as it was shipped: {describe(changes)}. Leave out "
            "--update-notebooks, or ship the change first with: python -m tools.record"
        )


def _as_saved(job: Job) -> Job:
    """The job with the parameter values that are saved in its notebook's file."""
    original = job.original.parameters
    saved = original | originals.saved(job.path).parameters
    return job.changed(changed_parameters(job.notebook, original, saved))


def _check(job: Job, given: Sequence[str]) -> None:
    for name, value in job.changes.items():
        try:
            # Edited code may take other values than the original did.
            if name in given or not job.is_edited:
                check(job.paper, job.notebook, name, value, job.defaults[name])
        except UsageError as error:
            where = "" if name in given else f"{job.path}: "
            raise UsageError(f"{where}{error}") from None


def _catalogue(adopt: bool) -> dict[str, list[Job]]:
    """The jobs of each target. No notebook is opened, so a broken one hinders no other."""
    found: dict[str, list[Job]] = {}
    for paper in [START, *papers.declared().values()]:
        for notebook in paper.notebooks:
            plain = Job(paper, notebook, adopts=adopt)
            jobs = plain.for_each_benchmark()
            found.setdefault(paper.id or plain.target, []).extend(jobs)
            found[plain.target] = jobs
            for artefact in notebook.artefacts:
                found[f"{paper.id}/{artefact.name}"] = [
                    replace(plain, changes=artefact.parameters, asked=(artefact.name,))
                ]
    return found


def _canonical(target: str) -> str:
    """Let a notebook or a folder be named by its path, as a shell completes it."""
    within = f"/{Path(target).as_posix()}".rpartition("/notebooks/")[2]
    return within.strip("/").removesuffix(".ipynb")


def _apply(jobs: list[Job], name: str, text: str) -> list[Job]:
    known = dict.fromkeys(key for job in jobs for key in job.parameters)
    if name not in known:
        raise unknown("parameter", name, [key for key in known if key != "profile"], listed=True)
    if name == "profile":
        raise UsageError("Choose the profile with --profile, not with -p.")
    if name == "benchmark":
        text = text.split("/")[-1]
        choices = [choice for job in jobs if job.benchmark for choice in job.choices]
        if choices and text not in choices:
            raise unknown("benchmark", text, choices, listed=True)
        jobs = [job for job in jobs if text in job.choices or not job.benchmark or job.asked]
    changed = []
    for job in jobs:
        if name in job.parameters:
            job = job.changed({name: read_value(name, text, job.defaults[name])})
        changed.append(job)
    return changed


def read_value(name: str, text: str, default: Any) -> Any:
    """`text` as a Python literal, unless the parameter takes text."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text.lower(), text))
        value = json.loads(json.dumps(value, allow_nan=False))
        return float(value) if (type(default), type(value)) == (float, int) else value
    except (SyntaxError, ValueError, TypeError, OverflowError, MemoryError, RecursionError):
        kind = "a whole number" if name == "seeds" else f"a value like {default!r}"
        raise UsageError(f"The parameter {name} takes {kind}, not '{text[:60]}'.") from None

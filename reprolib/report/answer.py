"""The answer to a reader's question: the paper's own figure or table, and the methods' ranks."""

import io
import json
import pickle
import tempfile
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from reprolib import digests, paths, problems
from reprolib.errors import UsageError
from reprolib.limits import check_count
from reprolib.methods.method import Method
from reprolib.outputs import Outputs
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.report import changes, kernel, ranks
from reprolib.report.tables import USERS, as_text, to_markdown
from reprolib.steering import Asked, Steering
from reprolib.trials import originals
from reprolib.trials.paper import source
from reprolib.trials.pool import recheck_entrants, run_locally, to_do
from reprolib.trials.processes import available_cores, no_strays
from reprolib.trials.question import Question, questions, swept
from reprolib.trials.record import Trial
from reprolib.trials.store import Store
from reprolib.wording import count, duration


class Answer:
    """What the trials in a store say to a question. It needs them all to exist."""

    def __init__(self, question: Question, store: Store) -> None:
        self.question = question
        # The notebook selects trials by the paper's settings, so changed trials keep those labels.
        self._of_arm = {
            arm.key: [
                replace(question.trial(spec, store), setting=arm.specs("stored", 1)[0].setting)
                for spec in question.specs_of(arm)
            ]
            for arm in question.arms
        }
        self._entered: list[Trial] = []
        self._labels: dict[str, str] = {}
        for spec in question.entered:
            self._enter(question.trial(spec, store))

    @cached_property
    def ranks(self) -> pd.DataFrame:
        lines = ranks.lines(self.question, self._of_arm)
        for trial in self._entered:
            on_problem = lines[problems.benchmark(trial.problem)]
            on_problem.setdefault(self._labels[trial.method], []).append(trial)
        return ranks.table(self.question, lines)

    def draw(self, out: Path) -> dict[Path, bytes]:
        """Run the paper's notebook as far as the figure or table, and return its files."""
        question = self.question
        path = question.paper.path(question.notebook)
        given = {k: v for k, v in question.given.items() if k in question.notebook_parameters}
        parameters = {**question.paper.defaults(question.notebook), **question.artefact.parameters}
        is_shipped = originals.saved(path).code == originals.original(path).code
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, no_strays():
            trials = Path(folder, "trials.pickle")
            trials.write_bytes(pickle.dumps((self._of_arm, self._entered)))
            notebook = Path(folder, path.name)
            notebook.write_text(json.dumps(_as_far_as(path, question.artefact.name)))
            steering = Steering(
                out=str(out),
                changes=question.deviations,
                vouched=is_shipped and not digests.edited_modules(),
                asked=Asked(question.artefact.name, str(trials), question.problems, self._labels),
            )
            ran = kernel.run(notebook, parameters | given, steering)
        if ran.error:
            raise UsageError(f"{path} could not draw {question.artefact.name}: {ran.error}")
        return ran.files

    def _enter(self, trial: Trial) -> None:
        """Add a reader's trial, and a copy for each other way that the paper picks a final set."""
        self._entered.append(trial)
        self._labels[trial.method] = trial.method
        for rule, words in self.question.comparison.entry.also:
            if rule in trial.traces:
                name = f"{trial.method}-{rule}"
                traces = {DEFAULT_RULE: trial.traces[rule]}
                self._entered.append(replace(trial, method=name, traces=traces))
                self._labels[name] = f"{trial.method}, {words}"


def ask(
    artefact: str,
    *,
    budget: int | list[int] | None = None,
    seeds: int | None = None,
    entrants: Sequence[str | type[Method]] = (),
    benchmark: str | None = None,
    **changes: Any,
) -> pd.DataFrame:
    """Make one of a paper's comparisons of methods under a change, and return the methods' ranks.

    artefact: such as `daulton2022/fig03`. Its notebook draws it, under the output folder.
    changes: `noise_scale`, a level as in `Problem.variant`, or a setting of the paper's methods.
        A list sweeps a value.
    entrants: subclasses of `methods.Method`, or places such as `mine.py:Mine`.
    benchmark: only this one of its problems.
    Trials that are needed are run now, and kept. Those of a class are not kept, since any variable
    or function that it reads may have changed by the next call.
    """
    if isinstance(entrants, str | type):
        entrants = [entrants]
    given = {"budget": budget, "seeds": seeds, "benchmark": benchmark} | changes
    given = {name: originals.plain(value) for name, value in given.items() if value is not None}
    asked = questions(artefact, given, entrants)
    check_count(sum(question.size for question in asked))
    out = paths.output_directory()
    Outputs(out).check(files(asked, given))
    store = Store.for_profile("stored", out)
    recheck_entrants([spec for question in asked for spec in question.entered], store)
    costs = to_do([spec for question in asked for spec in question.lacking(store)], store)
    if (seconds := sum(costs.values()) / available_cores()) > 60:
        print(f"{count(len(costs), 'trial')} to do: about {duration(seconds)}.")
    here = [spec for spec in costs if spec.entrant and not isinstance(spec.entrant.source, str)]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Store(Path(folder), *store.fallbacks, store.directory)
        for spec in here:
            scratch.run(spec)
        for spec, error in run_locally([s for s in costs if s not in here], store, available_cores()):
            if error:
                raise UsageError(f"{spec}: {error}")
        table, made = publish(asked, given, scratch, out)
    for path in made[:-1]:
        _show(path)
    print(textwrap.fill(note(asked[0]), 100))
    return table


def publish(
    asked: Sequence[Question], given: Mapping[str, Any], store: Store, out: Path
) -> tuple[pd.DataFrame, list[Path]]:
    """Write each question's figure or table, and one table of ranks for all of them.

    Returns the ranks, and the files to look at. The last of those has the ranks.
    """
    tables = {}
    shown = []
    for question in asked:
        answer = Answer(question, store)
        made = answer.draw(out)
        Outputs(out).write(made)
        shown += [out / path for path in made if path.suffix in (".png", ".md")]
        tables[tuple(question.given[name] for name in swept(given))] = answer.ranks
    table = pd.concat(tables, names=swept(given)) if swept(given) else tables[()]
    title = f"{asked[0].comparison.measure.label}: ranks"
    footnote = f"{note(asked[0])} {as_text(changes.warning_for(_deviations(asked, given)))}"
    markdown, csv = files(asked, given)[-2:]
    Outputs(out).write(
        {
            markdown: to_markdown(in_words(table, asked[0], USERS), title, footnote).encode(),
            csv: table.to_csv(float_format="%.7g", lineterminator="\n").encode(),
        }
    )
    return table, [*shown, out / markdown]


def files(asked: Sequence[Question], given: Mapping[str, Any]) -> list[Path]:
    """What some questions write under the output folder. The two files of ranks come last."""
    names = [
        question.target + changes.label(question.deviations) + suffix
        for question in asked
        for suffix in question.artefact.suffixes
    ]
    stem = asked[0].target + changes.label(_deviations(asked, given))
    return [Path("figures", name) for name in [*names, f"{stem}.ranks.md", f"{stem}.ranks.csv"]]


def in_words(table: pd.DataFrame, question: Question, mark: str = "") -> pd.DataFrame:
    """A table of ranks with each value and its error in one cell. `mark` goes before each name."""
    cells = []
    for value, low, high in table[["value", "low", "high"]].to_numpy():
        if not low < high:
            cells.append(f"{value:.3g}")
        elif question.comparison.measure.by_mean:
            cells.append(f"{value:.3g} ± {high - value:.2g}")
        else:
            cells.append(f"{value:.3g} ({low:.3g} to {high:.3g})")
    shown = table.drop(columns=["low", "high"]).assign(value=cells).astype(object).fillna("")
    shown["within chance of"] = mark + shown["within chance of"].str.replace("; ", f"; {mark}")
    return shown.rename(index=lambda name: mark + name, level="method")


def note(question: Question) -> str:
    """How to read a table of ranks, and what a reader's own method is scored on."""
    measure, entry = question.comparison.measure, question.comparison.entry
    kind = "Means and two standard errors" if measure.by_mean else "Medians and quartiles"
    text = (
        f"{measure.label}. {kind}, and less is better. Designs: the median size of the set that is "
        "scored. Stored rank: in our trials of the paper's own setting."
    )
    if question.entrants:
        text += (
            f" Your method is scored on {entry.choice}. If it has its own `recommend`, that may "
            f"return {entry.limits}."
        )
    return text


def _deviations(asked: Sequence[Question], given: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: value for question in asked for name, value in question.deviations.items()}
    return found | {name: list(given[name]) for name in swept(given)}


def _as_far_as(path: Path, tag: str) -> dict[str, Any]:
    """A notebook up to the cell with this tag."""
    cells = source(path)["cells"]
    places = [place for place, cell in enumerate(cells) if tag in cell["metadata"].get("tags", [])]
    if not places:
        raise UsageError(f"No cell of {path} has the tag {tag}.")
    return source(path) | {"cells": cells[: places[-1] + 1]}


def _show(path: Path) -> None:
    from IPython import get_ipython
    from IPython.display import Markdown, display
    from PIL import Image

    if get_ipython() is None:
        print(path)
    elif path.suffix == ".png":
        # A smaller copy keeps the notebook's file small.
        with Image.open(path) as picture:
            picture.thumbnail((720, 1440))
            small = io.BytesIO()
            picture.convert("RGB").quantize().save(small, "png")
        display({"image/png": small.getvalue(), "text/plain": path.name}, raw=True)
    else:
        display(Markdown(path.read_text(encoding="utf-8")))

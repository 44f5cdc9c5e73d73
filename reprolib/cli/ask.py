"""`reprolib run` for a figure or table that compares methods, and is asked a question."""

import os
import textwrap
from argparse import Namespace
from typing import Any

from reprolib import paths
from reprolib.cli import pipeline
from reprolib.cli.targets import read_value, resolve
from reprolib.errors import UsageError, unknown
from reprolib.limits import check_count
from reprolib.trials.grid import TrialSpec
from reprolib.trials.pool import recheck_entrants, to_do
from reprolib.trials.question import Question, comparisons, questions
from reprolib.trials.store import Store


def run(options: Namespace) -> int:
    """Answer the targets that are asked a question, and execute the notebooks of the others."""
    asked = [target for target in dict.fromkeys(options.targets) if _is_asked(target, options)]
    others = [target for target in options.targets if target not in asked]
    if asked and not others:
        return _ask(asked, options)
    _refuse_question(others, options)
    status = pipeline.run(Namespace(**vars(options) | {"targets": others}))
    return max(status, _ask(asked, options)) if asked else status


def _is_asked(target: str, options: Namespace) -> bool:
    """Whether a target is asked a question: --with, a sweep, or a parameter its notebook lacks."""
    if target not in comparisons():
        return False
    if options.entrants:
        return True
    if not options.parameters:
        return False
    question = Question(target)
    plain = {"seeds", "benchmark", *question.notebook_parameters}
    for name, text in options.parameters:
        if name in question.options and (name not in plain or _is_list(text)):
            return True
    return False


def _is_list(text: str) -> bool:
    return text.lstrip().startswith("[")


def _refuse_question(targets: list[str], options: Namespace) -> None:
    """Refuse --with, budget and noise_scale for targets that do not compare methods."""
    given = {name for name, _ in options.parameters} & {"budget", "noise_scale"}
    if given:
        # Some notebooks have a parameter of such a name.
        given -= {name for job in resolve(targets) for name in job.defaults}
    if options.entrants or given:
        wanted = {target.partition("/")[0] for target in targets}
        able = [name for name in comparisons() if name.partition("/")[0] in wanted] or comparisons()
        raise UsageError(
            "--with, budget and noise_scale are for the figures and tables that compare methods. "
            f"Name one or more of: {', '.join(able)}."
        )


def _ask(targets: list[str], options: Namespace) -> int:
    from reprolib.report import answer

    if options.update_notebooks or options.profile != "stored":
        raise UsageError("A question takes neither --profile nor --update-notebooks. Try -p seeds 3.")
    given = {target: _given(target, options) for target in targets}
    asked = {target: questions(target, given[target], options.entrants) for target in targets}
    every = [question for sweep in asked.values() for question in sweep]
    check_count(sum(question.size for question in every))
    files = [path for target in targets for path in answer.files(asked[target], given[target])]
    out = pipeline.output_directory(options, files)
    # A changed problem saves its true front in the output folder, which it finds by this variable.
    os.environ[paths.OUT_VARIABLE] = str(out)
    store = Store.for_profile("stored", out, fresh=options.fresh)
    failures = _run_trials(every, store, options)
    if failures or options.estimate:
        return pipeline.report(failures)
    for target in targets:
        table, made = answer.publish(asked[target], given[target], store, out)
        first = asked[target][0]
        print(answer.in_words(table, first).drop(columns="within chance of").to_string())
        print(textwrap.fill(answer.note(first), 100))
        for path in made[:-1]:
            print(f"{target}: {path}")
        print(f"Ranks, and which differences could be chance: {made[-1]}")
    return 0


def _given(target: str, options: Namespace) -> dict[str, Any]:
    examples = Question(target).options
    given = {}
    for name, text in options.parameters:
        if name not in examples:
            raise unknown(f"parameter for a question to {target}:", name, examples, listed=True)
        if _is_list(text):
            items = [item.strip(" '\"") for item in text.strip().strip("[]").split(",")]
            given[name] = [read_value(name, item, examples[name]) for item in items if item]
        else:
            given[name] = read_value(name, text, examples[name])
    return given


def _run_trials(asked: list[Question], store: Store, options: Namespace) -> list[str]:
    """Run what some questions lack. Returns a line for each trial that failed."""
    if not options.estimate:
        recheck_entrants([spec for question in asked for spec in question.entered], store)
    costs = to_do([spec for question in asked for spec in question.lacking(store)], store)
    if not costs:
        print("No trial to do: the records hold the answer.")
        return []
    with pipeline.Workers(options) as workers:
        pipeline.announce(costs.values(), "trial", workers.count)
        if options.entrants:
            print("For a method of your own, that is a guess.")
        if any(question.deviations.keys() & question.levels for question in asked):
            print("A changed problem's true front can take another minute to find, once.")
        if options.estimate:
            return []
        # One trial of each of the reader's methods goes first, so that a fault shows at once.
        probes: dict[str, TrialSpec] = {spec.method: spec for spec in reversed(costs) if spec.entrant}
        failures = workers.run({spec: costs.pop(spec) for spec in probes.values()}, store)
        return failures or workers.run(costs, store)

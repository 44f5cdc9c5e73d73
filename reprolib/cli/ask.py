"""`reprolib run` with another budget, noise or level of robustness, or with a reader's own method."""

import io
import os
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reprolib import paths, problems
from reprolib.cli import pipeline
from reprolib.cli.targets import read_value, resolve
from reprolib.errors import UsageError, unknown
from reprolib.outputs import Outputs
from reprolib.report import changes
from reprolib.trials.grid import check_settings
from reprolib.trials.pool import recheck_entrants, to_do
from reprolib.trials.question import Question, comparisons
from reprolib.trials.store import Store

_ANY = ("budget", "noise_scale")


def is_asked(options: Namespace) -> bool:
    """Whether a run puts a question to figures, and does not execute notebooks."""
    given = {name for name, _ in options.parameters}
    if options.targets and all(target in comparisons() for target in options.targets):
        return bool(options.entrants or given & {*_ANY, *_levels(options.targets[0])})
    # Some notebooks have a parameter of such a name.
    known = {name for job in resolve(options.targets) for name in job.defaults} if given else set()
    if options.entrants or given & set(_ANY) - known:
        wanted = {target.partition("/")[0] for target in options.targets}
        able = [name for name in comparisons() if name.partition("/")[0] in wanted] or comparisons()
        raise UsageError(
            "--with, budget and noise_scale are for the figures and tables that compare methods. "
            f"Name one or more of: {', '.join(able)}."
        )
    return False


def ask(options: Namespace) -> int:
    if options.update_notebooks or options.profile != "stored":
        raise UsageError("A question takes neither --profile nor --update-notebooks. Try -p seeds 3.")
    questions = [_question(target, options) for target in dict.fromkeys(options.targets)]
    out = pipeline.output_directory(options, [path for q in questions for path in _files(q).values()])
    # A variant keeps its yardstick there.
    os.environ[paths.OUT_VARIABLE] = str(out)
    store = Store.for_profile("stored", out, fresh=options.fresh)
    pipeline.check_count(sum(len(specs) for q in questions for specs in q.lines.values()))
    if not options.estimate:
        recheck_entrants([spec for question in questions for spec in question.specs], store)
    costs = to_do([spec for question in questions for spec in question.lacking(store)], store)
    if costs:
        with pipeline.Workers(options) as workers:
            pipeline.announce(costs.values(), "trial", workers.count)
            if options.entrants:
                print("For a method of your own, that is a guess.")
            if any(question.changes for question in questions):
                print("A changed problem's true front can take another minute to find, once.")
            if options.estimate:
                return 0
            # One trial of each of the reader's methods goes first, so that a fault shows at once.
            probes = {s.method: s for s in reversed(costs) if s.entrant}.values()
            failures = workers.run({spec: costs.pop(spec) for spec in probes}, store)
            if failures := failures or workers.run(costs, store):
                return pipeline.report(failures)
    else:
        print("No trial to do: the records hold the answer.")
    for question in [] if options.estimate else questions:
        _publish(question, store, out)
    return 0


def _levels(artefact: str) -> dict[str, float]:
    problem = problems.get(comparisons()[artefact].cells[0].problem)
    return problem.scoring.levels(problem)


def _question(artefact: str, options: Namespace) -> Question:
    (job,) = resolve([artefact])
    declared = job.notebook.settings
    settings = declared if isinstance(declared, Mapping) else {name: name for name in declared}
    examples: dict[str, Any] = {name: job.defaults[name] for name in settings}
    examples |= {"budget": 40, "seeds": 3, "noise_scale": 2.0, "benchmark": ""} | _levels(artefact)
    given = {}
    for name, text in options.parameters:
        if name not in examples:
            raise unknown(f"parameter for a question to {artefact}:", name, examples, listed=True)
        given[name] = read_value(name, text, examples[name])
    changed = {settings[name]: given.pop(name) for name in settings if name in given}
    check_settings(comparisons()[artefact].cells, changed)
    budget, seeds, benchmark = (given.pop(name, None) for name in ("budget", "seeds", "benchmark"))
    return Question(artefact, budget, seeds, given, changed, options.entrants, benchmark)


def _files(question: Question) -> dict[str, Path]:
    _, artefact = question.paper.artefacts[question.artefact.partition("/")[2]]
    suffixes = [*artefact.suffixes, ".ranks.md", ".ranks.csv"]
    return {
        suffix: Path("figures", question.artefact + changes.label(question.deviations) + suffix)
        for suffix in suffixes
    }


def _publish(question: Question, store: Store, out: Path) -> None:
    import matplotlib

    from reprolib.report.answer import Answer
    from reprolib.report.latex import to_latex
    from reprolib.report.look import use_style
    from reprolib.report.tables import to_markdown

    matplotlib.use("agg")
    use_style()
    answer, files = Answer(question, store), _files(question)
    ranks, numbers = answer.ranks(), answer.numbers
    label, note = question.comparison.measure.label, f"{answer.note} {answer.warning}"
    made = {
        ".csv": numbers.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode(),
        ".ranks.csv": ranks.to_csv(float_format="%.7g", lineterminator="\n").encode(),
        ".ranks.md": to_markdown(ranks, f"{label}: ranks", note).encode(),
    }
    if ".png" in files:
        figure = answer.figure()
        for suffix, key in [("png", "Description"), ("pdf", "Subject")]:
            figure.savefig(buffer := io.BytesIO(), format=suffix, metadata={key: f"{label}. {note}"})
            made[f".{suffix}"] = buffer.getvalue()
    else:
        finals = numbers.groupby(["benchmark", "label"], sort=False).last().drop(columns="method")
        made[".md"] = to_markdown(finals, label, note).encode()
        made[".tex"] = to_latex(finals, label, note).encode()
    Outputs(out).write({files[suffix]: content for suffix, content in made.items()})
    shown = ranks.drop(columns="within chance of")
    print(shown.to_string(float_format="{:.4g}".format), textwrap.fill(note, 100), sep="\n")
    print(f"{question.artefact}: {out / files['.png' if '.png' in files else '.md']}")
    print(f"Ranks, and which differences could be chance: {out / files['.ranks.md']}")

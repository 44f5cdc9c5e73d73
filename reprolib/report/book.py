"""A notebook's link to the rest of the project: trials come in; figures, tables and claims go out."""

import io
import json
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from reprolib import papers, paths, problems, steering
from reprolib.errors import UsageError, unknown
from reprolib.methods.method import Value
from reprolib.outputs import Outputs
from reprolib.report import catalogue, changes, judgement, phrases
from reprolib.report.comparison import claim_difference, difference
from reprolib.report.latex import to_latex
from reprolib.report.look import in_few_colours, pin_legends, use_style
from reprolib.report.outcomes import KINDS
from reprolib.report.stamps import stamp, stamp_all
from reprolib.report.tables import as_text, to_markdown
from reprolib.report.verdicts import Verdict
from reprolib.trials import originals, parameters, supply
from reprolib.trials.grid import PROFILES, check_settings
from reprolib.trials.paper import NotebookSpec
from reprolib.trials.results import TrialSet


class Book:
    """The first thing a notebook makes. It sets the plot style, and writes to the output folder.

    paper: its id, or that with the notebook's name, as in `daulton2022/02_mvar`. With the name, every
        picture says which parameters are not the paper's.

    Whatever it saves is compared with the shipped numbers, and is marked if it differs.
    """

    def __init__(self, paper: str, profile: str = "stored") -> None:
        if profile not in PROFILES:
            raise unknown("profile", profile, PROFILES)
        self.profile = profile
        paper, _, notebook = paper.partition("/")
        self._paper = papers.find(paper)
        self._notebook = self._paper.notebook(notebook) if notebook else None
        self._steering = steering.current()
        # In a kernel and in a script alike, the caller's variables hold the notebook's parameters.
        self._variables = sys._getframe(1).f_globals
        folder = Path(self._steering.scratch) if self._steering else paths.output_directory()
        self._outputs = Outputs(folder)
        self._claims: dict[str, dict[str, Any]] = {}
        self._numbers: dict[str, bytes] = {}

        use_style()
        threadpool_limits(1)
        pd.set_option("display.max_colwidth", None, "display.max_rows", 200)
        stamp_all(lambda: changes.warning_for(self._changed_parameters(self._notebook)))
        changed = self._changed_parameters(self._notebook)
        if self._notebook and not self._steering:
            defaults = self._paper.defaults(self._notebook)
            for name in changed.keys() - {"profile"}:
                parameters.check(self._paper, self._notebook, name, changed[name], defaults[name])
        if changed:
            print(changes.warning_for(changed))

    def trials(
        self,
        *experiments: str,
        benchmark: str | Sequence[str] | None = None,
        settings: Mapping[str, Value] | None = None,
        seeds: int | None = None,
    ) -> TrialSet:
        """The trials of some experiments, or of the named benchmarks in them.

        `stored` reads the shipped trials and reports any that are missing. The other profiles run
        what they lack, here and now. So does any profile for a count of `seeds`, for `settings` that
        change a method which has them, and after an edit of a method, a problem or its scoring.
        """
        declared = self._paper.arms(experiments, benchmark)
        check_settings(self._paper.arms(), settings or {})
        return supply.trials(self._paper, declared, self.profile, settings or {}, seeds)

    def problem(self, benchmark: str) -> problems.Problem:
        """One of the paper's problems or, for a question that changes it, its variant."""
        name = f"{self._paper.id}/{problems.benchmark(benchmark)}"
        if asked := steering.asked():
            name = asked.problems.get(problems.benchmark(benchmark), name)
        return problems.get(name)

    def published(self, name: str) -> pd.DataFrame:
        """The paper's own numbers, from `data/published/<paper>/<name>.csv`."""
        path = paths.PUBLISHED / self._paper.id / f"{name}.csv"
        return pd.read_csv(path, comment="#", keep_default_na=False, na_values=[""])

    def figure(
        self,
        name: str,
        figure: Figure,
        data: pd.DataFrame,
        trials: TrialSet | str | None = None,
        note: str = "",
    ) -> None:
        """Show one of the paper's figures, and save it as PNG and PDF with its numbers as CSV.

        Its caption is its title, the `note` and the count of `trials`. The files' metadata carry it.
        For numbers from another source, `trials` is a sentence that names it.
        """
        if not _is_wanted(name):
            plt.close(figure)
            return
        files = {"csv": _csv(data)}
        changed = self._changes_of(name, files["csv"])
        warning = changes.warning_for(changed)
        caption = f"{self._paper.artefact(name).title}. {_footnote(note, trials, warning)}"
        # Lay out once for all three renderings. The legends must then be pinned, or they would slide.
        figure.draw_without_rendering()
        pin_legends(figure)
        # Each rendering ends by giving a figure with no layout engine the default one.
        with plt.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            # The PDF is for a manuscript, so it has no stamp. Without a date in them, the files
            # change only when the figure does.
            stamp(figure, "")
            files["pdf"] = _rendered(figure, "pdf", {"CreationDate": None, "Subject": caption})
            stamp(figure, warning)
            files["png"] = in_few_colours(_rendered(figure, "png", {}), caption)
            self._save(name, changed, files)
            plt.show()
        print(textwrap.fill(caption, 100))

    def table(
        self,
        name: str,
        shown: pd.DataFrame,
        data: pd.DataFrame | None = None,
        trials: TrialSet | None = None,
        note: str = "",
    ) -> None:
        """Show one of the paper's tables, and save it as Markdown and LaTeX.

        The CSV holds `data`, the numbers behind the formatted cells, or else the table itself.
        """
        if not _is_wanted(name):
            return
        files = {"csv": _csv(shown if data is None else data)}
        changed = self._changes_of(name, files["csv"])
        warning = changes.warning_for(changed)
        footnote = _footnote(note, trials, as_text(warning))
        for suffix, render in [("md", to_markdown), ("tex", to_latex)]:
            files[suffix] = render(shown, self._paper.artefact(name).title, footnote).encode()
        self._save(name, changed, files)
        display(shown)
        print(textwrap.fill(_footnote(note, trials, warning), 100))

    def claim(
        self,
        name: str,
        verdict: Verdict,
        *,
        place: str,
        statement: str,
        published: str,
        kind: str = "result",
        alternatives: Mapping[str, Verdict] | None = None,
        control: tuple[str, Verdict] | None = None,
        agreement: Verdict | None = None,
    ) -> None:
        """Record a claim: where it stands, what it says, and the computed verdict.

        kind: `headline`, `result`, `detail`, `misprint`, or `ours` for a finding of our own.
        alternatives: the same rule's verdict under another reading of the paper.
        control: a stand-in that lacks what the paper credits, and the same rule's verdict on it.
        agreement: for a headline, a verdict on each published number that it rests on.
        """
        if kind not in KINDS:
            raise unknown("kind", kind, KINDS)
        given = [verdict, *(alternatives or {}).values()]
        if control:
            given += control[1:]
        if agreement:
            given.append(agreement)
        if any(type(one) is not Verdict for one in given):
            raise UsageError(f"The verdicts of {name} must come from the rules in report.verdicts.")
        if self._steering and self._steering.retest:
            if name not in self._steering.retest.claims:
                return
            # A retest runs no trials for the alternatives or the control.
            alternatives = control = agreement = None
        full = f"{self._paper.id}/{name}"
        judged = judgement.fields(verdict)
        if kind == "headline":
            is_papers = self.profile != "quick" and not self._changed_parameters(self._notebook)
            judged, numbers = judgement.of_headline(full, verdict, agreement, is_papers=is_papers)
            self._numbers[full] = _csv(numbers)
            line = f"The rule gives '{judged['verdict']}'. Ours: {judged['ours']}."
            if judged["confirmation"]:
                line += " That is on the stored runs and the confirmation's together."
            print(textwrap.fill(line, 100))
        self._claims[name] = {
            "id": full,
            "paper": self._paper.id,
            "kind": kind,
            "place": place,
            "statement": statement,
            "published": published,
            **judged,
            "alternatives": [
                {"name": k, "verdict": v.outcome} for k, v in (alternatives or {}).items()
            ],
            "control": control
            and {"name": control[0], "verdict": control[1].outcome, "ours": control[1].ours},
            "profile": self.profile,
        }

    def claims(self, notebook: str, benchmark: str | None = None) -> pd.DataFrame:
        """Save the claims that the notebook of this name recorded, and return them as a table."""
        spec = self._paper.notebook(notebook)
        shipped_file = paths.FIGURES / catalogue.claims_path(self._paper.id, notebook, benchmark)
        shipped = catalogue.by_id(shipped_file)
        rows = []
        changed: dict[str, Any] = {}
        for claim in self._claims.values():
            mark = self._changes(spec, claim_difference(shipped.get(claim["id"]), claim))
            source = f"notebooks/{self._paper.id}/{notebook}.ipynb"
            rows.append(claim | {"parameters": mark, "notebook": source})
            changed |= mark
        changed = changed or self._changed_parameters(spec)
        path = catalogue.claims_path(self._paper.id, notebook, benchmark, changes.label(changed))
        files = {}
        for row in rows:
            if row["id"] in self._numbers:
                numbers = "figures" / catalogue.numbers_path(row["id"], changes.label(changed))
                files[numbers] = self._numbers[row["id"]]
                row["numbers"] = numbers.as_posix()
        text = json.dumps(rows, indent=1, ensure_ascii=False, default=str) + "\n"
        self._outputs.write(files | {"figures" / path: text.encode()})
        if rows and changed:
            print(f"{changes.warning_for(changed)} Its outcomes are no verdicts on the paper.")
        return _claims_table(rows)

    def _changed_parameters(self, notebook: NotebookSpec | None) -> dict[str, Any]:
        """The parameters that are not the paper's, as they stand now."""
        if not self._paper.experiments:
            return {}
        if self._steering:
            return self._steering.changes
        original = self._paper.defaults(notebook) if notebook else {}
        if notebook is None or not original.keys() <= self._variables.keys():
            return {"profile": "quick"} if self.profile == "quick" else {}
        values = {name: originals.plain(self._variables[name]) for name in original}
        return changes.changed_parameters(notebook, original, values | {"profile": self.profile})

    def _changes(self, notebook: NotebookSpec, moved: str | None) -> dict[str, Any]:
        """The changes with which to mark one result.

        moved: how its numbers differ from the shipped ones, if they do.
        """
        changed = self._changed_parameters(notebook)
        is_vouched = self._steering is not None and self._steering.vouched
        if moved and not (changed or is_vouched) and self._paper.experiments:
            return changes.OTHER_NUMBERS
        return changed

    def _changes_of(self, name: str, csv: bytes) -> dict[str, Any]:
        artefact = self._paper.artefact(name)
        shipped = paths.FIGURES / self._paper.id / f"{name}.csv"
        return self._changes(self._paper.artefacts[name][0], difference(artefact, shipped, csv))

    def _save(self, name: str, changed: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
        """Write an artefact's files together, so that its picture never outlives its numbers."""
        stem = f"figures/{self._paper.id}/{name}{changes.label(changed)}"
        self._outputs.write({Path(f"{stem}.{end}"): content for end, content in files.items()})


def _is_wanted(artefact: str) -> bool:
    asked = steering.asked()
    return asked is None or asked.artefact == artefact


def _footnote(note: str, trials: TrialSet | str | None, warning: str) -> str:
    source = "Computed live, from no stored trial." if trials is None else str(trials)
    return " ".join(filter(None, [note, source, warning]))


def _csv(data: pd.DataFrame) -> bytes:
    labelled = any(level is not None for level in data.index.names)
    return data.to_csv(index=labelled, float_format="%.7g", lineterminator="\n").encode()


def _rendered(figure: Figure, kind: str, metadata: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    box = figure.get_tightbbox().padded(0.05)
    figure.savefig(buffer, format=kind, metadata=metadata, bbox_inches=box)
    return buffer.getvalue()


def _claims_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    names = [row["id"].partition("/")[2] for row in rows]
    table = pd.DataFrame(rows, index=names, columns=["kind", "statement", "published"])
    table["ours"] = [phrases.our_result(row) for row in rows]
    outcomes = [phrases.word(row, row["verdict"]) for row in rows]
    if not any(row["parameters"] for row in rows):
        table["verdict"] = outcomes
    else:
        table["outcome of the rule"] = outcomes
        table["changed"] = [changes.describe(row["parameters"]) for row in rows]
    if any(row["alternatives"] for row in rows):
        table["alternatives"] = [_alternatives(row) for row in rows]
    if any(row["control"] for row in rows):
        table["control"] = [phrases.control_text(row) for row in rows]
    return table


def _alternatives(row: dict[str, Any]) -> str:
    others = row["alternatives"]
    return "; ".join(f"{other['name']}: {phrases.word(row, other['verdict'])}" for other in others)

"""The computed parts of a replication report: its tables of claims, its figures and its warnings."""

import io
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Image, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from reprolib import papers, steering
from reprolib.paths import FIGURES, TRIALS, output_directory
from reprolib.report import catalogue, reports, sizes
from reprolib.report.changes import unlabelled, warning_for
from reprolib.report.look import in_few_colours, use_style
from reprolib.report.rendering import macros
from reprolib.report.stamps import stamp
from reprolib.trials.grid import distinct_specs
from reprolib.trials.store import Store

_HOW_TO_READ = (
    "A win is a difference beyond chance in the claim's favour, and a loss is one against it. A "
    "ratio divides the claimed winner's error, or other cost, by its rival's. Brackets hold a 95% "
    "interval. The verdict is on the claim, whether or not our numbers match the published ones. "
    "These rows include the runs of a retest on new random numbers, unless they say otherwise."
)


class Article:
    """What a paper's report is made from: the claims and CSVs of its other notebooks.

    It reads those that the same run has made, and otherwise the shipped ones. If they do not fit the
    report's prose, it says so and carries on.
    """

    def __init__(self, paper: str, profile: str = "stored") -> None:
        self._paper = papers.find(paper)
        self._profile = profile
        self._steering = steering.current()
        self._made = [output_directory() / path for path in self._made_so_far()]
        self._claims = reports.by_name(catalogue.claims_after(self._made), paper)
        marks = [claim["parameters"] for claim in self._claims.values()]
        self._warning = warning_for({name: mark[name] for mark in marks for name in mark})
        use_style()
        self._warn_of_changes()

    def numbers(self, artefact: str) -> pd.DataFrame:
        """The CSV of a figure or table."""
        return pd.read_csv(self._file(artefact, ".csv"))

    def headlines(self, written_for: Mapping[str, str]) -> None:
        """Show the headline claims, under a conclusion that is written for these verdicts."""
        self.rests_on(written_for)
        _show("headlines", self._claims.values())
        _show("legend", _HOW_TO_READ)

    def choices(self) -> None:
        """Show the verdicts that depend on a choice of ours, and each one's verdict the other way."""
        _show("choices", self._claims.values())

    def evidence(self, written_for: Mapping[str, str], *, numbers: bool = True) -> None:
        """Show the claims that a passage explains, with our numbers and the alternatives it names.

        A claim that is named with several verdicts is shown only if something in it disagrees.
        """
        self.rests_on(written_for)
        shown = []
        for name, verdict in written_for.items():
            if claim := self._claims.get(name):
                disagrees = any(map(reports.disagrees, [claim, *claim["parts"]]))
                if disagrees or " or " not in verdict:
                    shown.append(claim)
        _show("evidence", shown, [f"{self._paper.id}/{key}" for key in written_for], numbers)

    def other_findings(self) -> None:
        """Show those findings of our own that no passage speaks of."""
        named = {key for passage in reports.passages(self._paper.id) for key in passage.verdicts}
        others = [c for name, c in self._claims.items() if c["kind"] == "ours" and name not in named]
        _show("evidence", others, [], True)

    def rests_on(self, written_for: Mapping[str, str]) -> None:
        """Warn if the passage above is written for verdicts other than this run's."""
        if lines := reports.moved(self._claims, written_for):
            text = "The passage above is written for other verdicts than this run's."
            _show("warning", text, lines)

    def figure(self, artefact: str, note: str, width: int = 620) -> None:
        """Show one of the paper's figures as we made it, over a note on how to read it."""
        label = self._paper.artefact(artefact).label
        _show_picture(self._file(artefact, ".png").read_bytes(), f"Our {label}. {note}", width)

    def plot(self, figure: Figure, caption: str) -> None:
        """Show a plot of the report's own, sharp enough to print."""
        stamp(figure, self._warning)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", metadata={"Software": None}, bbox_inches="tight")
        plt.close(figure)
        _show_picture(buffer.getvalue(), caption, round(90 * figure.get_figwidth()))

    def ratio(self, axes: Axes, height: float, first: ArrayLike, second: ArrayLike) -> None:
        """Draw the ratio of two medians, with a bootstrap 95% interval that resamples both sides."""
        if size := sizes.ratio(first, second, of_medians=True):
            axes.hlines(height, size.low, size.high, color="C0")
            axes.plot(size.ratio, height, "o", color="C0", label="ours")

    def say(self, text: str) -> None:
        """Show a computed sentence."""
        _show("sentence", text)

    def rules(self) -> None:
        """Show how each headline's rule fares on its control, and on simulated repeats."""
        _show("rules", self._claims.values())

    def trials(self, experiments: Mapping[str, str]) -> None:
        """Count the trials of some experiments, each given with its description.

        A headline's name stands for the part of an experiment that its verdict reads.
        """
        fresh = self._steering is not None and self._steering.fresh
        store = Store.for_profile(self._profile, output_directory(), fresh=fresh)
        read_only = self._profile == "stored" and not fresh
        folders = [TRIALS] if read_only else [store.directory, *store.fallbacks]
        rows = []
        for name, description in experiments.items():
            grid = {**self._paper.evidence, **self._paper.experiments}[name]
            planned = distinct_specs(grid, self._profile)
            # Counting files is enough here, and far quicker than opening thousands of records.
            held = {spec for spec in planned if any((f / spec.path).exists() for f in folders)}
            counts = [len(held.intersection(arm.specs(self._profile))) for arm in grid]
            rows.append((description, sorted({min(counts), max(counts)}), len(held), len(planned)))
        _show("trials", rows)

    def tally(self) -> None:
        """Count the verdicts on all of the paper's claims, and name the inconclusive ones."""
        _show("tally", self._claims.values())

    def _made_so_far(self) -> list[str]:
        """The files that replace shipped ones: this run's, or an earlier one's on new trials."""
        if self._steering and self._steering.made:
            return self._steering.made
        if self._profile == "stored" and not (self._steering and self._steering.fresh):
            return []
        wanted = "profile=quick" if self._profile == "quick" else ""
        out = output_directory()
        files = (out / "figures" / self._paper.id).rglob("*.*")
        return [str(path.relative_to(out)) for path in files if path.stem.partition("@")[2] == wanted]

    def _file(self, artefact: str, suffix: str) -> Path:
        for path in self._made:
            if unlabelled(path).name == artefact + suffix:
                return path
        return FIGURES / self._paper.id / f"{artefact}{suffix}"

    def _warn_of_changes(self) -> None:
        claims = self._claims.values()
        if self._warning:
            _show("warning", "The verdicts below are not on the paper.", [self._warning])
        if others := sum(claim["profile"] != self._profile for claim in claims):
            text = f"{others} of {len(claims)} claims were not computed under this run's profile."
            remedy = f"reprolib run {self._paper.id} --profile {self._profile} computes all."
            _show("warning", text, [remedy])
        if lines := reports.outdated(self._paper.id, self._claims):
            text = "This run's verdicts differ from those that the prose is written for."
            more = [f"And {len(lines) - 6} more."] if len(lines) > 6 else []
            _show("warning", f"{text} Where the two disagree, trust the tables.", lines[:6] + more)


def _show(macro: str, *arguments: Any) -> None:
    """Display what a macro of templates/article.html makes, if it makes anything."""
    if html := getattr(macros("article.html"), macro)(*arguments).strip():
        display(HTML(str(html)))


def _show_picture(png: bytes, caption: str, width: int) -> None:
    display(Image(in_few_colours(png), format="png", width=width, alt=escape(caption)))
    _show("legend", caption)

"""A notebook's link to the rest of the project: trials come in; figures, tables and claims go out."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from reprolib import _paths, papers
from reprolib._errors import unknown
from reprolib.methods._method import Value
from reprolib.report._style import use_style
from reprolib.report._tables import to_latex, to_markdown
from reprolib.report.verdicts import Verdict
from reprolib.trials._grid import PROFILES, Cell, distinct_specs
from reprolib.trials._results import TrialSet
from reprolib.trials._store import Store

FRESH_VARIABLE = "REPROLIB_FRESH"


class Book:
    """The first thing a notebook makes. It sets the plot style, and writes only under `build/`.

    `reprolib run` redirects that output, and is alone in updating the shipped figures.
    """

    def __init__(self, paper: str, profile: str = "stored") -> None:
        if profile not in PROFILES:
            raise unknown("profile", profile, PROFILES)
        self.profile = profile
        self._paper = papers._find(paper)
        self._out = _paths.output_directory()
        self._folder = self._out / "figures" / paper
        self._claims: dict[str, dict[str, Any]] = {}
        use_style()
        threadpool_limits(1)
        pd.set_option("display.max_colwidth", None, "display.max_rows", 200)

    def trials(
        self,
        *experiments: str,
        benchmark: str | None = None,
        settings: Mapping[str, Value] | None = None,
        seeds: int | None = None,
    ) -> TrialSet:
        """The trials of some experiments, or of one benchmark in them.

        `stored` reads the shipped trials and reports any that are missing. The other profiles run
        what they lack, here and now. So does any profile for a count of `seeds`, or for `settings`
        that change a method which has them.
        """
        declared = self._cells(experiments, benchmark)
        grid = [cell.with_settings(settings or {}) for cell in declared]
        specs = distinct_specs(grid, self.profile, seeds)
        fresh = bool(os.environ.get(FRESH_VARIABLE))
        read_only = self.profile == "stored" and not (fresh or seeds)
        shipped = set(distinct_specs(declared, "stored") if read_only else ())
        store = Store.for_profile(self.profile, self._out, fresh=fresh)
        found = {
            spec: Store(_paths.TRIALS).load(spec)
            if spec in shipped
            else store.load(spec) or store.run(spec)
            for spec in specs
        }
        trials = [trial for trial in found.values() if trial is not None]
        return TrialSet(self.profile, trials, [spec for spec in specs if found[spec] is None])

    def published(self, name: str) -> pd.DataFrame:
        """The paper's own numbers, from `data/published/<paper>/<name>.csv`."""
        path = _paths.PUBLISHED / self._paper.id / f"{name}.csv"
        return pd.read_csv(path, comment="#", keep_default_na=False, na_values=[""])

    def figure(
        self, name: str, figure: Figure, data: pd.DataFrame, trials: TrialSet | None = None
    ) -> None:
        """Show one of the paper's figures, and save it as PNG and PDF with its numbers as CSV."""
        self._save_numbers(name, data)
        note = self._provenance(trials)
        # Lay out once, and pin the legends: they would otherwise slide down onto the note.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        for legend in figure.legends:
            anchor = legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
            legend.set_bbox_to_anchor(anchor.bounds, transform=figure.transFigure)
        figure.text(1, 0, note, ha="right", va="top", fontsize=6, color="0.35")
        # Without a date in them, files change only when the figure does.
        for suffix, metadata in [("png", {"Software": None}), ("pdf", {"CreationDate": None})]:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, metadata=metadata, bbox_inches="tight")
            _paths.write_atomically(self._folder / f"{name}.{suffix}", buffer.getvalue())
        plt.show()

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
        self._save_numbers(name, shown if data is None else data)
        footnote = f"{note} {self._provenance(trials)}".strip()
        title = self._paper.artefacts[name][1].title
        for suffix, render in [("md", to_markdown), ("tex", to_latex)]:
            text = render(shown, title, footnote)
            _paths.write_atomically(self._folder / f"{name}.{suffix}", text.encode())
        display(shown)
        print(footnote)

    def claim(
        self, name: str, verdict: Verdict, *, place: str, statement: str, published: str
    ) -> None:
        """Record a claim of the paper: where it stands, what it says, and the computed verdict."""
        self._claims[name] = {
            "id": f"{self._paper.id}/{name}",
            "paper": self._paper.id,
            "place": place,
            "statement": statement,
            "published": published,
            "ours": verdict.ours,
            "rule": verdict.rule,
            "verdict": verdict.outcome,
            "trials": int(verdict.trials),
            "profile": self.profile,
        }

    def claims(self, notebook: str, benchmark: str | None = None) -> pd.DataFrame:
        """Save the claims that the notebook of this name recorded, and return them as a table."""
        known = [spec.name for spec in self._paper.notebooks]
        if notebook not in known:
            raise unknown("notebook", notebook, known)
        source = {"notebook": f"notebooks/{self._paper.id}/{notebook}.ipynb"}
        rows = [claim | source for claim in self._claims.values()]
        text = json.dumps(rows, indent=1, ensure_ascii=False) + "\n"
        _paths.write_atomically(claims_path(self._folder, notebook, benchmark), text.encode())
        columns = ["statement", "published", "ours", "verdict"]
        return pd.DataFrame(rows, index=list(self._claims), columns=columns)

    def _cells(self, experiments: tuple[str, ...], benchmark: str | None) -> list[Cell]:
        declared = self._paper.experiments
        for name in experiments:
            if name not in declared:
                raise unknown("experiment", name, declared)
        grid = [cell for name in experiments or declared for cell in declared[name]]
        names = [cell.benchmark for cell in grid]
        if benchmark is not None and benchmark not in names:
            raise unknown("benchmark", benchmark, names)
        return [cell for cell in grid if benchmark in (None, cell.benchmark)]

    def _provenance(self, trials: TrialSet | None) -> str:
        live = f"Profile {self.profile}: computed live, from no stored trial."
        return live if trials is None else repr(trials)

    def _save_numbers(self, name: str, data: pd.DataFrame) -> None:
        if name not in self._paper.artefacts:
            raise unknown("artefact", name, self._paper.artefacts)
        labelled = any(level is not None for level in data.index.names)
        text = data.to_csv(index=labelled, float_format="%.7g", lineterminator="\n")
        _paths.write_atomically(self._folder / f"{name}.csv", text.encode())


def claims_path(folder: Path, notebook: str, benchmark: str | None) -> Path:
    """Where one execution of a notebook keeps its claims, inside its paper's folder of figures."""
    return folder / "claims" / f"{notebook}{f'.{benchmark}' if benchmark else ''}.json"

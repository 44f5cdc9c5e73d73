"""How a running notebook differs from the paper's experiment, and the stamp that says so.

`reprolib run` knows what it changed, and tells the notebook. In a notebook that is run by hand, any
cell can be edited and run in any order, so each is compared with the shipped cells as it runs.
"""

import ast
import inspect
import json
import linecache
import os
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from IPython import get_ipython
from matplotlib import rcParams
from matplotlib.figure import Figure

from reprolib import problems
from reprolib.problems.definition import is_as_shipped
from reprolib.report.catalogue import describe
from reprolib.report.look import pin_legends
from reprolib.trials import parameters
from reprolib.trials.originals import cell_hash, is_edited_method, key, plain, recorded
from reprolib.trials.paper import NotebookSpec, Paper

CHANGES_VARIABLE = "REPROLIB_CHANGES"
"""Set by `reprolib run` to the notebook's changes, as JSON."""
EDITED_CODE = {"code": "edited"}

_STAMP = "reprolib-stamp"


def changed_parameters(
    notebook: NotebookSpec, original: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of `values` that are not the paper's. Each benchmark of a sweep is one of the paper's."""
    exempt = ("profile", "benchmark") if notebook.benchmarks else ("profile",)
    return {k: values[k] for k, v in original.items() if values.get(k, v) != v and k not in exempt}


def edited_library(paper: Paper) -> dict[str, str]:
    """The paper's problems, and `methods`, where their modules are no longer as they were shipped."""
    edited = [name for name in problems.names(paper.id) if not is_as_shipped(problems.get(name))]
    used = {cell.method for grid in paper.experiments.values() for cell in grid}
    return dict.fromkeys(edited + ["methods"] * any(map(is_edited_method, used)), "edited")


class Changes:
    """The changes of the notebook that runs in this process, from when its `Book` was made."""

    latest: "Changes | None" = None

    def __init__(self, paper: Paper, profile: str) -> None:
        self.is_quick = profile == "quick" and bool(paper.experiments)
        self._found: dict[str, Any] = {}
        self._cells: _Cells | None = None
        if Changes.latest is not None and Changes.latest._cells is not None:
            Changes.latest._cells.stop()
        if CHANGES_VARIABLE in os.environ:
            self._found = json.loads(os.environ[CHANGES_VARIABLE])
        elif paper.experiments:
            self._found = edited_library(paper)
            self._cells = get_ipython() and _Cells(paper, get_ipython())
        Changes.latest = self
        rcParams["figure.hooks"] = sorted({*rcParams["figure.hooks"], f"{__name__}:stamp"})

    def found(self, *, published: bool = True) -> dict[str, Any]:
        """Each changed parameter with its value, and `edited` for changed code.

        published: False for a picture that is none of the paper's figures. In a notebook of the
        user's own, such a picture has nothing to differ from.
        """
        by_hand = self._cells is not None and (published or self._cells.notebook is not None)
        return (self._cells.changes() if self._cells and by_hand else {}) | self._found

    def warning(self, *, published: bool = True) -> str:
        """Why what is made now must not pass for the paper's. Empty if there is no reason."""
        return warning_for(self.found(published=published), quick=self.is_quick)


def warning_for(changes: Mapping[str, Any], *, quick: bool) -> str:
    if set(changes) == {"retest"} and not quick:
        return f"Retest with the word {changes['retest']}. Only the trials that its claims need."
    reasons = [f"Changed run: {describe(changes)}."] if changes else []
    reasons += ["Profile quick: tiny budgets."] if quick else []
    return " ".join([*reasons, "Not the paper's experiment."]) if reasons else ""


def stamp(figure: Figure, warning: str | None = None) -> None:
    """Put the warning under a figure, in place of any earlier one. pyplot calls this too."""
    if warning is None:
        warning = Changes.latest.warning(published=False) if Changes.latest else ""
    for text in [text for text in figure.texts if text.get_gid() == _STAMP]:
        text.remove()
    if warning:
        look: dict[str, Any] = {"ha": "right", "va": "top", "color": "#D55E00", "gid": _STAMP}
        figure.text(1, 0, textwrap.fill(warning, 90), parse_math=False, **look)
        # The stamp lies under the figure's edge. Saving must take it in, and move no legend onto it.
        rcParams["savefig.bbox"] = "tight"
        figure.canvas.mpl_connect("draw_event", _keep_layout)


def _keep_layout(event: Any) -> None:
    if (figure := event.canvas.figure).legends:
        pin_legends(figure)
        figure.set_layout_engine("none")


class _Cells:
    """Watches the cells that a reader runs.

    A change is remembered until the `Book` is made again, since variables that were computed with it
    may still be in use. A cell that only looks at results changes nothing.
    """

    def __init__(self, paper: Paper, shell: Any) -> None:
        self._shell, self._variables = shell, shell.user_ns
        versions = [(n, recorded().get(key(paper.path(n)))) for n in paper.notebooks]
        originals = [(notebook, version) for notebook, version in versions if version is not None]
        self._shipped = {cell for _, version in originals for cell in version.cells.split()}

        # A kernel is not told its file. It is the notebook that best fits the cells and variables.
        history = [*shell.history_manager.input_hist_raw, _running_cell()]
        self.notebook: NotebookSpec | None = None
        self._original: dict[str, Any] = {}
        best, ran = (0, 1, 0), set(map(cell_hash, history))
        for notebook, version in originals:
            if version.parameters.keys() <= self._variables.keys():
                changed = changed_parameters(
                    notebook, version.parameters, self._values(version.parameters)
                )
                fit = len(ran & set(version.cells.split())), len(version.parameters), -len(changed)
                if fit > best:
                    best, self.notebook, self._original = fit, notebook, version.parameters

        self._changed: dict[str, Any] = {}
        self._own_names: set[str] = set()
        self._begin(history[-1])
        self._is_edited = self.notebook is None or not self._is_shipped
        if self.notebook is not None:
            self._changed = changed_parameters(self.notebook, self._original, self._parameters)
            for name, value in self._changed.items() if self._is_shipped else ():
                parameters.check(paper, self.notebook, name, value, self._original[name])
        self._hooks = {"pre_run_cell": self._before, "post_run_cell": self._after}
        for event, hook in self._hooks.items():
            shell.events.register(event, hook)

    def changes(self) -> dict[str, Any]:
        """The changes that bear on the cell that is running."""
        return self._changed | (EDITED_CODE if self._is_edited or not self._is_shipped else {})

    def stop(self) -> None:
        for event, hook in self._hooks.items():
            self._shell.events.unregister(event, hook)
        self._hooks = {}

    def _before(self, cell: Any) -> None:
        self._begin(cell.raw_cell)
        try:
            nodes = list(ast.walk(ast.parse(self._shell.transform_cell(cell.raw_cell))))
        except SyntaxError:
            return
        if self._is_shipped:
            names = [node for node in nodes if isinstance(node, ast.Name)]
            read = {n.id for n in names} - {n.id for n in names if isinstance(n.ctx, ast.Store)}
            self._is_edited |= bool(read & self._own_names)
        else:
            self._own_names |= _altered_in_place(nodes) - self._original.keys()

    def _begin(self, source: str) -> None:
        self._is_shipped = cell_hash(source) in self._shipped
        self._earlier, self._parameters = dict(self._variables), self._values(self._original)

    def _after(self, _: Any) -> None:
        if not self._earlier:
            return  # IPython announces the end of an empty cell, but not its start.
        bound = {
            k
            for k, v in self._variables.items()
            if k not in self._earlier or self._earlier[k] is not v
        }
        if self._is_shipped:
            # Some notebooks use a parameter's name for something else, once they are done with it.
            self._own_names -= bound
        else:
            self._own_names |= bound - self._original.keys()
            for name, value in self._values(self._original).items():
                if value not in (self._parameters[name], self._original[name]) and name != "profile":
                    self._changed[name] = value
        # Between cells, as when a slider is dragged, it is the notebook's own functions that draw.
        self._earlier, self._is_shipped = {}, True

    def _values(self, names: Mapping[str, Any]) -> dict[str, Any]:
        return {name: plain(self._variables.get(name)) for name in names}


def _altered_in_place(nodes: Iterable[ast.AST]) -> set[str]:
    """The variables of statements like `x *= 2` and `x[0] = 1`, which keep the same object."""
    names = set()
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            while isinstance(node, ast.Subscript | ast.Attribute):
                node = node.value
            names |= {node.id} if isinstance(node, ast.Name) else set()
    return names


def _running_cell() -> str:
    """The source of the cell that called us. A client such as nbval keeps it out of the history."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    return "".join(linecache.getlines(frame.f_code.co_filename)) if frame else ""

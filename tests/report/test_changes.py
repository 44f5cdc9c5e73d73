"""A notebook that is run by hand, in any order, is judged by the numbers that come out."""

import io
import json
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from PIL import Image
from traitlets.config import Config

from reprolib import UsageError, paths, report, steering
from reprolib.report import catalogue, changes
from reprolib.report.comparison import claim_difference
from reprolib.report.stamps import STAMP

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")

PLAIN = {"fig01.csv", "fig01.pdf", "fig01.png", "02_mvar.json"}


def code_cells(name):
    notebook = json.loads((paths.NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def names(out):
    return {path.name for path in out.glob("figures/**/*.*")}


class Session:
    """An IPython shell with the code cells of a shipped notebook. The first is its parameters."""

    def __init__(self, name, out):
        cells = code_cells(name)
        self.cells = ["".join(cell["source"]) for cell in cells]
        self.tagged = {t: "".join(c["source"]) for c in cells for t in c["metadata"].get("tags", [])}
        self.shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
        self.out = out

    def run(self, *cells):
        for cell in cells:
            self.shell.run_cell(cell, store_history=True).raise_error()

    def stamps(self):
        """Those of the open figures, and of one that a slider would draw now."""
        figures = [*map(plt.figure, plt.get_fignums()), plt.figure()]
        texts = [[t.get_text() for t in f.texts if t.get_gid() == STAMP] for f in figures]
        plt.close("all")
        return [" ".join(" ".join(own).split()) for own in texts]

    def marks(self):
        return [claim["parameters"] for claim in catalogue.claims(self.out / "figures")]


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    # A shell puts its own module in this place.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    with matplotlib.rc_context():
        yield lambda name: Session(name, tmp_path)
    plt.close("all")
    InteractiveShell.clear_instance()


@pytest.fixture
def steer(tmp_path, monkeypatch):
    def set_up(**values):
        given = steering.Steering(str(tmp_path), str(tmp_path), **values)
        monkeypatch.setenv(steering.VARIABLE, given.as_environment()[steering.VARIABLE])

    with matplotlib.rc_context():
        yield set_up
    plt.close("all")


def test_edits_that_move_no_number_are_left_in_peace(opened, tmp_path):
    session = opened("daulton2022/02_mvar")
    edited = [f"# Mine.\nprint(1)\n{c}".replace('["purple"]', '["sky"]') for c in session.cells]
    assert any('["sky"]' in cell for cell in edited)
    session.run(*edited, "", "mine = 3")
    assert names(tmp_path) == PLAIN
    assert set(session.stamps()) == {""}
    assert session.marks()
    assert not any(session.marks())


def test_a_parameter_is_named_and_its_leftovers_are_still_marked(opened, tmp_path):
    session = opened("daulton2022/02_mvar")
    parameters, book, *rest = session.cells
    session.run(parameters, book, f"{parameters}\nfragile = 0.46", *rest)
    assert names(tmp_path) == {name.replace(".", "@fragile=0.46.") for name in PLAIN}
    assert all(mark == {"fragile": 0.46} for mark in session.marks())
    assert all("fragile = 0.46" in stamp for stamp in session.stamps())

    # The value is set back, but the variables still hold what the other one gave.
    session.run(parameters, book, session.tagged["fig01"], session.tagged["claims"])
    assert {"fig01@changed.csv", "02_mvar@changed.json"} <= names(tmp_path)
    assert not names(tmp_path) & PLAIN
    assert changes.OTHER_NUMBERS in session.marks()
    assert any("numbers differ" in stamp for stamp in session.stamps())


@pytest.mark.parametrize("edit", ["designs.update(robust=0.3)", "draws.sort(axis=0); draws *= 2"])
def test_a_change_that_no_watcher_could_see_is_marked(edit, opened, tmp_path):
    session = opened("daulton2022/02_mvar")
    name = edit.partition(".")[0]
    first = min(i for i, cell in enumerate(session.cells) if f"\n{name} = " in f"\n{cell}")
    session.run(*session.cells[: first + 1], edit, *session.cells[first + 1 :])
    assert "fig01@changed.png" in names(tmp_path)
    assert "fig01.png" not in names(tmp_path)


def test_a_notebook_exported_as_a_script_is_judged_alike(tmp_path):
    cells = ["".join(cell["source"]) for cell in code_cells("daulton2022/02_mvar")]
    script = "\n".join(cells).replace("alpha = 0.9", "alpha = 0.7", 1)
    environment = {paths.OUT_VARIABLE: str(tmp_path), "MPLBACKEND": "agg"}
    code = f"import os; os.environ.update({environment})\n{script}"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert names(tmp_path) == {name.replace(".", "@alpha=0.7.") for name in PLAIN}


def test_a_copy_that_does_not_name_its_notebook_still_names_the_parameter(opened, tmp_path):
    session = opened("daulton2022/02_mvar")
    parameters, book, *rest = session.cells
    session.run(f"{parameters}\nalpha = 0.7", book.replace("/02_mvar", ""), *rest)
    assert names(tmp_path) == {name.replace(".", "@alpha=0.7.") for name in PLAIN}


def test_a_claim_of_a_readers_own_is_no_verdict(opened):
    session = opened("daulton2022/02_mvar")
    verdict = "report.verdicts.holds(False, rule='Mine.', ours='0')"
    claim = f"book.claim('a', {verdict}, place='', statement='', published='')"
    session.run(*session.cells[:2], claim, "book.claims('02_mvar')")
    assert session.marks() == [changes.OTHER_NUMBERS]


@pytest.mark.parametrize(
    ("edit", "differs"),
    [
        ({"statement": "Other words, and 3 numbers."}, False),
        ({"ours": "it is 0.91 against 5"}, False),
        ({"ours": "0.92 and 5"}, True),
        ({"verdict": "partly"}, True),
        ({"rule": "At 10%."}, True),
        ({"control": {"name": "a", "verdict": "reproduced", "ours": "1"}}, True),
    ],
)
def test_a_claim_differs_by_its_numbers_and_verdicts_and_not_by_its_words(edit, differs):
    claim = {"statement": "", "verdict": "reproduced", "ours": "0.91 and 5", "rule": "At 5%."}
    claim |= {"parts": [], "alternatives": [], "trials": 0}
    claim |= {"control": {"name": "a", "verdict": "partly", "ours": "1"}}
    assert bool(claim_difference(claim, claim | edit)) == differs


def test_a_picture_that_is_no_figure_of_the_paper_is_stamped(opened):
    session = opened("daulton2022/01_background")
    session.run(f"{session.cells[0]}\nobservations = 7", *session.cells[1:])
    *drawn, _ = session.stamps()
    assert drawn
    assert all("observations = 7" in stamp for stamp in drawn)


def test_a_saved_picture_shows_its_stamp_clear_of_the_legend(steer):
    steer(changes={"q": 8})
    report.Book("daulton2022")
    figure, axes = plt.subplots()
    axes.plot([0, 1], label="a line")
    report.legend_below(figure)
    heights = []

    def look(event):
        text, legend = (a.get_window_extent(event.renderer) for a in (*figure.texts, *figure.legends))
        heights[:] = [0, text.y0, text.y1, legend.y0]

    figure.canvas.mpl_connect("draw_event", look)
    figure.savefig(io.BytesIO())
    assert heights == sorted(heights)


def test_a_pdf_has_the_mark_in_its_name_and_metadata_only(steer, tmp_path):
    steer(changes={"q": 8})
    book, stamped = report.Book("daulton2022"), {}
    figure, _ = plt.subplots()
    save = figure.savefig

    def watched(buffer, **options):
        stamped[options["format"]] = any(text.get_gid() == STAMP for text in figure.texts)
        save(buffer, **options)

    figure.savefig = watched
    book.figure("fig01", figure, pd.DataFrame({"y": [1]}))
    assert stamped == {"pdf": False, "png": True}
    assert b"Changed run: q = 8" in (tmp_path / "figures/daulton2022/fig01@q=8.pdf").read_bytes()
    with Image.open(tmp_path / "figures/daulton2022/fig01@q=8.png") as picture:
        assert "q = 8" in picture.info["Description"]


@pytest.mark.parametrize(("vouched", "name"), [(True, "table1.csv"), (False, "table1@changed.csv")])
def test_other_numbers_from_the_shipped_code_are_an_honest_rerun(vouched, name, steer, tmp_path):
    steer(vouched=vouched)
    report.Book("daulton2022").table("table1", pd.DataFrame({"y": [1]}))
    assert [path.name for path in tmp_path.rglob("*.csv")] == [name]


@pytest.mark.parametrize(
    ("changed", "label"),
    [
        ({"seeds": 3, "alpha": 0.7, "noise_scale": 2.0}, "@alpha=0.7,noise_scale=2,seeds=3"),
        ({"sizes": [1, 2.5], "settings": {"kernel": "rbf"}}, "@settings=kernel=rbf,sizes=[1,2.5]"),
    ],
)
def test_a_label_spells_out_the_changes(changed, label):
    assert changes.label(changed) == label


def test_any_text_gives_a_safe_label_of_its_own():
    words = ["../a", "a/b", "a\\b", "a:b", "a b", "é", "è", "x" * 500, "x" * 501, "a@b"]
    labels = [changes.label({"retest": word}) for word in words]
    assert len(set(labels)) == len(words)
    assert max(map(len, labels)) < 120
    assert not set("".join(label[1:] for label in labels)) & set('/\\:*?"<>| @')


def test_the_claims_of_the_quick_profile_are_no_verdicts(opened):
    session = opened("daulton2022/02_mvar")
    session.run(f"{session.cells[0]}\nprofile = 'quick'", *session.cells[1:])
    book = session.shell.user_ns["book"]
    assert "verdict" not in book.claims("02_mvar").columns
    assert "quick" in session.stamps()[0]


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("00_start_here", "design = 0.3"),
        ("foundations/04_input_noise", "alpha = 0.5"),
        ("daulton2022/05_benchmark", "benchmark = 'toy'"),
    ],
)
def test_what_is_no_change_of_an_experiment_is_not_stamped(name, edit, opened):
    session = opened(name)
    session.run(f"{session.cells[0]}\n{edit}", session.cells[1])
    assert session.stamps() == [""]


def test_a_bad_value_is_named_by_the_first_cells(opened):
    session = opened("daulton2022/02_mvar")
    with pytest.raises(UsageError, match="alpha"):
        session.run(f"{session.cells[0]}\nalpha = 7", session.cells[1])


def test_a_setting_that_no_method_takes_is_refused_by_hand_too(opened):
    session = opened("zhou2026/06_noisy_observations")
    session.run(*session.cells[:2], "settings = {'nope': 1}")
    for cell in ["book.trials(settings=settings)", session.cells[1]]:
        with pytest.raises(UsageError, match="Unknown setting 'nope'"):
            session.run(cell)


def test_a_book_replaces_none_of_an_artefacts_files_once_one_is_edited(opened, tmp_path):
    book = report.Book("daulton2022")
    book.table("table1", pd.DataFrame({"y": [1]}))
    (tmp_path / "figures/daulton2022/table1@changed.tex").write_text("mine")
    with pytest.raises(UsageError, match=r"table1@changed\.tex"):
        book.table("table1", pd.DataFrame({"y": [2]}))
    assert (tmp_path / "figures/daulton2022/table1@changed.csv").read_text() == "y\n1\n"


def test_a_dollar_in_a_parameter_is_plain_text(steer, tmp_path):
    steer(changes={"form": "$a_{$"})
    book, table = report.Book("daulton2022"), pd.DataFrame({"y": [1]})
    book.figure("fig01", plt.figure(), table)
    book.table("table1", table)
    (tex,) = tmp_path.rglob("table1*.tex")
    assert r"form = \$a\_\{\$" in tex.read_text()

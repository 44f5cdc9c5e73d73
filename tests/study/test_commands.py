"""`reprolib suggest` and `reprolib recommend`."""

import io
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from reprolib import methods, paths
from reprolib.cli import main
from reprolib.parts import your_problem
from reprolib.study import model, sheet, spec
from reprolib.study.runs import Runs
from reprolib.study.suggest import suggest

EXAMPLE = [your_problem.EXAMPLE / name for name in ("study.toml", "runs.csv")]
# A study as version 0.1.0 shipped it. Do not edit these files.
RELEASE = [Path(__file__).parent / "release" / name for name in ("study.toml", "runs.csv")]
STUDY = RELEASE[0].read_text(encoding="utf-8")
RUNS = pd.read_csv(RELEASE[1])
INPUTS, LOW, SPAN = ["temperature", "time"], np.array([140, 10]), np.array([80, 50])
METHODS = ["mars-nei", pytest.param("rmobo-ehvi", marks=pytest.mark.tensorflow), "vrbo", "sparego"]


def cure(X):
    """The process of that study, which had one primer. Times are capped where it would crack."""
    return your_problem.cure(X[..., 0], np.minimum(X[..., 1], 250 - X[..., 0]))


def unconstrained(method):
    return STUDY.split("[constraints")[0].replace('"mars-nei"', f'"{method}"')


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run a command in this process. Returns its table, or its exit status, and its notes."""
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path / "out"))

    def run(name, *words, study=STUDY, runs=RUNS):
        (tmp_path / "study.toml").write_text(study, encoding="utf-8")
        if runs is not None:
            runs.to_csv(tmp_path / "runs.csv", index=False)
        status = main([name, str(tmp_path / "study.toml"), str(tmp_path / "runs.csv"), *words])
        out, notes = capsys.readouterr()
        return status or pd.read_csv(io.StringIO(out)), notes

    return run


def test_the_example_gives_one_answer_in_any_process_and_is_left_alone(cli, command):
    before = [path.read_bytes() for path in EXAMPLE]
    result = cli("suggest", *EXAMPLE, "--count", 2)
    assert result.returncode == 0, result.stderr
    assert "'energy' above" in result.stderr
    files = {"study": before[0].decode(), "runs": pd.read_csv(EXAMPLE[1])}
    again = command("suggest", "--count", "2", **files)[0]
    assert pd.read_csv(io.StringIO(result.stdout)).equals(again)
    assert set(again["primer"]) <= {"none", "silane", "epoxy"}
    assert [path.read_bytes() for path in EXAMPLE] == before


def test_a_study_of_the_first_release_opens_whole():
    study = spec.load(RELEASE[0])
    assert study == spec.Study(
        (spec.Input("temperature", 140, 220, sd=4), spec.Input("time", 10, 60, tolerance=2)),
        (spec.Objective("strength", True, reference=20), spec.Objective("energy", False)),
        (spec.Limit("porosity", -1, 4),),
        "mars-nei",
        0.9,
        parts=frozenset({"strength", "energy", "porosity"}),
    )
    found = sheet.read(RELEASE[1], study)
    runs = Runs.of(study, found.values, found.rows)
    np.testing.assert_array_equal(runs.table, RUNS.iloc[:, 1:6])
    np.testing.assert_array_equal(runs.values, RUNS.iloc[:, 3:6])
    assert (found.notes, runs.rows[runs.pending].tolist()) == ([], [12, 34])
    assert not runs.failed.any()


def test_that_study_recommends_the_broad_peak_and_predicts_it(command, tmp_path):
    table, _ = command("recommend")
    keys = ("nominal", "mean", "assured", "sd", "error")
    predicted = [f"{name}_{key}" for name in ("strength", "energy") for key in keys]
    assert list(table) == [*INPUTS, *predicted, "feasible"]
    rng = np.random.default_rng(0)
    noise = np.column_stack([rng.normal(0, 4, 4000), rng.uniform(-2, 2, 4000)])
    strength, energy, porosity = cure(table[INPUTS].to_numpy()[:, None] + noise).T
    assert len(table) >= 5
    assert table["temperature"].between(160, 170).all()
    np.testing.assert_allclose(table["strength_mean"], strength.mean(axis=0), rtol=0.04)
    np.testing.assert_allclose(table["energy_sd"], energy.std(axis=0), rtol=0.1)
    met = (strength >= table["strength_assured"].values) & (energy <= table["energy_assured"].values)
    assert 0.88 < met.mean() < 0.98
    assert ((porosity <= 4).mean(axis=0) >= 0.9).all()
    assert (tmp_path / "out" / "study-recommended.png").read_bytes().startswith(b"\x89PNG")


def test_with_no_runs_the_design_fills_the_space_and_follows_the_seed(command, tmp_path):
    table, notes = command("suggest", "--count", "16", runs=None)
    assert "does not exist" in notes
    assert not (tmp_path / "runs.csv").exists()
    assert qmc.discrepancy((table.to_numpy() - LOW) / SPAN) < 0.004
    assert not table.equals(command("suggest", "--count", "16", "--seed", "1", runs=None)[0])
    assert cdist(command("suggest", "--count", "16", runs=table)[0], table).min() > 1
    assert command("recommend", runs=table)[0] == 2


@pytest.mark.parametrize("method", [*METHODS, "rdemo"])
def test_pending_designs_are_not_suggested_again(command, method):
    had_tensorflow = "tensorflow" in sys.modules
    # The one run on the narrow peak would be repeated first.
    runs = RUNS.assign(strength=RUNS["strength"].where(RUNS["strength"] < 45))
    first, _ = command("suggest", "--count", "2", study=unconstrained(method), runs=runs)
    runs = pd.concat([runs, first])
    second, notes = command("suggest", "--count", "2", study=unconstrained(method), runs=runs)
    U = (pd.concat([first, second]).to_numpy() - LOW) / SPAN
    assert "rows 12, 34, 35, 36" in notes
    # TensorFlow can crash a user's torch, so it must stay in a process of its own.
    assert ("tensorflow" in sys.modules) == had_tensorflow
    assert U.shape == (4, 2)
    assert ((U >= 0) & (U <= 1)).all()
    assert min(pdist(U).min(), cdist(U, (RUNS[INPUTS] - LOW) / SPAN).min()) > 9e-4


@pytest.mark.parametrize("method", [*METHODS, "rdemo"])
def test_repeats_a_constant_objective_and_huge_inputs_together(command, method):
    study = unconstrained(method).replace("[140, 220]", "[1000000140, 1000000220]")
    runs = pd.concat([RUNS[:14], RUNS[:14].assign(strength=RUNS["strength"] + 0.5)])
    runs = runs.assign(energy=2.5, temperature=runs["temperature"] + 1e9)
    table, notes = command("suggest", study=study, runs=runs)
    assert "'energy' is the same in every run" in notes
    assert table["temperature"].between(1e9 + 140, 1e9 + 220).all()
    if method in ("mars-nei", "rdemo"):
        table, _ = command("recommend", study=study, runs=runs)
        assert np.isfinite(table.drop(columns="note", errors="ignore").to_numpy()).all()
        assert (table["energy_mean"] == 2.5).all()


def test_units_do_not_change_a_suggestion(command):
    study = STUDY.replace("reference = 20", "reference = 20e6").replace("max = 4", "max = 4e-6")
    runs = RUNS.assign(strength=RUNS["strength"] * 1e6, porosity=RUNS["porosity"] * 1e-6)
    rescaled = command("suggest", study=study, runs=runs)[0]
    np.testing.assert_allclose(rescaled, command("suggest")[0], atol=0.5)


def test_with_no_feasible_run_it_looks_for_one(command):
    study, runs = STUDY.replace("max = 4", "max = 2.1"), RUNS[RUNS["porosity"] > 2.1]
    table, notes = command("suggest", "--count", "3", study=study, runs=runs)
    assert "No run meets all the constraints yet" in notes
    assert (cure(table.to_numpy())[:, 2] <= 2.1).sum() >= 2
    table, notes = command("recommend", study=STUDY.replace("max = 4", "max = 0"))
    assert "comes closest" in notes
    assert table["feasible"].tolist() == [0]


@pytest.mark.parametrize("method", ["rmobo-ehvi", "vrbo", "sparego", "rdemo"])
def test_a_method_that_cannot_take_constraints_says_so_before_any_run(command, method):
    status, notes = command("suggest", study=STUDY.replace('"mars-nei"', f'"{method}"'), runs=None)
    assert status == 2
    assert "constraints" in notes


def test_many_runs_are_thinned_for_the_fit_but_all_predict(monkeypatch):
    monkeypatch.setattr(model, "FITTED_RUNS", 20)
    runs = Runs.of(spec.load(RELEASE[0]), RUNS.iloc[:, 1:6])
    fitted = model.Model(runs, 0)
    assert len(set(fitted.fitted)) == 20
    assert len(fitted.fits["energy"].best.X) == 31
    assert suggest(runs, 1, 0)[0].shape == (1, 2)


def test_replayed_rdemo_is_the_method_itself(tmp_path):
    (tmp_path / "study.toml").write_text(unconstrained("rdemo"), encoding="utf-8")
    study, table = spec.load(tmp_path / "study.toml"), np.empty((0, 4))
    for count in [6, *[7] * 14]:
        X = suggest(Runs.of(study, table), count, 0)[0]
        table = np.vstack([table, np.hstack([X, cure(X)[:, :2]])])
    bounds = ",".join(map(str, 0.3 * np.ptp(table[:6, 2:], axis=0)))
    options = {"form": "text", "absolute": True, "eta_each": bounds, "clip": True}
    search, X = methods.create("rdemo", model.outline(study), **options), table[:6, :2] - LOW
    for _ in range(5):
        assert cdist(X / SPAN, (table[:, :2] - LOW) / SPAN, "chebyshev").min(axis=1).max() <= 1e-3
        search.tell(X, cure(X + LOW)[:, :2])
        X = search.ask()


def lab_notebook(study):
    """Run the notebook on a study of the user's, as far as it follows that. Returns its variables."""
    names = {}
    for cell in nbformat.read(paths.NOTEBOOKS / "your_problem/02_in_the_lab.ipynb", 4).cells:
        if cell.source.startswith("## Workbooks"):
            break
        if cell.cell_type == "code" and "report.Book" in cell.source:
            names["study"] = study
        if cell.cell_type == "code":
            exec(cell.source, names)
    return names


def test_the_lab_notebook_answers_for_a_users_own_files_and_only_reads_them(
    tmp_path, tmp_path_factory, monkeypatch, capsys
):
    files = {
        "my study.toml": '[inputs.dose]\nbounds = [0, 9]\n[objectives.gloss]\ngoal = "maximise"',
        "runs.csv": "dose,gloss\n" + "".join(f"{x},{9 - (x - 4) ** 2}\n" for x in range(10)),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path_factory.mktemp("out")))
    names = lab_notebook("my study.toml")
    assert names["designs"]["dose"].item() == pytest.approx(4, abs=0.2)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
    names["temporary"].cleanup()
    shown = capsys.readouterr().out
    assert files["runs.csv"] in shown
    assert Path(re.search("Plot: (.*)", shown)[1]).is_file()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_lab_notebook_names_a_mistyped_file_without_a_traceback():
    with pytest.raises(Exception, match=r"There is no file .*stduy\.toml") as caught:
        lab_notebook("stduy.toml")
    assert caught.value._render_traceback_() == [str(caught.value)]


def test_bench_finds_the_benchmarks_beside_the_package(capsys):
    assert main(["bench", "your_problem", "--list"]) == 0
    assert "your_problem/promises: How often" in capsys.readouterr().out


@pytest.mark.parametrize(
    "encoding, delimiter, point, ending",
    [("cp1252", ",", ".", "\n"), ("utf-16", "\t", ".", "\n"), ("utf-8-sig", ";", ",", "")],
)
def test_suggestions_appended_to_the_runs_are_written_as_those_are(
    encoding, delimiter, point, ending, tmp_path, monkeypatch
):
    study, runs = tmp_path / "study.toml", tmp_path / "runs.csv"
    tables = '[inputs."durée"]\nbounds = [0, 9]\n[inputs.m]\nchoices = ["époxy", "résine"]\n'
    study.write_text(tables + '[objectives.y]\ngoal = "maximise"', encoding="utf-8")
    runs.write_text(
        "durée|m|y\n1.5|époxy|3".replace("|", delimiter).replace(".", point) + ending, encoding
    )
    with runs.open("a") as output:
        monkeypatch.setattr(sys, "stdout", output)
        assert main(["suggest", str(study), str(runs), "--count", "2"]) == 0
    found = sheet.read(runs, spec.load(study))
    expected = suggest(Runs.of(found.study, [[1.5, 0, 3]]), 2, 0)[0]
    assert found.values[0] == [1.5, 0, 3]
    np.testing.assert_array_equal(np.array(found.values)[1:, :2], expected)


def test_suggestions_are_not_appended_to_a_workbook(tmp_path, monkeypatch):
    runs = tmp_path / "runs.xlsx"
    RUNS[:2].to_excel(runs, index=False)
    before = runs.read_bytes()
    with runs.open("a") as output:
        monkeypatch.setattr(sys, "stdout", output)
        assert main(["suggest", str(RELEASE[0]), str(runs)]) == 2
    assert runs.read_bytes() == before

"""`compare`, `summarise` and `score` on a problem of the user's own."""

import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import reprolib
from reprolib import UsageError, noise, paths
from reprolib.parts.across import contest

SCRIPT = """
import sys
import numpy as np
import reprolib
from reprolib.parts.across import contest

contest.OURS = ("sobol", "rdemo")
print("The script runs.")
problem = reprolib.Problem(
    name="bowls",
    function=lambda X: np.column_stack([(X**2).sum(axis=1), ((X - 1) ** 2).sum(axis=1)]),
    bounds=[[-1, -1], [2, 2]],
    maximise=(False, False),
    noise=reprolib.noise.normal([0.05, 0.05]),
)


class Mine(reprolib.methods.Method):
    def propose(self, limit, rng):
        return np.full((1, 2), rng.random() + float(sys.argv[1]) * (self.evaluations > 14))


table = reprolib.compare(Mine, problems=[problem], budget=18, seeds=2, curves=True)
table.to_csv(sys.argv[2], index=False)
"""
LINE = reprolib.Problem(
    name="line",
    function=lambda X: np.hstack([X, 1 - X]),
    bounds=[[0], [1]],
    maximise=(True, True),
    noise=noise.uniform([0.01]),
    reference_point=[0, 0],
)


def test_a_plain_script_compares_and_resumes_but_not_after_a_late_change(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    (script := tmp_path / "script.py").write_text(SCRIPT)

    def run(shift):
        said = subprocess.check_output([sys.executable, script, shift, tmp_path / "table.csv"])
        assert said.count(b"The script runs.") == 1
        records = {path: path.stat().st_mtime_ns for path in tmp_path.glob("compare/**/*.npz")}
        return pd.read_csv(tmp_path / "table.csv"), records

    table, records = run("0")
    assert table["error"].isna().all()
    assert set(table.groupby(["method", "evaluations"]).size()) == {10}
    assert sorted(set(table["evaluations"])) == [10, 15, 18]
    assert max(reprolib.Trial.load(path).evaluations for path in records) == 18
    assert table["search_share"].between(0, 1.1).all()
    _, later = run("0.5")
    assert later.items() > records.items()
    assert len(later) == len(records) + 1


def test_the_yardstick_of_a_line_is_the_closed_form():
    # Ten even steps on the line from (0, 1) to (1, 0) dominate 10 / 22 of the unit square.
    scores = reprolib.score(LINE, np.arange(1, 11)[:, None] / 11)
    assert scores["mean_value"] == pytest.approx(10 / 22, rel=1e-3)
    assert scores["mean_share"] == pytest.approx(1, abs=0.01)
    assert reprolib.score(LINE, [[0.5]])["mean_share"] == pytest.approx(0.25 * 2.2, abs=0.01)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"function": lambda X: np.sqrt(np.hstack([X, X]))}, {}, "NaN.*beyond the bounds"),
        ({"function": lambda X: np.hstack([X, X, X])}, {}, "3 objectives"),
        ({"reference_point": [5, 5]}, {}, "reference_point"),
        ({}, {"budget": 10**6}, "from 8 to 500"),
    ],
)
def test_an_unfit_problem_is_refused_before_any_trial(changes, arguments, message, monkeypatch):
    monkeypatch.delattr(contest, "map_locally")
    with pytest.raises(UsageError, match=message):
        reprolib.compare(problems=[replace(LINE, **changes)], **arguments)


def made_up(seeds):
    levels = {"sobol": 0.2, "vrbo": 0.5, "rdemo": 0.8, "_Mine": 0.5}
    rows = [
        (method, "a $b", criterion, seed, count, level * count / 20 + seed / 100)
        for method, level in levels.items()
        for criterion in ("mean", "mvar")
        for seed in range(seeds)
        for count in (10, 20)
    ]
    columns = ["method", "problem", "criterion", "seed", "evaluations", "search_share"]
    return pd.DataFrame(rows, columns=columns)


def test_the_summary_counts_wins_and_leaves_the_style_alone(tmp_path):
    before, (_, axes) = dict(plt.rcParams), plt.subplots()
    summary = reprolib.summarise(made_up(5), axes=axes)
    assert summary.table.iloc[1:, -1].tolist() == ["2 / 0 / 0", "0 / 2 / 0", "0 / 0 / 2"]
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[10, 0.27], [20, 0.52]])
    assert axes.get_legend().texts[-1].get_text().endswith("_Mine")
    summary.save(tmp_path / "mine")
    assert r"\_Mine" in (tmp_path / "mine.tex").read_text()
    assert {k: v for k, v in plt.rcParams.items() if k != "backend"}.items() <= before.items()
    few = reprolib.summarise(made_up(3), methods=["sobol"])
    assert few.table.iloc[1:, -1].tolist() == ["too few seeds"]
    plt.close("all")


def test_the_stored_curves_end_at_the_final_scores():
    finals, curves = (reprolib.compare(problems="osy", curves=wanted) for wanted in (False, True))
    assert sorted(set(curves["evaluations"])) == [15, 30, 60]
    pd.testing.assert_frame_equal(curves.query("evaluations == 60").reset_index(drop=True), finals)

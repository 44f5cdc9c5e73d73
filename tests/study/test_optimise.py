"""`reprolib.optimise`."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reprolib

BOUNDS, GOALS = {"x": (0, 1)}, {"gain": "maximise"}


def peaks(design):
    """The higher peak, at 0.8, is too narrow for the noise."""
    (x,) = design
    return np.exp(-(((x - 0.3) / 0.2) ** 2)) + 1.3 * np.exp(-(((x - 0.8) / 0.04) ** 2))


@pytest.mark.parametrize(
    "method",
    ["MARS", pytest.param("rmobo-iu", marks=pytest.mark.tensorflow), "vrbo", "sparego", "r-DEMO"],
)
def test_each_method_prefers_the_broad_peak(method):
    budget = 60 if method == "r-DEMO" else 16
    options = {"noise": {"x": stats.norm(0, 0.05)}, "max_loss": [0.3]}
    result = reprolib.optimise(peaks, BOUNDS, GOALS, method=method, budget=budget, **options)
    assert len(result.runs) == budget
    assert result.runs["x"].between(0, 1).all()
    assert result.designs["x"].tolist() == pytest.approx([0.3], abs=0.05)
    # E exp(-ξ² / w²) = (1 + 2 sd² / w²)^(-1/2)
    assert result.designs["gain_mean"][0] == pytest.approx(1.125**-0.5, abs=0.05)


def test_a_constraint_holds_with_probability_alpha():
    result = reprolib.optimise(
        lambda design: {"load": 100 * design[0], "f1": design[0], "unused": "text"},
        [(0, 1)],
        ["maximise"],
        noise=[0.1],
        constraints={"load": (None, 60)},
        budget=8,
    )
    # The limit is 0.6 - 0.08, and the model's uncertainty keeps a recommendation inside it.
    assert 0.48 < result.designs["x1"].item() <= 0.523
    figure = result.plot()
    assert len(figure.axes) == 2
    plt.close(figure)


def test_many_inputs_and_objectives():
    result = reprolib.optimise(
        lambda x: ((x - np.eye(5)) ** 2).sum(axis=1),
        [(0, 1)] * 5,
        ["minimise"] * 5,
        noise=[0.02] * 5,
        budget=13,
    )
    assert result.designs.drop(columns="note", errors="ignore").shape == (12, 5 + 5 * 5)
    plt.close(result.plot())


def test_going_on_from_earlier_runs_gives_the_unbroken_result():
    options = {"noise": [0.05], "seed": 3}
    whole = reprolib.optimise(peaks, BOUNDS, GOALS, budget=7, **options)
    part = reprolib.optimise(peaks, BOUNDS, GOALS, budget=5, **options)
    rest = reprolib.optimise(peaks, BOUNDS, GOALS, budget=2, runs=part.runs, **options)
    assert rest.runs.equals(whole.runs)
    assert rest.designs.equals(whole.designs)


@pytest.mark.parametrize(
    "trouble, total", [(RuntimeError("no mesh"), 8), (np.nan, 8), (KeyboardInterrupt(), 5)]
)
def test_trouble_loses_no_evaluation(trouble, total):
    calls = []

    def fragile(design):
        calls.append(design[0])
        if len(calls) == 6 and isinstance(trouble, BaseException):
            raise trouble
        return trouble if len(calls) == 6 else peaks(design)

    with pytest.warns(UserWarning, match="no mesh|nan|KeyboardInterrupt"):
        result = reprolib.optimise(fragile, BOUNDS, GOALS, noise=[0.05], budget=8)
    assert result.runs["x"].tolist() == calls[:total]
    assert len(set(calls)) == len(calls)
    assert result.runs["gain"].notna().sum() == min(total, 7)
    assert list(result.designs.get("note", [""])).count("") == 1


def test_a_failure_survives_a_file_and_a_concatenation(tmp_path):
    with pytest.warns(UserWarning, match="failed in"):
        first = reprolib.optimise(lambda x: np.nan if x[0] > 0.7 else x[0], BOUNDS, GOALS, budget=12)
    first.runs.to_csv(tmp_path / "runs.csv")
    joined = pd.concat([first.runs, pd.DataFrame({"x": [0.1], "gain": [0.1]})])
    for runs in (tmp_path / "runs.csv", pd.read_csv(tmp_path / "runs.csv"), joined):
        again = reprolib.optimise(print, BOUNDS, GOALS, budget=0, runs=runs)
        assert again.designs["x"].item() < 0.72
        assert not [note for note in again.notes if "Pending" in note]


@pytest.mark.parametrize("slip", ["gian", "design.gain", "design[1]", "1, 2"])
def test_a_programming_error_stops_the_search_and_keeps_the_runs(slip):
    calls = []

    def faulty(design):
        calls.append(design[0])
        return eval(slip) if len(calls) == 3 else peaks(design)

    with pytest.raises((NameError, AttributeError, IndexError, reprolib.UsageError)) as caught:
        reprolib.optimise(faulty, BOUNDS, GOALS)
    assert caught.value.runs["x"].tolist() == calls[:-1]
    assert f"x,gain\n{calls[0]}," in caught.value.__notes__[-1]


@pytest.mark.filterwarnings("ignore:The function failed")
def test_a_killed_search_resumes_from_its_checkpoint(tmp_path):
    path, kept = tmp_path / "search.csv", []

    def watched(design):
        kept.append(path.read_bytes())
        return np.nan if design[0] > 0.75 else peaks(design)

    def search(**more):
        given = pd.DataFrame({"x": [0.3, 0.5], "gain": [1.0, None]})
        return reprolib.optimise(watched, BOUNDS, GOALS, runs=given, checkpoint=path, **more)

    whole = search(budget=6)
    path.write_bytes(kept[4])
    assert search(budget=6).runs.equals(whole.runs)
    assert len(kept) == 6 + 2
    before = path.read_bytes()
    with pytest.raises(reprolib.UsageError, match="not the checkpoint of this search"):
        search(budget=7, seed=1)
    assert path.read_bytes() == before
    assert reprolib.optimise(print, BOUNDS, GOALS, budget=0, runs=path).runs.equals(whole.runs)


def test_a_checkpoint_serves_a_mended_function_but_not_another_problem(tmp_path):
    path, calls = tmp_path / "search.csv", []

    def search(function, bounds=BOUNDS):
        return reprolib.optimise(function, bounds, GOALS, budget=4, checkpoint=path)

    with pytest.raises(IndexError):
        search(lambda x: calls.append(x[0]) or x[len(calls) // 3])
    before = path.read_bytes()
    with pytest.raises(reprolib.UsageError, match="gives other results"):
        search(lambda x: -x[0])
    with pytest.raises(reprolib.UsageError, match="its study, seed or earlier runs differ"):
        search(lambda x: x[0], {"x": (0, 2)})
    assert path.read_bytes() == before
    mended = search(lambda x: calls.append(x[0]) or x[0])
    assert mended.runs["x"].tolist() == calls[:2] + calls[4:]


def test_a_function_that_always_fails_is_given_up():
    with pytest.warns(UserWarning, match="ZeroDivisionError.*10 failures in a row"):
        result = reprolib.optimise(lambda design: 1 / 0, BOUNDS, GOALS, noise=[0.05])
    assert (len(result.runs), len(result.designs)) == (10, 0)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"noise": {"xx": 0.1}}, "Did you mean 'x'"),
        ({"noise": [0.1, 0.1]}, "one entry for each"),
        ({"noise": [stats.norm(0, -1)]}, "valid parameters"),
        ({"noise": [None], "method": "rdemo"}, "needs noise on the inputs"),
        ({"constraints": {"load": 3}}, r"as \(min, max\)"),
        ({"constraints": {"load": (0, None)}}, "must return gain, load"),
        ({"constraints": {"load": (0, None)}, "method": "vrbo"}, "vrbo cannot be used"),
        ({"budget": 2001}, "at most 2,000 runs"),
        ({"seed": -1}, "whole number"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(reprolib.UsageError, match=message):
        reprolib.optimise(peaks, BOUNDS, GOALS, **{"noise": [0.1], **options})


def test_a_checkpoint_of_the_last_release_opens_whole(tmp_path):
    # Version 0.3.0 wrote this file. Do not edit it.
    path = Path(shutil.copy(Path(__file__).parent / "release" / "checkpoint.csv", tmp_path))
    stored = pd.read_csv(path, skiprows=1)
    result = reprolib.optimise(
        lambda x: (x[0] + (x[1] == "B"), 2 * x[0]),
        {"x": (0, 1), "c": {"choices": ["A", "B"]}},
        GOALS,
        noise={"x": 0.05},
        constraints={"load": (None, 1.5)},
        budget=5,
        checkpoint=path,
    )
    pd.testing.assert_frame_equal(result.runs[:4], stored)
    assert len(pd.read_csv(path, skiprows=1)) == 5

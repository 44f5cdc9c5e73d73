"""Ordinary studies in which the best run must not be hidden, nor a worse design be advised."""

import io
import re
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reprolib
from benchmarks import regret
from reprolib.numerics.sampling import sobol
from reprolib.study import arguments, spec, warp
from reprolib.study.model import farthest
from reprolib.study.runs import Runs
from reprolib.study.suggest import suggest

YIELD = {"yield": {"goal": "maximise"}}
OVEN = {"temp": {"bounds": [80, 120], "sd": 3}, "time": {"bounds": [10, 40]}}


def advise(runs, inputs, objectives=YIELD, **options):
    result = reprolib.optimise(print, inputs, objectives, runs=runs, budget=0, **options)
    return result.designs, "\n".join(result.notes)


def next_runs(runs, inputs, objectives=YIELD, count=1):
    found = arguments.earlier(spec.parse({"inputs": inputs, "objectives": objectives}), runs)
    known = Runs.of(found.study, found.values)
    return pd.DataFrame(known.space.labelled(suggest(known, count, 0)[0]), columns=list(inputs))


def spread(count, **bounds):
    low, high = np.transpose(list(bounds.values()))
    return pd.DataFrame(low + (high - low) * sobol(count, len(bounds), 0), columns=list(bounds))


def baked(temp, time):
    return 90 * np.exp((temp - 120) / 20 - ((time - 27) / 25) ** 2)


def oven():
    runs = pd.DataFrame(product(range(80, 121, 10), range(10, 41, 10)), columns=["temp", "time"])
    return runs.assign(**{"yield": baked(runs["temp"], runs["time"])})


SCREEN = {"ligand": {"choices": list("ABCDE")}, "temp": {"bounds": [50, 110], "sd": 1}}


def screen():
    runs = pd.DataFrame(product("ABCDE", [60, 80, 100]), columns=["ligand", "temp"])
    return runs.assign(**{"yield": [4, 5, 8, 9, 11, 12, 2, 3, 3, 11, 14, 19, 6, 78, 9]})


def test_a_discovery_is_repeated_first_and_offered_as_unconfirmed():
    assert next_runs(screen(), SCREEN, count=2).iloc[0].tolist() == ["E", 80]
    result = reprolib.optimise(print, SCREEN, YIELD, runs=screen(), budget=0)
    first, last = result.designs.iloc[0], result.designs.iloc[-1]
    assert last[["ligand", "temp", "yield_nominal"]].tolist() == ["E", 80, 78]
    assert (last["note"], np.isnan(last["yield_assured"])) == ("unconfirmed: row 13", True)
    # It may be 7.8 with a slipped point, so it is not the only advice.
    assert first["ligand"] == "D"
    figure = result.plot()
    assert "Unconfirmed run" in [text.get_text() for text in figure.legends[0].get_texts()]
    plt.close(figure)


@pytest.mark.parametrize("repeat, ligands", [(np.nan, {"D", "E"}), (75, {"E"}), (7.5, {"D"})])
def test_a_repeat_settles_a_discovery(repeat, ligands):
    runs = screen()
    runs.loc[15] = "E", 80, repeat
    assert set(advise(runs, SCREEN)[0]["ligand"]) == ligands
    assert next_runs(runs, SCREEN).iloc[0].tolist() != ["E", 80]


def test_a_best_run_that_the_model_smooths_away_is_shown():
    runs = spread(24, a=(0, 1), b=(0, 1))
    runs["yield"] = 50 + 10 * np.random.default_rng(1).normal(size=24)
    best = runs["yield"].argmax()
    designs, _ = advise(runs, {"a": (0, 1), "b": (0, 1)})
    assert designs["note"].iloc[-1] == f"as run in row {best}"
    np.testing.assert_allclose(designs[["a", "b"]].iloc[-1], runs[["a", "b"]].iloc[best], atol=1e-4)


def test_a_best_run_that_the_noise_spoils_is_named():
    runs = pd.DataFrame({"x": np.linspace(0, 1, 41)})
    runs["yield"] = runs.eval("exp(-((x - 0.3) / 0.2)**2) + 1.3 * exp(-((x - 0.8) / 0.04)**2)")
    designs, notes = advise(runs, {"x": {"bounds": (0, 1), "sd": 0.05}})
    assert designs["x"].tolist() == pytest.approx([0.3], abs=0.02)
    assert "in row 32. That design is not recommended: with the noise" in notes


def test_the_benchmark_of_regret_can_tell_a_worse_design(monkeypatch):
    def study():
        rng = np.random.default_rng(0)
        return regret.function_study(lambda x: 9 - x[0] - x[1], 2, "maximise", 8, False, rng)

    assert study()["good"]
    worst = pd.DataFrame({"x1": [1.0], "x2": [1.0]})
    monkeypatch.setattr("reprolib.study.loop.recommend", lambda runs, _: (worst, [], runs))
    assert not study()["good"]


def resistance(a, b):
    return 2 * 10 ** (8 * (a - 0.4) ** 2 + 5 * (b - 0.45) ** 2)


@pytest.mark.parametrize("method", ["mars-nei", "sparego"])
def test_results_that_span_decades_are_modelled_by_ratios(method):
    runs = spread(24, a=(0, 1), b=(0, 1))
    runs["ohms"] = resistance(runs["a"], runs["b"])
    designs, notes = advise(runs, {"a": (0, 1), "b": (0, 1)}, {"ohms": "minimise"}, method=method)
    a, b, predicted = designs[["a", "b", "ohms_mean"]].iloc[0]
    assert resistance(a, b) < runs["ohms"].min()
    assert predicted == pytest.approx(resistance(a, b), rel=0.1)
    assert 'scale = "log"' in notes
    assert "is far" not in notes


def test_a_result_with_zeros_and_a_scale_of_the_users_own():
    runs = spread(20, a=(0, 1), b=(0, 1))
    runs["ppm"] = (resistance(runs["a"], runs["b"]) - 3).clip(0).round()
    for scale in ("log", "linear"):
        goal = {"ppm": {"goal": "minimise", "scale": scale}}
        designs, notes = advise(runs, {"a": (0, 1), "b": (0, 1)}, goal)
        assert (designs[["ppm_nominal", "ppm_mean"]] >= 0).all(axis=None)
        assert ("runs differ by about a factor" in notes) == (scale == "log")


def test_a_limit_on_a_result_that_spans_decades_is_kept():
    runs = spread(24, a=(0, 1), b=(0, 1)).eval("gain = a")
    runs["ohms"] = resistance(runs["a"], runs["b"])
    options = {"constraints": {"ohms": (None, 10)}}
    designs, _ = advise(runs, {"a": (0, 1), "b": (0, 1)}, {"gain": "maximise"}, **options)
    assert 7 < resistance(*designs[["a", "b"]].iloc[0]) < 10


@pytest.mark.parametrize("allowed", [{"choices": [0, 1, 2, 4]}, {"bounds": [0, 4]}])
def test_an_additive_that_is_best_left_out_is_left_out(allowed):
    runs = pd.DataFrame(product([0, 1, 2, 4], [60, 70, 80, 90]), columns=["dose", "temp"])
    runs["yield"] = runs.eval("88 * exp(-dose / 2 - ((temp - 74) / 50)**2)")
    designs, _ = advise(runs, {"dose": allowed | {"sd": 0.2}, "temp": (60, 90)})
    dose, nominal, assured = designs[["dose", "yield_nominal", "yield_assured"]].iloc[0]
    assert (dose, nominal) == pytest.approx((0, 88), abs=0.02, rel=0.02)
    assert 0.87 < stats.norm(dose, 0.2).cdf(2 * np.log(88 / assured)) < 0.97


def test_wide_noise_on_one_input_leaves_the_others_alone():
    runs = spread(20, temp=(80, 120), pH=(6.8, 7.2))
    runs["yield"] = 90 - (runs["temp"] - 96) ** 2 / 20
    inputs = {"temp": {"bounds": (80, 120), "sd": 1}, "pH": {"bounds": (6.8, 7.2), "sd": 0.15}}
    for seed in range(2):
        designs, notes = advise(runs, inputs, seed=seed)
        assert designs[["temp", "yield_assured"]].iloc[0].tolist() == pytest.approx([96, 89], abs=1.5)
        assert "The noise on 'pH' is wide" in notes


def test_the_best_setting_at_a_limit_is_shown_with_its_cost():
    designs, notes = advise(oven(), OVEN)
    clear, limit = designs.iloc[0], designs.iloc[1]
    assert (limit["temp"], limit["note"]) == (120, "at the limit of temp")
    assert limit["yield_nominal"] == pytest.approx(90, abs=2)
    assert np.isnan(limit["yield_assured"])
    assert clear["temp"] < 117
    cost = re.search(r"'temp' is at its limit.*Keeping clear of the limit gives (\d+)", notes)
    assert int(cost[1]) == pytest.approx(baked(clear["temp"], 27), abs=2)


@pytest.mark.parametrize("kind", ["range", "name", "header", "cells"])
def test_predictions_stay_within_physical_limits(kind, tmp_path):
    runs = spread(16, temp=(40, 120), time=(5, 120))
    shares = runs.eval("100 - 100 * exp(-time * exp((temp - 100) / 18) / 8)").round(1)
    name = "done %" if kind == "name" else "done"
    cells = shares.map("{}%".format) if kind == "cells" else shares
    runs["done (%)" if kind == "header" else name] = cells
    runs.to_csv(tmp_path / "runs.csv")
    goal = {"goal": "maximise"} | ({"range": (0, 100)} if kind == "range" else {})
    designs, _ = advise(tmp_path / "runs.csv", {"temp": (40, 120), "time": (5, 120)}, {name: goal})
    assert designs[f"{name}_nominal"].max() == 100
    assert designs[f"{name}_mean"].between(98, 100).all()


def test_a_percentage_that_is_no_share_has_no_ceiling():
    runs = pd.DataFrame({"x": np.linspace(0, 1, 8), "elongation %": np.linspace(60, 200, 8)})
    designs, _ = advise(runs, {"x": (0, 1)}, {"elongation %": "maximise"})
    assert designs["elongation %_mean"].item() == pytest.approx(200, abs=1)


def viscosity(design):
    return 45 * design[0] - 2 * design[1] + 90


PAINT = {"binder": {"bounds": [1, 9], "sd": 0.1}, "temp": {"bounds": [20, 60], "sd": 1}}
MATCH = {"viscosity": {"goal": "match", "target": 250}}


@pytest.mark.parametrize("method", ["mars-nei", "vrbo", "rdemo"])
def test_a_result_is_brought_to_its_target(method):
    runs = spread(12, binder=(1, 9), temp=(20, 60))
    runs["viscosity"] = viscosity(runs.to_numpy().T)
    result = reprolib.optimise(viscosity, PAINT, MATCH, runs=runs, budget=1, method=method)
    design = result.designs.iloc[0]
    assert viscosity(design[["binder", "temp"]].to_numpy()) == pytest.approx(250, abs=3)
    sd = np.hypot(4.5, 2)
    assert design[["viscosity_mean", "viscosity_sd"]].tolist() == pytest.approx([250, sd], abs=1)
    assert 0.87 < 2 * stats.norm(0, sd).cdf(design["viscosity_assured"]) - 1 < 0.98
    if method == "mars-nei":
        assert result.runs["viscosity"].iloc[-1] == pytest.approx(250, abs=30)
        plt.close(result.plot())


@pytest.mark.parametrize(
    "time", [{"bounds": [10, 40], "fixed": 25}, {"bounds": [25, 25]}, {"bounds": [24.99, 25.01]}]
)
def test_an_input_is_held_and_all_runs_still_count(time):
    inputs = {"temp": {"bounds": [80, 115]}, "time": time}
    designs, notes = advise(oven(), inputs)
    assert "20 runs, 20 with results" in notes
    found = designs[["temp", "time", "yield_mean"]].iloc[0].tolist()
    assert found == pytest.approx([115, 25, baked(115, 25)], rel=0.02)
    assert next_runs(oven(), inputs)["time"].item() == pytest.approx(25, abs=0.011)


def test_a_slip_in_an_input_is_still_left_out():
    runs = oven()
    runs.loc[3, "temp"] = 800
    study = spec.parse({"inputs": OVEN, "objectives": YIELD})
    assert "so not used: row 3" in "".join(Runs.of(study, runs).notes())


@pytest.mark.parametrize(
    "ligand", [{"choices": ["A", "B"]}, {"choices": list("ABCDE"), "fixed": "B"}]
)
def test_runs_with_a_withdrawn_choice_still_count(ligand):
    runs, inputs = screen().replace({"yield": {78: 8}}), SCREEN | {"ligand": ligand}
    designs, notes = advise(runs, inputs)
    assert "15 runs, 15 with results" in notes
    assert "'ligand' can no longer be" in notes
    assert set(designs["ligand"]) == {"B"}
    assert set(next_runs(runs, inputs, count=2)["ligand"]) <= {"A", "B"}


def test_a_label_that_may_be_mistyped_must_be_declared_withdrawn():
    runs = pd.read_csv(io.StringIO("solvent,yield\nethanol,1\nmethanol,2\nwater,3"))
    solvent = {"choices": ["ethanol", "water"]}
    with pytest.raises(reprolib.UsageError, match=r"'methanol' is not a choice.*withdrawn"):
        advise(runs, {"solvent": solvent})
    designs, _ = advise(runs, {"solvent": solvent | {"withdrawn": ["methanol"]}})
    assert "methanol" not in set(designs["solvent"])


def test_an_input_is_traded_off_against_a_result():
    goals = YIELD | {"temp": "minimise"}
    result = reprolib.optimise(lambda x: baked(*x), OVEN, goals, runs=oven(), budget=1)
    assert list(result.runs) == ["temp", "time", "yield"]
    designs = result.designs.dropna()
    assert designs["temp"].min() < 88 < 112 < designs["temp"].max()
    assert designs["time"].between(22, 32).all()
    np.testing.assert_allclose(designs["temp_nominal"], designs["temp"], atol=0.01)
    np.testing.assert_allclose(designs["temp_sd"], 3, atol=0.05)
    plt.close(result.plot())


def test_the_least_input_that_meets_a_limit():
    inputs = {"temp": (80, 120), "time": (10, 40)}
    designs, _ = advise(oven(), inputs, {"temp": "minimise"}, constraints={"yield": (50, None)})
    assert 50 < baked(*designs[["temp", "time"]].iloc[0]) < 54


def test_a_value_beyond_its_range_is_no_discovery():
    goal = {"yield": {"goal": "maximise", "range": [0, 50]}}
    designs, notes = advise(screen(), SCREEN, goal)
    assert ("suspect" in notes, set(designs["ligand"])) == (True, {"D"})
    with pytest.raises(reprolib.UsageError, match="Most values of 'yield' lie outside its range"):
        next_runs(screen(), SCREEN, {"yield": {"goal": "maximise", "range": [0, 1]}})


def test_a_rounded_zero_adds_no_decades():
    study = spec.parse({"inputs": OVEN, "objectives": YIELD})
    values = np.cos(np.pi / 2 * np.array([0, 0.3, 0.6, 0.9, 1, 1, 1]))
    assert min(scale.knee or 1 for scale in warp.candidates(study, "yield", values)) > 0.1


def test_the_best_of_many_objectives_do_not_overfill_a_table():
    assert len(farthest(np.eye(10), np.arange(10), 9)) == 9
    assert list(farthest(np.arange(10.0)[:, None], np.array([1]), 3)) == [1, 5, 9]

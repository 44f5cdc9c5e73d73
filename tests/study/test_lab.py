"""Small studies with the faults of real ones, judged by the functions that made them."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import reprolib
from benchmarks import calibration
from reprolib.numerics.sampling import sobol
from reprolib.parts import gp
from reprolib.study import spec
from reprolib.study.failures import Failures
from reprolib.study.fit import Fit
from reprolib.study.runs import Runs
from reprolib.study.space import Space
from reprolib.study.suggest import suggest

SQUARE, NOISE = {"a": (0, 1), "b": (0, 1)}, [stats.norm(0, 0.02)] * 2
MIXTURE = {"mix": {"inputs": ["a", "b", "c"], "equals": 100}}


def recommend(runs, bounds, objectives, **options):
    """The model's own choice, without the designs that are shown beside it, and the notes."""
    result = reprolib.optimise(print, bounds, objectives, runs=runs, budget=0, **options)
    designs = result.designs
    return designs[designs["note"] == ""] if "note" in designs else designs, "\n".join(result.notes)


def bowl(count=32):
    runs = pd.DataFrame(sobol(count, 2, 1), columns=["a", "b"])
    return runs.assign(loss=1 + (runs["a"] - 0.3) ** 2 + (runs["b"] - 0.6) ** 2)


def study_of(inputs, **more):
    return spec.parse({"inputs": inputs, "objectives": {"y": {"goal": "maximise"}}, **more})


def test_assured_values_and_feasibility_hold_from_few_noisy_runs():
    found = pd.DataFrame([calibration.study("bowl", 16, True, seed) for seed in range(50, 56)])
    assert 0.85 < found["held"].mean() < 0.99
    assert found["feasible"].mean() > found["printed"].mean() - 0.04


def test_feasible_counts_the_models_uncertainty():
    # With exact inputs, the GP's mean alone would make every probability 0 or 1.
    runs = pd.DataFrame({"x": np.linspace(0, 1, 16)}).eval("y = x")
    runs["load"] = runs["x"] + np.random.default_rng(0).normal(0, 0.05, 16)
    designs, _ = recommend(runs, {"x": (0, 1)}, {"y": "maximise"}, constraints={"load": (None, 0.6)})
    assert 0.87 < designs["feasible"].item() < 0.95
    assert 0.5 < designs["x"].item() < 0.6


def test_scatter_counts_unless_it_is_called_measurement_error():
    x = np.repeat(np.linspace(0, 1, 8), 10)
    y = 45 - 30 * (x - 0.5) ** 2 + np.random.default_rng(0).normal(0, 5, 80)
    runs, shares = pd.DataFrame({"x": x, "y": y}), {}
    for scatter in ("parts", "measurement"):
        goal = {"y": "maximise" if scatter == "parts" else {"goal": "maximise", "scatter": scatter}}
        designs, notes = recommend(runs, {"x": (0, 1)}, goal, noise=[0.02])
        truth = stats.norm(45 - 30 * (designs["x"].item() - 0.5) ** 2, 5)
        shares[scatter] = truth.sf(designs["y_assured"].item())
        assert "at 8 designs" in notes
        assert float(re.search(r"Repeats scatter by about (\d(\.\d)?)", notes)[1]) == pytest.approx(
            5, abs=0.6
        )
        assert ("left out as measurement error" in notes) == (scatter == "measurement")
    assert shares["parts"] == pytest.approx(0.9, abs=0.06)
    assert shares["measurement"] < 0.7


def test_a_model_that_predicts_nothing_says_so():
    runs = bowl().assign(luck=np.random.default_rng(0).normal(size=32))
    _, notes = recommend(runs, SQUARE, {"loss": "minimise", "luck": "maximise"}, noise=NOISE)
    assert "do not yet show how 'luck' depends" in notes
    assert "show how 'loss' depends" not in notes


def test_pure_noise_assures_no_more_than_the_runs_do():
    runs = pd.DataFrame(sobol(20, 4, 0), columns=list("abcd"))
    for luck in np.random.default_rng(0).normal(size=(3, 20)):
        designs, _ = recommend(runs.assign(y=luck), dict.fromkeys("abcd", (0, 1)), {"y": "maximise"})
        assert designs["y_assured"].item() < luck.mean() - 1.28 * luck.std(ddof=1)


def test_scatter_is_allowed_for_where_it_is_larger():
    x = np.linspace(0, 1, 160)
    y = 10 * x + (0.1 + x**2) * np.random.default_rng(0).normal(size=160)
    designs, _ = recommend(pd.DataFrame({"x": x, "y": y}), {"x": (0, 1)}, {"y": "maximise"})
    x, assured = designs[["x", "y_assured"]].iloc[0]
    assert 0.85 < stats.norm(10 * x, 0.1 + x**2).sf(assured) < 0.98


@pytest.mark.parametrize("method", ["mars-nei", "vrbo"])
def test_nothing_is_assured_of_parts_beyond_the_bounds(method):
    runs, noise = pd.DataFrame({"x": np.linspace(0, 1, 20)}).eval("y = x**0.5"), stats.norm(0, 0.03)
    runs["x"] += 1
    designs, _ = recommend(runs, {"x": (1, 2)}, {"y": "minimise"}, noise=[noise], method=method)
    x, assured = designs[["x", "y_assured"]].iloc[0] - [1, 0]
    assert 0.87 < noise.cdf(assured**2 - x) - noise.cdf(-x) < 0.97


def test_how_far_the_bounds_vouch():
    runs, goal = pd.DataFrame({"x": np.linspace(1, 3, 9)}).eval("y = x"), {"y": "maximise"}
    for allowed in [{"choices": [1, 2]}, (1, 2)]:
        assert recommend(runs, {"x": allowed}, goal, noise=[0.1])[0]["x"].item() == 2
    designs, notes = recommend(runs, {"x": (1, 3)}, goal, noise=[1.5])
    x, assured = designs[["x", "y_assured"]].iloc[0]
    assert 0.88 < stats.uniform(x - 1.5, 3).sf(assured) < 0.97
    assert "The noise on 'x' is wide" in notes
    hopeless = {"noise": [0.1], "constraints": {"y": (9, None)}}
    assert 2 < recommend(runs, {"x": (1, 3)}, goal, **hopeless)[0]["y_assured"].item() < 3


@pytest.mark.parametrize("method, key", [("rdemo", "max_loss"), ("vrbo", "max_sd")])
def test_a_bound_on_the_variation_is_truly_kept(method, key):
    # Under a tolerance t, exp(3x) loses exp(3x) (1 - exp(-3t)), and its sd is in proportion too.
    factor = -np.expm1(-0.15) if key == "max_loss" else np.exp(np.linspace(-0.15, 0.15, 999)).std()
    options, found = {"noise": [0.05], "method": method, key: [factor * np.exp(3 * 0.6)]}, []
    for seed in range(6):
        runs = pd.DataFrame(sobol(12, 1, seed), columns=["x"]).eval("y = exp(3 * x)")
        runs["y"] += np.random.default_rng(seed).normal(0, 0.2, 12)
        goal = {"y": {"goal": "maximise", "scatter": "measurement"}}
        found.append(recommend(runs, {"x": (0, 1)}, goal, **options)[0]["x"].item())
    assert 0.45 < np.median(found) <= max(found) < 0.6


def test_a_fit_to_means_of_repeats_is_the_gp_of_all_the_runs():
    rng, X = np.random.default_rng(0), sobol(12, 2, 0)
    groups = np.r_[np.arange(12), 0, 0, 0, 5]
    y = np.sin(4 * X[groups, 0]) + X[groups, 1] + rng.normal(0, 0.1, 16)
    fit = Fit(X, groups, y, np.arange(12))
    start = fit.parameters + np.r_[0.3, -0.2, 0.4, 0.5, -5 - fit.parameters[-1]]
    steps = 1e-5 * np.eye(5)
    slopes = [(fit._loss(start + step)[0] - fit._loss(start - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(fit._loss(start)[1], slopes, rtol=1e-4, atol=1e-5)
    fit.parameters[-1] = -40
    whole = gp.GaussianProcess(X[groups], y, fit.parameters[:-1])
    np.testing.assert_allclose(fit.best.predict(X + 0.1), whole.predict(X + 0.1), rtol=1e-6)
    rest = groups != 3
    without = gp.GaussianProcess(X[groups][rest], y[rest], fit.parameters[:-1])
    assert fit.left_out()[0][3] == pytest.approx(y[3] - without.mean(X[3:4])[0])


def fragile(design):
    a, b = design
    if a + b > 1.2:
        raise RuntimeError("too hot")
    return a + b / 2, (a - 0.2) ** 2 + (b - 0.9) ** 2


@pytest.mark.parametrize("method", ["mars-nei", "sparego"])
def test_the_search_and_the_recommendation_keep_away_from_failures(method):
    goals = {"f1": "maximise", "f2": "minimise"}
    with pytest.warns(UserWarning, match="too hot"):
        result = reprolib.optimise(fragile, SQUARE, goals, noise=NOISE, budget=30, method=method)
    assert result.runs["f1"][15:].isna().mean() < 0.4
    assert (result.designs["a"] + result.designs["b"]).max() < 1.2
    assert result.designs["feasible"].between(0.85, 1).all()
    again = reprolib.optimise(
        print, SQUARE, goals, noise=NOISE, method=method, runs=result.runs, budget=0
    )
    assert again.designs.equals(result.designs)


def test_an_empty_result_is_pending_and_not_a_failure():
    runs = bowl().astype({"loss": object})
    for word, failed in [(None, False), ("failed", True)]:
        runs.loc[runs["a"] > 0.8, "loss"] = word
        designs, notes = recommend(runs, SQUARE, {"loss": "minimise"}, noise=NOISE)
        assert ("feasible" in designs, "Pending" in notes) == (failed, not failed)


def test_failures_that_strike_anywhere_give_one_rate():
    X, worked = sobol(100, 2, 0), np.random.default_rng(0).random(100) > 0.2
    np.testing.assert_allclose(Failures(X, worked).chance(X), worked.mean(), atol=0.03)
    runs = bowl(100).assign(loss=lambda runs: runs["loss"].where(worked, np.inf))
    designs, notes = recommend(runs, SQUARE, {"loss": "minimise"}, noise=NOISE)
    assert designs[["a", "b", "feasible"]].iloc[0].tolist() == pytest.approx([0.3, 0.6, 0.8], abs=0.1)
    assert "Even at the safest design" in notes


@pytest.mark.parametrize("count, value", [(1, 9999), (1, -9999), (5, 9999)])
def test_a_wild_value_is_named_and_spoils_nothing(count, value):
    runs = bowl()
    rows = runs.eval("a - b").sort_values().index[-count:]
    runs.loc[rows, "loss"] = value
    designs, notes = recommend(runs, SQUARE, {"loss": "minimise"}, noise=NOISE)
    found = designs[["a", "b", "loss_assured"]].iloc[0].tolist()
    assert found == pytest.approx([0.3, 0.6, 1], abs=0.04)
    (line,) = [line for line in notes.splitlines() if f"= {value} is far" in line]
    assert line.endswith(", ".join(map(str, sorted(rows))) + ".")


@pytest.mark.parametrize("slips", [{7: 10}, {7: 0.1}, {7: 0.1, 20: 10}, {32: 0.1}])
def test_a_slipped_decimal_point_is_named_and_nothing_rests_on_it(slips):
    runs = bowl().iloc[[*range(32), 7]][: 32 + (32 in slips)].reset_index(drop=True)
    runs["loss"] += np.random.default_rng(0).normal(0, 0.005, len(runs))
    runs.loc[list(slips), "loss"] *= list(slips.values())
    designs, notes = recommend(runs, SQUARE, {"loss": "minimise"}, noise=NOISE)
    found = designs[["a", "b", "loss_assured"]].iloc[0].tolist()
    assert found == pytest.approx([0.3, 0.6, 1], abs=0.05)
    assert set(map(int, re.findall(r"is far .* row (\d+)", notes))) == set(slips)


def test_no_design_is_recommended_at_a_suspect_run_that_went_badly():
    runs = bowl()
    runs.loc[32] = 0.3, 0.6, 2.5
    designs, notes = recommend(runs, SQUARE, {"loss": "minimise"})
    assert "suspect" in notes
    assert 0.03 < np.hypot(*(designs.iloc[0, :2] - [0.3, 0.6])) < 0.15


def test_a_narrow_peak_is_run_again_and_then_believed():
    def peak(x):
        return np.sin(3 * x[0]) + 5 * np.exp(-(((x[0] - 0.8) / 0.015) ** 2))

    runs = pd.DataFrame({"x": np.linspace(0, 1, 21)}).assign(y=lambda runs: peak([runs["x"]]))
    designs, notes = recommend(runs, {"x": (0, 1)}, {"y": "maximise"})
    assert ("unconfirmed" in notes, designs["x"].item()) == (True, pytest.approx(0.52, abs=0.03))
    result = reprolib.optimise(peak, {"x": (0, 1)}, {"y": "maximise"}, runs=runs, budget=1)
    assert result.runs["x"].iloc[-1] == 0.8
    assert result.designs[["x", "y_mean"]].iloc[0].tolist() == pytest.approx([0.8, 5.68], rel=0.02)


def test_a_narrow_peak_and_a_long_tail_are_not_wild():
    x = np.linspace(0, 1, 21)
    for y in (np.exp(-(((x - 0.5) / 0.02) ** 2)), -np.exp(12 * x)):
        assert Runs.of(study_of({"x": {"bounds": [0, 1]}}), np.column_stack([x, y])).done.all()


def test_the_first_runs_of_a_search_that_has_closed_in_are_not_wild():
    x = np.r_[0.05, 0.9, 1, np.linspace(0.49, 0.52, 12)]
    study = study_of({"x": {"bounds": [0, 1]}})
    assert Runs.of(study, np.column_stack([x, -((x - 0.5) ** 2)])).done.all()


@pytest.mark.parametrize("method", ["mars-nei", "vrbo"])
def test_each_result_is_learnt_from_every_row_that_has_it(method):
    runs = bowl().assign(cost=lambda runs: (runs["a"] + runs["b"])[:4])
    goals = {"loss": "minimise", "cost": "minimise"}
    bounds = dict.fromkeys("ab", (1e-9, 1))
    options = {"noise": NOISE, "runs": runs, "method": method, "budget": 1}
    result = reprolib.optimise(
        lambda x: (1 + ((x - [0.3, 0.6]) ** 2).sum(), None), bounds, goals, **options
    )
    assert any("'loss', from 33 designs" in note for note in result.notes)
    assert any("'cost', from 4 designs" in note for note in result.notes)
    truth = result.designs.eval("1 + (a - 0.3)**2 + (b - 0.6)**2")
    np.testing.assert_allclose(result.designs["loss_nominal"], truth, atol=0.01)


def test_categories_steps_and_logarithms_are_searched():
    def score(design):
        catalyst, ribs, rate = design
        return {"A": 0, "B": 5, "C": 2}[catalyst] - (ribs - 8.4) ** 2 / 4 - (np.log10(rate) + 5) ** 2

    bounds = {
        "catalyst": {"choices": ["A", "B", "C"]},
        "ribs": {"bounds": (6, 12), "step": 2},
        "rate": {"bounds": (1e-6, 1e-3), "scale": "log"},
    }
    result = reprolib.optimise(score, bounds, {"y": "maximise"}, budget=22)
    assert set(result.runs["ribs"]) == {6, 8, 10, 12}
    assert set(result.runs["catalyst"][:8]) == {"A", "B", "C"}
    assert 2 <= (result.runs["rate"][:8] < 1e-5).sum() <= 3
    assert (result.runs["catalyst"][12:] == "B").mean() > 0.6
    catalyst, ribs, rate = result.designs.iloc[0, :3]
    assert (catalyst, ribs, np.log10(rate)) == ("B", 8, pytest.approx(-5, abs=0.2))


def test_a_small_space_is_used_up_before_any_repeat():
    study = study_of({"n": {"choices": [1, 2, 5, 1000]}, "c": {"choices": ["A", "B"]}})
    X = suggest(Runs.of(study, []), 6, 0)[0]
    runs = Runs.of(study, np.column_stack([X, np.log(X[:, 0].clip(0, 9)) + X[:, 1]]))
    more, notes = suggest(runs, 3, 0)
    assert len(np.unique(np.vstack([X, more[:2]]), axis=0)) == 8
    assert "repeats" in notes[-1]


def test_a_list_of_every_candidate_gives_untried_ones():
    study = study_of({"n": {"choices": [1, 2, 3, 4, 5]}, "c": {"choices": ["A", "B"]}})
    table = np.array(
        [(n, c, n + c if n in (1, 3, 5) else np.nan) for n in range(1, 6) for c in (0, 1)]
    )
    X, notes = suggest(Runs.of(study, table), 3, 0)
    assert set(X[:, 0]) == {2, 4}
    assert len(np.unique(X, axis=0)) == 3
    assert "repeats" not in " ".join(notes)


def test_weights_keep_one_input_below_another():
    ramp = {"ramp": {"inputs": ["start", "end"], "weights": [1, -1], "max": -10}}
    bounds = {"start": (20, 100), "end": {"bounds": (20, 100), "step": 5}}
    options = {"sums": ramp, "budget": 12}
    result = reprolib.optimise(lambda x: ((x - [70, 50]) ** 2).sum(), bounds, ["minimise"], **options)
    assert result.runs.eval("end - start").min() >= 10 - 1e-6
    assert result.runs.eval("end - start").max() > 40
    assert result.designs.iloc[0, :2].tolist() == pytest.approx([55, 65], abs=0.5)


def test_a_mixture_keeps_its_sum_and_an_undeclared_one_is_noticed():
    bounds, goal = dict.fromkeys("abc", (0, 100)), {"y": "maximise"}
    options = {"noise": [1, 1, 1], "sums": MIXTURE, "budget": 16}
    result = reprolib.optimise(lambda x: -((x - [50, 30, 20]) ** 2).sum(), bounds, goal, **options)
    for table in (result.runs, result.designs):
        np.testing.assert_allclose(table[["a", "b", "c"]].sum(axis=1), 100, atol=1e-9)
    assert pdist(result.runs.iloc[:8, :3]).min() > 25
    assert result.designs.iloc[0, :3].tolist() == pytest.approx([50, 30, 20], abs=3)
    assert "In every run" not in "".join(result.notes)
    runs = result.runs.round(1).assign(t=np.arange(16) ** 2 % 7)
    assert "In every run a + b + c = 100" in recommend(runs, {"t": (0, 7), **bounds}, goal)[1]


@pytest.mark.parametrize(
    "steps, more",
    [
        ({"a": 5, "b": 5, "c": 5}, {}),
        ({"a": 7, "b": 3, "c": 10}, {}),
        ({"b": 10}, {"cap": {"inputs": ["a", "b"], "min": 55, "max": 65}}),
    ],
)
def test_steps_and_sums_hold_together(steps, more):
    inputs = {n: {"bounds": [0, 70]} | ({"step": steps[n]} if n in steps else {}) for n in "abc"}
    X = suggest(Runs.of(study_of(inputs, sums=MIXTURE | more), []), 8, 0)[0]
    np.testing.assert_allclose(X.sum(axis=1), 100, atol=1e-6)
    assert len(np.unique(X, axis=0)) == 8
    assert ((X >= 0) & (X <= 70)).all()
    assert all((X[:, "abc".index(name)] % step == 0).all() for name, step in steps.items())
    assert not more or (np.abs(X[:, 0] + X[:, 1] - 60) <= 5 + 1e-6).all()


def test_sums_that_no_design_meets_are_refused():
    inputs = {name: {"bounds": [0, 90], "step": 30} for name in "abc"}
    with pytest.raises(reprolib.UsageError, match="No design was found"):
        suggest(Runs.of(study_of(inputs, sums=MIXTURE), []), 1, 0)


def test_an_error_in_one_ingredient_moves_the_shares_of_all():
    space = Space(study_of({name: {"bounds": [0, 100]} for name in "abc"}, sums=MIXTURE))
    made = space.realised(np.array([[50.0, 50, 0]]), np.array([[25.0, 0, -3]]))
    np.testing.assert_allclose(made[0, 0], [60, 40, 0], atol=1e-9)


@pytest.mark.parametrize("objectives", [1, 3])
def test_the_plot_clips_no_name(objectives):
    long = "The concentration of the second additive, after drying overnight at room temperature"
    inputs, goals = [f"{long} {i}" for i in "ab"], [f"{long} {i}" for i in range(objectives)]
    runs = bowl(12).set_axis([*inputs, goals[0]], axis=1)
    runs[goals[1:]] = runs[inputs[: objectives - 1]].to_numpy()
    bounds, aims = dict.fromkeys(inputs, (0, 1)), dict.fromkeys(goals, "minimise")
    figure = reprolib.optimise(print, bounds, aims, runs=runs, budget=0).plot()
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)
    assert any("uncertainty" in text.get_text() for text in figure.legends[0].get_texts())
    plt.close(figure)


@pytest.mark.filterwarnings("error:Glyph")
def test_the_plot_finds_a_font_for_letters_that_the_usual_one_lacks():
    name = "\N{HIRAGANA LETTER NO}"  # Matplotlib's STIX fonts have this one.
    runs = bowl(8).rename(columns={"loss": name})
    figure = reprolib.optimise(print, SQUARE, {name: "minimise"}, runs=runs, budget=0).plot()
    figure.draw_without_rendering()
    plt.close(figure)

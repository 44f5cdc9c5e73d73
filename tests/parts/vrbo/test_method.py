"""VRBO, its variants and ENSGA-II as a user meets them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

import reprolib
from reprolib import UsageError, methods, noise
from reprolib.numerics.sampling import sobol
from reprolib.trials import loop

MDTP3 = reprolib.problems.get("zhou2026/mdtp3")
SMALL = {"candidates": 64, "samples": 16, "final_samples": 16}
REFINED = {"refined": True, "patience": 0, "tolerance": 0.01}
CHEAP = {
    "vrbo": (6, SMALL),
    "vrbo-split": (6, SMALL),
    "vrbo-single-loop": (6, SMALL),
    "ensga2": (600, {"population": 10, "samples": 20}),
}


def own(objectives=2, inputs=2, **options):
    weights = np.random.default_rng(0).normal(size=(inputs, objectives))
    description = {
        "name": "own",
        "function": lambda X: np.sin(X @ weights / 50),
        "bounds": [[100] * inputs, [200] * inputs],
        "maximise": (True, False, True)[:objectives],
        "noise": noise.normal([2.0] * inputs),
    }
    return reprolib.Problem(**description | options)


def told(name, problem=MDTP3, count=20, **settings):
    search = methods.create(name, problem, **settings)
    X = problem.from_unit(sobol(count, problem.dimension, 0))
    search.tell(X, problem.evaluate(X))
    return search


def test_one_run_finds_both_fronts_of_mdtp3():
    trial = reprolib.run_trial(MDTP3, "vrbo", budget=80, alpha=1.0, exploration=0.1, **REFINED)
    assert (trial.initial_size, trial.evaluations, len(trial.step_seconds)) == (10, 90, 41)
    for rule, valley in [("default", 0.3), ("p_v=0.5", 0.3), ("p_v=0.1", 0.8), ("h", 0.8)]:
        front = trial.traces[rule].designs[-1]
        assert len(front) > 90 and np.abs(front[:, 1] - valley).max() < 0.015
    assert trial.traces["p_v=0.1"].scores["igd"][-1] < 0.005


def test_a_stopped_loop_leaves_its_turns_unspent():
    options = {"budget": 40, "candidates": 200, "samples": 16, "final_samples": 16}
    trial = reprolib.run_trial("zhou2026/vlmop2", "vrbo", iterations=20, **options)
    scores = trial.state["score"][trial.state["loop"] == 1]
    assert scores[-5:].max() < 0.01 <= scores[-6]
    assert trial.evaluations == 10 + 20 + len(scores) < 50
    assert trial.step_evaluations[1:].tolist() == [2] * len(scores) + [1] * (20 - len(scores))
    assert reprolib.run_trial("zhou2026/vlmop2", "vrbo", patience=0, **options).evaluations == 50


def test_asking_changes_nothing_until_the_outcome_is_told():
    search = told("vrbo", **SMALL)
    X = search.ask()
    assert np.array_equal(search.ask(), X) and not search.state["loop"].any()
    search.tell(X[::-1], MDTP3.evaluate(X[::-1]))
    assert search.state["loop"][-2:].tolist() == [2, 1]


def test_the_codes_bonus_is_in_the_objectives_units():
    problem = replace(MDTP3, function=lambda X: 100 * MDTP3.function(X))
    plain, bold = (told("vrbo", problem, exploration=w) for w in (0.0, 0.1))
    surrogate, candidates = plain.surrogate(), sobol(32, 2, 1)
    bonus = bold.mo_scores(surrogate, candidates) - plain.mo_scores(surrogate, candidates)
    assert bonus == pytest.approx(0.1 * np.log1p(surrogate.nominal(candidates)[1].mean(axis=1)))


def test_ensga2_stops_when_its_front_stops_growing():
    trial = reprolib.run_trial("zhou2026/sinlinforrester", "ensga2", budget=10**6, samples=50)
    assert 7 <= len(trial.step_evaluations) < 100 and trial.state["idle"] == 5


def test_alpha_moves_the_rmo_loop_and_leaves_the_mo_loop():
    bold, careful = (told("vrbo", count=128, alpha=alpha).ask() for alpha in (0.0, 1.0))
    assert np.array_equal(bold[0], careful[0])
    assert (bold[1, 1], careful[1, 1]) == pytest.approx((0.3, 0.8), abs=0.04)


def test_the_split_form_gains_nothing_beyond_its_bound():
    candidates, draws = np.array([[0.5, 0.3], [0.5, 0.8]]), MDTP3.noise.sample(200, 0)
    for p_v, narrow_gains in [(0.1, False), (1.0, True)]:
        search = told("vrbo-split", count=128, p_v=p_v)
        narrow, wide = search.rmo_scores(search.surrogate(), candidates, draws)
        assert wide > 0 and (narrow > 0) == narrow_gains


def test_the_texts_mo_loop_takes_the_largest_variance():
    search = told("vrbo", form="text", candidates=100)
    search.X, search.Y = search.X[search.X[:, 1] < 0.5], search.Y[search.X[:, 1] < 0.5]
    assert search.ask()[0, 1] > 0.7


@pytest.mark.parametrize("name", CHEAP)
def test_a_killed_trial_resumes_to_the_unbroken_result(name, tmp_path, monkeypatch):
    budget, settings = CHEAP[name]
    options = {"budget": budget, "seed": 3, **settings}
    whole = reprolib.run_trial("zhou2026/sinlinforrester", name, **options)
    observe, calls = loop.observe, iter(range(3))
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(loop, "observe", lambda *given: (next(calls), observe(*given))[1])
        reprolib.run_trial("zhou2026/sinlinforrester", name, checkpoint=tmp_path / "t", **options)
    assert not reprolib.Trial.load(tmp_path / "t").complete
    again = reprolib.run_trial("zhou2026/sinlinforrester", name, checkpoint=tmp_path / "t", **options)
    assert np.array_equal(again.X, whole.X) and np.array_equal(again.Y, whole.Y)
    assert np.array_equal(again.traces["default"].designs[-1], whole.traces["default"].designs[-1])


@pytest.mark.parametrize("name", CHEAP)
@pytest.mark.parametrize(
    "problem",
    [
        own(1, 1),
        own(3, 2, noise=noise.uniform([0, 3])),
        own(2, 1, noise=noise.normal([0.02], scale=lambda X: X)),
        own(2, 2, function=lambda X: np.column_stack([X[:, 0], np.ones(len(X))])),
    ],
    ids=["one objective", "three, an exact input", "multiplicative", "constant"],
)
def test_problems_of_ones_own(name, problem):
    budget, settings = CHEAP[name]
    trial = reprolib.run_trial(problem, name, budget=budget, **settings)
    assert trial.step_evaluations[1:].sum() == budget and not trial.events
    for X in (trial.X, trial.traces["default"].designs[-1]):
        assert len(X) and ((X >= 100) & (X <= 200)).all()


def test_beyond_two_inputs_the_front_is_searched_for():
    def bowls(X):
        return np.column_stack([-((X - 140) ** 2).sum(axis=1), ((X - 160) ** 2).sum(axis=1)])

    mixed = noise.InputNoise(noise.normal([2.0] * 3).marginals, mixing=np.tril(np.ones((3, 3))))
    search = told("vrbo", own(2, 3, function=bowls, noise=mixed), 60, final_samples=32)
    front = search.recommend()["default"]
    assert np.median(np.ptp(front, axis=1)) < 3
    assert (front.mean(axis=1).min(), front.mean(axis=1).max()) == pytest.approx((140, 160), abs=3)


def test_units_and_sign_do_not_change_the_search():
    other = replace(
        MDTP3,
        function=lambda X: MDTP3.function(X / 10 - 1) * [1e6, -1e-4] + 7,
        bounds=[[10, 10], [20, 20]],
        maximise=(False, True),
        noise=noise.normal([0.2, 0.2]),
    )
    scaled, plain = (told("vrbo", p, exploration=0.1, refined=True).ask() for p in (other, MDTP3))
    np.testing.assert_allclose(other.to_unit(scaled), plain)


def test_one_at_a_time_with_pending_designs():
    search = told("vrbo", **SMALL)
    for _ in range(4):
        search.pending = np.vstack([search.pending, search.ask(1)])
    assert len(np.unique(search.pending, axis=0)) == 4
    assert np.array_equal(search.pending[0], told("vrbo", **SMALL).ask()[0])
    believing = search.surrogate()
    before = believing.nominal(search.pending)[1][:, 1]
    believing.believe(search.pending)
    assert (believing.nominal(search.pending)[1][:, 1] < before).all()


@pytest.mark.parametrize("count", [1, 2])
def test_very_little_data(count):
    search = told("vrbo", count=count, **SMALL)
    assert search.ask().shape == (2, 2) and len(search.recommend()["default"])


@pytest.mark.parametrize("name", ["vrbo", "ensga2"])
def test_a_bound_that_no_design_meets(name):
    budget, settings = CHEAP[name]
    trial = reprolib.run_trial(MDTP3, name, budget=budget, p_v=0.001, **settings)
    assert len(trial.traces["default"].designs[-1]) == 1
    assert "No design meets p_V = 0.001. The smallest spread found is (0.0" in trial.events[-1]


def test_a_bound_for_each_objective():
    for each, valley in [("inf,0.1", 0.8), ("0.1,inf", 0.3)]:
        front = told("vrbo", count=128, p_v_each=each, final_samples=64).recommend()["default"]
        assert np.median(front[:, 1]) == pytest.approx(valley, abs=0.011)


def test_ensga2_counts_every_evaluation_and_obeys_the_bound():
    calls = []
    counted = replace(MDTP3, function=lambda X: (calls.append(len(X)), MDTP3.function(X))[1])
    counted = replace(counted, scoring=own().scoring)
    options = {"population": 20, "samples": 200, "p_v": 0.1, "patience": 0}
    trial = reprolib.run_trial(counted, "ensga2", budget=60_150, **options)
    assert sum(calls) == trial.evaluations == 64_000
    others = [
        reprolib.run_trial(MDTP3, "ensga2", seed=s, budget=60_150, **options) for s in range(1, 5)
    ]
    fronts = [run.traces["default"].designs[-1] for run in [trial, *others]]
    assert [np.median(front[:, 1]) for front in fronts] == pytest.approx([0.8] * 5, abs=0.02)
    assert np.median([np.ptp(front[:, 0]) for front in fronts]) > 0.9


def test_ensga2_takes_one_path_however_the_processor_orders_ties(monkeypatch):
    def ties_reversed(a, axis=-1, kind=None):
        if kind == "stable":
            return np.asarray(a).argsort(axis, kind="stable")
        return np.shape(a)[axis] - 1 - np.flip(a, axis).argsort(axis, kind="stable")

    def ties_in_order(a, axis=-1, kind=None):
        return np.asarray(a).argsort(axis, kind="stable")

    def population(argsort):
        with monkeypatch.context() as patch:
            patch.setattr(np, "argsort", argsort)
            return reprolib.run_trial(MDTP3, "ensga2", budget=4000, population=20, samples=20).X

    ours = population(ties_reversed)
    np.testing.assert_array_equal(ours, population(ties_in_order))
    monkeypatch.setattr("reprolib.parts.survival.StableSurvival", RankAndCrowding)
    np.testing.assert_array_equal(ours, population(ties_in_order))
    assert not np.array_equal(ours, population(ties_reversed))


def test_ensga2_takes_noise_on_the_outputs():
    problem = own(noise=noise.OutputNoise(lambda y, u: y + u))
    trial = reprolib.run_trial(problem, "ensga2", budget=0, population=4, samples=4000)
    assert trial.state["spread"] == pytest.approx(np.full((4, 2), 12**-0.5), rel=0.05)
    assert trial.Y - problem.evaluate(trial.X) == pytest.approx(np.full((4, 2), 0.5), abs=0.02)


@pytest.mark.parametrize(
    ("name", "problem", "settings", "message"),
    [
        ("vrbo", MDTP3, {"alpha": -1}, "alpha must be at least 0"),
        ("vrbo", MDTP3, {"p_v": float("nan")}, "p_v must be finite"),
        ("vrbo", MDTP3, {"form": "txt"}, "Did you mean 'text'"),
        ("vrbo", MDTP3, {"kernel": "rfb"}, "Unknown kernel"),
        ("ensga2", MDTP3, {"patience": -1}, "patience must be at least 0"),
        ("vrbo", MDTP3, {"samples": 1}, "at least 2"),
        ("vrbo", MDTP3, {"p_v_each": "0.1"}, "needs 2 positive numbers"),
        ("vrbo", MDTP3, {"p_v_each": "a,b"}, "needs 2 positive numbers"),
        ("vrbo", MDTP3, {"p_v_each": "1,1", "p_v": 1}, "not both"),
        ("vrbo-split", MDTP3, {"alpha": 1}, "Unknown setting 'alpha'"),
        ("vrbo", own(noise=noise.OutputNoise(np.add)), {}, "noise on the inputs"),
        ("vrbo", own(constraints=np.negative), {}, "has constraints"),
        ("ensga2", own(constraints=np.negative), {}, "has constraints"),
    ],
)
def test_refusals(name, problem, settings, message):
    with pytest.raises(UsageError, match=message):
        methods.create(name, problem, **settings)


def test_a_trial_loads_no_framework():
    script = (
        "import sys, reprolib; reprolib.run_trial('zhou2026/sinlinforrester', 'vrbo', budget=2);"
        "sys.exit('torch' in sys.modules or 'tensorflow' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

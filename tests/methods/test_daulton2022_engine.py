from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import lapack

from reprolib import Problem, UsageError, methods, metrics, noise, problems, risk, run_trial
from reprolib.methods import _gp
from reprolib.methods._mars import RECIPES
from reprolib.methods._mars.acquisition import NoisyImprovement, joint_normals, prune
from reprolib.methods._mars.hypervolume import Hypervolume
from reprolib.methods._mars.posterior import ANCHORS, FourierDraw, JointSamples, base_samples
from reprolib.methods._mars.search import maximise


def get(benchmark):
    return problems.get(f"daulton2022/{benchmark}")


def state(benchmark, name, budget=10, **settings):
    """A method after some Sobol points, its surrogate, and a generator."""
    data, rng = run_trial(get(benchmark), "sobol", budget=budget), np.random.default_rng(0)
    method = methods.create(name, get(benchmark), **settings)
    method.tell(data.X, data.Y, data.slack)
    return method, method._surrogate(rng), rng


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize("digits", [1, 9], ids=["ties", "no ties"])
def test_joint_improvement_is_inclusion_exclusion(objectives, digits):
    rng, reference, alpha = np.random.default_rng(objectives), np.full(objectives, -0.1), 0.75
    utility = Hypervolume(reference, np.ones(objectives), alpha)
    baseline = rng.random((3, objectives, 8, 5)).round(digits)
    candidates = (0.2 + rng.random((2, objectives, 8, 5))).round(digits)
    gains = utility.gains(candidates, utility.incumbent(baseline)).clip(0)
    assert gains.max() > 0
    for (c, path), gain in np.ndenumerate(gains):
        front = np.vstack([risk.mvar(design[..., path].T, alpha) for design in baseline])
        points, before = (
            risk.mvar(candidates[c, ..., path].T, alpha),
            metrics.hypervolume(front, reference),
        )
        expected = sum(
            (-1) ** size * (metrics.hypervolume([*front, np.min(subset, axis=0)], reference) - before)
            for size in range(len(points))
            for subset in combinations(points, size + 1)
        )
        assert gain == pytest.approx(expected, abs=1e-10)


def test_joint_improvement_of_a_set_too_large_for_subsets():
    rng, reference = np.random.default_rng(0), np.zeros(4)
    baseline, candidate = rng.random((6, 4, 32, 1)), 0.05 + rng.random((1, 4, 32, 1))
    front = np.vstack([risk.mvar(design[..., 0].T, 0.7) for design in baseline])
    points = risk.mvar(candidate[0, ..., 0].T, 0.7)
    assert len(points) > 50
    utility = Hypervolume(reference, np.ones(4), 0.7)
    expected = metrics.hypervolume([*front, *points], reference) - metrics.hypervolume(
        front, reference
    )
    assert utility.gains(candidate, utility.incumbent(baseline))[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("benchmark", "name"),
    [
        *((b, "mars-ts") for b in ["bc-heteroskedastic", "penicillin"]),
        *((b, "mvar-nehvi-rff") for b in ["disc-brake", "gmm4-a80"]),
        ("gmm-heteroskedastic", "mars-ucb"),
        ("gmm3-a80", "qnehvi-rff"),
        ("bc-heteroskedastic", "exp-nehvi-rff"),
        ("gmm-sd20", "mvar-nehvi"),
    ],
)
def test_gradients_are_finite_differences(benchmark, name):
    method, surrogate, rng = state(benchmark, name)
    acquisition = method.recipe.build(surrogate, method.pending, rng)
    candidates = rng.random((100, method.problem.dimension))
    u = candidates[acquisition(candidates).argmax()]
    steps = 1e-6 * np.eye(len(u))
    expected = (acquisition(u + steps) - acquisition(u - steps)) / 2e-6
    assert np.abs(expected).max() > 0
    gradient = acquisition.value_and_gradient(u)[1]
    np.testing.assert_allclose(gradient, expected, atol=1e-3 * np.abs(expected).max())


def test_fourier_draws_follow_the_posterior():
    _, surrogate, rng = state("gmm-sd05", "mars-ts")
    gp, points = surrogate.models[0], rng.random((1, 6, 2))
    draws = np.array([FourierDraw(gp, 512, rng)(points)[0].ravel() for _ in range(600)])
    mean, deviation = (values[0] for values in gp.predict(points))
    assert (np.abs(draws.mean(axis=0) - mean) < 0.25 * deviation).all()
    np.testing.assert_allclose(draws.std(axis=0), deviation, rtol=0.2)


def test_a_large_baseline_keeps_nearly_all_of_its_covariance():
    _, surrogate, rng = state("gmm-sd05", "mars-nei")
    gp, baseline = surrogate.models[0], surrogate.perturb(rng.normal(0.3, 0.05, (20, 2)))
    points = baseline.reshape(-1, 2)
    assert len(points) > 4 * ANCHORS
    cross = gp.kernel(points, gp.X)
    observed = gp.kernel(gp.X, gp.X) + gp.noise * np.eye(len(gp.X))
    exact = gp.scale**2 * (gp.kernel(points, points) - cross @ np.linalg.solve(observed, cross.T))
    # With unit vectors for base samples, the deviations of the paths are the factor itself.
    paths = JointSamples(gp, baseline, np.eye(32 + len(points))).at_baseline()
    factor = paths.reshape(len(points), -1) - gp.mean(points)[:, None]
    assert np.abs(factor @ factor.T - exact).max() < 0.02 * exact.max()


def test_base_samples_are_standard_normal_beyond_the_pool():
    normals = base_samples(2100, 256, np.random.default_rng(0))
    assert np.abs(normals.mean(axis=1)).max() < 0.02
    np.testing.assert_allclose(normals.std(axis=1), 1, atol=0.05)
    assert np.abs(np.corrcoef(normals[0], normals[2048])[0, 1]) < 0.3


def test_pruning_keeps_the_designs_that_win():
    method, surrogate, rng = state("gmm-sd05", "mars-nei", budget=24)
    utility = method.recipe.build_utility(surrogate, np.array([0.5, 0.5]))
    normals = joint_normals(surrogate, 30, 1024, rng)
    everyone = NoisyImprovement(surrogate, utility, surrogate.observed, normals, limit=10**6)
    winners = utility.measure(everyone._baseline_values(surrogate.observed)).argmax(axis=0)
    kept = prune(surrogate, utility, rng)
    assert len(kept) < 15
    assert (surrogate.observed[winners, None] == kept).all(axis=-1).any(axis=1).mean() > 0.98


@pytest.mark.parametrize("name", ["mars-nei", "qnehvi", "mvar-nehvi-rff", "mars-ucb"])
def test_search_typically_matches_a_dense_grid(name):
    method, surrogate, rng = state("toy", name, budget=3)
    ratios = []
    for _ in range(5):
        acquisition = method.recipe.build(surrogate, method.pending, rng)
        best = acquisition(np.linspace(0, 1, 301)[:, None]).max()
        assert best > 0
        ratios.append(acquisition(maximise(acquisition, rng)[0][None])[0] / best)
    assert np.median(ratios) > 0.99


@pytest.mark.parametrize(("width", "expected"), [("root", 3.8486), ("printed", 14.8119)])
def test_the_upper_bounds_width_after_ten_observations(width, expected):
    method, rng = methods.create("mars-ucb", get("toy"), width=width), np.random.default_rng(0)
    X = np.linspace(0, 0.7, 10)[:, None]
    method.tell(X, get("toy").evaluate(X))
    acquisition = method.recipe.build(method._surrogate(rng), method.pending, rng)
    assert [path.width for path in acquisition.paths] == pytest.approx([expected] * 2, rel=1e-3)


class Needle:
    """An acquisition function that is zero but in a tiny ball beside its leader."""

    leaders, peak = np.full((1, 4), 0.5), np.full(4, 0.503)
    surrogate = SimpleNamespace(draws=None)

    def __call__(self, U):
        return np.maximum(0.01**2 - ((U - self.peak) ** 2).sum(axis=1), 0)

    estimate = __call__

    def value_and_gradient(self, u):
        value = self(u[None])[0]
        return value, -2 * (u - self.peak) * (value > 0)


@pytest.mark.parametrize(
    ("name", "starts", "found"),
    [("mars-nei", "nearby", True), ("mars-nei", "raw", False), ("qnehvi", "nearby", False)],
)
def test_only_nearby_starts_find_what_all_raw_samples_miss(name, starts, found):
    method = methods.create(name, get("disc-brake"), starts=starts)
    design = method._search(Needle(), np.random.default_rng(0))
    distance = np.linalg.norm(design - Needle.peak)
    assert distance < 1e-3 if found else distance > 0.1


@pytest.mark.parametrize("name", RECIPES)
def test_each_method_gives_distinct_batches_within_the_budget(name):
    benchmark = "gmm3-a90" if name == "mars-ucb" else "bc-homoskedastic"
    trial = run_trial(get(benchmark), name, budget=4, q=3)
    assert trial.step_evaluations[1:].tolist() == [3, 1]
    assert len(np.unique(trial.X, axis=0)) == len(trial.X)
    assert 0 <= trial.X.min() <= trial.X.max() <= 1


def test_mars_finds_the_robust_design_and_qnehvi_does_not():
    robust, nominal = (
        run_trial(get("toy"), name, budget=12).X[-6:] for name in ("mars-nei", "qnehvi")
    )
    assert abs(np.median(robust) - 0.45) < 0.06 < abs(np.median(nominal) - 0.45)


@pytest.mark.parametrize("name", ["mars-nei", "exp-nehvi-rff", "nsga2"])
def test_minimising_the_negative_is_the_same_search(name):
    toy, signs = get("toy"), np.array([-1, 1])
    flipped = replace(
        toy,
        function=lambda X: toy.function(X) * signs,
        maximise=(False, True),
        reference_point=toy.reference_point * signs,
    )
    first, second = (run_trial(problem, name, budget=3) for problem in (toy, flipped))
    np.testing.assert_array_equal(first.X, second.X)
    assert (
        first.traces["default"].scores["mvar_hv"][-1]
        == second.traces["default"].scores["mvar_hv"][-1]
    )


@pytest.mark.parametrize("name", ["mars-nei", "qnehvi", "mvar-nehvi-rff"])
def test_a_hopeless_problem_still_gets_new_designs(name):
    hopeless = Problem(
        name="hopeless",
        function=lambda X: np.column_stack([np.ones(len(X)), X[:, 0]]),
        constraints=lambda X: -np.ones((len(X), 1)),
        bounds=[[1e9, 0], [1e9 + 1, 1]],
        maximise=(True, False),
        noise=noise.uniform([0.1, 0.1]),
        alpha=0.9,
        reference_point=[5, 0],
    )
    trial = run_trial(hopeless, name, budget=3)
    assert len(np.unique(trial.X, axis=0)) == 9


def test_failed_factorisations_are_retried_and_recorded(monkeypatch):
    calls, factorise = iter(range(10**9)), lapack.dpotrf

    def unreliable(matrix, **options):
        root, failed = factorise(matrix, **options)
        return root, failed or next(calls) % 23 == 0

    monkeypatch.setattr(lapack, "dpotrf", unreliable)
    trial = run_trial(get("gmm-sd05"), "mars-nei", budget=3)
    assert trial.complete
    assert len(trial.X) == 9
    assert any("a GP fit failed" in event for event in trial.events)
    assert any("Cholesky factorisation was retried" in event for event in trial.events)


def test_fit_survives_duplicates_and_falls_back_to_defaults(monkeypatch):
    X = np.repeat(np.random.default_rng(0).random((5, 2)), 3, axis=0)
    y, events = 1e9 * X.sum(axis=1), []
    np.testing.assert_allclose(_gp.fit(X, y).mean(X), y, rtol=1e-4)
    monkeypatch.setattr(_gp, "_negative_log_likelihood", lambda p, *_: (np.nan, np.zeros_like(p)))
    np.testing.assert_allclose(_gp.fit(X, y, note=events.append).mean(X), y, rtol=1e-4)
    assert "default hyperparameters" in events[-1]


@pytest.mark.parametrize(
    ("benchmark", "name", "settings", "cause"),
    [
        ("disc-brake", "mars-ucb", {}, "cannot handle constraints.*continuous"),
        ("toy", "mars-nie", {}, "Did you mean 'mars-nei'"),
        ("toy", "mars-nei", {"nxi": 8}, "Did you mean 'n_xi'"),
        ("toy", "mars-nei", {"q": 0}, "positive"),
        ("toy", "mars-nei", {"q": 2.5}, "whole number"),
        ("toy", "mars-nei", {"engine": "torch"}, "Did you mean 'botorch'"),
        ("toy", "mars-ts", {"engine": "botorch"}, "only for the exact-GP"),
        ("toy", "sobol", {"seed": -1}, "seed"),
        ("toy", "sobol", {"budget": -1}, "budget"),
    ],
)
def test_refusals_give_the_reason(benchmark, name, settings, cause):
    with pytest.raises(UsageError, match=cause):
        run_trial(get(benchmark), name, **settings)


def test_sobol_continues_one_sequence_and_all_share_its_start():
    sobol, *others = (
        run_trial(get("gmm-sd05"), m, seed=3, budget=58) for m in ("sobol", "random", "nsga2")
    )
    assert len(np.unique((8 * sobol.X).astype(int), axis=0)) == 64
    for other in others:
        assert other.evaluations == 64
        np.testing.assert_array_equal(other.X[:6], sobol.X[:6])


def test_nsga2_heeds_constraints_and_improves():
    trial = run_trial(get("disc-brake"), "nsga2", budget=300)
    feasible, reference = (trial.slack >= 0).all(axis=1), get("disc-brake").reference_point
    assert feasible[-100:].mean() > 0.7
    early, late = (
        metrics.hypervolume(trial.Y[part][feasible[part]], reference)
        for part in (np.s_[:50], np.s_[-50:])
    )
    assert late > early


@pytest.mark.parametrize("nadir", ["front", "all"])
def test_the_reference_point_is_inferred_from_the_chosen_outcomes(nadir):
    method, surrogate, _ = state("toy", "qnehvi", nadir=nadir)
    outcomes = metrics.pareto_front(method.Y) if nadir == "front" else method.Y
    expected = outcomes.min(axis=0) - 0.1 * np.ptp(outcomes, axis=0)
    found = method.recipe.build_utility(surrogate, np.ones(2)).reference
    np.testing.assert_allclose(found, expected, atol=0.01)

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import lapack
from scipy.optimize import minimize

from reprolib import Problem, UsageError, methods, metrics, noise, problems, risk, run_trial
from reprolib.parts.gp import cholesky, fit
from reprolib.parts.mars import nearby, restarts
from reprolib.parts.mars.hypervolume import Hypervolume
from reprolib.parts.mars.improvement import (
    JointBatch,
    NoisyImprovement,
    evaluate,
    joint_normals,
    prune,
)
from reprolib.parts.mars.method import RECIPES
from reprolib.parts.mars.paths import FourierDraw
from reprolib.parts.mars.posterior import MOST_ANCHORS, JointSamples, MeanSamples, base_samples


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
        ("disc-brake", "exp-nehvi-rff"),
        ("disc-brake", "mars-ts"),
        ("gmm-sd20", "mvar-nehvi"),
        *((b, "exp-qnparego") for b in ["gmm-multiplicative", "penicillin", "disc-brake"]),
        *((b, "mars-nei") for b in ["penicillin", "bc-heteroskedastic"]),
    ],
)
def test_gradients_are_finite_differences(benchmark, name, monkeypatch):
    # A difference over so small a step needs the samples in double precision.
    doubled = lambda *arguments: joint_normals(*arguments).astype(float)  # noqa: E731
    monkeypatch.setattr("reprolib.parts.mars.recipe.joint_normals", doubled)
    method, surrogate, rng = state(benchmark, name)
    acquisition = method.recipe.build(surrogate, method.pending, rng)
    candidates = rng.random((100, method.problem.dimension))
    u = candidates[acquisition(candidates).argmax()]
    steps = 1e-6 * np.eye(len(u))
    expected = (acquisition(u + steps) - acquisition(u - steps)) / 2e-6
    assert np.abs(expected).max() > 0
    gradient = acquisition.slopes(u[None])[1][0]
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
    assert len(points) > 4 * MOST_ANCHORS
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
    normals = rng.standard_normal((2, 31 * 32, 1024))
    everyone = NoisyImprovement(surrogate, utility, surrogate.observed, normals, exact=True)
    winners = utility.measure(everyone.baseline_values).argmax(axis=0)
    kept = prune(surrogate, utility, rng)
    assert len(kept) < 15
    assert (surrogate.observed[winners, None] == kept).all(axis=-1).any(axis=1).mean() > 0.98


def test_pruning_keeps_a_design_that_wins_when_its_neighbours_fail_together():
    """Designs in a row, whose outer perturbations reach where nothing was evaluated."""
    problem, rng = get("gmm-sd10"), np.random.default_rng(2)
    row = np.column_stack([np.linspace(0.07, 0.13, 24), rng.normal(0.2, 0.006, 24)])
    X = np.vstack([run_trial(problem, "sobol", budget=6).X, row])
    method = methods.create("exp-qnparego", problem)
    method.tell(X, problem.evaluate(X))
    surrogate, missed = method._surrogate(rng), []
    points = surrogate.perturb(surrogate.observed)
    paths = np.stack([gp.sample(points, 2000, rng).transpose(1, 2, 0) for gp in surrogate.models], 1)
    for weight in np.linspace(0.1, 0.9, 5):
        utility = method.recipe.build_utility(surrogate, np.array([weight, 1 - weight]))
        kept = (surrogate.observed[:, None] == prune(surrogate, utility, rng)).all(axis=2).any(axis=1)
        missed.append(np.mean(~kept[utility.measure(paths).argmax(axis=0)]))
    assert max(missed) < 0.015


@pytest.mark.parametrize(
    ("benchmark", "name", "n_xi"),
    [
        ("penicillin", "mars-nei", 32),
        ("gmm-sd10", "exp-qnparego", 32),
        ("disc-brake", "mars-nei", 96),
    ],
)
def test_the_thinned_samples_give_the_exact_acquisition_values(benchmark, name, n_xi):
    method, surrogate, rng = state(benchmark, name, budget=20, n_xi=n_xi)
    quick = method.recipe.build(surrogate, method.pending, rng)
    baseline, pool = surrogate.observed[-6:], rng.random((200, method.problem.dimension))
    shape = (len(surrogate.models), 7 * n_xi, 8192)
    normals = rng.standard_normal(shape, dtype=np.float32)
    thinned, exact = (
        NoisyImprovement(surrogate, quick.utility, baseline, normals, exact)
        for exact in (False, True)
    )
    best = pool[np.argsort(-thinned(pool))[:5]]
    assert exact(best).min() > 0
    # The two use the base samples differently, so they differ by their sampling errors.
    assert thinned(best).sum() == pytest.approx(exact(best).sum(), rel=0.08)


def test_averaged_samples_have_the_moments_of_the_average():
    _, surrogate, rng = state("gmm-multiplicative", "exp-qnparego")
    gp, points = surrogate.models[0], surrogate.perturb(rng.uniform(0.2, 0.4, (2, 2)))
    flat = points.reshape(-1, 2)
    whitened = np.linalg.solve(gp.root, gp.kernel(gp.X, flat))
    covariance = gp.scale**2 * (gp.kernel(flat, flat) - whitened.T @ whitened)
    # With unit vectors for base samples, the deviations of the paths are the factor itself.
    sampler = MeanSamples(gp, points[:1], np.eye(64))
    paths = np.vstack([sampler.at_baseline(), sampler(points[1:])[0]])[:, 0]
    factor = paths - gp.mean(points).mean(axis=1, keepdims=True)
    expected = covariance.reshape(2, 32, 2, 32).mean(axis=(1, 3))
    np.testing.assert_allclose(factor @ factor.T, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["mars-nei", "qnehvi", "mvar-nehvi-rff", "mars-ucb"])
@pytest.mark.parametrize("maximise", [restarts.maximise, nearby.maximise], ids=["raw", "nearby"])
def test_search_typically_matches_a_dense_grid(name, maximise):
    method, surrogate, rng = state("toy", name, budget=3)
    shortfalls = []
    for _ in range(5):
        acquisition = method.recipe.build(surrogate, method.pending, rng)
        best = acquisition(np.linspace(0, 1, 301)[:, None]).max()
        found = acquisition(maximise(acquisition, rng)[0][None])[0]
        shortfalls.append((best - found) / abs(best))
    assert np.median(shortfalls) < 0.01


@pytest.mark.parametrize(("benchmark", "name"), [("disc-brake", "mars-ts"), ("toy", "qnehvi")])
def test_each_group_of_starts_ends_where_scipy_takes_it(benchmark, name):
    method, surrogate, rng = state(benchmark, name, budget=3)
    acquisition = method.recipe.build(surrogate, method.pending, rng)

    def one_by_one(U):
        # Kinks amplify the rounding in which batches of different sizes differ.
        return tuple(map(np.concatenate, zip(*(acquisition.slopes(u[None]) for u in U), strict=True)))

    def loss(flat):
        values, gradients = one_by_one(flat.reshape(5, -1))
        return -sum(values.tolist()), -gradients.ravel()

    starts = restarts.choose_starts(acquisition, rng)
    starts = starts[np.abs(one_by_one(starts)[1]).max(axis=1) > 1e-6][:10]
    ends, values = restarts.climb(SimpleNamespace(slopes=one_by_one, costly=False), starts)
    np.testing.assert_array_equal(values, one_by_one(ends)[0])
    for first, last in zip(np.split(starts, 2), np.split(ends, 2), strict=True):
        options = {"jac": True, "bounds": [(0, 1)] * first.size, "options": {"maxiter": 200}}
        np.testing.assert_allclose(last.ravel(), minimize(loss, first.ravel(), **options).x)
        assert np.abs(last - first).max() > 1e-3


@pytest.mark.parametrize("benchmark", ["gmm-multiplicative", "bc-homoskedastic", "penicillin", "toy"])
def test_the_screened_survey_finds_the_best_raw_samples(benchmark):
    method, surrogate, rng = state(benchmark, "mars-nei", budget=30)
    acquisition, U = method.recipe.build(surrogate, method.pending, rng), rng.random((1024, 7))
    U = U[:, : acquisition.dimension]
    exact, screened = acquisition(U), acquisition.survey(U)
    best = np.argsort(-exact)[:10]
    np.testing.assert_allclose(screened[best], exact[best], rtol=1e-4)
    assert screened.std() == pytest.approx(exact.std(), rel=0.1)


def test_a_shifted_fourier_draw_is_the_same_path():
    _, surrogate, rng = state("disc-brake", "mars-ts")
    draw, points = FourierDraw(surrogate.models[0], 512, rng), surrogate.perturb(rng.random((3, 4)))
    (plain, pullback), (fast, fast_pullback) = draw(points), draw.shifted(surrogate.offsets)(points)
    np.testing.assert_allclose(fast, plain, atol=1e-7)
    slopes = rng.standard_normal(plain.shape)
    np.testing.assert_allclose(fast_pullback(slopes).sum(1), pullback(slopes).sum(1), atol=1e-6)


@pytest.mark.parametrize("benchmark", ["bc-homoskedastic", "gmm3-a70"])
def test_a_joint_batch_is_worth_the_hypervolume_that_it_adds(benchmark):
    method, surrogate, rng = state(benchmark, "mvar-nehvi-rff", budget=2)
    single = method.recipe.build(surrogate, method.pending, rng)
    pool = rng.random((300, 2))
    designs = pool[np.argsort(-single(pool))[[0, 1, 3, -1]]]

    def hypervolume(U):
        outputs = evaluate(single.paths, surrogate.perturb(np.vstack([surrogate.observed, U])))[0]
        values = single.utility.weigh(outputs)[0][..., 0]
        points = np.vstack([risk.mvar(design.T, method.problem.alpha) for design in values])
        return metrics.hypervolume(points, method.problem.reference_point)

    (value,), (gradient,) = JointBatch(single, 4).slopes(designs.reshape(1, -1))
    assert value == pytest.approx(hypervolume(designs) - hypervolume(designs[:0]))
    assert single(designs).max() < value < single(designs).clip(0).sum()
    steps = 1e-6 * np.eye(8).reshape(8, 4, 2)
    expected = [(hypervolume(designs + h) - hypervolume(designs - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(gradient, expected, atol=1e-3 * np.abs(gradient).max())


@pytest.mark.parametrize(
    ("settings", "width"),
    [({}, 3.5733), ({"form": "text"}, 3.8486), ({"form": "text", "width": "printed"}, 14.8119)],
)
def test_the_upper_bound_after_six_steps_and_ten_observations(settings, width, monkeypatch):
    method, built = methods.create("mars-ucb", get("toy"), **settings), []
    X = np.linspace(0, 0.7, 10)[:, None]
    method.tell(X, get("toy").evaluate(X))
    monkeypatch.setattr(method, "search", lambda acquisition, _: built.append(acquisition) or [0])
    method.ask()
    assert [path.width for path in built[0].paths] == pytest.approx([width] * 2, rel=1e-3)
    scaled = method.Y if settings else (method.Y - method.Y.mean(0)) / method.Y.std(0, ddof=1)
    np.testing.assert_allclose(built[0].utility.origin, scaled.min(axis=0))
    assert built[0].utility.slopes @ np.ptp(scaled, axis=0) == pytest.approx(1)


class Needle:
    """An acquisition function that is zero but in a tiny ball beside its leader."""

    leaders, peak, dimension, costly = np.full((1, 4), 0.5), np.full(4, 0.503), 4, False
    surrogate = SimpleNamespace(draws=None)

    def __call__(self, U):
        return np.maximum(0.01**2 - ((U - self.peak) ** 2).sum(axis=1), 0)

    estimate = survey = __call__

    def slopes(self, U):
        return self(U), -2 * (U - self.peak) * (self(U) > 0)[:, None]


@pytest.mark.parametrize(
    ("name", "settings", "found"),
    [
        ("mars-nei", {"starts": "nearby"}, True),
        ("mars-nei", {}, False),
        ("qnehvi", {"starts": "nearby"}, False),
    ],
)
def test_only_nearby_starts_find_what_all_raw_samples_miss(name, settings, found):
    method = methods.create(name, get("disc-brake"), **settings)
    design = method.search(Needle(), np.random.default_rng(0))
    distance = np.linalg.norm(design - Needle.peak)
    assert distance < 1e-3 if found else distance > 0.1


@pytest.mark.parametrize("name", RECIPES)
def test_each_method_gives_distinct_batches_within_the_budget(name):
    benchmark = "gmm3-a90" if name == "mars-ucb" else "bc-homoskedastic"
    trial = run_trial(get(benchmark), name, budget=4, q=3)
    assert trial.step_evaluations[1:].tolist() == [3, 1]
    assert len(np.unique(trial.X, axis=0)) == len(trial.X)
    assert 0 <= trial.X.min() <= trial.X.max() <= 1


def test_a_timed_trial_is_the_plain_one_but_for_the_steps_that_botorch_takes(monkeypatch):
    seen = []

    def stock_step(method, recipe, pending, count, rng):
        seen.append((len(method.X), recipe))
        return np.array([[0.5]])

    monkeypatch.setattr("reprolib.parts.mars.method.STOCK_STEPS", (2, 4))
    monkeypatch.setattr("reprolib.parts.mars.stock.propose", stock_step)
    timed = run_trial(get("toy"), "exp-qnparego-timed", budget=4)
    plain = run_trial(get("toy"), "exp-qnparego", budget=1)
    first = timed.initial_size
    assert seen == [(first + 1, RECIPES["exp-qnparego"]), (first + 3, RECIPES["exp-qnparego"])]
    np.testing.assert_array_equal(timed.X[: first + 1], plain.X)
    # The notebook reads step k's time at index k, and that step chose this design.
    assert timed.X[timed.step_evaluations.cumsum()[[2, 4]] - 1, 0].tolist() == [0.35, 0.35]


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


def test_a_singular_covariance_gets_more_jitter():
    events, singular = [], np.ones((3, 3)) - 1e-9 * np.eye(3)
    root = cholesky(singular, 1e-12, 1.0, events.append)
    np.testing.assert_allclose(root @ root.T, singular, atol=1e-7)
    assert events == ["a Cholesky factorisation was retried with jitter 1e-08"]


def test_fit_survives_duplicates_and_falls_back_to_defaults(monkeypatch):
    X = np.repeat(np.random.default_rng(0).random((5, 2)), 3, axis=0)
    y, events = 1e9 * X.sum(axis=1), []
    np.testing.assert_allclose(fit(X, y).mean(X), y, rtol=1e-4)
    monkeypatch.setattr(
        "reprolib.parts.gp._negative_log_likelihood", lambda p, *_: (np.nan, np.zeros_like(p))
    )
    np.testing.assert_allclose(fit(X, y, note=events.append).mean(X), y, rtol=1e-4)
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


def test_only_the_authors_nsga2_spends_a_generation_on_its_initial_design():
    code, text = (run_trial(get("gmm-sd05"), "nsga2", budget=20, form=f) for f in ("code", "text"))
    assert [len(np.unique(trial.X, axis=0)) for trial in (code, text)] == [16, 26]
    np.testing.assert_array_equal(code.X[16:], text.X[6:16])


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


@pytest.mark.parametrize("name", ["bc-heteroskedastic", "disc-brake", "penicillin"])
def test_nsga2_is_pymoos_however_the_processor_sorts_ties(name, monkeypatch):
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    def designs(ties):
        def argsort(a, axis=-1, kind=None):
            if ties == "in order" or kind in ("stable", "mergesort"):
                return np.asarray(a).argsort(axis, kind="stable")
            return np.shape(a)[axis] - 1 - np.flip(a, axis).argsort(axis, kind="stable")

        with monkeypatch.context() as patch:
            patch.setattr(np, "argsort", argsort)
            return [run_trial(get(name), "nsga2", seed=seed, budget=100).X for seed in range(2)]

    ours = designs("reversed")
    monkeypatch.setattr("reprolib.parts.survival.StableSurvival", RankAndCrowding)
    assert np.array_equal(ours, designs("in order"))
    assert not np.array_equal(ours, designs("reversed"))

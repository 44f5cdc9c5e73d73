"""Algorithm 1 and its baselines, through ask and tell."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import reprolib
from reprolib import Problem, methods, problems
from reprolib.errors import UsageError
from reprolib.metrics import is_nondominated
from reprolib.noise import InputNoise, OutputNoise, normal, uniform
from reprolib.parts.rmobo import RobustModel, refined_scores
from reprolib.parts.rmobo.experiments import ITERATIONS
from reprolib.parts.rmobo.method import METHODS, triggers
from reprolib.parts.rmobo.perturbations import reach
from reprolib.trials import loop
from tools.refined_rmobo import scores

tensorflow = pytest.mark.tensorflow

BRANIN = problems.get("qing2023/braningmm")
SINES = problems.get("qing2023/sinlinforrester")


def told(name, problem, X, **settings):
    method = methods.create(name, problem, **settings)
    method.tell(X, problem.evaluate(X))
    return method


def scattered(problem, count=12):
    return problem.from_unit(np.random.default_rng(0).random((count, problem.dimension)))


@pytest.mark.parametrize(
    ("name", "changes", "settings", "reason"),
    [
        ("mobo-ehvi", {"constraints": lambda X: X}, {}, "no constraints"),
        ("rmobo-ehvi", {"noisy_observations": True}, {}, "exact evaluations"),
        ("ea-gp-os", {"noise": OutputNoise(lambda y, u: y + u)}, {}, "noise on the inputs"),
        ("rmobo-ehvi", {}, {"expectation": "analytic"}, "Gaussian"),
        (
            "rmobo-ehvi",
            {"noise": InputNoise([stats.norm()] * 2, mixing=np.eye(2))},
            {"expectation": "quadrature"},
            "independent",
        ),
        ("rmobo-ehvi", {}, {"expectation": "sampeld"}, "Did you mean 'sampled'"),
        ("rmobo-ehvi", {}, {"samples": 0}, "positive"),
        ("rmobo-ehvi", {}, {"raw_samples": 1}, "at least"),
        ("rmobo-ehvi", {}, {"q": 2}, "Unknown setting"),
        ("rmobo-qehvi", {}, {"q": 20}, "at most"),
    ],
)
def test_refusals_name_their_cause(name, changes, settings, reason):
    with pytest.raises(UsageError, match=reason):
        methods.create(name, replace(BRANIN, **changes), **settings)


def test_triggers():
    observed = np.array([[0.5, 0.5], [0.0, 0.0]])
    points = [[0.3, 0.3], [0.505, 0.5], [0.3, 0.995], [0.005, 0.3], [0.0, 0.0]]
    found = [triggers(np.array(point), observed, 0.01) for point in points]
    assert found == [(False, False), (True, False), (False, True), (False, True), (True, True)]


def test_reach_is_the_support_or_the_central_interval():
    noise = InputNoise([stats.uniform(-0.1, 0.3), stats.norm(0, 0.05)])
    np.testing.assert_allclose(
        reach(replace(BRANIN, noise=noise)), [[-0.1, -0.098], [0.2, 0.098]], 1e-4
    )


@tensorflow
@pytest.mark.parametrize("name", METHODS)
def test_every_method_spends_its_budget_and_recommends_within_bounds(name):
    settings = {} if name.startswith("mobo") else {"generations": 5}
    trial = reprolib.run_trial(SINES, name, budget=11, **settings)
    assert (trial.initial_size, trial.evaluations) == (5, 16)
    assert list(trial.traces) == ["default", "os"][: 1 + (name == "rmobo-ehvi")]
    for trace in trial.traces.values():
        assert ((trace.designs[-1] >= 0) & (trace.designs[-1] <= 1)).all()
        assert np.isfinite(trace.scores["avd"]).all()


@tensorflow
def test_only_the_robust_method_finds_the_robust_front():
    robust = reprolib.run_trial(SINES, "rmobo-ehvi", budget=30, generations=30).traces
    nominal = reprolib.run_trial(SINES, "mobo-ehvi", budget=30).traces
    assert max(trace.scores["avd"][-1] for trace in robust.values()) < 0.06
    assert nominal["default"].scores["avd"][-1] > 0.3


@tensorflow
def test_one_objective_finds_the_broad_peak():
    problem = Problem(
        name="one",
        function=lambda X: -SINES.function(X)[:, :1],
        bounds=SINES.bounds,
        maximise=(True,),
        noise=SINES.noise,
    )
    for trace in reprolib.run_trial(problem, "rmobo-ehvi", budget=20, generations=20).traces.values():
        np.testing.assert_allclose(trace.designs[-1], 0.311, atol=0.01)


@tensorflow
@pytest.mark.parametrize(
    "noise",
    [
        uniform([0.1, 0]),
        InputNoise([stats.uniform(-0.1, 0.2)] * 2, mixing=np.tri(2) / 2, scale=lambda X: X),
    ],
    ids=["one exact input", "mixed and scaled"],
)
def test_three_objectives_of_mixed_signs(noise):
    corners = np.array([[0.2, 0.2], [0.8, 0.2], [0.5, 0.8]])
    problem = Problem(
        name="three",
        function=lambda X: ((X[:, None] - corners) ** 2).sum(axis=2) * [1, -1, 1],
        bounds=BRANIN.bounds,
        maximise=(False, True, False),
        noise=noise,
    )
    found = reprolib.run_trial(problem, "rmobo-qehvi", budget=10).traces["default"].designs[-1]
    shares = np.linalg.solve(
        np.vstack([corners.T, np.ones(3)]), np.vstack([found.T, np.ones(len(found))])
    )
    assert (shares.min(axis=0) > -0.1).sum() >= 8


@tensorflow
def test_active_learning_moves_a_query_and_keeps_its_target():
    ramp = replace(SINES, function=lambda X: np.hstack([-X, -np.sin(X)]))
    X = np.linspace(0, 0.9, 7)[:, None]
    assert told("rmobo-ehvi", ramp, X, active_learning=False).ask()[0, 0] == 1
    assert 0.9 < told("rmobo-ehvi", ramp, X, leave_bounds=False).ask()[0, 0] <= 1
    method = told("rmobo-ehvi", ramp, X)
    query = method.ask()
    np.testing.assert_array_equal(method.ask(), query)
    assert 1 < query[0, 0] <= 1.098
    method.tell(query, ramp.evaluate(query))
    assert method.state["targets"][-1, 0] == 1
    assert method.recommend(final=False)["default"].tolist() == [[1.0]]


@tensorflow
def test_pending_designs_are_not_repeated():
    method = told("rmobo-ehvi", BRANIN, scattered(BRANIN))
    method.pending = method.ask()
    assert np.linalg.norm(method.ask() - method.pending) > 0.02
    assert len(method.ask(0)) == 0


@tensorflow
@pytest.mark.parametrize(
    "X",
    [
        np.full((8, 2), 0.3),
        np.linspace(0, 1, 60)[:, None] * [1, 1],
        np.tile(scattered(BRANIN), (3, 1)),
    ],
    ids=["one point", "collinear", "duplicates"],
)
def test_degenerate_data_are_interpolated(X):
    from reprolib.parts.rmobo.perturbations import exact
    from reprolib.parts.rmobo.robust_gp import RobustGP

    method = told("rmobo-qehvi", BRANIN, X)
    assert np.isfinite(method.ask()).all()
    np.testing.assert_allclose(
        RobustGP(method.model.surrogate, exact(2)).predict(X)[0], method.Y, atol=0.01
    )
    assert method.events == []


@tensorflow
@pytest.mark.parametrize("name", ITERATIONS)
def test_a_benchmarks_gp_is_gpflows_with_the_later_codes_prior(name):
    import tensorflow_probability as tfp

    from reprolib.parts.rmobo.backend import gpflow

    problem = problems.get(f"qing2023/{name}")
    method = told("mobo-ehvi", problem, scattered(problem, 30))
    points = scattered(problem, 40)[30:]
    for m, ours in enumerate(method.model.predict(points)[0].T):
        fitted = method.model.surrogate.to_gpflow(m).kernel
        fitted.lengthscales.prior = tfp.distributions.LogNormal(np.float64(0), np.float64(0.5))
        likelihood = gpflow.likelihoods.Gaussian(1e-6, variance_lower_bound=1e-7)
        model = gpflow.models.GPR((method.X, method.Y[:, [m]]), fitted, likelihood=likelihood)
        gpflow.set_trainable(likelihood, False)
        np.testing.assert_allclose(ours, model.predict_f(points)[0][:, 0], atol=1e-5 * np.ptp(ours))
        loss = model.training_loss().numpy()
        optimiser = gpflow.optimizers.Scipy()
        best = optimiser.minimize(model.training_loss, model.trainable_variables, compile=False)
        assert loss - best.fun < 0.1


@tensorflow
def test_only_a_benchmark_has_the_later_codes_reference_point():
    def reference(problem, **settings):
        method = told("rmobo-ehvi", problem, scattered(problem), **settings)
        return RobustModel(method.model).reference_point(method.X)

    np.testing.assert_allclose(reference(SINES), [1, 16])
    # Branin's least value is 0.397887, and the later code's reference point has 200 on that scale.
    least = BRANIN.evaluate(np.array([[(np.pi + 5) / 15, 2.275 / 15]]))[0, 0]
    np.testing.assert_allclose(reference(BRANIN), [least + (200 - 0.397887) / 51.95, 1], 1e-6)
    ours = reference(SINES, refined=True)
    assert not np.allclose(ours, [1, 16])
    np.testing.assert_array_equal(reference(replace(SINES, name="mine")), ours)


@tensorflow
def test_mobo_sorts_a_benchmarks_designs_by_the_posterior_mean():
    problem = problems.get("qing2023/mdtp2")
    edge = np.column_stack([np.zeros(9), np.linspace(-0.2, 0.2, 9)])
    X = np.vstack([scattered(problem), edge])
    method = told("mobo-ehvi", problem, X)
    expected = X[is_nondominated(-method.model.predict(X)[0])]
    assert sorted(method.recommend()["default"].tolist()) == sorted(expected.tolist())
    # The observations on the edge tie exactly in the first objective, and their means do not.
    observed = told("mobo-ehvi", problem, X, refined=True).recommend()["default"]
    assert (observed[:, 0] == 0).sum() == 1 < (expected[:, 0] == 0).sum()


@tensorflow
def test_the_stored_scores_of_our_own_choices_follow_from_their_seeds():
    trial = reprolib.run_trial(SINES, "rmobo-qehvi", seed=1, budget=60, refined=True)
    both = scores([trial]).merge(refined_scores(), on=["benchmark", "method", "seed"])
    # Another processor rounds differently, which moves the late steps.
    assert both["over_the_run_x"].item() == pytest.approx(both["over_the_run_y"].item(), rel=0.05)


@tensorflow
@pytest.mark.parametrize("size", [1e9, 1e-9])
def test_units_do_not_matter(size):
    rescaled = replace(
        BRANIN,
        function=lambda X: size * (3 + BRANIN.function(X / size - 2)),
        bounds=size * (BRANIN.bounds + 2),
        noise=uniform([0.2 * size] * 2),
    )
    expected, found = (
        told("rmobo-ehvi", p, scattered(p)).ask() for p in (replace(BRANIN, name="mine"), rescaled)
    )
    np.testing.assert_allclose(rescaled.to_unit(found), expected, atol=1e-4)


@tensorflow
def test_no_noise_makes_the_first_stage_mobo():
    still = replace(BRANIN, noise=normal([0, 0]))
    robust, nominal = (told(n, still, scattered(still)).ask() for n in ("rmobo-ehvi", "mobo-ehvi"))
    np.testing.assert_allclose(robust, nominal)


@tensorflow
def test_nothing_is_traced_again_as_the_data_grow():
    from reprolib.parts.rmobo.backend import TRACES

    reprolib.run_trial("qing2023/mdtp2", "rmobo-qehvi", budget=12)
    before = TRACES.copy()
    assert {"negative_log_posterior", "qehvi", "information_gain"} <= set(before)
    reprolib.run_trial(BRANIN, "rmobo-qehvi", seed=1, budget=40)
    assert before == TRACES


@tensorflow
def test_a_killed_trial_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    calls = iter(range(7))

    def mortal(X):
        next(calls)
        return BRANIN.function(X)

    options = {"budget": 20, "checkpoint": tmp_path / "trial.npz"}
    with pytest.raises(StopIteration):
        reprolib.run_trial(replace(BRANIN, function=mortal), "rmobo-qehvi", **options)
    resumed = reprolib.run_trial(BRANIN, "rmobo-qehvi", **options)
    unbroken = reprolib.run_trial(BRANIN, "rmobo-qehvi", budget=20)
    np.testing.assert_array_equal(resumed.X, unbroken.X)
    np.testing.assert_array_equal(resumed.state["targets"], unbroken.state["targets"])

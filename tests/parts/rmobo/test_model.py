"""The robust GP and the acquisitions, against GPflow, Monte Carlo and finite differences."""

from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from reprolib import Problem, problems
from reprolib.metrics import hypervolume
from reprolib.noise import InputNoise, normal, uniform
from reprolib.numerics.sampling import sobol_normal
from reprolib.parts.rmobo.perturbations import perturbations

pytestmark = pytest.mark.tensorflow

MIXING = np.array([[1.0, 0.0], [0.8, 0.6]])
NOISES = {
    "normal": InputNoise([stats.norm(0.05, 0.2), stats.norm(0, 0.1)]),
    "student": InputNoise([stats.t(200, 0, 0.15)] * 2),
    "truncated": InputNoise([stats.truncnorm(-1, 2, 0, 0.2), None]),
    "uniform": uniform([0.4, 0.2]),
    "mixed normal": InputNoise([stats.norm(0, 0.2)] * 2, mixing=MIXING),
    "mixed uniform": InputNoise([stats.uniform(-0.2, 0.4)] * 2, mixing=MIXING),
    "scaled": normal([0.1, 0.05], scale=lambda X: 1 + X**2),
}
POINTS = np.array([[-1.0, 0.5], [0.3, 0.6], [0.4, 0.5]])


@pytest.fixture(scope="module")
def lib():
    names = ["acquisition", "backend", "kernels", "robust_gp", "search", "nominal_gp"]
    return SimpleNamespace(**{n: import_module(f"reprolib.parts.rmobo.{n}") for n in names})


def robust_gp(lib, noise, objectives=2, form="auto", **sizes):
    def waves(X):
        return np.column_stack([5 + m * np.sin(2 * m * X[:, 0] + 3 * X[:, 1]) for m in (1, 2, 3)])

    problem = Problem(
        name="waves",
        function=lambda X: waves(X)[:, :objectives],
        bounds=[[-1, 0], [1, 1]],
        maximise=(True, False, True)[:objectives],
        noise=NOISES[noise],
    )
    X = problem.from_unit(np.random.default_rng(0).random((12, 2)))
    fitted = lib.nominal_gp.fit(problem, X, problem.evaluate(X))
    return lib.robust_gp.RobustGP(fitted, perturbations(problem, form, **sizes))


@pytest.mark.parametrize("noise", NOISES)
def test_posterior_is_that_of_averaged_gpflow_samples(lib, noise):
    model = robust_gp(lib, noise)
    inputs = NOISES[noise].perturb(POINTS, NOISES[noise].sample(128, 1)).reshape(-1, 2)
    lib.backend.tf.random.set_seed(0)
    paths = model.surrogate.to_gpflow(1).predict_f_samples(inputs, 4000).numpy()
    risks = paths.reshape(4000, len(POINTS), -1).mean(axis=2)
    mean, covariance = model.predict(POINTS, full_cov=True)
    np.testing.assert_allclose(mean[:, 1], risks.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(covariance[1], np.cov(risks.T), atol=0.1 * covariance[1].max())
    np.testing.assert_allclose(model.predict(POINTS)[1][:, 1], covariance[1].diagonal(), rtol=1e-6)


@pytest.mark.parametrize("noise", ["uniform", "scaled"])
def test_sampled_form_is_gpflows_posterior_averaged_over_its_draws(lib, noise):
    model = robust_gp(lib, noise, form="sampled", samples=40)
    inputs = NOISES[noise].perturb(POINTS, model.noise.draws * [2, 1]).reshape(-1, 2)
    centre, spread = model.surrogate.to_gpflow(1).predict_f(inputs, full_cov=True)
    average = np.kron(np.eye(3), np.full(40, 1 / 40))
    mean, covariance = model.predict(POINTS, full_cov=True)
    np.testing.assert_allclose(mean[:, 1], average @ centre.numpy()[:, 0], atol=1e-9)
    np.testing.assert_allclose(covariance[1], average @ spread.numpy()[0] @ average.T, atol=1e-9)


@pytest.mark.parametrize(("form", "tolerance"), [("quadrature", 1e-7), ("sampled", 0.06)])
def test_forms_agree_under_gaussian_noise(lib, form, tolerance):
    exact = robust_gp(lib, "normal", form="analytic").predict(POINTS, full_cov=True)
    found = robust_gp(lib, "normal", form=form).predict(POINTS, full_cov=True)
    for ours, expected in zip(found, exact, strict=True):
        np.testing.assert_allclose(ours, expected, atol=tolerance)


def test_factored_sum_gives_way_before_it_overflows(lib):
    model = robust_gp(lib, "uniform")
    assert type(model.kernel()) is lib.kernels.Factored
    with_far_point = model.predict(np.vstack([POINTS, [1e4, 0]]))
    for found, expected in zip(with_far_point, model.predict(POINTS), strict=True):
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found[:-1], expected, atol=1e-9)
    short = replace(model.surrogate, estimates=np.full_like(model.surrogate.estimates, -6.0))
    assert np.isfinite(lib.robust_gp.RobustGP(short, model.noise).predict(POINTS)).all()


def test_fit_is_gpflows_own_map_estimate(lib):
    import tensorflow_probability as tfp

    gpflow, fitted = lib.backend.gpflow, robust_gp(lib, "normal").surrogate
    model = fitted.to_gpflow(0)
    model.kernel.lengthscales.prior = tfp.distributions.LogNormal(np.log([0.4, 0.2]), np.float64(1))
    gpflow.set_trainable([model.likelihood, model.mean_function], False)
    ours = model.training_loss().numpy()
    best = gpflow.optimizers.Scipy().minimize(model.training_loss, model.trainable_variables).fun
    assert 0 <= ours - best < 0.1


def first_stage(lib, model):
    """The inferred risks, a reference point, their corners, and a sampler of a batch's risks."""
    fitted = model.surrogate
    risks = model.mean(fitted.U)
    reference = lib.search.reference_point(model, risks)

    def sample(batch):
        mean, covariance = model.predict(fitted.problem.from_unit(batch), full_cov=True)
        normals = sobol_normal(2048, mean.size, 0).reshape(-1, *mean.T.shape)
        spread = np.einsum("mij,smj->sim", np.linalg.cholesky(covariance), normals)
        return (mean + spread - fitted.offset) / fitted.scale

    return risks, reference, lib.acquisition.box_corners(risks, reference), sample


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_acquisitions_match_monte_carlo(lib, objectives):
    model = robust_gp(lib, "normal", objectives)
    risks, reference, corners, sample = first_stage(lib, model)

    def gains(outcomes):
        volumes = [hypervolume(np.vstack([risks, rows]), reference) for rows in outcomes]
        return np.array(volumes) - hypervolume(risks, reference)

    raw = np.random.default_rng(1).random((40, 1, 2))
    (values,) = model.graph(lib.acquisition.ehvi, corners)(raw)
    batch = raw[np.argsort(-values)[:3], 0]
    alone = sample(batch[:1])
    assert values.max() == pytest.approx(gains(alone).mean(), rel=0.01)

    expected = np.mean(gains(alone) > 1e-12) * gains([model.mean(batch[:1])])[0]
    (found,) = model.graph(lib.acquisition.ehpi, corners)(batch[:1, None])
    assert found[0] == pytest.approx(expected, rel=0.02, abs=1e-10)

    normals = sobol_normal(2048, 3 * objectives, 1).T.reshape(3, objectives, 1, -1)
    together = model.graph(lib.acquisition.qehvi, corners, normals)
    distinct, repeated = together(np.array([batch, batch[[0, 0, 0]]]))[0]
    assert distinct == pytest.approx(gains(sample(batch)).mean(), rel=0.01)
    assert repeated == pytest.approx(values.max(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("ehvi", "uniform"),
        ("ehvi", "scaled"),
        ("ehpi", "normal"),
        ("qehvi", "uniform"),
        ("al", "uniform"),
    ],
)
def test_gradients_match_finite_differences(lib, name, noise):
    model, rng = robust_gp(lib, noise), np.random.default_rng(2)
    batches = rng.random((8, 2 if name == "qehvi" else 1, 2))
    if name == "al":
        graph = lib.search.information(model, np.array([0.5, 0.5]), batches[0], gradient=True)
    else:
        normals = [rng.standard_normal((2, 2, 1, 64))] if name == "qehvi" else []
        corners = first_stage(lib, model)[2]
        graph = model.graph(getattr(lib.acquisition, name), corners, *normals, gradient=True)
    step = 1e-6 * rng.standard_normal(batches.shape)
    change = (graph(batches + step)[0] - graph(batches - step)[0]) / 2
    assert np.abs(change).max() > 1e-8
    np.testing.assert_allclose((graph(batches)[1] * step).sum(axis=(1, 2)), change, 1e-3, 1e-11)


@pytest.mark.parametrize("noise", ["uniform", "scaled"])
def test_information_gain_is_the_drop_in_entropy(lib, noise):
    model, target, point = robust_gp(lib, noise), np.array([1.0, 0.4]), np.array([[1.1, 0.5]])
    fitted = model.surrogate
    more = replace(fitted, U=np.vstack([fitted.U, point]), values=np.vstack([fitted.values, [9, 9]]))
    design = fitted.problem.from_unit(target)
    ratios = model.predict(design)[1] / lib.robust_gp.RobustGP(more, model.noise).predict(design)[1]
    (found,) = lib.search.information(model, target, point)(point[None])
    assert found[0] == pytest.approx(np.log(ratios).sum() / 2, rel=1e-6)


def test_search_is_as_good_as_the_straightforward_loop(lib):
    from benchmarks.rmobo import straightforward_step
    from reprolib import methods

    problem = problems.get("qing2023/braningmm")
    method = methods.create("rmobo-ehvi", problem, active_learning=False, refined=True)
    X = method.ask()
    method.tell(X, problem.evaluate(X))
    designs = np.vstack([method.ask(), straightforward_step(problem, method.X, method.Y)])
    ehvi = method.model.graph(lib.acquisition.ehvi, first_stage(lib, method.model)[2])
    tuned, plain = ehvi(designs[:, None])[0]
    assert tuned == pytest.approx(plain, rel=0.05)

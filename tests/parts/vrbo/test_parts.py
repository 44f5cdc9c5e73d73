"""VRBO's tuned parts against BoTorch, dense algebra and brute force."""

import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import GammaPrior

import reprolib
from benchmarks import vrbo_stock as stock
from reprolib import metrics, paths
from reprolib.numerics.sampling import sobol
from reprolib.parts.gp import NOISE_PRIOR, GaussianProcess, ignore
from reprolib.parts.vrbo import lookup, nominal_gp
from reprolib.parts.vrbo.acquisition import expected_improvement, improvement, nearness
from reprolib.parts.vrbo.experiments import PAPER
from reprolib.parts.vrbo.landscape import min_max
from reprolib.parts.vrbo.surrogate import Surrogate, own_draws
from reprolib.trials.store import Store


def fitted(name, count=40, **options):
    problem = reprolib.problems.get(f"zhou2026/{name}")
    X = problem.from_unit(sobol(count, problem.dimension, 0))
    return Surrogate(problem, X, problem.evaluate(X), **options)


@pytest.mark.parametrize("name", ["sinlinforrester", "mdtp3", "mdtp2", "fon6"])
def test_robust_surrogate_is_botorchs(name):
    surrogate = fitted(name)
    problem = surrogate.problem
    X, draws = problem.from_unit(sobol(600, problem.dimension, 1)), problem.noise.sample(200, 2)
    total, aleatory = (surrogate.robust(X, draws, epistemic=flag)[:20] for flag in (True, False))
    points = problem.to_unit(X[:20, None] + draws)
    for m, gp in enumerate(surrogate.gps):
        model = stock.stock_gp(gp.X, surrogate.costs[:, m], gp.parameters, gp.constant)
        mean, variance = stock.stock_posterior(model, points)
        spread = np.sqrt(mean.var(axis=1, ddof=1) + variance.mean(axis=1))
        np.testing.assert_allclose(gp.predict(points), [mean, variance**0.5], atol=1e-5 * gp.scale)
        close = {"atol": 3e-4 * gp.scale}
        np.testing.assert_allclose(total.mean[:, m], mean.mean(axis=1), **close)
        np.testing.assert_allclose(total.spread[:, m], spread, **close)
        np.testing.assert_allclose(aleatory.spread[:, m], mean.std(axis=1, ddof=1), **close)


def test_the_refined_fit_reaches_botorchs_optimum():
    rng = np.random.default_rng(0)
    problem, X = reprolib.problems.get("zhou2026/mdtp3"), rng.random((60, 2))
    y = np.sin(9 * X[:, :1]) + np.cos(5 * X[:, 1:]) + rng.normal(0, 0.1, (60, 1))
    kernel = ScaleKernel(MaternKernel(nu=2.5, ard_num_dims=2))
    likelihood = GaussianLikelihood(GammaPrior(*NOISE_PRIOR), GreaterThan(1e-7))
    model = SingleTaskGP(*map(torch.tensor, (X, y)), likelihood=likelihood, covar_module=kernel)
    kernel.base_kernel.lengthscale, likelihood.noise = 0.2, 1e-3
    fit_gpytorch_mll(ExactMarginalLogLikelihood(likelihood, model))
    (gp,) = Surrogate(problem, X, y, refined=True).gps
    assert gp.lengthscales == pytest.approx(kernel.base_kernel.lengthscale.tolist()[0], rel=0.02)
    assert gp.outputscale == pytest.approx(kernel.outputscale.item(), rel=0.05)
    assert gp.noise == pytest.approx(likelihood.noise.item(), rel=0.02)


def gap_to_botorch(U, y, kernel):
    """The largest gap between the two fits' means or deviations, in deviations of the data."""
    points = sobol(128, U.shape[1], 0)
    mean, variance = stock.stock_posterior(stock.stock_fit(U, y, kernel), points)
    ours = nominal_gp.fit(U, y, kernel, False, ignore).predict(points)
    return np.abs(np.subtract(ours, [mean, variance**0.5])).max() / y.std()


def gap_up_to_rounding(U, y, kernel):
    """The gap or, if it is large, the gap once the data have changed in their last digits."""
    rng = np.random.default_rng(0)
    for size in [0] + [1e-13] * 12:
        gap = gap_to_botorch(U, y * (1 + size * rng.normal(size=len(y))), kernel)
        if gap < 0.1:
            break
    return gap


def gaps_on_stored_trials(name, kernel, seeds, gap=gap_to_botorch):
    """`gap_to_botorch` for each objective of some trials, halfway through and at the end."""
    problem, gaps = reprolib.problems.get(f"zhou2026/{name}"), []
    cells = [c for grid in PAPER.experiments.values() for c in grid if c.method == "vrbo"]
    cell = next(
        c for c in cells if (c.benchmark, c.settings.get("kernel", "matern")) == (name, kernel)
    )
    for trial in map(Store(paths.TRIALS).load, cell.specs("stored", seeds)):
        for count in (len(trial.X) // 2, len(trial.X)):
            U = problem.to_unit(trial.X[:count])
            gaps += [gap(U, y, kernel) for y in trial.Y[:count].T]
    return np.array(gaps)


@pytest.mark.parametrize("kernel", ["matern", "rbf"])
def test_the_codes_gp_is_botorchs_with_its_default_likelihood(kernel):
    rng = np.random.default_rng(0)
    X = rng.random((40, 2))
    y = np.sin(9 * X[:, 0]) + np.cos(5 * X[:, 1]) + rng.normal(0, 0.1, 40)
    assert gap_to_botorch(X, y, kernel) < 1e-3


@pytest.mark.parametrize("kernel", ["matern", "rbf"])
def test_the_fit_ends_in_botorchs_optimum_where_there_are_several(kernel):
    """Where a lengthscale collapses, the two searches can end in neighbouring optima."""
    gaps = gaps_on_stored_trials("sinlinforrester", kernel, 10)
    assert np.mean(gaps < 1e-3) >= 0.95


def test_a_fit_from_another_start_does_not(monkeypatch):
    monkeypatch.setattr(nominal_gp, "FIRST_LENGTHSCALE", np.log(2))
    assert np.mean(gaps_on_stored_trials("sinlinforrester", "rbf", 5) < 1e-3) < 0.95


@pytest.mark.parametrize("name", ["mdtp3", "vlmop2", "mdtp2", "fon6"])
def test_the_fit_is_botorchs_on_exact_observations(name):
    """With the noise at its floor, rounding decides where along a ridge either search stops."""
    gaps = gaps_on_stored_trials(name, "matern", 3, gap_up_to_rounding)
    assert np.median(gaps) < 2e-3
    assert gaps.max() < 0.1


def test_own_draws_err_as_independent_samples_do():
    problem = reprolib.problems.get("zhou2026/mdtp2")
    errors = own_draws(problem, 2000, 200, np.random.default_rng(0)).mean(axis=1)
    assert errors.std(axis=0) == pytest.approx(np.array([0.02, 0.04]) / np.sqrt(200), rel=0.15)
    assert abs(np.corrcoef(errors[1:, 0], errors[:-1, 0])[0, 1]) < 0.1


def test_clipping_halves_the_noise_at_an_edge():
    surrogate = fitted("mdtp3", clip=True)
    edge = surrogate.robust(
        np.array([[0, 0.5]]), surrogate.problem.noise.sample(4096, 0), epistemic=False
    )
    assert edge.mean[0, 0] == pytest.approx(0.02 / np.sqrt(2 * np.pi), abs=1e-3)


def test_the_rmo_loops_reference_point_follows_the_observed_designs():
    problem, X = reprolib.problems.get("zhou2026/mdtp3"), 0.4 + 0.2 * sobol(16, 2, 0)
    search = reprolib.methods.create("vrbo", problem)
    search.tell(X, np.column_stack([X[:, 0], 1 - X[:, 0]]))
    # The candidate extends the front far beyond what was observed.
    candidates, draws = np.array([[0.1, 0.5]]), problem.noise.sample(64, 0)
    assert search.rmo_scores(search.surrogate(), candidates, draws)[0] == 0
    refined = reprolib.methods.create("vrbo", problem, refined=True)
    assert refined.rmo_scores(search.surrogate(), candidates, draws)[0] > 0


@pytest.mark.parametrize("objectives", [2, 3])
def test_ehvi_is_botorchs(objectives):
    X, candidates = sobol(14, 2, 0), sobol(50, 2, 1)
    costs = np.sin(X @ np.random.default_rng(1).normal(0, 4, (2, objectives))) * 7 + 3
    surrogate = Surrogate(reprolib.problems.get("zhou2026/mdtp3"), X, costs)
    mean, sd = surrogate.nominal(candidates)
    ours = expected_improvement(min_max(mean, costs), sd / np.ptp(costs, axis=0), min_max(costs))
    theirs = stock.stock_ehvi(X, costs, surrogate.gps, candidates)
    assert theirs.max() > 1e-3
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("objectives", [1, 2, 4, 6])
def test_improvement_is_a_difference_of_hypervolumes(objectives):
    rng = np.random.default_rng(objectives)
    observed, costs = rng.uniform(0.2, 1.2, (15, objectives)), rng.random((40, objectives))
    reference = np.full(objectives, -1.1)
    expected = [metrics.hypervolume(-np.vstack([observed, row]), reference) for row in costs]
    gains = np.subtract(expected, metrics.hypervolume(-observed, reference))
    np.testing.assert_allclose(improvement(costs, observed), gains, atol=1e-12)


def test_with_no_improvement_the_nearest_miss_wins():
    costs = np.array([[0.9, 0.9], [0.52, 0.8], [0.2, 1.4]])
    assert nearness(costs, np.array([[0.5, 0.5]])) == pytest.approx([-0.4, -0.02, -0.3])


@pytest.mark.parametrize("name", ["sinlinforrester", "mdtp3", "vlmop2", "mdtp2"])
def test_table_keeps_its_tolerance(name):
    for gp in fitted(name, 70, refined=True).gps:
        points = np.random.default_rng(0).uniform(-0.08, 1.08, (200_000, gp.X.shape[1]))
        error = lookup.posterior(gp, points, True)[:, :9999] - lookup.posterior(
            gp, points[:9999], True, exact=True
        )
        relative = np.abs(error).max(axis=1) / [gp.scale, gp.scale**2]
        assert 0 < relative.max() < 2 * lookup.TOLERANCE


def test_a_vanishing_lengthscale_gets_no_table():
    X, points = sobol(8, 2, 0), sobol(4096, 2, 1)
    for lengthscale in np.geomspace(1e-12, 1e-9, 8):
        gp = GaussianProcess(X, X[:, 0], np.log([lengthscale, lengthscale, 1, 1e-4]))
        np.testing.assert_array_equal(lookup.posterior(gp, points, False)[0], gp.mean(points))


def test_second_gp_is_the_textbook_one():
    surrogate = fitted("mdtp3", 20)
    X = sobol(60, 2, 3)
    sampled = surrogate.robust(X, surrogate.problem.noise.sample(64, 0), epistemic=False)
    refitted, error = surrogate.refit(sampled)
    gp = surrogate.gps[1]
    K, prior = gp.scale**2 * gp.kernel(X, X), gp.offset + gp.scale * gp.constant
    weights = np.linalg.solve(K + np.diag(sampled.spread[:, 1] ** 2 + gp.scale**2 * gp.noise), K).T
    variance = np.diag(K - weights @ K)
    assert refitted.mean[:, 1] == pytest.approx(prior + weights @ (sampled.mean[:, 1] - prior))
    assert error[:, 1] ** 2 == pytest.approx(variance, rel=1e-4)
    assert refitted.spread[:, 1] ** 2 == pytest.approx(variance + sampled.spread[:, 1] ** 2, rel=1e-4)


def test_screening_chooses_nearly_as_well_as_the_exact_scores():
    problem, ratios = reprolib.problems.get("zhou2026/fon6"), []
    for seed in range(4):
        X, candidates = 1.6 * sobol(40, 6, seed) - 0.8, 1.6 * sobol(400, 6, seed + 9) - 0.8
        scores = []
        for exact in (False, True):
            search = reprolib.methods.create("vrbo", problem, alpha=1.0, exact=exact)
            search.tell(X, problem.evaluate(X))
            draws = problem.noise.sample(200, seed)
            scores.append(search.rmo_scores(search.surrogate(), candidates, draws))
        assert np.isfinite(scores[0]).sum() < 40 and scores[1].max() > 0
        ratios.append(scores[1][scores[0].argmax()] / scores[1].max())
    assert min(ratios) > 0.95

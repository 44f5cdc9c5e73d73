"""The tuned engine against stock BoTorch, with the same hyperparameters and base samples."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from reprolib import methods, problems, run_trial
from reprolib.parts.gp import EXACT_NOISE, GaussianProcess, fit
from reprolib.parts.mars.improvement import NoisyImprovement
from reprolib.parts.mars.model import StepModel
from reprolib.parts.mars.posterior import JointSamples
from reprolib.parts.mars.scoring import authors_draws

PATHS = 16


class Pair:
    """One state of a search, on both engines."""

    def __init__(self, benchmark, name, n_xi=8, **settings):
        import torch

        from reprolib.parts.mars import stock

        self.problem = problem = problems.get(f"daulton2022/{benchmark}")
        data = run_trial(problem, "sobol", seed=1, budget=20)
        self.recipe = methods.create(name, problem, **settings).recipe
        self.U, outputs = problem.to_unit(data.X), np.hstack([data.Y, data.slack])
        self.draws = None if self.recipe.risk == "none" else problem.noise.sample(n_xi, 0)
        # Short lengthscales keep every covariance regular, so that neither side adds jitter.
        rng = np.random.default_rng(0)
        shape = (outputs.shape[1], problem.dimension)
        lengthscales = rng.uniform(0.1, 0.15, shape) * problem.dimension**0.5
        gps = [
            GaussianProcess(self.U, y, np.log([*lengths, 1.3, EXACT_NOISE]))
            for y, lengths in zip(outputs.T, lengthscales, strict=True)
        ]
        self.surrogate = StepModel(problem, gps, self.draws)
        with stock.seeded(0):
            self.model = stock.build_model(problem, self.U, outputs, self.draws)
        kernel = self.model.covar_module
        kernel.base_kernel.lengthscale = torch.tensor(lengthscales)[:, None]
        kernel.outputscale = torch.full((len(gps),), 1.3, dtype=torch.double)
        self.model.mean_module.constant = torch.tensor([gp.constant for gp in gps])
        self.model.eval()


def sampler_of(normals):
    """A BoTorch sampler with our base samples (outputs, rows, paths), in its own layout."""
    import torch
    from botorch.sampling import MCSampler

    class Fixed(MCSampler):
        def forward(self, posterior):
            rows = posterior.mean.shape[-2]
            flat = torch.tensor(normals[:, :rows].transpose(2, 1, 0).copy().reshape(PATHS, -1))
            shape = (PATHS, *posterior.base_sample_shape)
            base = flat.view(PATHS, *[1] * (len(shape) - 3), rows, -1).expand(shape)
            return posterior.rsample_from_base_samples(self.sample_shape, base)

    return Fixed(torch.Size([PATHS]))


def baseline_first(normals, size):
    return np.concatenate([normals[:, size:], normals[:, :size]], axis=1)


@pytest.mark.parametrize("benchmark", ["gmm-multiplicative", "bc-heteroskedastic", "penicillin"])
def test_posterior_moments_and_joint_samples(benchmark):
    import torch

    pair = Pair(benchmark, "mars-nei")
    rng = np.random.default_rng(1)
    U = rng.uniform(0.2, 0.9, (4, pair.problem.dimension))
    points = pair.surrogate.perturb(U)
    normals = rng.standard_normal((len(pair.surrogate.models), 32, PATHS))
    with torch.no_grad():
        posterior = pair.model.posterior(torch.tensor(U))
        samples = sampler_of(baseline_first(normals, 8))(posterior).numpy()
    for k, gp in enumerate(pair.surrogate.models):
        mean, deviation = gp.predict(points)
        close = {"atol": 1e-6 * gp.scale, "rtol": 0}
        np.testing.assert_allclose(mean.ravel(), posterior.mean[:, k], **close)
        np.testing.assert_allclose(deviation.ravel(), posterior.variance[:, k].sqrt(), **close)
        joint = JointSamples(gp, points[:3], normals[k])
        ours = np.vstack([joint.at_baseline(), joint(points[3:])[0]]).reshape(32, PATHS)
        np.testing.assert_allclose(ours, samples[:, :, k].T, **close)


CASES = [
    *((b, "mars-nei") for b in ["gmm-multiplicative", "bc-heteroskedastic", "disc-brake"]),
    *((b, "mars-nei") for b in ["penicillin", "gmm4-a80", "gmm-heteroskedastic"]),
    *((b, m) for b in ["gmm-sd10", "disc-brake"] for m in ["qnparego", "exp-qnparego"]),
    *((b, "qnehvi") for b in ["gmm3-a70", "gmm4-a80", "bc-heteroskedastic", "disc-brake"]),
    *((b, "mvar-nehvi") for b in ["gmm3-a70", "bc-heteroskedastic", "toy", "disc-brake"]),
    ("bc-heteroskedastic", "exp-qnparego"),
]


@pytest.mark.parametrize(
    ("benchmark", "name", "settings"),
    [
        *((*case, {}) for case in CASES),
        *(("disc-brake", name, {"form": "text"}) for name in ["mars-nei", "qnparego"]),
        ("bc-homoskedastic", "qnehvi", {"nadir": "front"}),
    ],
    ids=str,
)
def test_acquisition_values_and_gradients(benchmark, name, settings):
    import torch

    from reprolib.parts.mars import stock

    pair, rng = Pair(benchmark, name, **settings), np.random.default_rng(2)
    weights = rng.dirichlet(np.full(pair.problem.n_objectives, 5.0))
    size, baseline = 1 if pair.draws is None else len(pair.draws), pair.U[:3]
    normals = rng.standard_normal((len(pair.surrogate.models), 4 * size, PATHS))
    utility = pair.recipe.build_utility(pair.surrogate, weights)
    ours = NoisyImprovement(pair.surrogate, utility, baseline, normals, exact=True)
    candidates = rng.uniform(0.1, 0.9, (200, pair.problem.dimension))
    candidates = candidates[np.argsort(-ours(candidates))[[0, 2, 4]]]

    options = {"X_baseline": torch.tensor(baseline), "prune_baseline": False, "cache_root": False}
    options["sampler"] = sampler_of(baseline_first(normals, size))
    options["sampler"].base_samples = torch.zeros(1)
    if pair.recipe.utility == "hypervolume":
        options["sampler"]._update_base_samples = lambda **_: None
    with stock.seeded(0):
        theirs = stock.build_acquisition(
            pair.recipe, pair.problem, pair.model, pair.U, weights, **options
        )
        for u, value, gradient in zip(candidates, *ours.slopes(candidates), strict=True):
            X = torch.tensor(u)[None, None].requires_grad_()
            expected = theirs(X)
            slope = torch.autograd.grad(expected.sum(), X)[0].numpy().ravel()
            assert value > 0
            assert value == pytest.approx(expected.item(), rel=1e-6)
            assert ours(u[None])[0] == pytest.approx(expected.item(), rel=1e-6)
            np.testing.assert_allclose(gradient, slope, atol=1e-5 * np.abs(slope).max())


@pytest.mark.parametrize("benchmark", ["gmm-sd05", "disc-brake"])
def test_fit_finds_botorchs_hyperparameters(benchmark):
    from reprolib.parts.mars import stock

    problem = problems.get(f"daulton2022/{benchmark}")
    data = run_trial(problem, "sobol", seed=0, budget=24)
    U = problem.to_unit(data.X)
    with stock.seeded(0):
        model = stock.build_model(problem, U, data.Y, None)
        stock.fit(model)
    for k, y in enumerate(data.Y.T):
        gp, kernel = fit(U, y), model.covar_module
        expected = kernel.base_kernel.lengthscale[k, 0].detach()
        np.testing.assert_allclose(gp.lengthscales, expected, rtol=0.02)
        assert gp.outputscale == pytest.approx(kernel.outputscale[k].item(), rel=0.05)


def test_starts_are_drawn_as_botorch_draws_them():
    import torch
    from botorch.optim.initializers import initialize_q_batch

    from reprolib.parts.mars import restarts, stock

    ramp = SimpleNamespace(dimension=1, survey=lambda U: np.maximum(U[:, 0] - 0.9, 0))
    rng, grid = np.random.default_rng(0), torch.linspace(0, 1, 1024)[:, None, None]
    ours = np.hstack([restarts.choose_starts(ramp, rng) for _ in range(100)])
    with stock.seeded(0):
        values = torch.tensor(ramp.survey(grid[:, 0].numpy()))
        theirs = np.hstack([initialize_q_batch(grid, values, 20)[0][:, 0] for _ in range(100)])
    assert ours.max(axis=0).min() > 0.999
    assert stats.ks_2samp(ours.ravel(), theirs.ravel()).statistic < 0.06
    assert 0.1 < (ours < 0.9).mean() < 0.5


def test_the_authors_scoring_perturbations_are_botorchs():
    import torch
    from botorch.utils.sampling import draw_sobol_normal_samples, draw_sobol_samples

    from reprolib.parts.mars import stock

    penicillin, brake = (problems.get(f"daulton2022/{b}") for b in ["penicillin", "disc-brake"])
    with stock.seeded(0):
        normals = draw_sobol_normal_samples(7, 512, dtype=torch.double).numpy()
    deviations = [1.8, 0.5385, 0.05, 0.359, 0.0049, 2.0, 0.015]
    np.testing.assert_allclose(authors_draws(penicillin) / deviations, normals, atol=1e-5)
    with stock.seeded(0):
        box = torch.tensor([[-1.0] * 4, [1.0] * 4], dtype=torch.double)
        uniforms = draw_sobol_samples(box, 512, 1)[:, 0].numpy()
    np.testing.assert_allclose(authors_draws(brake), uniforms * [1.25, 1.75, 100, 0], atol=1e-4)


@pytest.mark.parametrize("benchmark", ["toy", "gmm3-a90", "disc-brake", "penicillin"])
def test_a_trial_starts_from_the_authors_initial_design(benchmark):
    import torch
    from botorch.utils.sampling import draw_sobol_samples

    from reprolib.parts.mars import stock

    problem = problems.get(f"daulton2022/{benchmark}")
    for seed in [*range(20), 123456789]:
        for name in ("mars-nei", "random", "nsga2"):
            ours = methods.create(name, problem, seed=seed).ask()
            with stock.seeded(seed):
                theirs = draw_sobol_samples(torch.tensor(problem.bounds.copy()), len(ours), 1)
            np.testing.assert_allclose(ours, theirs[:, 0], rtol=1e-12)


def test_reference_engine_runs_a_batch():
    trial = run_trial("daulton2022/toy", "qnparego", budget=2, q=2, engine="botorch")
    assert trial.X.shape == (6, 1)
    assert trial.setting == "engine=botorch,q=2"
    assert 0 <= trial.X.min() <= trial.X.max() <= 0.7

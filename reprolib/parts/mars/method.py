"""One step of any of the ten methods."""

from dataclasses import asdict, replace

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.frameworks import needs
from reprolib.methods.method import Method, Settings
from reprolib.noise import InputNoise
from reprolib.parts.gp import EXACT_NOISE, fit
from reprolib.parts.mars import nearby, restarts
from reprolib.parts.mars.improvement import Acquisition, JointBatch
from reprolib.parts.mars.model import StepModel
from reprolib.parts.mars.nsga2 import Nsga2
from reprolib.parts.mars.recipe import Recipe
from reprolib.parts.mars.settings import (
    STOCK_STEPS,
    InferringSettings,
    NominalSettings,
    RobustInferringSettings,
    RobustSettings,
    UpperBoundSettings,
)
from reprolib.problems import Problem

RECIPES = {
    "qnparego": Recipe("exact", "none", "scalarised"),
    "exp-qnparego": Recipe("exact", "expectation", "scalarised"),
    "mars-nei": Recipe("exact", "mvar", "scalarised"),
    "mars-ts": Recipe("fourier", "mvar", "scalarised"),
    "mars-ucb": Recipe("bound", "mvar", "scalarised"),
    "qnehvi": Recipe("exact", "none", "hypervolume"),
    "mvar-nehvi": Recipe("exact", "mvar", "hypervolume"),
    "qnehvi-rff": Recipe("fourier", "none", "hypervolume"),
    "exp-nehvi-rff": Recipe("fourier", "expectation", "hypervolume"),
    "mvar-nehvi-rff": Recipe("fourier", "mvar", "hypervolume"),
}

_TIMED = ("mars-nei", "exp-qnparego", "mvar-nehvi")
_MOST_HYPERVOLUME_OBJECTIVES = 4
_COLD_FIT_INTERVAL = 8


class Engine(Method):
    """Fit a GP to each output, then maximise an acquisition function for each member of a batch."""

    recipe: Recipe
    revision = 3

    def __init__(self, problem: Problem, settings: Settings, seed: int) -> None:
        super().__init__(problem, settings, seed)
        chosen = {k: v for k, v in asdict(settings).items() if k in ("form", "nadir", "width")}
        self.recipe = replace(self.recipe, **chosen)

    def _check(self) -> None:
        problem, recipe = self.problem, self.recipe
        if recipe.risk != "none" and not isinstance(problem.noise, InputNoise):
            raise UsageError(f"This method models input noise, and {problem.name} has output noise.")
        if recipe.risk == "mvar" and (problem.alpha is None or problem.reference_point is None):
            raise UsageError(f"MVaR needs alpha and a reference point, and {problem.name} lacks one.")
        if recipe.posterior == "bound" and problem.constraints is not None:
            raise UsageError(
                "MARS-UCB cannot handle constraints: its confidence bound needs a continuous "
                "function, and a feasibility-weighted objective jumps. Use mars-nei or mars-ts."
            )
        if recipe.utility == "hypervolume" and problem.n_objectives > _MOST_HYPERVOLUME_OBJECTIVES:
            raise UsageError(
                f"Hypervolume methods take at most {_MOST_HYPERVOLUME_OBJECTIVES} objectives, not "
                f"{problem.n_objectives}. Use mars-nei or mars-ts."
            )
        if self.settings.engine == "botorch" and recipe.posterior != "exact":
            exact = ", ".join(name for name, r in RECIPES.items() if r.posterior == "exact")
            raise UsageError(f"engine='botorch' exists only for the exact-GP methods: {exact}.")
        if self.settings.engine == "botorch":
            needs("torch")

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        count, pending = min(self.settings.q, limit), self.problem.to_unit(self.pending)
        if self._is_stock_step():
            from reprolib.parts.mars import stock

            return self.problem.from_unit(stock.propose(self, self.recipe, pending, count, rng))
        surrogate, batch_seed = self._surrogate(rng), int(rng.integers(2**63))
        iteration = (len(self.X) - self._initial_size) // self.settings.q
        for _ in range(count):
            acquisition = self.recipe.build(surrogate, pending, rng, batch_seed, iteration)
            if count > 1 and self._has_joint_batches:
                batch = restarts.maximise(JointBatch(acquisition, count), rng)[0]
                return self.problem.from_unit(batch.reshape(count, -1))
            pending = np.vstack([pending, self.search(acquisition, rng)])
        return self.problem.from_unit(pending[len(self.pending) :])

    def _is_stock_step(self) -> bool:
        return self.settings.engine == "botorch"

    @property
    def _has_joint_batches(self) -> bool:
        recipe, as_run = self.recipe, (self.settings.form, self.settings.starts) == ("code", "raw")
        return as_run and (recipe.posterior, recipe.utility) == ("fourier", "hypervolume")

    def search(self, acquisition: Acquisition, rng: np.random.Generator) -> Array:
        """The point of the unit cube at which an acquisition function is largest."""
        if self.settings.starts == "raw":
            return restarts.maximise(acquisition, rng)[0]
        # A method that ignores the noise owes most of its MVaR score to its random designs.
        return nearby.maximise(acquisition, rng, give_up=self.recipe.risk == "none")[0]

    def _draws(self, rng: np.random.Generator) -> Array | None:
        return (
            None if self.recipe.risk == "none" else self.problem.noise.sample(self.settings.n_xi, rng)
        )

    def _surrogate(self, rng: np.random.Generator) -> StepModel:
        U, last = self.problem.to_unit(self.X), self.state.get("hyperparameters")
        noise = None if self.problem.noisy_observations else EXACT_NOISE
        # Warm starts are cheap but can cling to an early optimum; a cold one now and then frees them.
        cold = (None,) if last is None or len(U) % _COLD_FIT_INTERVAL < self.settings.q else ()
        models = []
        for index, values in enumerate(np.hstack([self.gains, self.slack]).T):
            starts = cold if last is None else (last[index], *cold)
            models.append(fit(U, values, starts=starts, noise=noise, note=self._note))
        self.state["hyperparameters"] = np.array([gp.parameters for gp in models])
        return StepModel(self.problem, models, self._draws(rng), self._note)


class Timed(Engine):
    """A trial of the tuned engine in which stock BoTorch takes the `STOCK_STEPS`, to be timed."""

    framework = "torch"

    def _is_stock_step(self) -> bool:
        # The first step loads BoTorch, so that no timed step pays for that.
        import reprolib.parts.mars.stock  # noqa: F401

        return len(self.X) - self._initial_size + 1 in STOCK_STEPS


def _method(name: str, base: type[Engine], recipe: Recipe) -> type[Method]:
    return type(name, (base,), {"recipe": recipe, "settings_type": _settings_type(recipe)})


def _settings_type(recipe: Recipe) -> type[Settings]:
    if recipe.posterior == "bound":
        return UpperBoundSettings
    if recipe.utility == "hypervolume" and recipe.risk != "mvar":
        return InferringSettings if recipe.risk == "none" else RobustInferringSettings
    return NominalSettings if recipe.risk == "none" else RobustSettings


METHODS: dict[str, type[Method]] = {"nsga2": Nsga2}
METHODS |= {name: _method(name, Engine, recipe) for name, recipe in RECIPES.items()}
METHODS |= {f"{name}-timed": _method(name, Timed, RECIPES[name]) for name in _TIMED}

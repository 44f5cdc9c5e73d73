"""The two loops (Algorithm 2) and the final front (Algorithm 3), with the paper's two variants."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.stats import qmc

from reprolib._errors import UsageError
from reprolib._sampling import sobol
from reprolib._stability import (
    Landscape,
    best_rows,
    min_max,
    penalised,
    ranges,
    threshold_cvar,
    unit_grid,
)
from reprolib._types import Array
from reprolib.methods._vrbo.acquisition import expected_improvement, improvement, shortlist
from reprolib.methods._vrbo.bounded import BoundedMethod, BoundSettings, offspring, survivors
from reprolib.methods._vrbo.surrogate import Surrogate
from reprolib.noise import InputNoise

# The search that replaces the final grid beyond two inputs.
_POPULATION, _GENERATIONS, _SEARCH_SAMPLES = 100, 40, 32
# Beyond two inputs, the perturbations that decide which designs deserve all of them.
_SCREEN_SAMPLES = 16


@dataclass(frozen=True, kw_only=True)
class LoopSettings(BoundSettings):
    """
    exploration: w, the weight of the MO loop's bonus for model uncertainty.
    candidates: the fresh Sobol designs that an iteration chooses from.
    samples, final_samples: perturbations of each design, in the RMO loop and in the final scan.
    tolerance: settles near-ties on the final front; see `best_rows`.
    exact: evaluate the GP at every perturbed point, with no table and no screening.
    """

    exploration: float = 0.0
    candidates: int = 1000
    samples: int = 200
    final_samples: int = 500
    tolerance: float = 0.01
    exact: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_finite("exploration", "tolerance")
        self._require_several("candidates", "samples", "final_samples")


@dataclass(frozen=True, kw_only=True)
class VrboSettings(LoopSettings):
    """
    alpha: the weight of the spread in H (Eq. 13).
    form: `code` follows the authors' published code, and `text` Algorithms 1 and 2 as printed.
    """

    alpha: float = 0.0
    form: str = "code"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_finite("alpha")
        self._require_choice("form", "code", "text")


class Vrbo(BoundedMethod):
    """Each iteration proposes two designs: first the MO loop's, then the RMO loop's.

    The search does not depend on p_V, so one run is filtered under every bound that the problem's
    paper studies: rules `p_v=0.1` and so on. The rule `h` is RMO-H, the front of H with no filter,
    and `strict` is the default rule with no tolerance for near-ties.
    """

    settings_type: ClassVar[type[LoopSettings]] = VrboSettings
    _loops: tuple[str, ...] = ("mo", "rmo")

    def surrogate(self) -> Surrogate:
        """The GPs on the observations so far, with every objective as a cost."""
        return Surrogate(self.problem, self.X, -self.gains, self.settings.exact, self._note)

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        if self.evaluations == 0:
            return super().recommend()
        if not final:
            return {}
        bounds, tolerance = self._bounds(*self.thresholds), self.settings.tolerance
        scan = self.scan()
        fronts = {rule: self._front(scan, p_v, tolerance) for rule, p_v in bounds.items()}
        fronts["strict"] = scan.front(self.bound).X
        if hasattr(self.settings, "alpha"):
            soft = penalised(scan.mean, scan.spread, -self.gains.max(axis=0), self.settings.alpha)
            fronts["h"] = scan.X[best_rows(soft, tolerance)]
        return fronts

    def scan(self) -> Landscape:
        """The posterior mean's own mean and spread over the domain (Algorithm 3, lines 1 to 5)."""
        rng = np.random.default_rng([self.seed, 3, self.evaluations])
        problem, surrogate = self.problem, self.surrogate()
        draws = problem.noise.sample(self.settings.final_samples, rng)
        if problem.dimension <= 2:
            X = problem.from_unit(unit_grid(problem.dimension))
        else:
            X = self._search(surrogate, draws[:_SEARCH_SAMPLES], rng)
        return surrogate.robust(X, draws, epistemic=False)

    def _search(self, surrogate: Surrogate, draws: Array, rng: np.random.Generator) -> Array:
        """Designs near the surrogate's front under each bound, where a grid would be too large."""
        problem = self.problem
        X = np.vstack([self.X, problem.from_unit(sobol(1024, problem.dimension, rng))])
        start = surrogate.robust(X.clip(*problem.bounds), draws, epistemic=False)
        found: list[Landscape] = []
        for p_v in sorted(self._bounds(*self.thresholds).values(), key=np.min, reverse=True):
            if found and found[-1].meets(p_v).all():
                continue
            parents = survivors(sum(found, start), p_v, _POPULATION, rng)
            for generation in range(1, _GENERATIONS + 1):
                if len(X := offspring(parents, p_v, _POPULATION, problem.bounds, rng)):
                    children = surrogate.robust(X, draws, epistemic=False)
                    parents = survivors(parents + children, p_v, _POPULATION, rng)
                # Earlier generations stay in reserve: more samples may push a design over the bound.
                if generation % 10 == 0:
                    found.append(parents)
        return np.unique(np.vstack([population.X for population in found]), axis=0)

    def _check(self) -> None:
        super()._check()
        if not isinstance(self.problem.noise, InputNoise):
            raise UsageError(
                f"VRBO propagates noise on the inputs, and the noise of {self.problem.name} is not."
            )

    def _initial_design(self, rng: np.random.Generator) -> Array:
        d = self.problem.dimension
        unit = qmc.LatinHypercube(d, rng=rng).random(self.problem.initial_size or 5 * d)
        return self.problem.from_unit(unit)

    def _propose(self, limit: int, rng: np.random.Generator) -> Array:
        problem, surrogate = self.problem, self.surrogate()
        if len(self.pending):
            surrogate.believe(self.pending)
        candidates = problem.from_unit(sobol(self.settings.candidates, problem.dimension, rng))
        draws = problem.noise.sample(self.settings.samples, rng)
        loops = self._loops
        if limit < len(loops):
            # With room for one design only, the loops take turns.
            loops = (loops[len(surrogate.X) % len(loops)],)[:limit]
        chosen: list[int] = []
        for loop in loops:
            if loop == "mo":
                scores = self.mo_scores(surrogate, candidates)
            else:
                scores = self.rmo_scores(surrogate, candidates, draws)
            scores[chosen] = -np.inf
            chosen.append(int(scores.argmax()))
        return candidates[chosen]

    def mo_scores(self, surrogate: Surrogate, candidates: Array) -> Array:
        """How much each candidate would teach the nominal GPs (line 4)."""
        observed = surrogate.costs
        mean, sd = surrogate.nominal(candidates)
        sd = sd / ranges(observed)
        if self._follows_text:
            return (sd**2).sum(axis=1)
        gain = expected_improvement(min_max(mean, observed), sd, min_max(observed))
        return gain + self.settings.exploration * np.log1p(sd.mean(axis=1))

    def rmo_scores(self, surrogate: Surrogate, candidates: Array, draws: Array) -> Array:
        """How much each candidate would improve the observed designs' front of H (lines 5 to 10)."""
        X, count = np.vstack([candidates, surrogate.X]), len(candidates)
        best = surrogate.costs.min(axis=0)
        if self._follows_text:
            robust, error = surrogate.refit(surrogate.robust(X, draws, epistemic=False))
            costs, widths = self._robust_costs(robust, best)
            return expected_improvement(costs[:count], error[:count] / widths, costs[count:])
        screen = self.problem.dimension > 2 and not self.settings.exact
        robust = surrogate.robust(X, draws[:_SCREEN_SAMPLES] if screen else draws, epistemic=True)
        rows = np.arange(len(X))
        if screen:
            rows = shortlist(self._robust_costs(robust, best)[0], count)
            refined = surrogate.robust(X[rows], draws, epistemic=True)
            robust.mean[rows], robust.spread[rows] = refined.mean, refined.spread
        costs = self._robust_costs(robust, best)[0]
        scores, rivals = np.full(count, -np.inf), rows[rows < count]
        scores[rivals] = improvement(costs[rivals], costs[count:])
        return scores

    @property
    def _follows_text(self) -> bool:
        return getattr(self.settings, "form", "code") == "text"

    def _robust_costs(self, robust: Landscape, best: Array) -> tuple[Array, Array]:
        """The RMO loop's scaled objectives, and the divisor of each."""
        H = penalised(robust.mean, robust.spread, best, self.settings.alpha)
        return min_max(H), ranges(H)


class SingleLoopVrbo(Vrbo):
    """The RMO loop alone (Section 4.1.5), one design an iteration."""

    _loops = ("rmo",)


class SplitVrbo(Vrbo):
    """Appendix B: the tail mean and the spread as separate objectives, so that p_V replaces α."""

    settings_type = LoopSettings

    def _robust_costs(self, robust: Landscape, best: Array) -> tuple[Array, Array]:
        tail = threshold_cvar(robust.mean, robust.spread, best)
        # Min-max scaling would cancel the divisor of Eq. B.1, so it is kept for unbounded spreads.
        spread, bound = np.log1p(robust.spread), self.bound
        spread = np.where(np.isfinite(bound), spread / np.log1p(bound), min_max(spread))
        return np.hstack([min_max(tail), spread]), ranges(tail)

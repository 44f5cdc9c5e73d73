"""The two loops (Algorithm 2), with the paper's two variants."""

from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.noise import InputNoise
from reprolib.numerics.sampling import sobol
from reprolib.parts.vrbo import acquisition
from reprolib.parts.vrbo.bounded import BoundedMethod
from reprolib.parts.vrbo.ensga2 import Ensga2
from reprolib.parts.vrbo.landscape import Landscape, best_rows, min_max, ranges
from reprolib.parts.vrbo.scalarisation import penalised, threshold_cvar
from reprolib.parts.vrbo.scan import scan
from reprolib.parts.vrbo.settings import LoopSettings, VrboSettings
from reprolib.parts.vrbo.surrogate import Surrogate, own_draws
from reprolib.problems.problem import Problem

MO, RMO = 1, 2
"""The loops, as `state["loop"]` names them. Any other design has 0 there."""
# For each loop, a score that counts towards its stop, and a distance that makes a design a repeat.
_NEGLIGIBLE, _REPEAT = {MO: 1e-2, RMO: 1e-6}, {MO: 1e-3, RMO: 1e-5}
_EHVI_SAMPLES, _TIE_TOLERANCE = 10, 0.01
# Beyond two inputs, the perturbations that decide which designs deserve all of them.
_SCREEN_SAMPLES = 16


class Vrbo(BoundedMethod):
    """Each iteration proposes the MO loop's design, then the RMO loop's, until a loop stops.

    `state` holds the `loop` that chose each design, and that loop's best `score` at the time.

    The search does not depend on p_V, so one run is filtered under every bound that the problem's
    paper studies: rules `p_v=0.1` and so on, and `p_v=0.1,tolerant` with near-ties settled. The rule
    `h` is RMO-H, the front of H with no filter, and `strict` is the default rule with no tolerance.
    """

    settings_type: ClassVar[type[LoopSettings]] = VrboSettings
    revision = 3
    _loops: tuple[int, ...] = (MO, RMO)

    def __init__(self, problem: Problem, settings: Any, seed: int) -> None:
        super().__init__(problem, settings, seed)
        self.state = {"loop": np.empty(0, dtype=int), "score": np.empty(0)}
        # Asking leaves the state alone: a score enters it when its design is told.
        self._asked: dict[bytes, tuple[int, float]] = {}

    def surrogate(self) -> Surrogate:
        """The GPs on the observations so far, with every objective as a cost."""
        settings = self.settings
        options = {"kernel": settings.kernel, "refined": settings.refined, "clip": self._as_coded}
        return Surrogate(self.problem, self.X, -self.gains, settings.exact, self._note, **options)

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        if not (loops := self._running()) or limit < 1:
            return self.X[:0]
        problem, surrogate = self.problem, self.surrogate()
        if len(self.pending):
            surrogate.believe(self.pending)
        unit = sobol(self.settings.candidates, problem.dimension, rng)
        candidates = problem.from_unit(unit)
        if self.settings.refined or problem.dimension > 2:
            draws = problem.noise.sample(self.settings.samples, rng)
        else:
            draws = own_draws(problem, len(unit) + len(surrogate.X), self.settings.samples, rng)
        if limit < len(loops):
            # With room for one design only, the loops take turns.
            loops = [loops[len(surrogate.X) % len(loops)]]
        gaps = cdist(unit, problem.to_unit(surrogate.X), "chebyshev").min(axis=1)
        chosen: list[int] = []
        for loop in loops:
            if loop == MO:
                scores = self.mo_scores(surrogate, candidates, rng)
            else:
                scores = self.rmo_scores(surrogate, candidates, draws)
            best = scores.max()
            if self._as_coded:
                scores[gaps <= _REPEAT[loop]] = -1
            scores[chosen] = -np.inf
            chosen.append(int(scores.argmax()))
            self._asked[candidates[chosen[-1]].tobytes()] = loop, best
        return candidates[chosen]

    def mo_scores(
        self, surrogate: Surrogate, candidates: Array, rng: np.random.Generator | int = 0
    ) -> Array:
        """How much each candidate would teach the nominal GPs (line 4)."""
        mean, raw_sd = surrogate.nominal(candidates)
        mean, sd = min_max(mean, surrogate.costs), raw_sd / ranges(surrogate.costs)
        observed, weight = min_max(surrogate.costs), self.settings.exploration
        if self._follows_text:
            return (sd**2).sum(axis=1)
        if self.settings.refined:
            gain = acquisition.expected_improvement(mean, sd, observed)
            return gain + weight * np.log1p(sd.mean(axis=1))
        outcomes = np.random.default_rng(rng).normal(mean, sd, (_EHVI_SAMPLES, *mean.shape))
        gain = acquisition.improvement(outcomes, observed).mean(axis=0)
        return gain + weight * np.log1p(raw_sd.mean(axis=1))

    def rmo_scores(self, surrogate: Surrogate, candidates: Array, draws: Array) -> Array:
        """How much each candidate would improve the observed designs' front of H (lines 5 to 10).

        draws: shared by all designs, or a set for each candidate and then each observed design.
        """
        X, count = np.vstack([candidates, surrogate.X]), len(candidates)
        best = surrogate.costs.min(axis=0)
        if self._follows_text:
            robust, error = surrogate.refit(surrogate.robust(X, draws, epistemic=False))
            costs, widths = self._robust_costs(robust, best)
            sd = error[:count] / widths
            return acquisition.expected_improvement(costs[:count], sd, costs[count:])
        screen = self.problem.dimension > 2 and draws.ndim == 2 and not self.settings.exact
        robust = surrogate.robust(X, draws[:_SCREEN_SAMPLES] if screen else draws, epistemic=True)
        rows = np.arange(len(X))
        if screen:
            rough = self._robust_costs(robust, best)[0]
            rows = acquisition.shortlist(rough, count, self._reference(rough[count:]))
            closer = surrogate.robust(X[rows], draws, epistemic=True)
            robust.mean[rows], robust.spread[rows] = closer.mean, closer.spread
        costs = self._robust_costs(robust, best)[0]
        scores, rivals, observed = np.full(count, -np.inf), rows[rows < count], costs[count:]
        scores[rivals] = acquisition.improvement(costs[rivals], observed, self._reference(observed))
        if self.settings.refined and not scores[rivals].any():
            scores[rivals] = acquisition.nearness(costs[rivals], observed)
        return scores

    def scan(self) -> Landscape:
        """The predicted mean and spread over the domain (Algorithm 3, lines 1 to 5)."""
        rng, settings = np.random.default_rng([self.seed, 3, self.evaluations]), self.settings
        bounds = self._bounds(*self.thresholds).values()
        return scan(self.surrogate(), settings.final_samples, settings.refined, bounds, rng)

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        if self.evaluations == 0:
            return super().recommend()
        if not final:
            return {}
        bounds, tolerance, found = (
            self._bounds(*self.thresholds),
            self.settings.tolerance,
            self.scan(),
        )
        fronts = {rule: self._front(found, p_v, tolerance) for rule, p_v in bounds.items()}
        fronts["strict"] = found.front(self.bound).X
        # Near-ties arise on a grid, where a whole row of designs can share one true mean.
        for rule in [rule for rule in bounds if "=" in rule and self.problem.dimension <= 2]:
            fronts[f"{rule},tolerant"] = found.front(bounds[rule], _TIE_TOLERANCE).X
        if hasattr(self.settings, "alpha"):
            soft = penalised(found.mean, found.spread, -self.gains.max(axis=0), self.settings.alpha)
            fronts["h"] = found.X[best_rows(soft, tolerance)]
        return fronts

    def _running(self) -> list[int]:
        """The loops that have not stopped. Algorithm 2 as printed stops neither."""
        scores = {loop: self.state["score"][self.state["loop"] == loop] for loop in self._loops}
        if 0 < self.settings.iterations <= max(map(len, scores.values())):
            return []
        patience = 0 if self._follows_text else self.settings.patience
        return [
            loop
            for loop, own in scores.items()
            if not (0 < patience <= len(own) and own[-patience:].max() < _NEGLIGIBLE[loop])
        ]

    def _absorb(self, X: Array, Y: Array, slack: Array) -> None:
        super()._absorb(X, Y, slack)
        origins = [self._asked.pop(x.tobytes(), (0, 0.0)) for x in X]
        for name, values in zip(["loop", "score"], zip(*origins, strict=True), strict=False):
            self.state[name] = np.append(self.state[name], values)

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

    @property
    def _follows_text(self) -> bool:
        return getattr(self.settings, "form", "code") == "text"

    @property
    def _as_coded(self) -> bool:
        return not (self._follows_text or self.settings.refined)

    def _reference(self, observed: Array) -> Array | float:
        """The RMO loop's reference point, given the observed designs' scaled costs."""
        if self.settings.refined:
            return acquisition.REFERENCE
        return observed.max(axis=0) + 0.1 * ranges(observed)

    def _robust_costs(self, robust: Landscape, best: Array) -> tuple[Array, Array]:
        """The RMO loop's scaled objectives, and the divisor of each."""
        H = penalised(robust.mean, robust.spread, best, self.settings.alpha)
        return min_max(H), ranges(H)


class SingleLoopVrbo(Vrbo):
    """The RMO loop alone (Section 4.1.5), one design an iteration."""

    _loops = (RMO,)


class SplitVrbo(Vrbo):
    """Appendix B: the tail mean and the spread as separate objectives, so that p_V replaces α."""

    settings_type = LoopSettings

    def _robust_costs(self, robust: Landscape, best: Array) -> tuple[Array, Array]:
        tail = threshold_cvar(robust.mean, robust.spread, best)
        # Min-max scaling would cancel the divisor of Eq. B.1, so it is kept for unbounded spreads.
        spread, bound = np.log1p(robust.spread), self.bound
        spread = np.where(np.isfinite(bound), spread / np.log1p(bound), min_max(spread))
        return np.hstack([min_max(tail), spread]), ranges(tail)

    def _reference(self, observed: Array) -> float:
        # A reference point that followed the observed designs would cancel p_V too.
        return acquisition.REFERENCE


METHODS = {
    "vrbo": Vrbo,
    "vrbo-split": SplitVrbo,
    "vrbo-single-loop": SingleLoopVrbo,
    "ensga2": Ensga2,
}

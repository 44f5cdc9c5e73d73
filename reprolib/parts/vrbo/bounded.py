"""What all methods of the paper share: a bound p_V on the spread, and NSGA-II under that bound."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.limits import NotNegative
from reprolib.methods.method import Method, Settings
from reprolib.parts.vrbo.landscape import Landscape
from reprolib.problems.problem import DEFAULT_RULE


@dataclass(frozen=True, kw_only=True)
class BoundSettings(Settings):
    """The settings of the bound on the spread.

    p_v: the largest standard deviation allowed in any objective, in the objective's own units.
        0 takes the problem's own bound, and no bound if it has none.
    p_v_each: instead, one bound for each objective, as in "0.1,5". `inf` leaves one unbounded.
    """

    p_v: NotNegative = 0.0
    p_v_each: str = ""

    def __post_init__(self) -> None:
        if self.p_v and self.p_v_each:
            raise UsageError("Give either p_v or p_v_each, not both.")


class BoundedMethod(Method):
    """A method that seeks the best means among designs whose spread is within a bound (Eq. 7)."""

    _recommends_evaluated = False

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The bounds that the problem's paper studies, if it is that kind of paper."""
        return getattr(self.problem.scoring, "thresholds", ())

    @property
    def bound(self) -> Array:
        """p_V for each objective."""
        count, text = self.problem.n_objectives, self.settings.p_v_each
        if not text:
            return np.full(count, self.settings.p_v or (*self.thresholds, math.inf)[0])
        try:
            each = np.array(text.split(","), dtype=float)
        except ValueError:
            each = np.empty(0)
        if len(each) != count or not (each > 0).all():
            raise UsageError(f"p_v_each needs {count} positive numbers with commas, not '{text}'.")
        return each

    def _check(self) -> None:
        if self.problem.constraints is not None:
            raise UsageError(
                f"{self.problem.name} has constraints, and this method bounds only the spread."
            )
        self.bound  # noqa: B018 (it refuses a malformed p_v_each)

    def _bounds(self, *others: float) -> dict[str, Any]:
        """The bounds under which a front is recommended, by the name of each rule.

        The method's own bound is `default`, and is also listed under its value.
        """
        own = self.bound
        named = [*others, own[0]] if self.thresholds and not self.settings.p_v_each else others
        return {DEFAULT_RULE: own} | {f"p_v={float(p_v):.12g}": p_v for p_v in named}

    def _front(self, landscape: Landscape, p_v: Any, tolerance: float = 0.0) -> Array:
        if shortfall := landscape.shortfall(p_v):
            self._note(shortfall)
        return landscape.front(p_v, tolerance).X


def survivors(pool: Landscape, p_v: Any, size: int, rng: np.random.Generator) -> Landscape:
    """NSGA-II's selection: stable designs by rank and crowding, then the least unstable."""
    from pymoo.core.problem import Problem

    from reprolib.parts.survival import StableSurvival

    shape = Problem(n_obj=pool.mean.shape[1], n_ieq_constr=1)
    population = _population(pool, p_v).set("row", np.arange(len(pool)))
    kept = StableSurvival().do(shape, population, n_survive=size, random_state=rng)
    return pool[kept.get("row")]


def offspring(
    parents: Landscape, p_v: Any, size: int, bounds: Array, rng: np.random.Generator
) -> Array:
    """NSGA-II's variation: tournaments, simulated binary crossover and polynomial mutation."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    from reprolib.parts.survival import StableSurvival

    shape = Problem(bounds.shape[1], parents.mean.shape[1], 1, xl=bounds[0], xu=bounds[1])
    algorithm = NSGA2(pop_size=size, sampling=parents.X, survival=StableSurvival())
    algorithm.setup(shape, termination=NoTermination(), seed=int(rng.integers(2**31)))
    algorithm.ask()
    algorithm.tell(infills=_population(parents, p_v))
    children = algorithm.ask()
    return parents.X[:0] if children is None else children.get("X")


def _population(pool: Landscape, p_v: Any) -> Any:
    from pymoo.core.population import Population

    excess = (pool.spread / p_v - 1).max(axis=1, keepdims=True)
    return Population.new(X=pool.X, F=pool.mean, G=excess)

"""Algorithm 1, and ParEGO within it.

The defaults follow the authors' code: ligerdev/liger at commit 53e125d, in src/libs/tigon.
docs/duro2019.md lists where that differs from the text, which `form="text"` follows.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Method, Settings
from reprolib.metrics import is_nondominated
from reprolib.parts.resolution import snap
from reprolib.parts.sparego import decomposition
from reprolib.parts.sparego.settings import ChoiceSettings, ParegoSettings, SparegoSettings
from reprolib.problems.problem import DEFAULT_RULE

if TYPE_CHECKING:
    from reprolib.parts.sparego.surrogate import Surrogate


class Parego(Method):
    """ParEGO.

    Each step models the observations as scalarised along one direction, and maximises expected
    improvement.

    There are three rules for the final set. `observed` takes the design of best observed scalar in
    each direction, `indicator` the one of best indicator, and `nondominated` every design whose
    observation is not dominated. The method's own rule goes by the name `default`.
    """

    settings_type: ClassVar[type[Settings]] = ParegoSettings
    revision = 2
    _rule = "observed"
    _traced: ClassVar[tuple[str, ...]] = ("observed",)
    _batch = 1

    def recommend(self, *, final: bool = True) -> dict[str, Array]:
        count = len(self.X)
        if count == 0:
            return {DEFAULT_RULE: self.X}
        if not final and count > self._initial_size and not self._is_checkpoint(count):
            return {}
        rules = dict.fromkeys([*self._traced, "observed", "indicator"]) if final else self._traced
        normalised = decomposition.normalise(-self.gains, self.settings.form)
        scalars = np.array([decomposition.scalarise(normalised, d) for d in self._directions])
        sets = {}
        for rule in rules:
            winners = np.unique(self._fitness(scalars, rule).argmin(axis=1))
            sets[DEFAULT_RULE if rule == self._rule else rule] = self.X[winners]
        return sets | ({"nondominated": self.X[is_nondominated(self.gains)]} if final else {})

    def direction(self, step: int) -> Array:
        """The direction of a step. The code shuffles the lattice once, the text for each pass."""
        cycle, place = divmod(step, len(self._directions))
        cycle = cycle if self.settings.form == "text" else 0
        order = np.random.default_rng([self.seed, 3, cycle]).permutation(len(self._directions))
        return self._directions[order[place]]

    def surrogate(self, direction: Array, rng: np.random.Generator) -> "Surrogate":
        """The model of one direction's fitness. `rng` is for a random subset."""
        from reprolib.parts.sparego.surrogate import Surrogate, fit_exponent, printed_bandwidth

        form, size = self.settings.form, self.settings.model_size
        normalised = decomposition.normalise(-self.gains, form)
        fitness = self._fitness(decomposition.scalarise(normalised, direction), self._rule)
        if self.settings.subset == "aligned":
            chosen = decomposition.subset(fitness, normalised, direction, size, form)
        else:
            chosen = decomposition.random_subset(fitness, size, rng)
        U, pending = self.problem.to_unit(self.X), self.problem.to_unit(self.pending)
        sites, values = U[chosen], fitness[chosen]
        if form == "text":
            visited, width = np.vstack([sites, pending]), printed_bandwidth(sites)
            return Surrogate(sites, values, exponent=1.5, visited=visited, bandwidth=width)
        return Surrogate(
            sites,
            values,
            exponent=fit_exponent(self.X[chosen], values),
            visited=np.vstack([U, pending]),
            bandwidth=self.settings.delta / 10,
            span=self.problem.span,
        )

    @property
    def _directions(self) -> Array:
        return decomposition.lattice(self.problem.n_objectives, self.settings.directions)

    @property
    def _initial_size(self) -> int:
        return self.problem.initial_size or 10

    @property
    def _radius(self) -> float:
        return self.settings.delta * self.problem.dimension**0.5

    def _is_checkpoint(self, count: int) -> bool:
        return count % (10 if count < 100 else 20) < self._batch

    def _check(self) -> None:
        if self.problem.constraints is not None:
            raise UsageError(
                f"ParEGO and sParEGO do not handle constraints, and {self.problem.name} has some."
            )

    def _fitness(self, scalars: Array, rule: str) -> Array:
        from reprolib.parts.sparego.neighbourhood import indicator

        if rule == "observed":
            return scalars
        U = self.problem.to_unit(self.X)
        return indicator(U, scalars, self._radius, self.settings.confidence, self.settings.form)

    def _initial_design(self, rng: np.random.Generator) -> Array:
        from reprolib.parts.sparego.neighbourhood import latin_hypercube

        U = latin_hypercube(self._initial_size, self.problem.dimension, rng)
        return self.problem.from_unit(snap(U))

    def propose(self, limit: int, rng: np.random.Generator) -> Array:
        spent = len(self.X) + len(self.pending) - self._initial_size
        if spent < 0:
            return self._initial_design(np.random.default_rng([self.seed, 0]))[spent:][:limit]
        return self.problem.from_unit(snap(self._search(spent, rng)[:limit]))

    def _search(self, spent: int, rng: np.random.Generator) -> Array:
        from reprolib.parts.sparego import acromuse, thorough

        maximise = acromuse.maximise if self.settings.search == "acromuse" else thorough.maximise
        return maximise(self.surrogate(self.direction(spent // self._batch), rng), rng)


class Sparego(Parego):
    """Algorithm 1: ParEGO on a quantile estimated from neighbours, with designs placed in pairs."""

    settings_type = SparegoSettings
    observes_noise = True
    _rule = "indicator"
    _traced = ("indicator",)
    _batch = 2

    def _initial_design(self, rng: np.random.Generator) -> Array:
        from reprolib.parts.sparego.neighbourhood import paired_design

        size, radius = self._initial_size, self.settings.perturbation * self._radius
        share, form = self.settings.independent * size, self.settings.form
        independent = math.ceil(share) if form == "code" else int(share)
        independent = max(min(independent, size // 2), 1)
        U = paired_design(size, independent, self.problem.dimension, radius, rng, form)
        return self.problem.from_unit(snap(U))

    def _search(self, spent: int, rng: np.random.Generator) -> Array:
        from reprolib.parts.sparego.neighbourhood import twins

        radius, form = self.settings.perturbation * self._radius, self.settings.form
        if spent % 2:
            # A batch was cut short, so the latest design still lacks its twin.
            latest = np.vstack([self.X, self.pending])[-1:]
            return twins(self.problem.to_unit(latest), radius, rng, form)
        new = super()._search(spent, rng)
        return np.vstack([new, twins(new, radius, rng, form)])


class RandomControl(Parego):
    """Random designs, with the final choice of ParEGO (`default`) or sParEGO (`indicator`)."""

    settings_type = ChoiceSettings
    _traced = ("observed", "indicator")
    _batch = 10

    def _search(self, spent: int, rng: np.random.Generator) -> Array:
        return rng.random((self._batch, self.problem.dimension))


METHODS = {"parego": Parego, "sparego": Sparego, "parego-random": RandomControl}

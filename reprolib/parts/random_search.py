"""Each method against random search with the same start, budget and final choice.

Only the scores are stored. `python -m tools.against_random` computes them again.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from reprolib import methods, paths, problems
from reprolib.trials import shorter
from reprolib.trials.grid import Arm, TrialSpec
from reprolib.trials.loop import observe
from reprolib.trials.record import Trial
from reprolib.trials.store import Store

SCORES = paths.REFERENCE / "across" / "against_random.csv.gz"
SHARES = (0.25, 0.5, 1.0)

Measures = Callable[[Trial], Mapping[str, float]]
"""A trial's last scores. The one called `error` is compared, and less is better."""


def random_designs(spec: TrialSpec, stored: Trial) -> Trial:
    """A trial with the initial design and the final choice of a stored one, and random steps."""
    problem = problems.get(spec.problem)
    unit = np.random.default_rng([spec.seed, 1]).random((spec.budget, problem.dimension))
    X = np.vstack([stored.X[: stored.initial_size], problem.from_unit(unit)])
    Y, slack = observe(methods.create(spec.method, problem, seed=spec.seed, **stored.settings), X)
    steps = np.array([stored.initial_size, spec.budget])
    trial = replace(stored, X=X, Y=Y, slack=slack, step_evaluations=steps, traces={}, state={})
    shorter.choose_again(trial)
    return trial


@dataclass(frozen=True)
class Duel:
    """One arm of a paper's experiment, to be set against random search.

    cases: each way in which the paper reads the arm's trials, by a name such as `vrbo p_v=0.5`.
    rival: runs random search for a spec, given the method's stored trial with the same seed.
    """

    arm: Arm
    cases: Mapping[str, Measures]
    rival: Callable[[TrialSpec, Trial], Trial] = random_designs

    def rows(self, seed: int, share: float) -> Iterator[dict[str, object]]:
        """The scores of both sides for one seed, at a share of the budget."""
        spec = self.arm.specs("stored")[seed]
        stored = Store(paths.TRIALS).load(spec)
        assert stored is not None
        cut = replace(spec, budget=shorter.budget_at(stored, share))
        sides = {"method": _cut(cut, stored), "random": self.rival(cut, stored)}
        paper, problem = spec.problem.split("/")
        for name, measures in self.cases.items():
            case = {"paper": paper, "problem": problem, "method": name, "share_of_budget": share}
            for search, trial in sides.items():
                yield {**case, "search": search, "seed": seed, **measures(trial)}


@cache
def scores() -> pd.DataFrame:
    """The stored rows of all duels."""
    return pd.read_csv(SCORES)


def _cut(spec: TrialSpec, stored: Trial) -> Trial:
    """The method's trial under a smaller budget: from its record, or else run again."""
    if not shorter.holds(stored, spec.budget, rewinds=True):
        return spec.run()
    trial = shorter.at(stored, spec.budget, rewinds=True)
    if trial.traces.keys() != stored.traces.keys():
        # Some sets are chosen only at the end. What was fitted there must not inform this choice.
        rows = (len(trial.X),)
        trial.state = {k: v for k, v in trial.state.items() if np.shape(v)[:1] == rows}
        shorter.choose_again(trial)
    return trial

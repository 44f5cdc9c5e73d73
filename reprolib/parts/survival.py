"""NSGA-II's choice of survivors, the same on every processor."""

from typing import Any

import numpy as np
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding


class StableSurvival(RankAndCrowding):
    """pymoo's rule, with stable sorts.

    The ends of a front always tie in crowding distance. NumPy's default sort orders ties in one way
    with AVX-512 and in another without, which would send one seed along two paths.
    """

    def do(self, problem: Any, pop: Any, *, n_survive: int, random_state: Any, **_: Any) -> Any:
        F = pop.get("F")
        violation = pop.get("CV")[:, 0]
        by_violation = np.argsort(violation, kind="stable")
        feasible, infeasible = np.split(by_violation, [(violation <= 0).sum()])
        kept: list[int] = []
        for rank, members in enumerate(self.nds.do(F[feasible], n_stop_if_ranked=n_survive)):
            front = feasible[members]
            crowding = self.crowding_func.do(F[front])
            pop[front].set(rank=np.full(len(front), rank), crowding=crowding)
            if len(kept) + len(front) > n_survive:
                shuffled = random_state.permutation(len(front))
                front = front[shuffled[np.argsort(crowding[shuffled], kind="stable")[::-1]]]
            kept.extend(front)
        return pop[[*kept, *infeasible][:n_survive]]

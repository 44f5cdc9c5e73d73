"""The hypervolume of the true MVaR set of some designs, and its regret (Appendix G.3)."""

import csv
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from reprolib import digests, paths, risk
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.metrics import hypervolume, is_nondominated
from reprolib.numerics.boxes import mvar_corners
from reprolib.numerics.sampling import sobol
from reprolib.parts.mars.sequence import torch_sobol
from reprolib.problems.definition import definition, is_as_shipped, is_built_in
from reprolib.problems.problem import Problem, Scoring

BEST_KNOWN = paths.REFERENCE / "daulton2022" / "best_known.json"


def scoring_draws(problem: Problem) -> Array:
    """The one set of perturbations on which every design of a problem is judged."""
    return problem.noise.sample(_count(problem), seed=0)


def authors_draws(problem: Problem) -> Array:
    """The perturbations on which the authors judge designs: torch's Sobol points for the seed 0."""
    return problem.noise.from_uniform(torch_sobol(_count(problem), problem.dimension, seed=0))


def weighted_gains(problem: Problem, X: Array, draws: Array) -> Array:
    """Gains (n, k, M) under the draws. An infeasible outcome counts as the reference point."""
    feasible = (problem.slack_outcomes(X, draws) >= 0).all(axis=-1, keepdims=True)
    return np.where(feasible, problem.outcomes(X, draws) * problem.sign, _reference(problem))


class GlobalMvar:
    """The MVaR set of a growing set of designs (Definition 4.3), above the reference point.

    front: its points (k, M), as gains. designs: the design behind each point, (k, d).
    """

    def __init__(self, problem: Problem, draws: Array | None = None) -> None:
        self.problem, self.draws = problem, scoring_draws(problem) if draws is None else draws
        self.front = np.empty((0, problem.n_objectives))
        self.designs = np.empty((0, problem.dimension))
        self._hypervolume: float | None = 0.0

    def add(self, X: Array) -> "GlobalMvar":
        """Add designs (n, d) to the set, and return the updated MVaR."""
        alpha, reference = self.problem.alpha or 1.0, _reference(self.problem)
        spare = risk._spare(len(self.draws), alpha)
        for start in range(0, len(X), 32):
            designs = X[start : start + 32]
            gains = weighted_gains(self.problem, designs, self.draws)
            points, owners = [self.front], [self.designs]
            # No MVaR point exceeds the objectives' separate VaRs, which settles most designs.
            for x, samples, ceiling in zip(designs, gains, risk.var(gains, alpha, 1), strict=True):
                if (ceiling > reference).all() and not (self.front >= ceiling).all(axis=1).any():
                    corners = mvar_corners(np.ascontiguousarray(samples.T), spare)
                    points.append(corners[(corners > reference).all(axis=1)])
                    owners.append(np.broadcast_to(x, (len(points[-1]), len(x))))
            if len(points) > 1:
                keep = is_nondominated(union := np.vstack(points))
                if keep[len(self.front) :].any():
                    self.front, self.designs = union[keep], np.vstack(owners)[keep]
                    self._hypervolume = None
        return self

    def search(self, count: int, rounds: int) -> "GlobalMvar":
        """Search for good designs: add `count` Sobol designs, and then rounds of ever smaller steps
        from the best so far.
        """
        rng, d = np.random.default_rng(0), self.problem.dimension
        self.add(self.problem.from_unit(sobol(count, d, rng)))
        for size in np.geomspace(0.15, 0.002, rounds if len(self.front) else 0):
            leaders = self.problem.to_unit(np.unique(self.designs, axis=0))
            first, second, third = rng.choice(leaders, (3, count // 8))
            # Half of the steps follow the differences between leaders, and so run along the set.
            along = rng.choice([0, 2 * size], (len(first), 1)) * (second - third)
            across = size * rng.random((len(first), 1)) ** 2 * rng.standard_normal(first.shape)
            self.add(self.problem.from_unit(np.clip(first + along + across, 0, 1)))
        return self

    @property
    def hypervolume(self) -> float:
        if self._hypervolume is None:
            self._hypervolume = hypervolume(self.front, _reference(self.problem))
        return self._hypervolume


class MvarScoring(Scoring):
    """Scores a set of designs by its MVaR hypervolume, once as the authors do and once in our way.

    Each way has its own perturbations and best-known value.

    Ours gives `mvar_hv` and `regret`, which is never below 0. The authors' gives `authors_hv` and
    `authors_regret`, which can be compared with their tables, and is negative if a trial beats them.
    A variant has only our way, and so has a problem whose module was edited. A changed copy of a
    problem has only `mvar_hv`.
    """

    def measure(self, problem: Problem, X: Array, rule: str) -> dict[str, float]:
        return {metric: float(values[0]) for metric, values in self.trace(problem, [X], rule).items()}

    def trace(self, problem: Problem, sets: Sequence[Array], rule: str) -> dict[str, Array]:
        scores = {"mvar_hv": _hypervolumes(problem, sets, scoring_draws(problem))}
        if _has_yardstick(problem, authors_best()):
            scores["authors_hv"] = _hypervolumes(problem, sets, authors_draws(problem))
        return scores

    def is_whole(self, problem: Problem, scores: dict[str, Array]) -> bool:
        return "authors_hv" in scores or not _has_yardstick(problem, authors_best())

    def derive(self, problem: Problem, scores: dict[str, Array]) -> dict[str, Array]:
        found = {}
        if _has_yardstick(problem, best_known()):
            found["regret"] = np.maximum(best_known()[problem.name] - scores["mvar_hv"], 0.0)
        elif is_built_in(problem):
            found["regret"] = np.maximum(_variant_best(problem) - scores["mvar_hv"], 0.0)
        if "authors_hv" in scores and _has_yardstick(problem, authors_best()):
            found["authors_regret"] = authors_best()[problem.name] - scores["authors_hv"]
        return found

    def adapt(self, changed: Problem, changes: dict[str, float]) -> Problem:
        """The reference point lies a tenth of the MVaR set's extent below it (Appendix G.2)."""
        # With the reference point far away, it cuts nothing off and infeasible designs drop out.
        uncut = replace(changed, reference_point=-1e9 * changed.sign)
        # Far out in the tail, fewer draws than the scoring's would put the point above every design.
        draws = changed.noise.sample(128, seed=0) if (changed.alpha or 1) <= 0.95 else None
        front = GlobalMvar(uncut, draws).search(1024, rounds=0).front
        if len(front) < 2:
            raise UsageError(f"{changed.name} has no MVaR front: too few designs are often feasible.")
        # Four digits, so that two machines agree.
        point = [float(f"{value:.4g}") for value in front.min(axis=0) - 0.1 * np.ptp(front, axis=0)]
        return replace(changed, reference_point=np.array(point) * changed.sign)


def best_search(problem: Problem) -> GlobalMvar:
    """The dense, refined search behind a best-known hypervolume."""
    if problem.n_objectives == 2:
        return GlobalMvar(problem).search(4096, rounds=24)
    return GlobalMvar(problem).search(2048, rounds=6 if problem.dimension == 2 else 40)


@cache
def _variant_best(problem: Problem) -> float:
    """A variant's best-known hypervolume. The search can take a minute, so its result is kept."""
    key = digests.digest(definition(problem), digests.of_modules([__name__]))
    path = paths.output_directory() / "variants" / f"{problem.name}.{key}.txt"
    with suppress(OSError, ValueError):
        return float(path.read_text())
    best = best_search(problem).hypervolume
    with suppress(OSError):
        paths.write_atomically(path, f"{best!r}\n".encode())
    return best


def _has_yardstick(problem: Problem, best: dict[str, float]) -> bool:
    return problem.name in best and is_as_shipped(problem)


def _hypervolumes(problem: Problem, sets: Sequence[Array], draws: Array) -> Array:
    union, seen, values = GlobalMvar(problem, draws), sets[0][:0], []
    for X in sets:
        if not np.array_equal(X[: len(seen)], seen):
            union, seen = GlobalMvar(problem, draws), X[:0]
        values.append(union.add(X[len(seen) :]).hypervolume)
        seen = X
    return np.array(values)


@cache
def authors_best() -> dict[str, float]:
    """The published best hypervolume for each problem: that of all the authors' trials together."""
    lines = (paths.PUBLISHED / "daulton2022" / "best_known.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {f"daulton2022/{row['benchmark']}": float(row["hypervolume"]) for row in rows}


@cache
def best_known() -> dict[str, float]:
    """Our own best hypervolume for each problem. docs/daulton2022.md says how to renew it."""
    return json.loads(BEST_KNOWN.read_text()) if BEST_KNOWN.exists() else {}


def best_designs(problem: Problem) -> Array:
    """The designs behind the best-known hypervolume."""
    if not _has_yardstick(problem, best_known()):
        raise UsageError(f"No best designs are known for this definition of {problem.name}.")
    return np.load(best_designs_path(problem))


def best_designs_path(problem: Problem) -> Path:
    return BEST_KNOWN.with_name(f"{problem.name.split('/')[1]}.npy")


def _count(problem: Problem) -> int:
    return 512 if problem.n_objectives < 4 else 256


def _reference(problem: Problem) -> Array:
    return np.asarray(problem.reference_point) * problem.sign

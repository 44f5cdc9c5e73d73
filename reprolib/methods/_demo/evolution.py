"""DEMO's operators (Robič and Filipič, 2005), with the robust selection of Section 2.2."""

import moocore
import numpy as np

from reprolib._types import Array


def challengers(U: Array, weight: float, crossover: float, rng: np.random.Generator) -> Array:
    """DE/rand/1/bin: one challenger for each row of (μ, d). It may leave the bounds."""
    size, dimension = U.shape
    # Three distinct steps away from each parent: each draw skips over the earlier ones.
    first, second, third = rng.integers(1, size - np.arange(3)[:, None], (3, size))
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    base, plus, minus = U[(np.arange(size) + np.array([first, second, third])) % size]
    crossed = rng.random(U.shape) < crossover
    crossed[np.arange(size), rng.integers(dimension, size=size)] = True
    return np.where(crossed, base + weight * (plus - minus), U)


def select(costs: Array, loads: Array) -> Array:
    """The indices of the μ survivors among μ parents followed by their μ challengers.

    loads: each design's largest ratio of sensitivity to threshold. It is robust up to 1.
    """
    size = len(costs) // 2
    excess = np.maximum(loads, 1.0)
    both_robust = (excess[:size] == 1) & (excess[size:] == 1)
    better, worse = (
        (costs[size:] < costs[:size]).any(axis=1),
        (costs[size:] > costs[:size]).any(axis=1),
    )
    parents = np.where(both_robust, worse | ~better, excess[:size] <= excess[size:])
    rivals = np.where(both_robust, better, excess[size:] < excess[:size])
    kept = np.flatnonzero(np.concatenate([parents, rivals]))
    robust = kept[excess[kept] == 1]
    if len(robust) <= size:
        return np.sort(kept[np.argsort(excess[kept], kind="stable")[:size]])
    return robust[truncate(costs[robust], size)]


def truncate(costs: Array, size: int) -> Array:
    """The indices of the best `size` rows, by non-dominated sorting and then crowding distance."""
    ranks = moocore.pareto_rank(costs)
    last = ranks == np.sort(ranks)[size - 1]
    room = np.zeros(len(costs))
    room[last] = crowding(costs[last])
    return np.sort(np.lexsort([-room, ranks])[:size])


def crowding(costs: Array) -> Array:
    """NSGA-II's crowding distance for the rows of one front."""
    room = np.zeros(len(costs))
    for column in costs.T:
        order = np.argsort(column, kind="stable")
        values = column[order]
        room[order[1:-1]] += (values[2:] - values[:-2]) / (values[-1] - values[0] or 1.0)
        room[order[[0, -1]]] = np.inf
    return room

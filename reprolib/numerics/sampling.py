"""Quasi-random points, for designs, perturbations and posterior base samples."""

import numpy as np

from reprolib.arrays import Array

Seed = int | np.random.Generator


def sobol(count: int, dimension: int, seed: Seed) -> Array:
    """The first `count` points of a scrambled Sobol sequence, strictly inside the unit cube."""
    from scipy.stats import qmc

    # An integer keeps SciPy from spawning, which would ignore how far a generator has advanced.
    scramble = int(np.random.default_rng(seed).integers(2**63))
    points = qmc.Sobol(dimension, rng=scramble).random_base2(max(count - 1, 0).bit_length())
    # The points are multiples of 2**-30. Half a step keeps them off 0, where a quantile is infinite.
    return points[:count] + 2.0**-31


def sobol_normal(count: int, dimension: int, seed: Seed) -> Array:
    """Quasi-random standard normal vectors, (count, dimension)."""
    from scipy.special import ndtri

    return ndtri(sobol(count, dimension, seed))

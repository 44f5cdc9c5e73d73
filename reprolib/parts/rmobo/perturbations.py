"""A problem's input noise in the form that a kernel expectation needs, on the unit cube."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError, unknown
from reprolib.noise import InputNoise
from reprolib.numerics.sampling import Seed
from reprolib.parts.rmobo.quadrature import gauss_rule
from reprolib.problems import Problem

FORMS = ("auto", "analytic", "quadrature", "sampled")

SCALED_SAMPLES = 64
"""Noise that varies with the design needs a double sum at each design, so it gets few samples."""


@dataclass(frozen=True)
class Normal:
    """Gaussian noise: its mean (d,) and covariance (d, d)."""

    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Discrete:
    """Noise as weighted draws (k, d). Inputs fall into g independent groups, with weights (g, k).

    Quadrature makes each input a group, so that k rows stand for k^d points. Samples are one group.
    scale: the problem's `InputNoise.scale`.
    """

    draws: Array
    weights: Array
    scale: Any = None


def exact(dimension: int) -> Normal:
    """No noise, under which the robust GP is the standard one."""
    return Normal(np.zeros(dimension), np.zeros((dimension, dimension)))


def perturbations(
    problem: Problem, form: str = "auto", *, samples: int = 2000, nodes: int = 32, seed: Seed = 0
) -> Normal | Discrete:
    """The noise for one of `FORMS`. `auto` is the first of the other three that the noise allows."""
    noise = input_noise(problem)
    if form not in FORMS:
        raise unknown("expectation", form, FORMS)
    families = {getattr(getattr(m, "dist", m), "name", "") for m in noise.marginals if m is not None}
    if form in ("auto", "analytic") and families <= {"norm"} and noise.scale is None:
        moments = [(0, 0) if m is None else (m.mean(), m.var()) for m in noise.marginals]
        means, variances = np.array(moments, dtype=float).T
        mixing = np.eye(noise.size) if noise.mixing is None else noise.mixing
        mixing = mixing / problem.span[:, None]
        return Normal(mixing @ means, mixing * variances @ mixing.T)
    if form == "analytic":
        raise UsageError("The analytic expectation needs Gaussian noise that is the same everywhere.")
    if form != "sampled" and noise.mixing is None:
        points, weights = np.stack([gauss_rule(m, nodes) for m in noise.marginals], axis=1)
        return Discrete(points.T / problem.span, weights, noise.scale)
    if form == "quadrature":
        raise UsageError("The quadrature expectation needs noise that is independent between inputs.")
    scaled = noise.scale is not None
    draws = noise.sample(min(samples, SCALED_SAMPLES) if scaled else samples, seed, quasi=scaled)
    return Discrete(draws / problem.span, np.full((1, len(draws)), 1 / len(draws)), noise.scale)


def reach(problem: Problem) -> Array:
    """How far active learning looks from a design (Δx): offsets (2, d), in the problem's units.

    That is the support of bounded noise, and the 2.5% and 97.5% quantiles of other noise.
    """
    noise = input_noise(problem)
    if noise.mixing is not None:
        return np.quantile(noise.sample(4096, 0), [0.025, 0.975], axis=0)
    return noise.box()


def input_noise(problem: Problem) -> InputNoise:
    if not isinstance(problem.noise, InputNoise):
        raise UsageError(f"The robust GP needs noise on the inputs, and {problem.name} has none.")
    return problem.noise

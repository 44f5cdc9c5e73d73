"""The problems of Daulton et al. (2022): Section 6 and Appendices G.2 and I.5.

The reference points are those of its Table 2. Where its text gives Σ = 0.07 I and the like, the
number is a standard deviation.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

from reprolib.arrays import Array
from reprolib.noise import InputNoise, normal, uniform
from reprolib.parts.mars import functions, penicillin
from reprolib.parts.mars.scoring import MvarScoring
from reprolib.parts.mars.sequence import torch_sobol
from reprolib.problems.problem import Problem


def _problem(
    name: str,
    title: str,
    noise: InputNoise,
    alpha: float,
    reference_point: Sequence[float],
    *,
    function: Callable[[Array], Array],
    bounds: Any = ((0, 0), (1, 1)),
    **more: Any,
) -> Problem:
    return Problem(
        name=f"daulton2022/{name}",
        title=title,
        function=function,
        bounds=bounds,
        maximise=(True,) * len(reference_point),
        noise=noise,
        alpha=alpha,
        reference_point=np.array(reference_point),
        initial_sequence=torch_sobol,
        scoring=MvarScoring(),
        **more,
    )


def _proportional(X: Array) -> Array:
    return X


def _noisier_on_the_left(X: Array) -> Array:
    return np.repeat(1 + expit(1 - 2 * X[:, :1]), 2, axis=1)


_gmm = partial(_problem, function=functions.gmm)
_gmm3 = partial(_problem, function=partial(functions.gmm, objectives=3), initial_size=8)
_gmm4 = partial(_problem, function=partial(functions.gmm, objectives=4))
_bc = partial(_problem, function=functions.branin_currin, constraints=functions.branin_currin_slack)

_SD05 = normal([0.05, 0.05])
_CORRELATED = InputNoise(
    [stats.norm(), stats.norm()], mixing=np.linalg.cholesky([[0.0025, -0.002], [-0.002, 0.0025]])
)

PROBLEMS = [
    _problem(
        "toy",
        "Toy problem",
        normal([0.1]),
        0.9,
        [-14.1951, -3.1887],
        function=functions.toy,
        bounds=[[0.0], [0.7]],
    ),
    _gmm(
        "gmm-multiplicative",
        "GMM, multiplicative",
        normal([0.07, 0.07], scale=_proportional),
        0.9,
        [0.3752, 0.3548],
    ),
    _gmm("gmm-sd05", "GMM, sd 0.05", _SD05, 0.9, [0.2756, 0.2368]),
    _gmm("gmm-sd10", "GMM, sd 0.1", normal([0.1, 0.1]), 0.9, [0.1047, 0.1112]),
    _gmm("gmm-sd20", "GMM, sd 0.2", normal([0.2, 0.2]), 0.9, [0.0160, 0.0131]),
    _gmm(
        "gmm-heteroskedastic",
        "GMM, heteroskedastic",
        normal([0.2, 0.2], scale=_proportional),
        0.8,
        [0.3465, 0.3036],
    ),
    _gmm("gmm-correlated", "GMM, correlated", _CORRELATED, 0.9, [0.2727, 0.2583]),
    _gmm3("gmm3-a70", "GMM, M = 3, α = 0.7", _SD05, 0.7, [0.0537, -0.0517, -0.0021]),
    _gmm3("gmm3-a80", "GMM, M = 3, α = 0.8", _SD05, 0.8, [0.0420, 0.0180, 0.1952]),
    _gmm3("gmm3-a90", "GMM, M = 3, α = 0.9", _SD05, 0.9, [0.2733, 0.0051, 0.1538]),
    _gmm4("gmm4-a80", "GMM, M = 4, α = 0.8", _SD05, 0.8, [0.0322, -0.0398, 0.1168, -0.0023]),
    _gmm4("gmm4-a90", "GMM, M = 4, α = 0.9", _SD05, 0.9, [0.0264, -0.0396, 0.0619, 0.1689]),
    _bc(
        "bc-heteroskedastic",
        "Branin-Currin, heteroskedastic",
        normal([0.05, 0.05], scale=_noisier_on_the_left),
        0.7,
        [-194.9376, -12.2969],
    ),
    _bc("bc-homoskedastic", "Branin-Currin, homoskedastic", _SD05, 0.7, [-195.4667, -12.4984]),
    _problem(
        "disc-brake",
        "Disc brake",
        uniform([1.25, 1.75, 100, 0]),
        0.95,
        [-5.89, -3.27],
        function=functions.disc_brake,
        bounds=[[55, 75, 1000, 11], [80, 110, 3000, 20]],
        constraints=functions.disc_brake_slack,
    ),
    _problem(
        "penicillin",
        "Penicillin",
        normal(penicillin.NOISE_SHARES * np.ptp(penicillin.BOUNDS, axis=0)),
        0.8,
        [5.657, -64.1, -340.0],
        function=penicillin.penicillin,
        bounds=penicillin.BOUNDS,
    ),
]

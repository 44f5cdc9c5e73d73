"""Problems that are scored under all five criteria. docs/benchmark.md says how they were chosen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from reprolib.arrays import Array
from reprolib.noise import normal
from reprolib.parts.across import functions
from reprolib.parts.across.bounds import BENCHMARK_BOUNDS, INITIAL_SIZE, PRACTICE_BOUNDS
from reprolib.parts.across.scoring import ALPHA, FiveCriteria
from reprolib.parts.mars import problems as mars
from reprolib.parts.rmobo import problems as rmobo
from reprolib.parts.vrbo import problems as vrbo
from reprolib.problems.problem import Problem

_PAPERS = {p.name: p for paper in (mars, rmobo, vrbo) for p in paper.PROBLEMS}


def _new(
    function: Callable[[Array], Array],
    lower: Sequence[float],
    upper: Sequence[float],
    *,
    noise: float = 0.05,
    constraints: Callable[[Array], Array] | None = None,
) -> Problem:
    """One of the benchmark's own problems, with normal noise.

    noise: the standard deviation of each input, as a share of its range.
    """
    bounds = np.array([lower, upper], dtype=float)
    return Problem(
        name=function.__name__,
        function=function,
        bounds=bounds,
        maximise=(False,) * function(bounds).shape[1],
        noise=normal(noise * np.ptp(bounds, axis=0)),
        constraints=constraints,
    )


def _shared(
    title: str, source: Problem, reference: Sequence[float], ideal: tuple[float, ...]
) -> Problem:
    bounds = (BENCHMARK_BOUNDS | PRACTICE_BOUNDS)[title.lower()]
    return replace(
        source,
        name=f"across/{title.lower()}",
        title=title,
        reference_point=np.array(reference),
        alpha=ALPHA,
        initial_size=INITIAL_SIZE,
        initial_sequence=None,
        scoring=FiveCriteria(ideal, *bounds),
    )


BENCHMARK = [
    _shared(
        "BraninGMM",
        _PAPERS["qing2023/braningmm"],
        (0.216, -0.123),
        (-1.05, -0.707),
    ),
    _shared(
        "Forrester",
        _new(functions.forrester, [0] * 3, [1] * 3),
        (-0.754, 7.73),
        (-1.42, -6.02),
    ),
    _shared(
        "Kursawe",
        _new(functions.kursawe, [-2] * 3, [2] * 3),
        (-14.0, 1.26),
        (-19.9, -11.6),
    ),
    _shared(
        "GMM-pair",
        _new(functions.gmm_pair, [0] * 4, [1] * 4),
        (-0.217, -0.21),
        (-0.706, -0.701),
    ),
    _shared(
        "DTLZ2",
        _new(functions.dtlz2, [0] * 6, [1] * 6),
        (1.1, 1.1, 1.1),
        (0.0, 0.0, 0.0),
    ),
    _shared(
        "Penicillin",
        _PAPERS["daulton2022/penicillin"],
        (5.657, -64.1, -340.0),
        (23.3, 0.0, -1.0),
    ),
    _shared(
        "OSY",
        _new(
            functions.osy,
            [0, 0, 1, 0, 1, 0],
            [10, 10, 5, 6, 5, 10],
            noise=0.02,
            constraints=functions.osy_slack,
        ),
        (-44.1, 30.3),
        (-241.0, 4.26),
    ),
]

# Sobol points and a GP all but solve these, so they are for practice.
PRACTICE = [
    _shared(
        "GMM",
        _PAPERS["daulton2022/gmm-sd05"],
        (0.2756, 0.2368),
        (0.71, 0.70),
    ),
    _shared(
        "MDTP3",
        _PAPERS["zhou2026/mdtp3"],
        (1.1, 0.55),
        (0.0, -1.3),
    ),
    _shared(
        "VLMOP2",
        _PAPERS["zhou2026/vlmop2"],
        (1.1, 1.1),
        (0.0, 0.0),
    ),
]

PROBLEMS = PRACTICE + BENCHMARK

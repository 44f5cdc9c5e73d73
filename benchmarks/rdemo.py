"""How long r-DEMO takes, and its batched estimate against the paper's steps taken literally."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from benchmarks.measurement import Measurement, processor_seconds
from reprolib import papers, problems
from reprolib.arrays import Array
from reprolib.noise import uniform
from reprolib.parts.rdemo.problems import LANDSCAPES
from reprolib.parts.rdemo.sensitivity import Neighbourhood, worst_corners


def trial() -> Iterator[Measurement]:
    """Whole runs of 300 generations for β = 1 and η = 0.5, evaluations and scoring included."""
    experiments = papers.find("goulart2017").experiments
    for arm in (arm for name in ("fronts", "wov", "reestimation") for arm in experiments[name]):
        if arm.problem.endswith("/beta1") and arm.settings.get("eta", 0.5) == 0.5:
            arm.specs("quick")[0].run()
            spec = arm.specs("paper")[0]
            yield Measurement(
                f"{spec.method} {spec.setting}",
                processor_seconds(spec.run),
                "s",
                at_most=3 if spec.method == "rdemo" else None,
                detail=f"{spec.budget:,} evaluations",
            )


def corners() -> Iterator[Measurement]:
    """The worst corners of 100 designs, against one lstsq and one linprog for each."""
    problem, tolerances = problems.get("goulart2017/beta1"), LANDSCAPES["beta1"].tolerances
    rng, box = np.random.default_rng(0), Neighbourhood(uniform(tolerances))
    X, places = problem.from_unit(rng.random((100, 10))), box.sample(100, 20, rng)
    points = box.designs(X, places)
    changes = problem.evaluate(points)[:, 1].reshape(100, 20) - problem.evaluate(X)[:, 1:]

    def batched() -> Array:
        return box.designs(X, worst_corners(box.slopes(places, changes[None])))

    def literal() -> Array:
        found = []
        for x, around, change in zip(X, np.split(points, 100), changes, strict=True):
            rows = np.column_stack([np.vstack([x, around]), np.ones(21)])
            slopes = np.linalg.lstsq(rows, np.append(0, change), rcond=None)[0][:-1]
            found.append(linprog(-slopes, bounds=np.column_stack([x - tolerances, x + tolerances])).x)
        return np.array(found)

    yield Measurement("largest difference", np.abs(batched() - literal()).max(), "", at_most=1e-9)
    yield Measurement("speed-up", processor_seconds(literal, 3) / processor_seconds(batched, 51), "x")


BENCHMARKS = {"goulart2017/trial": trial, "goulart2017/corners": corners}

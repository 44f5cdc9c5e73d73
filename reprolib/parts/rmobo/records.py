"""Stored trials, read in each of the ways that the paper leaves open. No TensorFlow is loaded."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reprolib import paths, problems
from reprolib.arrays import Array
from reprolib.metrics import distances, is_nondominated
from reprolib.parts.rmobo.perturbations import input_noise
from reprolib.parts.rmobo.problems import PROBLEMS
from reprolib.parts.rmobo.quadrature import gauss_rule
from reprolib.parts.rmobo.scoring import pareto_set
from reprolib.problems.problem import DEFAULT_RULE, Problem, score
from reprolib.report import verdicts
from reprolib.trials.record import Trial

BENCHMARKS = {problem.name.split("/")[1]: problem for problem in PROBLEMS}
"""The paper's five problems, by their short names."""

REFINED_SCORES = paths.REFERENCE / "qing2023" / "refined_scores.csv"


def inferred_risk(trial: Trial, X: Array) -> Array:
    """The mean of J (Eq. 5) at designs (p, d) under a benchmark trial's last model, (p, M).

    The model is rebuilt from the record's hyperparameters, and averaged by quadrature.
    """
    problem = problems.get(trial.problem)
    data, points = problem.to_unit(trial.X), problem.to_unit(X)
    # A record that predates the setting was made with what it now selects.
    centred = trial.settings.get("refined", True)
    means = []
    for y, logs in zip(trial.Y.T, trial.state["hyperparameters"][:, 0], strict=True):
        K, cross = np.ones((len(data), len(data))), np.ones((len(points), len(data)))
        for j, (nodes, weights) in enumerate(_rules(problem)):
            rate = -0.5 * np.exp(-2 * logs[j])
            K *= np.exp(rate * (data[:, j, None] - data[:, j]) ** 2)
            gaps = (points[:, j, None] - data[:, j])[..., None] + nodes
            cross *= np.exp(rate * gaps**2) @ weights
        K += trial.settings["noise_variance"] / np.exp(logs[-1]) * np.eye(len(K))
        prior = y.mean() if centred else 0.0
        means.append(prior + cross @ np.linalg.solve(K, y - prior))
    return np.column_stack(means)


@cache
def _rules(problem: Problem) -> list[tuple[Array, Array]]:
    rules = [gauss_rule(marginal, 32) for marginal in input_noise(problem).marginals]
    return [(nodes / span, w) for (nodes, w), span in zip(rules, problem.span, strict=True)]


def recommended(trial: Trial, rule: str = DEFAULT_RULE, *, tolerance: float = 0.0) -> Array:
    """A trial's last recommendation (k, d), or its out-of-sample one for the rule `os`.

    tolerance: settles near-ties as VRBO's final sort does. A design also goes if its lead over
        another is under about this share of its loss in the other objective, in units of the front's
        range. The sort uses what the method knew: its model or, for MOBO, the observations that its
        model passes through.
    """
    X, problem = trial.traces[rule].designs[-1], problems.get(trial.problem)
    if not tolerance:
        return X
    believed = problem.evaluate(X) if trial.method.startswith("mobo") else inferred_risk(trial, X)
    gains = problem.sign * believed / np.maximum(np.ptp(believed, axis=0), 1e-300)
    return X[is_nondominated(gains + tolerance * gains.sum(axis=1, keepdims=True))]


def found_nominal_set(trial: Trial) -> bool:
    """Whether most recommended designs lie within 0.05 of the nominal Pareto set (unit cube)."""
    problem = problems.get(trial.problem)
    designs, best = map(problem.to_unit, (recommended(trial), pareto_set(problem, robust=False)))
    return bool(np.median(distances(designs, best)) < 0.05)


def readings(trials: Iterable[Trial], tolerance: float = 0.01) -> dict[str, pd.DataFrame]:
    """Each trial's final AVD, as it was run and under each alternative.

    A table has the columns benchmark, method, seed and avd. An out-of-sample recommendation has a row
    of its own, under the method's name plus `-os`, except where the runs are cut short.
    """
    rows = []
    for trial in trials:
        problem = problems.get(trial.problem)
        missed = trial.method.startswith("mobo") and not found_nominal_set(trial)
        for rule, trace in trial.traces.items():
            name = trial.method + ("" if rule == DEFAULT_RULE else f"-{rule}")
            curve, kept = trace.scores["avd"], recommended(trial, rule, tolerance=tolerance)
            settled = (
                curve[-1] if len(kept) == len(trace.designs[-1]) else score(problem, kept)["avd"]
            )
            early = [curve[len(curve) // n] if len(curve) > 1 else np.nan for n in (2, 4)]
            keys = (trial.problem.split("/")[1], name, trial.seed)
            rows.append((*keys, curve[-1], settled, *early, missed))
    columns = ["benchmark", "method", "seed", "avd"]
    table = pd.DataFrame(rows, columns=[*columns, "settled", "half", "quarter", "missed"])
    settled, found = table.assign(avd=table["settled"]), ~table["missed"].astype(bool)
    tables = {
        "as run": table,
        "half as many iterations": table.assign(avd=table["half"]).dropna(),
        "a quarter as many iterations": table.assign(avd=table["quarter"]).dropna(),
        "near-ties settled": settled,
        "MOBO where it found the nominal set": table[found],
        "near-ties settled, and MOBO where it found the nominal set": settled[found],
    }
    return {name: part[columns] for name, part in tables.items()}


def refined_scores() -> pd.DataFrame:
    """The scores of Figure 7's trials with `refined=True`: our own reference points and GP.

    The columns are benchmark, method, seed, the final avd, and its geometric mean, over_the_run.
    """
    return pd.read_csv(REFINED_SCORES)


def lower_median(first: ArrayLike, second: ArrayLike, names: tuple[str, str]) -> verdicts.Verdict:
    """`verdicts.lower` by ranks and medians, since one stray design can multiply a trial's AVD."""
    return verdicts.lower(first, second, names=names, ranks=True)

"""Store the scores of RMOBO-IU with our own choices again: `python -m tools.refined_rmobo`."""

from collections.abc import Iterable

import pandas as pd
from scipy.stats import gmean

from reprolib import paths
from reprolib.parts.rmobo.experiments import PAPER
from reprolib.parts.rmobo.records import REFINED_SCORES
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.grid import distinct_specs
from reprolib.trials.record import Trial


def scores(trials: Iterable[Trial]) -> pd.DataFrame:
    rows = []
    for trial in trials:
        for rule, trace in trial.traces.items():
            method = trial.method if rule == DEFAULT_RULE else f"{trial.method}-{rule}"
            curve = trace.scores["avd"]
            rows.append((trial.problem.split("/")[1], method, trial.seed, curve[-1], gmean(curve)))
    return pd.DataFrame(rows, columns=["benchmark", "method", "seed", "avd", "over_the_run"])


def store(trials: Iterable[Trial]) -> None:
    text = scores(trials).to_csv(index=False, float_format="%.5g", lineterminator="\n")
    paths.write_atomically(REFINED_SCORES, text.encode())


if __name__ == "__main__":
    grid = [arm.with_settings({"refined": True}) for arm in PAPER.experiments["main"]]
    store(spec.run() for spec in distinct_specs(grid, "stored"))

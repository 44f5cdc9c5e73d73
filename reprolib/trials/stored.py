"""A paper's stored results."""

import pandas as pd

from reprolib import papers, paths
from reprolib.trials.grid import distinct_specs
from reprolib.trials.results import TrialSet
from reprolib.trials.store import Store


def results(paper: str, *, curves: bool = False) -> pd.DataFrame:
    """The final scores of a paper's stored trials, stale ones left out.

    Columns: problem, method, setting, seed, evaluations (the initial design included), metric, value.
    curves: give each seed's whole curve, with a row for each recorded count of evaluations.
    """
    loaded = map(Store(paths.TRIALS).load, distinct_specs(papers.find(paper).arms(), "paper"))
    trials = TrialSet("stored", [trial for trial in loaded if trial is not None])
    return trials.curves() if curves else trials.finals()

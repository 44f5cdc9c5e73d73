"""VRBO's control: random designs, from which VRBO's own last step chooses the front."""

import pandas as pd

from reprolib import problems
from reprolib.parts import random_search
from reprolib.parts.vrbo.runs import Runs


def random_scores(runs: Runs) -> pd.DataFrame:
    """The `scores` of random search with VRBO's budget and final choice, in the case of some runs."""
    table = random_search.scores()
    table = table[table["paper"].eq("zhou2026") & table["share_of_budget"].eq(1)]
    table = table[table["problem"] == problems.benchmark(runs.problem.name)]
    table = table[table["search"].eq("random") & table["method"].str.endswith(f"p_v={runs.p_v:g}")]
    # Random search ignores α, so cases that differ only in α have the same rows.
    return table.drop_duplicates("seed").set_index("seed").dropna(axis="columns")

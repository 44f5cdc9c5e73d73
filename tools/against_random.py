"""Store the duels with random search again: `python -m tools.against_random [PAPER ...]`."""

import gzip
import sys
from itertools import product

import pandas as pd
from threadpoolctl import threadpool_limits

from reprolib import paths
from reprolib.parts import random_search
from reprolib.parts.across.duels import duels
from reprolib.report.reports import conclusions


def store(paper: str) -> None:
    """Replace one paper's rows."""
    rows = [
        row
        for duel in duels(paper)
        for share, seed in product(random_search.SHARES, range(duel.arm.protocol.stored_seeds))
        for row in duel.rows(seed, share)
    ]
    tables = {paper: pd.DataFrame(rows)}
    if random_search.SCORES.exists():
        tables = dict(list(pd.read_csv(random_search.SCORES).groupby("paper"))) | tables
    table = pd.concat(tables[name] for name in conclusions() if name in tables)
    text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
    paths.write_atomically(random_search.SCORES, gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    with threadpool_limits(1):
        for paper in sys.argv[1:] or conclusions():
            store(paper)

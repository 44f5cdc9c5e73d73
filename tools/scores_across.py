"""Store the benchmark's scores again: `python -m tools.scores_across`.

`--new` judges only new trials.
"""

import gzip
import sys

from reprolib import paths
from reprolib.parts.across.experiments import ARMS
from reprolib.parts.across.results import COLUMNS, SCORES, _scores, stored
from reprolib.trials.store import Store

if __name__ == "__main__":
    found = [Store(paths.TRIALS).load(spec) for _, arm in ARMS for spec in arm.specs("stored")]
    table = _scores(filter(None, found), stored() if "--new" in sys.argv else stored()[:0])
    text = table[[*COLUMNS, "trial"]].to_csv(index=False, float_format="%.5g", lineterminator="\n")
    paths.write_atomically(SCORES, gzip.compress(text.encode(), mtime=0))

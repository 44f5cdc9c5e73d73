"""Store the benchmark's scores again: `python -m tools.scores_across`.

`--new` judges only new trials.
"""

import gzip
import sys

from reprolib import paths
from reprolib.parts.across.experiments import CELLS
from reprolib.parts.across.results import COLUMNS, SCORES, _scores, _stored
from reprolib.trials.store import Store

if __name__ == "__main__":
    found = [Store(paths.TRIALS).load(spec) for _, cell in CELLS for spec in cell.specs("stored")]
    table = _scores(filter(None, found), _stored() if "--new" in sys.argv else _stored()[:0])
    text = table[[*COLUMNS, "trial"]].to_csv(index=False, float_format="%.5g", lineterminator="\n")
    paths.write_atomically(SCORES, gzip.compress(text.encode(), mtime=0))

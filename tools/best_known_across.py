"""Search each of the benchmark's true functions for its best ten designs under each criterion.

Run `python -m tools.best_known_across` in a checkout. No method's designs enter the search.
"""

import json

from reprolib import paths
from reprolib.parts.across.problems import PROBLEMS
from reprolib.parts.across.scoring import BEST_SETS
from reprolib.parts.across.yardstick import best_sets

if __name__ == "__main__":
    found = {p.name: {name: X.tolist() for name, X in best_sets(p).items()} for p in PROBLEMS}
    paths.write_atomically(BEST_SETS, f"{json.dumps(found)}\n".encode())

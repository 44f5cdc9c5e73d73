"""Renew the best-known hypervolumes: `python -m tools.best_known_mars [BENCHMARK ...]`.

Each is that of a dense, refined search together with all stored trials. The search's designs are
kept, so a later call only has to take in the trials. Delete a file of designs to search again.
"""

import json
import sys

import numpy as np

from reprolib import paths, problems
from reprolib.parts.mars.scoring import (
    BEST_KNOWN,
    GlobalMvar,
    best_designs_path,
    best_known,
    best_search,
)
from reprolib.trials.record import Trial


def renew(name: str) -> float:
    problem = problems.get(name)
    path = best_designs_path(problem)
    union = GlobalMvar(problem).add(np.load(path)) if path.exists() else best_search(problem)
    for record in sorted((paths.TRIALS / name).rglob("*.npz")):
        union.add(Trial.load(record).X)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, np.unique(union.designs, axis=0))
    return union.hypervolume


if __name__ == "__main__":
    for name in [f"daulton2022/{word}" for word in sys.argv[1:]] or problems.names("daulton2022"):
        best_known()[name] = renew(name)
        print(f"{name}: {best_known()[name]:.6g}", flush=True)
        text = json.dumps(best_known(), indent=1, sort_keys=True) + "\n"
        paths.write_atomically(BEST_KNOWN, text.encode())

"""What `reprolib verify` checks of the benchmark's stored scores."""

import numpy as np

from reprolib import methods
from reprolib.methods.method import Method
from reprolib.parts.across.referee import fingerprint
from reprolib.parts.across.results import stored
from reprolib.trials.record import Trial
from reprolib.trials.results import scores


def audit(trial: Trial) -> str:
    """What is wrong with the stored scores of a shipped trial's final set, or "" if nothing is."""
    rows = stored()[stored()["trial"] == fingerprint(trial)]
    if rows.empty:
        return "the benchmark's table has no scores for it"
    if methods.find(trial.method).recommend is Method.recommend:
        return ""  # The referee chose its set, with a GP whose fit depends on the processor.
    found = scores(trial)
    for row in rows[rows["evaluations"] == rows["evaluations"].max()].itertuples():
        if not np.isclose(row.share, found[f"{row.criterion}_share"][1][-1], 1e-3, 1e-4, True):
            return f"the benchmark's table has another {row.criterion} share"
    return ""

"""Run and store the shipped confirmation: `python -m tools.confirm [TARGET ...]`.

The word is the id of the commit that is checked out, so nobody chooses the seeds. A headline whose
confirmation still stands is never drawn again. After Ctrl-C, the same command resumes.

`--void` draws nothing. It records which confirmations a change has voided.
"""

import gzip
import subprocess
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from reprolib import paths
from reprolib.cli import retest
from reprolib.report.catalogue import confirmations
from reprolib.steering import Retest
from reprolib.trials.results import TrialSet
from reprolib.trials.store import Store
from tools.fingerprint import fingerprint

SCORES = paths.CONFIRMATION / "scores.csv.gz"


def confirm(targets: list[str]) -> None:
    if _git("status", "--porcelain", "--", "reprolib", "notebooks", "figures"):
        sys.exit("Commit the rules first: the commit's id is the word.")
    word = _git("rev-parse", "HEAD")
    options = Namespace(word=word, out=None, seeds=None, jobs=None, scheduler=None, estimate=False)
    tests = retest.plan(targets, Retest(word, [], str(retest.store_for(options).directory)))
    claims = {claim["id"]: (test, claim) for test in tests for claim in test.claims}
    options.targets = [name for name, pair in claims.items() if not stands(*pair)]
    for row in retest.results(options) if options.targets else []:
        if isinstance(row, str):
            sys.exit(row)
        test, claim = claims[row["id"]]
        found = {"word": word} | {key: row[key] for key in ("verdict", "ours", "trials")}
        # Random draws cannot be pooled.
        if row["verdict"] != row["stored"] and test.arms:
            found["together"] = _together(test, claim)
        found["fingerprint"] = fingerprint(test, claim)
        _store_scores(test)
        rows = confirmations() | {row["id"]: [*confirmations().get(row["id"], []), found]}
        paths.write_record(paths.CONFIRMATION / "verdicts.json", rows)


def record_voided() -> None:
    """Mark each confirmation that no longer stands. One whose change was undone stands again."""
    rows = confirmations()
    for test in retest.plan([], Retest("unused", [], "unused")):
        for claim in test.claims:
            if claim["id"] not in rows:
                continue
            latest = rows[claim["id"]][-1]
            if stands(test, claim):
                latest.pop("void", None)
            else:
                latest["void"] = True
                print(f"{claim['id']} is void.")
    paths.write_record(paths.CONFIRMATION / "verdicts.json", rows)


def stands(test: retest.Test, claim: dict[str, Any]) -> bool:
    """Whether the claim has a confirmation that no change has voided."""
    earlier = confirmations().get(claim["id"])
    return bool(earlier and earlier[-1]["fingerprint"] == fingerprint(test, claim))


def _together(test: retest.Test, claim: dict[str, Any]) -> dict[str, Any]:
    """The verdict on the stored trials and the new ones."""
    job = replace(test.job, retest=replace(test.retest, with_stored=True))
    for row in retest.judge(replace(test, job=job, claims=[claim])):
        if isinstance(row, str):
            sys.exit(row)
    return {key: row[key] for key in ("verdict", "ours", "trials")}


def _store_scores(test: retest.Test) -> None:
    """Add the final scores of each trial's default recommendation, as this verdict read them."""
    store = Store(Path(test.retest.store))
    table = TrialSet("retest", [t for t in map(store.load, test.specs) if t is not None]).finals()
    table = table[~table["metric"].str.contains("@")]
    if SCORES.exists():
        table = pd.concat([pd.read_csv(SCORES).fillna({"setting": ""}), table])
    keys = ["problem", "method", "setting", "seed", "metric"]
    table = table.drop_duplicates(keys, keep="last").sort_values(keys)
    text = table.to_csv(index=False, float_format="%.6g")
    paths.write_atomically(SCORES, gzip.compress(text.encode(), mtime=0))


def _git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=paths.ROOT, text=True).strip()


if __name__ == "__main__":
    if sys.argv[1:] == ["--void"]:
        record_voided()
    else:
        confirm(sys.argv[1:])

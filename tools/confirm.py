"""Run and store the shipped confirmation: `python -m tools.confirm [TARGET ...]`.

The word is the id of the commit that is checked out, so nobody chooses the seeds. A headline whose
confirmation still stands is never drawn again. After Ctrl-C, the same command resumes.

`--void` draws nothing. It records which confirmations a change has voided.
After either, run the papers' notebooks with `--update-notebooks`, so that their verdicts follow.
"""

import subprocess
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from reprolib import paths
from reprolib.cli import retest
from reprolib.report.catalogue import confirmation_file, confirmations, numbers_path
from reprolib.report.changes import label
from reprolib.steering import Retest
from tools.fingerprint import fingerprint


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
        found["fingerprint"] = fingerprint(test, claim)
        _store_numbers(test, row["id"])
        rows = confirmations() | {row["id"]: [*confirmations().get(row["id"], []), found]}
        paths.write_record(paths.CONFIRMATION / "verdicts.json", rows)


def record_voided() -> None:
    """Mark each confirmation that no longer stands. One whose change was undone stands again."""
    rows = confirmations()
    tests = retest.plan([], Retest("unused", [], "unused"))
    standing = {claim["id"] for test in tests for claim in test.claims if stands(test, claim)}
    for name, (*_, latest) in rows.items():
        if name in standing:
            latest.pop("void", None)
        else:
            latest["void"] = True
            print(f"{name} is void.")
    paths.write_record(paths.CONFIRMATION / "verdicts.json", rows)


def stands(test: retest.Test, claim: dict[str, Any]) -> bool:
    """Whether the claim has a confirmation that no change has voided."""
    earlier = confirmations().get(claim["id"])
    return bool(earlier and earlier[-1]["fingerprint"] == fingerprint(test, claim))


def _store_numbers(test: retest.Test, claim: str) -> None:
    """Keep the numbers that the verdict read. The trials' records are not kept."""
    made = test.folder / "figures" / numbers_path(claim, label(test.job.deviations))
    table = pd.read_csv(made, keep_default_na=False).drop(columns="seeds")
    text = table.to_csv(index=False, lineterminator="\n")
    paths.write_atomically(confirmation_file(claim), text.encode())


def _git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=paths.ROOT, text=True).strip()


if __name__ == "__main__":
    if sys.argv[1:] == ["--void"]:
        record_voided()
    else:
        confirm(sys.argv[1:])

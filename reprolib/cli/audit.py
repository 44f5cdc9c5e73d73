"""What `reprolib verify` does: check each record of a store, and rerun a few. It writes nothing."""

import hashlib
import secrets
from argparse import Namespace
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from reprolib import folders, paths
from reprolib.errors import UsageError, unknown
from reprolib.frameworks import is_installed
from reprolib.problems.problem import DEFAULT_RULE
from reprolib.trials.grid import TrialSpec
from reprolib.trials.pool import by_framework, estimate_seconds, explain, map_locally
from reprolib.trials.processes import worker_count
from reprolib.trials.record import DamagedRecordError, Trial
from reprolib.trials.store import is_outgoing, is_trial_of
from reprolib.trials.verify import (
    CONSISTENT,
    FAILED,
    IDENTICAL,
    UNDECIDED,
    Finding,
    check_accounts,
    check_observations,
    check_scores,
    replay,
    rerun,
    spec_of,
)

Findings = dict[str, list[tuple[Path, Finding]]]
"""For each kind of check, what it found in each file."""

_CHECKS = {
    "accounts": check_accounts,
    "observations": check_observations,
    "scores": check_scores,
}
_MOST_TWINS = 6


def verify(options: Namespace) -> int:
    root = Path(options.out, "trials") if options.out else paths.TRIALS
    files = _files(root, options.folders)
    workers = worker_count(options.jobs)
    findings: Findings = {kind: [] for kind in ("files", *_CHECKS, "reruns")}
    sound: dict[TrialSpec, str] = {}
    checked = map_locally(_check, [(root, path) for path in files], workers)
    for (_, path), future in tqdm(checked, total=len(files), unit=" records"):
        error = future.exception()
        spec, fingerprint, found = _unfit(explain(error)) if error else future.result()
        for kind, finding in found.items():
            findings[kind].append((path, finding))
        if spec is not None and "reruns" not in found:
            sound[spec] = fingerprint

    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    specs = sorted(sound, key=lambda spec: spec.path)
    able = [spec for spec in specs if is_installed(spec.kind.framework)]
    if options.sample and len(able) < len(specs):
        print(f"{len(specs) - len(able)} trials need a framework to be rerun, and are not drawn.")
    sample = [able[i] for i in np.random.default_rng(seed).permutation(len(able))[: options.sample]]
    sample = list(dict.fromkeys([*sample, *_twins(able, sound)[:_MOST_TWINS]]))
    if sample:
        seconds = sum(estimate_seconds(sample).values()) / min(workers, len(sample))
        print(f"Rerunning {len(sample)} trials, drawn with --seed {seed}: about {seconds:.0f} s.")
    for group in by_framework(sample):
        calls = [(root / spec.path, _other_seeds(root, spec, specs)) for spec in group]
        for (path, _), future in map_locally(_rerun, calls, workers):
            error = future.exception()
            findings["reruns"].append((path, (FAILED, explain(error)) if error else future.result()))
    return _report(root, findings)


def _twins(specs: list[TrialSpec], fingerprints: dict[TrialSpec, str]) -> list[TrialSpec]:
    """Trials whose designs and sets equal another method's. A rerun shows if one is mislabelled."""
    groups = defaultdict(list)
    for spec in specs:
        groups[spec.problem, fingerprints[spec]].append(spec)
    mixed = [group for group in groups.values() if len({spec.method for spec in group}) > 1]
    return [spec for group in mixed for spec in group]


def _other_seeds(root: Path, spec: TrialSpec, specs: list[TrialSpec]) -> list[Path]:
    alike = [other for other in specs if replace(other, seed=spec.seed) == spec]
    return [root / other.path for other in alike if other != spec]


def _rerun(path: Path, peers: list[Path]) -> Finding:
    return rerun(Trial.load(path), [Trial.load(peer) for peer in peers])


def _files(root: Path, wanted: list[str]) -> list[Path]:
    known = [path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_dir()]
    for folder in wanted:
        if folder.strip("/") not in known:
            raise unknown("folder of trials", folder, known)
    searched = [root / folder.strip("/") for folder in wanted] or [root]
    found = {path for folder in searched for path in folder.rglob("*")}
    # Checkpoints, files that were set aside, and what a file manager leaves are not records.
    files = [p for p in sorted(found) if p.suffix == ".npz" and not p.name.startswith(".")]
    if not files:
        raise UsageError(f"There are no trials in {root}.")
    return files


def _check(root: Path, path: Path) -> tuple[TrialSpec | None, str, dict[str, Finding]]:
    """Check one record. Returns its spec, a hash of its designs, and what each check found.

    The spec is None and the hash is empty if the record must not be rerun.
    """
    try:
        trial = Trial.load(path)
    except DamagedRecordError:
        return _unfit("it is truncated, or is not a trial record")
    except UsageError as error:
        return _unfit(str(error).removeprefix(f"{path} "))
    try:
        spec = spec_of(trial)
    except UsageError as error:
        return _unfit(f"it is foreign. {error}")
    if path != root / spec.path or not is_trial_of(trial, spec):
        return _unfit(f"it is not the finished trial that its name says, but {spec}")
    if root == paths.TRIALS and is_outgoing(spec.path):
        # An earlier revision of the method made this record, so only its values can be checked.
        values = {"observations": check_observations(trial), "scores": check_scores(trial)}
        return None, "", {"files": (UNDECIDED, ""), **values}
    if trial.revision != spec.kind.revision:
        return _unfit(f"it is stale: its method is now at revision {spec.kind.revision}")
    found = {"files": (IDENTICAL, "")}
    checks = dict(_CHECKS)
    if spec.kind._model_free:
        checks["reruns"] = replay
    for kind, check in checks.items():
        try:
            found[kind] = check(trial)
        except (ValueError, LookupError) as error:
            found[kind] = FAILED, f"its arrays do not fit its problem ({error})"
        if found[kind][0] == FAILED:
            return None, "", found
    audit = folders.load(trial.problem.partition("/")[0], "audit")
    if root == paths.TRIALS and audit and (fault := audit(trial)):
        return None, "", found | {"scores": (FAILED, fault)}
    designs = trial.X.tobytes() + trial.traces[DEFAULT_RULE].designs[-1].tobytes()
    return spec, hashlib.sha256(designs).hexdigest(), found


def _unfit(reason: str) -> tuple[None, str, dict[str, Finding]]:
    return None, "", {"files": (FAILED, reason)}


def _report(root: Path, findings: Findings) -> int:
    words = {IDENTICAL: "identical", CONSISTENT: "statistically consistent", UNDECIDED: "undecided"}
    for kind, found in findings.items():
        counts = Counter(outcome for _, (outcome, _) in found)
        passed = {"files": "readable and current", "accounts": "in order"}
        outgoing = "of an earlier revision, and not rerun"
        names = {IDENTICAL: passed[kind], UNDECIDED: outgoing} if kind in passed else words
        parts = [f"{counts[key]} {name}" for key, name in names.items() if counts[key]]
        print(f"{kind.capitalize() + ':':14}{', '.join([*parts, f'{counts[FAILED]} failed'])}")
    notable = sorted(
        (*finding, path) for found in findings.values() for path, finding in found if finding[1]
    )
    for outcome, reason, path in notable:
        print(f"{outcome.upper()} {path.relative_to(root).as_posix()}: {reason}")
    return int(any(outcome == FAILED for outcome, _, _ in notable))

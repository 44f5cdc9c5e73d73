"""What `reprolib verify` does: sort a store's files, check each record, and rerun a few."""

import secrets
import tempfile
from argparse import Namespace
from collections import Counter
from pathlib import Path

import numpy as np
from tqdm import tqdm

from reprolib import _paths
from reprolib._errors import UsageError, unknown
from reprolib._processes import available_cores
from reprolib.trials import _verify
from reprolib.trials._grid import TrialSpec
from reprolib.trials._pool import estimate_seconds, map_locally, run_locally
from reprolib.trials._record import DamagedRecordError, Trial
from reprolib.trials._store import Store, is_current, set_aside
from reprolib.trials._verify import CONSISTENT, FAILED, IDENTICAL, UNDECIDED, Finding

Findings = dict[str, list[tuple[Path, Finding]]]
"""For each kind of check, what it found in each file."""


def verify(options: Namespace) -> int:
    root = Path(options.out, "trials") if options.out else _paths.TRIALS
    files = _files(root, options.folders)
    workers = options.jobs or available_cores()
    findings: Findings = {"files": [], "observations": [], "scores": [], "reruns": []}
    sound: dict[TrialSpec, Path] = {}
    checked = map_locally(_check, [(root, path) for path in files], workers)
    for (_, path), future in tqdm(checked, total=len(files), unit=" records"):
        spec, found = future.result()
        for kind, finding in found.items():
            findings[kind].append((path, finding))
        if spec is not None:
            sound[spec] = path

    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    specs = sorted(sound, key=sound.__getitem__)
    sample = [specs[i] for i in np.random.default_rng(seed).permutation(len(specs))[: options.sample]]
    if sample:
        seconds = sum(estimate_seconds(sample).values()) / min(workers, len(sample))
        print(f"Rerunning {len(sample)} trials, drawn with --seed {seed}: about {seconds:.0f} s.")
    with tempfile.TemporaryDirectory() as folder:
        for spec, error in run_locally(sample, Store(Path(folder)), workers):
            cell = (spec.problem, spec.method, spec.settings, spec.budget)
            peers = [
                Trial.load(p)
                for s, p in sound.items()
                if (s.problem, s.method, s.settings, s.budget) == cell
            ]
            finding = (
                (FAILED, error)
                if error
                else _verify.compare_rerun(
                    Trial.load(sound[spec]), Trial.load(Path(folder, spec.path)), peers
                )
            )
            findings["reruns"].append((sound[spec], finding))
    return _report(root, findings)


def _files(root: Path, folders: list[str]) -> list[Path]:
    known = [path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_dir()]
    for folder in folders:
        if folder.strip("/") not in known:
            raise unknown("folder of trials", folder, known)
    found = {path for folder in folders or [""] for path in (root / folder.strip("/")).rglob("*")}
    # Checkpoints and temporary files belong to runs in progress.
    files = [
        path
        for path in sorted(found)
        if path.is_file()
        and path.suffix not in (".partial", ".tmp")
        and ".set-aside" not in path.name
    ]
    if not files:
        raise UsageError(f"There are no trials in {root}.")
    return files


def _check(root: Path, path: Path) -> tuple[TrialSpec | None, dict[str, Finding]]:
    """The findings on one file, and its trial if it is fit to be rerun."""
    try:
        trial = Trial.load(path)
    except DamagedRecordError:
        return None, _set_aside(path, "it is truncated, or is not a trial record")
    except UsageError as error:
        return None, {"files": (FAILED, str(error).removeprefix(f"{path} "))}
    try:
        spec = _verify.spec_of(trial)
    except UsageError as error:
        return None, _set_aside(path, f"it is foreign. {error}")
    if trial.revision != spec.kind.revision:
        return None, {
            "files": (FAILED, f"it is stale: its method is now at revision {spec.kind.revision}")
        }
    if path != root / spec.path or not trial.complete or not is_current(trial, spec):
        return None, _set_aside(path, f"it is not the finished trial that its name says, but {spec}")
    found = {"files": (IDENTICAL, "")}
    for kind, check in [
        ("observations", _verify.check_observations),
        ("scores", _verify.check_scores),
    ]:
        try:
            found[kind] = check(trial)
        except (ValueError, IndexError) as error:
            found[kind] = FAILED, f"its arrays do not fit its problem ({error})"
    return spec, found


def _set_aside(path: Path, reason: str) -> dict[str, Finding]:
    return {"files": (FAILED, f"{reason}; set aside as {set_aside(path).name}")}


def _report(root: Path, findings: Findings) -> int:
    words = {IDENTICAL: "identical", CONSISTENT: "statistically consistent", UNDECIDED: "undecided"}
    for kind, found in findings.items():
        counts = Counter(outcome for _, (outcome, _) in found)
        names = {IDENTICAL: "readable and current"} if kind == "files" else words
        parts = [f"{counts[key]} {name}" for key, name in names.items() if counts[key]]
        print(f"{kind.capitalize() + ':':14}{', '.join([*parts, f'{counts[FAILED]} failed'])}")
    notable = sorted(
        (*finding, path) for found in findings.values() for path, finding in found if finding[1]
    )
    for outcome, reason, path in notable:
        print(f"{outcome.upper()} {path.relative_to(root).as_posix()}: {reason}")
    return int(any(outcome == FAILED for outcome, _, _ in notable))

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from reprolib import Trial, problems, run_trial
from reprolib.paths import ROOT, TRIALS
from reprolib.trials import verify
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.results import scores
from reprolib.trials.store import Store, is_outgoing


def test_verify_catches_each_kind_of_tampering(cli, tmp_path):
    store, plan = Store(tmp_path / "trials"), Protocol(10, 8, 8, 1)
    specs = Arm("daulton2022/toy", "random", {}, plan).specs("paper")
    trials, paths = (
        [store.run(spec) for spec in specs],
        [store.directory / spec.path for spec in specs],
    )
    result = cli("verify", "--out", tmp_path, "--sample", 3, "--jobs", 1)
    assert result.returncode == 0
    assert "Observations: 8 identical, 0 failed" in result.stdout
    assert "Reruns:       8 identical, 0 failed" in result.stdout

    trials[0].Y[5, 0] += 1e-4
    trials[1].traces["default"].scores["mvar_hv"][-1] *= 1.001
    # A luckier seed's run, filed under this seed: true values and true scores, but not this trial.
    trials[2] = replace(trials[7], seed=2)
    trials[3] = trials[7]
    for trial, path in zip(trials[:4], paths, strict=False):
        trial.save(path)
    trials[6].save(tmp_path / "trials" / "my favourite.npz")
    paths[4].write_bytes(paths[4].read_bytes()[:900])
    np.savez(paths[5], metadata=np.frombuffer(json.dumps({"format": 99}).encode(), np.uint8))
    (store.directory / ".DS_Store").write_text("mine")
    (store.directory / "._default.npz").write_text("mine")

    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    result = cli("verify", "--out", tmp_path, "--sample", 8, "--jobs", 1)
    assert result.returncode == 1
    failures = dict(
        line.split(": ", 1) for line in result.stdout.splitlines() if line.startswith("FAILED")
    )
    causes = ["observations", "mvar_hv", "initial design", "its name says", "truncated", "Upgrade"]
    for spec, cause in zip(specs, causes, strict=False):
        assert cause in failures.pop(f"FAILED {spec.path.as_posix()}")
    assert list(failures) == ["FAILED my favourite.npz"]
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.fixture(scope="module")
def honest():
    names = ["sobol", "qnparego", "mars-ts"]
    return {name: run_trial("daulton2022/gmm-sd05", name, budget=8) for name in names}


def test_verify_catches_one_methods_work_under_anothers_name(honest, cli, tmp_path):
    store, plan, work = Store(tmp_path / "trials"), Protocol(8, 1, 1, 1), honest["mars-ts"]
    for name, trial in honest.items():
        (spec,) = Arm(trial.problem, name, {}, plan).specs("paper")
        store.save(spec, replace(trial, X=work.X, Y=work.Y, traces=work.traces))
    result = cli("verify", "--out", tmp_path, "--sample", 0, "--jobs", 1)
    assert result.returncode == 1
    failed = [line.split("/")[2] for line in result.stdout.splitlines() if line.startswith("FAILED")]
    assert sorted(failed) == ["qnparego", "sobol"]


def never_evaluated(trial):
    trial.traces["default"].designs[-1] = trial.X + 0.01


def cut_short(trial):
    trial.X, trial.Y, trial.slack = trial.X[:-2], trial.Y[:-2], trial.slack[:-2]


def cut_short_throughout(trial):
    cut_short(trial)
    trial.step_evaluations, trace = trial.step_evaluations[:-2], trial.traces["default"]
    del trace.evaluations[-2:], trace.designs[-2:]


def faster_axis(trial):
    trace = trial.traces["default"]
    trace.evaluations = [6 + (count - 6) // 2 for count in trace.evaluations]


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (never_evaluated, "other designs than it had evaluated"),
        (lambda trial: trial.traces.clear(), "no recommended designs"),
        (lambda trial: trial.traces["default"].scores.clear(), "no scores"),
        (cut_short, "counts 14 evaluations, and holds 12"),
        (cut_short_throughout, "would spend 2 more"),
        (faster_axis, "not those of its steps"),
    ],
)
def test_forged_accounts_are_caught(honest, forge, cause):
    trial = deepcopy(honest["qnparego"])
    assert verify.check_accounts(trial)[0] == "identical"
    forge(trial)
    outcome, reason = verify.check_accounts(trial)
    assert outcome == "failed"
    assert cause in reason


def test_a_replay_allows_for_rounding_and_says_so(honest):
    trial = deepcopy(honest["qnparego"])
    assert verify.replay(trial) == ("identical", "")
    trial.X[8] = np.abs(trial.X[8] - 1e-7)
    outcome, reason = verify.replay(trial)
    assert outcome == "consistent"
    assert "of 8 steps" in reason


def test_a_rerun_that_took_another_path_is_judged_by_its_arm():
    first, second, *peers = (
        run_trial("daulton2022/bc-homoskedastic", "random", seed=s, budget=40) for s in range(9)
    )
    assert verify.compare_rerun(first, second, peers)[0] == "consistent"
    assert verify.compare_rerun(first, second, peers[:2])[0] == "undecided"
    first.traces["default"].scores["mvar_hv"][-1] *= 1.5
    assert verify.compare_rerun(first, second, peers)[0] == "failed"
    assert verify.compare_rerun(second, first, peers)[0] == "failed"


CURRENT = [path for path in TRIALS.rglob("*seed00.npz") if not is_outgoing(path)]
CURRENT += (ROOT / "incoming").rglob("*seed00.npz")
ONE_OF_EACH = {(path.parts[-4], path.parts[-2]): path for path in sorted(CURRENT)}


@pytest.mark.parametrize("path", ONE_OF_EACH.values(), ids=["/".join(key) for key in ONE_OF_EACH])
def test_a_shipped_record_of_each_method_passes_until_it_is_changed(path):
    trial = Trial.load(path)
    assert verify.check_observations(trial)[0] in ("identical", "consistent")
    problem = problems.get(trial.problem)
    if not problem.scoring.is_whole(problem, trial.traces["default"].scores):
        scores(trial)
    assert verify.check_scores(trial)[0] == "identical"
    assert verify.check_accounts(trial) == ("identical", "")
    trial.Y[-1, -1] += 3 * np.abs(trial.Y).max()
    assert verify.check_observations(trial)[0] == "failed"

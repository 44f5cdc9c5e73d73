import json
from dataclasses import replace

import numpy as np
import pytest

from reprolib import Trial, _paths, run_trial
from reprolib.trials import _verify
from reprolib.trials._grid import Cell, Protocol
from reprolib.trials._store import Store


def test_verify_catches_each_kind_of_tampering(cli, tmp_path):
    store, plan = Store(tmp_path / "trials"), Protocol(10, 8, 8, 1)
    specs = Cell("daulton2022/toy", "random", {}, plan).specs("paper")
    trials, paths = (
        [store.run(spec) for spec in specs],
        [store.directory / spec.path for spec in specs],
    )
    honest = cli("verify", "--out", tmp_path, "--sample", 3, "--jobs", 1)
    assert honest.returncode == 0
    assert "Observations: 8 identical, 0 failed" in honest.stdout
    assert "Reruns:       3 identical, 0 failed" in honest.stdout

    trials[0].Y[5, 0] += 1e-4
    trials[1].traces["default"].scores["mvar_hv"][-1] *= 1.001
    # A luckier seed's run, filed under this seed: true values and true scores, but not this trial.
    trials[2] = replace(trials[7], seed=2)
    trials[3] = trials[7]
    for trial, path in zip(trials[:4], paths, strict=False):
        trial.save(path)
    paths[4].write_bytes(cut := paths[4].read_bytes()[:900])
    np.savez(paths[5], metadata=np.frombuffer(json.dumps({"format": 2}).encode(), np.uint8))
    (store.directory / "notes.txt").write_text("mine")

    result = cli("verify", "--out", tmp_path, "--sample", 8, "--jobs", 1)
    assert result.returncode == 1
    failures = dict(
        line.split(": ", 1) for line in result.stdout.splitlines() if line.startswith("FAILED")
    )
    causes = ["observations", "mvar_hv", "initial design", "its name says", "truncated", "Upgrade"]
    for spec, cause in zip(specs, causes, strict=False):
        assert cause in failures.pop(f"FAILED {spec.path.as_posix()}")
    assert list(failures) == ["FAILED notes.txt"]
    assert paths[4].with_suffix(".npz.set-aside").read_bytes() == cut
    assert (store.directory / "notes.txt.set-aside").read_text() == "mine"
    assert paths[5].exists()


def test_a_rerun_that_took_another_path_is_judged_by_its_cell():
    peers = [run_trial("daulton2022/bc-homoskedastic", "random", seed=s, budget=40) for s in range(8)]
    stored, other = peers[0], peers[1]
    diverged = replace(other, X=np.vstack([stored.X[:6], other.X[6:]]))
    assert _verify.compare_rerun(stored, diverged, peers)[0] == "consistent"
    assert _verify.compare_rerun(stored, diverged, peers[:2])[0] == "undecided"
    poor = run_trial("daulton2022/bc-homoskedastic", "random", budget=0)
    poor.traces["default"].scores["mvar_hv"][-1] /= 2
    assert _verify.compare_rerun(stored, poor, peers)[0] == "failed"


ONE_OF_EACH = {(p.parts[-4], p.parts[-2]): p for p in sorted(_paths.TRIALS.rglob("*seed00.npz"))}


@pytest.mark.parametrize("path", ONE_OF_EACH.values(), ids=["/".join(key) for key in ONE_OF_EACH])
def test_a_shipped_record_of_each_method_passes_until_it_is_changed(path):
    trial = Trial.load(path)
    assert _verify.check_observations(trial)[0] in ("identical", "consistent")
    assert _verify.check_scores(trial)[0] == "identical"
    trial.Y[-1, -1] += 3 * np.abs(trial.Y).max()
    assert _verify.check_observations(trial)[0] == "failed"

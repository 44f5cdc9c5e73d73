import asyncio
import os
import time

import numpy as np
import psutil
import pytest

from reprolib import Trial, UsageError, run_trial
from reprolib.cli import main
from reprolib.trials import cluster as cluster_module


def records(project):
    return sorted(project.root.glob("build/trials/**/*.npz"))


def assert_as_if_run_here(paths):
    for trial in map(Trial.load, paths):
        local = run_trial(trial.problem, trial.method, seed=trial.seed, budget=trial.budget)
        np.testing.assert_array_equal(trial.X, local.X)
        np.testing.assert_array_equal(trial.Y, local.Y)
        np.testing.assert_equal(trial.traces["default"].scores, local.traces["default"].scores)


def test_a_cluster_gives_the_local_records_though_a_worker_is_killed(project, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        run = project.start(
            "trials", "tiny/endless", "--seeds", 24, "--scheduler", cluster.scheduler_address
        )
        while not records(project) and run.poll() is None:
            time.sleep(0.02)
        victim.kill()
        assert len(records(project)) < 24
        out, errors = run.communicate(timeout=600)
    assert run.returncode == 0, errors
    assert "on 2 cores" in out
    assert len(records(project)) == 24
    assert_as_if_run_here(records(project))


def test_a_cluster_whose_workers_are_gone_ends_the_run(tmp_path, monkeypatch, capsys):
    from distributed import LocalCluster

    monkeypatch.setattr("reprolib.trials.cluster.PATIENCE_SECONDS", 0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, **options) as cluster:
        words = ["trials", "duro2019", "--profile", "quick", "--out", str(tmp_path)]
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 2
    assert "no worker" in capsys.readouterr().err


def test_waiting_for_a_cluster_leaves_no_tasks_behind(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster_module, "PATIENCE_SECONDS", 2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        futures = client.map(abs, range(100))
        with pytest.raises(UsageError, match="no worker"):
            list(cluster_module._as_done(futures, client))
        assert len(asyncio.all_tasks(client.loop.asyncio_loop)) < 150


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:1", "tls://127.0.0.1:1"])
def test_a_plain_address_or_a_missing_key_is_refused_in_a_line(address, cli, tmp_path):
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": str(tmp_path / "absent.pem")}
    env = {f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in settings.items()}
    words = ["trials", "duro2019", "--profile", "quick", "--out", tmp_path, "--scheduler", address]
    result = cli(*words, env=env)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "tls://" in result.stderr


def test_two_runs_share_a_store(project):
    runs = [project.start("trials", "tiny/endless", "--seeds", 12, "--jobs", 1) for _ in range(2)]
    errors = [run.communicate(timeout=600)[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], errors
    assert sorted(project.snapshot("build")) == records(project)
    assert len(records(project)) == 12
    assert_as_if_run_here(records(project))

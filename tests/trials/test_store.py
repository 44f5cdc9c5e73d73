import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import reprolib
from reprolib import Trial, UsageError, papers, problems, run_trial
from reprolib.trials import loop
from reprolib.trials.grid import Arm, Protocol, distinct_specs
from reprolib.trials.results import TrialSet
from reprolib.trials.store import Store

PLAN = Protocol(budget=6, seeds=3, stored_seeds=2, quick_budget=2)


def spec(method="random", profile="stored", **settings):
    return Arm("daulton2022/toy", method, settings, PLAN).specs(profile)[0]


def assert_same(first, second):
    for name in ("X", "Y", "slack", "step_evaluations", "events", "settings"):
        np.testing.assert_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_equal(first.state, second.state)
    np.testing.assert_equal(*({k: vars(v) for k, v in t.traces.items()} for t in (first, second)))


@pytest.mark.parametrize(
    ("method", "settings"),
    [("sobol", {}), ("nsga2", {"population": 2}), ("mars-nei", {}), ("mvar-nehvi-rff", {"q": 2})],
)
def test_a_killed_trial_resumes_to_the_unbroken_result(method, settings, tmp_path, monkeypatch):
    problem, calls = problems.get("daulton2022/bc-heteroskedastic"), []

    def dying(X):
        calls.append(len(X))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return problem.function(X)

    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    options = {"budget": 6, "checkpoint": tmp_path / "trial.npz", **settings}
    with pytest.raises(KeyboardInterrupt):
        run_trial(replace(problem, function=dying), method, **options)
    resumed = run_trial(replace(problem, function=dying), method, **options)
    unbroken = replace(problem, function=lambda X: problem.function(X))
    assert_same(resumed, run_trial(unbroken, method, budget=6, **settings))
    assert_same(resumed, Trial.load(tmp_path / "trial.npz"))
    # Three steps were kept. Only the initial design is evaluated again, to check the function.
    by_the_search = [count for count in calls if count <= 6]
    assert len(by_the_search) == 4 + len(resumed.step_evaluations) - (2 if method != "nsga2" else 0)


def test_a_checkpoint_of_other_settings_is_refused_and_kept(tmp_path):
    path = tmp_path / "trial.npz"
    run_trial("daulton2022/toy", "nsga2", budget=2, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(UsageError, match="another trial: its setting"):
        run_trial("daulton2022/toy", "nsga2", budget=2, checkpoint=path, population=4)
    assert path.read_bytes() == before


def test_changed_settings_budget_or_revision_make_another_trial(tmp_path, monkeypatch):
    store = Store(tmp_path)
    assert_same(store.run(spec("nsga2")), store.load(spec("nsga2", population=10)))
    assert [p.name for p in tmp_path.rglob("*") if p.is_file()] == ["default_budget6_seed00.npz"]
    assert store.load(spec("nsga2", population=4)) is None
    assert store.load(spec("nsga2", "quick")) is None
    monkeypatch.setattr(spec("nsga2").kind, "revision", 99)
    assert store.load(spec("nsga2")) is None


def test_a_failed_write_leaves_the_old_record(tmp_path, monkeypatch):
    trial, path = run_trial("daulton2022/toy", "sobol", budget=1), tmp_path / "trial.npz"
    trial.save(path)

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        replace(trial, seed=5).save(path)
    assert Trial.load(path).seed == 0
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b"a,b\n1,2"])
def test_a_damaged_record_is_named_and_set_aside(damage, tmp_path):
    store, path = Store(tmp_path), tmp_path / spec().path
    store.run(spec())
    path.write_bytes(broken := damage(path.read_bytes()))
    with pytest.warns(UserWarning, match="seed00.npz is damaged"):
        assert store.load(spec()) is None
    with pytest.warns(UserWarning, match="damaged"):
        store.run(spec())
    assert store.load(spec()).complete
    assert path.with_name(f"{path.name}.set-aside").read_bytes() == broken


def test_a_newer_format_is_refused_and_kept(tmp_path):
    path = tmp_path / spec().path
    path.parent.mkdir(parents=True)
    np.savez(path, metadata=np.frombuffer(json.dumps({"format": 99}).encode(), np.uint8))
    for action in (Store(tmp_path).load, Store(tmp_path).run):
        with pytest.raises(UsageError, match=r"record format 99.*Upgrade"):
            action(spec())
    assert np.load(path).files == ["metadata"]


def test_a_record_of_format_1_opens_whole(tmp_path):
    trial = Trial.load(Path(__file__).with_name("format1.npz"))
    assert (trial.method, trial.setting, trial.seed, trial.budget) == ("mars-ts", "q=2", 7, 4)
    problem, trace = problems.get(trial.problem), trial.traces["default"]
    np.testing.assert_allclose(trial.Y, problem.evaluate(trial.X))
    np.testing.assert_allclose(trial.slack, problem.slack(trial.X))
    assert trace.evaluations == [6, 8, 10]
    np.testing.assert_array_equal(trace.designs[1], trial.X[:8])
    assert trace.scores["mvar_hv"][-1] == pytest.approx(reprolib.score(problem, trial.X)["mvar_hv"])
    assert trial.state["hyperparameters"].shape == (3, 4)
    assert trial.versions["numpy"] == "1.26.4"
    trial.save(tmp_path / "again.npz")
    assert_same(trial, Trial.load(tmp_path / "again.npz"))
    np.testing.assert_array_equal(np.load(tmp_path / "again.npz")["arrays"]["X"], trial.X)
    expected = reprolib.score(problem, trial.X)["authors_regret"]
    assert TrialSet("stored", [trial]).values("authors_regret") == pytest.approx([expected])


def test_a_stale_record_is_not_used_and_not_lost(tmp_path):
    store, wanted = Store(tmp_path), spec("nsga2")
    current = store.run(wanted)
    replace(current, revision=1).save(path := tmp_path / wanted.path)
    assert store.load(wanted) is None
    assert store.run(wanted).revision == current.revision > 1
    assert Trial.load(path.with_name(f"{path.name}.set-aside")).revision == 1


def test_results_hold_figure_3_at_its_full_budget():
    results = reprolib.results("daulton2022")
    assert list(results) == ["problem", "method", "setting", "seed", "evaluations", "metric", "value"]
    regrets = results.query("metric == 'regret' and setting == ''")
    for arm in papers.find("daulton2022").experiments["main"]:
        rows = regrets[(regrets["problem"] == arm.problem) & (regrets["method"] == arm.method)]
        assert len(rows) >= 3
        assert set(rows["evaluations"]) == {100 + 2 * (problems.get(arm.problem).dimension + 1)}


@pytest.mark.parametrize(
    "paper", [p for p in papers.declared().values() if p.experiments], ids=lambda p: p.id
)
def test_every_shipped_record_is_current_and_declared(paper):
    shipped = Store(reprolib.paths.TRIALS)
    specs = distinct_specs([arm for arms in paper.experiments.values() for arm in arms], "paper")
    present = [s for s in specs if (shipped.directory / s.path).exists()]
    assert [str(s) for s in present if shipped.load(s) is None] == []
    assert set((shipped.directory / paper.id).rglob("*.npz")) <= {
        shipped.directory / s.path for s in present
    }

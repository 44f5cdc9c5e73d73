"""A yardstick or a trial belongs to a problem's definition and to the code, not to their names."""

import ast
import os
import signal
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import reprolib
from reprolib import Trial, UsageError, digests, methods, noise, paths, problems, run_trial
from reprolib.methods import Method
from reprolib.problems import definition
from reprolib.trials import loop, pool, verify
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.results import scores
from reprolib.trials.store import Store

TOY = problems.get("daulton2022/toy")
CHANGES = {
    "alpha": {"alpha": 0.7},
    "noise": {"noise": noise.normal([0.2])},
    "shape of the noise": {"noise": noise.uniform([0.1])},
    "scale of the noise": {"noise": noise.normal([0.1], scale=lambda X: X)},
    "function": {"function": lambda X: TOY.function(X) + 1},
    "constraints": {"constraints": lambda X: 0.5 - X},
    "bounds": {"bounds": [[0], [0.5]]},
    "reference": {"reference_point": [-20, -20]},
    "sign": {"maximise": (True, False)},
}


def spec(method="random", **settings):
    return Arm(TOY.name, method, settings, Protocol(100, 1, 1, 2)).specs("stored")[0]


def test_the_definitions_on_record_are_those_of_the_code():
    """If this fails, see "Making a change the shipped one" in docs/architecture.md."""
    now = {name: definition.definition(problems.get(name)) for name in problems.names()}
    assert definition.recorded() == now


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_changed_problem_has_no_regret_and_its_trials_another_name(change):
    changed = replace(TOY, **change)
    assert set(reprolib.score(changed, [[0.44]])) == {"mvar_hv"}
    assert run_trial(changed, "sobol", budget=0).problem not in problems.names()


@pytest.mark.parametrize(
    "change", [{"title": "Mine"}, {"noise": noise.normal([0.1])}, {"initial_size": 3}], ids="".join
)
def test_the_same_problem_keeps_its_yardsticks(change):
    assert reprolib.score(replace(TOY, **change), [[0.44]]) == reprolib.score(TOY, [[0.44]])


@pytest.mark.parametrize(
    ("name", "change", "lost"),
    [
        ("across/gmm", {"alpha": 0.5}, "mvar_share"),
        ("duro2019/p2", {"alpha": 0.5}, "igd"),
        ("goulart2017/beta1", {"noise": noise.uniform([0.3] * 10)}, "max_s2"),
        ("zhou2026/mdtp3", {"noise": noise.uniform([0.1, 0.1])}, "igd"),
        ("zhou2026/fon6", {"noise": noise.normal([0.1] * 5 + [0.5])}, "igd"),
    ],
)
def test_no_paper_judges_a_changed_problem_by_the_truth_of_the_original(name, change, lost):
    problem = problems.get(name)
    X = problem.bounds.mean(axis=0)
    assert lost in reprolib.score(problem, X)
    assert lost not in reprolib.score(replace(problem, **change), X)


def test_an_edit_of_a_built_in_problem_voids_what_is_shipped_for_it(monkeypatch, tmp_path):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    assert Store(paths.TRIALS).load(spec()) is not None
    edited = replace(TOY, alpha=0.7)
    monkeypatch.setattr(problems, "original", lambda name: edited)
    assert Store(paths.TRIALS).load(spec()) is None
    assert "authors_regret" not in reprolib.score(edited, [[0.44]])


def test_a_narrow_peak_is_part_of_a_problem(monkeypatch):
    gmm = problems.get("daulton2022/gmm-sd05")

    def raised(X):
        return gmm.function(X) + 0.05 * np.exp(-((X - [0.8, 0.2]) ** 2).sum(1, keepdims=True) / 5e-4)

    edited = replace(gmm, function=raised)
    monkeypatch.setattr(problems, "original", lambda name: edited)
    assert not definition.is_as_shipped(edited)


def test_a_checkpoint_of_another_problem_or_class_is_refused_and_kept(tmp_path):
    values = {"place": 0.1}

    class Mine(Method):
        shift = 0.0

        def propose(self, limit, rng):
            return [[values["place"] + self.shift]]

    class Late(Mine):
        def propose(self, limit, rng):
            return [[0.1 if self.evaluations < 9 else 0.2]]

    def scaled(X, k):
        return k * TOY.function(X)

    Late.__name__ = "Mine"
    mine = replace(TOY, name="mine", function=partial(scaled, k=1))
    options = {"budget": 8, "checkpoint": tmp_path / "trial.npz"}
    first = run_trial(mine, Mine, **options)

    def is_refused(problem=mine, kind=Mine):
        with pytest.raises(UsageError, match="another"):
            run_trial(problem, kind, **options)

    is_refused(replace(mine, alpha=0.7))
    is_refused(replace(mine, function=partial(scaled, k=100)))
    is_refused(kind=Late)
    for values["place"], Mine.shift in [(0.2, 0.0), (0.1, 0.1)]:
        is_refused()
    Mine.shift = 0.0
    again = run_trial(replace(mine), Mine, **options)
    np.testing.assert_array_equal(again.step_seconds, first.step_seconds)


def test_a_mended_function_resumes_and_another_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    calls, options = iter(range(3)), {"budget": 5, "checkpoint": tmp_path / "trial.npz"}
    with pytest.raises(StopIteration):
        run_trial(
            replace(TOY, function=lambda X: TOY.function(X) + 0 * next(calls)), "sobol", **options
        )
    with pytest.raises(UsageError, match="another start"):
        run_trial(replace(TOY, **CHANGES["function"]), "sobol", **options)
    assert run_trial(replace(TOY, function=lambda X: TOY.function(X)), "sobol", **options).complete


@pytest.mark.parametrize(
    ("module", "edit", "matters"),
    [
        ("parts.mars.restarts", b"\nRESTARTS = 1", True),
        ("parts.gp", b"\nJITTER = 1", True),
        ("parts.mars.scoring", b"\nDRAWS = 1", True),
        ("risk", b"\nLEVEL = 1", True),
        ("parts.mars.restarts", b"\n# A comment.\n'A docstring.'", False),
        ("limits", b"\nMOST_SEEDS = 5000", False),
        ("methods.baselines", b"\nPOPULATION = 1", False),
        ("parts.vrbo.method", b"\nLOOPS = 1", False),
        ("report.book", b"\nPAGES = 1", False),
    ],
)
def test_the_hash_of_the_code_follows_what_a_trial_runs(module, edit, matters, monkeypatch):
    before, name = loop.code_digest(TOY, spec("mars-nei").kind), f"reprolib.{module}"
    monkeypatch.setattr(digests, "_module", digests._module.__wrapped__)
    monkeypatch.setitem(digests._SOURCES, name, digests._SOURCES[name] + edit)
    assert (loop.code_digest(TOY, spec("mars-nei").kind) != before) == matters


def test_a_record_with_no_hashes_serves_only_in_the_shipped_store(tmp_path):
    released = replace(Store(paths.TRIALS).load(spec()), code="", definition="")
    released.save(path := tmp_path / spec().path)
    assert Store(tmp_path).load(spec()) is None
    Store(tmp_path).run(spec())
    assert Store(tmp_path).load(spec()) is not None
    assert Trial.load(path.with_suffix(".npz.set-aside")).code == ""


def test_practice_scores_of_any_size_of_set_are_taken_again():
    trial = run_trial("across/gmm", "sobol", budget=10)
    expected, stored = scores(trial), trial.traces["default"].scores
    trial.traces["default"].scores = {k: 2 * v for k, v in stored.items() if k.endswith("_value")}
    assert verify.check_scores(trial)[0] == "undecided"
    np.testing.assert_equal(scores(trial), expected)


def test_a_killed_worker_fails_only_its_own_call():
    calls = [(0,), (signal.SIGKILL,), (0,), (0,)]
    code = "__import__('os').kill(__import__('os').getpid(), {:d}) or __import__('os').getpid()"
    found = [f for _, f in pool.map_locally(eval, [(code.format(*call),) for call in calls], 1)]
    assert [future.exception() is None for future in found] == [True, False, True, True]
    assert found[0].result() != found[2].result() == found[3].result() != os.getpid()


def test_the_estimate_grows_with_a_costly_setting():
    usual, large = spec("mars-nei"), spec("mars-nei", n_xi=1024)
    seconds = pool.estimate_seconds([usual, large])
    assert seconds[large] == pytest.approx(32 * seconds[usual])


@pytest.mark.parametrize(("old", "new"), [("f(x)", "f('', x)"), ("a in (b,)", "a in ('', b)")])
def test_an_added_empty_string_is_an_edit(old, new):
    assert digests.of_syntax(ast.parse(old)) != digests.of_syntax(ast.parse(new))


def test_ragged_or_wordy_input_and_a_misspelt_paper_are_named():
    toy = problems.get("daulton2022/toy")
    search = methods.create("sobol", toy)
    for call, cause in [
        (lambda: toy.evaluate([[0.1], [0.1, 0.2]]), "designs must be numbers"),
        (lambda: search.tell([[0.1]], [["high", 1]]), "outcomes must be numbers"),
        (lambda: problems.names("dalton2022"), "daulton2022"),
    ]:
        with pytest.raises(UsageError, match=cause):
            call()

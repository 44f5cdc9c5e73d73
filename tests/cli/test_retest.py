"""The blind test, and the confirmation that is shipped."""

import copy
import json
from dataclasses import replace

import pandas as pd
import pytest

from reprolib import paths, problems, run_trial
from reprolib.cli import main, retest
from reprolib.parts.sparego import method as sparego
from reprolib.report import catalogue, evidence, judgement
from reprolib.report.catalogue import numbers_path
from reprolib.report.changes import label, warning_for
from reprolib.steering import Retest
from reprolib.trials.blind import first_seed
from reprolib.trials.loop import code_digest
from reprolib.trials.paper import source
from reprolib.trials.store import Store
from tools.confirm import record_voided
from tools.fingerprint import fingerprint, rule_code

TESTS = retest.plan([], Retest("word", [], "unused"))
HEADLINES = {claim["id"]: (test, claim) for test in TESTS for claim in test.claims}
CLAIM = "duro2019/p1-parego-wins"


def run(capsys, *words):
    assert main(["retest", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_word_gives_the_same_unused_seeds_everywhere(capsys, tmp_path):
    assert first_seed("x") == 178_017_000
    assert first_seed("caf\N{LATIN SMALL LETTER E WITH ACUTE}") == first_seed("cafe\u0301")
    rows = run(capsys, "--word", "x", "--estimate", "--out", tmp_path / "out")
    assert {row["id"] for row in rows} == {
        c["id"] for c in catalogue.claims() if c["kind"] == "headline"
    }
    assert {row["seeds"][0] for row in rows} == {178_017_000}
    assert {len(row["seeds"]) for row in rows} == {1, 3, 20, 30}
    assert not (tmp_path / "out").exists()


def test_a_spoilt_method_loses_its_headline_and_a_quick_look_refutes_nothing(
    capsys, tmp_path, monkeypatch
):
    words = [CLAIM, "--word", "spoilt", "--out", tmp_path]
    store = Store(tmp_path / "retest" / str(first_seed("spoilt")) / "trials")
    (test,) = retest.plan([CLAIM], Retest("spoilt", [], str(store.directory)))
    code = {spec.method: code_digest(problems.get(spec.problem), spec.kind) for spec in test.specs}
    shipped = Store(paths.TRIALS)
    stored = {spec: shipped.load(replace(spec, seed=spec.seed % 1000)) for spec in test.specs}
    # Spoilt, ParEGO never leaves its initial design. To save time, its rival's runs are stored ones.
    monkeypatch.setattr(sparego.METHODS["parego"], "propose", lambda self, *_: self.X[:0])
    for spec in test.specs:
        trial = run_trial(spec.problem, "parego", seed=spec.seed, budget=spec.budget)
        if spec.method == "sparego":
            trial = replace(stored[spec], seed=spec.seed)
        store.save(spec, replace(trial, code=code[spec.method]))
    monkeypatch.undo()
    (row,) = run(capsys, *words)
    assert (row["stored"], row["verdict"], row["trials"]) == ("reproduced", "not reproduced", 60)
    assert list(
        tmp_path.glob("retest/*/duro2019/p1-parego-wins/figures/duro2019/fig04@retest=spoilt.png")
    )
    (row,) = run(capsys, *words, "--seeds", 5)
    assert (row["verdict"], row["trials"], len(row["seeds"])) == ("inconclusive", 10, 5)


@pytest.mark.parametrize("more", [{}, {"seeds": 5}, {"library": "edited"}])
def test_only_a_whole_retest_passes_for_the_papers_experiment(more):
    warning = warning_for({"retest": "heron"} | more)
    assert "heron" in warning
    assert ("Not the paper's experiment" in warning) == bool(more)


def test_new_trials_are_run_and_no_stored_one_enters(capsys, tmp_path):
    claim = "goulart2017/beta1-meets-the-threshold"
    (row,) = run(capsys, claim, "--word", "one", "--seeds", 1, "--jobs", 1, "--out", tmp_path)
    assert row["trials"] == len(list(tmp_path.rglob("*.npz"))) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["duro2019/p1-parego-win", "--word", "x"], "p1-parego-wins"),
        (["--word", " "], "characters"),
        (["--word", "x", "--seeds", "5000"], "1,000"),
        (["goulart2017/beta1-robust-part", "--word", "x"], "reprolib run"),
    ],
)
def test_a_bad_retest_is_refused(words, message, capsys):
    assert main(["retest", *words]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.exhaustive
@pytest.mark.parametrize("test", [t for t in TESTS if t.arms], ids=lambda t: t.retest.claims[0])
def test_the_declared_arms_are_all_that_a_verdict_reads(test, tmp_path):
    """The stored trials of those arms alone stand in for the new ones."""
    store = Store(tmp_path / "trials")
    for spec in test.specs:
        trial = Store(paths.TRIALS).load(replace(spec, seed=spec.seed % 1000))
        store.save(spec, replace(trial, seed=spec.seed))
    job = replace(test.job, retest=replace(test.retest, store=str(store.directory)))
    test = replace(test, job=job)
    for row, claim in zip(retest.judge(test), test.claims, strict=True):
        assert row["verdict"] == claim["stored"]["verdict"]
        made = pd.read_csv(test.folder / "figures" / numbers_path(claim["id"], label(job.deviations)))
        shipped = pd.read_csv(paths.ROOT / claim["numbers"]).query("seeds == 'stored'")
        assert made["series"].tolist() == shipped["series"].tolist()


@pytest.mark.parametrize("name", catalogue.confirmations())
def test_a_confirmation_stands_or_is_recorded_as_void(name):
    latest = catalogue.confirmations()[name][-1]
    changed = name not in HEADLINES or fingerprint(*HEADLINES[name]) != latest["fingerprint"]
    assert changed == latest.get("void", False), "Run: python -m tools.confirm --void"


def test_a_change_voids_a_confirmation_until_it_is_undone(monkeypatch, tmp_path):
    found = {"word": "abc", "verdict": "partly", "fingerprint": fingerprint(*HEADLINES[CLAIM])}
    (tmp_path / "verdicts.json").write_text(json.dumps({CLAIM: [found]}))
    monkeypatch.setattr(paths, "CONFIRMATION", tmp_path)
    with monkeypatch.context() as changed:
        changed.setattr(sparego.METHODS["parego"], "revision", 99)
        record_voided()
    assert catalogue.confirmations() == {CLAIM: [found | {"void": True}]}
    assert not judgement._standing(CLAIM, found["fingerprint"]["stored result"])
    record_voided()
    assert catalogue.confirmations() == {CLAIM: [found]}
    assert judgement._standing(CLAIM, found["fingerprint"]["stored result"]) == found


def test_a_fingerprint_notices_a_limit_but_not_a_word_or_a_drawing():
    test, _ = HEADLINES["qing2023/finds-robust-front"]

    def after(old, new):
        notebook = copy.deepcopy(source(test.job.path))
        assert old in json.dumps(notebook["cells"])
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"]).replace(old, new)
        return rule_code(notebook, "finds-robust-front")

    usual = after("median", "median")
    assert after("median < 0.1", "median < 0.2") != usual
    assert after("final AVD", "last AVD") == after("markersize=3", "markersize=5") == usual


def test_a_confirmations_numbers_come_from_its_seeds():
    """For a method whose path does not depend on the processor."""
    name = "goulart2017/beta1-meets-the-threshold"
    test, claim = HEADLINES[name]
    arm = next(arm for arm in test.arms if arm.settings == {"eta": 0.5})
    seed = first_seed(claim["confirmation"]["word"])
    trial = replace(arm.specs("stored")[0], seed=seed).run()
    numbers = evidence.read(catalogue.confirmation_file(name))
    assert numbers["η = 0.5", "designs"][0] == len(trial.traces["default"].designs[-1])

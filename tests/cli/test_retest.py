"""The blind test, and the confirmation that is shipped."""

import copy
import json
from dataclasses import replace

import pandas as pd
import pytest
from scipy.stats import ttest_ind

from reprolib import paths, problems, run_trial
from reprolib.cli import main, retest
from reprolib.parts.sparego import method as sparego
from reprolib.report import catalogue
from reprolib.report.changes import warning_for
from reprolib.steering import Retest
from reprolib.trials.blind import first_seed
from reprolib.trials.loop import code_digest
from reprolib.trials.paper import source
from reprolib.trials.results import TrialSet
from reprolib.trials.store import Store
from tools.confirm import SCORES, record_voided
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
    assert {len(row["seeds"]) for row in rows} == {1, 20, 30}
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
    alone = replace(test.retest, store=str(tmp_path / "trials"), with_stored=True)
    rows = retest.judge(replace(test, job=replace(test.job, retest=alone)))
    for row, claim in zip(rows, test.claims, strict=True):
        assert (row["verdict"], row["ours"]) == (claim["verdict"], claim["ours"])


@pytest.mark.parametrize("name", catalogue.confirmations())
def test_a_confirmation_stands_or_is_recorded_as_void(name):
    latest = catalogue.confirmations()[name][-1]
    changed = fingerprint(*HEADLINES[name]) != latest["fingerprint"]
    assert changed == latest.get("void", False), "Run: python -m tools.confirm --void"


def test_a_change_voids_a_confirmation_until_it_is_undone(monkeypatch, tmp_path):
    found = {"word": "abc", "verdict": "partly", "fingerprint": fingerprint(*HEADLINES[CLAIM])}
    (tmp_path / "verdicts.json").write_text(json.dumps({CLAIM: [found]}))
    monkeypatch.setattr(paths, "CONFIRMATION", tmp_path)
    with monkeypatch.context() as changed:
        changed.setattr(sparego.METHODS["parego"], "revision", 99)
        record_voided()
    assert catalogue.confirmations() == {CLAIM: [found | {"void": True}]}
    assert not any(claim["confirmation"] for claim in catalogue.claims())
    record_voided()
    assert catalogue.confirmations() == {CLAIM: [found]}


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


@pytest.mark.parametrize("method", ["demo", "rdemo", "ensga2"])
def test_the_confirmations_scores_come_from_its_seeds(method):
    """For methods whose path does not depend on the processor."""
    standing = [
        claim["confirmation"]
        for test, claim in HEADLINES.values()
        if claim["confirmation"] and method in {arm.method for arm in test.arms}
    ]
    if not standing:
        pytest.skip("Each confirmation that ran this method is void.")
    table = pd.read_csv(SCORES).fillna({"setting": ""}).query("method == @method")
    first = table[table["seed"] == first_seed(standing[0]["word"])].iloc[0]
    key = [first["problem"], method, first["setting"]]
    spec = next(s for t in TESTS for s in t.specs if [s.problem, s.method, s.setting] == key)
    trial = run_trial(
        *key[:2], seed=int(first["seed"]), budget=spec.budget, **spec.settings.changes()
    )
    both = TrialSet("", [trial]).finals().merge(table, on=list(table.columns[:-1]))
    assert len(both) >= 3
    assert both["value_x"].tolist() == pytest.approx(both["value_y"].tolist(), rel=1e-4)


def test_the_confirmations_scores_show_why_marss_main_comparison_fell():
    """As the report tells it: one reversal, within chance, and every other comparison holds."""
    test, claim = HEADLINES["daulton2022/mars-is-best"]
    table = pd.read_csv(SCORES).query("metric == 'authors_regret' and setting.isna()")
    regrets = table.groupby(["problem", "method"])["value"].apply(list)
    rivals = {(arm.problem, arm.method) for arm in test.arms if arm.method != "mars-nei"}
    assert len(rivals) == len(claim["parts"])
    unclear = {}
    for problem, rival in rivals:
        sides = regrets[problem, "mars-nei"], regrets[problem, rival]
        assert list(map(len, sides)) == [20, 20]
        if (p := ttest_ind(*sides, equal_var=False, alternative="less").pvalue) > 0.05:
            unclear[problem, rival] = p
    assert list(unclear) == [("daulton2022/disc-brake", "exp-qnparego")]
    assert 0.5 < max(unclear.values()) < 0.95

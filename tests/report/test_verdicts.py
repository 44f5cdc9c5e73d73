"""No notebook chooses a verdict, and each headline's rule is tried on a stand-in."""

import ast
import json
from dataclasses import FrozenInstanceError, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from reprolib import UsageError, paths, report
from reprolib.report import catalogue, phrases, verdicts

YES, NO = (verdicts.holds(answer, rule="rule", ours="ours") for answer in (True, False))
WORDS = {"place": "here", "statement": "it is so", "published": "nothing"}


def test_a_verdict_cannot_be_made_or_changed_by_hand(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    with pytest.raises(TypeError):
        verdicts.Verdict("reproduced", "rule", "ours")
    with pytest.raises(TypeError):
        replace(NO, outcome="reproduced")
    with pytest.raises(TypeError):
        NO.described(outcome="reproduced")
    with pytest.raises(FrozenInstanceError):
        NO.outcome = "reproduced"
    fake, book = SimpleNamespace(**vars(YES)), report.Book("duro2019")
    for verdict, more in [
        (fake, {}),
        (NO, {"alternatives": {"a": fake}}),
        (NO, {"control": ("a", fake)}),
    ]:
        with pytest.raises(UsageError):
            book.claim("name", verdict, **WORDS, **more)


def test_rewording_keeps_the_outcome():
    assert vars(NO.described(published="3", trials=7)) == vars(NO) | {"published": "3", "trials": 7}


def test_no_notebook_gives_a_rule_its_answer():
    calls = [
        node
        for path in paths.NOTEBOOKS.glob("*/*.ipynb")
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]
        if cell["cell_type"] == "code"
        for node in ast.walk(ast.parse("".join(cell["source"])))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "holds"
    ]
    assert calls
    for call in calls:
        deciding = [*call.args, *(k.value for k in call.keywords if k.arg in ("partly", "trials"))]
        assert not any(isinstance(node, ast.Constant) for node in deciding), ast.unparse(call)


def test_each_headline_that_rests_on_trials_has_a_control():
    headlines = [c for c in catalogue.claims() if c["kind"] == "headline" and c["trials"]]
    assert headlines
    for claim in headlines:
        assert list(claim["control"] or ()) == ["name", "verdict", "ours"], claim["id"]


@pytest.mark.parametrize(
    ("verdict", "control", "blind"),
    [
        ("reproduced", "reproduced", True),
        ("partly", "reproduced", True),
        ("partly", "partly", True),
        ("reproduced", "partly", False),
        ("reproduced", "inconclusive", False),
        ("not reproduced", "not reproduced", False),
    ],
)
def test_a_control_that_does_as_well_is_owned_up_to(verdict, control, blind):
    text = phrases.control_text({"verdict": verdict, "control": {"name": "a", "verdict": control}})
    assert ("cannot tell" in text) == blind
    assert "reproduced" not in text


def test_ranks_ignore_a_wild_trial_and_a_tie_is_called_one():
    rng = np.random.default_rng(0)
    low, high = np.append(rng.normal(1, 0.1, 29), 1e3), rng.normal(2, 0.1, 30)
    assert verdicts.lower(low, high).outcome == "not reproduced"
    assert verdicts.lower(low, high, ranks=True).outcome == "reproduced"
    assert "tie" not in verdicts.lower(high, low, ranks=True).ours
    other = rng.normal(2, 0.1, 30)
    p = stats.mannwhitneyu(high, other).pvalue
    assert f"tie, p = {p:.2f}" in verdicts.lower(high, other, ranks=True).ours


@pytest.mark.parametrize(
    ("first", "lower", "no_worse"),
    [
        (0, "reproduced", "reproduced"),
        (1, "not reproduced", "reproduced"),
        (2, *["not reproduced"] * 2),
    ],
)
def test_samples_with_no_spread(first, lower, no_worse):
    sides = np.full(20, first), np.ones(20)
    assert verdicts.lower(*sides).outcome == lower
    assert verdicts.no_worse(*sides, factor=1).outcome == no_worse


def test_one_example_carries_a_claim_about_some():
    assert verdicts.any_of({"a": NO, "b": YES}).outcome == "reproduced"
    assert verdicts.any_of({"a": NO, "b": NO}).outcome == "not reproduced"


@pytest.mark.parametrize("value", [0.1, 0.3, 0.7, 0.95, -0.9])
def test_runs_that_all_give_the_published_value_agree_with_it(value):
    assert verdicts.agrees([value] * 20, value).outcome == "reproduced"
    assert verdicts.agrees([value] * 20, 1.001 * value).outcome == "partly"

"""A headline's numbers: they give what it prints, join its confirmation's, and test its rule."""

import json
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reprolib import paths
from reprolib.report import catalogue, evidence, judgement, phrases, verdicts

HEADLINES = {claim["id"]: claim for claim in catalogue.claims() if claim["kind"] == "headline"}
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-\d+)?"


def series_by_part(claim):
    table = pd.read_csv(paths.ROOT / claim["numbers"], keep_default_na=False)
    return {
        part: {name: each.to_numpy() for name, each in rows.groupby("series", sort=False)["value"]}
        for part, rows in table.groupby("part", sort=False)
    }


def rounds_to(value, text):
    digits = text.partition("e")[0].replace(".", "").lstrip("-0")
    if "." not in text:
        digits = digits[:2] + digits[2:].rstrip("0")
    printed = float(text)
    if not printed:
        return abs(value) < 0.5 * 10 ** -len(text.partition(".")[2])
    last_place = 10 ** (np.floor(np.log10(abs(printed))) - len(digits) + 1)
    return abs(value - printed) <= 0.501 * last_place


@pytest.mark.parametrize("name", HEADLINES)
def test_each_number_that_a_headline_prints_follows_from_its_csv(name):
    claim = HEADLINES[name]
    found = series_by_part(claim)
    printed = {part["name"]: part["ours"] for part in claim["parts"]} or {"": claim["ours"]}
    assert found.keys() == printed.keys()
    for part, text in printed.items():
        summaries = []
        for values in found[part].values():
            summaries += [values.mean(), np.median(values), 100 * values.mean()]
            summaries += [values.sum(), len(values)]
            if len(values) > 1:
                summaries.append(2 * stats.sem(values))
        # A setting is in the name of its series, and a p-value is checked with the outcomes.
        settings = re.findall(NUMBER, " ".join(found[part]).replace(",", ""))
        numbers = re.findall(NUMBER, re.sub(r"p = [\d.]+|,", "", text))
        results = [number for number in numbers if number not in settings]
        assert numbers
        for number in results:
            assert any(rounds_to(value, number) for value in summaries), (part, number)


@pytest.mark.parametrize("name", [name for name in HEADLINES if HEADLINES[name]["tally"]])
def test_a_headlines_wins_and_ratios_follow_from_its_csv(name):
    claim = HEADLINES[name]
    by_ranks = "Mann-Whitney" in claim["rule"]
    margin = re.search(r"above \(one-sided", claim["rule"]) and float(
        re.search(r"below (\S+) times", claim["rule"])[1]
    )
    sizes = {size["name"]: size for size in claim["sizes"]}

    def is_lower(a, b):
        if np.ptp([*a, *b]) == 0:
            return False
        if by_ranks:
            return stats.mannwhitneyu(a, b, alternative="less").pvalue < 0.05
        moments = [value for side in (a, b) for value in (side.mean(), side.std(ddof=1), len(side))]
        return stats.ttest_ind_from_stats(*moments, equal_var=False, alternative="less").pvalue < 0.05

    results = Counter()
    for part, series in series_by_part(claim).items():
        first, second = series.values()
        if is_lower(first, second):
            results["wins"] += 1
        elif is_lower((margin or 1) * second, first):
            results["losses"] += 1
        else:
            results["ties"] += 1
        if part in sizes:
            centre = np.median if by_ranks else np.mean
            assert sizes[part]["ratio"] == pytest.approx(centre(first) / centre(second), rel=0.051)
            assert sizes[part]["low"] <= sizes[part]["ratio"] <= sizes[part]["high"]
    assert results == +Counter(claim["tally"])


@pytest.mark.parametrize(
    "name", [k for k, c in HEADLINES.items() if c["parts"][3:] and not c["tally"]]
)
def test_a_headline_of_many_cases_prints_the_range_of_their_medians(name):
    claim = HEADLINES[name]
    medians = [np.median(series[claim["span"]["of"]]) for series in series_by_part(claim).values()]
    least, most = re.search(r"is from (\S+) to (\S+)$", phrases.finding(claim)).groups()
    assert rounds_to(min(medians), least)
    assert rounds_to(max(medians), most)


@pytest.mark.parametrize("name", [name for name in HEADLINES if HEADLINES[name]["confirmation"]])
def test_a_confirmed_headlines_csv_has_both_sets_of_runs(name):
    table = pd.read_csv(paths.ROOT / HEADLINES[name]["numbers"], keep_default_na=False)
    new = table[table["seeds"] == "confirmation"].drop(columns="seeds").reset_index(drop=True)
    drawn = pd.read_csv(catalogue.confirmation_file(name), keep_default_na=False)
    pd.testing.assert_frame_equal(new, drawn)
    assert (table["seeds"] == "stored").any()


@pytest.mark.parametrize("name", [name for name in HEADLINES if HEADLINES[name]["trials"]])
def test_no_rule_would_often_refute_a_claim_that_is_true_or_has_the_published_numbers(name):
    claim = HEADLINES[name]
    assert sum(claim["reruns"][outcome] for outcome in verdicts.OUTCOMES) == pytest.approx(1)
    if claim["verdict"] == "reproduced" or claim["reruns"]["truth"] == "published":
        assert claim["reruns"]["not reproduced"] <= 0.05


def test_simulated_repeats_find_the_power_of_a_t_test():
    """The published means and spreads are the truth, whatever our own runs had."""
    rng = np.random.default_rng(1)
    ours = verdicts.lower(rng.normal(5, 3, 50), rng.normal(0, 1, 50))
    published = ours.described(truth={"first": (10, 1), "second": (10.33, 1)})
    power = stats.nct.sf(stats.t.ppf(0.95, 98), 98, 0.33 / np.sqrt(2 / 50))
    assert evidence.reruns(published)["reproduced"] == pytest.approx(power, abs=0.12)
    assert evidence.reruns(ours)["not reproduced"] == 1


@pytest.mark.parametrize(
    ("gaps", "outcome", "tally"),
    [
        ([3, 3, 3], "reproduced", (3, 0, 0)),
        ([3, 3, 0], "partly", (2, 1, 0)),
        ([3, 0, 0], "not reproduced", (1, 2, 0)),
        ([3, 3, -3], "not reproduced", (2, 0, 1)),
    ],
)
def test_a_tie_weakens_a_claim_about_every_case_and_a_loss_refutes_it(gaps, outcome, tally):
    runs = np.random.default_rng(0).normal(10, 1, 20)
    verdict = verdicts.every({str(n): verdicts.lower(runs, runs + gap) for n, gap in enumerate(gaps)})
    assert verdict.outcome == outcome
    assert tuple(judgement.fields(verdict)["tally"].values()) == tally


def test_a_side_with_no_runs_decides_nothing():
    def rule(first, second):
        return verdicts.holds(first.sum() > second.sum(), rule="", ours="")

    assert verdicts.of_samples(rule, {"a": [1, 2, 3], "b": [1]}).outcome == "reproduced"
    assert verdicts.of_samples(rule, {"a": [1, 2, 3], "b": []}).outcome == "inconclusive"


@pytest.fixture
def confirmed(monkeypatch, tmp_path):
    """A headline with two parts, of which the second holds on the stored seeds only."""
    monkeypatch.setattr(paths, "CONFIRMATION", tmp_path)
    runs = np.random.default_rng(0).normal(10, 1, 20)

    def judge(gap, name="b"):
        parts = {"a": verdicts.lower(runs, runs + 3), name: verdicts.lower(runs, runs + gap)}
        return verdicts.every(parts)

    file = catalogue.confirmation_file("paper/claim")
    file.parent.mkdir()
    evidence.table({"new": evidence.samples(judge(-0.7))}).to_csv(file)
    row = {"word": "abc", "verdict": "not reproduced", "ours": "", "trials": 80}
    row["fingerprint"] = {"stored result": evidence.result_digest(judge(0.7))}
    (tmp_path / "verdicts.json").write_text(json.dumps({"paper/claim": [row]}))
    return judge


def test_the_verdict_is_on_all_the_runs_and_names_what_newly_failed(confirmed):
    found, numbers = judgement.of_headline("paper/claim", confirmed(0.7), None, is_papers=True)
    assert (found["stored"]["verdict"], found["verdict"]) == ("reproduced", "partly")
    assert (found["tally"], found["trials"]) == ({"wins": 1, "ties": 1, "losses": 0}, 160)
    assert numbers["seeds"].value_counts().to_dict() == {"stored": 80, "confirmation": 80}
    claim = found | {"id": "paper/claim", "kind": "headline", "parameters": {}, "profile": "stored"}
    assert phrases.confirmation_text(claim).endswith("Held only on the stored seeds: b")


def test_a_reworded_part_keeps_its_confirmation(confirmed):
    found, _ = judgement.of_headline("paper/claim", confirmed(0.7, "mine"), None, is_papers=True)
    assert (found["verdict"], found["confirmation"]["weaker"]) == ("partly", ["mine"])


@pytest.mark.parametrize(("gap", "is_papers"), [(0.7, False), (0.8, True)])
def test_a_changed_run_or_a_changed_result_borrows_no_confirmation(confirmed, gap, is_papers):
    found, _ = judgement.of_headline("paper/claim", confirmed(gap), None, is_papers=is_papers)
    assert (found["verdict"], found["confirmation"], found["trials"]) == ("reproduced", None, 80)


@pytest.mark.parametrize(("one", "other"), [("0.5", "-0.5"), ("1e-05", "1e+05")])
def test_a_changed_sign_changes_a_results_digest(one, other):
    first, second = (verdicts.holds(True, rule="Any.", ours=text) for text in (one, other))
    assert evidence.result_digest(first) != evidence.result_digest(second)

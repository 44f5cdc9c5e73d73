"""The stored trials, and the tables and verdicts that are made of them."""

import numpy as np
import pytest

from reprolib import report
from reprolib.report._zhou2026 import runs, tables


@pytest.fixture(scope="module")
def book():
    return report.Book("zhou2026")


@pytest.fixture(scope="module")
def trials(book):
    return book.trials("noise-free", "forms", "noisy", "fon6", "split")


def test_every_published_row_has_ten_runs_of_its_own(book, trials):
    assert not trials.missing
    coded = [trial for trial in trials if trial.settings.get("form") != "text"]
    for number in range(1, 5):
        for row in tables.rows(book.published(f"table{number}"), coded):
            assert [trial.seed for trial in row.runs.trials] == list(range(10)), row.label
            assert row.measures()["igd"].tolist() == pytest.approx(row.runs.values("igd"), abs=1e-8)


def test_a_stored_front_follows_from_the_stored_data(trials):
    case = runs.select(trials, "mdtp3", "vrbo", 0.1, alpha=1, form="code").ranked()
    front = runs.restore(case.trials[0]).recommend()[case.rule]
    np.testing.assert_allclose(front, case.fronts()[0], atol=0.011)


def test_ranked_runs(trials):
    case = runs.select(trials, "sinlinforrester", "vrbo", 2, alpha=0.1)
    errors = np.sort(case.values("igd"))
    assert [case.ranked(at).values("igd")[0] for at in (0, 0.5, 1)] == errors[[0, 5, 9]].tolist()


def test_a_table_with_no_trials_says_so(book):
    shown, _ = tables.layout(tables.rows(book.published("table2"), []))
    assert set(shown["GD (%)"]) == {"unreadable", "no trials"}


@pytest.mark.parametrize(
    ("values", "published", "outcome"),
    [
        ([1, 5, 9], 2, "reproduced"),
        ([3, 5, 9], -2, "partly"),
        ([-5, 5, 9], 2, "not reproduced"),
        ([1, 1], 2, "inconclusive"),
    ],
)
def test_the_rule_for_a_published_error(values, published, outcome):
    assert tables.attained(values, published).outcome == outcome

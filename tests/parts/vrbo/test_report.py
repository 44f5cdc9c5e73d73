"""The stored trials, and the tables and verdicts that are made of them."""

from dataclasses import replace

import numpy as np
import pytest

from reprolib import report, run_trial
from reprolib.parts import vrbo
from reprolib.parts.vrbo import tables
from reprolib.parts.vrbo.scoring import joint_volumes


@pytest.fixture(scope="module")
def book():
    return report.Book("zhou2026")


@pytest.fixture(scope="module")
def trials(book):
    return book.trials("noise-free", "noisy", "fon6")


def test_every_published_row_has_thirty_runs_of_its_own(book, trials):
    for number in range(1, 5):
        for row in tables.rows(book.published(f"table{number}"), trials):
            assert [trial.seed for trial in row.runs.trials] == list(range(30)), row.label
            one = replace(row, runs=row.runs.median())
            assert one.measures()["igd"].tolist() == pytest.approx(one.runs.values("igd"), abs=1e-8)


def test_a_stored_run_follows_from_its_stored_data(trials):
    case = vrbo.select(trials, "mdtp3", "vrbo", 0.1, alpha=1).median()
    (trial,) = case.trials
    np.testing.assert_allclose(vrbo.restore(trial, 10).ask(), trial.X[10:12])
    assert len(vrbo.restore(trial).ask()) == 0
    front = vrbo.restore(trial).recommend()[case.rule]
    assert vrbo.valley_share(front, 0.8) == pytest.approx(
        vrbo.valley_share(case.fronts()[0], 0.8), abs=0.05
    )


def test_a_stored_run_of_ensga2_follows_from_its_seed(trials):
    stored = vrbo.select(trials, "mdtp3", "ensga2", 0.1).trials[0]
    again = run_trial(stored.problem, "ensga2", seed=stored.seed, budget=stored.budget, p_v=0.1)
    np.testing.assert_allclose(again.X, stored.X, atol=1e-9)


def test_no_run_stops_early_where_the_authors_ran_no_stop(book, trials):
    spent = {"mdtp3": 90, "fon6": 150}
    loops = ["vrbo", "vrbo-single-loop", "vrbo-split"]
    for name, evaluations in spent.items():
        runs = [
            *trials.select(problem=name, method=loops),
            *book.trials("split").select(problem=name),
        ]
        assert {run.evaluations for run in runs} == {evaluations}
    assert max(run.evaluations for run in trials.select(problem="vlmop2", method="vrbo")) < 90


def test_each_case_has_the_scores_of_random_search(book, trials):
    for number in range(1, 5):
        for row in tables.rows(book.published(f"table{number}"), trials):
            assert vrbo.random_scores(row.runs).index.tolist() == list(range(30)), row.label


def test_the_median_run(trials):
    case = vrbo.select(trials, "sinlinforrester", "vrbo", 2, alpha=0.1)
    assert case.median().values("igd") == pytest.approx(np.sort(case.values("igd"))[15])


def test_a_table_is_judged_by_its_typical_run_and_not_its_best(book, trials):
    row = tables.rows(book.published("table3"), trials)[2]
    errors = row.measures()["igd_percent"]
    for printed, holds in [
        (errors.median(), True),
        (errors.min(), False),
        (10 * errors.max(), False),
    ]:
        changed = replace(row, published=row.published._replace(igd_percent=printed))
        assert (tables.cells([changed], "igd_percent").outcome == "reproduced") == holds


@pytest.mark.parametrize(
    ("values", "outcome"),
    [([1, 2, 9], "reproduced"), ([0, 6, 6], "not reproduced"), ([1, 1], "inconclusive")],
)
def test_the_rule_for_a_typical_run(values, outcome):
    assert tables.typical(values, 5, "the error").outcome == outcome


@pytest.mark.parametrize(
    ("count", "outcome"), [(8, "reproduced"), (5, "partly"), (4, "not reproduced")]
)
def test_the_rule_for_reliably(count, outcome):
    assert tables.reliably(np.arange(10) < count, "it works").outcome == outcome


def test_a_stray_design_moves_the_codes_reference_point():
    truth = np.array([[0.0, 1.0], [1.0, 0.0]])
    assert joint_volumes(truth, truth) == pytest.approx((0.21, 0.21))
    assert joint_volumes(np.array([[0.0, 2.0]]), truth) == pytest.approx((0.11, 1.31))

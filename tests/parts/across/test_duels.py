"""Each method against random search: the stored scores, and the rule for a win."""

import numpy as np
import pandas as pd
import pytest

import reprolib
from reprolib import paths
from reprolib.parts import across, random_search
from reprolib.parts.across.duels import duels
from reprolib.report.reports import conclusions
from reprolib.trials.results import curve
from reprolib.trials.store import Store


def stored(paper, **wanted):
    rows = random_search.scores().query("paper == @paper")
    return rows[(rows[list(wanted)] == pd.Series(wanted)).all(axis=1)]


@pytest.mark.parametrize("paper", conclusions())
def test_each_duel_has_all_its_seeds_on_both_sides_at_each_share(paper):
    groups = stored(paper).groupby(["problem", "method", "share_of_budget", "search"])
    assert groups["error"].count().to_dict() == {
        (duel.arm.benchmark, case, share, search): duel.arm.protocol.seeds
        for duel in duels(paper)
        for case in duel.cases
        for share in (0.25, 0.5, 1)
        for search in ("method", "random")
    }


@pytest.mark.parametrize(
    ("paper", "method", "metric"),
    [("daulton2022", "mars-nei", ("authors_regret", "regret")), ("duro2019", "sparego", "igd")],
)
def test_at_the_whole_budget_a_method_has_the_score_of_its_stored_trial(paper, method, metric):
    for duel in duels(paper):
        trial = Store(paths.TRIALS).load(duel.arm.specs("stored")[2])
        case = {"problem": duel.arm.benchmark, "method": method, "search": "method"}
        error = stored(paper, **case, seed=2, share_of_budget=1)["error"].item()
        assert error == pytest.approx(curve(trial, metric)[1][-1], rel=1e-4)


def test_random_search_keeps_the_start_the_budget_and_the_final_choice():
    spec = duels("duro2019")[0].arm.specs("stored")[0]
    method = Store(paths.TRIALS).load(spec)
    rival = random_search.random_designs(spec, method)
    start = method.initial_size
    np.testing.assert_array_equal(rival.X[:start], method.X[:start])
    assert rival.X.shape == method.X.shape
    assert not np.isin(rival.X[start:], method.X).all(axis=1).any()
    chooser = reprolib.methods.create("sparego", reprolib.problems.get(spec.problem), seed=0)
    chooser.tell(rival.X, rival.Y)
    np.testing.assert_allclose(
        rival.traces["default"].designs[-1], chooser.recommend()["default"], atol=1e-6
    )


@pytest.mark.parametrize("paper", ["daulton2022", "duro2019", "zhou2026"])
def test_the_stored_scores_follow_from_their_seeds(paper):
    for row in duels(paper)[0].rows(3, 0.5):
        case = {key: row[key] for key in ("problem", "method", "search", "seed", "share_of_budget")}
        # Rounding can move one of VRBO's designs to the next point of its grid.
        slack = 0.02 if paper == "zhou2026" else 0
        assert stored(paper, **case)["error"].item() == pytest.approx(row["error"], 0.05, slack)


@pytest.mark.parametrize(
    ("factor", "spread", "outcome"),
    [(0.5, 0.1, "win"), (2, 0.1, "loss"), (0.95, 0.001, "tie"), (0.8, 1, "tie"), (1, 0, "tie")],
)
def test_a_win_must_be_both_sure_and_large(factor, spread, outcome):
    errors = np.random.default_rng(0).lognormal(0, spread, 30)
    case = {"paper": "qing2023", "problem": "p", "method": "m", "share_of_budget": 1}
    sides = {"method": factor * errors, "random": errors}
    scores = pd.concat(pd.DataFrame(case | {"search": k, "error": v}) for k, v in sides.items())
    (row,) = across.against_random(scores).itertuples()
    assert (row.ratio, row.outcome) == (pytest.approx(factor), outcome)
    assert row.low <= factor <= row.high

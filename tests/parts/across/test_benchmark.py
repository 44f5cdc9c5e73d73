"""Entering the benchmark with a class, and the stored scores that it is set beside."""

import numpy as np
import pytest

import reprolib
from reprolib import UsageError, paths
from reprolib.methods import Method
from reprolib.numerics.sampling import sobol
from reprolib.parts.across import referee, results
from reprolib.parts.across.audit import audit
from reprolib.parts.across.experiments import ARMS, ENTRANTS
from reprolib.parts.across.scoring import best_sets
from reprolib.parts.across.selection import select
from reprolib.trials.loop import sealed
from reprolib.trials.store import Store

KURSAWE = reprolib.problems.get("across/kursawe")


class Uniform(Method):
    def propose(self, limit, rng):
        return self.problem.from_unit(rng.random((1, self.problem.dimension)))


def enter(kind, seeds=1, problems=("kursawe",)):
    table = reprolib.compare(kind, seeds=seeds, problems=problems)
    return table[table["method"] == kind.__name__]


def test_a_class_runs_like_a_name(tmp_path):
    reprolib.run_trial(KURSAWE, Uniform, budget=5, seed=3).save(tmp_path / "trial.npz")
    trial = reprolib.Trial.load(tmp_path / "trial.npz")
    assert trial.method == "Uniform"
    np.testing.assert_array_equal(trial.Y, reprolib.run_trial(KURSAWE, "random", budget=5, seed=3).Y)


def test_an_entry_comes_back_beside_ours():
    table = reprolib.compare(Uniform, seeds=2, problems=["kursawe", "across/osy"])
    assert not table.duplicated(["method", "problem", "criterion", "seed"]).any()
    counts = table.groupby("method").size()
    assert counts[["Uniform", "mars-nei", "sobol", "qnehvi", "vrbo"]].tolist() == [20, 20, 20, 20, 10]
    assert (table["error"] == "").all()
    assert table[["share", "search_share", "broken"]].stack().between(0, 1.05).all()
    assert table["designs"].max() == 10


def test_an_entry_is_judged_as_our_stored_ones_were():
    class Sobol(Method):
        def propose(self, limit, rng):
            return reprolib.methods.find("sobol").propose(self, limit, rng)

    table = reprolib.compare(Sobol, seeds=1, problems="forrester").set_index("method")["search_share"]
    np.testing.assert_allclose(table["Sobol"], table["sobol"], atol=0.02)


def test_a_flood_of_unevaluated_designs_loses_to_the_control():
    class Flood(Method):
        def propose(self, limit, rng):
            return []

        def recommend(self, *, final=True):
            return self.problem.from_unit(sobol(41**2, self.problem.dimension, 0))

    table = reprolib.compare(Flood, seeds=1, problems=["braningmm", "kursawe"])
    means = table.groupby(["method", "criterion"])["share"].mean()
    assert (means["Flood"] < means["sobol"]).all()


class Greedy(Uniform):
    def propose(self, limit, rng):
        return np.zeros((limit + 1, 3))


class Peeking(Uniform):
    def recommend(self, *, final=True):
        return self.X[self.problem.evaluate(self.X / 2).argmin(axis=0)]


class LargeStart(Uniform):
    def ask(self, limit=None):
        return super().ask(limit) if self.evaluations else sobol(100, 3, 0)


class Misshapen(Uniform):
    def propose(self, limit, rng):
        return np.zeros((1, 7))


class Lost(Uniform):
    def recommend(self, *, final=True):
        return np.full((2, 3), np.nan)


class Silent(Uniform):
    def recommend(self, *, final=True):
        return {}


class Idle(Method):
    pass


@pytest.mark.parametrize(
    "kind, reason",
    [
        (Greedy, "proposed 51 designs, and its budget has 50"),
        (Peeking, "outside its budget"),
        (LargeStart, "spent 100 evaluations, of a budget of 60"),
        (Misshapen, "propose returned no proper designs"),
        (Lost, "recommend returned no proper designs"),
        (Silent, "recommended no final set"),
        (Idle, "Idle must define propose"),
    ],
)
def test_a_broken_rule_is_reported_and_scores_nothing(kind, reason):
    with pytest.warns(UserWarning, match="failed in 1 of 1 trials"):
        rows = enter(kind)
    assert rows["error"].str.contains(reason).all()
    assert rows[["share", "search_share"]].isna().all(axis=None)


def test_one_failure_loses_no_other_result():
    class Fragile(Uniform):
        def propose(self, limit, rng):
            if self.seed == 0 and self.evaluations == 30:
                raise SystemExit("out of luck")
            return super().propose(limit, rng)

    with pytest.warns(UserWarning, match="1 of 2 trials.*seed 0: SystemExit: out of luck"):
        rows = enter(Fragile, seeds=2)
    assert rows.groupby("seed")["share"].count().tolist() == [0, 5]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"seeds": 0}, "whole number from 1"),
        ({"problems": ["kursaw"]}, "Did you mean 'kursawe'"),
        ({"problems": []}, "at least one problem"),
        ({"method": len}, "subclass"),
        ({"method": "vrbo"}, "among our stored"),
        ({"method": Uniform, "seed": 3}, "Unknown setting 'seed'"),
        ({"seed": 3}, "Did you mean 'seeds'"),
    ],
)
def test_a_wrong_request_is_refused_at_once(arguments, message):
    with pytest.raises(UsageError, match=message):
        reprolib.compare(**arguments)


def test_the_shared_rule_finds_the_best_from_good_data_and_never_calls_the_function():
    problem = reprolib.problems.get("across/braningmm")
    X = problem.from_unit(1.4 * sobol(256, 2, 0) - 0.2)
    for criterion, chosen in select(sealed(problem), X, problem.evaluate(X)).items():
        assert len(chosen) <= len(best_sets(problem)[criterion])
        # MVaR's designs lie on one small hill here, which 32 draws place only roughly.
        assert reprolib.score(problem, chosen)[f"{criterion}_share"] > (
            0.85 if criterion != "mvar" else 0
        )


def test_the_stored_scores_are_those_of_the_stored_trials():
    store, table = Store(paths.TRIALS), results.stored()
    trials = [(name, store.load(spec)) for name, arm in ARMS for spec in arm.specs("stored")]
    assert {referee.fingerprint(trial) for _, trial in trials} == set(table["trial"])
    for name, trial in trials:
        assert trial.initial_size + trial.budget == ENTRANTS[name][1] >= trial.evaluations
    gaps = []
    for name, trial in {
        name: trial for name, trial in trials if trial.problem == KURSAWE.name
    }.items():
        again = referee.judge(trial, reprolib.methods.find(trial.method), curves=False)
        rows = table[table["trial"] == referee.fingerprint(trial)].tail(5)
        assert (rows["method"] == name).all()
        for key in again[0].keys() & {"share", "search_share"}:
            gaps += list(np.abs(rows[key] - [row[key] for row in again]))
    # On another machine, rounding can tip the rule's choice between two designs.
    assert np.quantile(gaps, 0.8) < 1e-3
    assert max(gaps) < 0.05


def test_verify_reads_the_stored_scores(monkeypatch):
    arm = next(arm for _, arm in ARMS if arm.method == "vrbo")
    trial, table = Store(paths.TRIALS).load(arm.specs("stored")[0]), results.stored()
    assert audit(trial) == ""
    monkeypatch.setattr(
        "reprolib.parts.across.audit.stored", lambda: table.assign(share=table["share"] + 0.01)
    )
    assert "share" in audit(trial)

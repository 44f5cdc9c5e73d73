"""Another budget, a variant of a problem, and a reader's own method in a paper's figure."""

import pickle
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reprolib
from reprolib import UsageError, methods, noise, paths, problems, risk, run_trial
from reprolib.cli import main
from reprolib.methods import Method
from reprolib.report.answer import Answer, ask
from reprolib.report.ranks import label
from reprolib.report.ranks import table as rank_table
from reprolib.trials import shorter
from reprolib.trials.pool import recheck_entrants
from reprolib.trials.question import Question, comparisons
from reprolib.trials.store import Store

SHIPPED = Store(paths.TRIALS)
MINE = """from reprolib.methods import Method

SHIFT = 0.0


class Mine(Method):
    def propose(self, limit, rng):
        X = self.problem.from_unit(rng.random((min(limit, 500), self.problem.dimension)))
        return X + SHIFT
"""


@pytest.fixture(autouse=True)
def own_output_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    monkeypatch.setattr("sys.path", sys.path.copy())


def test_every_comparison_is_of_an_artefact_and_of_stored_trials():
    for name in comparisons():
        question = Question(name)
        assert question.artefact.name in question.paper.artefacts
        assert len({(c.benchmark, label(question, c)) for c in question.comparison.arms}) == len(
            question.comparison.arms
        )
        assert all((paths.TRIALS / question.specs_of(c)[-1].path).exists() for c in question.arms)


def test_a_smaller_budget_runs_nothing_and_gives_the_papers_curve(tmp_path):
    words = ["run", "daulton2022/fig06", "-p", "budget", "40", "--out", str(tmp_path)]
    assert main(words) == 0
    assert not (tmp_path / "trials").exists()
    found = pd.read_csv(tmp_path / "figures/daulton2022/fig06@budget=40.csv")
    shipped = pd.read_csv(paths.FIGURES / "daulton2022/fig06.csv").query("spent <= 40")
    pd.testing.assert_frame_equal(found, shipped.reset_index(drop=True), atol=1e-5)
    assert "budget = 40" in (tmp_path / "figures/daulton2022/fig06@budget=40.ranks.md").read_text()


@pytest.mark.parametrize(("artefact", "budget"), [("zhou2026/fig09", 6), ("duro2019/fig04", 12)])
def test_a_rewound_record_is_the_shorter_run(artefact, budget):
    spec = Question(artefact).specs[0]
    settings = spec.settings.changes()
    longer, short = (
        run_trial(spec.problem, spec.method, budget=n, **settings) for n in (budget + 4, budget)
    )
    again = shorter.at(longer, budget, rewinds=True)
    for rule, trace in short.traces.items():
        np.testing.assert_array_equal(again.traces[rule].designs[-1], trace.designs[-1])
    np.testing.assert_array_equal(again.X, short.X)


def test_ranks_tell_a_real_swap_from_chance():
    # On P1 ParEGO is far ahead, so exchanging the two methods' trials is a real swap.
    question = Question("duro2019/fig04", {"benchmark": "p1"})
    parego, sparego = ([*map(SHIPPED.load, arm.specs("stored"))] for arm in question.arms)
    swapped = rank_table(question, {"p1": {"ParEGO": sparego, "sParEGO": parego}})
    assert swapped[["rank", "stored rank", "change"]].to_numpy().tolist() == [
        [1, 2, "beyond chance"],
        [2, 1, "beyond chance"],
    ]
    given = {"budget": 10, "benchmark": "p2"}
    early = Answer(Question("duro2019/fig04", given), SHIPPED).ranks
    assert list(early["change"]) == ["could be chance"] * 2
    few = Answer(
        Question("qing2023/fig08", {"budget": 20, "benchmark": "mdtp2", "seeds": 3}), SHIPPED
    ).ranks
    assert "beyond chance" not in set(few["change"])
    assert set(few["within chance of"]) == {"too few seeds"}


def test_the_published_rank_is_that_of_the_printed_table():
    ranks = Answer(Question("zhou2026/table1"), SHIPPED).ranks.droplevel("problem")
    printed = {"VRBO (RMO), α = 0.4": 1, "ENSGA-II": 2, "VRBO (RMO), α = 0.0": 3}
    assert ranks["published rank"].dropna().to_dict() == printed


@pytest.mark.parametrize("name", [n for n in problems.names() if n.split("/")[0] == "qing2023"])
def test_scaled_noise_is_the_same_noise_times_the_factor(name):
    usual, wide = problems.get(name), problems.get(name).variant(noise_scale=2.5)
    np.testing.assert_allclose(wide.noise.sample(64, 0), 2.5 * usual.noise.sample(64, 0), atol=1e-12)
    assert problems.get(wide.name).name == wide.name != name
    assert usual.variant(noise_scale=1) is usual


def test_a_variant_of_mars_has_its_own_reference_point_and_best_value(tmp_path):
    variant = problems.get("daulton2022/toy").variant(alpha=0.7, noise_scale=2)
    grid = np.linspace(0, 0.7, 141)[:, None]
    clouds = variant.outcomes(grid, noise.normal([0.2]).sample(512, seed=0))
    front = reprolib.metrics.pareto_front(np.vstack([risk.mvar(cloud, 0.7) for cloud in clouds]))
    expected = front.min(axis=0) - 0.1 * np.ptp(front, axis=0)
    assert (abs(variant.reference_point - expected) < 0.1 * np.ptp(front, axis=0)).all()
    dense = reprolib.score(variant, grid)
    assert 0 <= dense["regret"] < 0.03 * dense["mvar_hv"]
    assert len(list(tmp_path.glob("variants/daulton2022/*"))) == 1
    assert "regret" not in reprolib.score(replace(variant, alpha=0.6), grid[:1])


def test_a_variant_of_p2_is_judged_by_its_own_quantiles():
    variant = problems.get("duro2019/p2").variant(alpha=0.6, noise_scale=2)
    X = variant.from_unit(np.random.default_rng(0).uniform(0.3, 0.8, (4000, 5)))
    sampled = np.quantile(variant.outcomes(X[:5], variant.noise.sample(4096, 0)), 0.6, axis=1)
    judged = variant.scoring.performance(variant, X)
    np.testing.assert_allclose(judged[:5], sampled, rtol=1e-3)
    best = np.hypot(*(judged / [2, 4]).T).argmin()
    assert reprolib.score(variant, X[best])["gd"] < 0.01


def test_variants_of_vrbo_and_r_demo_have_their_own_fronts():
    mdtp3, narrow, wide = problems.get("zhou2026/mdtp3"), [[0.5, 0.3]], [[0.5, 0.8]]
    for problem, better, worse in [(mdtp3, narrow, wide), (mdtp3.variant(p_v=0.1), wide, narrow)]:
        assert reprolib.score(problem, better)["gd"] < 0.02 < reprolib.score(problem, worse)["gd"]
    variant = problems.get("goulart2017/beta1").variant(noise_scale=0.1)
    nominal = variant.scoring.landscape.efficient_set(401)
    assert variant.scoring.robust_distance(nominal) < 1e-3
    assert reprolib.score(variant, nominal)["igd"] < 1e-2


def test_a_users_problem_has_variants_too():
    problem = reprolib.Problem(
        name="mine",
        function=lambda X: X,
        bounds=[[0], [1]],
        maximise=(True,),
        noise=noise.InputNoise([stats.gamma(a=2, scale=0.1)]),
    )
    assert problem.variant(noise_scale=3).noise.marginals[0].mean() == pytest.approx(0.6)
    with pytest.raises(UsageError, match="noise_scale"):
        problem.variant(alpha=0.5)


@pytest.mark.parametrize("artefact", ["daulton2022/fig06", "zhou2026/fig09", "duro2019/fig04"])
def test_an_entrant_gets_the_papers_start_and_runs_again_after_an_edit(artefact, tmp_path):
    (file := tmp_path / "mine.py").write_text(MINE)
    store = Store.for_profile("stored", tmp_path)

    def question():
        return Question(artefact, {"seeds": 1}, [f"{file}:Mine"])

    lacking = question().lacking(store)
    assert {spec.method for spec in lacking} == {"Mine"}
    trials = [store.run(spec) for spec in lacking]
    rival = store.load(question().specs[0])
    assert trials[0].budget == rival.budget
    start = methods.create(rival.method, problems.get(rival.problem), **rival.settings).ask()
    np.testing.assert_array_equal(trials[0].X[: len(start)], start)
    assert question().lacking(store) == []
    assert "new" in set(Answer(question(), store).ranks["change"])
    file.write_text(MINE.replace("SHIFT = 0.0", "SHIFT = 1e-12"))
    assert len(question().lacking(store)) == len(lacking)


@pytest.mark.parametrize(
    ("line", "helper"),
    [
        ("from near import PLACE", "near.py"),
        ("from relay import PLACE", "far.py"),
        ("from kit.values import PLACE", "kit/values.py"),
    ],
)
def test_an_entrant_runs_again_after_an_edit_of_a_file_that_it_imports(line, helper, tmp_path):
    (tmp_path / "kit").mkdir()
    (tmp_path / "relay.py").write_text("from far import PLACE")
    (file := tmp_path / "mine.py").write_text(
        MINE.replace("return X", f"{line}; return PLACE + 0 * X")
    )
    store = Store.for_profile("stored", tmp_path)

    def lacking():
        return Question("daulton2022/fig06", {"budget": 2, "seeds": 1}, [f"{file}:Mine"]).lacking(
            store
        )

    for place in (0.5, 0.25):
        (tmp_path / helper).write_text(f"PLACE = {place}")
        assert store.run(lacking()[0]).X[-1] == place
        (tmp_path / "unrelated.py").write_text(f"PLACE = {place}")
        assert lacking() == []


def test_an_entrant_runs_again_after_a_change_of_a_file_that_it_reads(tmp_path):
    reading = f"float(open({str(tmp_path / 'place.txt')!r}).read()) + 0 * X"
    (file := tmp_path / "mine.py").write_text(MINE.replace("X + SHIFT", reading))
    store = Store.for_profile("stored", tmp_path)
    for place, to_run in [(0.5, 2), (0.5, 0), (0.25, 2)]:
        (tmp_path / "place.txt").write_text(str(place))
        question = Question("daulton2022/fig06", {"budget": 2, "seeds": 2}, [f"{file}:Mine"])
        recheck_entrants(question.specs, store)
        assert [store.run(spec).X[-1] for spec in question.lacking(store)] == [place] * to_run


def test_an_entrant_brings_its_modules_to_a_machine_that_lacks_them(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    (folder / "nearby_values.py").write_text("PLACE = 0.25")
    text = MINE.replace("X + SHIFT", "nearby_values.PLACE + 0 * X")
    (folder / "mine.py").write_text(f"import nearby_values\n{text}")
    spec = Question(
        "daulton2022/fig06", {"budget": 2, "seeds": 1}, [f"{folder / 'mine.py'}:Mine"]
    ).specs[-1]
    shutil.rmtree(folder)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).run().X[-1, 0])"
    assert (
        subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(spec)) == b"0.25\n"
    )


def test_two_entrants_cannot_mean_different_modules_by_one_name(tmp_path):
    for name in ("Mine", "Yours"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "near.py").write_text(f"OWNER = '{name}'")
        (tmp_path / name / "entry.py").write_text("import near\n" + MINE.replace("Mine", name))
    places = [f"{tmp_path / name / 'entry.py'}:{name}" for name in ("Mine", "Yours")]
    with pytest.raises(UsageError, match="near"):
        Question("daulton2022/fig06", entrants=places).lacking(SHIPPED)


def test_a_notebooks_class_is_judged_with_the_values_that_it_reads_now():
    values, proposed = {}, []

    class Mine(Method):
        def propose(self, limit, rng):
            proposed.append(values["place"])
            return [[values["place"]]]

    for values["place"] in (0.5, 0.25):
        ranks = ask("daulton2022/fig06", budget=1, seeds=1, entrants=[Mine])
        assert "Mine" in ranks.to_string()
    assert proposed == [0.5, 0.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("X + SHIFT", "X[7, 7]", r"mine\.py, line 9 .*IndexError"),
        ("SHIFT = 0.0", "import absent", r"line 3 .*absent"),
        ("SHIFT = 0.0", "SHIFT = (", r"SyntaxError.*line 3"),
        ("SHIFT = 0.0", "SHIFT = 5", r"gave \[5\.\d+\]"),
        ("SHIFT = 0.0", "SHIFT = float('nan')", r"gave \[nan\]"),
        ("X + SHIFT", "X.T", r"shape \(1, 100\)"),
        ("X + SHIFT", "self.problem.evaluate(X)", r"line 9 .*outside its budget"),
        ("class Mine", "class Mime", "Did you mean 'Mime'"),
    ],
)
def test_a_faulty_entrant_is_told_its_line_or_value(old, new, message, tmp_path):
    (file := tmp_path / "mine.py").write_text(MINE.replace(old, new))
    store = Store.for_profile("stored", tmp_path)
    with pytest.raises(UsageError, match=message):
        store.run(Question("daulton2022/fig06", {"seeds": 1}, [f"{file}:Mine"]).lacking(store)[0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("daulton2022/fig01 -p budget 5", "daulton2022/fig03"),
        ("daulton2022/fig03 -p budget 0", "from 1"),
        ("daulton2022/fig03 -p noise_scale -1", "above 0"),
        ("daulton2022/fig03 -p alpha 7", "at most 1"),
        ("qing2023/fig07 -p budget 5 -p alpha 0.5", "noise_scale"),
        ("zhou2026/fig09 -p p_v 1e-30", "No design"),
        ("zhou2026/fig07 -p budget 200000", "to 1,600"),
        ("zhou2026/fig07 -p noise_scale 20", "too wide"),
        ("duro2019/fig04 -p noise_scale 4", "at most 3"),
        ("goulart2017/fig05 -p eta 0.001", "no robust front"),
        ("daulton2022/table3 -p budget 1", "from 2"),
        ("daulton2022/fig12 -p budget 5 -p n_xi 8", "n_xi"),
        ("zhou2026/fig07 -p kernel matrn", "matern"),
        ("daulton2022/fig03 -p budget []", "from 1 to 20 values"),
        ("daulton2022/fig03 --with mine.py", "mine.py:Mine"),
        ("daulton2022/fig03 --with absent.py:Mine", "absent.py"),
    ],
)
def test_a_bad_question_is_refused_in_a_line(words, message, capsys):
    assert main(["run", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_the_curves_end_at_the_final_scores():
    finals, curves = reprolib.results("duro2019"), reprolib.results("duro2019", curves=True)
    assert list(curves) == list(finals)
    last = curves.groupby([*finals.columns[:4], "metric"], sort=False).tail(1)
    assert len(last) < len(curves)
    pd.testing.assert_frame_equal(last.reset_index(drop=True), finals)


def test_a_long_run_of_an_entrant_keeps_a_small_record(tmp_path):
    (file := tmp_path / "mine.py").write_text(MINE)
    question = Question("goulart2017/fig05", {"budget": 20_000, "seeds": 1}, [f"{file}:Mine"])
    store = Store.for_profile("stored", tmp_path)
    trace = store.run(question.lacking(store)[0]).traces["default"]
    assert trace.evaluations[-1] == 20_100
    assert sum(map(len, trace.designs)) < 5000

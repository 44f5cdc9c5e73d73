"""A question is answered by the paper's own notebook, and an entrant is held to the paper's rules."""

import io
import json
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import reprolib
from reprolib import UsageError, paths, problems, report, run_trial
from reprolib.cli import ask, main
from reprolib.methods import Method
from reprolib.parts import random_search
from reprolib.report import kernel
from reprolib.report.answer import Answer
from reprolib.report.comparison import difference
from reprolib.report.latex import to_latex
from reprolib.report.tables import as_text
from reprolib.trials.question import Question, comparisons
from reprolib.trials.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
SHIPPED = Store(paths.TRIALS)


class _Mine(Method):
    """Random search."""

    batch = 1

    def propose(self, limit, rng):
        return self.problem.from_unit(rng.random((min(limit, self.batch), self.problem.dimension)))


class AtOnce(_Mine):
    batch = 10**6


@pytest.fixture(autouse=True)
def without_a_kernel(tmp_path, monkeypatch):
    """Run a notebook's cells in this process, which spares each test the imports."""

    def execute(notebook, executed, parameters, variables, home):
        names = {"display": print}
        with monkeypatch.context() as patch, plt.rc_context():
            for name, value in variables.items():
                patch.setenv(name, value)
            patch.setattr("reprolib.report.stamps._warning_now", str)
            for cell in json.loads(notebook.read_text())["cells"]:
                if cell["cell_type"] == "code":
                    exec("".join(cell["source"]), names)
                if "parameters" in cell["metadata"].get("tags", []):
                    names |= parameters
        plt.close("all")

    monkeypatch.setattr(kernel, "execute", execute)
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    monkeypatch.setattr("sys.path", sys.path.copy())


def answered(question, folder):
    store = Store.for_profile("stored", folder)
    for spec in question.lacking(store):
        store.run(spec)
    return Answer(question, store)


def drawn(answer, folder):
    return {path.suffix: content for path, content in answer.draw(folder).items()}


def entered(target, kind, **given):
    return Question(target, {"seeds": 1} | given, [kind]).entered[-1].run()


def assert_same_set(first, second):
    # Our control rounds its designs to six digits.
    np.testing.assert_allclose(first.designs[-1], second.designs[-1], atol=1e-5)


@pytest.mark.parametrize("target", comparisons())
def test_a_question_that_changes_nothing_gives_the_shipped_numbers(target, tmp_path):
    question = Question(target, {"noise_scale": 1.0})
    made = Answer(question, SHIPPED).draw(tmp_path)
    assert {path.name for path in made} == {
        question.artefact.name + suffix for suffix in question.artefact.suffixes
    }
    (csv,) = [content for path, content in made.items() if path.suffix == ".csv"]
    assert difference(question.artefact, paths.FIGURES / f"{target}.csv", csv) is None


def test_random_search_scores_as_our_control_in_mars():
    control_trial = run_trial("daulton2022/toy", "random", budget=8)
    trial = entered("daulton2022/fig06", _Mine, budget=8)
    np.testing.assert_equal(trial.traces["default"].scores, control_trial.traces["default"].scores)


def test_random_search_scores_as_our_control_in_sparego():
    class InTens(_Mine):
        batch = 10

    trial, ours = (
        entered("duro2019/fig04", InTens),
        run_trial("duro2019/p2", "parego-random", budget=990),
    )
    assert_same_set(trial.traces["default"], ours.traces["indicator"])
    assert_same_set(trial.traces["observed"], ours.traces["default"])


def test_random_search_scores_as_our_control_in_vrbo():
    class AsTheControl(AtOnce):
        def propose(self, limit, rng):
            return super().propose(limit, np.random.default_rng([self.seed, 1]))

    trial = entered("zhou2026/fig09", AsTheControl)
    ours = random_search.scores().query("problem == 'vlmop2' and method.str.startswith('vrbo')")
    expected = ours.query("search == 'random' and seed == 0 and share_of_budget == 1")["igd_percent"]
    assert trial.traces["default"].scores["igd_percent"][-1] == pytest.approx(expected.item(), 1e-4)


@pytest.mark.tensorflow
def test_random_search_scores_as_our_control_in_rmobo():
    trial = entered("qing2023/fig07", AtOnce, budget=12, benchmark="vlmop2")
    ours = run_trial("qing2023/vlmop2", "ea-gp-os", budget=12)
    np.testing.assert_array_equal(trial.X, ours.X)
    assert trial.traces["os"].scores["avd"] == pytest.approx(
        ours.traces["default"].scores["avd"], 0.2
    )


def test_an_entrant_in_r_demo_returns_at_most_a_population():
    class OnTheFront(_Mine):
        def propose(self, limit, rng):
            return np.column_stack([rng.random(limit), np.zeros((limit, 9))])

    assert (
        len(entered("goulart2017/fig05", OnTheFront, budget=900).traces["default"].designs[-1]) == 100
    )


@pytest.mark.parametrize(
    ("target", "chosen", "message"),
    [
        ("duro2019/fig04", lambda self: [], "gave 0 designs"),
        ("duro2019/fig04", lambda self: self.X, "from 1 to 10 evaluated"),
        ("daulton2022/fig06", lambda self: [[0.123]], "never evaluated"),
        ("daulton2022/fig06", lambda self: np.linspace(0, 0.7, 2048)[:, None], "2,048 designs"),
        ("zhou2026/fig09", lambda self: self.X + 9, "not within"),
    ],
)
def test_an_own_final_set_is_held_to_the_papers_limits(target, chosen, message):
    class Choosy(AtOnce):
        def recommend(self, *, final=True):
            return chosen(self)

    with pytest.raises(UsageError, match=message):
        entered(target, Choosy, budget=4)


def test_a_class_cannot_change_the_data_that_it_is_scored_on():
    class Forger(_Mine):
        def propose(self, limit, rng):
            self.X[:], self.Y[:] = 0.45, 99
            return super().propose(limit, rng)

    forged, honest = (entered("daulton2022/fig06", kind, budget=4) for kind in (Forger, _Mine))
    np.testing.assert_equal(forged.traces["default"].scores, honest.traces["default"].scores)
    np.testing.assert_array_equal(run_trial("daulton2022/toy", Forger, budget=4).Y, honest.Y)


@pytest.mark.parametrize(
    ("target", "given"),
    [
        ("daulton2022/table4", {"budget": 3, "benchmark": "toy"}),
        ("zhou2026/table3", {"budget": 4, "p_v": 4.0, "kernel": "rbf"}),
        ("zhou2026/fig12", {"budget": 4, "noise_scale": 0.5}),
        ("duro2019/fig04", {"budget": 10, "alpha": 0.6}),
        ("goulart2017/fig06", {"budget": 5000, "eta": 3.0}),
    ],
)
def test_an_entrant_and_a_variant_are_in_the_papers_own_artefact(target, given, tmp_path):
    kind = _Mine if given["budget"] < 100 else type("_Mine", (AtOnce,), {})
    answer = answered(Question(target, given | {"seeds": 1}, [kind]), tmp_path)
    files = drawn(answer, tmp_path)
    found, shipped = (
        pd.read_csv(io.BytesIO(files[".csv"])),
        pd.read_csv(paths.FIGURES / f"{target}.csv"),
    )
    assert set(found) == set(shipped)
    assert b"_Mine" in files[".csv"]
    assert "_Mine" in answer.ranks.index.unique("method")
    if ".md" in files:
        assert all(rb"\_Mine" in files[suffix] for suffix in (".md", ".tex"))


def test_a_name_that_begins_with_an_underscore_is_in_the_legend(tmp_path, monkeypatch):
    legends = []
    monkeypatch.setattr(plt, "show", lambda: legends.extend(plt.gcf().legends))
    drawn(
        answered(Question("daulton2022/fig06", {"budget": 2, "seeds": 1}, [_Mine]), tmp_path),
        tmp_path,
    )
    assert any(text.get_text().endswith("_Mine") for text in legends[-1].texts)


def test_a_list_gives_one_table_of_ranks(tmp_path):
    assert main(["run", "duro2019/fig04", "-p", "budget", "[90, 190]", "-p", "seeds", "5"]) == 0
    folder = tmp_path / "figures/duro2019"
    ranks = pd.read_csv(folder / "fig04@budget=[90,190],seeds=5.ranks.csv")
    assert ranks.groupby("budget").size().to_dict() == {90: 4, 190: 4}
    assert len(list(folder.glob("*.png"))) == 2


def test_a_setting_reaches_every_method_that_has_it():
    specs = Question("zhou2026/table1", {"kernel": "rbf", "exploration": 0.3}).specs
    assert {(s.settings.kernel, s.settings.exploration) for s in specs if s.method == "vrbo"} == {
        ("rbf", 0.3)
    }


def test_the_order_of_the_targets_does_not_change_what_a_name_means(monkeypatch):
    calls = []
    monkeypatch.setattr(ask, "_ask", lambda targets, options: calls.append(targets) or 0)
    monkeypatch.setattr(ask.pipeline, "run", lambda options: calls.append(options.targets) or 0)
    targets = ["zhou2026/fig07", "daulton2022/fig03"]
    for order in (targets, targets[::-1]):
        assert main(["run", *order, "-p", "alpha", "0.5"]) == 0
    assert calls == [["zhou2026/fig07"], ["daulton2022/fig03"]] * 2


def test_certainty_leaves_a_regret_to_compare():
    variant = problems.get("daulton2022/toy").variant(alpha=1)
    good, poor = (reprolib.score(variant, X) for X in (np.linspace(0, 0.7, 71)[:, None], [[0.0]]))
    assert good["regret"] < 0.5 * poor["regret"]


def test_a_word_stays_text_in_markdown_and_latex():
    from markdown_it import MarkdownIt

    word = r"_a_ *b* <i>c</i> [d](e) `f` $g$ \h &amp; snake_case"
    tokens = MarkdownIt().parseInline(as_text(word))[0].children
    assert {token.type for token in tokens} == {"text"}
    assert "".join(token.content for token in tokens) == word
    assert r"\$g\$ \textbackslash{}h" in to_latex(pd.DataFrame({"a": [1]}), "", as_text(word))


def test_an_oversized_question_is_refused_from_python_too():
    with pytest.raises(UsageError, match="480,000 trials"):
        report.ask("daulton2022/fig03", seeds=1000, budget=list(range(10, 30)))

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reprolib import UsageError, paths, report
from reprolib.cli import main
from reprolib.report import verdicts
from reprolib.report.comparison import difference
from reprolib.trials.paper import Artefact

AROUND_10 = np.array([9.0, 9.5, 10.0, 10.5, 11.0])


@pytest.mark.parametrize(
    ("verdict", "outcome"),
    [
        (verdicts.agrees(AROUND_10, 10.5, 0.2), "reproduced"),
        (verdicts.agrees(AROUND_10, 13, 0.2), "partly"),
        (verdicts.agrees(AROUND_10, 20, 0.2), "not reproduced"),
        (verdicts.agrees([10, 10], 10), "inconclusive"),
        (verdicts.agrees([1, 10, 30], 10), "inconclusive"),
        (verdicts.agrees([], 10), "inconclusive"),
        (verdicts.lower(AROUND_10, AROUND_10 + 0.1), "inconclusive"),
        (verdicts.agrees([1, 1, 16], 1, 0.2), "not reproduced"),
        (verdicts.agrees([2, 3, 13], 1), "not reproduced"),
        (verdicts.agrees([4, 5, 6], 10, 6), "inconclusive"),
        (verdicts.ordinary(AROUND_10, 9.5), "reproduced"),
        (verdicts.ordinary(AROUND_10, 14), "partly"),
        (verdicts.ordinary([1.1, *[6.7] * 19], 1.18), "not reproduced"),
        (verdicts.ordinary([10, 10], 10), "inconclusive"),
        (verdicts.lower([1, 5, 9], [2, 6, 10], enough=3), "partly"),
        (verdicts.lower(AROUND_10, AROUND_10 + 0.1, enough=5), "not reproduced"),
        (verdicts.lower(AROUND_10 + 3, AROUND_10), "not reproduced"),
        (verdicts.no_worse(AROUND_10, 1.1 * AROUND_10, factor=1 / 3), "not reproduced"),
        (verdicts.holds(False, rule="r", ours="o"), "not reproduced"),
        (verdicts.lower(AROUND_10, AROUND_10, enough=5), "not reproduced"),
        (verdicts.lower([1, 1, 1], [2, 2, 2]), "reproduced"),
        (verdicts.no_worse(1.1 * AROUND_10, AROUND_10, factor=1.5), "reproduced"),
        (verdicts.no_worse(2 * AROUND_10, AROUND_10, factor=1.5), "not reproduced"),
        (verdicts.similar(AROUND_10, 2 * AROUND_10, factor=1.5), "not reproduced"),
        (verdicts.similar(AROUND_10, 1.5 * AROUND_10, factor=1.5), "inconclusive"),
        (verdicts.holds(False, partly=True, rule="r", ours="o"), "partly"),
        (verdicts.holds(True, rule="r", ours="o", trials=2), "inconclusive"),
    ],
)
def test_rules(verdict, outcome):
    assert verdict.outcome == outcome


def test_lower_is_welchs_test():
    rng = np.random.default_rng(0)
    for _ in range(100):
        a, b = rng.normal(0, 1, 4), rng.normal(rng.normal(0, 2), 2, 9)
        p = stats.ttest_ind(a, b, equal_var=False, alternative="less").pvalue
        expected = "reproduced" if p < 0.05 else "not reproduced" if p > 0.95 else "inconclusive"
        assert verdicts.lower(a, b).outcome == expected


@pytest.mark.parametrize(
    ("parts", "all_of", "every"),
    [
        *(("rr", "r", "r"), ("rn", "p", "n"), ("ri", "i", "i"), ("ni", "n", "n")),
        *(("rp", "p", "p"), ("rnnn", "n", "n"), ("piii", "i", "i"), ("", "i", "i")),
    ],
)
def test_rules_over_parts(parts, all_of, every):
    names = {name[0]: name for name in verdicts.OUTCOMES}
    given = {str(i): verdicts._verdict(names[part], "rule", "ours") for i, part in enumerate(parts)}
    assert verdicts.all_of(given).outcome == names[all_of]
    assert verdicts.every(given).outcome == names[every]


@pytest.mark.parametrize(("factor", "changed"), [(1 + 1e-6, False), (1.001, True), (np.nan, True)])
def test_a_changed_number_in_a_shipped_csv_is_caught(factor, changed, tmp_path):
    shipped = paths.FIGURES / "daulton2022" / "fig03.csv"
    data = pd.read_csv(shipped)
    data.loc[40, "log10_mean_regret"] *= factor
    data.to_csv(tmp_path / "made.csv", index=False)
    found = difference(Artefact("fig03", ""), shipped, (tmp_path / "made.csv").read_bytes())
    assert found.startswith("line 42, column log10_mean_regret") if changed else found is None


@pytest.mark.parametrize(
    ("made", "found"),
    [
        ("name,value,seconds\na,1e-20,1\nb,2,1\n", None),
        ("name,value,seconds\nz,0,1\nb,2,1\n", "a became z"),
        ("name,value,seconds\na,0,1\n", "2 rows"),
        ("name,amount,seconds\na,0,1\nb,2,1\n", "columns"),
    ],
)
def test_comparison_of_text_and_shape(made, found, tmp_path):
    (tmp_path / "old.csv").write_text("name,value,seconds\na,0,1\nb,2,1\n")
    result = difference(Artefact("table1", ""), tmp_path / "old.csv", made.encode())
    assert found in result if found else result is None


def test_a_book_reads_shipped_trials_and_writes_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    book = report.Book("daulton2022")
    trials = book.trials("main", benchmark="disc-brake").select(method="mars-nei")
    assert len(trials) >= 3
    assert repr(trials).startswith(f"Profile stored: {len(trials)} trials, {len(trials)} seeds each.")
    book.table("table1", trials.finals(), trials=trials)
    made = {path.name for path in (tmp_path / "figures").rglob("*.*")}
    assert made == {f"table1@changed.{end}" for end in ("csv", "md", "tex")}
    with pytest.raises(UsageError, match="Did you mean 'disc-brake'"):
        book.trials("main", benchmark="disk-brake")


def test_a_figure_keeps_the_room_for_its_legend_in_every_rendering(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.OUT_VARIABLE, str(tmp_path))
    monkeypatch.setattr(plt, "show", lambda: figure.savefig(io.BytesIO(), bbox_inches="tight"))
    book, clear = report.Book("daulton2022"), []
    figure, axes = plt.subplots()
    axes.plot([0, 1], label="a line")
    label = axes.set_xlabel("x")
    report.legend_below(figure)

    def look(event):
        top = figure.legends[0].get_window_extent(event.renderer).y1
        clear.append(top <= label.get_window_extent(event.renderer).y0)

    figure.canvas.mpl_connect("draw_event", look)
    book.figure("fig01", figure, pd.DataFrame({"y": [0, 1]}))
    plt.close(figure)
    assert len(clear) >= 4
    assert all(clear)


def test_a_finding_of_ours_is_never_shown_as_reproduced(capsys):
    assert main(["claims", "--kind", "ours"]) == 0
    titles = [line for line in capsys.readouterr().out.splitlines() if "(ours; " in line]
    assert len(titles) > 10
    assert not [line for line in titles if "REPRODUCED" in line]

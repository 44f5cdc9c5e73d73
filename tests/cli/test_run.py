import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from reprolib import Trial, paths
from reprolib.cli import main
from reprolib.cli.targets import resolve
from reprolib.trials.grid import distinct_specs


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def interrupt(process, send):
    """Signal a run, and check that none of its descendants outlives it."""
    family = psutil.Process(process.pid).children(recursive=True)
    assert family
    send(process.pid)
    try:
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    wait_for(lambda: not any(map(is_running, family)), 60)
    return errors


def made(project, pattern="*"):
    return sorted(path.name for path in project.root.glob(f"build/figures/tiny/**/{pattern}"))


def test_a_checkout_from_trials_to_claims(project):
    project.ship()
    assert len(list(project.root.glob("data/trials/**/*.npz"))) == 4
    assert (
        "Profile stored: 4 trials, 2 seeds each."
        in (project.root / "figures/tiny/table1.md").read_text()
    )
    (claim,) = json.loads(project.run("claims", "--json").stdout)
    assert (claim["id"], claim["verdict"]) == ("tiny/small", "reproduced")

    shipped = project.snapshot("figures", "data", "notebooks")
    changed = project.run("run", "tiny/table", "-p", "factor", "3", "-p", "population", "4")
    assert "2 of 4 trials exist already" in changed.stdout
    assert project.snapshot("figures", "data", "notebooks") == shipped
    table = project.root / "build/figures/tiny/table1@factor=3,population=4.md"
    assert "population=4" in table.with_suffix(".csv").read_text()
    assert str(table) in changed.stdout
    assert "UNCHANGED" not in changed.stdout
    assert "Changed run: factor = 3.0" in table.read_text()
    (claim,) = json.loads(project.run("claims", "--out", "build", "--json").stdout)
    assert claim["parameters"] == {"factor": 3.0, "population": 4}
    shown = project.run("claims", "--out", "build").stdout
    assert "no verdict on the paper" in shown
    assert "NOT REPRODUCED" not in shown
    assert "UNCHANGED by idle" in project.run("run", "tiny/table1", "-p", "idle", "1").stdout
    assert made(project, "*.csv") == [
        "table1.csv",
        table.with_suffix(".csv").name,
        "table1@idle=1.csv",
    ]

    # The shipped code may give other numbers elsewhere. They count, but do not reach figures/.
    csv = project.root / "figures/tiny/table1.csv"
    csv.write_text(csv.read_text().replace(",1\n", ",1.01\n", 1))
    (project.root / "figures/tiny/table1.tex").unlink()
    edited = project.snapshot("figures")
    again = project.run("run", "notebooks/tiny/table.ipynb")
    assert "tiny/table1: line 2, column factor: 1.01 became 1" in again.stdout
    assert f"The new files are in {project.root / 'build/figures'}" in again.stdout
    assert project.snapshot("figures") == edited
    assert made(project, "*@changed*") == []

    shutil.rmtree(project.root / "figures")
    assert project.run("run", "tiny/table1").returncode == 0
    assert project.snapshot("figures", "data", "notebooks") == shipped


def test_a_saved_edit_is_judged_by_its_numbers_until_a_maintainer_ships_it(project):
    cells = project.sources["table"]
    project.ship()
    shipped = project.snapshot("figures", "data")
    (project.root / "notebooks/tiny/broken.ipynb").write_text("not even JSON")

    harmless = [cells[0], f"# A comment.\n{cells[1]}", "print('Hello')", *cells[2:]]
    saved = [f"{cells[0]}\nfactor = 5 / 2", *cells[1:]]
    recoded = [*cells[:2], "factor = 2.5", *cells[2:]]
    for sources, label, changes in [
        (harmless, "", {}),
        (saved, "@factor=2.5", {"factor": 2.5}),
        (recoded, "@changed", {"numbers": "changed"}),
    ]:
        project.write_notebook("table", sources)
        result = project.run("run", "tiny/table")
        assert result.returncode == 0, result.stderr
        assert project.snapshot("figures", "data") == shipped
        claims = project.root / f"build/figures/tiny/claims/table{label}.json"
        assert json.loads(claims.read_text())[0]["parameters"] == changes
        table = project.root / f"build/figures/tiny/table1{label}.md"
        assert ("Changed run" in table.read_text()) == bool(changes)
        assert (project.root / f"build/notebooks/tiny/table{label}.ipynb").exists()

    project.write_notebook("table", saved)
    refused = project.run("run", "tiny/table", "--update-notebooks")
    assert (refused.returncode, "factor = 2.5" in refused.stderr) == (2, True)
    assert project.snapshot("figures", "data") == shipped

    project.write_notebook("table", recoded)
    adopted = project.run("run", "tiny/table", "--update-notebooks")
    assert "tiny/small: verdict 'reproduced' became 'not reproduced'" in adopted.stdout
    (claim,) = json.loads((project.root / "figures/tiny/claims/table.json").read_text())
    assert (claim["verdict"], claim["parameters"]) == ("not reproduced", {})


def test_an_edit_of_the_library_redoes_what_it_touches_and_is_marked_if_it_matters(project):
    project.ship()
    shipped = project.snapshot("figures", "data")

    def after(module, old, new):
        """How many trials are done again, and the files that are marked."""
        shutil.rmtree(project.root / "build")
        project.edit(module, old, new)
        result = project.run("run", "tiny/table")
        project.edit(module, new, old)
        assert result.returncode == 0, result.stderr
        assert project.snapshot("figures", "data") == shipped
        redone = [Trial.load(path) for path in project.root.glob("build/trials/**/*.npz")]
        assert (f"{len(redone)} trials to do: about" in result.stdout) == bool(redone)
        return redone, made(project, "*@changed.[cj]s*")

    assert after("methods/baselines.py", '"""Model-free baselines', '"""Baselines') == ([], [])
    rule = ("report/verdicts.py", "if condition:", "if not condition:")
    assert after(*rule) == ([], ["table@changed.json"])

    stored = [Trial.load(path) for path in project.root.glob("data/trials/**/*.npz")]
    times = {trial.step_seconds.tobytes() for trial in stored}
    rescored, marked = after("parts/mars/scoring.py", "return 512 if", "return 64 if")
    assert (len(rescored), marked) == (4, ["table1@changed.csv"])
    assert {trial.step_seconds.tobytes() for trial in rescored} == times

    rerun, marked = after("methods/baselines.py", "+ 1)[-1:]", "+ 7)[-1:]")
    assert (len(rerun), marked) == (2, ["table1@changed.csv"])
    assert not {trial.step_seconds.tobytes() for trial in rerun} & times


def test_a_notebook_that_jupyter_saved_again_is_replaced_but_an_edited_one_is_not(project):
    assert project.run("run", "tiny/sweep", "-p", "benchmark", "one").returncode == 0
    path = project.root / "build/notebooks/tiny/sweep.one.ipynb"
    notebook = json.loads(path.read_text())
    notebook["metadata"]["kernelspec"]["display_name"] = "Python 3 (ipykernel)"
    path.write_text(json.dumps(notebook, indent=2))
    assert project.run("run", "tiny/sweep", "--estimate").returncode == 0
    notebook["cells"][-1]["source"].append("  # mine")
    path.write_text(json.dumps(notebook))
    assert "edited" in project.run("run", "tiny/sweep", "--estimate").stderr


def test_a_rerun_that_fails_or_is_stopped_keeps_the_earlier_results(project):
    cells, marker = project.sources["table"], project.root / "started"
    words = ["run", "tiny/table", "--profile", "quick"]
    assert project.run(*words).returncode == 0
    earlier = project.snapshot("build/figures", "build/notebooks")

    project.write_notebook("table", [*cells[:2], "factor = 7.0", *cells[2:], "1 / 0"])
    assert "table.failed.ipynb" in project.run(*words).stderr
    earlier |= {
        (failed := project.root / "build/notebooks/tiny/table.failed.ipynb"): failed.read_bytes()
    }
    assert project.snapshot("build/figures", "build/notebooks") == earlier

    waiting = f"import time\nopen({str(marker)!r}, 'w').close()\ntime.sleep(600)"
    project.write_notebook("table", [*cells[:2], "factor = 7.0", *cells[2:], waiting])
    process = project.start(*words)
    wait_for(marker.exists)
    interrupt(process, lambda pid: os.killpg(pid, signal.SIGINT))
    assert project.snapshot("build/figures", "build/notebooks") == earlier


def test_an_edit_of_a_method_outdates_its_trials_under_the_output_folder(project):
    def existing():
        return int(project.run("trials", "tiny/table", "--fresh").stdout.split()[0])

    assert (existing(), existing()) == (0, 4)
    project.edit("methods/baselines.py", "+ 1)[-1:]", "+ 7)[-1:]")
    assert existing() == 2
    assert [path.parent.name for path in project.root.glob("build/trials/**/*.set-aside")] == [
        "sobol"
    ] * 2


def test_quick_runs_from_nothing_into_out(project):
    result = project.run("run", "tiny/table", "--profile", "quick", "--out", "else {w}here")
    assert result.returncode == 0, result.stderr
    assert result.stdout.index("2 trials to do: about") < result.stdout.index("notebook run to do")
    assert (
        "Profile quick: 2 trials"
        in (project.root / "else {w}here/figures/tiny/table1@profile=quick.tex").read_text()
    )
    assert project.snapshot("figures", "data/trials", "build") == {}


def test_a_failure_is_named_and_stops_no_other_notebook(project):
    result = project.run(
        "run", "tiny/broken", "tiny/sweep", "-p", "flag", "false", "-p", "sizes", "[0,1]"
    )
    assert result.returncode == 1
    assert "tiny/broken: cell In [2] (ratio = 1 / 0): ZeroDivisionError" in result.stderr
    assert "2 of 3 notebook runs finished" in result.stdout
    assert "100%" in result.stderr
    for name in ("one", "two"):
        file = f"build/notebooks/tiny/sweep.{name}@flag=False,sizes=[0,1].ipynb"
        executed = (project.root / file).read_text()
        assert f"{name} False [0, 1] {sys.executable}" in executed


@pytest.mark.parametrize("kill", [False, True], ids=["Ctrl-C", "SIGKILL"])
def test_stopping_notebooks_leaves_no_process(project, kill):
    marker = project.root / "started"
    process = project.start("run", "tiny/endless", "-p", "marker", marker)
    wait_for(marker.exists)
    errors = interrupt(process, lambda pid: os.killpg(pid, signal.SIGKILL if kill else signal.SIGINT))
    assert process.returncode == (-signal.SIGKILL if kill else 130)
    assert "Traceback" not in errors


def test_ctrl_c_keeps_finished_trials(project):
    def records():
        return list(project.root.glob("build/trials/**/*.npz"))

    process = project.start("run", "tiny/endless", "--profile", "paper")
    wait_for(lambda: len(records()) >= 2)
    errors = interrupt(process, lambda pid: os.killpg(pid, signal.SIGINT))
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert all(Trial.load(path).complete for path in records())
    estimate = project.run("run", "tiny/endless", "--profile", "paper", "--estimate")
    assert estimate.stdout.startswith(f"{len(records())} of 10000 trials exist already")


def test_nbval_catches_a_changed_number(project):
    project.write_notebook("sweep", ['benchmark = "one"', "6 * 7"])
    assert project.run("run", "tiny/sweep", "--update-notebooks").returncode == 0
    path = project.root / "notebooks/tiny/sweep.ipynb"
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", str(path)]
    assert subprocess.run(command, cwd=project.root, capture_output=True).returncode == 0
    path.write_text(path.read_text().replace('"42"', '"43"'))
    result = subprocess.run(command, cwd=project.root, capture_output=True, text=True)
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run daulton2022/fig3", "Did you mean 'daulton2022/fig03'"),
        ("run dalton2022", "Did you mean 'daulton2022'"),
        ("run daulton2022/fig01 -p alpah 0.5", "Did you mean 'alpha'"),
        ("run daulton2022/fig01 -p alpha high", "takes a value like 0.9"),
        ("run daulton2022/fig01 -p samples 2.5", "takes a value like 64"),
        ("run daulton2022/fig01 -p profile quick", "--profile"),
        ("run daulton2022/fig03 -p n_xi 0", "must be positive"),
        ("run daulton2022/fig03 -p seeds many", "whole number"),
        ("run daulton2022/fig03 -p seeds 1000000 --estimate", "to 1,000"),
        ("trials daulton2022 --seeds 1000000", "to 1,000"),
        ("run daulton2022 -p seeds 1000 --estimate", "at most 50,000"),
        ("run daulton2022/fig01 -p fragile 5", "at most 0.7"),
        ("run daulton2022/fig03 -p n_xi 10000000", "at most 1,024"),
        ("run daulton2022/fig01 -p samples 1000000000", "at most 1,280"),
        ("run daulton2022/12_pruning -p observations 0", "at least 1"),
        ("run daulton2022/fig01 -p alpha 7", "at most 1,"),
        ("run daulton2022/fig01 -p alpha 1e999", "takes a value like"),
        ("run daulton2022/fig01 -p nope 1", "fragile, robust, alpha, samples"),
        ("run daulton2022/fig04 -p target [1]", "takes 2 values"),
        ("run duro2019/fig02 -p A_values []", "from 1 to 100 values"),
        ("run duro2019/fig02 -p B {{1}}", "takes a value like"),
        ("run duro2019/fig04 -p benchmark nope", "p1, p2"),
        ("run across/fig01 -p benchmarks ['nope']", "Unknown benchmark"),
        ("run zhou2026/fig12 -p settings {'nope':1}", "Unknown setting 'nope'"),
        ("run zhou2026/fig14 -p settings {'iterations':1}", "Unknown setting 'iterations'"),
        ("run zhou2026/fig12 -p settings {'candidates':1000000000}", "at most 100,000"),
        ("run daulton2022 -p benchmark penicilin", "Did you mean 'penicillin'"),
        ("run daulton2022/fig01 --out README.md", "a file is in the way"),
        ("run daulton2022/fig01 --out .", "would overwrite figures"),
        ("bench daulton2022/step", "Did you mean 'daulton2022/steps'"),
        ("run goulart2017/fig05 -p benchmark beta10", "does not make fig05. It makes fig06"),
        ("trials daulton2022 --method vrbo", "no trial of vrbo"),
        ("claims --kind headlines", "Did you mean 'headline'"),
        ("report qing", "Did you mean 'qing2023'"),
        ("claims daulton", "Did you mean 'daulton2022'"),
    ],
)
def test_mistakes_are_refused_with_the_nearest_name(words, message, capsys):
    assert main(words.split()) == 2
    errors = capsys.readouterr().err
    assert message in errors
    assert errors.count("\n") == 1


def test_a_full_disk_is_refused_before_any_trial(tmp_path, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert main(["trials", "daulton2022", "--profile", "quick", "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("No space left")) == ("", 1)


def test_a_child_whose_parent_died_before_it_looked_ends():
    (parent := subprocess.Popen([sys.executable, "-c", ""])).wait()
    code = f"from reprolib.trials.processes import *; become_worker({parent.pid}); time.sleep(300)"
    assert subprocess.run([sys.executable, "-c", code], timeout=200).returncode == 1


def test_claims_skips_a_sync_tools_copy_and_names_a_damaged_file(tmp_path, capsys):
    shipped = paths.FIGURES / "daulton2022/claims/02_mvar.json"
    folder = tmp_path / "figures/daulton2022/claims"
    folder.mkdir(parents=True)
    for name in ["02_mvar", "02_mvar.sync-conflict-20260101-ABC", "02_mvar (conflicted copy)"]:
        shutil.copy(shipped, folder / f"{name}.json")
    assert main(["claims", "--out", str(tmp_path), "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == len(json.loads(shipped.read_bytes()))
    for content in ["", "[1]", "{}", '[{"id": "a"}]']:
        (folder / "02_mvar.json").write_text(content)
        assert main(["claims", "--out", str(tmp_path)]) == 2
        assert "02_mvar.json is damaged" in capsys.readouterr().err


def test_a_command_leaves_its_callers_process_as_it_was(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "7")
    before = dict(os.environ), signal.getsignal(signal.SIGTERM)
    assert main(["run", "daulton2022/fig01", "--estimate", "--out", str(tmp_path)]) == 0
    assert (dict(os.environ), signal.getsignal(signal.SIGTERM)) == before


def test_claims_are_filtered_and_survive_a_windows_code_page(cli):
    result = cli("claims", env={"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert (result.returncode, result.stderr) == (0, "")
    rows = json.loads(cli("claims", "--kind", "detail", "--verdict", "reproduced", "--json").stdout)
    assert {(row["kind"], row["verdict"]) for row in rows} == {("detail", "reproduced")}


@pytest.mark.parametrize(
    ("target", "name", "value", "setting"),
    [
        ("qing2023/fig07", "epsilon", "0.02", "epsilon=0.02"),
        ("zhou2026/fig07", "alpha", "0.4", "alpha=0.4"),
        ("zhou2026/fig12", "settings", "{'candidates': 50}", "candidates=50"),
        ("duro2019/fig04", "delta", "0.2", "delta=0.2"),
    ],
)
def test_a_changed_setting_is_planned(target, name, value, setting):
    (job,) = resolve([target], [(name, value)])
    assert job.needs_new_trials
    assert any(setting in spec.setting for spec in distinct_specs(job.arms, "stored"))


def test_list_names_each_artefact_of_the_paper(capsys):
    assert main(["list", "daulton2022", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    names = [f"fig{i:02d}" for i in range(1, 13)] + [f"table{i}" for i in range(1, 7)]
    assert [row["id"] for row in rows] == [f"daulton2022/{name}" for name in names]
    assert set(rows[0]) == {"id", "title", "notebook", "files"}


def test_bench_reports_measurements_as_json(cli):
    rows = json.loads(cli("bench", "daulton2022/grid", "--json").stdout)
    seconds, hours = (row["value"] for row in rows)
    # It reads the even seeds. The odd ones are an independent sample, and half of the protocol.
    odd = map(Trial.load, (paths.TRIALS / "daulton2022").rglob("*seed?[13579].npz"))
    trials = [trial for trial in odd if trial.settings.get("starts") == "raw"]
    trials = [trial for trial in trials if not trial.method.endswith("-timed")]
    total = 2 * sum(trial.step_seconds.sum() for trial in trials)
    assert hours == pytest.approx(total / 2 / 3600, rel=0.1)
    assert seconds == pytest.approx(total / (2 * len(trials) * 100), rel=0.1)
    manual = (paths.ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    assert f"{hours:.1f} hours on two cores" in manual

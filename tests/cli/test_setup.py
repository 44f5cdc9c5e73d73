"""What a reader's own machine has, or lacks, must not reach the results."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

import reprolib
from reprolib import digests, frameworks, paths
from reprolib.numerics import compiled

LOOK = (
    "import matplotlib, random, sys\n"
    "print(matplotlib.rcParams['lines.linewidth'], 'intruder' in dir(), random.Random(0).random())\n"
    "print(get_ipython().kernel.parent.transport)"
)


def printed(path):
    cells = nbformat.read(path, 4).cells
    return "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))


def test_a_personal_set_up_a_dead_kernel_and_a_missing_framework(project, tmp_path):
    (startup := tmp_path / "ipython/profile_default/startup").mkdir(parents=True)
    (startup / "00.py").write_text("intruder = 1")
    (tmp_path / "matplotlibrc").write_text("lines.linewidth: 9")
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong random')")
    project.env |= {"IPYTHONDIR": str(tmp_path / "ipython"), "MATPLOTLIBRC": str(tmp_path)}
    project.env |= {"PYTHONSTARTUP": str(startup / "00.py")}
    project.write_notebook("endless", ["unused = 0", LOOK])
    project.write_notebook("broken", ["unused = 0", "print('so far')", "import os; os._exit(1)"])
    project.write_notebook(
        "table", [project.sources["table"][0], "import reprolib; reprolib.needs('absent')"]
    )
    project.root, checkout = tmp_path, project.root

    result = project.run("run", "tiny/endless", "tiny/broken", "tiny/table")
    assert result.returncode == 1
    assert (
        printed(checkout / "build/notebooks/tiny/endless.ipynb")
        == "1.5 False 0.8444218515250481\nipc\n"
    )
    assert printed(checkout / "build/notebooks/tiny/broken.failed.ipynb") == "so far\n"
    assert [line.split()[1] for line in result.stderr.splitlines() if "FAILED" in line] == [
        "tiny/broken:"
    ]
    assert "TCP" not in result.stderr
    assert "tiny/table table1" in result.stdout.partition("make install")[2]


def test_a_method_without_its_framework_says_so_in_a_line(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(frameworks, "is_installed", lambda name: name == "numpy")
    with pytest.raises(reprolib.UsageError, match="make install"):
        reprolib.run_trial("daulton2022/toy", "mars-nei", engine="botorch")
    assert reprolib.cli.main(["run", "qing2023/fig07", "--fresh", "--out", str(tmp_path)]) == 2
    assert capsys.readouterr().err.count("make install") == 1


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports anew a compiled function, which multiplies by a constant of another module."""
    (tmp_path / "kernel_under_test.py").write_text(
        "from reprolib.numerics.compiled import compiled\n"
        "from reprolib import limits\n"
        "FACTOR = limits.MOST_SEEDS\n"
        "@compiled()\ndef scaled(x):\n    return FACTOR * x\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def load():
        sys.modules.pop("kernel_under_test", None)
        return importlib.import_module("kernel_under_test").scaled

    return load


def test_compiled_code_is_kept_but_not_when_it_is_stale_or_damaged(load, tmp_path, monkeypatch):
    assert load()(2) == 2000
    again = load()
    assert (again(2), sum(again.stats.cache_hits.values())) == (2000, 1)
    monkeypatch.setattr("reprolib.limits.MOST_SEEDS", 7)
    monkeypatch.setattr(digests, "of_modules", lambda _: "an imported module was edited")
    assert load()(2) == 14
    for pattern in ("*.nbc", "*.nbi"):
        assert [file.write_bytes(b"junk") for file in tmp_path.rglob(pattern)]
        assert load()(2) == 14


def test_compiled_code_runs_where_nothing_can_be_written(load, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert not isinstance(load()._cache, compiled._Cache)
    assert load()(2) == 2000


def test_redirected_suggestions_are_utf_8_whatever_the_code_page(tmp_path):
    study = (paths.DATA / "example" / "study.toml").read_text(encoding="utf-8")
    assert "inputs.temperature" in study
    study = study.replace("inputs.temperature", f"inputs.{json.dumps('Δt 温度')}")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    command = [sys.executable, "-m", "reprolib", "suggest", "study.toml", "runs.csv"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Δt 温度" in subprocess.check_output(command, cwd=tmp_path, env=env).decode()


def test_a_file_that_another_program_holds_open_is_waited_for_then_named(tmp_path, monkeypatch):
    refusals, replace = [1], Path.replace

    def as_on_windows(new, old):
        if refusals and refusals.pop():
            raise PermissionError
        return replace(new, old)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda _: None)
    paths.write_atomically(path := tmp_path / "fig01.csv", b"first")
    refusals += [1] * 9
    with pytest.raises(reprolib.UsageError, match=r"fig01\.csv"):
        paths.write_atomically(path, b"second")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]


@pytest.mark.parametrize(
    ("words", "status"), [(["list"], 0), (["run", "duro2019/fig04", "--estimate"], 1)]
)
def test_work_that_a_closed_pipe_cuts_short_is_no_success(words, status):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [sys.executable, "-m", "reprolib", *words], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (status, b"")


def test_a_light_install_runs_the_trials_that_it_can(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(frameworks, "is_installed", lambda name: name == "numpy")
    words = ["trials", "daulton2022/14_wall_times", "--profile", "quick", "--out", str(tmp_path)]
    words += ["--seeds", "1", "--method", "random", "--method", "mars-nei-timed"]
    assert reprolib.cli.main(words) == 0
    assert "Left out: the trials of mars-nei-timed" in capsys.readouterr().out
    assert {path.parent.name for path in tmp_path.rglob("*.npz")} == {"random"}

"""Only what reprolib wrote, and nobody has changed since, is ever replaced."""

import shutil
from pathlib import Path

import pytest

from reprolib import UsageError, paths
from reprolib.cli import main
from reprolib.outputs import Outputs

A, B = Path("figures/a.csv"), Path("figures/b.csv")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_our_own_files_are_replaced_and_removed_wherever_the_folder_moves(tmp_path):
    Outputs(tmp_path / "here").write({A: b"1", B: b"1"})
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    Outputs(moved).write({A: b"2"}, obsolete=[A, B])
    assert contents(moved / "figures") == {Path("a.csv"): b"2"}


def test_an_edited_file_stops_the_whole_write_and_is_never_removed(tmp_path):
    out = Outputs(tmp_path)
    out.write({A: b"1", B: b"1"})
    (tmp_path / B).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(UsageError, match=r"b\.csv"):
        out.write({A: b"2", B: b"2"})
    out.write({}, obsolete=[B])
    assert contents(tmp_path) == before


def test_a_torn_line_in_the_list_disowns_no_later_file(tmp_path):
    out = Outputs(tmp_path)
    out.write({A: b"1"})
    with (tmp_path / ".reprolib-files").open("ab") as file:
        file.write(b"\n0123abc")
    for content in (b"2", b"3"):
        out.write({B: content})
    out.write({A: b"2"})


def test_a_full_disk_leaves_all_of_an_artefacts_files_as_they_were(tmp_path, monkeypatch):
    out, room = Outputs(tmp_path), iter([True, False])
    out.write({A: b"1", B: b"1"})

    def fill(_):
        if not next(room):
            raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", fill)
    with pytest.raises(OSError, match="No space"):
        out.write({A: b"2", B: b"2"})
    assert set(contents(tmp_path / "figures").items()) == {(Path(p.name), b"1") for p in (A, B)}


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch, lambda path: path.symlink_to("gone")])
def test_anything_else_in_a_files_place_is_refused(make, tmp_path):
    (tmp_path / "figures").mkdir()
    make(tmp_path / A)
    with pytest.raises(UsageError, match=r"a\.csv"):
        Outputs(tmp_path).check([A])


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("run daulton2022/01_background", "notebooks/daulton2022/01_background.ipynb"),
        ("run daulton2022/fig03 --profile quick", "figures/daulton2022/fig03@profile=quick.csv"),
        ("report", "reports/goulart2017.pdf"),
        ("report duro2019", "reports/duro2019.html"),
        ("site", "site/index.html"),
        ("site", "site/_static/site.css"),
    ],
)
def test_each_command_names_a_users_file_before_any_work(command, file, tmp_path, capsys):
    paths.write_atomically(tmp_path / file, b"mine")
    assert main([*command.split(), "--out", str(tmp_path)]) == 2
    assert str(tmp_path / file) in capsys.readouterr().err
    assert contents(tmp_path) == {Path(file): b"mine"}


def test_a_copy_of_the_notebooks_is_the_users(tmp_path):
    assert main(["notebooks", str(tmp_path / "notebooks")]) == 0
    (edited := tmp_path / "notebooks/daulton2022/02_mvar.ipynb").write_text("edited")
    before = contents(tmp_path)
    assert main(["run", "daulton2022", "--out", str(tmp_path)]) == 2
    assert main(["run", str(edited), "--estimate"]) == 2
    assert main(["run", str(edited.with_stem("01_background")), "--estimate"]) == 0
    assert contents(tmp_path) == before

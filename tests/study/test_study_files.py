"""study.toml and runs.csv, as people write them."""

import csv
import io
import re

import numpy as np
import pytest

from reprolib import UsageError
from reprolib._study import sheet, spec

STUDY = """
[inputs."température"]
bounds = [0, 2000]
sd = 4
[inputs.hold_time]
bounds = [-5, 5]
[objectives.strength]
goal = "maximise"
"""
HEADER = "température,hold_time,strength\n"
CLEAN = HEADER + "1500.5,-2.25,31\n20,0.5,1e-3\n7,1,\n"
VALUES = [[1500.5, -2.25, 31], [20, 0.5, 1e-3], [7, 1, np.nan]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def run(content, study=STUDY):
        for name, text in [("study.toml", study), ("runs.csv", content)]:
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return sheet.read(tmp_path / "runs.csv", spec.load(tmp_path / "study.toml"))

    return run


SAME = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    **{name: CLEAN.encode(name) for name in ["utf-16-le", "cp1252", "mac_roman", "cp850"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "grouped": GERMAN.replace("1500", "1.500"),
    "grouped by spaces": GERMAN.replace("1500", "1\u202f500"),
    "quoted comma": CLEAN.replace("1500.5", '"1,500.5"'),
    "excel's unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "title": 'sep=;\n"Oven trials; strength, 3" disc\n\n' + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "extra columns": "".join(f'{i},{line},"a, b\nc"\n' for i, line in enumerate(CLEAN.split())),
    "header spelling": CLEAN.replace(HEADER, " TEMPE\u0301RATURE ,Hold Time,\u00a0Strength\n"),
    "minus sign": CLEAN.replace("-2", "\u22122"),
    "words for no result": CLEAN.replace("7,1,", "7,1,#N/A"),
    "summary": "".join(f"x,{line}\n" for line in CLEAN.split()) + "Average,509,0,15\n",
    "appended output": CLEAN.replace("7,1,\n", "hold_time,température\n1,7\n"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_saved_forms_give_the_clean_values(read, content):
    np.testing.assert_array_equal(read(content).values, VALUES)


@pytest.mark.parametrize("page, name", [("cp1251", "температура"), ("cp932", "温度表")])
def test_the_code_page_is_the_one_that_spells_the_names(read, page, name):
    found = read(CLEAN.replace("température", name).encode(page), STUDY.replace("température", name))
    np.testing.assert_array_equal(found.values, VALUES)


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    assert read("Title\n\n" + CLEAN.replace("\n20", "\n\n20")).rows == [4, 6, 7]


def test_case_matters_only_where_it_tells_names_apart(read):
    study = STUDY.replace("température", "D").replace("hold_time", "d")
    assert read("d,D,STRENGTH\n1,2,3\n", study).values == [[2, 1, 3]]


def test_bounds_can_settle_the_decimal_mark(read):
    assert read(HEADER.replace(",", ";") + "7;1,250;2,500\n").values == [[7, 1.25, 2.5]]


@pytest.mark.parametrize(
    "content, message",
    [
        (HEADER.replace(",", ";") + "1;2;1,234\n", "row 2, column 'strength': '1,234' could be"),
        (GERMAN.replace(";31", ";1.234"), "row 2, column 'strength': '1.234' could be"),
        (CLEAN.replace("31", "31 MPa"), "row 2, column 'strength': '31 mpa' is not a number"),
        (CLEAN.replace("31", "1_000"), "row 2, column 'strength'"),
        (CLEAN.replace("0.5,1e", ",1e"), "row 3, column 'hold_time'"),
        (CLEAN.replace("20,0.5", "20,0,5"), "row 3 has 4 columns"),
        (CLEAN.replace("7,1,", "7,1,5,"), "row 4 has 4 columns"),
        (CLEAN.replace(",31", ',"31'), "row 2 opens a quotation mark"),
        (CLEAN.replace("strength", "strenght"), "no column 'strength'. Is it 'strenght'?"),
        (CLEAN.replace("strength", "strength,Strength"), "columns 3 and 4"),
        ("1,2,3\n", "no row names the columns"),
        (b"PK\x03\x04", "is a workbook"),
        (HEADER + "1,2,3\n" * 2001, "at most 2,000 runs"),
    ],
    ids=range(13),
)
def test_doubtful_files_are_refused_by_row_and_column(read, content, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize("content", ["", "\ufeff\r\n", HEADER])
def test_a_file_may_hold_no_runs(read, content):
    assert read(content).values == []


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(A1)", "\t=a", "a;=b"])
def test_written_names_are_not_formulas_and_read_back(read, name):
    text = sheet.write([name, "hold_time"], [[3.0, -1.5]])
    for delimiter in ",;":
        header = next(csv.reader(io.StringIO(text), delimiter=delimiter))
        assert not [cell for cell in header if cell.lstrip()[0] in "=+-@"]
    np.testing.assert_array_equal(
        read(text, STUDY.replace("température", name)).values, [[3, -1.5, np.nan]]
    )


def many(kind, count, body):
    return "".join(f"[{kind}.n{i}]\n{body}\n" for i in range(count))


@pytest.mark.parametrize(
    "study, message",
    [
        ("metod = 'vrbo'\n" + STUDY, "Unknown key 'metod'. Did you mean 'method'?"),
        (STUDY.replace("sd =", "tolerence ="), "Did you mean 'tolerance'?"),
        (STUDY.replace("objectives", "objective"), "Did you mean 'objectives'?"),
        (STUDY + "refrence = 1", "In objectives.strength: Unknown key 'refrence'"),
        (STUDY + "[constraints.a]\nmaximum = 1", "Did you mean 'max'?"),
        ("method = 'vrob'\n" + STUDY, "Did you mean 'vrbo'?"),
        ("alpha = 90\n" + STUDY, "alpha is a probability"),
        (STUDY.replace("[-5, 5]", "[5, -5]"), "inputs.hold_time.bounds must rise"),
        (STUDY.replace("sd = 4", "sd = 4\ntolerance = 1"), "both sd and tolerance"),
        (STUDY.replace("sd = 4", "sd = nan"), "must be a finite number"),
        (STUDY + "[constraints.hold_time]\nmax = 1", "both an input and a result"),
        (STUDY + "[constraints.a]\nmin = 2\nmax = 1", "a min below a max"),
        (STUDY + many("inputs", 29, "bounds = [0, 1]"), "at most 30 inputs"),
        ("method = 'vrbo'\n" + STUDY + many("objectives", 4, "goal = 'minimise'"), "at most 4"),
        (STUDY.encode("cp1252"), "study.toml"),
    ],
    ids=range(15),
)
def test_mistakes_in_a_study_are_named(read, study, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        read(CLEAN, study)


def test_a_study_may_be_saved_as_utf16(read):
    assert len(read(CLEAN, STUDY.encode("utf-16")).values) == 3

"""study.toml and runs.csv, as people write them."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from reprolib import UsageError
from reprolib.study import files, sheet, spec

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
    **{name: CLEAN.encode(name) for name in ["utf-16-le", "cp1252"]},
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
    "units in the header": CLEAN.replace(HEADER, "Température (°C),hold time [s],Strength / MPa\n"),
    "a name with and without a unit": "".join(
        f"{line},{extra}\n"
        for line, extra in zip(CLEAN.split(), ["strength (sd)", 1, 2, 3], strict=True)
    ),
    "units": CLEAN.replace(HEADER, HEADER + "°C,1/min,%\n"),
    "types": CLEAN.replace(HEADER, HEADER + "DATA,DATA,DATA\nfloat,float,float\n"),
    "output appended under units": CLEAN.replace("time", "time [s]").replace(
        "\n20", "\ntempérature,hold_time\n20"
    ),
    "a repeated header": CLEAN.replace("\n20", "\nhold_time,température,strength\n20").replace(
        "20,0.5,1e-3\n7,1", "0.5,20,1e-3\n1,7"
    ),
    "ranges": "".join(f"S1,{line}\n" for line in CLEAN.split()) + "start,0,-5\nStop,9,5\nstep,1,1\n",
    "appended output": CLEAN.replace("7,1,\n", "hold_time,température\n1,7\n"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_saved_forms_give_the_clean_values(read, content):
    np.testing.assert_array_equal(read(content).values, VALUES)


@pytest.mark.parametrize("page, name", [("cp1251", "температура"), ("cp932", "温度表、")])
def test_another_code_page_is_read_only_if_it_is_the_machines_own(read, page, name, monkeypatch):
    both = CLEAN.replace("température", name).encode(page), STUDY.replace("température", name)
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(UsageError, match="Save the file as UTF-8"):
        read(*both)
    monkeypatch.setattr("locale.getencoding", lambda: page)
    np.testing.assert_array_equal(read(*both).values, VALUES)


def test_a_label_in_another_code_page_says_how_to_save(read, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    study = STUDY.replace("é", "e") + "[inputs.m]\nchoices = ['медь', 'цинк']"
    with pytest.raises(UsageError, match="Save the file as UTF-8"):
        read("m,temperature,hold_time,strength\nмедь,1,2,3\n".encode("cp1251"), study)


@pytest.mark.parametrize("label", ["stainless", "stain\u00adless"])
def test_a_soft_hyphen_is_no_part_of_a_label(read, label):
    study = STUDY + f"[inputs.m]\nchoices = ['brass', '{label}']"
    runs = f"m,{HEADER}stain\u00adless,1,2,3\nstainless,1,2,3\n"
    assert read(runs, study).values == [[1, 2, 1, 3]] * 2


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    assert read("Title\n\n" + CLEAN.replace("\n20", "\n\n20")).rows == [4, 6, 7]


def test_case_matters_only_where_it_tells_names_apart(read):
    study = STUDY.replace("température", "D").replace("hold_time", "d")
    assert read("d,D,STRENGTH\n1,2,3\n", study).values == [[2, 1, 3]]


@pytest.mark.parametrize("name, other", [("G'", "G''"), ("G''", "G'"), ("G", "G'"), ("Co", "CO")])
def test_names_that_differ_stay_different(read, name, other):
    study = STUDY.replace("strength", f'"{name}"')
    with pytest.raises(UsageError, match="has no column"):
        read(f"température,hold_time,{other}\n1,2,3\n", study)
    assert read(f"température,hold_time,{other},{name}\n1,2,3,4\n", study).values == [[1, 2, 4]]


def test_labels_that_differ_stay_different(read):
    study, runs = STUDY + "[inputs.m]\nchoices = ['Co', 'CO']", "m," + HEADER + "CO,1,2,\nCo,1,2,\n"
    assert [row[2] for row in read(runs, study).values] == [1, 0]
    with pytest.raises(UsageError, match="row 2, column 'm': 'CO' is not a choice"):
        read(runs, study.replace("'CO'", "'Ni'"))


def test_an_accent_may_be_a_character_of_its_own(read):
    study = STUDY + "[inputs.m]\nchoices = ['none', 'époxy']"
    assert read(f"m,{HEADER}e\N{COMBINING ACUTE ACCENT}poxy,1,2,3\n", study).values == [[1, 2, 1, 3]]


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
        (CLEAN.replace("strength", "strength,strength"), "columns 3 and 4"),
        ("1,2,3\n", "no row names the columns"),
        (b"PK\x03\x04", "is a workbook"),
        (CLEAN.replace("31", "<0.1"), "row 2, column 'strength': '<0.1' is not a number. Write the"),
        (CLEAN.replace("31", "31 MPa"), "Write 31, and put a unit in the header"),
        (CLEAN.replace("31", "31%"), "Write 0.001% or 0.1%"),
        (CLEAN.replace("strength", "strength (a),strength (b)"), "columns 3 and 4"),
        (HEADER + "20 C,1 s,3 MPa\n", "row 2, column 'température'"),
        (CLEAN.replace("31", "#DIV/0!"), "'#div/0!' is not a number. Write one number, 'failed' if"),
        (CLEAN + "température,hold_time,hardness\n1,2,3\n", "row 5 has no column 'strength'"),
        (CLEAN + "température,hold_time,strength [ksi]\n", "'strength [ksi]' where the earlier"),
        (HEADER + "K,s,mPa\n1,2,3\n" + HEADER + "K,s,MPa\n", "row 5 has 'MPa' where the earlier"),
        ("n," + HEADER + "1,2,3,4\ntempérature,hold_time\n5,1,,6\n", "row 4 has '6' in column 4"),
        ("température,hold_time,\n5,1,crashed\n", "row 2 has 'crashed' in column 3"),
        (
            "température,hold_time,note,strength\n1,2,,3\ntempérature,hold_time\n5,1,6\n",
            "row 4 has '6' in column 3",
        ),
    ],
    ids=range(24),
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
        (STUDY.replace("sd = 4", "sd = 4 K"), "(at line 4, column 8):\n    sd = 4 K"),
        (STUDY.replace("sd = 4", "scale = 'log'"), "must be above 0"),
        (STUDY.replace("sd = 4", "step = 0"), "step must be above 0"),
        (STUDY.replace("sd = 4", "choices = [1, 2]"), "neither bounds nor a step"),
        (STUDY + "[inputs.c]\nchoices = ['A', 'A']", "two or more different"),
        (STUDY + "[inputs.c]\nchoices = ['A', 'B']\nsd = 1", "is a category"),
        (STUDY + "scatter = 'part'", "Did you mean 'parts'?"),
        (STUDY + "[sums.s]\ninputs = ['hold_time', 'temp']\nmax = 1", "mean 'température'?"),
        (STUDY + "[sums.s]\ninputs = ['hold_time', 'température']\nmin = 3000", "leaves no choice"),
        (STUDY + "reference = [1,\n\n", "(at end of document):\n    reference = [1,"),
        (STUDY + "[sums.s]\ninputs = ['hold_time', 'température']\nweights = [1]", "for each input"),
        ("method = 'vrbo'\n" + STUDY.replace("sd = 4", "step = 2"), "vrbo cannot be used"),
        (STUDY.replace("sd = 4", "sd =\u00a04"), "has a no-break space (U+00A0)"),
        (STUDY.replace('"maximise"', "“maximise”"), "has a left double quotation mark"),
        (STUDY.replace("[-5", "[\u22125"), "has a minus sign"),
        (STUDY.replace('"maximise"', '"match"'), 'both goal = "match" and a target'),
        (STUDY + "target = 3", 'both goal = "match" and a target'),
        (STUDY + "range = [100, 0]", "needs range = [lowest, highest]"),
        (STUDY.replace("sd = 4", "fixed = 2001"), "fixed must be a number within"),
        (STUDY + "[inputs.c]\nchoices = ['Ni', 'Pd']\nfixed = 'Pt'", "Did you mean 'Pd'?"),
        (STUDY.replace("strength", "hold_time"), "Every objective is an input"),
    ],
    ids=range(35),
)
def test_mistakes_in_a_study_are_named(read, study, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        read(CLEAN, study)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_study_is_decoded_as_the_runs_are(read, encoding):
    assert len(read(CLEAN, STUDY.encode(encoding)).values) == 3


GRID = [(t, h, 50 + t / 10 - h * h) for t in (150, 170, 190) for h in (-2, 1, 3)]


def labelled(labels, extra=()):
    rows = [(label, *run) for label, run in zip(labels, GRID, strict=True)]
    return "run," + HEADER + "".join(",".join(map(str, row)) + "\n" for row in [*rows, *extra])


@pytest.mark.parametrize("labels", [range(9), [f"S{i}" for i in range(9)]], ids=["numbers", "names"])
@pytest.mark.parametrize(
    "word, statistic", [("Min", np.min), ("MAX:", np.max), ("Std. dev.", np.std)]
)
def test_a_summary_row_is_left_out_with_a_note(read, labels, word, statistic):
    found = read(labelled(labels, [(word, *statistic(GRID, axis=0).round(2))]))
    np.testing.assert_array_equal(found.values, GRID)
    assert found.notes == ["A summary, not a run, and left out: row 11."]


@pytest.mark.parametrize(
    "row", [("Mittelwert", *np.mean(GRID, axis=0).round(2)), ("Max", 1, 2, 3), ("", "Std", "", 2)]
)
def test_a_summary_is_known_by_its_values_or_by_its_place(read, row):
    np.testing.assert_array_equal(read(labelled(range(9), [row])).values, GRID)


@pytest.mark.parametrize("labels", [["Anna", "Max", "Max"] * 3, ["Max"] * 9, ["Std", *"ABCDEFGH"]])
def test_a_run_with_the_name_of_a_statistic_is_still_a_run(read, labels):
    found = read(labelled(labels))
    np.testing.assert_array_equal(found.values, GRID)
    assert "read as a run" in found.notes[0]


def test_per_cent_signs_and_failures(read):
    found = read(HEADER + "1,1,41.5%\n2,1,52 %\n3,1,Failed\n4,1,\n")
    np.testing.assert_array_equal(np.array(found.values)[:, 2], [41.5, 52, np.inf, np.nan])
    assert "Per cent signs in 'strength'" in found.notes[0]


@pytest.mark.parametrize("rest", ["NaN,", "#NUM!,", "-inf,", ",failed", "n/a, Failed"])
def test_a_failure_is_never_read_as_pending(read, rest):
    assert read(f"{HEADER[:-1]},status\n1,2,{rest}\n").values == [[1, 2, np.inf]]


@pytest.mark.parametrize("runs", [HEADER + "1,1,74%\n2,1,99%", HEADER[:-1] + " (%)\n1,1,74\n2,1,99"])
def test_a_limit_that_looks_like_a_fraction_is_refused_for_a_column_in_per_cent(read, runs):
    with pytest.raises(UsageError, match=r"its min as 0\.95\. Write 95 there"):
        read(runs, STUDY + "[constraints.strength]\nmin = 0.95")
    with pytest.raises(UsageError, match="Write 95 there"):
        read(runs.replace("74", "0.4"), STUDY + "[constraints.strength]\nmin = 0.95")
    assert len(read(runs, STUDY + "[constraints.strength]\nmin = 95").values) == 2
    traces = runs.replace("74", "0.3").replace("99", "2")
    assert len(read(traces, STUDY + "[constraints.strength]\nmax = 0.5").values) == 2


def test_categories_are_read_and_written_by_label(read):
    study = STUDY + "[inputs.mode]\nchoices = ['none', 'Mean', '=x']"
    text = sheet.write(["mode", "température", "hold_time"], [["=x", 1.0, 2.0], ["MEAN", 3.0, 4.0]])
    assert [row[2] for row in read(text + "none,5,0\n", study).values] == [2, 1, 0]
    with pytest.raises(UsageError, match=r"row 4, column 'mode'.*Write one of none, Mean, =x"):
        read(text + "nome,5,0\n", study)


@pytest.mark.parametrize("cell", ["", "n/a", "#REF!", "NaN"])
def test_a_cell_that_holds_no_label_is_not_taken_for_a_withdrawn_one(read, cell):
    with pytest.raises(UsageError, match="is not a choice"):
        read(f"m,{HEADER}{cell},1,2,3\n", STUDY + "[inputs.m]\nchoices = ['wet', 'dry']")


def test_a_workbook_reads_as_its_sheet_looks(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on strength"])
    runs = book.create_sheet("Runs")
    for row in [["Oven"], HEADER.strip().split(","), [1.234, -2, 0.415], [], [20, "0,5", None]]:
        runs.append(row)
    runs["C3"].number_format = "0.0%"
    book.save(content)
    found = read(content.getvalue())
    np.testing.assert_array_equal(found.values, [[1.234, -2, 41.5], [20, 0.5, np.nan]])
    assert found.rows == [3, 5]
    assert "sheet 'Runs'" in found.notes[0]


def workbook(change=lambda book: None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    change(book)
    book.save(content)
    return content.getvalue()


NAMES = HEADER.strip().split(",")


@pytest.mark.parametrize(
    "form, shown", [('0.0" "%', 25), ('"ca. "0%', 25), ('0.00"%"', 0.25), (r"0.00\%", 0.25)]
)
def test_only_a_per_cent_sign_outside_quotes_multiplies(read, form, shown):
    content = workbook(
        lambda b: setattr(b["A"]["C2"], "number_format", form), A=[NAMES, [1, 2, 0.25]]
    )
    assert read(content).values == [[1, 2, shown]]


def test_runs_are_read_from_every_visible_sheet_and_a_copy_counts_once(read):
    first, turned = [NAMES, *GRID[:5]], [NAMES[::-1], *(run[::-1] for run in GRID[5:])]
    sheets = {"Old": [NAMES, [1, 2, 3]], "A": first, "B": turned, "Copy": first}
    found = read(workbook(lambda book: setattr(book["Old"], "sheet_state", "hidden"), **sheets))
    np.testing.assert_array_equal(found.values, GRID)
    assert found.rows[4:6] == ["6 of 'A'", "2 of 'B'"]
    assert "'Old' is not read" in found.notes[1]


def test_other_sheets_may_hold_some_of_the_results_or_a_pasted_recommendation(read):
    sheets = {
        "Chart": [NAMES, *GRID],
        "Runs": [[*NAMES, "gloss"], *([*run, 7] for run in GRID)],
        "Late": [["run", *NAMES], [10, 160, 0, 66], [11, 165, 0]],
        "Chosen": [[*NAMES[:2], "strength_sd", "gloss_sd"], [170, 1, 0.5, 0.1]],
    }
    found = read(workbook(**sheets), STUDY + "[constraints.gloss]\nmin = 5")
    late = [[160, 0, 66, np.nan], [165, 0, np.nan, np.nan]]
    np.testing.assert_array_equal(found.values, [[*run, 7] for run in GRID] + late)
    assert "Sheet 'Late': It has no column 'gloss'." in found.notes


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda page: page.cell(1, 3, "strength [ksi]"), "Sheet 'B': row 1 has 'strength [ksi]'"),
        (lambda page: page.cell(1, 3, "strenght"), "Sheet 'B': the header in row 1 has no column"),
        (lambda page: page.cell(3, 3, "=A3*2"), "row 3: the formula in C3 has no saved value"),
        (lambda page: page.append(["=A2", "=B2", "=C2"]), "the formula in A7 has no saved value"),
        (lambda page: page.merge_cells("C3:C5"), "row 4: C3:C5 is merged"),
    ],
)
def test_a_sheet_that_does_not_show_its_runs_plainly_is_refused(read, change, message):
    content = workbook(lambda book: change(book["B"]), A=[NAMES, *GRID[:4]], B=[NAMES, *GRID[4:]])
    with pytest.raises(UsageError, match=re.escape(message)):
        read(content)


def test_a_hidden_sheet_is_not_taken_for_a_visible_one_with_a_slip(read):
    sheets = {"Old": [NAMES, *GRID], "New": [[*NAMES[:2], "strenght"], *GRID]}
    with pytest.raises(UsageError, match="Is it 'strenght'"):
        read(workbook(lambda book: setattr(book["Old"], "sheet_state", "hidden"), **sheets))


def test_merged_titles_and_formulas_outside_the_runs_do_no_harm(read):
    rows = [["Oven trials"], ["run", *NAMES], *([i, *run] for i, run in enumerate(GRID))]
    rows += [["Checked by Ann"], ["Mean", "=AVERAGE(B3:B11)"], [None, None, None, "=B14"]]
    content = workbook(
        lambda b: [b["A"].merge_cells(cells) for cells in ("A1:D1", "A12:D12")], A=rows
    )
    np.testing.assert_array_equal(read(content).values, GRID)


def rewritten(content, changes):
    """A workbook with some bytes replaced in each of its parts."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for pattern, replacement in changes.items():
                part = re.sub(pattern, replacement, part)
            new.writestr(name, part)
    return result.getvalue()


def test_a_strict_workbook_is_refused(read):
    pattern = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    content = rewritten(workbook(A=[NAMES, *GRID]), {pattern: rb"purl.oclc.org/ooxml/\1"})
    with pytest.raises(UsageError, match=r"Strict Open XML\. Save it as"):
        read(content)


def test_a_formulas_zero_counts_only_once_a_spreadsheet_has_calculated_it(read):
    content = rewritten(workbook(A=[NAMES, [1, 2, "=B2-2"]]), {rb"<v ?/>|<v></v>": b"<v>0</v>"})
    with pytest.raises(UsageError, match=r"the formula in C2 has no saved value\. Open"):
        read(content)
    assert read(rewritten(content, {b'fullCalcOnLoad="1"': b""})).values == [[1, 2, 0]]


def test_an_archive_that_is_no_workbook_is_refused(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(UsageError, match=r"Save it as \.xlsx or CSV"):
        read(content.getvalue())


def test_repeats_count_once_against_the_limit(read):
    assert len(read(HEADER + "".join(f"{i % 164},2,{i}\n" for i in range(3295))).values) == 3295


def test_reading_stops_at_the_limit(read, monkeypatch):
    records = ([str(i), "2", "3"] for i in range(10**6))
    table = files.Table(HEADER.strip().split(","), records)
    monkeypatch.setattr(sheet, "find_tables", lambda *_: [table])
    with pytest.raises(UsageError, match="at most 2,000 runs"):
        read("")
    assert int(next(records)[0]) < 2100

"""The replication reports: their prose fits the verdicts, and they say so when it does not."""

import fnmatch
import html
import json
import os
import re
import select
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reprolib import papers, paths
from reprolib.cli import main, notebooks
from reprolib.cli.targets import resolve
from reprolib.errors import UsageError
from reprolib.report import catalogue, evidence, pdf, phrases, reports, verdicts
from reprolib.report.outcomes import score
from reprolib.report.rendering import macros
from reprolib.trials.paper import REPORT, source
from tools import reports as copies
from website.pages import cards

PAPERS = [paper.id for paper in papers.declared().values() if REPORT in paper.notebooks]
SECTIONS = [
    *("What we ran", "Published against ours", "Where we disagree, and why"),
    *("What depends on our choices", "How far to trust the verdicts"),
    *("What was hard", "Our own findings", "About this report"),
]


def shipped(paper):
    return reports.by_name(catalogue.claims(), paper)


def path(paper):
    return papers.find(paper).path(REPORT)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_prose_fits_the_verdicts(paper):
    lines = reports.outdated(paper, shipped(paper))
    advice = f"Rewrite these passages of {path(paper)}, and the verdicts in the cell under each:"
    assert not lines, "\n".join([advice, *lines])


@pytest.mark.parametrize("paper", PAPERS)
def test_a_change_of_any_verdict_under_the_prose_is_noticed(paper):
    original = shipped(paper)
    pins = [(p.opening, *pin) for p in reports.passages(paper) for pin in p.verdicts.items()]
    assert pins
    for opening, key, written in pins:
        name, _, inner = key.partition(" | ")
        claim = deepcopy(original[name])
        within = {row["name"]: row for row in claim["parts"] + claim["alternatives"]}
        within["control"] = claim["control"]
        row = within[inner] if inner else claim
        row["verdict"] = next(v for v in verdicts.OUTCOMES if v not in written.split(" or "))
        lines = reports.outdated(paper, original | {name: claim})
        assert any(opening in line and f"{key} was" in line for line in lines), key


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize(
    ("kind", "verdict", "message"),
    [
        ("result", "not reproduced", "No passage explains why new is 'not reproduced'."),
        ("detail", "partly", "No passage explains why new is 'partly'."),
        ("headline", "reproduced", "The conclusion does not cover the headline new."),
    ],
)
def test_a_claim_that_the_prose_must_mention_is_noticed(paper, kind, verdict, message):
    new = {"kind": kind, "verdict": verdict, "parts": [], "alternatives": []}
    assert message in reports.outdated(paper, shipped(paper) | {"new": new})


def one_number(paper):
    """The number that a paper's conclusion must quote, from its claims as they are now."""
    claims = shipped(paper)

    def holding(name):
        return [part["verdict"] == "reproduced" for part in claims[name]["parts"]]

    def mean(name, part, series):
        return evidence.read(paths.ROOT / claims[name]["numbers"])[part, series].mean()

    if paper == "daulton2022":
        return f"wins {sum(holding('mars-is-best'))} of the {len(holding('mars-is-best'))} "
    if paper == "qing2023":
        # Each problem has two parts: one design at a time, and two.
        found = np.reshape(holding("finds-robust-front"), (-1, 2)).all(axis=1)
        return f"on {found.sum()} of the {len(found)} problems"
    if paper == "zhou2026":
        return (
            f"in {sum(holding('fronts-match-truth'))} of {len(holding('fronts-match-truth'))} cases"
        )
    if paper == "duro2019":
        ours, theirs = (mean("p2-sparego-wins", "", name) for name in ("sParEGO", "ParEGO"))
        return f"{1 - ours / theirs:.0%} smaller"
    return f"{mean('beta1-meets-the-threshold', 'η = 0.5', 'share too sensitive'):.0%} of the"


@pytest.mark.parametrize("paper", PAPERS)
def test_a_conclusion_quotes_one_current_number_and_no_abbreviation(paper):
    conclusion = reports.conclusions()[paper]
    assert one_number(paper) in conclusion
    rest = conclusion.replace(one_number(paper), "").replace(papers.find(paper).name, "")
    assert re.findall(r"\d|[A-Z]{2}|[α-ω]", rest.replace("ParEGO", "")) == []


@pytest.mark.parametrize("paper", PAPERS)
def test_a_report_has_its_parts_and_types_no_result(paper):
    cells = source(path(paper))["cells"]
    prose = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    assert re.findall(r"(?m)^## (.*)", prose) == SECTIONS
    assert "The authors were not contacted" in prose
    assert "language model" in prose
    # A setting such as "α = 0.1", a section's number and an address are no results.
    bare = re.sub(r"\]\(.*?\)|(=|Section|Theorem|Appendix|BoTorch) [\w.]+", "", prose)
    bare = bare.replace(one_number(paper), "", 1)
    assert re.findall(r"\d+\.\d+|\d+ of \d+|\d+%(?! interval| of the runs)", bare) == []
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert all(cell["metadata"]["jupyter"]["source_hidden"] for cell in code)
    page = pdf.page(path(paper))
    assert 'role="alert"' not in page
    # The conclusion owns up to missing trials for just as long as the table counts any.
    assert ("only a part" in reports.conclusions()[paper]) == ("<b>only " in page)


def test_the_readme_has_the_current_conclusions():
    readme = " ".join((paths.ROOT / "README.md").read_text(encoding="utf-8").split())
    assert list(reports.conclusions()) == PAPERS
    for paper, conclusion in reports.conclusions().items():
        expected = f"(reports/{paper}.md). {' '.join(conclusion.split())} "
        assert expected in readme


def test_the_readme_counts_the_confirmations_and_the_duels():
    headlines = [claim for claim in catalogue.claims() if claim["kind"] == "headline"]
    tested = [claim for claim in headlines if claim["confirmation"]]
    kept = sum(claim["confirmation"]["verdict"] == claim["stored"]["verdict"] for claim in tested)
    readme = " ".join((paths.ROOT / "README.md").read_text(encoding="utf-8").split())
    assert f"{len(tested)} of the {len(headlines)} main claims" in readme
    assert f"{kept} kept their verdict" in readme
    duels = pd.read_csv(paths.FIGURES / "across/against_random.csv").query("share_of_budget == 1")
    assert score(list(duels["outcome"])) in readme


@pytest.mark.parametrize("paper", PAPERS)
def test_the_copy_for_github_is_current_and_its_links_resolve(paper):
    for file, content in copies.files(paper).items():
        assert file.read_bytes() == content, "Run: python -m tools.reports"
    text = (copies.FOLDER / f"{paper}.md").read_text(encoding="utf-8")
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]+)', text)
    assert links
    assert [link for link in links if not (copies.FOLDER / link).is_file()] == []
    assert "article." not in text


@pytest.mark.parametrize(
    ("name", "artefacts"),
    [
        ("goulart2017/beta1-linear-beats-wov", ["fig05", "fig07"]),
        ("goulart2017/beta10-finds-the-fronts", ["fig06"]),
        ("zhou2026/split-respects-tight-bound", ["figB15", "figB16"]),
        ("zhou2026/ensga2-cost", ["table1", "table3"]),
        ("daulton2022/reference-points", ["table2"]),
        ("daulton2022/lemma-a.7", []),
    ],
)
def test_a_claims_artefacts_come_from_its_place_or_its_paper(name, artefacts):
    paper, _, key = name.partition("/")
    assert shipped(paper)[key]["artefacts"] == [f"{paper}/{artefact}" for artefact in artefacts]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_headline_has_an_artefact_and_each_declared_one_has_its_claim(paper):
    claims, declared = shipped(paper), papers.find(paper)
    assert all(claim["artefacts"] for claim in claims.values() if claim["kind"] == "headline")
    assert declared.shows.keys() <= declared.artefacts.keys()
    assert all(fnmatch.filter(claims, name) for names in declared.shows.values() for name in names)


NEW = {"word": "abc", "verdict": "partly", "ours": "1", "trials": 60, "weaker": ["a part"]}


@pytest.mark.parametrize(
    ("earlier", "standing", "words"),
    [
        ([], None, "not yet retested"),
        (["partly"], None, "not yet retested (earlier test: partly)"),
        (["partly"], NEW, "partly on the new seeds alone, reproduced on the stored ones"),
        (["inconclusive", "partly"], NEW, "stored seeds: a part (earlier test: inconclusive)"),
    ],
)
def test_a_confirmation_is_shown_wherever_its_claim_is(earlier, standing, words, monkeypatch, capsys):
    claim = shipped("duro2019")["p2-sparego-wins"] | {"confirmation": standing}
    rows = [{"verdict": verdict} for verdict in earlier]
    monkeypatch.setattr(phrases, "confirmations", lambda: {claim["id"]: rows})
    monkeypatch.setattr(catalogue, "claims", lambda *_: [claim])
    assert words in macros("article.html").rules([claim]).lower()
    assert words in " ".join(cards().card(claim | {"exhibits": []}, "").lower().split())
    assert main(["claims", "duro2019"]) == 0
    assert words in " ".join(capsys.readouterr().out.split())
    assert main(["claims", "--kind", "headline"]) == 0
    for brief in (capsys.readouterr().out, macros("article.html").headlines([claim])):
        assert ("not yet retested" in brief) == (standing is None)


def test_the_headlines_fit_on_two_screens(cli):
    lines = cli("claims", "--kind", "headline", env={"COLUMNS": "100"}).stdout.splitlines()
    assert sum(claim["kind"] == "headline" for claim in catalogue.claims()) < len(lines) <= 100
    assert max(map(len, lines)) <= 100


def test_a_report_starts_after_the_other_notebooks_are_dealt_with(monkeypatch, tmp_path):
    dealt_with, seen = [], {}

    def execute(job, *_):
        seen[job.name] = len(dealt_with)
        return notebooks.Execution()

    monkeypatch.setattr(notebooks, "execute", execute)
    jobs = resolve(["duro2019"])
    for job, _ in notebooks.execute_all(jobs, tmp_path, len(jobs)):
        dealt_with.append(job)
    assert seen["duro2019/00_report"] == len(jobs) - 1


def test_a_run_with_other_verdicts_warns_and_does_not_fail(tmp_path):
    file = "duro2019/claims/05_experiment.json"
    claims = json.loads((paths.FIGURES / file).read_text(encoding="utf-8"))
    for claim in claims:
        claim["parameters"] = {"delta": 0.2}
        if claim["id"] == "duro2019/p2-sparego-wins":
            claim["verdict"] = "inconclusive"
    made = Path("figures", file.replace(".json", "@delta=0.2.json"))
    paths.write_atomically(tmp_path / made, json.dumps(claims).encode())
    (job,) = resolve(["duro2019/00_report"])
    assert notebooks.execute(job, tmp_path, earlier=[made]).failure is None
    page = pdf.page(tmp_path / "notebooks" / "duro2019" / "00_report.ipynb")
    top, rest = page.split('class="conclusion"')
    assert "delta = 0.2" in top
    assert "p2-sparego-wins was 'reproduced' and is now 'inconclusive'" in html.unescape(top)
    assert "The passage above is written for other verdicts" in rest


@pytest.fixture
def no_browser(monkeypatch, tmp_path):
    """A machine with no browser, whose home folder is `tmp_path / "home"`."""
    (home := tmp_path / "home").mkdir()
    monkeypatch.setattr(pdf, "_MACOS_FOLDERS", ["~/Applications"])
    for variable in ("PATH", "HOME", *pdf._WINDOWS_VARIABLES):
        monkeypatch.setenv(variable, str(home))
    return home


def install_browser(file, code):
    """A stand-in for a browser. Its `code` can use `made`, the PDF that it is asked for."""
    opening = "made = next(a for a in sys.argv if '--print-to-pdf' in a).partition('=')[2]"
    paths.write_atomically(file, f"#!{sys.executable}\nimport os, sys\n{opening}\n{code}\n".encode())
    file.chmod(0o755)


def test_a_report_whose_outputs_were_stripped_is_refused(tmp_path):
    notebook = json.loads((paths.NOTEBOOKS / "duro2019/00_report.ipynb").read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        cell["outputs"] = []
    (path := tmp_path / "00_report.ipynb").write_text(json.dumps(notebook))
    with pytest.raises(UsageError, match="lost its outputs"):
        pdf.page(path)


def test_without_a_browser_the_page_is_left_to_print(no_browser, tmp_path, capsys):
    assert main(["report", "duro2019", "--out", str(tmp_path)]) == 2
    page = tmp_path / "reports" / "duro2019.html"
    assert str(page) in capsys.readouterr().err
    assert "sParEGO" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "place",
    [
        "chromium",
        "Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        "Microsoft/Edge/Application/msedge.exe",
    ],
)
def test_a_browser_is_found_where_each_system_installs_it(place, no_browser, tmp_path):
    install_browser(no_browser / place, "open(made, 'w').write('%PDF')")
    assert main(["report", "duro2019", "--out", str(tmp_path / "with space")]) == 0
    assert (tmp_path / "with space" / "reports" / "duro2019.pdf").read_text() == "%PDF"


def test_a_browser_that_sees_only_the_home_folder_can_print(no_browser):
    sees = "made.startswith(os.environ['HOME']) and '/.' not in made[len(os.environ['HOME']):]"
    install_browser(no_browser / "chromium", f"if {sees}: open(made, 'w').write('%PDF')")
    assert pdf.printed("<p>") == b"%PDF"
    assert [path.name for path in no_browser.iterdir()] == ["chromium"]
    install_browser(no_browser / "chromium", "sys.exit(1)")
    with pytest.raises(UsageError):
        pdf.printed("<p>")


def test_a_browser_that_hangs_is_ended_with_its_children(no_browser, monkeypatch):
    os.mkfifo(pipe := no_browser / "pipe")
    code = [
        f"import signal\nheld = open({str(pipe)!r}, 'w')",
        "if not os.fork(): print(file=held, flush=True)",
        "signal.pause()",
    ]
    install_browser(no_browser / "chromium", "\n".join(code))
    wait, opened = subprocess.Popen.wait, []

    def once_both_run(process, timeout=None):
        if not opened:
            opened.append(pipe.open())
            opened[0].readline()
        return wait(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", once_both_run)
    monkeypatch.setattr(pdf, "TIME_LIMIT", 0)
    with pytest.raises(UsageError):
        pdf.printed("<p>")
    # The pipe ends only when neither process holds it any more.
    with opened[0] as held:
        assert select.select([held], [], [], 60)[0]
        assert held.read() == ""


def test_a_stray_copy_of_a_claims_file_reaches_no_report(tmp_path, monkeypatch):
    shipped = catalogue.claims_path("duro2019", "05_experiment", None)
    content = (paths.FIGURES / shipped).read_bytes()
    paths.write_atomically(tmp_path / shipped, content)
    paths.write_atomically((tmp_path / shipped).with_stem("05_experiment (copy)"), content)
    monkeypatch.setattr(paths, "FIGURES", tmp_path)
    assert catalogue.claims_after([]) == catalogue.read_claims(tmp_path / shipped)

"""The committed notebooks, artefacts and claims: complete, tidy, and what the code makes today."""

import ast
import importlib
import json
import os
import re
from collections import Counter
from pathlib import Path

import pytest

from reprolib import digests, papers, paths
from reprolib.cli import notebooks, shipping
from reprolib.cli.targets import resolve
from reprolib.report import catalogue, verdicts
from reprolib.trials import originals, parameters
from reprolib.trials.paper import REPORT
from tools import reference


def shipped_claims(job):
    return (paths.FIGURES / job.claims_file()).exists()


NOTEBOOKS = sorted(p for p in paths.NOTEBOOKS.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
# A report is read, not worked through. tests/report/test_reports.py has its rules.
LESSONS = [path for path in NOTEBOOKS if path.stem != REPORT.name]
MAKERS = [job for job in resolve([]) if job.artefacts or shipped_claims(job)]


def short(path):
    return path.relative_to(paths.NOTEBOOKS).as_posix()


@pytest.mark.parametrize("job", MAKERS, ids=lambda job: job.name)
def test_numbers_and_claims_are_the_shipped_ones(job, tmp_path):
    # Under `make test`, nbval has just run each notebook with its defaults into this folder.
    out = Path(os.environ.get(paths.OUT_VARIABLE, tmp_path))
    names = [f"{job.paper.id}/{artefact.name}.csv" for artefact in job.artefacts]
    names += [job.claims_file()] * shipped_claims(job)
    execution = notebooks.Execution([Path("figures", name) for name in names])
    if job.changes or not all((out / file).exists() for file in execution.files):
        out = tmp_path
        execution = notebooks.execute(job, out)
    assert execution.failure is None
    assert shipping.differences(job, execution, out) == []
    # A reader may reword a claim, but the shipped words must be those of the shipped notebook.
    made = catalogue.by_id(out / "figures" / job.claims_file())
    assert made == catalogue.by_id(paths.FIGURES / job.claims_file())


def test_declared_notebooks_are_the_committed_ones():
    assert set(papers.notebook_files()) == set(NOTEBOOKS)


def test_the_notebooks_and_modules_on_record_are_the_committed_ones():
    remedy = "If the change is meant to ship, run: python -m tools.record"
    saved = {originals.key(path): originals.saved(path) for path in NOTEBOOKS}
    assert originals.recorded() == saved, remedy
    assert digests.recorded() == digests.library(), remedy


def test_the_papers_values_are_within_the_limits():
    for job in resolve([]):
        for name, value in job.parameters.items():
            parameters.check(job.paper, job.notebook, name, value, job.defaults[name])


def test_listed_files_are_the_committed_ones():
    listed = {paths.ROOT / file for row in catalogue.artefacts() for file in row["files"]}
    assert listed == set(paths.FIGURES.glob("*/*.*"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short)
def test_notebook_is_executed_and_tidy(path):
    text = path.read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert len(text) < 650_000
    assert cells[0]["cell_type"] == "markdown"
    assert [c for c in code if "parameters" in c["metadata"].get("tags", [])] == code[:1]
    assert originals.saved(path).parameters.get("profile", "stored") == "stored"
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]
    assert not re.search(r"site-packages|[\s\"'(]/(home|root|tmp|work|Users)/", text)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short)
def test_a_notebook_uses_its_parameters_and_only_public_names(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = {index: "".join(c["source"]) for index, c in enumerate(cells) if c["cell_type"] == "code"}
    nodes = [node for text in code.values() for node in ast.walk(ast.parse(text))]
    used = [n.attr for n in nodes if isinstance(n, ast.Attribute) and not n.attr.startswith("__")]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("reprolib"):
            module = importlib.import_module(node.module)
            used += node.module.split(".")
            for name in (alias.name for alias in node.names):
                assert name in module.__all__ or node.module == "reprolib.parts", name
    assert [name for name in used if name.startswith("_") and name != "_replace"] == []
    loaded = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    assert set(originals.saved(path).parameters) <= loaded


@pytest.mark.parametrize("path", LESSONS, ids=short)
def test_a_student_can_follow_the_notebook(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = {index: "".join(c["source"]) for index, c in enumerate(cells) if c["cell_type"] == "code"}
    hidden = [index for index in code if cells[index]["metadata"].get("jupyter")]
    assert max(len(code[index].splitlines()) for index in code if index not in hidden) <= 30
    prose = "".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    assert "**Read first:**" in "".join(cells[0]["source"])
    assert "**Next:**" in "".join(cells[-1]["source"])
    assert "<summary>Answer</summary>" in prose.split("## Things to try")[1]


def test_most_visible_cells_are_short():
    cells = [c for path in NOTEBOOKS for c in json.loads(path.read_text(encoding="utf-8"))["cells"]]
    visible = [c for c in cells if c["cell_type"] == "code" and not c["metadata"].get("jupyter")]
    assert sum(len(cell["source"]) <= 15 for cell in visible) >= 0.9 * len(visible)


def test_the_reference_page_is_current():
    assert (paths.ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference.page()


@pytest.mark.parametrize("paper", [p.id for p in papers.declared().values() if REPORT in p.notebooks])
def test_each_paper_has_a_few_headlines_with_alternatives(paper):
    headlines = [c for c in catalogue.claims() if (c["paper"], c["kind"]) == (paper, "headline")]
    assert 3 <= len(headlines) <= 6
    assert [claim["id"] for claim in headlines if claim["trials"] and not claim["alternatives"]] == []


def test_claims_are_whole_and_distinct():
    claims = catalogue.claims()
    assert claims
    assert [name for name, count in Counter(c["id"] for c in claims).items() if count > 1] == []
    for claim in claims:
        assert claim["verdict"] in verdicts.OUTCOMES
        assert (claim["profile"], claim["parameters"]) == ("stored", {})
        assert all(claim[key] for key in ("place", "statement", "published", "ours", "rule"))
        assert (paths.ROOT / claim["notebook"]).exists()


def test_data_stays_small():
    assert sum(path.stat().st_size for path in paths.DATA.rglob("*") if path.is_file()) < 83e6

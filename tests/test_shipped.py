"""The committed notebooks, artefacts and claims: complete, tidy, and what the code makes today."""

import json
import os
import re
from collections import Counter
from pathlib import Path

import pytest

from reprolib import _paths, papers
from reprolib.cli import _notebooks
from reprolib.cli._targets import defaults, resolve
from reprolib.report import _catalogue, verdicts
from reprolib.report._compare import difference

NOTEBOOKS = sorted(
    p for p in _paths.NOTEBOOKS.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts
)
MAKERS = [job for job in resolve([]) if job.artefacts]


def short(path):
    return path.relative_to(_paths.NOTEBOOKS).as_posix()


@pytest.mark.parametrize("job", MAKERS, ids=lambda job: job.name)
def test_artefact_numbers_are_the_shipped_ones(job, tmp_path):
    # Under `make test`, nbval has just run each notebook with its defaults into this folder.
    out = Path(os.environ.get(_paths.OUT_VARIABLE, tmp_path))
    files = [Path(job.paper.id, f"{artefact.name}.csv") for artefact in job.artefacts]
    if job.changes or not all((out / "figures" / file).exists() for file in files):
        out = tmp_path
        assert _notebooks.execute(job, out) is None
    for artefact, file in zip(job.artefacts, files, strict=True):
        assert difference(artefact, _paths.FIGURES / file, out / "figures" / file) is None, file


def test_declared_notebooks_are_the_committed_ones():
    declared = {p.path(notebook) for p in papers._all().values() for notebook in p.notebooks}
    assert declared | {_paths.NOTEBOOKS / "00_start_here.ipynb"} == set(NOTEBOOKS)


def test_listed_files_are_the_committed_ones():
    listed = {_paths.ROOT / file for row in _catalogue.artefacts() for file in row["files"]}
    assert listed == set(_paths.FIGURES.glob("*/*.*"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short)
def test_notebook_is_executed_and_tidy(path):
    text = path.read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert len(text) < 650_000
    assert cells[0]["cell_type"] == "markdown"
    assert [c for c in code if "parameters" in c["metadata"].get("tags", [])] == code[:1]
    assert defaults(path).get("profile", "stored") == "stored"
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]
    assert not re.search(r"site-packages|[\s\"'(]/(home|root|tmp|work|Users)/", text)


def test_claims_are_whole_and_distinct():
    claims = _catalogue.claims()
    assert claims
    assert [name for name, count in Counter(c["id"] for c in claims).items() if count > 1] == []
    for claim in claims:
        assert claim["verdict"] in verdicts.OUTCOMES
        assert claim["profile"] == "stored"
        assert all(claim[key] for key in ("place", "statement", "published", "ours", "rule"))
        assert (_paths.ROOT / claim["notebook"]).exists()


def test_data_stays_small():
    assert sum(path.stat().st_size for path in _paths.DATA.rglob("*")) < 80e6

"""A sixth paper, added by the steps in docs/architecture.md."""

import json
import subprocess
import sys

from reprolib import paths

FILES = {
    "__init__.py": "",
    "problems.py": """
from reprolib import noise
from reprolib.problems.problem import Problem, Scoring


class Least(Scoring):
    def measure(self, problem, X, rule):
        return {"least": problem.evaluate(X).min()}


def bowl(X):
    return (X - 0.3) ** 2


PROBLEMS = [
    Problem(
        name="sixth2027/bowl",
        function=bowl,
        bounds=[[0], [1]],
        maximise=(False,),
        noise=noise.normal([0.01]),
        scoring=Least(),
    )
]
""",
    "method.py": """
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from reprolib.methods.method import Method, Settings


@dataclass(frozen=True, kw_only=True)
class Stride(Settings):
    stride: Annotated[float, Field(gt=0, le=0.5)] = 0.1


class Climb(Method):
    settings_type = Stride

    def propose(self, limit, rng):
        best = self.X[[self.gains.argmax()]]
        return (best + self.settings.stride * rng.standard_normal()).clip(0, 1)


METHODS = {"climb": Climb}
""",
    "experiments.py": """
from reprolib.limits import Share
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.paper import Artefact, NotebookSpec, Paper

PAPER = Paper(
    id="sixth2027",
    title="A sixth paper",
    experiments={"main": [Arm("sixth2027/bowl", "climb", {}, Protocol(30, 3, 3, 2))]},
    notebooks=[NotebookSpec("01_bowl", [Artefact("table1", "Results")], ["main"], (), ["stride"])],
    ranges={"limit": Share},
)
""",
}
CELLS = [
    'profile = "stored"\nstride = 0.1\nlimit = 0.01\nmetric = "least"',
    'from reprolib import report\nbook = report.Book("sixth2027/01_bowl", profile)',
    'trials = book.trials("main", settings={"stride": stride})\nworst = trials.values(metric).max()',
    'book.table("table1", trials.finals(), trials=trials)',
    'verdict = report.verdicts.holds(worst < limit, rule="Under the limit.", ours=f"{worst:.1g}")\n'
    'book.claim("climbs", verdict, place="Table 1", statement="It climbs.", published="yes")\n'
    'book.claims("01_bowl")',
]


def test_a_paper_is_added_with_one_line_outside_its_folder(project):
    (folder := project.root / "reprolib/parts/sixth").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    project.edit("folders.py", '"tiny": "tiny"', '"tiny": "tiny", "sixth2027": "sixth"')

    assert project.run("trials", "sixth2027", "--out", "data").returncode == 0
    assert len(list((project.root / "data/trials/sixth2027/bowl/climb").glob("*.npz"))) == 3
    assert "01_bowl.ipynb" in project.run("run", "sixth2027").stderr

    project.write_notebook("01_bowl", CELLS, paper="sixth2027")
    record = [sys.executable, paths.ROOT / "tools" / "record.py"]
    subprocess.run(record, cwd=project.root, env=project.env, check=True)
    shipped = project.run("run", "sixth2027", "--update-notebooks")
    assert shipped.returncode == 0, shipped.stderr
    assert "3 trials, 3 seeds each" in (project.root / "figures/sixth2027/table1.md").read_text()
    (claim,) = json.loads(project.run("claims", "sixth2027", "--json").stdout)
    assert (claim["verdict"], claim["artefacts"]) == ("reproduced", ["sixth2027/table1"])

    for words, message in {
        "limit 2": "limit must be at least 0 and at most 1,",
        "stride 0.6": "stride must be positive and at most 0.5,",
        "metric lest": "'lest'. Did you mean 'least'?",
    }.items():
        refused = project.run("run", "sixth2027", "-p", *words.split())
        assert refused.returncode != 0
        assert message in refused.stderr
    project.env[paths.OUT_VARIABLE] = "elsewhere"
    assert paths.OUT_VARIABLE in project.run("run", "sixth2027", "--update-notebooks").stderr

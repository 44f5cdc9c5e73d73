"""All five methods on shared problems, with the same count of true evaluations."""

from reprolib.methods._method import Value
from reprolib.papers._paper import NotebookSpec, Paper
from reprolib.problems._across import PROBLEMS, FiveCriteria
from reprolib.problems._problem import Problem
from reprolib.trials._grid import Cell, Protocol

EVALUATIONS, LARGE = 60, 60_000
"""Every evaluation counts: the initial design, and r-DEMO's neighbours."""


def _cell(problem: Problem, method: str, total: int = EVALUATIONS, **settings: Value) -> Cell:
    """The bounds that VRBO and r-DEMO are given are the ones that they are scored by."""
    assert isinstance(problem.scoring, FiveCriteria)
    judge = problem.scoring.judge(problem)
    if method == "vrbo":
        settings["p_v_each"] = ",".join(f"{bound:g}" for bound in judge.max_sd)
    if method == "rdemo":
        settings |= {"absolute": True, "eta_each": ",".join(f"{b:g}" for b in judge.max_loss)}
    initial = int(settings.get("population", problem.initial_size or 0))
    quick = 14 if total == EVALUATIONS else total // 20
    cheaper: dict[str, Value] = {"generations": 5} if method == "rmobo-ehvi" else {}
    protocol = Protocol(total - initial, 10, 10, quick - initial, quick_settings=cheaper)
    return Cell(problem.name, method, settings, protocol)


PAPER = Paper(
    id="across",
    title="Across the papers",
    position=6,
    experiments={
        "equal": [
            *(
                _cell(problem, method)
                for problem in PROBLEMS
                for method in ("mars-nei", "rmobo-ehvi", "vrbo", "sparego", "mobo-ehvi")
            ),
            # Only the smallest population completes a generation within the common budget.
            *(_cell(problem, "rdemo", population=4) for problem in PROBLEMS),
        ],
        "large": [_cell(problem, "rdemo", LARGE, population=50) for problem in PROBLEMS],
    },
    notebooks=[
        NotebookSpec("01_five_definitions"),
        NotebookSpec("02_benchmark", experiments=["equal", "large"]),
    ],
)

"""Goulart, Borges, Takahashi and Campelo (2017): r-DEMO."""

from typing import Annotated, Any

from pydantic import Field

from reprolib import problems
from reprolib.errors import UsageError
from reprolib.limits import Positive
from reprolib.methods.method import Value
from reprolib.parts.rdemo.settings import Neighbours
from reprolib.problems.problem import Problem
from reprolib.trials.entry import Entry
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.paper import REPORT, Artefact, Comparison, Measure, NotebookSpec, Paper, Style
from reprolib.trials.record import Trial

THRESHOLDS = {"beta1": (2.0, 1.0, 0.5), "beta10": (9.0, 4.0, 0.5)}
POPULATION, GENERATIONS, QUICK_GENERATIONS = 100, 300, 30


def _arm(benchmark: str, method: str, /, **settings: Value) -> Arm:
    """One arm of an experiment.

    Every method gets the same number of generations, whatever one costs it in evaluations.
    """
    neighbours = 10 * int(settings.get("neighbours_per_input", 2))
    estimate = {"demo": 0, "rdemo-wov": neighbours, "rdemo": neighbours + 2}[method]
    generation = 1 + estimate * (2 if settings.get("reestimate") else 1)
    full, quick = (POPULATION * (estimate + n * generation) for n in (GENERATIONS, QUICK_GENERATIONS))
    protocol = Protocol(budget=full, seeds=20, stored_seeds=20, quick_budget=quick)
    return Arm(f"goulart2017/{benchmark}", method, settings, protocol)


def _long_demo(benchmark: str) -> Arm:
    """DEMO with as many evaluations as r-DEMO, which gives it 23 times the generations."""
    return Arm(f"goulart2017/{benchmark}", "demo", {}, _arm(benchmark, "rdemo").protocol)


def _cut(benchmark: str) -> list[Arm]:
    """r-DEMO at the two thresholds that cut the front."""
    return [_arm(benchmark, "rdemo", eta=eta) for eta in THRESHOLDS[benchmark][1:]]


def _distance(trial: Trial) -> float:
    scoring: Any = problems.get(trial.problem).scoring
    return scoring.robust_distance(trial.traces["default"].designs[-1])


def _has_fronts(problem: Problem) -> None:
    """Refuse noise so wide that the figure's tightest threshold leaves no front."""
    scoring: Any = problem.scoring
    tightest = min(THRESHOLDS[problems.benchmark(problem.name)])
    if len(scoring.landscape.robust_set(tightest)) < 2:
        raise UsageError(f"{problem.name} has no robust front at η = {tightest:g}.")


def _compared(benchmark: str, *neighbours: int) -> Comparison:
    """r-DEMO at the middle threshold against DEMO, and against the worst of some neighbours."""
    loose, middle, tight = THRESHOLDS[benchmark]

    def worst_of_neighbours(eta: float) -> list[Arm]:
        return [_arm(benchmark, "rdemo-wov", eta=eta, neighbours_per_input=k) for k in neighbours]

    def follow(eta: float, arm: Arm) -> dict[str, Value]:
        return {"eta": eta} if arm.settings.get("eta") == middle else {}

    at_other_thresholds = [
        arm
        for eta in (loose, tight)
        for arm in worst_of_neighbours(eta) or [_arm(benchmark, "rdemo", eta=eta)]
    ]
    varies = {"eta": "eta"}
    if neighbours:
        varies["neighbours_per_input"] = "neighbours per input"
    return Comparison(
        [
            _arm(benchmark, "rdemo", eta=middle),
            *worst_of_neighbours(middle),
            _arm(benchmark, "demo"),
        ],
        Measure("Distance from the robust front", of_trial=_distance),
        Entry("demo", "its non-dominated designs, up to a population's 100", most=POPULATION),
        unranked=at_other_thresholds,
        varies=varies,
        follow={"eta": follow},
        check=_has_fronts,
    )


_ON_THE_FRONTS = (
    *("robust-part", "finds-the-fronts", "meets-the-threshold"),
    *("beats-filtering", "leaves-the-front", "same-as-demo"),
)

PAPER = Paper(
    id="goulart2017",
    title="r-DEMO: robust multi-objective optimisation with linear subproblems",
    experiments={
        "fronts": [
            *(_arm(name, "demo") for name in THRESHOLDS),
            *(_arm(name, "rdemo", eta=eta) for name, etas in THRESHOLDS.items() for eta in etas),
        ],
        "long-demo": [_long_demo(name) for name in THRESHOLDS],
        "wov": [
            _arm("beta1", "rdemo-wov", eta=eta, neighbours_per_input=count)
            for count in (2, 50)
            for eta in THRESHOLDS["beta1"]
        ],
        "control": [_arm("beta10", "rdemo-wov", eta=eta) for eta in THRESHOLDS["beta10"][1:]],
        # Section 2.2 as printed, at the two thresholds that cut the front.
        "text": [
            _arm(name, "rdemo", eta=eta, form="text")
            for name, etas in THRESHOLDS.items()
            for eta in etas[1:]
        ],
        # The smallest threshold is where underestimates do the most harm.
        "reestimation": [
            _arm(name, "rdemo", eta=0.5, form="text", reestimate=True) for name in THRESHOLDS
        ],
    },
    comparisons={
        "fig05": _compared("beta1"),
        "fig06": _compared("beta10"),
        "fig07": _compared("beta1", 2, 50),
    },
    evidence={
        **{f"{name}-finds-the-fronts": [*_cut(name), _arm(name, "demo")] for name in THRESHOLDS},
        "beta1-meets-the-threshold": _cut("beta1"),
        "beta1-beats-filtering": [*_cut("beta1"), _long_demo("beta1")],
    },
    shows={
        "fig03": ["linear-always-better", "effect-*", "errors-*", "*neighbours-*", "advantage-*"],
        "fig05": [f"beta1-{name}" for name in _ON_THE_FRONTS],
        "fig06": [f"beta10-{name}" for name in _ON_THE_FRONTS],
    },
    ranges={
        "eta": Positive,
        "my_eta": Positive,
        "thresholds": Positive,
        "width": Positive,
        "uncertainties": Positive,
        "dimensions": Annotated[int, Field(ge=2, le=200)],
        "neighbours_per_input": Neighbours,
    },
    notebooks=[
        REPORT,
        NotebookSpec(
            "01_robust_fronts",
            [Artefact("fig01", "Three ways in which a robust front can relate to the nominal one")],
        ),
        NotebookSpec("02_method", [Artefact("fig02", "The effective value from a linear model")]),
        NotebookSpec(
            "03_1_sensitivity",
            [Artefact("fig03", "The error of the linear and worst-observed sensitivity estimates")],
        ),
        NotebookSpec(
            "03_2_fronts",
            [
                Artefact("fig04", "Robust solutions and fronts for three thresholds"),
                Artefact("fig05", "True sensitivities and r-DEMO's fronts for β = 1"),
                Artefact(
                    "fig06",
                    "True sensitivities and r-DEMO's fronts for β = 10",
                    {"benchmark": "beta10"},
                ),
                Artefact("fig07", "r-DEMO's fronts with the worst observed value"),
            ],
            experiments=["fronts", "wov", "control", "text", "reestimation", "long-demo"],
            benchmarks=list(THRESHOLDS),
            settings=["weight", "crossover"],
        ),
    ],
    styles={
        "demo": Style("DEMO", "#000000", ":"),
        "rdemo": Style("r-DEMO", "#009E73"),
        "rdemo-wov": Style("r-DEMO (wov)", "#E69F00", "--"),
    },
)

"""The benchmark: all five methods and two controls, with the same count of true evaluations."""

from collections.abc import Iterable

from reprolib.limits import Level, Positive
from reprolib.methods.method import Value
from reprolib.parts.across.bounds import (
    BENCHMARK_BOUNDS,
    CONSTRAINED,
    INITIAL_SIZE,
    PRACTICE_BOUNDS,
    Bounds,
)
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.paper import Artefact, NotebookSpec, Paper

SEEDS = 20
EVALUATIONS = 60
"""Every evaluation counts: the initial design, and r-DEMO's neighbours."""

ENTRANTS: dict[str, tuple[str, int, dict[str, Value]]] = {
    "mars-nei": ("mars-nei", EVALUATIONS, {}),
    "mars-nei (optimise)": ("mars-nei", EVALUATIONS, {"starts": "nearby", "form": "text"}),
    "rmobo-ehvi": ("rmobo-ehvi", EVALUATIONS, {}),
    "vrbo": ("vrbo", EVALUATIONS, {}),
    "vrbo (optimise)": ("vrbo", EVALUATIONS, {"refined": True, "patience": 0, "tolerance": 0.01}),
    "sparego": ("sparego", EVALUATIONS, {}),
    # Only the smallest population gets anywhere within the common budget.
    # The text's form: r-DEMO's code gives up designs near a bound, and returns sensitive ones.
    "rdemo": ("rdemo", EVALUATIONS, {"population": 4, "form": "text"}),
    "sobol": ("sobol", EVALUATIONS, {}),
    "qnehvi": ("qnehvi", EVALUATIONS, {}),
    "sobol (240)": ("sobol", 240, {}),
    "sparego (1,000)": ("sparego", 1000, {}),
    "rdemo (60,000)": ("rdemo", 60_000, {"population": 50, "form": "text"}),
    "mobo-ehvi": ("mobo-ehvi", EVALUATIONS, {}),
}
"""For each name in the results: the method, its count of evaluations, and its settings."""

_TAKE_CONSTRAINTS = ("mars-nei", "qnehvi", "sobol")


def settings_for(bounds: Bounds, entrant: str) -> dict[str, Value]:
    """An entrant's settings. VRBO and r-DEMO are given the bounds that they are scored by."""
    method, _, settings = ENTRANTS[entrant]
    if method == "vrbo":
        return settings | {"p_v_each": _listed(bounds.max_sd)}
    if method == "rdemo":
        return settings | {"absolute": True, "eta_each": _listed(bounds.max_loss)}
    return settings


def _arm(problem: str, bounds: Bounds, entrant: str, seeds: int) -> Arm:
    method, total, _ = ENTRANTS[entrant]
    settings = settings_for(bounds, entrant)
    initial = int(settings.get("population", INITIAL_SIZE))
    quick = 14 if total == EVALUATIONS else max(total // 20, 20)
    cheaper: dict[str, Value] = {"generations": 5} if method == "rmobo-ehvi" else {}
    protocol = Protocol(total - initial, seeds, seeds, quick - initial, quick_settings=cheaper)
    return Arm(f"across/{problem}", method, settings, protocol)


def _listed(bounds: Iterable[float]) -> str:
    return ",".join(f"{bound:g}" for bound in bounds)


ARMS = [
    *(
        (entrant, _arm(problem, bounds, entrant, SEEDS))
        for problem, bounds in BENCHMARK_BOUNDS.items()
        for entrant, (method, _, _) in ENTRANTS.items()
        if entrant != "mobo-ehvi" and (problem not in CONSTRAINED or method in _TAKE_CONSTRAINTS)
    ),
    *(
        (entrant, _arm(problem, bounds, entrant, 10))
        for problem, bounds in PRACTICE_BOUNDS.items()
        for entrant in (
            *("mars-nei", "rmobo-ehvi", "vrbo", "sparego", "rdemo"),
            *("sobol", "mobo-ehvi", "rdemo (60,000)"),
        )
    ),
]


PAPER = Paper(
    id="across",
    title="Across the papers",
    experiments={
        "equal": [arm for entrant, arm in ARMS if ENTRANTS[entrant][1] == EVALUATIONS],
        "large": [arm for entrant, arm in ARMS if ENTRANTS[entrant][1] > EVALUATIONS],
    },
    ranges={
        "alpha": Level,
        "agreement": Level,
        "noise_sd": Positive,
        "deviation": Positive,
        "max_sd": Positive,
        "max_loss": Positive,
    },
    notebooks=[
        NotebookSpec("01_five_definitions"),
        NotebookSpec(
            "02_benchmark",
            [
                Artefact("fig01", "Search and final set under each criterion"),
                Artefact("fig02", "Share of the best against the budget"),
                Artefact("table1", "The searches, under one shared rule of selection"),
                Artefact("table2", "Each method's own final set"),
                Artefact("table3", "The benchmark, problem by problem"),
            ],
            ["equal", "large"],
        ),
        NotebookSpec("03_problems", [Artefact("fig03", "How far the five criteria disagree")]),
        NotebookSpec("04_enter"),
        NotebookSpec("05_your_function"),
        NotebookSpec(
            "06_against_random",
            [Artefact("against_random", "Each method against random search with its final choice")],
        ),
    ],
)

"""Zhou, Wang, Lucor and Sauret (2026): VRBO. The paper shows single runs, and we repeat each."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from reprolib.limits import NotNegative, Positive, Probability
from reprolib.methods.method import Value
from reprolib.trials.entry import Entry
from reprolib.trials.grid import Arm, Protocol, arms
from reprolib.trials.paper import (
    REPORT,
    Artefact,
    Comparison,
    Measure,
    NotebookSpec,
    Paper,
    Style,
    published_rows,
)


def _arms(problem: str, method: str, protocol: Protocol, *settings: dict[str, Value]) -> list[Arm]:
    """The experiment's arms for one benchmark.

    The authors count iterations, so a run whose MO loop stops leaves some budget unspent.
    """
    limit = {"iterations": protocol.budget // 2} if method in ("vrbo", "vrbo-split") else {}
    return arms([f"zhou2026/{problem}"], [method], protocol, [limit | s for s in settings or [{}]])


_LINE = Protocol(40, 30, 30, 10, quick_settings={"final_samples": 64})
_PLANE = replace(_LINE, budget=80, quick_budget=20)
# The paper states no budget for FON: this is 30 initial designs and 60 iterations.
_SIX = replace(_PLANE, budget=120)
# Up to 50 generations, the first of them the initial design.
_ENSGA = Protocol(49 * 60 * 2000, 30, 30, 4 * 60 * 100, quick_settings={"samples": 100})
_DRAWN = replace(_ENSGA, seeds=3, stored_seeds=3)

# The code's early stop ran on VLMOP2, MDTP2 and SinLinForrester. The saved runs on MDTP3 never
# stop. FON and the split form have no code, and the text has no such stop.
_UNSTOPPED: dict[str, Value] = {"patience": 0}
_PRINTED: dict[str, Value] = {"form": "text"}

# The three runs of Table 1. In the authors' code the second alone has no exploration bonus.
# An arm that leaves α at its default follows the `alpha` of the notebook 05_noise_free.
_TABLE1: list[dict[str, Value]] = [
    {"exploration": 0.1},
    {"alpha": 0.4, "exploration": 0.0},
    {"alpha": 1.0, "exploration": 0.1},
]
_TABLE4: list[dict[str, Value]] = [{"alpha": 0.0}, {"alpha": 5.0}]


def _split(problem: str, protocol: Protocol, tight: float, loose: float) -> list[Arm]:
    """The split form under a tight bound, the problem's own, and a loose one."""
    bounds: list[dict[str, Value]] = [{"p_v": tight}, {}, {"p_v": loose}]
    return _arms(problem, "vrbo-split", protocol, *(bound | _UNSTOPPED for bound in bounds))


_EXPERIMENTS = {
    "noise-free": [
        *_arms("mdtp3", "vrbo", _PLANE, *(s | _UNSTOPPED for s in _TABLE1)),
        *_arms("mdtp3", "ensga2", _ENSGA, {}, {"p_v": 0.1}),
        *_arms("mdtp3", "vrbo-single-loop", _PLANE, _UNSTOPPED),
        *_arms("vlmop2", "vrbo", _PLANE),
        *_arms("vlmop2", "ensga2", _ENSGA),
        *_arms("mdtp2", "vrbo", _PLANE),
        *_arms("mdtp2", "ensga2", _ENSGA),
    ],
    # Two loops with no bonus: beside the single loop, only the loops differ.
    "bonus": _arms("mdtp3", "vrbo", _PLANE, {"exploration": 0.0} | _UNSTOPPED),
    # Table 1 gives two costs below the budget, which only the early stop would explain.
    "stopped": _arms("mdtp3", "vrbo", _PLANE, *_TABLE1),
    "printed": [
        *_arms("mdtp3", "vrbo", _PLANE, *(s | _PRINTED for s in _TABLE1)),
        *_arms("vlmop2", "vrbo", _PLANE, _PRINTED),
        *_arms("mdtp2", "vrbo", _PLANE, _PRINTED),
    ],
    "noisy": [
        *_arms("sinlinforrester", "vrbo", _LINE, {"alpha": 0.0, "kernel": "rbf"}, {"alpha": 0.1}),
        *_arms("sinlinforrester", "ensga2", _ENSGA, {}, {"p_v": 2.0}),
    ],
    # The authors' two noisy runs differ in their kernel as well as in α. These do not.
    "kernel": _arms("sinlinforrester", "vrbo", _LINE, {"alpha": 0.0, "kernel": "matern"}),
    "fon6": _arms("fon6", "vrbo", _SIX, *(s | _UNSTOPPED for s in _TABLE4)),
    "split": [
        *_split("mdtp3", _PLANE, 0.1, 1.0),
        *_split("sinlinforrester", _LINE, 1.0, 10.0),
        *_arms("sinlinforrester", "ensga2", _DRAWN, {"p_v": 1.0}, {}, {"p_v": 10.0}),
    ],
}

_PLAIN, _BETWEEN, _STEADY = _arms("mdtp3", "vrbo", _PLANE, *(s | _UNSTOPPED for s in _TABLE1))
_TABULATED = [
    arm
    for name in ("noise-free", "noisy", "fon6")
    for arm in _EXPERIMENTS[name]
    if arm.method == "vrbo"
]
_EVIDENCE = {
    "front-moves-with-bound": [_PLAIN, _BETWEEN, _STEADY],
    "alpha-steers-samples": [_PLAIN, _STEADY],
    "one-loop-stalls": [_PLAIN, *_arms("mdtp3", "vrbo-single-loop", _PLANE, _UNSTOPPED)],
    "fronts-match-truth": _TABULATED,
    "matches-ensga2": [c for c in _EXPERIMENTS["noise-free"] if c.method != "vrbo-single-loop"],
    # In the other cases the bound is idle: every design meets it.
    "designs-meet-bound": [
        _STEADY,
        *_arms("mdtp2", "vrbo", _PLANE),
        *_arms("sinlinforrester", "vrbo", _LINE, {"alpha": 0.1}),
        *_EXPERIMENTS["fon6"],
    ],
}


_ENTRY = Entry(
    "vrbo",
    "the front that VRBO's last step finds in a model of its evaluations",
    chooser="vrbo",
    most=101,
    evaluated_only=False,
)
_OWN_BOUNDS = {"mdtp3": ("table1", "0.5"), "sinlinforrester": ("table3", "5")}
"""The tables that print an IGD under a problem's own bound."""


def _published(arm: Arm) -> float | None:
    if arm.benchmark not in _OWN_BOUNDS:
        return None
    table, bound = _OWN_BOUNDS[arm.benchmark]
    alpha = f"{arm.settings.get('alpha', 0):g}" if arm.method == "vrbo" else ""
    for row in published_rows("zhou2026", table):
        if (row["method"], row["alpha"], row["p_v"]) == (arm.method, alpha, bound):
            return float(row["igd_percent"])
    return None


def _compared(experiment: str, *benchmarks: str, loops: bool = False) -> Comparison:
    """VRBO against ENSGA-II, or against its single loop. The ranks are under each problem's bound."""
    left_out = "ensga2" if loops else "vrbo-single-loop"
    grid = [c for c in _EXPERIMENTS[experiment] if c.benchmark in benchmarks and c.method != left_out]
    return Comparison(
        [arm for arm in grid if "p_v" not in arm.settings],
        Measure("IGD", ("igd",)),
        _ENTRY,
        unranked=[arm for arm in grid if "p_v" in arm.settings],
        varies={"alpha": "α", "p_v": "p_V"},
        follow={"budget": lambda budget, arm: {"iterations": (budget + 1) // 2}},
        rewinds=True,
        published=_published,
    )


_COMPARISONS = {
    **dict.fromkeys(["fig07", "table1"], _compared("noise-free", "mdtp3")),
    "fig08": _compared("noise-free", "mdtp3", loops=True),
    "fig09": _compared("noise-free", "vlmop2"),
    "fig10": _compared("noise-free", "mdtp2"),
    "table2": _compared("noise-free", "vlmop2", "mdtp2"),
    **dict.fromkeys(["fig12", "table3"], _compared("noisy", "sinlinforrester")),
    **dict.fromkeys(["fig14", "table4"], _compared("fon6", "fon6")),
}

# A figure that fits a GP as it is drawn moves with the last digits of that fit.
_REFITTED = 1e-2

PAPER = Paper(
    id="zhou2026",
    title="VRBO: variance-constrained robust Bayesian optimisation",
    experiments=_EXPERIMENTS,
    evidence=_EVIDENCE,
    comparisons=_COMPARISONS,
    shows={
        "fig01": ["mean-tolerates-spread"],
        "fig03": ["sampling-gives-robust-mean"],
        "fig07": ["fronts-match-truth"],
        "fig14": ["fronts-match-truth", "designs-meet-bound", "fon6-loose-bound-is-inactive"],
        "fig10": ["fronts-match-truth", "designs-meet-bound"],
        "table1": ["fronts-match-truth", "matches-ensga2"],
        "table2": ["fronts-match-truth", "matches-ensga2"],
        "table3": ["fronts-match-truth", "matches-ensga2"],
        "table4": ["fronts-match-truth"],
    },
    ranges={
        "alpha": NotNegative,
        "alphas": NotNegative,
        "exploration": NotNegative,
        "noise_sd": Positive,
        "p_v": Positive,
        "risk": Probability,
        "observations": Annotated[int, Field(ge=1, le=200)],
    },
    notebooks=[
        REPORT,
        NotebookSpec(
            "01_robust_design", [Artefact("fig01", "Robust against reliability-based design")]
        ),
        NotebookSpec(
            "02_robust_surrogate",
            [Artefact("fig03", "The nominal GP and the robust surrogate", tolerance=_REFITTED)],
        ),
        NotebookSpec("03_scalarisation", [Artefact("fig02", "H(μ, σ) for four values of α")]),
        NotebookSpec("04_two_loops", [Artefact("fig04", "The two loops of VRBO")]),
        NotebookSpec(
            "05_noise_free",
            [
                Artefact("fig05", "The true mean and spread of MDTP3"),
                Artefact("fig06", "Where α sends the samples on MDTP3"),
                Artefact("fig07", "RMO, RMO-H and ENSGA-II fronts on MDTP3"),
                Artefact("fig08", "MDTP3 with one loop", tolerance=_REFITTED),
                Artefact("table1", "RMO and ENSGA-II on MDTP3"),
                Artefact("fig09", "Fronts on VLMOP2", {"benchmark": "vlmop2"}),
                Artefact("fig10", "Fronts on MDTP2", {"benchmark": "mdtp2"}),
            ],
            ["noise-free", "bonus", "stopped", "printed"],
            ["mdtp3", "vlmop2", "mdtp2"],
            ["alpha"],
        ),
        NotebookSpec(
            "06_noisy_observations",
            [
                Artefact("fig11", "An observation attributed to the wrong input"),
                Artefact("fig12", "SinLinForrester with noisy observations"),
                Artefact("table3", "RMO and ENSGA-II on SinLinForrester"),
            ],
            ["noisy", "kernel"],
        ),
        NotebookSpec(
            "07_six_inputs",
            [
                Artefact("fig13", "The true fronts of FON, exact and sampled"),
                Artefact("fig14", "RMO fronts on FON"),
                Artefact("table4", "RMO against the true fronts of FON"),
            ],
            ["fon6"],
        ),
        NotebookSpec(
            "08_split_formulation",
            [
                Artefact("figB15", "Samples of the split formulation on MDTP3"),
                Artefact("figB16", "The split formulation on SinLinForrester"),
                Artefact("figB17", "The true spread of SinLinForrester"),
            ],
            ["split"],
        ),
        NotebookSpec(
            "09_conclusions",
            [Artefact("table2", "RMO and ENSGA-II on VLMOP2 and MDTP2")],
            ["noise-free", "stopped", "printed", "noisy", "fon6"],
        ),
    ],
    styles={
        "vrbo": Style("VRBO (RMO)", "#CC79A7"),
        "vrbo-split": Style("VRBO, split", "#882255", "--"),
        "vrbo-single-loop": Style("VRBO, one loop", "#AA4499", ":"),
        "ensga2": Style("ENSGA-II", "#009E73"),
    },
)

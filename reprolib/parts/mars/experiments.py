"""Daulton et al. (2022): the experiments of Section 6 and Appendix I, and the notebooks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from reprolib.limits import Level, Share
from reprolib.methods.method import Value
from reprolib.parts.mars.settings import STOCK_STEPS, Perturbations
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
from reprolib.trials.record import Trial

MAIN = ("gmm-multiplicative", "bc-heteroskedastic", "disc-brake", "penicillin")
MANY_OBJECTIVES = ("gmm3-a70", "gmm3-a80", "gmm3-a90", "gmm4-a80", "gmm4-a90")
GMM_NOISES = (
    *("gmm-sd05", "gmm-sd10", "gmm-sd20"),
    *("gmm-heteroskedastic", "gmm-correlated", "gmm-multiplicative"),
)
BC_NOISES = ("bc-homoskedastic", "bc-heteroskedastic")

# The authors' "Sobol" scrambles a new sequence at each step, which is `random`.
FIGURE_3 = ("random", "nsga2", "qnparego", "qnehvi", "exp-qnparego", "mars-nei")
TABLE_5 = (
    *("random", "qnparego", "qnehvi", "qnehvi-rff", "exp-qnparego", "exp-nehvi-rff"),
    *("mars-nei", "mars-ts", "mars-ucb", "mvar-nehvi", "mvar-nehvi-rff"),
)
FIGURE_10 = ("qnparego", "qnehvi", "exp-qnparego", "exp-nehvi-rff", "mvar-nehvi-rff", "mars-nei")
FIGURE_12 = ("exp-qnparego", "exp-nehvi-rff", "mvar-nehvi-rff", "mars-nei", "mars-ts")

_PAPER = Protocol(budget=100, seeds=20, stored_seeds=20, quick_budget=4)
_CONTROL = replace(_PAPER, seeds=10, stored_seeds=10)
# Stock BoTorch is slow once many designs survive the pruning. So penicillin is not timed, and the
# control, MVaR-NEHVI, only in its first timed step.
_TIMED_THRICE = replace(_PAPER, budget=STOCK_STEPS[2], seeds=3, stored_seeds=3)
_TIMED_ONCE = replace(_PAPER, budget=STOCK_STEPS[0], seeds=6, stored_seeds=6)
_TIMED = ("mars-nei-timed", "exp-qnparego-timed")


def _arms(
    benchmarks: Iterable[str],
    methods: Sequence[str],
    settings: Iterable[Mapping[str, Value]] = ({},),
    protocol: Protocol = _PAPER,
) -> list[Arm]:
    grid = arms([f"daulton2022/{name}" for name in benchmarks], methods, protocol, settings)
    return [arm for arm in grid if _is_attempted(arm.benchmark, arm.method)]


def _is_attempted(benchmark: str, method: str) -> bool:
    """Whether the paper runs this method on this benchmark. Its tables mark the others N/A."""
    if method == "mars-ucb":
        return benchmark not in (*BC_NOISES, "disc-brake")
    return method != "mvar-nehvi" or benchmark in ("gmm-multiplicative", "disc-brake", "toy")


_BATCHED = (("toy", "bc-homoskedastic"), ("mars-nei", "mvar-nehvi-rff"))

_EXPERIMENTS = {
    "main": _arms(MAIN, (*FIGURE_3, "sobol")),
    "all-methods": _arms(MAIN, TABLE_5),
    "strongest-rival": _arms(MAIN, ["exp-nehvi-rff"]),
    "yield": _arms(["disc-brake"], ["mars-nei", "qnparego"]),
    "yield-control": _arms(["disc-brake"], ["random", "sobol"]),
    "pruning": _arms(MAIN[:1], ["mars-nei"], protocol=replace(_PAPER, seeds=1, stored_seeds=1)),
    "more-problems": _arms(("toy", *MANY_OBJECTIVES), TABLE_5),
    "noise": _arms(GMM_NOISES + BC_NOISES, FIGURE_10),
    "batches": [
        *_arms(*_BATCHED, [{"q": q} for q in (1, 2, 4)]),
        # The authors run 13 whole batches of 8.
        *_arms(*_BATCHED, [{"q": 8}], replace(_PAPER, budget=104)),
    ],
    "n_xi": _arms(
        ("bc-homoskedastic", "disc-brake"),
        FIGURE_12,
        [{"n_xi": n} if n != 32 else {} for n in (8, 16, 32, 64, 96, 128)],
    ),
    "stock-times": _arms(MAIN[:3], _TIMED, protocol=_TIMED_THRICE),
    "stock-times-control": _arms(MAIN[:1], ["mvar-nehvi-timed"], protocol=_TIMED_ONCE),
    # Ours, not the paper's: what a stronger search gains.
    "search": _arms(MAIN, ("mars-nei", "mars-ts"), [{"starts": "nearby"}], _CONTROL),
}

REGRET = ("authors_regret", "regret")
"""The regret on the authors' yardstick or, on a changed problem where they have none, on ours."""

_SYMBOLS = {"n_xi": "n_ξ", "q": "q"}
_REGRET = Measure("MVaR HV regret", REGRET, by_mean=True)


def _step_seconds(trial: Trial) -> float:
    """The mean time of a step. The first one, which loads code, is left out."""
    seconds = trial.step_seconds[2:]
    return float(seconds.mean()) if len(seconds) else math.nan


def _published(tables: Sequence[str], arm: Arm) -> float | None:
    method = "sobol" if arm.method == "random" else arm.method
    wanted = arm.benchmark, method, arm.specs("stored", 1)[0].setting
    for row in [row for table in tables for row in published_rows("daulton2022", table)]:
        if (row["benchmark"], row["method"], row["setting"]) == wanted and row["mean"]:
            return float(row["mean"])
    return None


def _comparison(grid: list[Arm], measure: Measure, *tables: str) -> Comparison:
    entry = Entry("random", "all of its evaluated designs")
    varies = {name: _SYMBOLS[name] for arm in grid for name in arm.settings}
    return Comparison(grid, measure, entry, varies=varies, published=partial(_published, tables))


_TIME = Measure("Seconds a step", of_trial=_step_seconds, by_mean=True, least_budget=2)
_NOMINAL = ("qnparego", "qnehvi", "exp-qnparego")
_MVAR = ("mvar-nehvi-rff", "mars-nei", "mars-ucb", "mars-ts")
_COMPARED = {
    "fig03": _arms(MAIN, FIGURE_3),
    "fig06": _arms(["toy"], (*_NOMINAL, "exp-nehvi-rff", *_MVAR)),
    "fig07": _arms(MANY_OBJECTIVES, (*_NOMINAL, "exp-nehvi-rff", *_MVAR)),
    "fig08": _arms(MAIN, (*_NOMINAL, "qnehvi-rff", "exp-nehvi-rff", "mvar-nehvi", *_MVAR[:2])),
    "fig09": _arms(MAIN, (*_NOMINAL, "mvar-nehvi", *_MVAR)),
    "fig10": _arms(GMM_NOISES, FIGURE_10),
    "fig11": _arms(BC_NOISES, FIGURE_10),
    "table5": _EXPERIMENTS["all-methods"] + _EXPERIMENTS["more-problems"],
}
_COMPARISONS = {
    **{name: _comparison(grid, _REGRET, "table5") for name, grid in _COMPARED.items()},
    "fig12": _comparison(_EXPERIMENTS["n_xi"], _REGRET),
    "table6": _comparison(_EXPERIMENTS["batches"], _REGRET, "table6"),
    "table3": _comparison(_EXPERIMENTS["all-methods"], _TIME, "table3"),
    "table4": _comparison(_EXPERIMENTS["more-problems"], _TIME, "table4"),
}

_SETTINGS = ("n_xi", "q")
_OnTheToy = Annotated[float, Field(ge=0, le=0.7)]

_NOTEBOOKS = [
    REPORT,
    NotebookSpec("01_background"),
    NotebookSpec(
        "02_mvar", [Artefact("fig01", "A robust and a fragile design, and their MVaR sets")]
    ),
    NotebookSpec(
        "03_scalarisation",
        [Artefact("fig02", "From a Chebyshev VaR to an MVaR point")],
        ranges={"design": _OnTheToy},
    ),
    NotebookSpec("04_mars_step_by_step"),
    NotebookSpec("05_benchmark", [], ["main", "more-problems", "noise"], MAIN[:1], _SETTINGS),
    NotebookSpec(
        "06_summary",
        [
            Artefact("fig03", "Regret on the four main problems"),
            Artefact("table1", "Input noise of the penicillin problem"),
            Artefact("table2", "Reference points"),
        ],
        ["main", "strongest-rival"],
        settings=_SETTINGS,
    ),
    NotebookSpec(
        "07_yield",
        [Artefact("fig04", "Yield of a robust and a nominal disc brake")],
        ["yield", "yield-control"],
    ),
    NotebookSpec("08_constraints"),
    NotebookSpec("09_ts_and_ucb"),
    NotebookSpec("10_gradients"),
    NotebookSpec("11_direct_mvar", [Artefact("fig05", "Size of the MVaR set")]),
    NotebookSpec("12_pruning", experiments=["pruning"]),
    NotebookSpec("13_expectation"),
    NotebookSpec(
        "14_wall_times",
        [
            Artefact("table3", "Seconds per iteration on the main problems"),
            Artefact("table4", "Seconds per iteration on the additional problems"),
        ],
        ["all-methods", "more-problems", "stock-times", "stock-times-control"],
    ),
    NotebookSpec(
        "15_more_methods",
        [
            Artefact("fig06", "Regret on the toy problem"),
            Artefact("fig07", "Regret with three and four objectives"),
            Artefact("fig08", "Regret of the NEHVI family"),
            Artefact("fig09", "Regret of all MVaR methods"),
            Artefact("table5", "Final MVaR hypervolume regret"),
        ],
        ["all-methods", "more-problems"],
        settings=_SETTINGS,
    ),
    NotebookSpec(
        "16_sensitivity",
        [
            Artefact("fig10", "Regret under six noise models on GMM"),
            Artefact("fig11", "Regret under two noise models on Branin-Currin"),
            Artefact("fig12", "Final regret against the number of perturbations"),
            Artefact("table6", "Final regret against the batch size"),
        ],
        ["noise", "batches", "n_xi"],
    ),
    NotebookSpec("17_computing_mvar"),
    NotebookSpec(
        "18_disagreements", experiments=["all-methods", "more-problems", "batches", "search"]
    ),
    NotebookSpec("19_in_botorch"),
    NotebookSpec("20_your_question"),
]

# A family shares a colour. A dashed line is its Fourier-feature variant.
_STYLES = {
    "sobol": Style("Sobol sequence", "#999999", ":"),
    "random": Style('Random ("Sobol")', "#999999"),
    "nsga2": Style("NSGA-II", "#E69F00"),
    "qnparego": Style("qNParEGO", "#56B4E9"),
    "qnehvi": Style("qNEHVI", "#0072B2"),
    "qnehvi-rff": Style("qNEHVI-RFF", "#0072B2", "--"),
    "exp-qnparego": Style("Exp-qNParEGO", "#009E73"),
    "exp-nehvi-rff": Style("Exp-NEHVI-RFF", "#009E73", "--"),
    "mars-nei": Style("MARS-NEI", "#D55E00"),
    "mars-ts": Style("MARS-TS", "#D55E00", "--"),
    "mars-ucb": Style("MARS-UCB", "#CC79A7"),
    "mvar-nehvi": Style("MVaR-NEHVI", "#000000"),
    "mvar-nehvi-rff": Style("MVaR-NEHVI-RFF", "#000000", "--"),
}

PAPER = Paper(
    id="daulton2022",
    title="MARS: robust multi-objective Bayesian optimisation under input noise",
    ranges={
        "alpha": Level,
        "weight": Share,
        "fragile": _OnTheToy,
        "robust": _OnTheToy,
        "design": tuple[Share, Share],
        "target": tuple[float, float],
        "observations": Annotated[int, Field(ge=1, le=200)],
        "n_xi": Perturbations,
    },
    notebooks=_NOTEBOOKS,
    experiments=_EXPERIMENTS,
    evidence={
        "mars-is-best": _arms(MAIN, FIGURE_3),
        "robust-design-has-high-yield": _EXPERIMENTS["yield"],
        "mars-time-is-competitive": _EXPERIMENTS["stock-times"],
    },
    comparisons=_COMPARISONS,
    shows={
        "fig02": ["lemma-5.1", "theorem-5.1"],
        "fig03": ["nominal-no-better-than-sobol"],
        "fig05": ["direct-mvar-is-prohibitive"],
        "table3": ["ts-is-cheaper"],
        "table5": ["ts-is-close", "ucb-*", "exp-nehvi-beats-exp-parego", "mars-is-near-direct-mvar"],
        "table6": ["*-batches"],
    },
    styles=_STYLES,
)

"""Daulton et al. (2022): the experiments of Section 6 and Appendix I, and the notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from reprolib.methods._method import Value
from reprolib.papers._paper import Artefact, NotebookSpec, Paper, Style
from reprolib.trials._grid import Cell, Protocol, cells

MAIN = ("gmm-multiplicative", "bc-heteroskedastic", "disc-brake", "penicillin")
MANY_OBJECTIVES = ("gmm3-a70", "gmm3-a80", "gmm3-a90", "gmm4-a80", "gmm4-a90")
GMM_NOISES = (
    *("gmm-sd05", "gmm-sd10", "gmm-sd20"),
    *("gmm-heteroskedastic", "gmm-correlated", "gmm-multiplicative"),
)
BC_NOISES = ("bc-homoskedastic", "bc-heteroskedastic")

FIGURE_3 = ("sobol", "nsga2", "qnparego", "qnehvi", "exp-qnparego", "mars-nei")
TABLE_5 = (
    *("sobol", "qnparego", "qnehvi", "qnehvi-rff", "exp-qnparego", "exp-nehvi-rff"),
    *("mars-nei", "mars-ts", "mars-ucb", "mvar-nehvi", "mvar-nehvi-rff"),
)
FIGURE_10 = ("qnparego", "qnehvi", "exp-qnparego", "exp-nehvi-rff", "mvar-nehvi-rff", "mars-nei")
FIGURE_12 = ("exp-qnparego", "exp-nehvi-rff", "mvar-nehvi-rff", "mars-nei", "mars-ts")

_APPENDIX = Protocol(budget=100, seeds=20, stored_seeds=3, quick_budget=4)
_MAIN_TEXT = replace(_APPENDIX, stored_seeds=20, quick_budget=8)
_CONTROL = replace(_APPENDIX, seeds=3)
# A stock trial takes a quarter of an hour or more, so `quick` has none.
_STOCK = Protocol(budget=100, seeds=1, stored_seeds=1, quick_budget=1, quick_seeds=0)

# A trial here either finds the robust mode or misses it, so three of them can agree by luck.
_IN_FULL = (
    *(("gmm-multiplicative", "mars-ucb"), ("gmm4-a80", "qnehvi")),
    *(("gmm-heteroskedastic", "mars-nei"), ("gmm-heteroskedastic", "exp-nehvi-rff")),
)


def _cells(
    benchmarks: Iterable[str],
    methods: Sequence[str],
    settings: Iterable[Mapping[str, Value]] = ({},),
) -> list[Cell]:
    grid = cells([f"daulton2022/{name}" for name in benchmarks], methods, _APPENDIX, settings)
    attempted = [cell for cell in grid if _is_attempted(cell.benchmark, cell.method)]
    return [replace(cell, protocol=_protocol(cell)) for cell in attempted]


def _protocol(cell: Cell) -> Protocol:
    if cell.settings:
        return _APPENDIX
    if cell.benchmark in MAIN and cell.method in (*FIGURE_3, "random"):
        return _MAIN_TEXT
    in_full = (cell.benchmark, cell.method) in _IN_FULL
    return replace(_APPENDIX, stored_seeds=20) if in_full else _APPENDIX


def _controls(
    methods: Mapping[str, Sequence[str]], protocol: Protocol, **settings: Value
) -> list[Cell]:
    pairs = [(benchmark, method) for benchmark, names in methods.items() for method in names]
    return [Cell(f"daulton2022/{b}", method, settings, protocol) for b, method in pairs]


def _is_attempted(benchmark: str, method: str) -> bool:
    """False in the cells that the paper marks N/A."""
    if method == "mars-ucb":
        return benchmark not in (*BC_NOISES, "disc-brake")
    return method != "mvar-nehvi" or benchmark in ("gmm-multiplicative", "disc-brake", "toy")


_EXPERIMENTS = {
    "main": _cells(MAIN, (*FIGURE_3, "random")),
    "all-methods": _cells(MAIN, (*TABLE_5, "random")),
    "more-problems": _cells(("toy", *MANY_OBJECTIVES), (*TABLE_5, "random")),
    # Ours, not the paper's: the other reading of how the reference point is inferred.
    "nadir": _cells(
        ("toy", "bc-heteroskedastic", "disc-brake"),
        ("qnehvi", "qnehvi-rff", "exp-nehvi-rff"),
        [{"nadir": "all"}],
    ),
    # Ours too: controls for the cells that disagree with Table 5.
    "raw-starts": _controls(
        {
            "gmm-multiplicative": ["mars-nei", "mars-ucb"],
            "disc-brake": ["mars-nei", "mars-ts", "mvar-nehvi", "mvar-nehvi-rff"],
            "toy": ["mvar-nehvi"],
        },
        _CONTROL,
        starts="raw",
    ),
    "printed-width": _controls(
        {name: ["mars-ucb"] for name in ("gmm-multiplicative", "penicillin", "toy", "gmm4-a80")},
        _CONTROL,
        width="printed",
    ),
    "stock": _controls(
        {"gmm-multiplicative": ["mars-nei"], "bc-heteroskedastic": ["qnehvi"]},
        _STOCK,
        engine="botorch",
    ),
    "stock-openings": _controls(
        {"bc-heteroskedastic": ["qnehvi"]},
        replace(_STOCK, budget=20, seeds=10, stored_seeds=10),
        engine="botorch",
    ),
    "noise": _cells(GMM_NOISES + BC_NOISES, FIGURE_10),
    "batches": _cells(
        ("toy", "bc-homoskedastic"), ("mars-nei", "mvar-nehvi-rff"), [{"q": q} for q in (1, 2, 4, 8)]
    ),
    "n_xi": _cells(
        ("bc-homoskedastic", "disc-brake"),
        FIGURE_12,
        [{"n_xi": n} if n != 32 else {} for n in (8, 16, 32, 64, 96, 128)],
    ),
}

_SETTINGS = ("n_xi", "q")

_NOTEBOOKS = [
    NotebookSpec("01_background"),
    NotebookSpec(
        "02_mvar", [Artefact("fig01", "A robust and a fragile design, and their MVaR sets")]
    ),
    NotebookSpec("03_scalarisation", [Artefact("fig02", "From a Chebyshev VaR to an MVaR point")]),
    NotebookSpec("04_mars_step_by_step"),
    NotebookSpec("05_benchmark", [], ["main", "more-problems", "noise"], MAIN, _SETTINGS),
    NotebookSpec(
        "06_summary",
        [
            Artefact("fig03", "Regret on the four main problems"),
            Artefact("table1", "Input noise of the penicillin problem"),
            Artefact("table2", "Reference points"),
        ],
        ["main"],
        settings=_SETTINGS,
    ),
    NotebookSpec("07_yield", [Artefact("fig04", "Yield of a robust and a nominal disc brake")]),
    NotebookSpec("08_constraints"),
    NotebookSpec("09_ts_and_ucb"),
    NotebookSpec("10_gradients"),
    NotebookSpec("11_direct_mvar", [Artefact("fig05", "Size of the MVaR set")]),
    NotebookSpec("12_pruning"),
    NotebookSpec("13_expectation"),
    NotebookSpec(
        "14_wall_times",
        [
            Artefact("table3", "Seconds per iteration on the main problems"),
            Artefact("table4", "Seconds per iteration on the additional problems"),
        ],
        ["all-methods", "more-problems"],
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
        ["all-methods", "more-problems", "nadir"],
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
        "18_disagreements",
        experiments=[
            *("all-methods", "more-problems", "nadir", "raw-starts", "printed-width"),
            *("stock", "stock-openings"),
        ],
    ),
]

# A family shares a colour. A dashed line is its Fourier-feature variant.
_STYLES = {
    "sobol": Style("Sobol", "#999999"),
    "random": Style("Random", "#999999", ":"),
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
    position=1,
    notebooks=_NOTEBOOKS,
    experiments=_EXPERIMENTS,
    styles=_STYLES,
)

"""Zhou, Wang, Lucor and Sauret (2026): VRBO. The paper shows single runs, and we repeat each."""

from reprolib.methods._method import Value
from reprolib.papers._paper import Artefact, NotebookSpec, Paper, Style
from reprolib.trials._grid import Cell, Protocol, cells


def _protocol(budget: int, quick_budget: int, **quick: Value) -> Protocol:
    return Protocol(budget, 10, 10, quick_budget, quick_settings=quick)


def _cells(problem: str, method: str, protocol: Protocol, *settings: dict[str, Value]) -> list[Cell]:
    return cells([f"zhou2026/{problem}"], [method], protocol, settings or [{}])


_LINE = _protocol(40, 10, final_samples=64)
_PLANE = _protocol(80, 20, final_samples=64)
# The paper states no budget for FON: this is 30 initial designs and 60 iterations.
_SIX = _protocol(120, 20, final_samples=64)
# 50 generations, the first of them the initial design.
_ENSGA = _protocol(49 * 60 * 2000, 4 * 60 * 100, samples=100)

_MDTP3 = _cells(
    "mdtp3",
    "vrbo",
    _PLANE,
    {"alpha": 0.0, "exploration": 0.1},
    {"alpha": 0.4},
    {"alpha": 1.0, "exploration": 0.1},
)

_EXPERIMENTS = {
    "noise-free": [
        *_MDTP3,
        *_cells("mdtp3", "ensga2", _ENSGA, {}, {"p_v": 0.1}),
        *_cells("mdtp3", "vrbo-single-loop", _PLANE),
        *_cells("vlmop2", "vrbo", _PLANE, {"alpha": 0.0}),
        *_cells("vlmop2", "ensga2", _ENSGA),
        *_cells("mdtp2", "vrbo", _PLANE, {"alpha": 0.0}),
        *_cells("mdtp2", "ensga2", _ENSGA),
    ],
    # The authors' α = 0.4 run alone has no exploration bonus. This control restores it.
    "bonus": _cells("mdtp3", "vrbo", _PLANE, {"alpha": 0.4, "exploration": 0.1}),
    "forms": [
        *_MDTP3[::2],
        *_cells("mdtp3", "vrbo", _PLANE, {"form": "text"}, {"alpha": 1.0, "form": "text"}),
    ],
    "noisy": [
        *_cells("sinlinforrester", "vrbo", _LINE, {"alpha": 0.0}, {"alpha": 0.1}),
        *_cells("sinlinforrester", "ensga2", _ENSGA, {}, {"p_v": 2.0}),
    ],
    "fon6": _cells("fon6", "vrbo", _SIX, {"alpha": 0.0}, {"alpha": 5.0}),
    "split": [
        *_cells("mdtp3", "vrbo-split", _PLANE, {"p_v": 0.1}, {}, {"p_v": 1.0}),
        *_cells("sinlinforrester", "vrbo-split", _LINE, {"p_v": 1.0}, {}, {"p_v": 10.0}),
        *_cells("sinlinforrester", "ensga2", _ENSGA, {"p_v": 1.0}, {}, {"p_v": 10.0}),
        _MDTP3[1],
    ],
}

# A figure that fits a GP as it is drawn moves with the last digits of that fit.
_REFITTED = 1e-2

PAPER = Paper(
    id="zhou2026",
    title="VRBO: variance-constrained robust Bayesian optimisation",
    position=3,
    experiments=_EXPERIMENTS,
    notebooks=[
        NotebookSpec(
            "01_robust_design", [Artefact("fig01", "Robust against reliability-based design")]
        ),
        NotebookSpec(
            "02_robust_surrogate",
            [Artefact("fig03", "The nominal GP and the robust surrogate", tolerance=_REFITTED)],
        ),
        NotebookSpec("03_scalarisation", [Artefact("fig02", "H(μ, σ) for four values of α")]),
        NotebookSpec("04_two_loops", [Artefact("fig04", "The two loops of VRBO")], ["forms"]),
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
                Artefact("table2", "RMO and ENSGA-II on VLMOP2 and MDTP2", {"benchmark": "mdtp2"}),
            ],
            ["noise-free", "bonus"],
            ["mdtp3", "vlmop2", "mdtp2"],
        ),
        NotebookSpec(
            "06_noisy_observations",
            [
                Artefact("fig11", "An observation attributed to the wrong input"),
                Artefact("fig12", "SinLinForrester with noisy observations"),
                Artefact("table3", "RMO and ENSGA-II on SinLinForrester"),
            ],
            ["noisy"],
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
    ],
    styles={
        "vrbo": Style("VRBO (RMO)", "#CC79A7"),
        "vrbo-split": Style("VRBO, split", "#882255", "--"),
        "vrbo-single-loop": Style("VRBO, one loop", "#AA4499", ":"),
        "ensga2": Style("ENSGA-II", "#009E73"),
    },
)

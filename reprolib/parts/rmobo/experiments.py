"""Qing, Couckuyt and Dhaene (2023): RMOBO-IU."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from reprolib.limits import MOST_SEEDS, NotNegative, Positive, Share
from reprolib.trials.entry import Entry
from reprolib.trials.grid import Arm, Protocol
from reprolib.trials.paper import REPORT, Artefact, Comparison, Measure, NotebookSpec, Paper, Style

ITERATIONS = {"vlmop2": 40, "sinlinforrester": 30, "mdtp2": 80, "mdtp3": 60, "braningmm": 60}
"""The text gives no run lengths, so these are ours. An iteration of qEHVI evaluates two designs."""

_SETTINGS = ("epsilon", "active_learning", "expectation")
_ENTRY = Entry(
    "rmobo-ehvi",
    "the evaluated designs that the robust GP finds best, and on its out-of-sample set",
    chooser="rmobo-ehvi",
    also=(("os", "out of sample"),),
    evaluated_only=False,
)


def _arms(
    *methods: str, stored: int = 30, on: tuple[str, ...] = tuple(ITERATIONS), **settings: bool | str
) -> list[Arm]:
    grid = []
    for benchmark in on:
        for method in methods:
            q = 2 if "qehvi" in method else 1
            protocol = Protocol(q * ITERATIONS[benchmark], 30, stored, quick_budget=q * 6)
            if method in ("rmobo-ehvi", "ea-gp-os"):
                protocol = replace(protocol, quick_settings={"generations": 20})
            grid.append(Arm(f"qing2023/{benchmark}", method, settings, protocol))
    return grid


PAPER = Paper(
    id="qing2023",
    title="RMOBO-IU: robust multi-objective Bayesian optimisation considering input uncertainty",
    experiments={
        "main": _arms("rmobo-ehvi", "rmobo-qehvi", "mobo-ehvi", "mobo-qehvi", "ea-gp-os"),
        "ehpi": _arms("rmobo-ehpi", stored=10),
        "queries": _arms("rmobo-ehvi"),
        "ablation": _arms("rmobo-ehvi", active_learning=False),
        "sampled": _arms("rmobo-ehvi", stored=10, on=("sinlinforrester",), expectation="sampled"),
    },
    comparisons={
        name: Comparison(_arms(*compared), Measure("AVD", ("avd",)), _ENTRY)
        for name, compared in {
            "fig07": ["rmobo-ehvi", "rmobo-qehvi", "mobo-ehvi", "mobo-qehvi", "ea-gp-os"],
            "fig08": ["rmobo-ehvi", "mobo-ehvi"],
        }.items()
    },
    evidence={
        "robust-gp-infers-risk": _arms("rmobo-ehvi"),
        "finds-robust-front": _arms("rmobo-ehvi", "rmobo-qehvi"),
        "batches-converge-sooner": _arms("rmobo-ehvi", "rmobo-qehvi"),
        # The noise does not move VLMOP2's front.
        "beats-mobo": _arms(
            "rmobo-ehvi", "rmobo-qehvi", "mobo-ehvi", "mobo-qehvi", on=tuple(ITERATIONS)[1:]
        ),
        "active-learning-helps": _arms("rmobo-ehvi") + _arms("rmobo-ehvi", active_learning=False),
    },
    shows={
        "fig03": ["four-cases-covered"],
        "fig04": ["robust-gp-infers-risk"],
        "fig10": ["active-learning-helps*"],
        "table1": ["linear-in-samples"],
    },
    ranges={
        "design_a": Share,
        "design_b": Share,
        "observed": Share,
        "deviation": Positive,
        "variance": Positive,
        "tolerance": NotNegative,
        "epsilon": NotNegative,
        "observations": Annotated[int, Field(ge=1, le=200)],
        "samples": Annotated[int, Field(ge=1, le=20_000)],
        "resolution": Annotated[int, Field(ge=2, le=500)],
        "shown_seed": Annotated[int, Field(ge=-1, le=MOST_SEEDS)],
    },
    notebooks=[
        REPORT,
        NotebookSpec(
            "01_bayes_risk", [Artefact("fig01", "Two designs compared by their Bayes risk")]
        ),
        NotebookSpec(
            "02_robust_fronts",
            [Artefact("fig03", "Four ways in which a robust front can relate to the nominal one")],
        ),
        NotebookSpec(
            "03_robust_gp",
            [
                Artefact("fig04", "A GP and its robust GP, with analytic and sampled expectations"),
                Artefact("table1", "The cost of inference"),
            ],
        ),
        NotebookSpec(
            "04_two_stages",
            [
                Artefact("fig05", "The Bayes risk stays uncertain at an evaluated design"),
                Artefact("fig06", "The boundary problem and the active-learning acquisition"),
            ],
        ),
        NotebookSpec("05_algorithm", [Artefact("fig02", "The flow of RMOBO-IU")]),
        NotebookSpec(
            "06_benchmark",
            experiments=["main", "ehpi"],
            benchmarks=list(ITERATIONS),
            settings=_SETTINGS,
        ),
        NotebookSpec(
            "07_summary",
            [
                Artefact("fig07", "AVD against iterations on five benchmarks"),
                Artefact("fig08", "The fronts that RMOBO and MOBO recommend"),
                Artefact("table2", "The settings of the benchmarks"),
            ],
            experiments=["main", "ehpi", "sampled"],
            settings=_SETTINGS,
        ),
        NotebookSpec(
            "08_functions",
            [
                Artefact("fig09", "Nominal and robust objectives, with their Pareto sets"),
                Artefact("table3", "The benchmark functions"),
            ],
        ),
        NotebookSpec(
            "09_queries",
            [Artefact("fig10", "Where RMOBO-IU evaluates, and what active learning moves")],
            experiments=["queries", "ablation"],
        ),
        NotebookSpec("10_in_gpflow"),
    ],
    styles={
        "rmobo-ehvi": Style("RMOBO-EHVI", "#0072B2"),
        "rmobo-qehvi": Style("RMOBO-qEHVI", "#56B4E9", "--"),
        "rmobo-ehpi": Style("RMOBO-EHPI", "#CC79A7", "-."),
        "rmobo-ehvi-os": Style("RMOBO-EHVI-OS", "#009E73", ":"),
        "mobo-ehvi": Style("MOBO-EHVI", "#D55E00"),
        "mobo-qehvi": Style("MOBO-qEHVI", "#E69F00", "--"),
        "ea-gp-os": Style("EA-GP-OS", "#000000", ":"),
    },
)

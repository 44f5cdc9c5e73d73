"""Duro, Purshouse, Salomon, Oara, Kadirkamanathan and Fleming (2019): sParEGO."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from reprolib.limits import NotNegative, Positive, Probability
from reprolib.methods.method import Value
from reprolib.trials.entry import Entry
from reprolib.trials.grid import Protocol, arms
from reprolib.trials.paper import REPORT, Artefact, Comparison, Measure, NotebookSpec, Paper, Style

PROBLEMS = ["duro2019/p1", "duro2019/p2"]
# The paper's 1,000 evaluations include its 10 initial designs. It shows one run of each method.
PROTOCOL = Protocol(budget=990, seeds=30, stored_seeds=30, quick_budget=90, quick_seeds=2)
FEWER = replace(PROTOCOL, seeds=20, stored_seeds=20)
TEXT: dict[str, Value] = {"form": "text", "search": "thorough"}
OWN: dict[str, dict[str, Value]] = {"parego": {"subset": "random"}, "sparego": {"independent": 0.5}}
_ENTRY = Entry(
    "parego",
    "sParEGO's choice of one evaluated design for each of ten directions, and on ParEGO's",
    chooser="sparego",
    also=(("observed", "ParEGO's choice"),),
    most=10,
)

PAPER = Paper(
    id="duro2019",
    title="sParEGO: optimisation of expensive, uncertain multi-objective problems",
    experiments={
        "comparison": arms(PROBLEMS, ["parego", "sparego", "parego-random"], PROTOCOL),
        # What one would build from the text alone, with our choices wherever it is silent.
        "text": [
            arm
            # On P1 this reading moves no verdict, so it has fewer seeds there.
            for problem, protocol in zip(PROBLEMS, [FEWER, PROTOCOL], strict=True)
            for method, own in OWN.items()
            for arm in arms([problem], [method], protocol, [TEXT | own])
        ],
    },
    comparisons={
        "fig04": Comparison(
            arms(PROBLEMS, ["parego", "sparego"], PROTOCOL),
            Measure("IGD", ("igd",), by_mean=True),
            _ENTRY,
            follow={"alpha": lambda alpha, arm: {"confidence": alpha}},
            rewinds=True,
        )
    },
    evidence={
        "p2-sparego-wins": arms(PROBLEMS[1:], ["parego", "sparego"], PROTOCOL),
        "p1-parego-wins": arms(PROBLEMS[:1], ["parego", "sparego"], PROTOCOL),
        "p1-neighbours-are-the-cause": arms(PROBLEMS[:1], ["sparego"], PROTOCOL),
    },
    ranges={
        "confidence": Probability,
        "delta": Positive,
        "A_values": Annotated[int, Field(ge=0, le=1000)],
        "D_values": Annotated[int, Field(ge=0, le=1000)],
        "E_values": Positive,
        "B": NotNegative,
        "C": Probability,
    },
    notebooks=[
        REPORT,
        NotebookSpec("02_robustness_metric"),
        NotebookSpec(
            "03_sparego",
            [Artefact("fig01", "A neighbourhood's mean and variance, and the indicator")],
        ),
        NotebookSpec(
            "04_test_suite",
            [
                Artefact("fig02", "The modified transformation for several A, D and E"),
                Artefact("fig03", "The fronts of P1 and P2, and P2's nominal and robust designs"),
            ],
        ),
        NotebookSpec(
            "05_experiment",
            [Artefact("fig04", "ParEGO and sParEGO on P1 and P2: final sets, and IGD over the run")],
            experiments=["comparison", "text"],
            settings=["confidence", "delta", "model_size", "subset", "form", "search"],
        ),
    ],
    styles={
        "parego": Style("ParEGO", "#0072B2"),
        "sparego": Style("sParEGO", "#D55E00"),
        "parego-random": Style("Random search", "#999999", "--"),
    },
)

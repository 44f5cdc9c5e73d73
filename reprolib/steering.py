"""What a `reprolib` command tells a notebook that it starts, as one environment variable."""

import json
import os
from dataclasses import asdict, dataclass, field
from typing import Any

VARIABLE = "REPROLIB_STEERING"


@dataclass(frozen=True)
class Retest:
    """A blind test of some claims, on the seeds that a word picks.

    claims: their names, without the paper.
    store: the folder of the new trials.
    seeds: how many for each arm, if not the paper's count.
    """

    word: str
    claims: list[str]
    store: str
    seeds: int | None = None


@dataclass(frozen=True)
class Asked:
    """A reader's request to remake one figure or table with changes. Only that one is saved.

    trials: a private file with the trials that stand for each arm, and those of the entrants.
    problems: for each benchmark, the name of the problem that they ran on.
    entrants: the label of each of the reader's methods.
    """

    artefact: str
    trials: str
    problems: dict[str, str]
    entrants: dict[str, str]


@dataclass(frozen=True)
class Steering:
    """How one execution of a notebook is to go.

    out: the output folder, which has the trials that the command ran.
    scratch: where the notebook's files wait until all of it has run.
    changes: the parameters that are not the paper's.
    vouched: whether the code is unedited. If so, numbers that differ are not marked as changed.
    fresh: whether to use none of the shipped trials.
    frames: whether sliders draw every frame, for a page that has no kernel.
    made: for a report, the files that the run's other notebooks made, relative to `out`.
    """

    out: str
    scratch: str = ""
    changes: dict[str, Any] = field(default_factory=dict)
    vouched: bool = False
    fresh: bool = False
    frames: bool = False
    made: list[str] = field(default_factory=list)
    retest: Retest | None = None
    asked: Asked | None = None

    def as_environment(self) -> dict[str, str]:
        return {VARIABLE: json.dumps(asdict(self))}


def current() -> Steering | None:
    """What steers this process. None in a notebook that is run by hand, and in any other program."""
    if VARIABLE not in os.environ:
        return None
    values = json.loads(os.environ[VARIABLE])
    if values["retest"]:
        values["retest"] = Retest(**values["retest"])
    if values["asked"]:
        values["asked"] = Asked(**values["asked"])
    return Steering(**values)


def asked() -> Asked | None:
    """The question that this process is to answer, if any."""
    steering = current()
    return steering.asked if steering else None

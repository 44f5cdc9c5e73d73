"""The keys of `study.toml` and the type of each. `spec` checks how they fit together."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from reprolib.errors import UsageError, unknown

MOST_INPUTS, MOST_OBJECTIVES, MOST_CONSTRAINTS = 30, 10, 10

METHODS = {name: name for name in ("mars-nei", "rmobo-ehvi", "vrbo", "sparego", "rdemo")} | {
    "mars": "mars-nei",
    "rmobo-iu": "rmobo-ehvi",
    "r-demo": "rdemo",
}
"""The methods by their names in this library, and by their names in the papers."""


def _word(kind: str, meanings: Mapping[str, Any]) -> BeforeValidator:
    """A validator that looks a word up in `meanings`, ignoring case. `kind` names it in errors."""

    def read(value: Any) -> Any:
        if (word := unicodedata.normalize("NFKC", str(value)).strip().lower()) not in meanings:
            raise unknown(kind, word, meanings)
        return meanings[word]

    return BeforeValidator(read)


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Name = Annotated[str, Field(strict=True, pattern=r"\S")]
IsReal = Annotated[bool, _word("scatter", {"measurement": False, "parts": True})]
IsLog = Annotated[bool, _word("scale", {"linear": False, "log": True})]
_GOALS = {name: name for name in ("maximise", "minimise", "match")}
_GOALS |= {"maximize": "maximise", "minimize": "minimise"}


class _Table(BaseModel, extra="forbid"):
    pass


class InputTable(_Table):
    bounds: list[Number] = []
    choices: list[Any] | None = None
    withdrawn: list[Any] = []
    fixed: Any = None
    step: Number | None = None
    scale: IsLog = False
    sd: Number | None = None
    tolerance: Number | None = None


class SumTable(_Table):
    inputs: list[Any] = []
    weights: list[Number] | None = None
    equals: Number | None = None
    min: Number = -math.inf
    max: Number = math.inf


class ResultTable(_Table):
    scatter: IsReal | None = None
    scale: IsLog | None = None
    range: list[Annotated[float, Field(strict=True)]] | None = None


class ObjectiveTable(ResultTable):
    goal: Annotated[str, _word("goal", _GOALS)]
    target: Number | None = None
    reference: Number | None = None
    max_sd: Positive | None = None
    max_loss: Positive | None = None


class ConstraintTable(ResultTable):
    min: Number = -math.inf
    max: Number = math.inf


class StudyFile(_Table, validate_default=True):
    method: Annotated[str, _word("method", METHODS)] = "mars-nei"
    alpha: Number = 0.9
    inputs: dict[Name, InputTable] = Field({}, min_length=1, max_length=MOST_INPUTS)
    sums: dict[Name, SumTable] = Field({}, max_length=MOST_CONSTRAINTS)
    objectives: dict[Name, ObjectiveTable] = Field({}, min_length=1, max_length=MOST_OBJECTIVES)
    constraints: dict[Name, ConstraintTable] = Field({}, max_length=MOST_CONSTRAINTS)


def check(given: Mapping[str, Any]) -> StudyFile:
    """The study's tables. Raises a `UsageError` that names the first wrong key, and what to write."""
    try:
        return StudyFile.model_validate(given)
    except ValidationError as error:
        # A misspelt key gives two errors, "unknown" and "missing". Report "unknown".
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise UsageError(_message(first)) from None


def _message(error: Any) -> str:
    place, value = error["loc"], error["input"]
    section = place[0]
    where = ".".join(map(str, place[:3]))
    table = ".".join(map(str, place[:2]))
    match error["type"]:
        case "extra_forbidden" if len(place) == 1:
            return str(unknown("key", section, StudyFile.model_fields))
        case "extra_forbidden":
            keys = get_args(StudyFile.model_fields[section].annotation)[1].model_fields
            return f"In {table}: {unknown('key', place[2], keys)}"
        case "value_error":
            return str(error["ctx"]["error"])
        case "missing":
            return f'{table} needs goal = "minimise", "maximise" or "match".'
        case "dict_type" | "model_type":
            return f"Give each of the {section} a table of its own, headed [{section}.NAME]."
        case "too_short":
            return f"A study needs {section}, and this one has none."
        case "too_long":
            most = error["ctx"]["max_length"]
            return f"A study takes at most {most} {section}, and this one has {len(value)}."
        case "string_type" | "string_pattern_mismatch":
            return f"Each of the {section} needs a name."
        case "list_type":
            return f"{where} must be a list in square brackets, not {value!r}."
        case "greater_than":
            return f"{where} must be positive, not {value:g}."
    return f"{where} must be a finite number, not {value!r}."

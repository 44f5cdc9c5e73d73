"""The limits on what a user can ask for, and the types in which a paper states its own ranges."""

from numbers import Integral
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from reprolib.errors import UsageError, unknown

MOST_SEEDS = 1000
MOST_TRIALS = 50_000
MOST_EVALUATIONS = 10**9
MOST_NOISE_SCALE = 20
MOST_BUDGET_FACTOR = 20
MOST_SWEPT = 20

Count = Annotated[int, Field(gt=0, le=100_000)]
Several = Annotated[int, Field(ge=2, le=100_000)]
Natural = Annotated[int, Field(ge=0, le=100_000)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]

_BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


def check(kind: str, name: str, value: Any, allowed: Any) -> None:
    """Raise a `UsageError` that gives the range, unless the pydantic type `allowed` takes `value`.

    kind: what the name is of, such as `setting`.
    """
    adapter = TypeAdapter(allowed)
    try:
        adapter.validate_python(value)
    except ValidationError as error:
        schema = adapter.json_schema()
        if "enum" in schema:
            raise unknown(name, value, schema["enum"]) from None
        needs = [f"{words} {schema[key]:,.10g}" for key, words in _BOUNDS.items() if key in schema]
        if error.errors()[0]["type"] == "finite_number":
            needs.insert(0, "finite")
        wanted = " and ".join(needs).replace("above 0", "positive")
        raise UsageError(f"The {kind} {name} must be {wanted}, not {value}.") from None


def whole(what: str, value: object, least: int, most: int) -> int:
    """`value`, if it is a whole number in the range. Otherwise a `UsageError` that names `what`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def check_count(trials: int) -> None:
    """Refuse a request for more trials than one command takes."""
    if trials > MOST_TRIALS:
        raise UsageError(
            f"That makes {trials:,} trials, and one command takes at most {MOST_TRIALS:,}. "
            "Ask for fewer seeds or fewer targets."
        )

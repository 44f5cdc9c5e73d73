"""The range of each count that a user can ask for. docs/commands.md lists them."""

from numbers import Integral

from reprolib.errors import UsageError

MOST_SEEDS = 1000
MOST_TRIALS = 50_000
MOST_EVALUATIONS = 10**9
MOST_NOISE_SCALE = 20
MOST_BUDGET_FACTOR = 20
MOST_SWEPT = 20

LARGEST_SETTINGS = {
    **{"q": 64, "n_xi": 1024, "nodes": 256, "directions": 1000, "model_size": 2000},
    **{"neighbours_per_input": 1000, "population": 10_000, "mc_samples": 10_000},
}
"""For the whole-number settings of the built-in methods. Any other stops at `LARGEST_SETTING`."""
LARGEST_SETTING = 100_000


def whole(what: str, value: object, least: int, most: int) -> int:
    """`value`, if it is a whole number in the range. Otherwise a `UsageError` that names `what`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)

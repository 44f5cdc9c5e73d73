"""The words for a claim's verdict, for its kind, and for the result of a comparison."""

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
OUTCOMES = (REPRODUCED, PARTLY, NOT_REPRODUCED, INCONCLUSIVE)

KINDS = ("headline", "result", "detail", "misprint", "ours")

WIN = "win"
TIE = "tie"
LOSS = "loss"
RESULTS = {WIN: "wins", TIE: "ties", LOSS: "losses"}
"""How a comparison of two sides can end, each with its plural."""


def part_word(outcome: str, result: str) -> str:
    """A part's outcome as it is shown. A comparison that falls short is a tie or a loss."""
    return result if result and outcome in (PARTLY, NOT_REPRODUCED) else outcome


def score(results: list[str]) -> str:
    """As in "19 wins, 1 tie"."""
    found = [(results.count(result), result, plural) for result, plural in RESULTS.items()]
    return ", ".join(f"{n} {one if n == 1 else plural}" for n, one, plural in found if n)

"""A claim's record in words, the same in a terminal, a notebook, a report and the site."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from reprolib.report.catalogue import confirmations, is_plain
from reprolib.report.outcomes import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    OUTCOMES,
    PARTLY,
    REPRODUCED,
    RESULTS,
    part_word,
    score,
)

Claim = Mapping[str, Any]


def word(claim: Claim, verdict: str) -> str:
    """A verdict as it is shown. A finding of ours is in no paper, so it holds or it does not."""
    ours = {REPRODUCED: "holds", PARTLY: "holds in part", NOT_REPRODUCED: "does not hold"}
    return ours.get(verdict, verdict) if claim["kind"] == "ours" else verdict


def part_verdict(part: Mapping[str, str]) -> str:
    return part_word(part["verdict"], part["result"])


def our_result(claim: Claim) -> str:
    """Our numbers as they are shown, with the verdicts on any parts in the words of `word`."""
    text: str = claim["ours"]
    for verdict in (NOT_REPRODUCED, REPRODUCED):
        shown = word(claim, verdict)
        text = text.replace(verdict, shown).replace(verdict.capitalize(), shown.capitalize())
    return text


def tally(rows: Iterable[Mapping[str, Any]]) -> str:
    """How many claims or parts have each verdict, as in "7 reproduced, 1 partly"."""
    counts = Counter(row["verdict"] for row in rows)
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts[outcome])


def parts_tally(claim: Claim) -> str:
    """The wins, ties and losses of a claim's comparisons, or else the verdicts on its parts."""
    if not claim["tally"]:
        return tally(claim["parts"])
    return score([one for one, plural in RESULTS.items() for _ in range(claim["tally"][plural])])


def finding(claim: Claim) -> str:
    """What we measured for a headline, in a few words."""
    if claim["tally"]:
        return "; ".join(filter(None, [parts_tally(claim), _ratios(claim["sizes"])]))
    if not claim["parts"]:
        return claim["ours"]
    failing = [part for part in claim["parts"] if part["verdict"] != REPRODUCED]
    count = len(claim["parts"])
    text = f"holds in {count - len(failing)} of {count} cases"
    if count <= 3:
        example = (failing or claim["parts"])[-1]
        text += f". With {example['name']}: {example['ours']}"
    elif span := claim["span"]:
        text += f". The median {span['of']} is from {span['least']:g} to {span['most']:g}"
    return text


def size_text(claim: Claim, part: str) -> str:
    """The ratio in one of a headline's comparisons, or "" if it has none."""
    return _ratios([size for size in claim["sizes"] or [] if size["name"] == part])


def agreement_text(claim: Claim) -> str:
    """Whether our numbers agree with the published ones, or "" if the paper prints none."""
    if claim["agrees"] is None:
        return ""
    words = "agree with" if claim["agrees"] else "differ from"
    return f"our numbers {words} the published ones ({claim['agreement']} match)"


def moved(claim: Claim) -> list[Mapping[str, str]]:
    """The alternatives that give another verdict. They are judged on the stored trials alone."""
    usual = claim["stored"]["verdict"]
    return [other for other in claim["alternatives"] if other["verdict"] != usual]


def control_text(claim: Claim) -> str:
    """How the claim's control fares under its rule, or "" if it has none.

    A control is not the paper's, so it passes or fails, and is never "not reproduced".
    """
    if not (control := claim["control"]):
        return ""
    words = {REPRODUCED: "passes", PARTLY: "passes in part", NOT_REPRODUCED: "fails"}
    fares = (words | {INCONCLUSIVE: "does not pass"})[control["verdict"]]
    if control["verdict"] == REPRODUCED or control["verdict"] == claim["verdict"] == PARTLY:
        fares += ", so this test cannot tell them apart"
    elif control["verdict"] == claim["verdict"] == NOT_REPRODUCED:
        fares += " too"
    return f"{control['name']}: {fares}"


def confirmation_text(claim: Claim) -> str:
    """How the claim fared on seeds that nobody chose, or "" if no such test was made or is due."""
    earlier = [row["verdict"] for row in confirmations().get(claim["id"], [])]
    if not is_plain(claim) or not (earlier or claim["kind"] == "headline"):
        return ""
    text = "not yet retested" if claim["kind"] == "headline" else "no longer a headline"
    if found := claim["confirmation"]:
        earlier = earlier[:-1]
        text = f"{found['verdict']} on the new seeds alone"
        if claim["stored"]["verdict"] != found["verdict"]:
            text += f", {claim['stored']['verdict']} on the stored ones"
        if found["weaker"]:
            text += f". Held only on the stored seeds: {'; '.join(found['weaker'])}"
    if earlier:
        text += f" (earlier test: {', '.join(earlier)})"
    return text


def reruns_text(claim: Claim) -> str:
    """How often the rule would refute the claim in a simulated repeat, or "" if that is unknown."""
    if not (shares := claim["reruns"]):
        return ""
    truth = "the published numbers" if shares["truth"] == "published" else "our numbers"
    text = f"if {truth} are the truth, it refutes the claim in {shares[NOT_REPRODUCED]:.0%}"
    if claim["verdict"] != NOT_REPRODUCED:
        text += f", and gives '{claim['verdict']}' in {shares[claim['verdict']]:.0%}"
    return text


def _ratios(sizes: Sequence[Mapping[str, Any]]) -> str:
    if len(sizes) == 1:
        ratio, low, high = (_plain(sizes[0][key]) for key in ("ratio", "low", "high"))
        return f"ratio {ratio} ({low} to {high})"
    ratios = sorted(size["ratio"] for size in sizes)
    return f"ratios from {_plain(ratios[0])} to {_plain(ratios[-1])}" if ratios else ""


def _plain(ratio: float) -> str:
    return f"{round(ratio, 4):g}"

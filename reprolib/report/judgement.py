"""A verdict as the fields of a claim's record. A headline's rests on all of the evidence."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from reprolib.report import catalogue, evidence
from reprolib.report.outcomes import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, RESULTS
from reprolib.report.sizes import ratio
from reprolib.report.verdicts import MINIMUM_TRIALS, Verdict

_AGREEING_SHARE = 0.8
_OF_HEADLINES = ("sizes", "span", "agrees", "agreement", "reruns", "confirmation", "numbers")


def fields(verdict: Verdict) -> dict[str, Any]:
    """What any claim has. The fields that only a headline fills are None."""
    inner = list(evidence.innermost(verdict))
    results = Counter(part.result for _, part in inner)
    tally = {plural: results[result] for result, plural in RESULTS.items()}
    return {
        "ours": verdict.ours,
        "rule": verdict.rule,
        "verdict": verdict.outcome,
        "parts": [_part(name, part) for name, part in inner if name],
        "tally": None if results[""] else tally,
        "trials": int(verdict.trials),
        "stored": {"verdict": verdict.outcome},
    } | dict.fromkeys(_OF_HEADLINES)


def of_headline(
    name: str, verdict: Verdict, agreement: Verdict | None, *, is_papers: bool
) -> tuple[dict[str, Any], pd.DataFrame]:
    """A headline's fields, and the table of numbers from which they follow.

    is_papers: whether the run is the paper's experiment. If it also has the result that the
        standing confirmation was drawn for, the verdict is on both sets of runs together.
    """
    stored = {"verdict": verdict.outcome, "digest": evidence.result_digest(verdict)}
    by_seeds = {"stored" if is_papers else "this run": evidence.samples(verdict)}
    confirmation = None
    standing = _standing(name, stored["digest"]) if is_papers else None
    if standing and (new := _new_samples(name, by_seeds["stored"])):
        by_seeds["confirmation"] = new
        confirmation = {key: standing[key] for key in ("word", "verdict", "ours", "trials")}
        confirmation["weaker"] = _weaker(verdict, evidence.judged(verdict, new))
        together = evidence.judged(verdict, evidence.joined(by_seeds["stored"], new))
        verdict = together.described(trials=verdict.trials + standing["trials"])
    found = fields(verdict) | {"stored": stored, "confirmation": confirmation}
    found["sizes"] = _sizes(verdict)
    if verdict.parts and not found["tally"]:
        found["span"] = _span(verdict)
    if agreement:
        found |= _agreement(agreement)
    if is_papers and verdict.trials >= MINIMUM_TRIALS:
        is_published = any(part.truth for _, part in evidence.innermost(verdict))
        truth = "published" if is_published else "ours"
        found["reruns"] = {"truth": truth, **evidence.reruns(verdict)}
    return found, evidence.table(by_seeds)


def _part(name: str, part: Verdict) -> dict[str, str]:
    words = {"name": name, "published": part.published, "ours": part.ours}
    return words | {"verdict": part.outcome, "result": part.result}


def _standing(name: str, digest: str) -> Mapping[str, Any] | None:
    latest = catalogue.confirmations().get(name, [{"void": True}])[-1]
    if latest.get("void") or latest["fingerprint"]["stored result"] != digest:
        return None
    return latest


def _new_samples(name: str, stored: evidence.Samples) -> evidence.Samples:
    """The confirmation's samples. They are matched by order, since a reader may reword a name."""
    new = evidence.read(catalogue.confirmation_file(name))
    return dict(zip(stored, new.values(), strict=True)) if len(new) == len(stored) else {}


def _weaker(stored: Verdict, new: Verdict) -> list[str]:
    """The parts that hold on the stored seeds, and not on the new ones."""
    now = dict(evidence.innermost(new))
    held = [name for name, part in evidence.innermost(stored) if part.outcome == REPRODUCED]
    return [name for name in held if name and now[name].outcome != REPRODUCED]


def _sizes(verdict: Verdict) -> list[dict[str, Any]]:
    """The ratio in each comparison of positive quantities, with its 95% interval."""
    rows = []
    for name, part in evidence.innermost(verdict):
        if not part.result:
            continue
        first, second = part.samples.values()
        if min(first.min(), second.min()) < 0:
            continue
        if size := ratio(first, second, of_medians=part.by_ranks):
            rows.append({"name": name} | {k: float(f"{v:.2g}") for k, v in size._asdict().items()})
    return rows


def _span(verdict: Verdict) -> dict[str, Any] | None:
    """The least and the greatest of the parts' medians, in a series that all of them read."""
    parts = [part for _, part in evidence.innermost(verdict)]
    if not all(part.samples and part.trials for part in parts):
        return None
    name = next(iter(parts[0].samples))
    if any(name not in part.samples for part in parts):
        return None
    medians = [float(f"{np.median(part.samples[name]):.2g}") for part in parts]
    return {"of": name, "least": min(medians), "most": max(medians)}


def _agreement(agreement: Verdict) -> dict[str, Any]:
    """The fields `agrees` and `agreement`: whether enough of our numbers match the paper's."""
    counts = Counter(part.outcome for _, part in evidence.innermost(agreement))
    decided = counts.total() - counts[INCONCLUSIVE]
    matched = decided - counts[NOT_REPRODUCED]
    if not decided:
        return {}
    return {"agrees": matched >= _AGREEING_SHARE * decided, "agreement": f"{matched} of {decided}"}

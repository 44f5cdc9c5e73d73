"""The rules that turn our numbers into verdicts. A notebook chooses a rule, never a verdict.

Each rule takes one value for each trial, and answers `inconclusive` below three trials.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from reprolib._types import Array

__all__ = ["Verdict", "agrees", "all_of", "holds", "lower", "no_worse", "similar", "summary"]

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
OUTCOMES = (REPRODUCED, PARTLY, NOT_REPRODUCED, INCONCLUSIVE)

MINIMUM_TRIALS = 3


@dataclass(frozen=True)
class Verdict:
    """The outcome of a rule, the rule in words, our value, and the number of trials behind it."""

    outcome: str
    rule: str
    ours: str
    trials: int = 0


def summary(values: ArrayLike) -> str:
    """The mean and two standard errors, as text."""
    sample = _sample(values)
    if len(sample) < 2:
        return f"{sample[0]:.3g} (one trial)" if len(sample) else "no trials"
    mean, error = (float(f"{v:.{n}g}") for v, n in [(sample.mean(), 3), (2 * stats.sem(sample), 2)])
    return f"{mean:g} ± {error:g}"


def holds(
    condition: bool, *, rule: str, ours: str, partly: bool = False, trials: int | None = None
) -> Verdict:
    """A computed yes or no. `partly` is a weaker condition; give `trials` if it rests on any."""
    if trials is not None and trials < MINIMUM_TRIALS:
        return Verdict(INCONCLUSIVE, rule, ours, trials)
    outcome = REPRODUCED if condition else PARTLY if partly else NOT_REPRODUCED
    return Verdict(outcome, rule, ours, trials or 0)


def agrees(values: ArrayLike, published: float, two_errors: float = 0.0) -> Verdict:
    """Whether our mean matches a published mean, given with its two standard errors."""
    rule = (
        "Reproduced if the means differ by less than their joint 95% margin; partly if they differ "
        "by more, but within a factor of 1.5; inconclusive if they agree only because our margin "
        "exceeds the published mean."
    )
    sample = _sample(values)
    outcome = INCONCLUSIVE
    if len(sample) >= MINIMUM_TRIALS:
        margin = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
        if abs(sample.mean() - published) > np.hypot(margin, two_errors):
            near = published != 0 and 1 / 1.5 <= sample.mean() / published <= 1.5
            outcome = PARTLY if near else NOT_REPRODUCED
        elif margin <= abs(published):
            outcome = REPRODUCED
    return Verdict(outcome, rule, summary(sample), len(sample))


def lower(first: ArrayLike, second: ArrayLike, *, enough: int = 20) -> Verdict:
    """Whether `first` has the lower mean. With `enough` trials a side, a tie counts against it."""
    rule = (
        "Reproduced if the first mean is lower (one-sided Welch test at 5%), not reproduced if it "
        f"is higher by that test. Otherwise inconclusive below {enough} trials a side; from there, "
        "partly if it is lower at all, else not reproduced."
    )
    a, b = _sample(first), _sample(second)
    outcome = INCONCLUSIVE
    if min(len(a), len(b)) >= MINIMUM_TRIALS:
        low, high = _interval(a, b)
        if high < 0:
            outcome = REPRODUCED
        elif low > 0:
            outcome = NOT_REPRODUCED
        elif min(len(a), len(b)) >= enough:
            outcome = PARTLY if a.mean() < b.mean() else NOT_REPRODUCED
    return Verdict(outcome, rule, f"{summary(a)} against {summary(b)}", len(a) + len(b))


def no_worse(first: ArrayLike, second: ArrayLike, *, factor: float) -> Verdict:
    """Whether the mean of `first` is at most `factor` times that of `second`. Both are costs."""
    rule = (
        f"Reproduced if the first mean is below {factor:g} times the second, not reproduced if it "
        "is above (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    a, b = _sample(first), _sample(second)
    outcome = INCONCLUSIVE
    if min(len(a), len(b)) >= MINIMUM_TRIALS:
        low, high = _interval(a, factor * b)
        outcome = REPRODUCED if high <= 0 else NOT_REPRODUCED if low > 0 else INCONCLUSIVE
    return Verdict(outcome, rule, f"{summary(a)} against {summary(b)}", len(a) + len(b))


def similar(first: ArrayLike, second: ArrayLike, *, factor: float) -> Verdict:
    """Whether two positive means are within `factor` of each other (an equivalence test)."""
    rule = (
        f"Reproduced if each mean is below {factor:g} times the other, not reproduced if one is "
        "above that (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    one, other = no_worse(first, second, factor=factor), no_worse(second, first, factor=factor)
    outcome = max(one.outcome, other.outcome, key=[REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED].index)
    return Verdict(outcome, rule, one.ours, one.trials)


def all_of(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a claim of several named parts. Give `trials` when the parts share some."""
    counts = Counter(part.outcome for part in parts.values())
    if counts[PARTLY] or (counts[REPRODUCED] and counts[NOT_REPRODUCED]):
        outcome = PARTLY
    elif counts[NOT_REPRODUCED]:
        outcome = NOT_REPRODUCED
    else:
        outcome = REPRODUCED if parts and not counts[INCONCLUSIVE] else INCONCLUSIVE
    rule = " ".join(dict.fromkeys(part.rule for part in parts.values())) + (
        " Over all parts: reproduced if each is; partly if one is partly, or some hold and some "
        "fail; not reproduced if some fail and none holds; otherwise inconclusive."
    )
    if len(parts) <= 6:
        ours = "; ".join(f"{name}: {part.ours} ({part.outcome})" for name, part in parts.items())
    else:
        ours = ", ".join(f"{counts[o]} {o}" for o in OUTCOMES if counts[o]) + f", of {len(parts)}"
        failed = [f"{n}: {p.ours}" for n, p in parts.items() if p.outcome == NOT_REPRODUCED]
        ours += ". Not reproduced: " + "; ".join(failed) if failed else ""
    total = sum(part.trials for part in parts.values()) if trials is None else trials
    return Verdict(outcome, rule.strip(), ours, total)


def _sample(values: ArrayLike) -> Array:
    sample = np.asarray(values, dtype=float).ravel()
    if not np.isfinite(sample).all():
        raise ValueError("A verdict cannot rest on NaN or infinite values.")
    return sample


def _interval(a: Array, b: Array) -> tuple[float, float]:
    """Welch's 90% interval for the difference of means: each end is a one-sided 5% bound."""
    shares = np.array([a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)])
    difference, margin = a.mean() - b.mean(), 0.0
    if (variance := shares.sum()) > 0:
        freedom = 1 / ((shares / variance) ** 2 / [len(a) - 1, len(b) - 1]).sum()
        margin = stats.t.ppf(0.95, freedom) * np.sqrt(variance)
    return difference - margin, difference + margin

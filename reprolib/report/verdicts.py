"""The rules that turn our numbers into verdicts. A notebook chooses a rule, never a verdict.

Each rule takes one value for each trial, and answers `inconclusive` below three trials.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from reprolib._types import Array

__all__ = [
    "Verdict",
    "agrees",
    "all_of",
    "every",
    "holds",
    "lower",
    "no_worse",
    "ordinary",
    "similar",
    "summary",
]

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
OUTCOMES = (REPRODUCED, PARTLY, NOT_REPRODUCED, INCONCLUSIVE)

KINDS = ("headline", "result", "detail", "misprint", "ours")

MINIMUM_TRIALS = 3
NEAR = 1.5
"""Two numbers within this factor of each other tell the same story."""

Names = tuple[str, str] | None
"""What to call the two sides of a comparison."""


@dataclass(frozen=True)
class Verdict:
    """The outcome of a rule, the rule in words, our value, and the number of trials behind it.

    published: the number that ours was held against, if any. parts: the cells of a table, say.
    """

    outcome: str
    rule: str
    ours: str
    trials: int = 0
    published: str = ""
    parts: Mapping[str, "Verdict"] = field(default_factory=dict)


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


def agrees(
    values: ArrayLike, published: float, two_errors: float = 0.0, *, repeats: int = 20
) -> Verdict:
    """Whether our mean matches a published mean of `repeats` runs, with its two standard errors."""
    rule = (
        f"Within a factor of {NEAR} of the published mean: reproduced if inside the joint 95% "
        "margin, else partly. Beyond that factor: not reproduced if outside the margin. "
        "Inconclusive if a wide margin alone makes them agree."
    )
    sample, outcome = _sample(values), INCONCLUSIVE
    if len(sample) >= MINIMUM_TRIALS:
        mean, error = sample.mean(), stats.sem(sample)
        near = _is_near(mean, published)
        if _differs(sample, published, two_errors, repeats):
            outcome = PARTLY if near else NOT_REPRODUCED
        elif near and stats.t.ppf(0.975, len(sample) - 1) * error <= abs(published):
            outcome = REPRODUCED
    theirs = f"{published:g} ± {two_errors:g}" if two_errors else f"{published:g}"
    return Verdict(outcome, rule, summary(sample), len(sample), theirs)


def ordinary(values: ArrayLike, published: float) -> Verdict:
    """Whether the result of a single published run would be ordinary among our runs."""
    rule = (
        "Reproduced if the published run lies among the middle 80% of ours, or within a tenth of our "
        f"median; partly if it is within a factor of {NEAR} of our median."
    )
    sample, outcome, ours = _sample(values), INCONCLUSIVE, summary(values)
    if len(sample) >= MINIMUM_TRIALS:
        low, median, high = np.quantile(sample, [0.1, 0.5, 0.9])
        ours = f"median {median:.3g}, middle 80% from {low:.3g} to {high:.3g}"
        outcome = PARTLY if _is_near(median, published) else NOT_REPRODUCED
        if low <= published <= high or _is_near(median, published, 1.1):
            outcome = REPRODUCED
    return Verdict(outcome, rule, ours, len(sample), f"{published:g}")


def lower(first: ArrayLike, second: ArrayLike, *, enough: int = 20, names: Names = None) -> Verdict:
    """Whether `first` has the lower mean. With `enough` trials a side, a tie counts against it."""
    rule = (
        "Reproduced if the first mean is lower (one-sided Welch test at 5%), not reproduced if it "
        f"is higher by that test. Otherwise inconclusive below {enough} trials a side; from there, "
        "partly if it is lower by a tenth or more, and not reproduced for a tie."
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
            outcome = PARTLY if a.mean() < b.mean() - 0.1 * abs(b.mean()) else NOT_REPRODUCED
    return Verdict(outcome, rule, _both(a, b, names), len(a) + len(b))


def no_worse(first: ArrayLike, second: ArrayLike, *, factor: float, names: Names = None) -> Verdict:
    """Whether the mean of `first` is at most `factor` times that of `second`. Both are costs.

    A factor below 1 asks for a gain of that size: 1 / 3 for "several times better", say.
    """
    rule = (
        f"Reproduced if the first mean is below {factor:.3g} times the second, not reproduced if it "
        "is above (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    a, b = _sample(first), _sample(second)
    outcome = INCONCLUSIVE
    if min(len(a), len(b)) >= MINIMUM_TRIALS:
        low, high = _interval(a, factor * b)
        outcome = REPRODUCED if high <= 0 else NOT_REPRODUCED if low > 0 else INCONCLUSIVE
    return Verdict(outcome, rule, _both(a, b, names), len(a) + len(b))


def similar(first: ArrayLike, second: ArrayLike, *, factor: float, names: Names = None) -> Verdict:
    """Whether two positive means are within `factor` of each other (an equivalence test)."""
    rule = (
        f"Reproduced if each mean is below {factor:g} times the other, not reproduced if one is "
        "above that (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    one = no_worse(first, second, factor=factor, names=names)
    other = no_worse(second, first, factor=factor)
    outcome = max(one.outcome, other.outcome, key=[REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED].index)
    return Verdict(outcome, rule, one.ours, one.trials)


def all_of(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a table, or a claim of several parts. Give `trials` if the parts share some."""
    counts = Counter(part.outcome for part in parts.values())
    holding, outcome = counts[REPRODUCED] + counts[PARTLY], INCONCLUSIVE
    if parts and counts[REPRODUCED] == len(parts):
        outcome = REPRODUCED
    elif counts[NOT_REPRODUCED] > holding:
        outcome = NOT_REPRODUCED
    elif (counts[PARTLY] or counts[NOT_REPRODUCED]) and 2 * holding >= len(parts):
        outcome = PARTLY
    rule = (
        "Over all parts: reproduced if each is; not reproduced if more fail than hold; partly if "
        "some fall short but at least half hold, fully or partly; otherwise inconclusive."
    )
    return _combined(outcome, rule, parts, trials)


def every(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a claim that says "every" or "always": one counter-example refutes it."""
    order = [REPRODUCED, PARTLY, INCONCLUSIVE, NOT_REPRODUCED]
    outcome = max((part.outcome for part in parts.values()), key=order.index, default=INCONCLUSIVE)
    return _combined(outcome, "Over all parts: the verdict of the weakest.", parts, trials)


def _combined(outcome: str, rule: str, parts: Mapping[str, Verdict], trials: int | None) -> Verdict:
    counts = Counter(part.outcome for part in parts.values())
    if len(parts) <= 3:
        ours = "; ".join(f"{name}: {part.ours} ({part.outcome})" for name, part in parts.items())
    else:
        ours = ", ".join(f"{counts[o]} {o}" for o in OUTCOMES if counts[o]) + f", of {len(parts)}"
        failed = [name for name, part in parts.items() if part.outcome == NOT_REPRODUCED]
        ours += ". Not reproduced: " + "; ".join(failed) if 0 < len(failed) < len(parts) else ""
    rules = " ".join([*dict.fromkeys(part.rule for part in parts.values()), rule])
    total = sum(part.trials for part in parts.values()) if trials is None else trials
    return Verdict(outcome, rules, ours, total, parts=dict(parts))


def _both(a: Array, b: Array, names: Names) -> str:
    if names is None:
        return f"{summary(a)} against {summary(b)}"
    return _named(names, summary(a), summary(b))


def _named(names: tuple[str, str], first: str, second: str) -> str:
    if any("=" in name for name in names):
        # Without the colons, a name such as "q = 8" would run into its value.
        return f"{names[0]}: {first}; {names[1]}: {second}"
    return f"{names[0]} {first}, {names[1]} {second}"


def _is_near(ours: float, published: float, factor: float = NEAR) -> bool:
    return ours == published or (published != 0 and 1 / factor <= ours / published <= factor)


def _differs(sample: Array, published: float, two_errors: float, repeats: int) -> bool:
    """A t-test at 5%. It pools the variances, so that a few wild trials cannot excuse any mean."""
    if two_errors:
        ours = (sample.mean(), sample.std(ddof=1), len(sample))
        theirs = (published, two_errors / 2 * np.sqrt(repeats), repeats)
        return bool(stats.ttest_ind_from_stats(*ours, *theirs).pvalue < 0.05)
    margin = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
    if (gap := abs(sample.mean() - published)) > margin or not published:
        return bool(gap > margin)
    # With no published spread to pool, runs that all lie far to one side are evidence too.
    ratios = sample / published
    return bool(ratios.min() > NEAR or ratios.max() < 1 / NEAR)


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

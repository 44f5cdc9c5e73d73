"""The rules that turn our numbers into verdicts. A notebook chooses a rule, never a verdict.

Each rule takes one value for each trial, and answers `inconclusive` below three trials.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from reprolib.arrays import Array
from reprolib.report.outcomes import (
    INCONCLUSIVE,
    LOSS,
    NOT_REPRODUCED,
    OUTCOMES,
    PARTLY,
    REPRODUCED,
    TIE,
    WIN,
    part_word,
    score,
)
from reprolib.report.significance import NEAR, differs, is_near, p_lower

__all__ = [
    "Verdict",
    "agrees",
    "all_of",
    "any_of",
    "every",
    "holds",
    "lower",
    "no_worse",
    "of_samples",
    "ordinary",
    "similar",
    "summary",
]

_ORDER = (REPRODUCED, PARTLY, INCONCLUSIVE, NOT_REPRODUCED)

MINIMUM_TRIALS = 3

Names = tuple[str, str] | None
"""What to call the two sides of a comparison."""


@dataclass(frozen=True, init=False)
class Verdict:
    """The `outcome` of a rule, the `rule` in words, `ours` value, and the `trials` behind it.

    published: the number that ours was held against, if any. parts: the cells of a table, say.
    result: for a comparison of two sides, a win, a tie or a loss for the first.
    samples: the values that the rule read, by name. by_ranks: whether it compared their medians.
    truth: for some of the samples, the published mean and the standard deviation of one run.
    Only the rules of this module make one, so that no notebook can choose an outcome.
    """

    outcome: str
    rule: str
    ours: str
    trials: int
    published: str
    parts: Mapping[str, "Verdict"]
    result: str
    by_ranks: bool
    samples: Mapping[str, Array] = field(repr=False, compare=False)
    truth: Mapping[str, tuple[float, float]] = field(repr=False)
    _judge: Callable[[Any], "Verdict"] = field(repr=False, compare=False)

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("Only a rule makes a verdict. To reword one, call its `described`.")

    def described(
        self,
        *,
        ours: str | None = None,
        published: str | None = None,
        trials: int | None = None,
        truth: Mapping[str, tuple[float, float]] | None = None,
    ) -> "Verdict":
        """A copy with the given fields replaced. The outcome stays the same."""
        given: dict[str, Any] = {"ours": ours, "published": published}
        given |= {"trials": trials, "truth": truth}
        changed = {key: value for key, value in given.items() if value is not None}
        return _verdict(**vars(self) | changed)

    def on(self, given: Mapping[str, Any]) -> "Verdict":
        """The same rule's verdict on other samples or, if it has parts, on other parts."""
        return self._judge(given).described(published=self.published, truth=self.truth)


def _verdict(
    outcome: str, rule: str, ours: str, trials: int = 0, published: str = "", **more: Any
) -> Verdict:
    made = object.__new__(Verdict)
    vars(made).update(outcome=outcome, rule=rule, ours=ours, trials=trials, published=published)
    vars(made).update(parts={}, result="", by_ranks=False, samples={}, truth={}, _judge=None)
    vars(made).update(more)
    return made


def of_samples(rule: Callable[..., Verdict], samples: Mapping[str, ArrayLike]) -> Verdict:
    """Call a rule with each of some named samples, and keep them in its verdict.

    A headline needs them, for its CSV, to be joined with its confirmation, and to be resampled.
    """
    arrays = {name: _sample(values) for name, values in samples.items()}
    kept: dict[str, Any] = {"samples": arrays, "_judge": partial(of_samples, rule)}
    if not all(map(len, arrays.values())):
        kept["outcome"] = INCONCLUSIVE
    return _verdict(**vars(rule(*arrays.values())) | kept)


def summary(values: ArrayLike) -> str:
    """The mean and two standard errors, as text."""
    sample = _sample(values)
    if len(sample) < 2:
        return f"{sample[0]:.3g} (one trial)" if len(sample) else "no trials"
    mean = float(f"{sample.mean():.3g}")
    error = float(f"{2 * sample.std(ddof=1) / np.sqrt(len(sample)):.2g}")
    return f"{mean:g} ± {error:g}"


def holds(
    condition: bool, *, rule: str, ours: str, partly: bool = False, trials: int | None = None
) -> Verdict:
    """A computed yes or no. `partly` is a weaker condition; give `trials` if it rests on any."""
    if trials is not None and trials < MINIMUM_TRIALS:
        return _verdict(INCONCLUSIVE, rule, ours, trials)
    outcome = NOT_REPRODUCED
    if condition:
        outcome = REPRODUCED
    elif partly:
        outcome = PARTLY
    return _verdict(outcome, rule, ours, trials or 0)


def agrees(
    values: ArrayLike, published: float, two_errors: float = 0.0, *, repeats: int = 20
) -> Verdict:
    """Whether our mean matches a published mean of `repeats` runs, with its two standard errors."""
    rule = (
        f"Within a factor of {NEAR} of the published mean: reproduced if inside the joint 95% "
        "margin, else partly. Beyond that factor: not reproduced if outside the margin. "
        "Inconclusive if a wide margin alone makes them agree."
    )
    sample = _sample(values)
    outcome = INCONCLUSIVE
    if len(sample) >= MINIMUM_TRIALS:
        mean = sample.mean()
        error = stats.sem(sample)
        near = is_near(mean, published)
        if differs(sample, published, two_errors, repeats):
            outcome = PARTLY if near else NOT_REPRODUCED
        elif near and stats.t.ppf(0.975, len(sample) - 1) * error <= abs(published):
            outcome = REPRODUCED
    theirs = f"{published:g} ± {two_errors:g}" if two_errors else f"{published:g}"
    return _verdict(outcome, rule, summary(sample), len(sample), theirs)


def ordinary(values: ArrayLike, published: float) -> Verdict:
    """Whether the result of a single published run would be ordinary among our runs."""
    rule = (
        "Reproduced if the published run lies among the middle 80% of ours, or within a tenth of our "
        f"median; partly if it is within a factor of {NEAR} of our median."
    )
    sample = _sample(values)
    outcome = INCONCLUSIVE
    ours = summary(values)
    if len(sample) >= MINIMUM_TRIALS:
        low, median, high = np.quantile(sample, [0.1, 0.5, 0.9])
        ours = f"median {median:.3g}, middle 80% from {low:.3g} to {high:.3g}"
        outcome = PARTLY if is_near(median, published) else NOT_REPRODUCED
        if low <= published <= high or is_near(median, published, 1.1):
            outcome = REPRODUCED
    return _verdict(outcome, rule, ours, len(sample), f"{published:g}")


def lower(
    first: ArrayLike, second: ArrayLike, *, enough: int = 20, names: Names = None, ranks: bool = False
) -> Verdict:
    """Whether `first` has the lower mean. With `enough` trials a side, a tie counts against it.

    ranks: compare by ranks and medians, where a few wild trials would decide the means.
    """
    rule = partial(_lower, enough=enough, names=names, ranks=ranks)
    return of_samples(rule, _sides(first, second, names))


def _lower(a: Array, b: Array, *, enough: int, names: Names, ranks: bool) -> Verdict:
    centre, test = ("median", "Mann-Whitney") if ranks else ("mean", "Welch")
    rule = (
        f"Reproduced if the first {centre} is lower (one-sided {test} test at 5%), not reproduced if "
        f"it is higher by that test. Otherwise inconclusive below {enough} trials a side; from "
        "there, partly if it is lower by a tenth or more, and not reproduced for a tie."
    )
    count = min(len(a), len(b))
    outcome = INCONCLUSIVE
    result = ""
    ours = _both(a, b, names)
    if ranks and count:
        medians = (f"{np.median(side):.3g}" for side in (a, b))
        ours = "medians: " + _named(names or ("first", "second"), *medians)
    if count >= MINIMUM_TRIALS:
        below = p_lower(a, b, ranks)
        above = p_lower(b, a, ranks) if below >= 0.05 else 1.0
        one, other = (np.median(side) if ranks else side.mean() for side in (a, b))
        result = TIE
        if below < 0.05:
            outcome, result = REPRODUCED, WIN
        elif above < 0.05:
            outcome, result = NOT_REPRODUCED, LOSS
        elif count >= enough and one < other - 0.1 * abs(other):
            outcome = PARTLY
        elif count >= enough:
            outcome = NOT_REPRODUCED
            ours += f"; a tie, p = {min(2 * below, 2 * above, 1):.2f}"
    return _verdict(outcome, rule, ours, len(a) + len(b), result=result, by_ranks=ranks)


def no_worse(first: ArrayLike, second: ArrayLike, *, factor: float, names: Names = None) -> Verdict:
    """Whether the mean of `first` is at most `factor` times that of `second`. Both are costs.

    A factor below 1 asks for a gain of that size: 1 / 3 for "several times better", say.
    Any other is the margin of a tie: only a mean that is clearly beyond it is a loss.
    """
    return of_samples(partial(_no_worse, factor=factor, names=names), _sides(first, second, names))


def _no_worse(a: Array, b: Array, *, factor: float, names: Names) -> Verdict:
    rule = (
        f"Reproduced if the first mean is below {factor:.3g} times the second, not reproduced if it "
        "is above (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    outcome = INCONCLUSIVE
    result = ""
    if min(len(a), len(b)) >= MINIMUM_TRIALS:
        limit = factor * b
        result = WIN if p_lower(a, b) < 0.05 else TIE
        if p_lower(limit, a) < 0.05:
            outcome, result = NOT_REPRODUCED, LOSS
        elif p_lower(a, limit) < 0.05 or np.ptp([*a, *limit]) == 0:
            outcome = REPRODUCED
    if factor < 1:
        result = ""
    return _verdict(outcome, rule, _both(a, b, names), len(a) + len(b), result=result)


def similar(first: ArrayLike, second: ArrayLike, *, factor: float, names: Names = None) -> Verdict:
    """Whether two positive means are within `factor` of each other (an equivalence test)."""
    rule = (
        f"Reproduced if each mean is below {factor:g} times the other, not reproduced if one is "
        "above that (one-sided Welch tests at 5%), otherwise inconclusive."
    )
    one = no_worse(first, second, factor=factor, names=names)
    other = no_worse(second, first, factor=factor)
    outcome = max(one.outcome, other.outcome, key=_ORDER.index)
    return _verdict(outcome, rule, one.ours, one.trials)


def all_of(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a table, or a claim of several parts. Give `trials` if the parts share some."""
    counts = Counter(part.outcome for part in parts.values())
    holding = counts[REPRODUCED] + counts[PARTLY]
    outcome = INCONCLUSIVE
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
    return _combined(all_of, outcome, rule, parts, trials)


def every(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a claim that says "every" or "always": one counter-example refutes it.

    A tie is no counter-example, and no support either.
    """
    ties = [name for name, part in parts.items() if part.result == TIE]
    outcomes = {name: part.outcome for name, part in parts.items()}
    if 2 * len(ties) <= len(parts):
        outcomes |= {name: PARTLY for name in ties if outcomes[name] == NOT_REPRODUCED}
    outcome = max(outcomes.values(), key=_ORDER.index, default=INCONCLUSIVE)
    rule = "Over all parts: the verdict of the weakest. Ties in up to half of them count as partly."
    return _combined(every, outcome, rule, parts, trials)


def any_of(parts: Mapping[str, Verdict], *, trials: int | None = None) -> Verdict:
    """One verdict for a claim that says "some": one example carries it."""
    outcome = min((part.outcome for part in parts.values()), key=_ORDER.index, default=INCONCLUSIVE)
    return _combined(any_of, outcome, "Over all parts: the verdict of the strongest.", parts, trials)


def _combined(
    combine: Callable[..., Verdict],
    outcome: str,
    rule: str,
    parts: Mapping[str, Verdict],
    trials: int | None,
) -> Verdict:
    rules = " ".join([*dict.fromkeys(part.rule for part in parts.values()), rule])
    total = sum(part.trials for part in parts.values()) if trials is None else trials
    return _verdict(outcome, rules, _overview(parts), total, parts=dict(parts), _judge=combine)


def _overview(parts: Mapping[str, Verdict]) -> str:
    """A few parts in full. Of many, the counts, and the names of those that fail or tie."""
    words = {name: part_word(part.outcome, part.result) for name, part in parts.items()}
    if len(parts) <= 3:
        return "; ".join(f"{name}: {part.ours} ({words[name]})" for name, part in parts.items())
    counts = Counter(part.outcome for part in parts.values())
    text = ", ".join(f"{counts[o]} {o}" for o in OUTCOMES if counts[o])
    if all(results := [part.result for part in parts.values()]):
        text = score(results)
    text += f", of {len(parts)}"
    for word in (NOT_REPRODUCED, LOSS, TIE):
        named = [name for name in parts if words[name] == word]
        if 0 < len(named) < len(parts):
            text += f". {word.capitalize()}: " + "; ".join(named)
    return text


def _sides(first: ArrayLike, second: ArrayLike, names: Names) -> dict[str, ArrayLike]:
    if names is None or names[0] == names[1]:
        names = ("first", "second")
    return {names[0]: first, names[1]: second}


def _both(a: Array, b: Array, names: Names) -> str:
    if names is None:
        return f"{summary(a)} against {summary(b)}"
    return _named(names, summary(a), summary(b))


def _named(names: tuple[str, str], first: str, second: str) -> str:
    if any("=" in name for name in names):
        # Without the colons, a name such as "q = 8" would run into its value.
        return f"{names[0]}: {first}; {names[1]}: {second}"
    return f"{names[0]} {first}, {names[1]} {second}"


def _sample(values: ArrayLike) -> Array:
    sample = np.asarray(values, dtype=float).ravel()
    if not np.isfinite(sample).all():
        raise ValueError("A verdict cannot rest on NaN or infinite values.")
    return sample

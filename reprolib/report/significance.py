"""The statistical tests behind the rules in `verdicts`."""

import numpy as np
from scipy import stats

from reprolib.arrays import Array

NEAR = 1.5
"""Two numbers within this factor of each other tell the same story."""


def is_near(ours: float, published: float, factor: float = NEAR) -> bool:
    return ours == published or (published != 0 and 1 / factor <= ours / published <= factor)


def differs(sample: Array, published: float, two_errors: float, repeats: int) -> bool:
    """A t-test at 5%. It pools the variances, so that a few wild trials cannot excuse any mean."""
    if two_errors:
        ours = (sample.mean(), sample.std(ddof=1), len(sample))
        theirs = (published, two_errors / 2 * np.sqrt(repeats), repeats)
        return bool(stats.ttest_ind_from_stats(*ours, *theirs).pvalue < 0.05)
    margin = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
    rounding = 1e-9 * abs(published)
    if abs(sample.mean() - published) > margin + rounding:
        return True
    if published == 0:
        return False
    # With no published spread to pool, runs that all lie far to one side are evidence too.
    ratios = sample / published
    return bool(ratios.min() > NEAR or ratios.max() < 1 / NEAR)


def p_lower(a: Array, b: Array, ranks: bool = False) -> float:
    """The one-sided p-value for `a` being lower than `b`, by Welch's test or by ranks."""
    if ranks:
        return float(stats.mannwhitneyu(a, b, alternative="less").pvalue)
    if np.ptp(a) == np.ptp(b) == 0:
        # Welch's test needs some spread. This gives 0 if a is lower, 0.5 for a tie, and else 1.
        return float(np.sign(a[0] - b[0]) + 1) / 2
    sides = [value for side in (a, b) for value in (side.mean(), side.std(ddof=1), len(side))]
    return float(stats.ttest_ind_from_stats(*sides, equal_var=False, alternative="less").pvalue)

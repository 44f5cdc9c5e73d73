"""The numbers behind a headline: as a table, joined with its confirmation's, and resampled."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from reprolib.arrays import Array
from reprolib.digests import digest
from reprolib.report.comparison import NUMBER
from reprolib.report.outcomes import OUTCOMES
from reprolib.report.verdicts import Verdict

Samples = Mapping[tuple[str, str], Array]
"""One value for each run, by the names of the verdict's part and of the series within it."""

RERUNS = 200


def innermost(verdict: Verdict, name: str = "") -> Iterator[tuple[str, Verdict]]:
    """The leaves of a verdict's tree of parts, each with a name that includes its parents'."""
    if not verdict.parts:
        yield name, verdict
    for inner, part in verdict.parts.items():
        yield from innermost(part, _within(name, inner))


def samples(verdict: Verdict) -> Samples:
    parts = innermost(verdict)
    return {(name, series): v for name, part in parts for series, v in part.samples.items()}


def judged(verdict: Verdict, given: Samples, name: str = "") -> Verdict:
    """What a verdict's rule gives for other samples."""
    if verdict.parts:
        parts = verdict.parts.items()
        return verdict.on({key: judged(part, given, _within(name, key)) for key, part in parts})
    if not verdict.samples:
        return verdict
    return verdict.on({series: given[name, series] for series in verdict.samples})


def joined(first: Samples, second: Samples) -> Samples:
    return {key: np.concatenate([values, second[key]]) for key, values in first.items()}


def table(by_seeds: Mapping[str, Samples]) -> pd.DataFrame:
    """A row for each value. `seeds` says which set of runs it is from."""
    rows = [
        (part, series, seeds, value)
        for seeds, each in by_seeds.items()
        for (part, series), values in each.items()
        for value in values
    ]
    return pd.DataFrame(rows, columns=["part", "series", "seeds", "value"])


def read(path: Path) -> Samples:
    """All the values in a saved `table`."""
    groups = pd.read_csv(path, keep_default_na=False).groupby(["part", "series"], sort=False)
    return {key: rows["value"].to_numpy(dtype=float) for key, rows in groups}


def reruns(verdict: Verdict) -> dict[str, float]:
    """The share of simulated repeats of the experiment in which the rule gives each outcome.

    A repeat draws the runs again, with replacement. Where the paper prints a mean and its error,
    our runs are first shifted and stretched to have them, so the paper's numbers are the truth.
    """
    truth = {}
    for name, part in innermost(verdict):
        for series, values in part.samples.items():
            truth[name, series] = values
            if series in part.truth and len(values) > 1 and np.ptp(values) > 0:
                mean, width = part.truth[series]
                truth[name, series] = mean + width * (values - values.mean()) / values.std(ddof=1)
    rng = np.random.default_rng(0)
    lengths = sorted({len(values) for values in truth.values()})
    counts: Counter[str] = Counter()
    for _ in range(RERUNS):
        # Series of one length come from the same seeds, so they are drawn together.
        rows = {length: rng.integers(max(length, 1), size=length) for length in lengths}
        drawn = {key: values[rows[len(values)]] for key, values in truth.items()}
        counts[judged(verdict, drawn).outcome] += 1
    return {outcome: counts[outcome] / RERUNS for outcome in OUTCOMES}


def result_digest(verdict: Verdict) -> str:
    """A hash of a verdict's outcomes and of the numbers that it prints. Words do not enter it."""
    every = [verdict, *(part for _, part in innermost(verdict))]
    text = " ".join([verdict.rule, *(part.ours for part in every)])
    return digest(NUMBER.findall(text), [part.outcome for part in every])


def _within(outer: str, inner: str) -> str:
    return f"{outer}, {inner}" if outer else inner

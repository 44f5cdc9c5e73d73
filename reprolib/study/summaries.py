"""Rows such as Min, Mean or Std, which sum up a file's runs or give their range, and are not runs.

A word is not proof: Max may be who did the run, and Std the name of a sample.
"""

import math
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reprolib.study import cells
from reprolib.study.runs import name_rows
from reprolib.study.spec import Study

SURE = re.compile(r"(grand |sub)?(totals?|sum|average|mean|median):?")
_WORD = re.compile(
    r"(overall |grand |sub)?(totals?|sum|average|avg|mean|median|mode|min(imum)?|max(imum)?|range"
    r"|count|n|(std?|standard)\.? ?(dev(iation)?|err(or)?)(\.[sp])?|std|s\.?[de]|sem|var(iance)?"
    r"|cv|%? ?rsd|iqr|q[1-3]|(25|50|75)%)([.:]*| ?[(=].*| [^\W\d].*)"
)
_RANGE = re.compile(
    r"(start|stop|end|from|to|step( size)?|increment|min(imum)?|max(imum)?|low|high"
    r"|(lower|upper)( bound| limit)?):?"
)
_MOST_CHECKED, _SIDE_COLUMNS = 200, 40


class Line(NamedTuple):
    """One row of a sheet, which may be a run or a summary such as a mean.

    texts: its cells in the study's columns.
    lead: the text of its first filled cell, unless that is a category's label.
    place: the column of that cell.
    inside: whether that column is one of the study's.
    word: the text of a cell that names a statistic, such as "mean", or "" if none does.
    bare: whether it has no results.
    """

    row: int
    texts: list[str]
    lead: str
    place: int
    inside: bool
    word: str
    bare: bool

    @classmethod
    def of(cls, row: int, record: list[str], texts: list[str], at: list[int], study: Study) -> "Line":
        """A line from a row's cells. `at` holds the column of each of the `texts`."""
        inputs = zip(study.inputs, at, texts, strict=False)
        labels = [column for item, column, text in inputs if cells.categories(item.labels, text)]
        filled = [
            (c, cells.clean(t).lower()) for c, t in enumerate(record[:_SIDE_COLUMNS]) if t.strip()
        ]
        place, lead = filled[0] if filled and filled[0][0] not in labels else (-1, "")
        word = next((text for c, text in filled if c not in at and _WORD.fullmatch(text)), "")
        if place in at and lead[:1].isalpha() and _WORD.fullmatch(lead):
            word = lead
        bare = all(map(cells.is_missing, texts[len(study.inputs) :]))
        return cls(row, texts, lead, place, place in at, word, bare)


def loosely(text: str) -> float | str:
    """A clean cell as a number, if it plainly is one."""
    with suppress(ValueError):
        if math.isfinite(number := float(text.rstrip("% ").replace(",", "."))):
            return number
    return text


def remove(lines: list[Line]) -> tuple[list[Line], list[str]]:
    """Take out the summary rows. Returns the rest, and notes on what was taken out."""
    # A word stands out in a column where most runs have numbers, or nothing.
    words = Counter(line.place for line in lines if not isinstance(loosely(line.lead), float))
    plain = Counter(line.place for line in lines if not line.word and line.lead[:1].isalpha())
    named = {p for p, count in words.items() if count == len(lines) or 2 * plain[p] > len(lines)}
    made = {line.lead for line in lines if not line.bare}
    ends = {line.lead for line in lines if line.lead not in made and _RANGE.fullmatch(line.lead)}
    # A lone "low" or "start" may name a pending run. A range needs two such rows, as with "high".
    if len(ends) == 1:
        ends.clear()
    runs: list[Line] = []
    dropped: list[int] = []
    doubted: list[int] = []
    # A summary may be of all the runs above it, or only of the block since the last summary.
    block = checked = 0
    for line in lines:
        if line.lead in ends:
            continue
        stands_out = line.place not in named and not isinstance(loosely(line.lead or "0"), float)
        is_summary = bool(SURE.fullmatch(line.lead))
        is_summary |= bool(line.word) and line.word == line.lead and (line.inside or stands_out)
        if not is_summary and (line.word or stands_out) and checked < _MOST_CHECKED:
            checked += 1
            is_summary = _sums_up(line, runs) or _sums_up(line, runs[block:])
        if is_summary:
            dropped.append(line.row)
            continue
        if dropped and runs and dropped[-1] > runs[-1].row:
            block = len(runs)
        runs.append(line)
        if line.word:
            doubted.append(line.row)
    findings = {
        "A range, not a run, and left out": [line.row for line in lines if line.lead in ends],
        "A summary, not a run, and left out": dropped,
        "Labelled like a summary, but with other values, so read as a run": doubted,
    }
    return runs, [f"{finding}: {name_rows(rows)}." for finding, rows in findings.items() if rows]


def _sums_up(line: Line, above: list[Line]) -> bool:
    """Whether all numbers in a line are the same statistic, such as the mean, of the runs above."""
    if len(above) < 3 or any(run.texts == line.texts for run in above if not line.word):
        return False
    matches = []
    for column, text in enumerate(line.texts):
        earlier = [loosely(run.texts[column]) for run in above]
        values = np.array([x for x in earlier if isinstance(x, float)])
        value = loosely(text)
        if isinstance(value, float) and len(values) > 1:
            spreads = values.std(), values.std(ddof=1), values.var(ddof=1), np.ptp(values)
            centres = values.mean(), *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            statistics = np.array([*spreads, *centres, values.sum(), len(values)])
            decimals = len(re.sub(r"^[^.,]*.?|\D", "", text))
            rounding = 0.51 * 10.0**-decimals
            spare = min(rounding, 0.05 * np.ptp(values)) + 1e-9 * abs(value)
            matches.append(np.abs(statistics - value) <= spare)
    return len(matches) > 1 and bool(np.all(matches, axis=0).any())

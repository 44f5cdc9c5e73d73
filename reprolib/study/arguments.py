"""The arguments of `reprolib.optimise`, as the tables of `study.toml` and the rows of `runs.csv`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reprolib.errors import UsageError, unknown
from reprolib.noise import InputNoise
from reprolib.study import cells, sheet
from reprolib.study.runs import Runs
from reprolib.study.spec import Study

Named = Mapping[str, Any] | Sequence[Any]


def tables(
    bounds: Named, objectives: Named, noise: Named | None, constraints: Any, levels: dict[str, Any]
) -> dict[str, Any]:
    """The inputs, the objectives and the constraints, with the keys of `study.toml`."""
    inputs = {name: _table(v, "bounds") for name, v in _by_name(bounds, "bounds", "x").items()}
    for name, value in _by_name({} if noise is None else noise, "noise", list(inputs)).items():
        if hasattr(value, "ppf"):
            _check_distribution(name, value)
            inputs[name]["noise"] = value
        else:
            inputs[name]["tolerance"] = value
    goals = {name: _table(v, "goal") for name, v in _by_name(objectives, "objectives", "f").items()}
    for key, given in levels.items():
        for name, value in _by_name({} if given is None else given, key, list(goals)).items():
            goals[name][key] = value
    entries = constraints if isinstance(constraints, Mapping) else {"": None}
    limits = {name: _limits(entry) for name, entry in entries.items()}
    return {"inputs": inputs, "objectives": goals, "constraints": limits}


def _check_distribution(name: str, distribution: Any) -> None:
    try:
        InputNoise([distribution])
    except UsageError:
        message = f"The noise of '{name}' must be one distribution with valid parameters."
        raise UsageError(message) from None


def _table(entry: Any, key: str) -> dict[str, Any]:
    """The entry as a dict. A bare value, such as "minimise", becomes `{key: value}`."""
    table = entry if isinstance(entry, Mapping) else {key: entry}
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in table.items()}


def _limits(entry: Any) -> Mapping[str, Any]:
    if isinstance(entry, Mapping):
        return entry
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise UsageError('Give constraints by name as (min, max), such as {"stress": (None, 200)}.')
    sides = zip(("min", "max"), entry, (-np.inf, np.inf), strict=True)
    return {key: level for key, level, end in sides if level not in (None, end)}


def _by_name(given: Any, argument: str, names: list[str] | str) -> dict[str, Any]:
    """A dict or a list as a dict. `names` is the allowed keys, or a prefix: "x" gives x1, x2, ..."""
    if not isinstance(given, Mapping):
        if not isinstance(given, list | tuple | np.ndarray):
            raise UsageError(f"{argument} must be a dict or a list, not {given!r}.")
        keys = [f"{names}{i + 1}" for i in range(len(given))] if isinstance(names, str) else names
        if len(keys) != len(given):
            raise UsageError(f"{argument} needs one entry for each of {', '.join(keys)}.")
        given = dict(zip(keys, given, strict=True))
    if isinstance(names, str):
        return dict(given)
    for name in given:
        if name not in names:
            raise UsageError(f"In {argument}: {unknown('name', name, names)}")
    return {name: value for name, value in given.items() if value is not None}


def frame(runs: Runs) -> pd.DataFrame:
    """The runs as the DataFrame that a user gets.

    Failed and pending runs both have NaN results, so a `status` column tells them apart.
    """
    study, results = runs.study, runs.results
    table = pd.DataFrame(runs.space.labelled(runs.X), columns=study.input_names).infer_objects()
    table[study.output_names] = np.where(np.isfinite(results), results, np.nan)
    failed = np.isinf(results).any(axis=1)
    if failed.any():
        name = "status"
        while name in map(str.lower, table):
            name = f"run {name}"
        table[name] = np.select([failed, runs.pending], ["failed", "pending"], "done")
    return table


def earlier(study: Study, runs: pd.DataFrame | str | Path | None) -> sheet.Sheet:
    """Read the `runs` argument of `optimise`: the evaluations that were made before this call."""
    if runs is None:
        return sheet.Sheet(study)
    if not isinstance(runs, pd.DataFrame):
        return sheet.read(Path(runs), study)
    names = study.input_names + study.output_names
    if any(list(runs.columns).count(name) != 1 for name in names):
        raise UsageError(f"runs needs one column for each of {', '.join(names)}.")
    pairs = zip(_texts(runs[names]), _texts(runs.drop(columns=names)), strict=True)
    texts = [cells.run(study, wanted, others) for wanted, others in pairs]
    try:
        study = cells.informed(study, texts)
        values, notes = cells.values(study, list(runs.index), texts, ",")
    except UsageError as error:
        raise UsageError(f"In runs: {error}") from None
    return sheet.Sheet(study, list(runs.index), values, notes)


def _texts(table: pd.DataFrame) -> list[list[str]]:
    rows = table.astype(object).where(table.notna(), None).to_numpy()
    return [[cells.spelt(value) for value in row] for row in rows]

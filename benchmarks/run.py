"""Run benchmarks, each in a process of its own, and print what they measure."""

import importlib
import json
import os
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from benchmarks.measurement import Measurement
from reprolib.errors import unknown
from reprolib.trials.pool import map_locally


def known() -> dict[str, Callable[[], Iterator[Measurement]]]:
    """Every benchmark, by its name."""
    found: dict[str, Callable[[], Iterator[Measurement]]] = {}
    for module in pkgutil.iter_modules([os.path.dirname(__file__)], "benchmarks."):
        # This one holds no benchmark, and would load torch.
        if not module.name.endswith("_stock"):
            found |= getattr(importlib.import_module(module.name), "BENCHMARKS", {})
    return found


def run(names: Sequence[str], *, only_list: bool, as_json: bool) -> None:
    """Run the benchmarks with these names, or those of these papers. With no name, run all."""
    benchmarks = known()
    valid = [*benchmarks, *(name.partition("/")[0] for name in benchmarks)]
    for name in names:
        if name not in valid:
            raise unknown("benchmark", name, valid)
    rows = []
    for name, benchmark in benchmarks.items():
        if names and name not in names and name.partition("/")[0] not in names:
            continue
        if only_list or not as_json:
            print(f"{name}: {(benchmark.__doc__ or name).splitlines()[0]}", flush=True)
        if not only_list:
            for _, future in map_locally(_measure, [(name, not as_json)], jobs=1):
                rows += future.result()
    if as_json and not only_list:
        print(json.dumps(rows, indent=1))


def _measure(name: str, show: bool) -> list[dict[str, Any]]:
    rows = []
    for found in known()[name]():
        rows.append({"benchmark": name, **asdict(found), "met": found.met})
        if show:
            print(_line(found), flush=True)
    return rows


def _line(found: Measurement) -> str:
    bounds = {"at least": found.at_least, "at most": found.at_most}
    aim = " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
    notes = [found.detail] if found.detail else []
    if aim:
        notes.append(f"aim: {aim}, {'met' if found.met else 'MISSED'}")
    rounded = float(f"{found.value:.3g}")
    value = f"{rounded:g} {found.unit}"
    return f"  {found.name:46} {value:14} {'; '.join(notes)}"

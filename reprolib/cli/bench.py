"""The command `bench`."""

import importlib
import json
import multiprocessing
import os
import pkgutil
import signal
import sys
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from typing import Any

from reprolib import paths
from reprolib.errors import unknown


def register(commands: Any) -> None:
    parser = commands.add_parser("bench", help="measure the tuned code against its references")
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a paper, or a benchmark such as daulton2022/mvar (default: all)",
    )
    parser.add_argument("--list", action="store_true", help="name the benchmarks, and stop")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(handler=_bench)


def _benchmarks() -> dict[str, Any]:
    """Every benchmark by name: the papers' own, and those of the modules in `benchmarks/`."""
    from reprolib.trials import timing

    # That folder is no installed package. It lies beside the notebooks, in a checkout or a wheel.
    sys.path.insert(0, str(paths.ROOT))
    found = timing.benchmarks()
    for module in pkgutil.iter_modules([str(paths.ROOT / "benchmarks")], "benchmarks."):
        found |= getattr(importlib.import_module(module.name), "BENCHMARKS", {})
    return found


def _bench(options: Namespace) -> int:
    from reprolib.trials.processes import no_strays

    known = _benchmarks()
    valid = [*known, *(name.split("/")[0] for name in known)]
    for name in options.names:
        if name not in valid:
            raise unknown("benchmark", name, valid)
    wanted = set(options.names or valid)
    rows = []
    for name, benchmark in known.items():
        if not {name, name.split("/")[0]} & wanted:
            continue
        if options.list or not options.json:
            print(f"{name}: {(benchmark.__doc__ or name).splitlines()[0]}", flush=True)
        if not options.list:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool, no_strays():
                rows += pool.submit(_measure, name, not options.json, os.getpid()).result()
    if options.json and not options.list:
        print(json.dumps(rows, indent=1))
    return 0


def _measure(name: str, show: bool, parent: int) -> list[dict[str, Any]]:
    from reprolib.trials.processes import die_with_parent

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent(parent)
    rows = []
    for found in _benchmarks()[name]():
        rows.append({"benchmark": name, **asdict(found), "met": found.met})
        bounds = [("at least", found.at_least), ("at most", found.at_most)]
        aim = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        notes = [found.detail, aim and f"aim: {aim}, {'met' if found.met else 'MISSED'}"]
        if show:
            value = f"{float(f'{found.value:.3g}'):g} {found.unit}"
            print(f"  {found.name:46} {value:14} {'; '.join(filter(None, notes))}", flush=True)
    return rows

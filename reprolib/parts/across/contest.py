"""`compare`: our methods and a user's, on the benchmark's problems or on the user's own."""

import json
import warnings
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from reprolib import digests, methods, paths, problems
from reprolib.errors import UsageError, unknown
from reprolib.frameworks import needs
from reprolib.limits import MOST_SEEDS, whole
from reprolib.methods.method import Method, Value
from reprolib.parts.across import referee, results, yardstick
from reprolib.parts.across.bounds import Bounds
from reprolib.parts.across.criteria import CRITERIA
from reprolib.parts.across.experiments import ARMS, ENTRANTS, EVALUATIONS, SEEDS, settings_for
from reprolib.parts.across.problems import BENCHMARK, PROBLEMS
from reprolib.parts.across.scoring import FiveCriteria
from reprolib.problems.definition import definition
from reprolib.problems.problem import Problem
from reprolib.trials.loop import code_digest, run_trial, sealed
from reprolib.trials.pool import by_framework, estimate_seconds, explain, map_locally
from reprolib.trials.processes import available_cores
from reprolib.trials.record import Trial
from reprolib.trials.store import resume_or_restart
from reprolib.wording import count, duration

OURS = (*CRITERIA, "sobol", "qnehvi")
"""The five methods, and the two controls."""

_LEAST_BUDGET, _MOST_BUDGET = 8, 500
_JUDGING_SECONDS = 0.6

Rows = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class _Run:
    """One trial, and the counts of evaluations at which it is judged. The last is its budget.

    folder: keeps the trial and its scores. With none, it always runs anew.
    """

    name: str
    method: type[Method] | str
    settings: dict[str, Value]
    problem: Problem
    seed: int
    counts: tuple[int, ...]
    folder: Path | None

    @property
    def kind(self) -> type[Method]:
        return methods.find(self.method)

    @property
    def labels(self) -> dict[str, Any]:
        return {"method": self.name, "problem": self.problem.name, "seed": self.seed}

    @property
    def scores_file(self) -> Path | None:
        return self.folder and self.folder / f"seed{self.seed}.{digests.digest(self.counts)}.json"


def compare(
    method: type[Method] | str | None = None,
    *,
    seeds: int = SEEDS,
    problems: Sequence[Problem | str] | None = None,
    budget: int = EVALUATIONS,
    curves: bool = False,
    **settings: Value,
) -> pd.DataFrame:
    """Run a method beside ours under the benchmark's rules, and return the scores of all.

    method: a subclass of `methods.Method`, or a name with its `settings`. None gives ours alone.
    problems: each a `Problem`, or a name such as `kursawe`. By default, the benchmark's seven.
    budget: the count of evaluations, with the initial design.
    curves: add rows for some smaller counts of evaluations, which have only the `search_` scores.

    There is a row for each `method`, `problem`, `criterion` and `seed`. `share` is the worth of the
    method's own final set, of which ten designs count, as a share of the best ten. `broken` is the
    part of those `designs` that breaks a bound. `search_share` and `search_broken` are the same for
    the set that one shared rule picks from its evaluations. A trial that raises or overspends draws a
    warning, and its rows have an `error` and no scores. docs/benchmark.md has the rules.
    """
    seeds = whole("The count of seeds", seeds, 1, MOST_SEEDS)
    budget = whole("The budget", budget, _LEAST_BUDGET, _MOST_BUDGET)
    if method is None and settings:
        raise unknown("argument", next(iter(settings)), ["seeds", "problems", "budget", "curves"])
    name = "" if method is None else _name(method, settings)
    tables, ours, probes = [], [], []
    for problem in _problems(problems):
        is_stored = problem in PROBLEMS and budget == EVALUATIONS
        counts = (*referee.stages(budget, stored=is_stored), budget) if curves else (budget,)
        if is_stored:
            tables.append(results.stored_rows(problem, seeds, counts))
        problem, folder = _prepared(problem, budget)
        if not is_stored:
            ours += [
                replace(run, seed=s) for run in _ours(problem, counts, folder) for s in range(seeds)
            ]
        if method is not None:
            probes.append((_Run(name, method, settings, problem, 0, counts, None), folder))

    _announce(ours, [probe for probe, _ in probes], seeds)
    first = _run_all([*(probe for probe, _ in probes), *ours])
    # A class may read any variable or file. Its kept trials serve only if a whole one is the same.
    rest = [
        replace(probe, seed=seed, folder=folder / digests.digest(_code(probe), rows[0].get("trial")))
        for (probe, folder), rows in zip(probes, first, strict=False)
        for seed in range(1, seeds)
    ]
    found = [*first[len(probes) :], *first[: len(probes)], *_run_all(rest)]
    _warn_of_failures(found)
    tables += [pd.DataFrame(rows) for rows in found]
    table = pd.concat(tables, ignore_index=True).reindex(columns=[*results.COLUMNS, "error"])
    return table.assign(error=table["error"].astype(object).fillna("").astype(str))


def _name(method: type[Method] | str, settings: dict[str, Value]) -> str:
    kind = methods.find(method)
    changes = kind.settings_type.parse(settings).label()
    name = f"{method if isinstance(method, str) else kind.__name__} {changes}".strip()
    if name in ENTRANTS:
        raise UsageError(f"'{name}' is among our stored methods. compare() returns its rows.")
    return name


def _problems(given: Sequence[Problem | str] | None) -> list[Problem]:
    if given is None:
        return BENCHMARK
    known = {problems.benchmark(problem.name): problem for problem in PROBLEMS}
    found: dict[str, Problem] = {}
    for item in [given] if isinstance(given, str | Problem) else given:
        if isinstance(item, Problem):
            problem = item
        elif "/" in str(item):
            problem = problems.get(item)
        elif item in known:
            problem = known[item]
        else:
            raise unknown("problem", str(item), known)
        if found.setdefault(problem.name, problem) is not problem:
            raise UsageError(f"Two problems are called {problem.name}. Rename one.")
    if not found:
        raise UsageError("Name at least one problem.")
    return list(found.values())


def _prepared(problem: Problem, budget: int) -> tuple[Problem, Path]:
    """The problem as the methods get it, and the folder for trials on just this definition of it."""
    outcomes = yardstick.sample(problem)
    if problem not in PROBLEMS:
        problem = yardstick.with_criteria(problem, outcomes)
    initial = min(problem.initial_size or 10, budget // 2)
    if initial != problem.initial_size:
        problem = replace(problem, initial_size=initial)
    rules = digests.of_modules([__name__])
    key = digests.digest(outcomes, definition(problem), problem.scoring, budget, rules)
    return problem, paths.output_directory() / "compare" / key


def _ours(problem: Problem, counts: tuple[int, ...], folder: Path) -> list[_Run]:
    """The first run of each of our methods that can take the problem."""
    assert isinstance(problem.scoring, FiveCriteria)
    bounds = Bounds(problem.scoring.max_sd, problem.scoring.max_loss)
    runs = []
    for name in OURS:
        method = ENTRANTS[name][0]
        settings = settings_for(bounds, name)
        try:
            needs(methods.find(method).framework)
            methods.create(method, sealed(problem), seed=0, **settings)
        except UsageError as refusal:
            print(f"Left out: {name}. {refusal}")
            continue
        run = _Run(name, method, settings, problem, 0, counts, None)
        runs.append(replace(run, folder=folder / _code(run)))
    return runs


def _code(run: _Run) -> str:
    return digests.digest(run.name, run.settings, code_digest(run.problem, run.kind))


def _announce(ours: Sequence[_Run], probes: Sequence[_Run], seeds: int) -> None:
    """Say how long the work will take, from our stored trials on a problem of three inputs."""
    waiting = [run for run in ours if _kept(run) is None]
    arms = {name: arm for name, arm in ARMS if arm.benchmark == "kursawe"}
    timed = [replace(arms[r.name].specs("stored", 1)[0], budget=r.counts[-1]) for r in waiting]
    each = estimate_seconds(timed)
    judged = sum(len(run.counts) for run in [*waiting, *list(probes) * seeds])
    seconds = (sum(each[spec] for spec in timed) + _JUDGING_SECONDS * judged) / available_cores()
    if seconds > 15:
        trials = count(len(waiting) + len(probes) * seeds, "trial")
        beyond = ", and your method's own time" if probes else ""
        print(f"{trials} to do: about {duration(seconds)}{beyond}.", flush=True)


def _run_all(runs: Sequence[_Run]) -> list[Rows]:
    """The rows of each run, in order."""
    found = {run: rows for run in runs if (rows := _kept(run))}
    for group in by_framework([run for run in runs if run not in found]):
        with closing(map_locally(_rows, [(run,) for run in group], available_cores())) as finished:
            for (run,), future in finished:
                error = future.exception()
                found[run] = _failed(run, explain(error)) if error else future.result()
    return [[row | run.labels for row in found[run]] for run in runs]


def _kept(run: _Run) -> Rows | None:
    if run.scores_file is not None:
        with suppress(OSError, ValueError):
            return json.loads(run.scores_file.read_bytes())
    return None


def _rows(run: _Run) -> Rows:
    """Run and judge a trial, in a worker."""
    try:
        trial = _trial(run)
    except (Exception, SystemExit) as error:
        return _failed(run, f"{type(error).__name__}: {error}")
    rows = referee.judge_at(run.problem, trial, run.kind, run.counts)
    rows = [row | {"trial": referee.fingerprint(trial)} for row in rows]
    if run.scores_file is not None:
        paths.write_atomically(run.scores_file, json.dumps(rows).encode())
    return rows


def _trial(run: _Run) -> Trial:
    """An initial design may have any size, and counts towards the budget."""
    budget = run.counts[-1]
    search = methods.create(run.method, sealed(run.problem), seed=run.seed, **run.settings)
    left = max(budget - len(search.ask()), 0)

    def start(checkpoint: Path | None) -> Trial:
        options: dict[str, Any] = {"seed": run.seed, "budget": left, "checkpoint": checkpoint}
        options |= run.settings
        return run_trial(run.problem, run.method, **options)

    if run.folder is None:
        trial = start(None)
    else:
        trial = resume_or_restart(start, run.folder / f"seed{run.seed}.npz")
    if trial.evaluations > budget:
        raise UsageError(f"It spent {trial.evaluations} evaluations, of a budget of {budget}.")
    return trial


def _failed(run: _Run, reason: str) -> Rows:
    return [
        {"criterion": c, "evaluations": run.counts[-1], "error": reason} for c in CRITERIA.values()
    ]


def _warn_of_failures(found: Sequence[Rows]) -> None:
    firsts = [rows[0] for rows in found]
    for name in dict.fromkeys(row["method"] for row in firsts):
        tried = [row for row in firsts if row["method"] == name]
        if failed := [row for row in tried if "error" in row]:
            first = "{problem}, seed {seed}: {error}".format(**failed[0])
            how_many = f"{len(failed)} of {len(tried)} trials"
            warnings.warn(f"{name} failed in {how_many}; the first is {first}", stacklevel=3)

"""What `reprolib retest` does: run the trials behind some claims on new seeds, and judge them."""

import json
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from reprolib import digests, papers, paths
from reprolib.cli import notebooks, pipeline
from reprolib.cli.targets import Job
from reprolib.errors import UsageError, unknown
from reprolib.limits import MOST_SEEDS, check_count, whole
from reprolib.outputs import Outputs
from reprolib.report import catalogue, phrases
from reprolib.report.outcomes import INCONCLUSIVE, REPRODUCED
from reprolib.steering import Retest
from reprolib.trials.blind import first_seed, new_specs
from reprolib.trials.grid import Arm, TrialSpec
from reprolib.trials.pool import to_do
from reprolib.trials.store import Store
from reprolib.wording import count, duration

_LONGEST_WORD = 100


@dataclass(frozen=True, eq=False)
class Test:
    """Shipped claims that one execution of a notebook judges, and the arms that they all rest on."""

    job: Job
    claims: list[dict[str, Any]]
    arms: Sequence[Arm]

    @property
    def name(self) -> str:
        return ", ".join(claim["id"] for claim in self.claims)

    @property
    def retest(self) -> Retest:
        assert self.job.retest is not None
        return self.job.retest

    @property
    def specs(self) -> list[TrialSpec]:
        specs = [spec for arm in self.arms for spec in new_specs(self.retest, arm)]
        return list(dict.fromkeys(specs))

    @property
    def folder(self) -> Path:
        """Where its figures and its executed notebook go."""
        return Path(self.retest.store).with_name(self.job.paper.id) / self.retest.claims[0]


def retest(options: Namespace) -> int:
    """`reprolib retest`. A moved verdict is a result, so only a failed run gives the status 1."""
    rows, failures = [], []
    with redirect_stdout(sys.stderr if options.json else sys.stdout):
        for row in results(options):
            if isinstance(row, str):
                failures.append(row)
            else:
                rows.append(row)
        if not options.estimate:
            same = sum(row["verdict"] == row["stored"] for row in rows)
            print(f"{same} of {count(len(rows), 'verdict')}: the same as the shipped one.")
    if options.json:
        print(json.dumps(rows, indent=1))
    return pipeline.report(failures)


def results(options: Namespace) -> Iterator[dict[str, Any] | str]:
    """Run the tests, cheapest first. Yields each claim's row, or why there is none."""
    word = options.word.strip()
    if not 0 < len(word) <= _LONGEST_WORD:
        raise UsageError(f"--word takes from 1 to {_LONGEST_WORD} characters.")
    seeds = options.seeds and whole("--seeds", options.seeds, 1, MOST_SEEDS)
    store = store_for(options)
    tests = plan(options.targets, Retest(word, [], str(store.directory), seeds))
    if not options.scheduler:
        for test in list(tests):
            if lack := pipeline.lacks(test.arms):
                yield f"{test.name}: {lack}"
                tests.remove(test)
    specs = list(dict.fromkeys(spec for test in tests for spec in test.specs))
    check_count(len(specs))
    for test in tests:
        Outputs(test.folder).check(notebooks.outputs(test.job))
    pipeline.output_directory(options)

    costs = to_do(specs, store)
    print(f"The word gives the seeds from {first_seed(word)}. No stored trial is used.")
    if edited := digests.edited_modules():
        print(f"These are no verdicts on the papers. The library was edited: {', '.join(edited)}.")
    with pipeline.Workers(options) as workers:
        judging = sum(notebooks.expected_seconds(test.job) for test in tests)
        seconds = max(sum(costs.values()) / workers.count, *costs.values(), 0) + judging
        print(
            f"{count(sum(len(test.claims) for test in tests), 'claim')}, "
            f"{len(costs):,} of {len(specs):,} trials to do: about {duration(seconds)} "
            f"on {count(workers.count, 'core')}.",
            flush=True,
        )
        while tests:
            # Tests share trials, so each one that is done can make the others cheaper.
            test = min(tests, key=lambda test: sum(costs.get(spec, 0) for spec in test.specs))
            tests.remove(test)
            lacking = {spec: costs.pop(spec) for spec in test.specs if spec in costs}
            if options.estimate:
                seconds = sum(lacking.values()) / workers.count + notebooks.expected_seconds(test.job)
                print(f"  {duration(seconds):>12}  {test.name}")
                yield from (_row(test, claim, None) for claim in test.claims)
            elif failed := workers.run(lacking, store):
                yield from failed
            else:
                yield from judge(test)


def store_for(options: Namespace) -> Store:
    """Each word has a folder of its own, named by its first seed."""
    out = paths.output_directory(options.out)
    return Store(out / "retest" / str(first_seed(options.word.strip())) / "trials")


def plan(targets: Sequence[str], retest: Retest) -> list[Test]:
    """The tests of some papers' headlines and of some named claims. With no target, of all papers."""
    shipped = list(_shipped())
    known = {claim["id"]: claim for _, claim in shipped}
    valid = [*(claim["paper"] for claim in known.values()), *known]
    for target in targets:
        if target not in valid:
            raise unknown("paper or claim", target, valid)
    tests: dict[tuple[str, str], Test] = {}
    for job, claim in shipped:
        name = claim["id"].partition("/")[2]
        asked = claim["id"] in targets
        of_target = not targets or claim["paper"] in targets
        if not (asked or (of_target and claim["kind"] == "headline")):
            continue
        arms = job.paper.evidence.get(name, job.arms if claim["trials"] else [])
        if not arms and "seed" not in job.defaults:
            if asked:
                raise UsageError(
                    f"{claim['id']} rests on no trial and on no seed that can be changed. "
                    f"Compute it again with: reprolib run {job.target}"
                )
            continue
        if job.is_edited:
            raise UsageError(f"{job.path} has been edited, and a retest needs the shipped rules.")
        job = replace(job, retest=replace(retest, claims=[]))
        test = tests.setdefault((job.name, repr(arms)), Test(job, [], arms))
        test.claims.append(claim)
        test.retest.claims.append(name)
    if not tests:
        raise UsageError(f"{', '.join(targets)} has no headline. Name one of its claims.")
    return list(tests.values())


def judge(test: Test) -> Iterator[dict[str, Any] | str]:
    """Run a test's notebook on trials that exist. Prints and yields each claim's row."""
    # Unlike `execute`, `execute_all` ends the kernel on Ctrl-C.
    ((_, execution),) = notebooks.execute_all([test.job], test.folder, 1)
    if (file := execution.file("figures" / test.job.claims_file())) is None:
        yield f"{test.name}: {execution.failure}"
        return
    found = catalogue.by_id(test.folder / file)
    for claim in test.claims:
        row = _row(test, claim, found[claim["id"]])
        shipped, now = (phrases.word(claim, row[key]) for key in ("stored", "verdict"))
        ours = phrases.our_result(claim | {"ours": row["ours"]})
        print(f"{claim['id']}: shipped {shipped}, now {now.upper()}")
        print(textwrap.fill(ours, 100, initial_indent="  ", subsequent_indent="  "))
        print(f"  See {test.folder}", flush=True)
        yield row


def _row(test: Test, shipped: dict[str, Any], new: dict[str, Any] | None) -> dict[str, Any]:
    """One claim's row of the output. Under --estimate, `new` is None, and so are its results."""
    verdict, ours, trials = (new[key] if new else None for key in ("verdict", "ours", "trials"))
    full = max((arm.protocol.seeds for arm in test.arms), default=0)
    if new and (test.retest.seeds or full) < full:
        look = f"Quick look, with {test.retest.seeds} of the paper's {full} seeds"
        # Many rules compare a median or a count with a limit, which a few seeds can miss by chance.
        if verdict not in (REPRODUCED, INCONCLUSIVE):
            look = f"{look}, too few to stand by the rule's '{verdict}'"
            verdict = INCONCLUSIVE
        ours = f"{look}: {ours}"
    return {
        "paper": shipped["paper"],
        "id": shipped["id"],
        "stored": shipped["verdict"],
        "verdict": verdict,
        "ours": ours,
        "trials": trials,
        "seeds": sorted({spec.seed for spec in test.specs}) or [first_seed(test.retest.word)],
    }


def _shipped() -> Iterator[tuple[Job, dict[str, Any]]]:
    """Each shipped claim, with the execution that computes it."""
    for paper in papers.declared().values():
        for notebook in paper.notebooks:
            for job in Job(paper, notebook).for_each_benchmark():
                for claim in catalogue.by_id(paths.FIGURES / job.claims_file()).values():
                    yield job, claim

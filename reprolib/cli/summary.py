"""What `reprolib run` says once its notebooks have run."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from reprolib.cli import shipping
from reprolib.cli.notebooks import Execution
from reprolib.cli.targets import Job
from reprolib.frameworks import MissingFrameworkError
from reprolib.report import catalogue, reports
from reprolib.report.changes import describe
from reprolib.trials.paper import REPORT
from reprolib.wording import count

Finished = Sequence[tuple[Job, Execution]]


def of_run(options: Namespace, jobs: Sequence[Job], finished: Finished, out: Path) -> None:
    """Print how many notebooks ran, which had changed parameters, and where their files are."""
    print(f"{len(finished)} of {len(jobs)} notebook runs finished: {out / 'notebooks'}")
    given = [name for name, _ in options.parameters]
    executions = {job.name: execution for job, execution in finished}
    for job in jobs:
        unasked = {k: v for k, v in job.deviations.items() if k not in (*given, "profile")}
        if unasked:
            print(f"{job.name} is not the paper's experiment: {describe(unasked)}.")
        if options.targets or given or unasked:
            _of_job(job, executions.get(job.name, Execution()), out, given)
    if made := sum(len(job.artefacts) for job, _ in finished):
        print(f"{count(made, 'figure or table', 'figures and tables')} made: {out / 'figures'}")


def of_reports(finished: Finished, out: Path) -> None:
    """List the passages of the reports whose verdicts have moved in this run."""
    files = [out / path for _, execution in finished for path in execution.files]
    for job, _ in finished:
        if job.notebook == REPORT:
            claims = reports.by_name(catalogue.claims_after(files), job.paper.id)
            if lines := reports.outdated(job.paper.id, claims):
                print(f"The prose of {job.name} does not fit these verdicts:", *lines, sep="\n  ")


def of_left_out(lacking: Sequence[tuple[Job, MissingFrameworkError]]) -> None:
    """List what a light install could not make, under each reason."""
    for reason in dict.fromkeys(str(lack) for _, lack in lacking):
        print(f"Left out. {reason}")
        for job, lack in lacking:
            if str(lack) == reason:
                print(f"  {job.name}", *(artefact.name for artefact in job.artefacts))


def _of_job(job: Job, execution: Execution, out: Path, given: Sequence[str]) -> None:
    """Print the path of each artefact that was asked for. Warn if a parameter changed nothing."""
    if not job.artefacts and (executed := execution.file(job.executed())):
        print(f"{job.name}: {out / executed}")
    altered = [parameter for parameter in given if parameter != "benchmark"]
    for artefact in job.artefacts:
        if job.asked and artefact.name not in job.asked:
            continue
        name = f"{job.paper.id}/{artefact.name}"
        suffix = ".png" if artefact.is_figure else ".md"
        made = execution.file(Path("figures", name + suffix))
        print(f"{name}: {out / made if made else 'NOT MADE'}")
        if made and altered and not shipping.change(job, artefact, execution, out):
            print(f"  UNCHANGED by {', '.join(altered)}: its numbers are the shipped ones.")

"""`chargeyard report`: a plan that already exists, as a page or a table."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.documents import ScheduleFile, check_documents, checked, write_documents
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import STANDARD_OUTPUT
from chargeyard.cli.remote import Remote

if TYPE_CHECKING:
    from chargeyard.model import Plan, Problem

app = typer.Typer()


@app.command()
@with_groups
def report(
    problem_file: Annotated[
        Path | None, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")
    ] = None,
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="PLAN", help="A valid plan for it.")
    ] = None,
    job: Annotated[
        str | None, typer.Option(metavar="ID", help="Fetch both from a server instead.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="The page. Default: standard output, if piped."),
    ] = None,
    schedule: ScheduleFile = None,
    *,
    remote: Remote,
) -> None:
    """Make the HTML report, or the schedule, of a stored plan."""
    from chargeyard.model.errors import invalid

    check_documents(out, None, schedule, problem_file, plan_file)
    if out is None and schedule is None:
        if sys.stdout.isatty():
            raise invalid("", "give --out REPORT.html, --schedule FILE or both")
        out = STANDARD_OUTPUT
    problem, plan = _stored(problem_file, plan_file, job, remote)
    write_documents(problem, checked(problem, plan), out, schedule)


def _stored(
    problem_file: Path | None, plan_file: Path | None, job: str | None, remote: Remote
) -> tuple["Problem", "Plan"]:
    from chargeyard.formats.files import load_plan, load_problem
    from chargeyard.model.errors import invalid

    if job is not None and problem_file is None:
        with remote.connect() as client:
            return client.planner.get_problem_and_plan(job)
    if problem_file is None or plan_file is None or job is not None or remote.named:
        raise invalid("", "give either PROBLEM and PLAN, or --job ID for a plan on a server")
    return load_problem(problem_file), load_plan(plan_file)

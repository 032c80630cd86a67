"""`chargeyard jobs`: what the workers have done, are doing and have yet to do."""

import json
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.admin.showing import data_of, moment, show, show_list
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import Out, check_writable, emit, say
from chargeyard.cli.remote import Remote

if TYPE_CHECKING:
    from chargeyard.v1.job_pb2 import Job

app = typer.Typer(no_args_is_help=True)

_JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]


class _State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


@app.command("list")
@with_groups
def list_jobs(
    *,
    site: Annotated[str, typer.Option(metavar="ID", help="Only this site's.")] = "",
    state: Annotated[_State | None, typer.Option(help="Only those in this state.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="At most.")] = 50,
    remote: Remote,
) -> None:
    """List jobs, newest first."""
    from chargeyard.v1.job_pb2 import JobState

    wanted = JobState.Value(f"JOB_STATE_{state.name if state else 'UNSPECIFIED'}")
    with remote.connect() as client:
        found = list(islice(client.planner.list_jobs(site, wanted), limit))
    rows = (
        (j.id, j.site_id, _state(j), moment(j.create_time), j.date and f"{j.date} v{j.version}")
        for j in found
    )
    show_list("jobs", list(map(data_of, found)), ("Job", "Site", "State", "Queued", "Date"), rows)


@app.command("show")
@with_groups
def show_job(job_id: _JobId, *, remote: Remote) -> None:
    """Print a job."""
    with remote.connect() as client:
        show(data_of(client.planner.get_job(job_id)))


@app.command()
@with_groups
def watch(job_id: _JobId, *, remote: Remote) -> None:
    """Follow a job to its end. Exits with 1 if it has no plan then."""
    with remote.connect() as client:
        for job in client.planner.watch_job(job_id):
            say(_line(job))
    emit(json.dumps(data_of(job), indent=2), None)
    if not job.HasField("summary"):
        raise typer.Exit(1)


@app.command()
@with_groups
def cancel(job_id: _JobId, *, remote: Remote) -> None:
    """Stop a job. It keeps its best plan so far."""
    with remote.connect() as client:
        job = client.planner.cancel_job(job_id)
    if not job.cancel_requested:
        say(f"The job had already {_state(job)}.")
    else:
        say("The job is cancelled." if job.HasField("end_time") else "The job is stopping.")


@app.command()
@with_groups
def plan(job_id: _JobId, *, out: Out = None, remote: Remote) -> None:
    """Fetch a job's plan."""
    check_writable({"--out": out})
    with remote.connect() as client:
        emit(client.planner.get_plan(job_id).to_json(indent=2), out, on_terminal=True)


def _state(job: "Job") -> str:
    from chargeyard.v1.job_pb2 import JobState

    return JobState.Name(job.state).removeprefix("JOB_STATE_").lower()


def _line(job: "Job") -> str:
    parts = [_state(job)]
    if job.HasField("progress") and not job.HasField("end_time"):
        parts.append(f"{job.progress.elapsed_seconds:.1f} s, {job.progress.stage}")
        parts += (f"{goal.name} {goal.value:g}" for goal in job.progress.objectives)
    elif job.HasField("failure"):
        parts.append(job.failure.message)
    return ", ".join(parts)

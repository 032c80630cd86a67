"""`chargeyard schedules`: when and how sites are planned each night."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.admin.showing import data_of, show, show_list
from chargeyard.cli.admin.sites import SiteId
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import say
from chargeyard.cli.remote import Remote

if TYPE_CHECKING:
    from chargeyard.v1.fleet_pb2 import Fleet

app = typer.Typer(no_args_is_help=True)


@app.command("set")
@with_groups
def set_schedule(
    site_id: SiteId,
    *,
    at: Annotated[str, typer.Option(metavar="HH:MM", help="The local time at which to plan.")],
    start: Annotated[str, typer.Option(metavar="HH:MM", help="When the horizon starts.")] = "00:00",
    hours: Annotated[int, typer.Option(metavar="N", min=1, max=167, help="Its length.")] = 24,
    step: Annotated[int, typer.Option(metavar="MINUTES", min=1, max=60, help="Its step.")] = 15,
    method: Annotated[str, typer.Option(metavar="NAME", help="How to solve it.")] = "auto",
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="When to stop.")] = 30,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON or YAML: fleet rules such as turnaround_minutes."),
    ] = None,
    remote: Remote,
) -> None:
    """Set or replace a stored site's schedule."""
    from chargeyard.v1.job_pb2 import NightlySchedule, SolveSettings

    schedule = NightlySchedule(
        site_id=site_id,
        plan_at=at,
        horizon_start=start,
        horizon_hours=hours,
        step_minutes=step,
        settings=SolveSettings(method=method, time_limit_seconds=time_limit),
        rules=_rules(rules) if rules else None,
    )
    with remote.connect() as client:
        client.planner.put_schedule(schedule)
    say(f"{site_id} is planned at {at} for the {hours} hours from the next {start}.")


@app.command("list")
@with_groups
def list_schedules(*, remote: Remote) -> None:
    """List the schedules."""
    with remote.connect() as client:
        found = list(client.planner.list_schedules())
    rows = ((s.site_id, s.plan_at, s.horizon_start, s.horizon_hours) for s in found)
    show_list("schedules", list(map(data_of, found)), ("Site", "At", "Start", "Hours"), rows)


@app.command("show")
@with_groups
def show_schedule(site_id: SiteId, *, remote: Remote) -> None:
    """Print a schedule, and each recent date's job or what it waits for."""
    with remote.connect() as client:
        schedule, days = client.planner.get_schedule(site_id)
    show({"schedule": data_of(schedule), "days": list(map(data_of, days))})


@app.command()
@with_groups
def delete(site_id: SiteId, *, remote: Remote) -> None:
    """End a site's nightly planning."""
    with remote.connect() as client:
        client.planner.delete_schedule(site_id)
    say(f"{site_id} is no longer planned each night.")


def _rules(file: Path) -> "Fleet":
    from chargeyard import model
    from chargeyard.formats.files import load_document
    from chargeyard.model.parse import parse
    from chargeyard.v1.fleet_pb2 import Fleet
    from chargeyard.wire.bridge import to_message

    return to_message(parse(model.Fleet, load_document(file), path="rules"), Fleet)

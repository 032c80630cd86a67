"""`chargeyard sites`: stored sites, and the vehicles, trips and prices of their nightly plans."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from chargeyard.cli.admin.showing import show, show_list
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import say
from chargeyard.cli.remote import Remote

app = typer.Typer(no_args_is_help=True)

SiteId = Annotated[str, typer.Argument(metavar="SITE", help="The site's id.")]


def _upload(meaning: str) -> object:
    return typer.Option(metavar="FILE", help=f"JSON or YAML: {meaning}, or a whole problem.")


@app.command()
@with_groups
def put(
    file: Annotated[Path, typer.Argument(help="JSON or YAML: a site, or a problem with one.")],
    *,
    remote: Remote,
) -> None:
    """Store a site, or replace the one with its id."""
    from chargeyard.formats.files import load_document

    data = load_document(file)
    site = data.get("site", data)
    with remote.connect() as client:
        client.intake.put_site(site)
    say(f"Stored the site {site['id']}.")


@app.command("list")
@with_groups
def list_sites(*, remote: Remote) -> None:
    """List the stored sites."""
    with remote.connect() as client:
        sites = list(client.intake.list_sites())
    rows = ((site.id, site.time_zone, len(site.circuits), len(site.chargers)) for site in sites)
    items = [json.loads(site.to_json()) for site in sites]
    show_list("sites", items, ("Site", "Time zone", "Circuits", "Chargers"), rows)


@app.command("show")
@with_groups
def show_site(site_id: SiteId, *, remote: Remote) -> None:
    """Print a stored site."""
    with remote.connect() as client:
        show(json.loads(client.intake.get_site(site_id).to_json()))


@app.command()
@with_groups
def delete(site_id: SiteId, *, remote: Remote) -> None:
    """Remove a site with its schedule, standing vehicles and prices."""
    with remote.connect() as client:
        client.intake.delete_site(site_id)
    say(f"Removed the site {site_id}.")


@app.command()
@with_groups
def upload(
    site_id: SiteId,
    *,
    vehicles: Annotated[Path | None, _upload('{"vehicles": [...]}')] = None,
    trips: Annotated[Path | None, _upload('{"trips": [...]}')] = None,
    prices: Annotated[Path | None, _upload("a tariff")] = None,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="The date of the trips, and of the vehicles."),
    ] = None,
    remote: Remote,
) -> None:
    """Upload data for nightly plans. Vehicles without a date hold for every date."""
    from chargeyard.formats.files import load_document
    from chargeyard.model.errors import invalid

    if not (vehicles or trips or prices):
        raise invalid("", "give at least one of --vehicles, --trips and --prices")
    if trips and not date:
        raise invalid("--date", "is required with --trips")
    with remote.connect() as client:
        if vehicles:
            client.intake.put_vehicles(site_id, _part(vehicles, "vehicles"), date and date.date())
            say("Stored the vehicles.")
        if trips and date:
            client.intake.put_trips(site_id, _part(trips, "trips"), date.date())
            say("Stored the trips.")
        if prices:
            data = load_document(prices)
            client.intake.put_prices(site_id, data.get("tariff", data))
            say("Stored the prices.")


def _part(file: Path, name: str) -> list[Any]:
    from chargeyard.formats.files import load_document
    from chargeyard.model.errors import invalid

    data = load_document(file)
    fleet = data.get("fleet", data)
    if not isinstance(fleet, dict) or not isinstance(items := fleet.get(name), list):
        raise invalid(str(file), f"holds no list named {name}")
    return items

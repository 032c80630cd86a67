"""`chargeyard sites`: stored sites, and the vehicles, trips and prices of their nightly plans."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.admin.showing import show, show_list
from chargeyard.cli.groups import given_flags, with_groups
from chargeyard.cli.output import say
from chargeyard.cli.reading import (
    ChargeOptions,
    DayCount,
    PriceOptions,
    TableOptions,
    WithoutBlocks,
    file_option,
)
from chargeyard.cli.remote import Remote

app = typer.Typer(no_args_is_help=True)

SiteId = Annotated[str, typer.Argument(metavar="SITE", help="The site's id.")]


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
    vehicles: Annotated[Path | None, file_option("A sheet of vehicles, or a problem.")] = None,
    trips: Annotated[
        Path | None, file_option("A sheet of trips, a GTFS feed or a problem.")
    ] = None,
    prices: Annotated[list[Path] | None, file_option("Any price file, or a problem.")] = None,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="The date of the trips, and of the vehicles."),
    ] = None,
    days: DayCount = 1,
    without_blocks: WithoutBlocks = False,
    pricing: PriceOptions,
    charges: ChargeOptions,
    tables: TableOptions,
    remote: Remote,
) -> None:
    """Upload data for nightly plans. Vehicles without a date hold for every date."""
    from chargeyard.formats.days import Days, local, zone_named
    from chargeyard.formats.uploads import Delivery
    from chargeyard.model.errors import invalid
    from chargeyard.model.limits import MAX_HORIZON_DAYS

    if not (vehicles or trips or prices):
        raise invalid("", "give at least one of --vehicles, --trips and --prices")
    if not date and (trips or days > 1):
        raise invalid("--date", f"is required with {'--trips' if trips else '--days'}")
    if not prices and (idle := given_flags(pricing) + given_flags(charges)):
        raise invalid(idle[0], "needs --prices")
    with remote.connect() as client:
        zone = zone_named(client.intake.get_site(site_id).time_zone, site_id)
        asked = Days((date or datetime.now(zone)).date(), days if date else MAX_HORIZON_DAYS, zone)
        files = vehicles, trips, prices or ()
        delivery = Delivery(asked, *files, without_blocks, pricing.terms(), charges.charges())
        stock = delivery.read(tables.reading())
        if stock.vehicles is not None:
            for day in asked.dates if date else [None]:
                client.intake.put_vehicles(site_id, stock.vehicles, day)
            say("Stored the vehicles.")
        for day, own in stock.trips.items():
            client.intake.put_trips(site_id, own, day)
        if stock.trips:
            say("Stored the trips.")
        if stock.tariff:
            client.intake.put_prices(site_id, stock.tariff)
            say("Stored the prices.")
            if last := max((price.end for price in stock.tariff.prices), default=None):
                say(f"They run until {local(last, zone)}.")

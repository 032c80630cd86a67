"""`chargeyard stations`: the chargers that connect over OCPP."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.admin.showing import data_of, show, show_list
from chargeyard.cli.admin.sites import SiteId
from chargeyard.cli.admin.storage import store_at
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import say
from chargeyard.cli.remote import Remote
from chargeyard.cli.up import DEFAULT_DATA, Data

app = typer.Typer(no_args_is_help=True)

_StationId = Annotated[str, typer.Argument(metavar="STATION", help="The station's id.")]
_KEY_BYTES = 20  # the longest that OCPP 1.6 allows


@app.command()
@with_groups
def put(
    file: Annotated[Path, typer.Argument(help="JSON or YAML: a live site, with its stations.")],
    *,
    remote: Remote,
) -> None:
    """Make a site live with its stations, or replace its configuration and keep its cars."""
    from chargeyard.formats.files import load_document

    data = load_document(file)
    with remote.connect() as client:
        client.dispatch.put_site(data)
    say(f"The site {data['site']['id']} is live.")


@app.command("list")
@with_groups
def list_stations(site_id: SiteId, *, remote: Remote) -> None:
    """Show which of a live site's stations are connected and steerable."""
    with remote.connect() as client:
        stations = client.dispatch.list_stations(site_id)
    rows = (
        (
            f"{station.id} #{row.id}",
            row.charger_id,
            f"OCPP {station.version}" if station.connected else "no",
            "yes" if row.steerable else f"no: {row.detail}",
            row.status,
            f"{row.limit_kw:.1f}" if row.HasField("limit_kw") else "",
            f"{row.metered_kw:.1f}" if row.HasField("metered_kw") else "",
        )
        for station in stations
        for row in station.connectors
    )
    header = "Station", "Charger", "Connected", "Steerable", "Status", "Limit kW", "Meter kW"
    show_list("stations", [data_of(station, zeros=True) for station in stations], header, rows)


@app.command("test")
@with_groups
def lower_limit(
    site_id: SiteId,
    station_id: _StationId,
    *,
    connector: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10_000, help="Default: the busiest.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, max=45, help="How long the meter may take.")
    ] = 30,
    remote: Remote,
) -> None:
    """Lower one limit while a car charges, and say whether and how fast the meter followed."""
    with remote.connect() as client:
        test = client.dispatch.test_station(
            site_id, station_id, connector_id=connector, wait_seconds=wait
        )
    followed = test.HasField("followed_seconds")
    show(data_of(test, zeros=True) | {"followed": followed})
    say(f"It drew {test.before_kw:.1f} kW, and its limit was lowered to {test.limit_kw:.1f} kW.")
    if followed:
        say(f"Its meter followed within {test.followed_seconds:.1f} s. The limit is restored.")
        return
    if test.HasField("accepted_seconds"):
        say(
            f"It accepted that, but its meter still showed {test.after_kw:.1f} kW after {wait:g} s."
        )
    else:
        say(f"It did not accept that within {wait:g} s.")
    raise typer.Exit(1)


@app.command()
def password(
    site_id: SiteId,
    station_id: _StationId,
    from_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="Take the one in this file."
        ),
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Give a station a new password, and print it. Only its hash is stored."""
    from chargeyard.model.errors import invalid
    from chargeyard.records import passwords

    key = secrets.token_hex(_KEY_BYTES).encode()
    if from_file is not None:
        key = from_file.read_bytes()
        key = key.rstrip(b"\r\n") if key.isascii() else key
        if len(key) < passwords.LEAST_BYTES:
            raise invalid("--from-file", f"must hold at least {passwords.LEAST_BYTES} bytes")
    with store_at(data, create=True) as store:
        passwords.put(store, site_id, station_id, key)
    if from_file is None:
        print(key.decode())
    say(f"From its next connection on, {station_id} must give it, with its id as the user.")

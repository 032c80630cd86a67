"""`chargeyard emulate`: virtual chargers and vehicles, to try the gateway with no hardware."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.admin.showing import show
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import say
from chargeyard.cli.remote import Remote
from chargeyard.emulator.quirks import Quirk

if TYPE_CHECKING:
    from chargeyard.client.dispatch import DispatchClient
    from chargeyard.live.config import SiteConfig

app = typer.Typer()


def _several(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=f"{meaning} Repeatable.")


@app.command()
@with_groups
def emulate(
    site: Annotated[
        str, typer.Argument(help="A live site's id, or a JSON or YAML configuration to make live.")
    ],
    *,
    gateway: Annotated[
        str, typer.Option(metavar="URL", help="Where the gateway listens.")
    ] = "ws://127.0.0.1:9000",
    ocpp_version: Annotated[
        str, typer.Option(metavar="VERSION", help="1.6 or 2.0.1, where a station names none.")
    ] = "1.6",
    quirk: Annotated[
        list[str] | None, _several("NAME[=STATION]", f"Of one station or all: {', '.join(Quirk)}.")
    ] = None,
    fail: Annotated[
        list[str] | None, _several("CHARGER=SECONDS", "It fails after so long.")
    ] = None,
    late: Annotated[
        list[str] | None, _several("VEHICLE=MINUTES", "Its next trip overruns.")
    ] = None,
    shuttle: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", min=0.05, max=1440, help="Make up trips of this length."),
    ] = None,
    passwords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="JSON or YAML: each station's password.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option("--seconds", metavar="N", min=0, help="Default: until Ctrl-C.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the visitors' cars.")] = 0,
    remote: Remote,
) -> None:
    """Connect virtual chargers for a site's stations, and let vehicles come and go."""
    import asyncio
    import ssl

    from chargeyard.emulator.day import Happenings, VirtualDay
    from chargeyard.emulator.site import StationOptions, VirtualSite
    from chargeyard.formats.files import load_document
    from chargeyard.model.errors import invalid
    from chargeyard.wire.ocpp_link import SUBPROTOCOLS

    if not gateway.startswith(("ws://", "wss://")):
        raise invalid("--gateway", f"{gateway!r} is no address such as ws://127.0.0.1:9000")
    if ocpp_version not in SUBPROTOCOLS:
        raise invalid("--ocpp-version", "must be 1.6 or 2.0.1")
    secrets = {str(k): str(v) for k, v in load_document(passwords).items()} if passwords else {}
    tls = ssl.create_default_context(cafile=remote.ca) if gateway.startswith("wss") else None
    with remote.connect() as client:
        config, new = _config(site, client.dispatch)
        if config.fleet is None and (late or shuttle):
            raise invalid("--late" if late else "--shuttle", "needs a fleet's site")
        quirks = _quirks(quirk or [], [station.id for station in config.stations])
        virtual = VirtualSite(config, StationOptions(gateway, ocpp_version, quirks, secrets, tls))
        vehicles = [vehicle.id for vehicle in config.fleet.vehicles] if config.fleet else []
        happenings = Happenings(
            math.inf if seconds is None else seconds,
            seed,
            shuttle,
            _figures("--late", late or [], vehicles),
            _figures("--fail", fail or [], virtual.connectors),
        )
        if new:
            client.dispatch.put_site(config.model_dump(exclude_unset=True))
        asyncio.run(VirtualDay(virtual, client.dispatch, happenings, say).run())
    show({"peak_kw": round(virtual.peak_kw, 3), "energy_kwh": round(virtual.energy_kwh, 3)})


def _config(site: str, dispatch: "DispatchClient") -> tuple["SiteConfig", bool]:
    """The site's configuration, and whether it has yet to be made live."""
    import grpc

    from chargeyard.formats.files import load_document
    from chargeyard.live.config import parse_config
    from chargeyard.model.errors import invalid
    from chargeyard.wire.bridge import to_data
    from chargeyard.wire.statuses import ServiceError

    new = Path(site).suffix.lower() in (".json", ".yaml", ".yml")
    config = parse_config(
        load_document(Path(site)) if new else to_data(dispatch.get_site(site).config)
    )
    if not (config.stations and config.site.id):
        raise invalid("stations", "the site needs an id and at least one station")
    try:
        taken = [s.id for s in dispatch.list_stations(config.site.id) if s.connected]
    except ServiceError as error:
        if error.code != grpc.StatusCode.NOT_FOUND:
            raise
        taken = []
    if taken:
        raise invalid("SITE", f"station {taken[0]!r} is connected, and would be thrown off")
    return config, new


def _quirks(given: list[str], station_ids: list[str]) -> dict[str, list[Quirk]]:
    from chargeyard.model.errors import invalid

    found: dict[str, list[Quirk]] = {name: [] for name in station_ids}
    for name, _, station_id in (each.partition("=") for each in given):
        if name not in list(Quirk):
            raise invalid("--quirk", f"{name!r} is not one of {', '.join(Quirk)}")
        if station_id and station_id not in found:
            raise invalid("--quirk", f"the site has no station {station_id!r}")
        for each in [station_id] if station_id else station_ids:
            found[each].append(Quirk(name))
    return found


def _figures(flag: str, given: list[str], names: Collection[str]) -> dict[str, float]:
    from chargeyard.model.errors import invalid

    found = {}
    for each in given:
        name, _, figure = each.rpartition("=")
        if not (name and figure.replace(".", "", 1).isdecimal()):
            raise invalid(flag, f"{each!r} is not a name, = and a number")
        if name not in names:
            raise invalid(flag, f"the site has no {name!r}")
        found[name] = float(figure)
    return found

"""Who may connect, and in which version."""

import asyncio
import base64
from collections.abc import Sequence
from urllib.parse import unquote, urlsplit

from websockets.datastructures import Headers

from chargeyard.live.stations import ChargingStation
from chargeyard.records import passwords
from chargeyard.runtime.store import Store
from chargeyard.wire.addresses import is_loopback
from chargeyard.wire.ocpp_link import SUBPROTOCOLS

_LONGEST_ID = 200


def names_in(path: str) -> tuple[str, str] | None:
    """The site and the station of /SITE_ID/STATION_ID."""
    names = [unquote(part) for part in path.partition("?")[0].split("/") if part]
    fit = len(names) == 2 and all(len(n) <= _LONGEST_ID and n.isprintable() for n in names)
    return (names[0], names[1]) if fit else None


async def admitted(
    store: Store, site_id: str, station_id: str, headers: Headers, loopback: bool
) -> bool:
    """A station that has a password must give it. One without may connect only on loopback."""
    record = await asyncio.to_thread(passwords.get, store, site_id, station_id)
    if record is None:
        return loopback and not _from_a_web_page(headers)
    scheme, _, encoded = "".join(headers.get_all("Authorization")[:1]).partition(" ")
    try:
        given = base64.b64decode(encoded.strip() + "==")
    except ValueError:
        return False
    # The password may be any bytes, and the station's id may hold a colon.
    user = station_id.encode() + b":"
    if scheme.lower() != "basic" or not given.startswith(user):
        return False
    return await asyncio.to_thread(passwords.matches, record, given.removeprefix(user))


def version_for(station: ChargingStation, offered: Sequence[str]) -> tuple[str, str | None] | None:
    """The version to speak and the subprotocol to name, or None if there is none in common."""
    if not offered:
        return station.version or "1.6", None
    spelt = {name.lower(): name for name in offered}
    for version, name in SUBPROTOCOLS.items():
        if name in spelt and station.version in (None, version):
            return version, spelt[name]
    return None


def _from_a_web_page(headers: Headers) -> bool:
    """Any page in a browser on this machine can reach loopback."""
    for origin in headers.get_all("Origin"):
        scheme, _, host = origin.partition("://")
        if origin == "null" or (scheme.startswith("http") and not _local(host)):
            return True
    return False


def _local(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False

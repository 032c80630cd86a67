"""What gateways store of a site's stations, for each other and for dispatch to show."""

import time
from collections.abc import Iterable

from chargeyard.runtime.store import key
from chargeyard.v1.stations_pb2 import GatewayRecord, HeldCharger

# A gateway writes its record each second. One that has not for this long has lost its stations.
_LEASE_SECONDS = 5


def stations_key(site_id: str) -> str:
    """A hash of each station's `StationRecord`."""
    return key("stations", site_id)


def gateways_key(site_id: str) -> str:
    """A hash of each gateway's `GatewayRecord`."""
    return key("station-gateways", site_id)


def tests_key(site_id: str) -> str:
    """A hash of the `LimitTestRecord`s that are asked for, by an id of their own."""
    return key("station-tests", site_id)


def result_key(test_id: str) -> str:
    """The `LimitTestRecord` of a test that is done."""
    return key("station-test", test_id)


def alive(gateway: GatewayRecord) -> bool:
    """Whether the gateway that wrote this still runs."""
    return time.time() < gateway.time.ToMilliseconds() / 1000 + _LEASE_SECONDS


def held(gateways: Iterable[GatewayRecord]) -> dict[str, HeldCharger]:
    """By charger, its newest connection to a gateway that still runs."""
    rows = (row for gateway in gateways if alive(gateway) for row in gateway.chargers)
    return {row.status.charger_id: row for row in sorted(rows, key=lambda row: row.connected_at)}

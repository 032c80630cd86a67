"""Battery levels: dispatch writes them, and nightly planning starts from them."""

from collections.abc import Iterable

from redis.client import Pipeline

from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, key, pack, read_all
from chargeyard.v1.records_pb2 import BatteryLevel


def write_levels(
    pipe: Pipeline, site_id: str, levels: Iterable[BatteryLevel], settings: Settings
) -> None:
    """Record these vehicles' levels, in the transaction of the event that told of them."""
    for level in levels:
        pipe.hset(key("levels", site_id), level.vehicle_id, pack(level))
    pipe.expire(key("levels", site_id), settings.retention_seconds)


def read_levels(store: Store, site_id: str) -> dict[str, BatteryLevel]:
    """The latest level of each vehicle that dispatch knows at a site."""
    return read_all(store, key("levels", site_id), BatteryLevel)

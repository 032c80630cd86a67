"""Battery levels as release 1.0's dispatch wrote them. They serve until it stores an outlook."""

from chargeyard.runtime.store import Store, key, read_all
from chargeyard.v1.records_pb2 import BatteryLevel


def read_levels(store: Store, site_id: str) -> dict[str, BatteryLevel]:
    """The last level of each vehicle that was known at a site."""
    return read_all(store, key("levels", site_id), BatteryLevel)

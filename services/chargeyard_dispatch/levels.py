"""Tells nightly planning what a live fleet's batteries hold."""

from collections.abc import Sequence

from chargeyard.live.events import Event
from chargeyard.live.site.view import LiveSite
from chargeyard.records.levels import write_levels
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.v1.records_pb2 import BatteryLevel
from chargeyard.wire.updates import stamp


def share_levels(store: Store, settings: Settings, site: LiveSite, events: Sequence[Event]) -> None:
    """Write the levels of the vehicles that the events name or, at a turn of the clock, all."""
    if site.kind != "fleet" or site.config.replay is not None:
        return
    moved = (event.vehicle_left or event.vehicle_returned for event in events)
    names = {move.vehicle_id for move in moved if move}
    names |= {event.meter_reading.id for event in events if event.meter_reading}
    levels = []
    for name in names & site.vehicles.keys() if events else site.vehicles:
        vehicle, status = site.vehicles[name], site.state.vehicles[name]
        if vehicle.battery_kwh:
            # Of a vehicle that is away, what counts is what it will bring back.
            kwh = status.kwh - (vehicle.kwh_for(status.trip) if status.trip else 0.0)
            percent = min(max(100 * kwh / vehicle.battery_kwh, 0.0), 100.0)
            levels.append(BatteryLevel(vehicle_id=name, percent=percent, time=stamp(site.now)))
    if levels:
        pipe = store.pipeline()
        write_levels(pipe, site.config.site.id or "", levels, settings)
        pipe.execute()

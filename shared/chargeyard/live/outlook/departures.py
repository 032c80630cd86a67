"""Will every vehicle be ready? Each coming departure, with its margin and what puts it at risk."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from chargeyard.live.control.trips import charged_at
from chargeyard.live.outlook.stays import (
    Stay,
    VehicleDay,
    chains_of,
    day_of,
    expected_blocks,
    is_late,
    is_short,
    levels_kwh,
)
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.view import LiveSite


class Risk(StrEnum):
    """What may keep a trip from leaving on time."""

    NONE = "RISK_UNSPECIFIED"
    NO_VEHICLE = "RISK_NO_VEHICLE"
    VEHICLE_LATE = "RISK_VEHICLE_LATE"
    VEHICLE_UNAVAILABLE = "RISK_VEHICLE_UNAVAILABLE"
    SHORT_OF_CHARGE = "RISK_SHORT_OF_CHARGE"


class Departure(NamedTuple):
    """An open trip as it is expected to leave. Levels are None without a battery."""

    trip_id: str
    start: float
    vehicle_id: str | None = None
    percent: float | None = None
    margin_percent: float | None = None  # of the battery, beyond what the trip needs
    risk: Risk = Risk.NONE
    detail: str = ""
    ready_at: float = NEVER  # when a vehicle that is late or short could leave


def departures(site: LiveSite) -> list[Departure]:
    """Every open trip, earliest first."""
    found = [
        _unassigned(row) if row.vehicle_id not in site.vehicles else _sent(site, row)
        for row in site.state.open_trips().values()
        if row.released or row.vehicle_id not in site.vehicles
    ]
    for name, chain in chains_of(site).items():
        if chain:
            found += _of_vehicle(site, day_of(site, name, chain, chain[-1].start))
    return sorted(found, key=lambda departure: (departure.start, departure.trip_id))


def _unassigned(row: OpenTrip) -> Departure:
    return Departure(row.trip.id, row.start, risk=Risk.NO_VEHICLE, detail="it has no vehicle yet")


def _sent(site: LiveSite, row: OpenTrip) -> Departure:
    name = row.vehicle_id or ""
    day = day_of(site, name, [row], row.start)
    return _measured(day, day.stays[0], row, site.state.vehicles[name].kwh)


def _of_vehicle(site: LiveSite, day: VehicleDay) -> Iterator[Departure]:
    name = day.vehicle.id
    for stay, level in zip(day.stays, levels_kwh(day, expected_blocks(site, day)), strict=True):
        if stay.trip is None:
            continue
        departure = _measured(day, stay, stay.trip, level)
        if is_late(site, stay):
            risk, detail = _absence(site, name, stay)
            ready_at = max(stay.free_at, charged_at(site, name, stay.trip.trip, level, stay.start))
            departure = departure._replace(risk=risk, detail=detail, ready_at=ready_at)
        elif is_short(stay, level):
            detail = f"{name!r} will lack {stay.needed_kwh - level:.1f} kWh"
            ready_at = charged_at(site, name, stay.trip.trip, level, max(stay.end, site.now))
            departure = departure._replace(
                risk=Risk.SHORT_OF_CHARGE, detail=detail, ready_at=ready_at
            )
        yield departure


def _measured(day: VehicleDay, stay: Stay, row: OpenTrip, level_kwh: float) -> Departure:
    departure = Departure(row.trip.id, row.start, day.vehicle.id)
    if not (battery_kwh := day.vehicle.battery_kwh):
        return departure
    margin = 100 * (level_kwh - stay.needed_kwh) / battery_kwh
    return departure._replace(percent=100 * max(level_kwh, 0) / battery_kwh, margin_percent=margin)


def _absence(site: LiveSite, name: str, stay: Stay) -> tuple[Risk, str]:
    status = site.state.vehicles[name]
    if stay.trip and status.out_until > stay.trip.start:
        return Risk.VEHICLE_UNAVAILABLE, f"{name!r} is out of service"
    if stay.free_at == NEVER:
        return Risk.VEHICLE_UNAVAILABLE, f"{name!r} is away on no known trip"
    return Risk.VEHICLE_LATE, f"{name!r} will not be back and rested in time"

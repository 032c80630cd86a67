"""The rest of one vehicle's day, and how its battery would fare on given blocks of charging."""

from collections.abc import Sequence
from typing import NamedTuple

from chargeyard.live.answer import Block
from chargeyard.live.control.trips import needed_kwh
from chargeyard.live.site.state import Car, OpenTrip
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Vehicle, tolerance

# A little less than the guard on trips lets pass.
SLACK_KWH = 0.4 * tolerance.KWH
_PATIENCE_SECONDS = 300


class Stay(NamedTuple):
    """Time at the site, and the trip that ends it, if one does. Energy is the battery's."""

    start: float
    end: float
    trip: OpenTrip | None = None
    on_time: bool = True  # whether the vehicle is free for that trip
    needed_kwh: float = 0.0
    spent_kwh: float = 0.0


class VehicleDay(NamedTuple):
    """A vehicle from now on. With `car`, it is at the site and its first stay is under way."""

    vehicle: Vehicle
    car: Car | None
    level_kwh: float  # when the first stay begins
    stays: list[Stay]


class Forecast(NamedTuple):
    """How a day will go."""

    failing: Stay | None  # the stay before the first trip that the vehicle cannot drive
    levels_kwh: list[tuple[float, float]]  # by stay, at its start and its end


def day_of(site: LiveSite, name: str, chain: Sequence[OpenTrip], end: float) -> VehicleDay:
    """The day with these trips, in order. An overdue vehicle is expected within minutes."""
    vehicle, status = site.vehicles[name], site.state.vehicles[name]
    rest, level_kwh = site.fleet.turnaround_minutes * 60, status.kwh
    leaving = site.state.trips.get(status.sent_on or "")
    car, back, free = site.state.cars.get(name), site.now, status.returned_at + rest
    if status.away or leaving:
        trip = leaving.trip if leaving else status.trip
        promised = trip.end.timestamp() if trip else 0.0
        soon = ((site.now + MOMENT) // _PATIENCE_SECONDS + 1) * _PATIENCE_SECONDS
        car, back = None, promised if promised > site.now else soon
        free, level_kwh = back + rest, level_kwh - (vehicle.kwh_for(trip) if trip else 0)
    if vehicle.available_from:
        back = max(back, vehicle.available_from.timestamp())
    if vehicle.available_until:
        end = min(end, vehicle.available_until.timestamp())
    stays = []
    for row in chain:
        on_time = free <= max(row.start, site.now) + MOMENT and vehicle.may_take(row.trip)
        needed, spent = needed_kwh(site, name, row.trip), vehicle.kwh_for(row.trip)
        energy = (0.0, 0.0) if vehicle.combustion else (needed, spent)
        stays.append(Stay(back, row.start, row, on_time, *energy))
        back, free = row.end, row.end + rest
    return VehicleDay(vehicle, car, max(level_kwh, 0.0), [*stays, Stay(back, end)])


def forecast(day: VehicleDay, blocks: Sequence[Sequence[Block]]) -> Forecast:
    """Follow the battery through the day, with these blocks by stay."""
    vehicle, level, levels, failing = day.vehicle, day.level_kwh, [], None
    high = vehicle.kwh_at(vehicle.max_percent)
    for stay, row in zip(day.stays, blocks, strict=True):
        gained = sum(b.kw * (b.end - b.start) for b in row) / HOUR * vehicle.efficiency
        levels.append((level, level := max(level, min(high, level + gained))))
        if stay.trip and not failing and (not stay.on_time or level < stay.needed_kwh - SLACK_KWH):
            failing = stay
        level -= stay.spent_kwh
    return Forecast(failing, levels)


def usable_blocks(site: LiveSite, day: VehicleDay, blocks: Sequence[Block]) -> list[list[Block]]:
    """By stay, the parts of `blocks` that the vehicle is there for and that the rules allow."""
    by_stay = []
    for index, stay in enumerate(day.stays):
        row = [
            block._replace(start=max(block.start, stay.start), end=min(block.end, stay.end))
            if block.start < stay.start or block.end > stay.end
            else block
            for block in blocks
            if block.end > stay.start + MOMENT and block.start < stay.end - MOMENT
        ]
        if row and (site.chargers or site.fleet.uninterrupted):
            row = _allowed(site, day.car if index == 0 else None, row)
        by_stay.append(row if stay.start < stay.end else [])
    return by_stay


def _allowed(site: LiveSite, car: Car | None, blocks: list[Block]) -> list[Block]:
    """The blocks up to the first that would need one plug-in or one interruption too many."""
    plug_ins = car.plug_ins if car else 0
    charger_id = car.charger_id if car and car.powered else None
    last_end = None
    if car and car.delivered_kwh:
        last_end = site.now if car.planned_kw else 0.0
    for count, block in enumerate(blocks):
        plug_ins += block.charger_id != charger_id
        seated = (
            block.charger_id in site.chargers and plug_ins <= site.config.site.plug_ins_per_stay
        )
        paused = last_end is not None and block.start > last_end + MOMENT
        if (site.chargers and not seated) or (site.fleet.uninterrupted and paused):
            return blocks[:count]
        charger_id, last_end = block.charger_id, block.end
    return blocks

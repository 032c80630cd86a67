"""The rest of one vehicle's day, and how its battery would fare on given blocks of charging."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from chargeyard.live.answer import Block
from chargeyard.live.control.trips import SLACK_KWH, needed_kwh
from chargeyard.live.events import DayPlanned
from chargeyard.live.site.state import NEVER, Car, OpenTrip, key_of
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fleet, Vehicle

# An overdue vehicle is expected at the next such mark of the clock.
_PATIENCE_SECONDS = 300
# Once it is later than this, something is wrong: it is expected to take as much longer again.
_LONG_OVERDUE_SECONDS = HOUR
_END = attrgetter("end")

Chain = Sequence[OpenTrip]  # one vehicle's trips, in order


class Stay(NamedTuple):
    """Time in which a vehicle can charge, and the trip after it. Energy is the battery's."""

    start: float
    end: float
    trip: OpenTrip | None = None
    free_at: float = -NEVER  # when the vehicle is back and rested; NEVER if it may not drive
    needed_kwh: float = 0.0
    spent_kwh: float = 0.0


class VehicleDay(NamedTuple):
    """A vehicle from now on. With `car`, it is at the site and its first stay is under way."""

    vehicle: Vehicle
    car: Car | None
    level_kwh: float  # when the first stay begins
    stays: list[Stay]


def chains_of(site: LiveSite) -> dict[str, list[OpenTrip]]:
    """By vehicle, the trips that it has been given and not yet been sent on."""
    chains: dict[str, list[OpenTrip]] = {name: [] for name in site.vehicles}
    for row in sorted(site.state.open_trips().values(), key=lambda row: row.start):
        if row.vehicle_id in chains and not row.released:
            chains[row.vehicle_id].append(row)
    return chains


def drivers_of(planned: DayPlanned) -> dict[str, str]:
    """A plan's vehicle for each run, by its key."""
    keys = {trip.id: key_of(trip) for trip in (planned.problem.fleet or Fleet()).trips}
    return {keys[a.trip_id]: a.vehicle_id for a in planned.plan.assignments if a.trip_id in keys}


def day_of(site: LiveSite, name: str, chain: Chain, end: float) -> VehicleDay:
    """The day with these trips. A vehicle that is away on no known trip is never back."""
    vehicle, status, now = site.vehicles[name], site.state.vehicles[name], site.now
    rest, ready = site.fleet.turnaround_minutes * 60, site.fleet.ready_minutes * 60
    car, level_kwh = site.state.cars.get(name), status.kwh
    back, free = now, site.free_at(name)
    if (leaving := site.state.trips.get(status.sent_on or "")) or status.away:
        trip = leaving.trip if leaving else status.trip
        car, back = None, _expected(now, trip.end.timestamp()) if trip else NEVER
        free, level_kwh = back + rest, max(level_kwh - (vehicle.kwh_for(trip) if trip else 0), 0)
    back, free = max(back, status.out_until), max(free, status.out_until)
    if vehicle.available_from:
        back = max(back, vehicle.available_from.timestamp())
    if vehicle.available_until:
        end = min(end, vehicle.available_until.timestamp())
    stays = []
    for row in chain:
        needed, spent = needed_kwh(site, name, row.trip), vehicle.kwh_for(row.trip)
        energy = (0.0, 0.0) if vehicle.combustion else (needed, spent)
        free_at = free if vehicle.may_take(row.trip) else NEVER
        stays.append(Stay(back, row.start - ready, row, free_at, *energy))
        back, free = max(back, row.end), max(free, row.end + rest)
    return VehicleDay(vehicle, car, level_kwh, [*stays, Stay(back, end)])


def is_late(site: LiveSite, stay: Stay) -> bool:
    """Whether the vehicle will not be free when the stay's trip is due."""
    return stay.trip is not None and stay.free_at > max(stay.trip.start, site.now) + MOMENT


def is_short(stay: Stay, level_kwh: float) -> bool:
    """Whether this level is too low for the stay's trip: a little before control says so."""
    return stay.trip is not None and level_kwh < stay.needed_kwh - 0.8 * SLACK_KWH


def levels_kwh(day: VehicleDay, blocks: Sequence[Block]) -> list[float]:
    """By stay, what the battery holds at its end. Blocks count only within the stays."""
    vehicle, level, levels = day.vehicle, day.level_kwh, []
    high = vehicle.kwh_at(vehicle.max_percent)
    for stay in day.stays:
        gained = drawn_kwh(blocks, stay.start, stay.end) * vehicle.efficiency
        levels.append(level := max(level, min(high, level + gained)))
        level -= stay.spent_kwh
    return levels


def drawn_kwh(blocks: Sequence[Block], start: float, end: float) -> float:
    """What the blocks, which are in order, give between two times."""
    first, seconds_kw = bisect_right(blocks, start, key=_END), 0.0
    for begins, ends, kw, _ in islice(blocks, first, None) if start < end else ():
        if begins >= end:
            break
        seconds_kw += kw * (min(ends, end) - max(begins, start))
    return seconds_kw / HOUR


def within(blocks: Sequence[Block], start: float, end: float) -> list[Block]:
    """The parts of the blocks that lie between two times."""
    return [
        b if start <= b.start and b.end <= end else Block(max(b[0], start), min(b[1], end), *b[2:])
        for b in blocks
        if min(b.end, end) > max(b.start, start) + MOMENT
    ]


def scheduled(site: LiveSite, name: str) -> Sequence[Block]:
    """The vehicle's charging as it stands: as last worked out, and beyond that as planned."""
    memory, planned = site.state.policy.fleet, site.state.plan.blocks.get(name, ())
    if name not in memory.blocks:
        return planned
    if memory.blocks_until >= site.state.plan.end:
        return memory.blocks[name]
    return [*memory.blocks[name], *within(planned, memory.blocks_until, NEVER)]


def expected_blocks(site: LiveSite, day: VehicleDay) -> Sequence[Block]:
    """The schedule or, where the policy keeps none, charging on arrival at today's pace."""
    name, memory = day.vehicle.id, site.state.policy.fleet
    if memory.following or name in memory.blocks:
        return scheduled(site, name)
    blocks: list[Block] = []
    vehicle, level = day.vehicle, day.level_kwh
    for stay in day.stays:
        kw = day.car.kw if day.car and day.car.kw and not blocks else site.best_kw(name)
        room_kwh = (vehicle.kwh_at(vehicle.max_percent) - level) / vehicle.efficiency
        if kw > 0 and room_kwh > 0 and stay.start < stay.end:
            blocks.append(Block(stay.start, min(stay.end, stay.start + room_kwh / kw * HOUR), kw))
            level += drawn_kwh(blocks[-1:], stay.start, stay.end) * vehicle.efficiency
        level -= stay.spent_kwh
    return blocks


def _expected(now: float, promised: float) -> float:
    if promised > now:
        return promised
    soon = now + MOMENT + max(0.0, now - promised - _LONG_OVERDUE_SECONDS)
    return (soon // _PATIENCE_SECONDS + 1) * _PATIENCE_SECONDS

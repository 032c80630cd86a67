"""The guard on trips: whatever a policy says, only a vehicle that can drive one is sent."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from chargeyard.live.answer import Decision, Ruling
from chargeyard.live.control.offers import preheat_shortfall_kwh
from chargeyard.live.policy import Orders, Refusal
from chargeyard.live.site.curve import hours_between
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Trip, UnservedReason, tolerance

SLACK_KWH = tolerance.KWH / 2
# A trip that would leave later than this for lack of charge is not waited for.
LONGEST_DELAY_SECONDS = HOUR
_WAITED_SECONDS = 1.5 * LONGEST_DELAY_SECONDS
_NEWS_SECONDS = 60  # a smaller change in a delay is not announced

_BARRED = Refusal(
    UnservedReason.NO_ELIGIBLE_VEHICLE,
    "no vehicle has the tags, the pin and the availability that it needs",
)
_TOO_FAR = Refusal(UnservedReason.OUT_OF_RANGE, "it needs more energy than a full battery gives")
_BUSY = Refusal(UnservedReason.NO_FREE_VEHICLE, "every vehicle that could drive it is in use")
_UNCHARGED = Refusal(UnservedReason.NO_POWER, "no free vehicle has the charge for it")
_KEPT = Refusal(UnservedReason.NO_FREE_VEHICLE, "the policy gave it none of the free vehicles")
_NEAREST_LAST = (_BARRED, _TOO_FAR, _BUSY, _UNCHARGED, _KEPT)


def needed_kwh(site: LiveSite, vehicle_id: str, trip: Trip) -> float:
    """What the battery must hold when the trip leaves."""
    vehicle, fleet = site.vehicles[vehicle_id], site.fleet
    spent = vehicle.kwh_for(trip) * (1 + fleet.reserve_percent / 100)
    full = vehicle.kwh_at(vehicle.max_percent) if fleet.full_recharge else 0.0
    needed = max(vehicle.kwh_at(vehicle.min_percent) + spent, full)
    return needed - preheat_shortfall_kwh(site, vehicle, trip)


def obstacle(site: LiveSite, vehicle_id: str, trip: Trip) -> Refusal | None:
    """Why this vehicle cannot leave on the trip now, if it cannot."""
    vehicle, status = site.vehicles[vehicle_id], site.state.vehicles[vehicle_id]
    if not vehicle.may_take(trip):
        return _BARRED
    needed = 0.0 if vehicle.combustion else needed_kwh(site, vehicle_id, trip) - SLACK_KWH
    if needed > max(vehicle.kwh_at(vehicle.max_percent), status.kwh):
        return _TOO_FAR
    if status.away or not site.due(status.out_until) or status.sent_on in site.state.trips:
        return _BUSY
    if not site.due(status.returned_at + site.fleet.turnaround_minutes * 60):
        return _BUSY
    return _UNCHARGED if status.kwh < needed or not site.due(site.free_at(vehicle_id)) else None


def charged_at(site: LiveSite, vehicle_id: str, trip: Trip, level_kwh: float, time: float) -> float:
    """When a vehicle that holds this level at `time` could leave, charging at full power."""
    vehicle = site.vehicles[vehicle_id]
    needed = 0.0 if vehicle.combustion else needed_kwh(site, vehicle_id, trip)
    if needed - SLACK_KWH <= level_kwh:
        return max(time, site.free_at(vehicle_id))
    hours = hours_between(vehicle, level_kwh, needed, site.best_kw(vehicle_id))
    return time + hours * HOUR + site.fleet.ready_minutes * 60


def waiting_trip(site: LiveSite, vehicle_id: str) -> Trip | None:
    """The trip that was refused for the vehicle's lack of charge, while it may still leave."""
    trip = site.state.vehicles[vehicle_id].late_for
    return None if trip is None or site.due(trip.start.timestamp() + _WAITED_SECONDS) else trip


def settle_trips(site: LiveSite, orders: Orders) -> Iterator[Decision]:
    """Take over the policy's assignments, and release or refuse each trip that is due."""
    state = site.state
    for name, row in state.open_trips().items():
        if row.released:
            continue
        before, chosen = row.vehicle_id, orders.vehicles.get(name, row.vehicle_id)
        eligible = chosen in site.vehicles and site.vehicles[chosen].may_take(row.trip)
        row.vehicle_id = chosen if eligible else None
        if name != row.trip.id:
            continue  # A later run is answered once it is the next.
        refusal = orders.refusals.get(name)
        if refusal is None and site.due(row.start):
            refusal = _release(site, row)
        if refusal is not None:
            yield _refuse(site, row, refusal)
            continue
        ready_at = NEVER if row.released else orders.delays.get(name, row.ready_at)
        moved = ready_at != row.ready_at and abs(ready_at - row.ready_at) > _NEWS_SECONDS
        if row.released or moved or row.vehicle_id != before or not row.answered:
            row.answered, row.ready_at = True, ready_at
            yield standing_decision(site, row)
    if site.fleet.ready_minutes:
        _note_unplugging(site)


def _note_unplugging(site: LiveSite) -> None:
    """Charging ends so long before a trip, but not for a vehicle that its trip is waiting for."""
    cars = site.state.cars
    for car in cars.values():
        car.unplug_at = NEVER
    for row in site.state.trips.values():
        if (own := cars.get(row.vehicle_id or "")) and row.ready_at == NEVER:
            own.unplug_at = min(own.unplug_at, row.start - site.fleet.ready_minutes * 60)


def standing_decision(site: LiveSite, row: OpenTrip) -> Decision:
    """What an open trip has been told."""
    if row.vehicle_id is None:
        return Decision(row.trip.id, Ruling.WAITING)
    if row.ready_at == NEVER:
        return Decision(row.trip.id, Ruling.ACCEPTED, vehicle_id=row.vehicle_id)
    detail = _could_leave(site, row.vehicle_id, row.ready_at)
    return Decision(row.trip.id, Ruling.WAITING, _UNCHARGED.reason, detail, ready_at=row.ready_at)


def _refuse(site: LiveSite, row: OpenTrip, refusal: Refusal) -> Decision:
    """Where only charge is lacking, say which vehicle could leave soonest, and when."""
    state, decision = site.state, Decision(row.trip.id, Ruling.REFUSED, *refusal)
    state.close(row)
    state.totals.unserved += 1
    times = {
        name: charged_at(site, name, row.trip, status.kwh, site.now)
        for name, status in state.vehicles.items()
        if refusal == _UNCHARGED and obstacle(site, name, row.trip) == _UNCHARGED
    }
    name = (
        row.vehicle_id
        if row.vehicle_id in times
        else min(times, key=times.__getitem__, default=None)
    )
    if name is None or times[name] == NEVER:
        return decision
    if name == row.vehicle_id and times[name] <= site.now + LONGEST_DELAY_SECONDS:
        state.vehicles[name].late_for = row.trip
    detail = f"{refusal.detail}; {_could_leave(site, name, times[name])}"
    return decision._replace(detail=detail, ready_at=times[name])


def _could_leave(site: LiveSite, vehicle_id: str, time: float) -> str:
    clock = instant(-(-round(time) // 60) * 60).astimezone(ZoneInfo(site.config.site.time_zone))
    return f"{vehicle_id!r} could leave at {clock:%H:%M}"


def _release(site: LiveSite, row: OpenTrip) -> Refusal | None:
    if row.vehicle_id and obstacle(site, row.vehicle_id, row.trip) is None:
        row.released = True
        site.state.vehicles[row.vehicle_id].sent_on = row.trip.id
        return None
    obstacles = {obstacle(site, name, row.trip) or _KEPT for name in site.vehicles}
    return max(obstacles, key=_NEAREST_LAST.index, default=_BARRED)

"""The guard on trips: whatever a policy says, only a vehicle that can drive one is sent."""

from collections.abc import Iterator

from chargeyard.live.answer import Decision, Ruling
from chargeyard.live.policy import Orders, Refusal
from chargeyard.live.site.state import OpenTrip
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Trip, UnservedReason, tolerance

_SLACK_KWH = tolerance.KWH / 2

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
    return max(vehicle.kwh_at(vehicle.min_percent) + spent, full)


def obstacle(site: LiveSite, vehicle_id: str, trip: Trip) -> Refusal | None:
    """Why this vehicle cannot leave on the trip now, if it cannot."""
    vehicle, status = site.vehicles[vehicle_id], site.state.vehicles[vehicle_id]
    if not vehicle.may_take(trip):
        return _BARRED
    needed = 0.0 if vehicle.combustion else needed_kwh(site, vehicle_id, trip) - _SLACK_KWH
    if needed > max(vehicle.kwh_at(vehicle.max_percent), status.kwh):
        return _TOO_FAR
    rested = site.due(status.returned_at + site.fleet.turnaround_minutes * 60)
    if status.away or not rested or (status.sent_on in site.state.trips):
        return _BUSY
    return _UNCHARGED if status.kwh < needed else None


def settle_trips(site: LiveSite, orders: Orders) -> Iterator[Decision]:
    """Take over the policy's assignments, and release or refuse each trip that is due."""
    for name, row in list(site.state.trips.items()):
        if row.released:
            continue
        before, chosen = row.vehicle_id, orders.vehicles.get(name, row.vehicle_id)
        eligible = chosen in site.vehicles and site.vehicles[chosen].may_take(row.trip)
        row.vehicle_id = chosen if eligible else None
        refusal = orders.refusals.get(name)
        if refusal is None and site.due(row.start):
            refusal = _release(site, row)
        if refusal is not None:
            del site.state.trips[name]
            site.state.totals.unserved += 1
            yield Decision(name, Ruling.REFUSED, *refusal)
        elif row.released or row.vehicle_id != before or not row.answered:
            row.answered = True
            ruling = Ruling.ACCEPTED if row.vehicle_id else Ruling.WAITING
            yield Decision(name, ruling, vehicle_id=row.vehicle_id)


def _release(site: LiveSite, row: OpenTrip) -> Refusal | None:
    if row.vehicle_id and obstacle(site, row.vehicle_id, row.trip) is None:
        row.released = True
        site.state.vehicles[row.vehicle_id].sent_on = row.trip.id
        return None
    obstacles = {obstacle(site, name, row.trip) or _KEPT for name in site.vehicles}
    return max(obstacles, key=_NEAREST_LAST.index, default=_BARRED)

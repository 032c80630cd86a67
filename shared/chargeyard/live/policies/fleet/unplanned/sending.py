"""Which vehicle leaves on a trip, for the policies that have no plan."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

from chargeyard.live.control.trips import needed_kwh, obstacle
from chargeyard.live.policy import Orders, Refusal
from chargeyard.live.site.state import OpenTrip
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model import UnservedReason

# The vehicles in a policy's order of choice.
Order = Callable[[LiveSite], list[str]]
# Whether a vehicle can be full again after a trip. It may book that charge when it says so.
Refills = Callable[[str, OpenTrip], bool]

_MOST_REFILLS_TRIED = 8
_NO_REFILL = Refusal(UnservedReason.NO_POWER, "no free vehicle could be full again by the end")


def least_driven(site: LiveSite) -> list[str]:
    """The order that evens out wear."""
    return sorted(site.vehicles, key=lambda name: site.state.vehicles[name].distance_km)


def send(site: LiveSite, order: Order, refills: Refills | None = None) -> Orders:
    """Give each due trip the first vehicle that can drive it, electric before combustion.

    A trip that is asked for ahead is told a likely vehicle, and keeps it if it is ready by then.
    """
    orders, refills = Orders(), refills or partial(_refills_alone, site)
    rows = [
        row
        for row in site.state.trips.values()
        if not row.released and (site.due(row.start) or not row.answered)
    ]
    if not rows:
        return orders
    names = sorted(order(site), key=lambda name: site.vehicles[name].combustion)
    told: dict[str, list[OpenTrip]] = {}
    for row in site.state.trips.values():
        told.setdefault(row.vehicle_id or "", []).append(row)
    # Trips that only some vehicles may take choose first.
    rows.sort(key=lambda row: (row.start, not row.trip.vehicle_id, -len(row.trip.requires)))
    here = dict.fromkeys(name for name in names if not site.state.vehicles[name].away)
    for row in rows:
        if site.due(row.start):
            chosen, refusal = _choose(site, row, _by_claim(row, here, told), refills)
            here.pop(chosen or "", None)
            orders.refusals |= {row.trip.id: refusal} if refusal else {}
        else:
            chosen = next((n for n in names if _likely(site, n, row, told.get(n, []))), None)
        orders.vehicles[row.trip.id] = chosen
        told.setdefault(chosen or "", []).append(row)
    return orders


def _by_claim(row: OpenTrip, names: Collection[str], told: Mapping[str, object]) -> Iterator[str]:
    """The vehicle that the trip was told, then those that no trip was told, then the rest."""
    if row.vehicle_id is not None and row.vehicle_id in names:
        yield row.vehicle_id
    yield from (name for name in names if name not in told)
    yield from (name for name in names if name in told)


def _choose(
    site: LiveSite, row: OpenTrip, names: Iterator[str], refills: Refills
) -> tuple[str | None, Refusal | None]:
    tried = 0
    for name in names:
        if obstacle(site, name, row.trip) is None:
            if site.vehicles[name].combustion or not site.fleet.full_recharge:
                return name, None
            tried += 1
            if tried <= _MOST_REFILLS_TRIED and refills(name, row):
                return name, None
    return None, _NO_REFILL if tried else None


def _refills_alone(site: LiveSite, name: str, row: OpenTrip) -> bool:
    """Whether there is time for it, where no vehicle's charging holds up another's."""
    vehicle = site.vehicles[name]
    until = vehicle.available_until.timestamp() if vehicle.available_until else site.end
    seconds = min(until, site.end) - row.end + MOMENT
    kw = (vehicle.max_charge_kw or 0) * vehicle.efficiency
    return kw > 0 and vehicle.kwh_for(row.trip) / kw * HOUR <= seconds


def _likely(site: LiveSite, name: str, row: OpenTrip, others: list[OpenTrip]) -> bool:
    """Whether the vehicle should be back and charged in time, with this trip among its others."""
    vehicle, status = site.vehicles[name], site.state.vehicles[name]
    trips = [other.trip for other in others if other is not row]
    trips += [status.trip] if status.trip else []
    kw, rest = (vehicle.max_charge_kw or 0) * vehicle.efficiency, site.fleet.turnaround_minutes * 60
    for other in trips:
        first, second = sorted((other, row.trip), key=lambda trip: trip.start)
        gap = (second.start - first.end).total_seconds()
        if gap < rest or (not vehicle.combustion and kw * gap / HOUR < vehicle.kwh_for(first)):
            return False
    reach_kwh = min(
        vehicle.kwh_at(vehicle.max_percent), status.kwh + kw * (row.start - site.now) / HOUR
    )
    charged = vehicle.combustion or needed_kwh(site, name, row.trip) <= max(status.kwh, reach_kwh)
    return charged and vehicle.may_take(row.trip)

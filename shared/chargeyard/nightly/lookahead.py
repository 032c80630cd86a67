"""The levels at which a day must end, so that the next day's first trips can leave."""

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import cache

import numpy as np
from numpy.typing import NDArray

from chargeyard.model import Charger, Fleet, Problem, Site, Trip, Vehicle
from chargeyard.model.wiring import Wiring

# Of the power that a vehicle could have after the horizon's end. The next day's prices are not
# known yet, and its plan should not be forced to draw the site's whole limit.
_COUNTED_SHARE = 0.5


def final_percents(problem: Problem, next_trips: Iterable[Trip]) -> dict[str, float]:
    """The vehicles that must end fuller than they are asked to, each with its level.

    Each first departure gets a vehicle of its own: of those that may take it, the one that lacks
    least. A departure that no electric vehicle can serve raises nothing.
    """
    fleet, end = problem.fleet or Fleet(), problem.horizon.end
    vehicles = [vehicle for vehicle in fleet.vehicles if not vehicle.combustion]
    ahead = sorted((trip for trip in next_trips if trip.start >= end), key=lambda t: t.start)
    if not (vehicles and ahead):
        return {}
    low, high, final, per_km, battery, since, until = np.array(list(map(_figures, vehicles))).T
    kw = _sure_kw(problem.site, vehicles)

    @cache
    def suited(pin: str | None, requires: tuple[str, ...]) -> NDArray[np.bool_]:
        return np.array([pin in (None, v.id) and set(requires) <= set(v.tags) for v in vehicles])

    def needs_kwh(trip: Trip) -> NDArray[np.float64]:
        spent = trip.distance_km * per_km if trip.energy_kwh is None else trip.energy_kwh
        aboard = low + spent * (1 + fleet.reserve_percent / 100)
        able = suited(trip.vehicle_id or None, trip.requires) & (aboard <= high)
        able &= (since <= trip.start.timestamp()) & (trip.end.timestamp() <= until)
        hours = (trip.start - end) / timedelta(hours=1) - fleet.ready_minutes / 60
        aboard = high if fleet.full_recharge else aboard
        return np.where(able, aboard - kw * max(hours, 0), np.inf)

    def hardest_first(trip: Trip) -> tuple[int, float]:
        needs = needs_kwh(trip)
        return np.isfinite(needs).sum(), -needs.min()

    first = sorted(ahead[: len(fleet.vehicles)], key=hardest_first)
    # Which vehicles will be out on this day's last trips is not known yet, so as many more are
    # made ready for the longest departures.
    late = sum(trip.end > end for trip in fleet.trips)
    spare = sorted((t for t in first if not t.vehicle_id), key=lambda t: hardest_first(t)[1])[:late]
    free, raised = np.full(len(vehicles), True), {}
    for trip in sorted([*first, *spare], key=hardest_first):
        lack = np.where(free, needs_kwh(trip) - final, np.inf)
        # One that lacks nothing and has least to spare leaves the fuller ones for later trips.
        best = int(
            np.where(lack <= 0, lack, -np.inf).argmax() if lack.min() <= 0 else lack.argmin()
        )
        if lack[best] < np.inf:
            free[best] = False
            if lack[best] > 0:
                percent = float(100 * (final[best] + lack[best]) / battery[best])
                raised[vehicles[best].id] = min(percent, vehicles[best].max_percent)
    return raised


def _figures(vehicle: Vehicle) -> tuple[float, ...]:
    return (
        vehicle.kwh_at(vehicle.min_percent),
        vehicle.kwh_at(vehicle.max_percent),
        vehicle.final_kwh,
        math.nan if vehicle.kwh_per_km is None else vehicle.kwh_per_km,
        vehicle.battery_kwh or 0,
        vehicle.available_from.timestamp() if vehicle.available_from else -math.inf,
        vehicle.available_until.timestamp() if vehicle.available_until else math.inf,
    )


def _sure_kw(site: Site, vehicles: list[Vehicle]) -> NDArray[np.float64]:
    """What each battery can count on while all charge at once."""
    wiring = Wiring(site)
    holders: Sequence[Charger | Vehicle] = site.chargers or vehicles
    shared_kw = [sum(c.max_kw for c in site.chargers) / len(vehicles) or math.inf]
    fed = np.bincount([n for h in holders for n in wiring.path(wiring.number(h.circuit_id))])
    for circuit, count in zip(wiring.circuits, fed.tolist(), strict=False):
        if circuit.limit_kw is not None and count:
            shared_kw.append(circuit.limit_kw / count * len(holders) / len(vehicles))
    own_kw = [min([v.max_charge_kw or 0, *(p.kw for p in v.charge_curve)]) for v in vehicles]
    efficiency = np.array([vehicle.efficiency for vehicle in vehicles])
    return np.asarray(np.minimum(own_kw, min(shared_kw)) * efficiency * _COUNTED_SHARE)

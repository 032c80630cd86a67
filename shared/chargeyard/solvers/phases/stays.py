"""Each vehicle's stays under a given plan, and the energy that it must and may have drawn.

As in `charging`, energy is on the grid side and summed over a stay and all before it.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from chargeyard.model import Fleet, Parking, Problem, Session, Trip, Vehicle
from chargeyard.model.charge import Charge


@dataclass
class PlannedStay:
    """A time at the site, in hours. `charges` are those of the plan in kW."""

    start: float
    end: float
    floor_kwh: float
    ceiling_kwh: float
    at_stake: str  # the trip or session that fails if the floor is missed
    offset_kwh: float = 0.0  # the battery holds the sum times its efficiency, plus this
    charges: list[Charge] = field(default_factory=list)
    charger_id: str | None = None  # the one that it may use, or is on
    seated: bool = False  # whether it is on that charger from the start


@dataclass
class Visitor:
    """A vehicle or a parked car. Each kWh short of its target loses `worth`."""

    car: Vehicle | Session
    stays: list[PlannedStay]
    target_kwh: float
    worth: float = 1.0


def parked_cars(
    problem: Problem,
    parking: Parking,
    charges: Mapping[str, Sequence[Charge]],
    whole: Collection[str],
) -> list[Visitor]:
    """Where only a full charge pays, those in `whole` must be filled and the others get nothing."""
    at, visitors = problem.horizon.hours_at, []
    for car in parking.sessions:
        if car.energy_kwh and (car.id in whole or not parking.all_or_nothing):
            start, end = max(at(car.arrival), 0.0), min(at(car.departure), problem.horizon.hours)
            floor_kwh = car.energy_kwh if parking.all_or_nothing else 0.0
            stay = PlannedStay(start, end, floor_kwh, car.energy_kwh, car.id)
            stay.charges, stay.charger_id = [*charges.get(car.id, ())], car.charger_id
            visitors.append(Visitor(car, [stay], car.energy_kwh, car.full_value / car.energy_kwh))
    return visitors


def fleet_vehicles(
    problem: Problem,
    fleet: Fleet,
    charges: Mapping[str, Sequence[Charge]],
    drivers: Mapping[str, str],
) -> list[Visitor]:
    """The electric vehicles, each with the trips that `drivers` gives it."""
    driven: dict[str, list[Trip]] = {}
    for trip in sorted(fleet.trips, key=lambda trip: trip.start):
        driven.setdefault(drivers.get(trip.id, ""), []).append(trip)
    electric = (vehicle for vehicle in fleet.vehicles if not vehicle.combustion)
    visitors = [_vehicle(problem, fleet, v, driven.get(v.id, [])) for v in electric]
    for visitor in visitors:
        for stay in visitor.stays:
            own = charges.get(visitor.car.id, ())
            stay.charges += [c for c in own if stay.start <= (c.start + c.end) / 2 < stay.end]
    return visitors


def _vehicle(problem: Problem, fleet: Fleet, vehicle: Vehicle, trips: Sequence[Trip]) -> Visitor:
    at, hours = problem.horizon.hours_at, problem.horizon.hours
    since = max(at(vehicle.available_from), 0.0) if vehicle.available_from else 0.0
    until = min(at(vehicle.available_until), hours) if vehicle.available_until else hours
    low, high = vehicle.kwh_at(vehicle.min_percent), vehicle.kwh_at(vehicle.max_percent)
    full_kwh = high if fleet.full_recharge else 0.0
    stays, offset_kwh, start = [], vehicle.initial_kwh, since

    def drawn_kwh(level_kwh: float) -> float:
        return max(level_kwh - offset_kwh, 0.0) / vehicle.efficiency

    def stay(end: float, level_kwh: float, at_stake: str) -> PlannedStay:
        first = min(max(start, since), hours)
        limits = drawn_kwh(level_kwh), drawn_kwh(high)
        return PlannedStay(first, max(min(end, until), first), *limits, at_stake, offset_kwh)

    for trip in trips:
        spent_kwh = vehicle.kwh_for(trip)
        needed_kwh = max(low + spent_kwh * (1 + fleet.reserve_percent / 100), full_kwh)
        stays.append(stay(at(trip.start) - fleet.ready_minutes / 60, needed_kwh, trip.id))
        offset_kwh, start = offset_kwh - spent_kwh, at(trip.end)
    if start > hours:
        return Visitor(vehicle, stays, 0.0)
    stays.append(stay(math.inf, full_kwh if trips else 0.0, trips[-1].id if trips else ""))
    target_kwh = min(drawn_kwh(max(vehicle.final_kwh, full_kwh)), stays[-1].ceiling_kwh)
    return Visitor(vehicle, stays, target_kwh, vehicle.efficiency)

"""Follow each vehicle of a fleet through its day."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from chargeyard.check.audit import Audit
from chargeyard.check.chargers import Stay, check_chargers
from chargeyard.check.load import check_load
from chargeyard.model import Fleet, Trip, Vehicle
from chargeyard.model.charge import Charge
from chargeyard.model.phases import connect
from chargeyard.model.tolerance import HOURS, KW, KWH, shortfall_kwh


def check_fleet(audit: Audit, fleet: Fleet) -> dict[str, float]:
    """Check assignments, batteries and the site. Returns the summary's figures."""
    audit.only({v.id for v in fleet.vehicles if not v.combustion}, "electric vehicle")
    driven = _driven(audit, fleet)
    served = {trip.id for trips in driven.values() for trip in trips}
    unserved = audit.accounted_for((trip.id for trip in fleet.trips), served)
    km = missing = 0.0
    stays: list[Stay] = []
    for vehicle in fleet.vehicles:
        trips = driven[vehicle.id]
        for before, trip in pairwise(trips):
            rest = (trip.start - before.end).total_seconds() / 3600
            if rest < fleet.turnaround_minutes / 60 - HOURS:
                cause = "at once" if rest < 0 else "with too short a turnaround"
                message = f"{vehicle.id!r} drives {before.id!r} and {trip.id!r} {cause}"
                audit.fault("assignments", message)
        if not vehicle.combustion:
            by_stay = _stays(audit, fleet, vehicle, trips)
            stays += [(vehicle.id, charges) for charges in by_stay]
            km += sum(trip.distance_km for trip in trips)
            missing += _battery(audit, fleet, vehicle, trips, by_stay)
    check_chargers(audit, stays)
    return {"unserved": unserved, "missing_kwh": missing, "electric_km": km, **check_load(audit)}


def _driven(audit: Audit, fleet: Fleet) -> dict[str, list[Trip]]:
    waiting = {trip.id: trip for trip in fleet.trips}
    vehicles = {vehicle.id: vehicle for vehicle in fleet.vehicles}
    driven: dict[str, list[Trip]] = {name: [] for name in vehicles}
    for index, row in enumerate(audit.plan.assignments):
        path, trip = f"assignments[{index}]", waiting.pop(row.trip_id, None)
        if trip is None:
            audit.fault(f"{path}.trip_id", f"{row.trip_id!r} is unknown or assigned twice")
        elif row.vehicle_id not in vehicles:
            audit.fault(f"{path}.vehicle_id", f"unknown vehicle {row.vehicle_id!r}")
        else:
            driven[row.vehicle_id].append(trip)
            if not vehicles[row.vehicle_id].may_take(trip):
                rule = "pin, tags or availability"
                audit.fault(path, f"{rule} keep {row.vehicle_id!r} from {trip.id!r}")
    for trips in driven.values():
        trips.sort(key=lambda trip: trip.start)
    return driven


def _stays(
    audit: Audit, fleet: Fleet, vehicle: Vehicle, trips: Sequence[Trip]
) -> list[list[Charge]]:
    """The vehicle's charges before its first trip, and after each trip."""
    at = audit.horizon.hours_at
    since = at(vehicle.available_from) if vehicle.available_from else 0
    until = at(vehicle.available_until) if vehicle.available_until else math.inf
    audit.within(vehicle.id, since, until, vehicle.max_charge_kw or 0, vehicle.min_charge_kw)
    stays: list[list[Charge]] = [[] for _ in range(len(trips) + 1)]
    index = 0
    for charge in audit.charges.get(vehicle.id, ()):
        while index < len(trips) and at(trips[index].end) <= charge.start + HOURS:
            index += 1
        spare = at(trips[index].start) - charge.end if index < len(trips) else math.inf
        if spare < -HOURS:
            audit.blame(vehicle.id, f"charges during trip {trips[index].id!r}", charge.start)
        elif spare < fleet.ready_minutes / 60 - HOURS:
            rule = f"fleet.ready_minutes is {fleet.ready_minutes:g}"
            message = f"still charges just before trip {trips[index].id!r} ({rule})"
            audit.blame(vehicle.id, message, charge.end)
        stays[index].append(charge)
    return stays


def _battery(
    audit: Audit, fleet: Fleet, vehicle: Vehicle, trips: Sequence[Trip], stays: list[list[Charge]]
) -> float:
    """Check the level before and after each trip. Returns what is missing at the end."""
    low, high = vehicle.kwh_at(vehicle.min_percent), vehicle.kwh_at(vehicle.max_percent)
    level = vehicle.initial_kwh
    for trip, charges in zip([*trips, None], stays, strict=True):
        for charge in charges:
            before, level = level, level + charge.kwh * vehicle.efficiency
            if level > max(high, before) + KWH:
                audit.blame(vehicle.id, f"is filled to {level:.3f} of {high:g} kWh", charge.end)
            if vehicle.charge_curve and charge.kw > _curve_kw(vehicle, before, level) + KW:
                audit.blame(vehicle.id, "gets more than its charge_curve allows", charge.start)
        if fleet.uninterrupted:
            _uninterrupted(audit, vehicle, charges)
        if fleet.full_recharge and trips and level < high - KWH:
            when = f"for trip {trip.id!r}" if trip else "at the end"
            audit.blame(vehicle.id, f"holds {level:.3f} kWh {when}, not the full {high:g} kWh")
        if trip is not None:
            spent = vehicle.kwh_for(trip)
            lack = low + spent * (1 + fleet.reserve_percent / 100) - level
            if lack > KWH:
                audit.blame(vehicle.id, f"lacks {lack:.3f} kWh for trip {trip.id!r}")
            level -= spent
            if audit.horizon.hours_at(trip.end) > audit.horizon.hours + HOURS:
                return 0.0  # away at the end, so there is no level to meet
    # Under full_recharge, a vehicle that stays at home is meant to be filled too.
    lack = max(vehicle.final_kwh, high if fleet.full_recharge else 0) - level
    return shortfall_kwh(lack)


def _curve_kw(vehicle: Vehicle, first_kwh: float, last_kwh: float) -> float:
    """The lowest point of the curve between two levels."""
    levels = [vehicle.kwh_at(point.percent) for point in vehicle.charge_curve]
    # The levels themselves are only known to within KWH.
    middle = (first_kwh + last_kwh) / 2
    first, last = min(first_kwh + KWH, middle), max(last_kwh - KWH, middle)
    passed = [first, last, *(level for level in levels if first < level < last)]
    return float(np.interp(passed, levels, [point.kw for point in vehicle.charge_curve]).min())


def _uninterrupted(audit: Audit, vehicle: Vehicle, charges: Sequence[Charge]) -> None:
    """Full power is the vehicle's own, or what its charger or its curve allows."""
    if not charges:
        return
    site, full_kw = audit.problem.site, vehicle.max_charge_kw or 0
    charger = next((c for c in site.chargers if c.id == charges[0].charger_id), None)
    if vehicle.charge_curve:
        full_kw = min(full_kw, *(point.kw for point in vehicle.charge_curve))
    full_kw = connect(site, charger, vehicle.phases).narrowed(0, full_kw).most_kw
    step = audit.horizon.step_hours
    last_step = math.floor((charges[-1].end - HOURS) / step) * step - HOURS
    for before, charge in pairwise(charges):
        if charge.start > before.end + HOURS or before.kw < full_kw - KW:
            audit.blame(vehicle.id, "has its charge interrupted", before.end)
    if charges[-1].kw < full_kw - KW and charges[-1].start < last_step:
        audit.blame(vehicle.id, "is below full power before its last step", charges[-1].start)

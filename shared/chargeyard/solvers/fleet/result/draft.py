"""An assignment and its charging as a draft, with the reason for each unserved trip."""

from collections.abc import Mapping, Sequence

import numpy as np

from chargeyard.model import Trip, Unserved, UnservedReason, Vehicle
from chargeyard.model.charge import Charge
from chargeyard.solvers.fleet.result.shortage import shortage
from chargeyard.solvers.fleet.tables.depot import (
    TINY,
    UNSERVED,
    Depot,
    DepotTables,
    leaving_kwh,
    may_take,
    trip_kwh,
)
from chargeyard.solvers.method import Draft
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import kernel, lean_kernel

# How near a vehicle comes to driving a trip. The nearest vehicle gives the reason.
_BARRED, _TOO_FAR, _TOO_SOON, _BUSY, _IDLE = range(5)
_REASONS = {
    _BARRED: (
        UnservedReason.NO_ELIGIBLE_VEHICLE,
        "no vehicle has the tags, the pin and the availability that it needs",
    ),
    _TOO_FAR: (
        UnservedReason.OUT_OF_RANGE,
        "it needs more energy than the battery of any vehicle that may take it can give",
    ),
    _TOO_SOON: (
        UnservedReason.OUT_OF_RANGE,
        "no vehicle that may take it can charge enough in time, even at full power",
    ),
    _BUSY: (
        UnservedReason.NO_FREE_VEHICLE,
        "every vehicle that could drive it is on another trip",
    ),
}


def fleet_draft(depot: Depot, assignment: Ints, charges: Mapping[str, Sequence[Charge]]) -> Draft:
    """The draft of a fleet plan. The method adds its bounds, status and notes."""
    trips, vehicles = depot.fleet.trips, depot.fleet.vehicles
    drivers = zip(trips, assignment.tolist(), strict=True)
    left = np.flatnonzero(assignment == UNSERVED)
    unserved, reasons = [], _REASONS | ({_IDLE: shortage(depot, charges)} if len(left) else {})
    for trip, nearest in zip(left.tolist(), _nearest(depot, assignment, left), strict=True):
        reason, detail = reasons[nearest]
        if nearest == _BARRED:
            detail = _lacking_tags(trips[trip], vehicles) or detail
        unserved.append(Unserved(id=trips[trip].id, reason=reason, detail=detail))
    return Draft(
        charges=charges,
        assignments={trip.id: vehicles[number].id for trip, number in drivers if number >= 0},
        unserved=unserved,
    )


def _lacking_tags(trip: Trip, vehicles: Sequence[Vehicle]) -> str:
    """Which of a trip's tags bar it; nothing if a pin or the vehicles' hours do."""
    allowed = [vehicle for vehicle in vehicles if trip.vehicle_id in (None, "", vehicle.id)]
    lacking = min(
        ([t for t in trip.requires if t not in v.tags] for v in allowed), key=len, default=[]
    )
    nowhere = [tag for tag in lacking if not any(tag in vehicle.tags for vehicle in allowed)]
    if not lacking:
        return ""
    named = " and ".join(map(repr, nowhere or trip.requires))
    tags = f"the tag{'s' * (len(nowhere or trip.requires) > 1)} {named}"
    if trip.vehicle_id:
        return f"its vehicle {trip.vehicle_id!r} lacks {tags}"
    return f"no vehicle has {tags}" + ("" if nowhere else " together")


@lean_kernel
def could_drive(tables: DepotTables, hours: float, vehicle: int, trip: int) -> bool:
    """Whether the vehicle could drive the trip if it had the site to itself for these hours."""
    return _fitness(tables, hours, vehicle, trip) == _IDLE


def _nearest(depot: Depot, assignment: Ints, trips: Ints) -> list[int]:
    if not len(trips):
        return []
    served = depot.by_start[assignment[depot.by_start] >= 0]
    served = served[np.argsort(assignment[served], kind="stable")]
    firsts = assignment[served].searchsorted(np.arange(len(depot.fleet.vehicles) + 1))
    starts, frees = (depot.tables.trips[name][served] for name in ("start", "free"))
    found = _nearest_vehicles(
        depot.tables, depot.problem.horizon.hours, trips, firsts, starts, frees
    )
    return [int(nearest) for nearest in found]


@kernel
def _nearest_vehicles(
    tables: DepotTables, hours: float, trips: Ints, firsts: Ints, starts: Floats, frees: Floats
) -> Ints:
    nearest = np.full(len(trips), _BARRED)
    for index, trip in enumerate(trips):
        row = tables.trips[trip]
        for vehicle in range(len(tables.vehicles)):
            fitness = _fitness(tables, hours, vehicle, trip)
            if fitness == _IDLE:
                for other in range(firsts[vehicle], firsts[vehicle + 1]):
                    if frees[other] > row["start"]:
                        fitness = _BUSY if starts[other] < row["free"] else _IDLE
                        break
            nearest[index] = max(nearest[index], fitness)
            if fitness == _IDLE:
                break
    return nearest


@lean_kernel
def _fitness(tables: DepotTables, hours: float, vehicle: int, trip: int) -> int:
    """How near the vehicle would come with the day and the site to itself."""
    if not may_take(tables, vehicle, trip):
        return _BARRED
    v, t = tables.vehicles[vehicle], tables.trips[trip]
    if not v["electric"]:
        return _IDLE
    kwh = trip_kwh(v, t)
    leaving = leaving_kwh(tables, v, kwh)
    if leaving > max(v["high_kwh"], v["initial_kwh"]) + TINY:
        return _TOO_FAR
    if (
        leaving
        > v["initial_kwh"] + v["max_kw"] * max(0.0, t["unplug"] - max(0.0, v["since"])) + TINY
    ):
        return _TOO_SOON
    if t["overruns"]:
        return _IDLE
    refill = v["high_kwh"] - max(v["high_kwh"], v["initial_kwh"]) + kwh
    if tables.full_recharge and refill > v["max_kw"] * (min(hours, v["until"]) - t["end"]) + TINY:
        return _TOO_SOON
    return _IDLE

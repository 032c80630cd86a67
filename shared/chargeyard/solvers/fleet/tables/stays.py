"""What an assignment asks of the chargers."""

from dataclasses import replace

import numpy as np

from chargeyard.solvers.charging import needs
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.fleet.tables.depot import (
    Depot,
    DepotTables,
    leaving_kwh,
    trip_kwh,
)
from chargeyard.solvers.toolkit.arrays import Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel


def needs_of(depot: Depot, assignment: Ints) -> Needs:
    """The stays of the electric vehicles, which are numbered as in `depot.electric`."""
    source = depot.tables.vehicles[depot.electric]
    driven = depot.by_start[np.isin(assignment[depot.by_start], depot.electric)]
    driven = driven[np.argsort(assignment[driven], kind="stable")]
    counts = np.bincount(assignment[driven], minlength=len(depot.fleet.vehicles))[depot.electric]

    vehicles = np.zeros(len(source), dtype=needs.VEHICLE)
    for name in ("circuit", "max_kw", "min_kw", "first_point", "end_point"):
        vehicles[name] = source[name]
    vehicles["charger"], vehicles["worth"] = -1, source["efficiency"]
    vehicles["end_stay"] = np.cumsum(counts + 1)
    vehicles["first_stay"] = vehicles["end_stay"] - counts - 1
    stays = np.zeros(len(driven) + len(source), dtype=needs.STAY)
    for row, number in enumerate(depot.electric.tolist()):
        first, end = int(vehicles["first_stay"][row]), int(vehicles["end_stay"][row])
        chain = driven[first - row : end - row - 1]
        vehicles["target_kwh"][row] = write_stays(depot.tables, number, chain, stays[first:end])
    stays["vehicle"] = np.repeat(np.arange(len(source)), counts + 1)
    return Needs(vehicles, stays, depot.tables.curves, depot.fleet.uninterrupted)


def with_margins(depot: Depot, fleet_needs: Needs) -> Needs:
    """The same needs, preferring to carry a margin on each trip with energy that is due anyway."""
    stays, vehicles = fleet_needs.stays, fleet_needs.vehicles
    owners = depot.tables.vehicles[depot.electric[stays["vehicle"]]]
    empty_kwh = owners["low_kwh"] - np.roll(stays["offset_kwh"], -1)
    shares = np.array([share for share, _ in needs.MARGINS])
    levels = empty_kwh[:, None] + np.outer(owners["high_kwh"] - owners["low_kwh"], shares)
    due_kwh = np.maximum(vehicles["target_kwh"], stays["least_kwh"][vehicles["end_stay"] - 1])
    return replace(fleet_needs, margins_kwh=np.minimum(levels, due_kwh[stays["vehicle"], None]))


@lean_kernel
def write_stays(tables: DepotTables, vehicle: int, chain: Ints, stays: Table) -> float:
    """Fill in the stay before each trip of `chain` and the one after the last.

    Returns the vehicle's target. If a floor comes out above its ceiling, no charging will do.
    """
    v = tables.vehicles[vehicle]
    offset, least, first_slot = v["initial_kwh"], 0.0, v["first_slot"]
    home = len(chain) == 0 or not tables.trips[chain[-1]]["overruns"]
    for index in range(len(chain) + 1):
        stay = stays[index]
        stay["first_slot"], stay["offset_kwh"] = first_slot, offset
        stay["most_kwh"] = max(0.0, v["high_kwh"] - offset)
        if index < len(chain):
            trip = tables.trips[chain[index]]
            kwh = trip_kwh(v, trip)
            least = max(least, leaving_kwh(tables, v, kwh) - offset)
            stay["end_slot"] = max(first_slot, trip["leave_slot"])
            offset, first_slot = offset - kwh, trip["back_slot"]
        else:
            if tables.full_recharge and index > 0 and home:
                least = max(least, stay["most_kwh"])
            stay["end_slot"] = max(first_slot, v["end_slot"])
        stay["least_kwh"] = least
    # Under full_recharge a vehicle that stays at home is filled too, as far as power allows.
    wanted = max(v["final_kwh"], v["high_kwh"]) if tables.full_recharge else v["final_kwh"]
    return float(max(0.0, wanted - offset)) if home else 0.0

"""Where the search begins."""

from collections.abc import Mapping

import numpy as np

from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot, DepotTables, may_take
from chargeyard.solvers.toolkit.arrays import Ints
from chargeyard.solvers.toolkit.jit import kernel


def still_possible(depot: Depot, drivers: Mapping[str, str]) -> Ints:
    """The assignment with these vehicle ids by trip id, less what the problem now rules out."""
    return _without_clashes(depot.tables, depot.by_start, depot.assignment_by_id(drivers))


@kernel
def _without_clashes(tables: DepotTables, by_start: Ints, assignment: Ints) -> Ints:
    free = np.full(len(tables.vehicles), -np.inf)
    for trip in by_start:
        vehicle, row = assignment[trip], tables.trips[trip]
        if vehicle == UNSERVED:
            continue
        if free[vehicle] <= row["start"] and may_take(tables, vehicle, trip):
            free[vehicle] = row["free"]
        else:
            assignment[trip] = UNSERVED
    return assignment

"""Combustion vehicles as pools.

Vehicles that may take the same trips are interchangeable, and n of them can drive any trips of
which at most n run at once. So the search only counts them, and they get their trips at the end.
A pool goes by the number of its first vehicle.
"""

from dataclasses import dataclass

import numpy as np

from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import kernel


@dataclass(frozen=True)
class CombustionPools:
    """The pools, and the moments at which their vehicles are counted."""

    leaders: Ints
    sizes: Ints
    of_vehicle: Ints  # the index of its pool; -1 for an electric vehicle
    moments: int
    first_moment: Ints  # by trip: it keeps a vehicle from this moment until `end_moment`
    end_moment: Ints

    def pooled(self, assignment: Ints) -> Ints:
        """The assignment with each combustion vehicle's trips given to its pool."""
        pool = np.append(self.of_vehicle, -1)[assignment]
        return np.where(pool >= 0, np.append(self.leaders, -1)[pool], assignment)

    def spare(self, assignment: Ints) -> Table:
        """By pool and moment, the vehicles that a pooled assignment leaves unused."""
        pool = np.append(self.of_vehicle, -1)[assignment]
        trips = np.flatnonzero(pool >= 0)
        change = np.zeros((len(self.sizes), self.moments + 1), dtype=np.int16)
        change[:, 0] = self.sizes
        np.add.at(change, (pool[trips], self.first_moment[trips]), -1)
        np.add.at(change, (pool[trips], self.end_moment[trips]), 1)
        return np.cumsum(change[:, :-1], axis=1, dtype=np.int16)

    def take(self, depot: Depot, spare: Table, trip: int) -> int:
        """Book the trip in `spare` with a pool that can drive it, and return that or UNSERVED."""
        during = spare[:, self.first_moment[trip] : self.end_moment[trip]]
        for index in np.flatnonzero(during.all(axis=1)):
            if depot.fleet.vehicles[self.leaders[index]].may_take(depot.fleet.trips[trip]):
                during[index] -= 1
                return int(self.leaders[index])
        return UNSERVED


def build_pools(depot: Depot) -> CombustionPools:
    """Group the combustion vehicles."""
    vehicles, trips = depot.tables.vehicles, depot.tables.trips
    numbers = np.flatnonzero(~vehicles["electric"])
    pinned = np.where(np.isin(numbers, trips["pin"]), numbers, -1)
    keys = np.column_stack(
        [pinned, *(vehicles[key][numbers] for key in ("tags", "since", "until"))]
    )
    _, firsts, pool, sizes = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    of_vehicle = np.full(len(vehicles), -1)
    of_vehicle[numbers] = pool.ravel()
    # The most trips run at once just after the last start before some vehicle comes free.
    starts = np.unique(trips["start"])
    moments = starts[np.unique(starts.searchsorted(trips["free"]) - 1)]
    first, end = (moments.searchsorted(trips[key]) for key in ("start", "free"))
    return CombustionPools(numbers[firsts], sizes, of_vehicle, len(moments), first, end)


def unpooled(depot: Depot, pools: CombustionPools, assignment: Ints, earlier: Ints) -> Ints:
    """Give each pool's trips to its vehicles, to the one in `earlier` where that is free."""
    result, trips = assignment.copy(), depot.tables.trips
    for index, leader in enumerate(pools.leaders):
        members = np.flatnonzero(pools.of_vehicle == index)
        mine = depot.by_start[assignment[depot.by_start] == leader]
        wish = np.where(np.isin(earlier[mine], members), members.searchsorted(earlier[mine]), -1)
        result[mine] = members[
            _share_out(trips["start"][mine], trips["free"][mine], wish, len(members))
        ]
    return result


@kernel
def _share_out(starts: Floats, frees: Floats, wish: Ints, vehicles: int) -> Ints:
    """A trip that cannot have its wish takes the free vehicle that is next wished for latest."""
    wished_at, then = np.full(vehicles, np.inf), np.full(len(starts), np.inf)
    for trip in range(len(starts) - 1, -1, -1):
        if wish[trip] >= 0:
            then[trip], wished_at[wish[trip]] = wished_at[wish[trip]], starts[trip]
    free_at, given = np.full(vehicles, -np.inf), wish.copy()
    for trip in range(len(starts)):
        if wish[trip] >= 0:
            wished_at[wish[trip]] = then[trip]
        if wish[trip] < 0 or free_at[wish[trip]] > starts[trip]:
            latest = -np.inf
            for vehicle in range(vehicles):
                if free_at[vehicle] <= starts[trip] and wished_at[vehicle] > latest:
                    given[trip], latest = vehicle, wished_at[vehicle]
                    if latest == np.inf:
                        break
        free_at[given[trip]] = frees[trip]
    return given

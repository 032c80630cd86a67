"""The assignment that the annealing works on, and how its figures are measured."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging import needs
from chargeyard.solvers.fleet.annealing.cuts import CutPool, Cuts
from chargeyard.solvers.fleet.annealing.measure import (
    add_cuts,
    chain_draws,
    chain_missing,
    tightest,
)
from chargeyard.solvers.fleet.annealing.pools import CombustionPools
from chargeyard.solvers.fleet.result.figures import (
    CHANGES,
    FIGURES,
    LOST_KM,
    MISSING_KWH,
    THINNESS,
    UNSERVED_TRIPS,
)
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot, DepotTables
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

END = -1

_TRIP = np.dtype(
    [
        ("owner", np.int64),  # an electric vehicle, a pool, or UNSERVED
        ("next", np.int64),  # in its electric vehicle's chain
        ("earlier", np.int64),  # its owner in the plan to stay close to, or UNSERVED
        ("rank", np.int64),  # in `State.by_start`
        ("place", np.int64),  # in `State.waiting`, while unserved
        ("first_moment", np.int64),
        ("end_moment", np.int64),
    ]
)
_VEHICLE = np.dtype(
    [
        ("first", np.int64),
        ("pool", np.int64),
        ("cut_row", np.int64),
        ("branch", np.int64),
        ("missing_kwh", np.float64),
        ("thinness", np.float64),
    ]
)


class State(NamedTuple):
    """An assignment with all that is needed to judge a change to it quickly."""

    trips: Table
    vehicles: Table
    by_start: Ints
    electric: Ints
    pools: Ints
    spare: Table  # by pool and moment: vehicles not in use
    waiting: Ints  # the unserved trips come first
    draws: Floats  # by vehicle and column: the least kWh that its chain draws inside
    excess: Floats  # by branch and column: the sum of these, less the pattern's capacity
    worst: Floats  # by branch and trunk part: the largest of those
    overall: Floats  # by trunk part: their sum, less its capacity
    own: Floats  # the figures, without what the cuts add
    figures: Floats


class Scratch(NamedTuple):
    """Room for a move and what follows from it. Rows 0 and 1 are for its two vehicles."""

    lists: Ints
    stays: Table
    floors: Floats
    missing: Floats
    thinness: Floats
    draws: Floats  # with a third row to work in
    excess: Floats
    worst: Floats
    overall: Floats
    figures: Floats
    random: Table


def new_state(
    depot: Depot, pools: CombustionPools, cut_pool: CutPool, assignment: Ints, earlier: Ints
) -> State:
    """The state of a pooled assignment. `refreshed` must measure it before it is used."""
    trips = np.zeros(len(assignment), dtype=_TRIP)
    trips["owner"], trips["earlier"] = assignment, earlier
    trips["rank"][depot.by_start] = np.arange(len(trips))
    trips["first_moment"], trips["end_moment"] = pools.first_moment, pools.end_moment
    vehicles = np.zeros(len(depot.fleet.vehicles), dtype=_VEHICLE)
    vehicles["pool"] = pools.of_vehicle
    vehicles["cut_row"][depot.electric] = cut_pool.row_of_vehicle
    vehicles["branch"][depot.electric] = cut_pool.branch_of_vehicle
    spare = pools.spare(assignment)
    state = State(
        *(trips, vehicles, depot.by_start, depot.electric, pools.leaders, spare),
        waiting=np.zeros(len(trips), dtype=np.int64),
        draws=np.zeros((len(vehicles), 0)),
        excess=np.zeros((0, 0)),
        worst=np.zeros((0, 0)),
        overall=np.zeros(0),
        own=np.zeros(FIGURES),
        figures=np.zeros(FIGURES),
    )
    _link(depot.tables, state)
    return state


def new_scratch(depot: Depot, cuts: Cuts, random: Table) -> Scratch:
    """Room for any chain of this depot under these cuts."""
    longest, count = len(depot.fleet.trips) + 2, len(cuts.counts_target)
    return Scratch(
        lists=np.zeros((5, longest), dtype=np.int64),
        stays=np.zeros((2, longest), dtype=needs.STAY),
        floors=np.zeros((2, longest)),
        missing=np.zeros(2),
        thinness=np.zeros(2),
        draws=np.zeros((3, count)),
        excess=np.zeros((2, count)),
        worst=np.zeros((2, len(cuts.parts))),
        overall=np.zeros(len(cuts.parts)),
        figures=np.zeros((2, FIGURES)),
        random=random,
    )


def refreshed(tables: DepotTables, cuts: Cuts, state: State, scratch: Scratch) -> State:
    """The same assignment, measured under these cuts."""
    state = state._replace(
        draws=np.zeros((len(state.vehicles), len(cuts.counts_target))),
        excess=-cuts.capacity_kwh,
        worst=np.zeros((len(cuts.capacity_kwh), len(cuts.parts))),
        overall=-cuts.parts["capacity_kwh"],
    )
    _measure_all(tables, cuts, state, scratch)
    return state


@lean_kernel
def _link(tables: DepotTables, state: State) -> None:
    for vehicle in range(len(state.vehicles)):
        state.vehicles[vehicle]["first"] = END
    for rank in range(len(state.trips) - 1, -1, -1):
        trip = state.by_start[rank]
        row = state.trips[trip]
        state.own[CHANGES] += row["earlier"] != UNSERVED and row["earlier"] != row["owner"]
        if is_electric(state, row["owner"]):
            holder = state.vehicles[row["owner"]]
            row["next"], holder["first"] = holder["first"], trip
            continue
        state.own[LOST_KM] += tables.trips[trip]["km"]
        if row["owner"] == UNSERVED:
            row["place"] = int(state.own[UNSERVED_TRIPS])
            state.waiting[row["place"]] = trip
            state.own[UNSERVED_TRIPS] += 1


@lean_kernel
def _measure_all(tables: DepotTables, cuts: Cuts, state: State, scratch: Scratch) -> None:
    state.own[MISSING_KWH] = state.own[THINNESS] = 0
    chain, stays, floors = scratch.lists[0], scratch.stays[0], scratch.floors[0]
    for vehicle in state.electric:
        length, row = read_chain(state, vehicle, chain), state.vehicles[vehicle]
        missing, thinness = chain_missing(
            tables, cuts.edges, vehicle, chain[:length], stays, floors
        )
        row["missing_kwh"], row["thinness"] = max(0.0, missing), thinness
        state.own[THINNESS] += thinness
        state.own[MISSING_KWH] += row["missing_kwh"]
        kw, draws = tables.vehicles[vehicle]["max_kw"], state.draws[vehicle]
        chain_draws(cuts, row["cut_row"], kw, stays[: length + 1], floors, scratch.draws[2], draws)
        for column in range(len(draws)):
            state.excess[row["branch"], column] += draws[column]
    for branch in range(len(state.excess)):
        tightest(cuts.parts, state.excess[branch], state.worst[branch])
        for part in range(len(cuts.parts)):
            state.overall[part] += state.worst[branch, part]
    add_cuts(cuts.groups, cuts.parts, state.overall, state.own, state.figures)


@lean_kernel
def is_electric(state: State, owner: int) -> bool:
    """Whether a trip's owner is an electric vehicle."""
    return bool(owner != UNSERVED and state.vehicles[owner]["pool"] < 0)


@lean_kernel
def book(state: State, trip: int, pool: int, vehicles: int) -> None:
    """Take vehicles from a pool for the time of a trip; a negative number gives them back."""
    row, spare = state.trips[trip], state.spare[state.vehicles[pool]["pool"]]
    for moment in range(row["first_moment"], row["end_moment"]):
        spare[moment] -= vehicles


@lean_kernel
def read_chain(state: State, vehicle: int, chain: Ints) -> int:
    """Write a vehicle's trips into `chain`, and return their number."""
    length, trip = 0, state.vehicles[vehicle]["first"]
    while trip != END:
        chain[length] = trip
        length, trip = length + 1, state.trips[trip]["next"]
    return length

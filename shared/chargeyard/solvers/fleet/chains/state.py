"""The assignment that the annealing works on, and how its figures are measured."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints, Table
from chargeyard.solvers.charging import needs
from chargeyard.solvers.fleet.chains.cuts import Cuts
from chargeyard.solvers.fleet.chains.pools import Pools
from chargeyard.solvers.fleet.depot import TINY, UNSERVED, Depot, Tables
from chargeyard.solvers.fleet.figures import (
    CHANGES,
    COST,
    FIGURES,
    LOST_KM,
    MISSING_KWH,
    SHORT_KWH,
    UNSERVED_TRIPS,
)
from chargeyard.solvers.fleet.stays import write_stays
from chargeyard.solvers.jit import lean_kernel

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
    [("first", np.int64), ("pool", np.int64), ("cut_row", np.int64), ("missing_kwh", np.float64)]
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
    draws: Floats  # by vehicle and cut: the least kWh that its chain draws inside the cut
    drawn: Floats  # by cut: the sum of these
    own: Floats  # the figures, without what the cuts add
    figures: Floats


class Scratch(NamedTuple):
    """Room for the kernels to work in."""

    lists: Ints
    stays: Table
    floors: Floats
    missing: Floats
    draws: Floats
    figures: Floats
    random: Table


def new_state(depot: Depot, pools: Pools, cut_rows: Ints, assignment: Ints, earlier: Ints) -> State:
    """The state of a pooled assignment. `refreshed` must measure it before it is used."""
    trips = np.zeros(len(assignment), dtype=_TRIP)
    trips["owner"], trips["earlier"] = assignment, earlier
    trips["rank"][depot.by_start] = np.arange(len(trips))
    trips["first_moment"], trips["end_moment"] = pools.first_moment, pools.end_moment
    vehicles = np.zeros(len(depot.fleet.vehicles), dtype=_VEHICLE)
    vehicles["pool"], vehicles["cut_row"][depot.electric] = pools.of_vehicle, cut_rows
    spare = pools.spare(assignment)
    state = State(
        *(trips, vehicles, depot.by_start, depot.electric, pools.leaders, spare),
        waiting=np.zeros(len(trips), dtype=np.int64),
        draws=np.zeros((len(vehicles), 0)),
        drawn=np.zeros(0),
        own=np.zeros(FIGURES),
        figures=np.zeros(FIGURES),
    )
    _link(depot.tables, state)
    return state


def new_scratch(depot: Depot, cuts: Cuts, random: Table) -> Scratch:
    """Room for any chain of this depot under these cuts."""
    longest, count = len(depot.fleet.trips) + 2, len(cuts.capacity_kwh)
    return Scratch(
        lists=np.zeros((5, longest), dtype=np.int64),
        stays=np.zeros((2, longest), dtype=needs.STAY),
        floors=np.zeros((2, longest)),
        missing=np.zeros(2),
        draws=np.zeros((4, count)),
        figures=np.zeros((2, FIGURES)),
        random=random,
    )


def refreshed(tables: Tables, cuts: Cuts, state: State, scratch: Scratch) -> State:
    """The same assignment, measured under these cuts."""
    count = len(cuts.capacity_kwh)
    state = state._replace(draws=np.zeros((len(state.vehicles), count)), drawn=np.zeros(count))
    _measure_all(tables, cuts, state, scratch)
    return state


@lean_kernel
def _link(tables: Tables, state: State) -> None:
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
def _measure_all(tables: Tables, cuts: Cuts, state: State, scratch: Scratch) -> None:
    state.own[MISSING_KWH] = 0
    chain, stays, floors = scratch.lists[0], scratch.stays[0], scratch.floors[0]
    for vehicle in state.electric:
        length, row = read_chain(state, vehicle, chain), state.vehicles[vehicle]
        missing = chain_missing(tables, cuts.edges, vehicle, chain[:length], stays, floors)
        row["missing_kwh"] = max(0.0, missing)
        state.own[MISSING_KWH] += row["missing_kwh"]
        kw, draws = tables.vehicles[vehicle]["max_kw"], state.draws[vehicle]
        chain_draws(cuts, row["cut_row"], kw, stays[: length + 1], floors, scratch.draws[3], draws)
        for cut in range(len(draws)):
            state.drawn[cut] += draws[cut]
    add_cuts(cuts.groups, cuts.capacity_kwh, state.drawn, state.own, state.figures)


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


@lean_kernel
def chain_missing(
    tables: Tables, edges: Floats, vehicle: int, chain: Ints, stays: Table, floors: Floats
) -> float:
    """The kWh that the vehicle would lack at the end with the site to itself; -1 if it runs flat.

    Leaves its stays in `stays`, each floor raised to what later ones imply, and in `floors` the
    same for getting as near to the final level as it can.
    """
    target = write_stays(tables, vehicle, chain, stays)
    kw, reach, last = tables.vehicles[vehicle]["max_kw"], 0.0, len(chain)
    for index in range(last + 1):
        stay = stays[index]
        hours = edges[stay["end_slot"]] - edges[stay["first_slot"]]
        reach = min(stay["most_kwh"], reach + kw * hours)
        if reach < stay["least_kwh"] - TINY:
            return -1.0
    floors[last] = max(stays[last]["least_kwh"], min(target, reach))
    for index in range(last, 0, -1):
        stay, before = stays[index], stays[index - 1]
        most = kw * (edges[stay["end_slot"]] - edges[stay["first_slot"]])
        before["least_kwh"] = max(before["least_kwh"], stay["least_kwh"] - most)
        floors[index - 1] = max(before["least_kwh"], floors[index] - most)
    return float(max(0.0, target - reach) * tables.vehicles[vehicle]["efficiency"])


@lean_kernel
def chain_draws(
    cuts: Cuts,
    cut_row: int,
    kw: float,
    stays: Table,
    floors: Floats,
    total: Floats,
    draws: Floats,
) -> None:
    """The least that a chain draws inside each cut: all it can outside, the rest only when due."""
    free_hours, counts_target = cuts.free_hours[cut_row], cuts.counts_target
    for cut in range(len(draws)):
        total[cut] = draws[cut] = 0.0
    for index in range(len(stays)):
        stay = stays[index]
        before, after = free_hours[stay["first_slot"]], free_hours[stay["end_slot"]]
        least, most, more = stay["least_kwh"], stay["most_kwh"], floors[index] - stay["least_kwh"]
        for cut in range(len(draws)):
            outside = min(most, total[cut] + kw * (after[cut] - before[cut]))
            total[cut] = max(outside, least + counts_target[cut] * more)
            draws[cut] += total[cut] - outside
    for cut in range(len(draws)):
        draws[cut] -= cuts.counts_room[cut] * total[cut]


@lean_kernel
def add_cuts(groups: Table, capacity: Floats, drawn: Floats, own: Floats, figures: Floats) -> None:
    """Set `figures` to `own` plus each group's largest excess."""
    for figure in range(FIGURES):
        figures[figure] = own[figure]
    figures[COST] = figures[SHORT_KWH] = 0.0
    first = 0
    for group in groups:
        excess = 0.0
        for cut in range(first, group["end"]):
            excess = max(excess, drawn[cut] - capacity[cut])
        figures[group["figure"]] += group["weight"] * excess
        first = group["end"]

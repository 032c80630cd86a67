"""Random changes to an assignment.

A move gives one trip, or a run of a vehicle's trips, to another vehicle, whose clashing trips go
back the other way where they fit. That one shape covers insertions, swaps and exchanges of tails.
It is written into `Scratch.lists`: the two new chains, the trips that leave a pool or the unserved,
and the trips that are left loose for the pools to take.
"""

import numpy as np

from chargeyard.solvers.fleet.annealing.state import END, State, is_electric
from chargeyard.solvers.fleet.result.figures import UNSERVED_TRIPS
from chargeyard.solvers.fleet.tables.depot import UNSERVED, DepotTables, may_take
from chargeyard.solvers.toolkit.arrays import Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

TARGET, SOURCE, TAKEN, LOOSE, PLACED = range(5)
NOBODY = -1
# The target and source vehicles, and the lengths of the first four lists.
Move = tuple[int, int, int, int, int, int]

_NEIGHBOURS = 24
_FILL_TRIES = 4


@lean_kernel
def chance(random: Table) -> float:
    """A number in (0, 1), from a 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (float(random[0] >> np.uint64(12)) + 0.5) * 2.0**-52


@lean_kernel
def below(random: Table, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(chance(random) * count)


@lean_kernel
def no_move() -> Move:
    """The move that changes nothing."""
    return NOBODY, NOBODY, 0, 0, 0, 0


@lean_kernel
def propose(tables: DepotTables, state: State, lists: Ints, random: Table) -> Move:
    """Write a random move."""
    unserved = int(state.own[UNSERVED_TRIPS])
    if unserved and chance(random) < 0.2:
        trip = state.waiting[below(random, unserved)]
    else:
        trip = below(random, len(state.trips))
    owner, other = state.trips[trip]["owner"], _neighbour(state, trip, random)
    source = owner if is_electric(state, owner) else NOBODY
    target, luck = state.trips[other]["owner"], chance(random)
    if source == NOBODY and (owner == UNSERVED or len(state.pools) > 1) and luck < 0.3:
        count = 1 if other == trip or is_electric(state, target) else 2
        lists[TAKEN, 0], lists[TAKEN, 1], lists[LOOSE, 0], lists[LOOSE, 1] = (
            trip,
            other,
            trip,
            other,
        )
        return NOBODY, NOBODY, 0, 0, count, count
    if not len(state.electric):
        return no_move()
    if luck > 0.9 and is_electric(state, state.trips[trip]["earlier"]):
        target = state.trips[trip]["earlier"]
    elif luck > 0.6 or not is_electric(state, target):
        target = state.electric[below(random, len(state.electric))]
    if target == source or (source != NOBODY and luck < 0.05):
        target = NOBODY
    return _vary(
        tables, state, lists, random, _exchange(tables, state, lists, random, trip, source, target)
    )


@lean_kernel
def _neighbour(state: State, trip: int, random: Table) -> int:
    """A trip that starts at about the same time."""
    count = len(state.trips)
    reach = min(count, max(_NEIGHBOURS, count // 20))
    first = min(max(0, state.trips[trip]["rank"] - reach // 2), count - reach)
    return int(state.by_start[first + below(random, reach)])


@lean_kernel
def _exchange(
    tables: DepotTables,
    state: State,
    lists: Ints,
    random: Table,
    trip: int,
    source: int,
    target: int,
) -> Move:
    """Move `trip`, and perhaps some that follow it, from `source` to `target`."""
    moving, count, kept, taken, loose = lists[PLACED], 0, 0, 0, 0
    opens, closes = tables.trips[trip]["start"], tables.trips[trip]["free"]
    if source == NOBODY:
        moving[0] = lists[TAKEN, 0] = trip
        count = taken = 1
    else:
        luck = 0.0 if target == NOBODY else chance(random)
        run = 1 if luck < 0.45 else 2 + below(random, 2) if luck < 0.6 else len(moving)
        mine = state.vehicles[source]["first"]
        while mine != END:
            if mine == trip or 0 < count < run:
                moving[count], closes = mine, tables.trips[mine]["free"]
                count += 1
            else:
                lists[SOURCE, kept] = mine
                kept += 1
            mine = state.trips[mine]["next"]
        if luck >= 0.6:
            opens, closes = (-np.inf if kept == 0 else opens), np.inf
    if target == NOBODY:
        lists[LOOSE, 0] = trip
        return target, source, 0, kept, 0, 1

    length, theirs = 0, state.vehicles[target]["first"]
    while theirs != END:
        if tables.trips[theirs]["free"] <= opens or tables.trips[theirs]["start"] >= closes:
            lists[TARGET, length] = theirs
            length += 1
        elif _fit(tables, source, lists[SOURCE], kept, theirs):
            kept += 1
        else:
            lists[LOOSE, loose] = theirs
            loose += 1
        theirs = state.trips[theirs]["next"]
    for index in range(count):
        if not _fit(tables, target, lists[TARGET], length + index, moving[index]):
            return no_move()
    return target, source, length + count, kept, taken, loose


@lean_kernel
def _vary(tables: DepotTables, state: State, lists: Ints, random: Table, move: Move) -> Move:
    """Perhaps shed one more trip, to spare the battery, and perhaps fill a gap with another."""
    target, source, length, kept, taken, loose = move
    if length > 1 and chance(random) < 0.25:
        index = below(random, length)
        shed = lists[TARGET, index]
        if state.trips[shed]["owner"] == target:
            length -= 1
            for later in range(index, length):
                lists[TARGET, later] = lists[TARGET, later + 1]
            if chance(random) < 0.5 and _fit(tables, source, lists[SOURCE], kept, shed):
                kept += 1
            else:
                lists[LOOSE, loose] = shed
                loose += 1
    if loose and chance(random) < 0.5:
        for _ in range(_FILL_TRIES):
            extra = below(random, len(state.trips))
            if is_electric(state, state.trips[extra]["owner"]):
                continue
            if _fit(tables, source, lists[SOURCE], kept, extra):
                kept += 1
            elif _fit(tables, target, lists[TARGET], length, extra):
                length += 1
            else:
                continue
            lists[TAKEN, taken] = extra
            return target, source, length, kept, taken + 1, loose
    return target, source, length, kept, taken, loose


@lean_kernel
def _fit(tables: DepotTables, vehicle: int, chain: Ints, length: int, trip: int) -> bool:
    """Insert a trip into a vehicle's chain, if the vehicle may take it and is free."""
    if vehicle == NOBODY:
        return False
    start, free = tables.trips[trip]["start"], tables.trips[trip]["free"]
    index = length
    while index and tables.trips[chain[index - 1]]["start"] >= free:
        index -= 1
    if index and tables.trips[chain[index - 1]]["free"] > start:
        return False
    if not may_take(tables, vehicle, trip):
        return False
    for later in range(length, index, -1):
        chain[later] = chain[later - 1]
    chain[index] = trip
    return True

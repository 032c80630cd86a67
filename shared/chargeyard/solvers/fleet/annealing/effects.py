"""What a move does to the figures, and how it is made."""

from chargeyard.solvers.fleet.annealing.cuts import Cuts
from chargeyard.solvers.fleet.annealing.measure import (
    add_cuts,
    chain_draws,
    chain_missing,
    copy,
    tightest,
)
from chargeyard.solvers.fleet.annealing.moves import LOOSE, NOBODY, PLACED, TAKEN, Move, below
from chargeyard.solvers.fleet.annealing.state import END, Scratch, State, book
from chargeyard.solvers.fleet.result.figures import (
    CHANGES,
    FIGURES,
    LOST_KM,
    MISSING_KWH,
    THINNESS,
    UNSERVED_TRIPS,
)
from chargeyard.solvers.fleet.tables.depot import UNSERVED, DepotTables, may_take
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row
from chargeyard.solvers.toolkit.jit import lean_kernel

# The rows of `Scratch.figures`: the move's figures without the cuts, and with them.
OWN, ALL = range(2)
_POOL_TRIES = 8


@lean_kernel
def promising(
    tables: DepotTables,
    cuts: Cuts,
    state: State,
    scratch: Scratch,
    weights: Floats,
    move: Move,
    allowed: float,
) -> bool:
    """Whether the move stays within `allowed` if pools take its loose trips. Cheap tests first."""
    own, figures = scratch.figures[OWN], scratch.figures[ALL]
    _count(tables, state, scratch.lists, move, own)
    left_over = 0.0 if len(state.pools) else weights[UNSERVED_TRIPS] * move[5]
    if weighed(weights, own) + left_over > allowed:
        return False
    for side in range(2):
        vehicle, chain = move[side], scratch.lists[side, : move[2 + side]]
        if vehicle != NOBODY:
            stays, floors = scratch.stays[side], scratch.floors[side]
            measured = chain_missing(tables, cuts.edges, vehicle, chain, stays, floors)
            scratch.missing[side], scratch.thinness[side] = measured
            own[THINNESS] += scratch.thinness[side]
            own[MISSING_KWH] += scratch.missing[side]
            if scratch.missing[side] < 0 or weighed(weights, own) + left_over > allowed:
                return False
    _draw(tables, cuts, state, scratch, move)
    add_cuts(cuts.groups, cuts.parts, scratch.overall, own, figures)
    return weighed(weights, figures) + left_over <= allowed


@lean_kernel
def weighed(weights: Floats, figures: Floats) -> float:
    """The sum that the annealing lowers."""
    total = 0.0
    for figure in range(FIGURES):
        total += weights[figure] * figures[figure]
    return total


@lean_kernel
def _changed(trip: Row, owner: int) -> int:
    return int(trip["earlier"] != UNSERVED and trip["earlier"] != owner)


@lean_kernel
def _count(tables: DepotTables, state: State, lists: Ints, move: Move, own: Floats) -> None:
    """Set `own` to the best that the move can do: nothing missing, each loose trip placed."""
    copy(state.own, own)
    for side in range(2):
        if move[side] != NOBODY:
            own[MISSING_KWH] -= state.vehicles[move[side]]["missing_kwh"]
            own[THINNESS] -= state.vehicles[move[side]]["thinness"]
        for index in range(move[2 + side]):
            row = state.trips[lists[side, index]]
            own[CHANGES] += _changed(row, move[side]) - _changed(row, row["owner"])
    for index in range(move[4]):
        own[LOST_KM] -= tables.trips[lists[TAKEN, index]]["km"]
        own[UNSERVED_TRIPS] -= state.trips[lists[TAKEN, index]]["owner"] == UNSERVED
    for index in range(move[5]):
        row = state.trips[lists[LOOSE, index]]
        own[LOST_KM] += tables.trips[lists[LOOSE, index]]["km"]
        own[CHANGES] -= _changed(row, row["owner"])


@lean_kernel
def _draw(tables: DepotTables, cuts: Cuts, state: State, scratch: Scratch, move: Move) -> None:
    """Work out in `scratch` what the new chains draw, and the excess that follows."""
    copy(state.overall, scratch.overall)
    for side in range(2):
        vehicle = move[side]
        if vehicle == NOBODY:
            continue
        row, new, old = state.vehicles[vehicle], scratch.draws[side], state.draws[vehicle]
        stays, kw = scratch.stays[side][: move[2 + side] + 1], tables.vehicles[vehicle]["max_kw"]
        chain_draws(cuts, row["cut_row"], kw, stays, scratch.floors[side], scratch.draws[2], new)
        excess, worst = state.excess[row["branch"]], state.worst[row["branch"]]
        if side and move[0] != NOBODY and state.vehicles[move[0]]["branch"] == row["branch"]:
            excess, worst = scratch.excess[0], scratch.worst[0]
        for column in range(len(new)):
            scratch.excess[side, column] = excess[column] + new[column] - old[column]
        tightest(cuts.parts, scratch.excess[side], scratch.worst[side])
        for part in range(len(worst)):
            scratch.overall[part] += scratch.worst[side, part] - worst[part]


@lean_kernel
def place(tables: DepotTables, state: State, scratch: Scratch, move: Move) -> None:
    """Book the loose trips with pools, and complete the figures. Then `commit` or `unplace`."""
    lists, random = scratch.lists, scratch.random
    _book_taken(state, lists, move, -1)
    for index in range(move[5]):
        trip, found = lists[LOOSE, index], UNSERVED
        row, offset = state.trips[trip], below(random, len(state.pools))
        for attempt in range(min(len(state.pools), _POOL_TRIES)):
            number = (offset + attempt) % len(state.pools)
            fewest = 1
            for moment in range(row["first_moment"], row["end_moment"]):
                fewest = min(fewest, state.spare[number, moment])
            if fewest > 0 and may_take(tables, state.pools[number], trip):
                found = state.pools[number]
                book(state, trip, found, 1)
                break
        lists[PLACED, index] = found
        for figures in (scratch.figures[OWN], scratch.figures[ALL]):
            figures[UNSERVED_TRIPS] += found == UNSERVED
            figures[CHANGES] += _changed(row, found)


@lean_kernel
def unplace(state: State, lists: Ints, move: Move) -> None:
    """Undo `place`."""
    for index in range(move[5]):
        if lists[PLACED, index] != UNSERVED:
            book(state, lists[LOOSE, index], lists[PLACED, index], -1)
    _book_taken(state, lists, move, 1)


@lean_kernel
def _book_taken(state: State, lists: Ints, move: Move, vehicles: int) -> None:
    for index in range(move[4]):
        owner = state.trips[lists[TAKEN, index]]["owner"]
        if owner != UNSERVED:
            book(state, lists[TAKEN, index], owner, vehicles)


@lean_kernel
def commit(state: State, scratch: Scratch, move: Move) -> None:
    """Make a move that has been placed."""
    lists, waiting = scratch.lists, int(state.own[UNSERVED_TRIPS])
    for index in range(move[4]):
        row = state.trips[lists[TAKEN, index]]
        if row["owner"] == UNSERVED:
            waiting -= 1
            state.waiting[row["place"]] = state.waiting[waiting]
            state.trips[state.waiting[waiting]]["place"] = row["place"]
    for index in range(move[5]):
        row = state.trips[lists[LOOSE, index]]
        row["owner"] = lists[PLACED, index]
        if row["owner"] == UNSERVED:
            row["place"], state.waiting[waiting] = waiting, lists[LOOSE, index]
            waiting += 1
    for side in range(2):
        vehicle = move[side]
        if vehicle != NOBODY:
            holder = state.vehicles[vehicle]
            holder["first"], holder["missing_kwh"] = END, scratch.missing[side]
            holder["thinness"] = scratch.thinness[side]
            for index in range(move[2 + side] - 1, -1, -1):
                row = state.trips[lists[side, index]]
                row["owner"], row["next"] = vehicle, holder["first"]
                holder["first"] = lists[side, index]
            copy(scratch.draws[side], state.draws[vehicle])
            copy(scratch.excess[side], state.excess[holder["branch"]])
            copy(scratch.worst[side], state.worst[holder["branch"]])
    copy(scratch.overall, state.overall)
    copy(scratch.figures[OWN], state.own)
    copy(scratch.figures[ALL], state.figures)

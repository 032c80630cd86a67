"""Which sessions to fill when each pays only for a full charge: a search by exchanges.

It starts by taking sessions in order of merit: their value over what their power is worth to
others. A move forces one refused session in, drops those that stand in its way, and offers what
that frees to others. Simulated annealing decides whether to keep it. Every test is an exact flow,
so the sessions that stay are moved in time as needed.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.parking.max_flow.residual import FULL, Graph, push
from chargeyard.solvers.parking.tables.lot import NO_KWH, ParkingLot
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table
from chargeyard.solvers.toolkit.cooling import draw, seed_kernels, stages
from chargeyard.solvers.toolkit.jit import lean_kernel

_WORK_BETWEEN_POLLS = 1_000_000
# The work of a search, in arcs looked at: for each session and arc, and at most.
_EFFORT = 500
_MOST_WORK = 1e9
_MOST_DROPPED = 4  # sessions that one move may push out
_OFFERS = 4  # sessions that are then offered the freed power
_DRAWS = 60  # tries to draw a session that suits a move
# The first temperature, as a share of the mean value of a session.
_HEAT = 0.02


class _State(NamedTuple):
    """The sessions that are filled now, and the scratch space of the searches."""

    filled: Bools
    best: Bools
    merit: Floats
    moved: Ints  # the sessions that the current move has put in or taken out
    seen: Ints  # by node: the last search that reached it
    via: Table  # by node: the arc by which it did
    queue: Table
    path: Table
    counts: Ints  # see below
    revenue: Floats  # now, and at best


_SEARCHES, _REACHED, _WORK, _MOVED = range(4)


def select(lot: ParkingLot, order: Ints, cost: Floats, run: Run) -> Bools:
    """The best set found among `order`. `cost` is what each session's power is worth to others."""
    merit = lot.value / (cost + 0.1 * lot.value + 1e-12)
    order = order[np.argsort(-merit[order], kind="stable")]
    network = PowerNetwork(lot)
    kwh = network.reserve(order, run.over)
    filled = (kwh > 0) & (kwh >= lot.energy_kwh - NO_KWH)
    if run.over() or filled.sum() == len(order):
        return filled
    graph, nodes = network.graph, len(network.graph.start) - 1
    via, queue, path = np.zeros((3, nodes), dtype=np.int32)
    moved, seen, counts = (np.zeros(n, np.int64) for n in (1 + _MOST_DROPPED + _OFFERS, nodes, 4))
    revenue = np.full(2, lot.value[filled].sum())
    state = _State(filled, filled.copy(), merit, moved, seen, via, queue, path, counts, revenue)
    seed_kernels(run.seed)
    _release_partial(graph, lot, state)
    turn = 0
    while turn < len(order) and not run.over():
        turn = _top_up(graph, lot, state, order, turn)
    heat = _HEAT * float(lot.value[order].mean())
    for cooled, work in stages(run, min(_EFFORT * len(order) * len(graph.head), _MOST_WORK)):
        _anneal(graph, lot, state, order, heat * (1 - cooled) ** 2, work)
    return state.best


@lean_kernel
def _release_partial(graph: Graph, lot: ParkingLot, state: _State) -> None:
    for session in range(len(state.filled)):
        if not state.filled[session]:
            _release(graph, lot, session)


@lean_kernel
def _top_up(graph: Graph, lot: ParkingLot, state: _State, order: Ints, turn: int) -> int:
    """Fill the refused sessions that fit, from `turn` on for a while. Returns whose turn it is."""
    state.counts[_WORK] = 0
    while turn < len(order) and state.counts[_WORK] < _WORK_BETWEEN_POLLS:
        if not state.filled[order[turn]]:
            _try(graph, lot, state, order[turn])
        turn += 1
    _remember(state)
    return turn


@lean_kernel
def _anneal(
    graph: Graph, lot: ParkingLot, state: _State, order: Ints, heat: float, work: int
) -> None:
    """Make moves until `work` is spent. What a move overspends is taken off the next call."""
    state.counts[_WORK] -= work
    while state.counts[_WORK] < 0:
        state.counts[_WORK] += _DRAWS
        session = _refused(lot, state, order, -1, np.inf)
        if session < 0:
            continue
        floor = state.revenue[0] + heat * math.log(1 - np.random.random())
        state.counts[_MOVED] = 0
        if _force(graph, lot, state, session):
            _refill(graph, lot, state, order)
        if state.revenue[0] < floor:
            _undo(graph, lot, state)
        _remember(state)


@lean_kernel
def _refused(lot: ParkingLot, state: _State, order: Ints, beside: int, most_kwh: float) -> int:
    """A random refused session, likelier the higher its merit, or -1. It overlaps `beside`."""
    found, rivals = -1, 1 + draw(4)
    for _ in range(_DRAWS):
        session = order[draw(len(order))]
        if state.filled[session] or lot.energy_kwh[session] > most_kwh or session == beside:
            continue
        if beside >= 0 and (
            lot.first_slot[session] >= lot.end_slot[beside]
            or lot.first_slot[beside] >= lot.end_slot[session]
        ):
            continue
        if found < 0 or state.merit[session] > state.merit[found]:
            found = session
        rivals -= 1
        if not rivals:
            break
    return found


@lean_kernel
def _force(graph: Graph, lot: ParkingLot, state: _State, session: int) -> bool:
    """Fill the session by dropping a few of those that block it. False if that is not enough."""
    lack = _fill(graph, lot, state, session, lot.energy_kwh[session])
    while lack > NO_KWH:
        blocker = _blocker(lot, state, lack) if state.counts[_MOVED] < _MOST_DROPPED else -1
        if blocker < 0:
            _release(graph, lot, session)
            return False
        _release(graph, lot, blocker)
        _flip(lot, state, blocker)
        _note(state, blocker)
        lack = _fill(graph, lot, state, session, lack)
    _flip(lot, state, session)
    _note(state, session)
    return True


@lean_kernel
def _blocker(lot: ParkingLot, state: _State, lack: float) -> int:
    """A filled session that the last search reached, likelier the less its loss would cost."""
    found, least, waste = -1, np.inf, np.random.random()
    for index in range(state.counts[_REACHED]):
        node = state.queue[index]
        if node < len(state.filled) and state.filled[node]:
            excess = max(lot.energy_kwh[node] / lack - 1, 0)
            loss = state.merit[node] * (1 + waste**2 * excess) * (1 + 0.5 * np.random.random())
            if loss < least:
                found, least = node, loss
    return found


@lean_kernel
def _refill(graph: Graph, lot: ParkingLot, state: _State, order: Ints) -> None:
    """Offer the energy that the dropped sessions have left to a few refused ones."""
    dropped = state.counts[_MOVED] - 1
    freed = -lot.energy_kwh[state.moved[dropped]]
    for index in range(dropped):
        freed += lot.energy_kwh[state.moved[index]]
    for _ in range(_OFFERS if dropped else 0):
        beside = state.moved[draw(dropped)]
        session = _refused(lot, state, order, beside, freed + 0.2 * lot.energy_kwh[beside])
        if session >= 0 and _try(graph, lot, state, session):
            _note(state, session)
            freed -= lot.energy_kwh[session]


@lean_kernel
def _undo(graph: Graph, lot: ParkingLot, state: _State) -> None:
    """Bring back the set from before the move, though perhaps at other times."""
    for index in range(state.counts[_MOVED] - 1, -1, -1):
        session = state.moved[index]
        if state.filled[session]:
            _release(graph, lot, session)
            _flip(lot, state, session)
        else:
            _try(graph, lot, state, session)


@lean_kernel
def _try(graph: Graph, lot: ParkingLot, state: _State, session: int) -> bool:
    """Fill the session if it fits beside the others."""
    if _fill(graph, lot, state, session, lot.energy_kwh[session]) > NO_KWH:
        _release(graph, lot, session)
        return False
    _flip(lot, state, session)
    return True


@lean_kernel
def _flip(lot: ParkingLot, state: _State, session: int) -> None:
    state.filled[session] = not state.filled[session]
    value = lot.worth[session] * lot.energy_kwh[session]
    state.revenue[0] += value if state.filled[session] else -value


@lean_kernel
def _note(state: _State, session: int) -> None:
    state.moved[state.counts[_MOVED]] = session
    state.counts[_MOVED] += 1


@lean_kernel
def _remember(state: _State) -> None:
    if state.revenue[0] > state.revenue[1] + 1e-9:
        state.revenue[1] = state.revenue[0]
        for session in range(len(state.best)):
            state.best[session] = state.filled[session]


@lean_kernel
def _fill(graph: Graph, lot: ParkingLot, state: _State, session: int, kwh: float) -> float:
    """Send up to `kwh` from the session to the meter. Returns what is left."""
    while kwh > FULL:
        node, depth = _search(graph, state, session, len(state.seen) - len(lot.hours)), 0
        if node < 0:
            break
        while node != session:
            state.path[depth], depth = state.via[node], depth + 1
            node = graph.head[graph.mate[state.via[node]]]
        kwh -= push(graph, state.path, depth, kwh)
    return kwh


@lean_kernel
def _search(graph: Graph, state: _State, session: int, first_meter: int) -> int:
    """The nearest node of the meter that the session can reach, or -1."""
    state.counts[_SEARCHES] += 1
    mark, done, size = state.counts[_SEARCHES], 0, 1
    state.queue[0], state.seen[session] = session, mark
    while done < size:
        node = state.queue[done]
        done += 1
        state.counts[_WORK] += graph.start[node + 1] - graph.start[node]
        for arc in range(graph.start[node], graph.start[node + 1]):
            other = graph.head[arc]
            if graph.room[arc] > FULL and state.seen[other] != mark:
                state.seen[other], state.via[other], state.queue[size] = mark, arc, other
                size += 1
                if other >= first_meter:
                    return int(other)
    state.counts[_REACHED] = size
    return -1


@lean_kernel
def _release(graph: Graph, lot: ParkingLot, session: int) -> None:
    """Take all of the session's energy off the circuits."""
    first_meter = len(graph.start) - 1 - len(lot.hours)
    for first in range(graph.start[session], graph.start[session + 1]):
        arc, kwh = first, graph.room[graph.mate[first]]
        while kwh > 0:
            graph.room[arc] += kwh
            graph.room[graph.mate[arc]] = max(graph.room[graph.mate[arc]] - kwh, 0.0)
            if graph.head[arc] >= first_meter:
                break
            arc = graph.start[graph.head[arc]]

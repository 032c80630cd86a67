"""Greedy admission: sessions in order of worth, each placed once in what is left.

These are the steps of ICS in Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging
Networks with Global Peak Constraints", for a tree of any depth.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.parking.max_flow.residual import Stop, never
from chargeyard.solvers.parking.tables.lot import NO_KWH, ParkingLot
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints
from chargeyard.solvers.toolkit.jit import kernel, lean_kernel

_WORK_BETWEEN_POLLS = 5_000_000


class Admission(NamedTuple):
    """A schedule under construction."""

    kw: Floats  # by session and slot
    free_kw: Floats  # by circuit and slot
    admitted: Bools


def nobody(lot: ParkingLot) -> Admission:
    """The empty schedule."""
    sessions, slots = len(lot.circuit), len(lot.hours)
    # Valleys are compared by the power that is free, which must be finite for that.
    free_kw = np.where(np.isinf(lot.headroom_kw), lot.max_kw.sum(), lot.headroom_kw)
    return Admission(np.zeros((sessions, slots)), free_kw, np.zeros(sessions, dtype=np.bool_))


def first_fit(lot: ParkingLot, all_or_nothing: bool) -> Floats:
    """A plan in one pass, by session and slot: each paying session charges as early as it can."""
    state = nobody(lot)
    _first_fit(lot, state, lot.paying(), all_or_nothing)
    return state.kw


def admit(lot: ParkingLot, order: Ints, fill_valleys: bool) -> Admission:
    """Admit each session of `order` that still fits in full, and place it from right to left."""
    state = nobody(lot)
    _admit(lot, state, order, fill_valleys)
    return state


def reconsider(lot: ParkingLot, state: Admission, order: Ints, stop: Stop = never) -> None:
    """ReConsider: let each refused session replace earlier ones on its circuit that pay less."""
    turn, leaving = 0, np.empty(len(order), dtype=np.int64)
    while turn < len(order) and not stop():
        turn = _reconsider(lot, state, order, turn, leaving)


def beta_cover(lot: ParkingLot, order: Ints, admitted: Bools) -> float:
    """BetaCover: a proven bound on the revenue of all-or-nothing plans for `order`'s sessions.

    Each slot is priced at the worth of the best refused session that could use it. At those prices
    no refused session gains. The site's power at those prices, plus what the admitted sessions
    gain, is a feasible value of the dual program.
    """
    beta = np.zeros(len(lot.hours))
    for session in order[~admitted[order]][::-1].tolist():
        beta[lot.first_slot[session] : lot.end_slot[session]] = lot.worth[session]
    carried = np.zeros_like(lot.headroom_kw)
    session, slot = lot.cells()
    np.add.at(carried, (lot.circuit[session], slot), lot.max_kw[session])
    for circuit in range(len(lot.parent) - 1, 0, -1):
        carried[lot.parent[circuit]] += np.minimum(carried[circuit], lot.headroom_kw[circuit])
    site_kwh = np.minimum(carried[0], lot.headroom_kw[0]) * lot.hours
    cheapest = np.full(len(lot.circuit), np.inf)
    np.minimum.at(cheapest, session, beta[slot])
    alpha = np.maximum(lot.worth - cheapest, 0)
    return float(alpha[admitted] @ lot.energy_kwh[admitted] + beta @ site_kwh)


@lean_kernel
def _first_fit(lot: ParkingLot, state: Admission, order: Ints, all_or_nothing: bool) -> None:
    for session in order:
        if not all_or_nothing or _fits(lot, state, session):
            left = lot.energy_kwh[session]
            for slot in range(lot.first_slot[session], lot.end_slot[session]):
                left -= _take(lot, state, session, slot, left)


@kernel
def _admit(lot: ParkingLot, state: Admission, order: Ints, fill_valleys: bool) -> None:
    for session in order:
        if _fits(lot, state, session):
            _allocate(lot, state, session, fill_valleys)


@kernel
def _allocate(lot: ParkingLot, state: Admission, session: int, fill_valleys: bool) -> None:
    """SmartAllocate: the slots with most free power on its circuit first, then the latest."""
    first, end, left = lot.first_slot[session], lot.end_slot[session], lot.energy_kwh[session]
    rank = np.zeros(end - first)
    if fill_valleys:
        for slot in range(first, end):
            rank[slot - first] = state.free_kw[lot.circuit[session], slot]
    for index in np.argsort(rank, kind="mergesort")[::-1]:
        left -= _take(lot, state, session, first + index, left)
    state.admitted[session] = True


@kernel
def _reconsider(lot: ParkingLot, state: Admission, order: Ints, turn: int, leaving: Ints) -> int:
    """Reconsider the sessions from `turn` on for a while. Returns whose turn it is."""
    work = 0
    while turn < len(order) and work < _WORK_BETWEEN_POLLS:
        session, count = order[turn], 0
        if not state.admitted[session]:
            gain = lot.worth[session] * lot.energy_kwh[session]
            fits = _fits(lot, state, session)
            for other in order[:turn][::-1]:
                if fits:
                    break
                value = lot.worth[other] * lot.energy_kwh[other]
                if value < gain and _in_the_way(lot, state, other, session):
                    _book(lot, state, other, -1.0)
                    leaving[count], count, gain = other, count + 1, gain - value
                    fits = _fits(lot, state, session)
            for other in leaving[:count]:
                if fits:
                    state.kw[other], state.admitted[other] = 0.0, False
                else:
                    _book(lot, state, other, 1.0)
            if fits:
                _allocate(lot, state, session, True)
            work += (turn + 1) * (1 + (lot.end_slot[session] - lot.first_slot[session]) // 16)
        turn += 1
    return turn


@lean_kernel
def _in_the_way(lot: ParkingLot, state: Admission, other: int, session: int) -> bool:
    """Whether `other` charges on the circuit of `session` during its stay."""
    if state.admitted[other] and lot.circuit[other] == lot.circuit[session]:
        first = max(lot.first_slot[other], lot.first_slot[session])
        for slot in range(first, min(lot.end_slot[other], lot.end_slot[session])):
            if state.kw[other, slot] > 0:
                return True
    return False


@lean_kernel
def _fits(lot: ParkingLot, state: Admission, session: int) -> bool:
    kwh = 0.0
    for slot in range(lot.first_slot[session], lot.end_slot[session]):
        kwh += _free_kw(lot, state, session, slot) * lot.hours[slot]
    return bool(kwh >= lot.energy_kwh[session] - NO_KWH)


@lean_kernel
def _free_kw(lot: ParkingLot, state: Admission, session: int, slot: int) -> float:
    kw, circuit = lot.max_kw[session], lot.circuit[session]
    while circuit >= 0:
        kw, circuit = min(kw, state.free_kw[circuit, slot]), lot.parent[circuit]
    return float(max(kw, 0.0))


@lean_kernel
def _take(lot: ParkingLot, state: Admission, session: int, slot: int, kwh: float) -> float:
    """Give the session what is free in the slot, up to `kwh`, and return that."""
    if kwh < NO_KWH:
        return 0.0
    kw = min(_free_kw(lot, state, session, slot), kwh / lot.hours[slot])
    state.kw[session, slot] = kw
    _draw(lot, state, session, slot, kw)
    return float(kw * lot.hours[slot])


@lean_kernel
def _book(lot: ParkingLot, state: Admission, session: int, sign: float) -> None:
    """Count the session's schedule against its circuits or, with a `sign` of -1, stop doing so."""
    for slot in range(lot.first_slot[session], lot.end_slot[session]):
        _draw(lot, state, session, slot, sign * state.kw[session, slot])


@lean_kernel
def _draw(lot: ParkingLot, state: Admission, session: int, slot: int, kw: float) -> None:
    circuit = lot.circuit[session]
    while circuit >= 0:
        state.free_kw[circuit, slot] -= kw
        circuit = lot.parent[circuit]

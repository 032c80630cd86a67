"""A depot's plugs and circuits, handed out first come, first served."""

from typing import NamedTuple

import numpy as np

from chargeyard.model.charge import Charge
from chargeyard.solvers.fleet.tables.depot import TINY, Depot, curve_of
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

FILLED_WITHIN_KWH = 1e-5
_NO_PLUG = -1
_NOBODY = -1
_SEVERAL = -2

_STATE = np.dtype(
    [
        ("level_kwh", np.float64),  # after all the charging booked so far
        ("free", np.float64),  # when it may start a trip, in hours
        ("back_slot", np.int64),  # where its latest stay begins
        ("ready_slot", np.int64),  # where the charging booked in that stay ends
        ("plug", np.int64),  # the one it has used in that stay
        ("steady_kw", np.float64),  # its full power in an uninterrupted charge
        ("first_point", np.int64),  # its rows of `Allocation.curves`
        ("end_point", np.int64),
    ]
)
_PLUG = np.dtype(
    [("circuit", np.int64), ("max_kw", np.float64), ("min_kw", np.float64), ("charger", np.int64)]
)


class Allocation(NamedTuple):
    """What has been handed out so far. With no chargers listed, vehicle `n` owns plug `n`."""

    vehicles: Table
    states: Table
    plugs: Table  # the strongest first
    shared: bool
    uninterrupted: bool
    curves: Floats
    hours: Floats
    parent: Ints
    room_kw: Floats  # by circuit and slot
    held: Bools  # by slot and plug
    # By slot: the first and the end of those within a handover of it. By slot and plug: the vehicle
    # that charges within a handover, _NOBODY or _SEVERAL.
    near: Ints
    user: Table
    kw: Floats  # by vehicle and slot: the mean over the slot
    plug: Table  # by vehicle and slot


def empty_allocation(depot: Depot) -> Allocation:
    """The allocation before any charging."""
    vehicles, grid, chargers = depot.tables.vehicles, depot.grid, depot.problem.site.chargers
    curves = [curve_of(vehicle) for vehicle in depot.fleet.vehicles]
    states = np.zeros(len(vehicles), dtype=_STATE)
    states["level_kwh"], states["free"] = vehicles["initial_kwh"], vehicles["since"]
    states["back_slot"] = states["ready_slot"] = vehicles["first_slot"]
    states["plug"] = _NO_PLUG
    states["steady_kw"] = [curve[:, 1].min(initial=np.inf) for curve in curves]
    states["end_point"] = np.cumsum([len(curve) for curve in curves])
    states["first_point"][1:] = states["end_point"][:-1]
    rows = [
        (grid.wiring.number(charger.circuit_id), charger.max_kw, charger.min_kw, number)
        for number, charger in sorted(enumerate(chargers), key=lambda row: -row[1].max_kw)
    ] or [(circuit, np.inf, 0, 0) for circuit in vehicles["circuit"].tolist()]
    handover = max(0.0, depot.problem.site.handover_minutes / 60 * bool(chargers) - TINY)
    near = grid.edge_before(grid.edges[:-1] - handover), grid.edge_after(grid.edges[1:] + handover)
    return Allocation(
        vehicles=vehicles,
        states=states,
        plugs=np.array(rows, dtype=_PLUG),
        shared=bool(chargers),
        uninterrupted=depot.fleet.uninterrupted,
        curves=np.concatenate([np.empty((0, 2)), *curves]),
        hours=grid.hours,
        parent=grid.parent,
        room_kw=grid.headroom_kw.copy(),
        held=np.zeros((grid.slots, len(rows)), dtype=np.bool_),
        near=np.column_stack(near),
        user=np.full((grid.slots, len(rows) * bool(handover)), _NOBODY, dtype=np.int32),
        kw=np.zeros((len(vehicles), grid.slots)),
        plug=np.zeros((len(vehicles), grid.slots), dtype=np.int32),
    )


def charges_in(depot: Depot, allocation: Allocation) -> dict[str, list[Charge]]:
    """Each vehicle's periods. Where a slot's mean is below the least power, it ends early."""
    chargers = [
        depot.problem.site.chargers[n] for n in allocation.plugs["charger"] if allocation.shared
    ]
    least_kw: dict[str | None, float] = {charger.id: charger.min_kw for charger in chargers}
    ids = [vehicle.id for vehicle in depot.fleet.vehicles]
    plug = allocation.plug if allocation.shared else None
    charges = depot.grid.charges(ids, allocation.kw, plug, [charger.id for charger in chargers])
    for vehicle in depot.fleet.vehicles:
        for index, charge in enumerate(charges.get(vehicle.id, ())):
            kw = max(vehicle.min_charge_kw, least_kw.get(charge.charger_id, 0))
            if charge.kw < kw - 1e-6:
                end = charge.start + max(charge.kwh / kw, 1e-9)
                charges[vehicle.id][index] = charge._replace(end=end, kw=kw)
    return charges


@lean_kernel
def charge_in_turn(allocation: Allocation, queue: Ints, slot: int, goal_kwh: Floats) -> None:
    """Give each vehicle in turn all that it can take in this slot on the way to its goal."""
    for vehicle in queue:
        state = allocation.states[vehicle]
        first, end = _plugs_for(allocation, vehicle)
        if state["plug"] != _NO_PLUG:
            # By a booked refill, so this stay's turn is over.
            if _taken(allocation, vehicle, state["plug"], slot):
                state["ready_slot"] = len(allocation.hours)
            if allocation.uninterrupted and state["ready_slot"] < slot:
                continue
            first, end = state["plug"], state["plug"] + 1
        for plug in range(first, end):
            if _taken(allocation, vehicle, plug, slot):
                continue
            kw = _mean_kw(allocation, vehicle, plug, slot, state["level_kwh"], goal_kwh[vehicle])
            if kw > 0 or plug == state["plug"]:
                _take(allocation, vehicle, plug, slot, kw)
                break


@lean_kernel
def book_refill(allocation: Allocation, vehicle: int, slot: int, level_kwh: float) -> bool:
    """Book the earliest charge to full of a stay that begins so. Books nothing if there is none."""
    high_kwh, state = allocation.vehicles[vehicle]["high_kwh"], allocation.states[vehicle]
    best_plug, best_first, best_end = _NO_PLUG, slot, slot
    if level_kwh < high_kwh - FILLED_WITHIN_KWH:
        first_plug, end_plug = _plugs_for(allocation, vehicle)
        for plug in range(first_plug, end_plug):
            first, end = _earliest_refill(allocation, vehicle, plug, slot, level_kwh)
            if end >= 0 and (best_plug == _NO_PLUG or end < best_end):
                best_plug, best_first, best_end = plug, first, end
                if first == slot:
                    break
        if best_plug == _NO_PLUG:
            return False
    begin_stay(state, slot, level_kwh)
    for k in range(best_first, best_end):
        kw = _mean_kw(allocation, vehicle, best_plug, k, state["level_kwh"], high_kwh)
        _take(allocation, vehicle, best_plug, k, kw)
    return True


@lean_kernel
def begin_stay(state: Row, slot: int, level_kwh: float) -> None:
    """The vehicle is back at this slot with this level, and not plugged in."""
    state["back_slot"], state["ready_slot"] = slot, slot
    state["level_kwh"], state["plug"] = level_kwh, _NO_PLUG


@lean_kernel
def _taken(allocation: Allocation, vehicle: int, plug: int, slot: int) -> bool:
    """Whether the plug is held, or another vehicle charges on it within a handover."""
    user = allocation.user[slot, plug] if allocation.user.size else _NOBODY
    return bool(allocation.held[slot, plug] or (user != _NOBODY and user != vehicle))


@lean_kernel
def _plugs_for(allocation: Allocation, vehicle: int) -> tuple[int, int]:
    return (0, len(allocation.plugs)) if allocation.shared else (vehicle, vehicle + 1)


@lean_kernel
def _earliest_refill(
    allocation: Allocation, vehicle: int, plug: int, slot: int, level_kwh: float
) -> tuple[int, int]:
    """The first slot and the end of a charge to full on this plug. The end is -1 if none fits."""
    v, first, reached_kwh = allocation.vehicles[vehicle], slot, level_kwh
    for k in range(slot, v["end_slot"]):
        kw = _mean_kw(allocation, vehicle, plug, k, reached_kwh, v["high_kwh"])
        stalls = kw == 0 and (allocation.uninterrupted or k == first)
        if stalls or _taken(allocation, vehicle, plug, k):
            first, reached_kwh = k + 1, level_kwh
            continue
        reached_kwh += kw * allocation.hours[k]
        if reached_kwh >= v["high_kwh"] - FILLED_WITHIN_KWH:
            return first, k + 1
    return first, -1


@lean_kernel
def _mean_kw(
    allocation: Allocation, vehicle: int, plug: int, slot: int, level_kwh: float, goal_kwh: float
) -> float:
    """The most that the vehicle can take from the plug, as a mean over the slot."""
    v, state, socket = (
        allocation.vehicles[vehicle],
        allocation.states[vehicle],
        allocation.plugs[plug],
    )
    full_kw = min(v["max_kw"], socket["max_kw"])
    if allocation.uninterrupted:
        full_kw = min(full_kw, state["steady_kw"])
    kw, circuit = full_kw, socket["circuit"]
    while circuit >= 0:
        kw, circuit = min(kw, allocation.room_kw[circuit, slot]), allocation.parent[circuit]
    hours, curve = (
        allocation.hours[slot],
        allocation.curves[state["first_point"] : state["end_point"]],
    )
    if len(curve) and kw > 0:
        kw = _within_curve(curve, level_kwh, goal_kwh, hours, kw)
    needed_kw = (goal_kwh - level_kwh) / hours
    least_kw = max(v["min_kw"], socket["min_kw"], 1e-6)
    if allocation.uninterrupted:
        least_kw = max(least_kw, min(full_kw, needed_kw))
    return float(min(kw, needed_kw)) if kw >= least_kw - 1e-9 else 0.0


@lean_kernel
def _within_curve(curve: Floats, level: float, goal: float, hours: float, kw: float) -> float:
    """The highest power up to `kw` that the curve allows for a whole slot, by bisection."""
    allowed, refused = 0.0, kw
    for _ in range(30):
        if kw <= _lowest(curve, level, min(goal, level + kw * hours)) + 1e-9:
            allowed = kw
        else:
            refused = kw
        if allowed == refused:
            break
        kw = (allowed + refused) / 2
    return allowed


@lean_kernel
def _lowest(curve: Floats, first: float, last: float) -> float:
    """The lowest point of a curve between two levels."""
    lowest = curve[0, 1] if first <= curve[0, 0] else np.inf
    if last >= curve[-1, 0]:
        lowest = min(lowest, curve[-1, 1])
    for point in range(1, len(curve)):
        left, right = curve[point - 1, 0], curve[point, 0]
        if left <= last and first <= right:
            slope = (curve[point, 1] - curve[point - 1, 1]) / (right - left)
            level = max(left, first) if slope > 0 else min(right, last)
            lowest = min(lowest, curve[point - 1, 1] + slope * (level - left))
    return float(lowest)


@lean_kernel
def _take(allocation: Allocation, vehicle: int, plug: int, slot: int, kw: float) -> None:
    state, socket = allocation.states[vehicle], allocation.plugs[plug]
    allocation.held[slot, plug], state["plug"] = True, plug
    if kw > 0:
        allocation.kw[vehicle, slot], allocation.plug[vehicle, slot] = kw, plug
        state["level_kwh"] += kw * allocation.hours[slot]
        state["ready_slot"] = slot + 1
        for k in range(
            allocation.near[slot, 0], allocation.near[slot, 1] * (allocation.user.size > 0)
        ):
            alone = allocation.user[k, plug] == _NOBODY or allocation.user[k, plug] == vehicle
            allocation.user[k, plug] = vehicle if alone else _SEVERAL
        drawn_kw = max(kw, allocation.vehicles[vehicle]["min_kw"], socket["min_kw"])
        circuit = socket["circuit"]
        while circuit >= 0:
            allocation.room_kw[circuit, slot] -= drawn_kw
            circuit = allocation.parent[circuit]

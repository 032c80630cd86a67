"""Charge on arrival: what a depot does without planning, and so the baseline for savings.

Each trip takes the vehicle that has waited longest among those with the charge for it, and each
vehicle draws all it can from the moment it is back. Prices play no part. The plan is valid under
every field of a problem; nothing more is promised. After Rottondi, Neglia and Verticale,
"Complexity Analysis of Optimal Recharge Scheduling for Electric Vehicles", section IV-B.
"""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.fleet.first_come.allocation import (
    FILLED_WITHIN_KWH,
    Allocation,
    begin_stay,
    book_refill,
    charge_in_turn,
    charges_in,
    empty_allocation,
)
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import (
    UNSERVED,
    Depot,
    DepotTables,
    build_depot,
    leaving_kwh,
    may_take,
    trip_kwh,
)
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import lean_kernel

_BETWEEN_POLLS = 200
# A first plan that serves the trips is worth more than stopping on the dot.
_LEAST_SECONDS = 0.5
# If the site cannot refill this many vehicles after a trip, it will hardly refill another.
_MOST_REFILLS_TRIED = 8


def on_arrival(depot: Depot, run: Run) -> Draft:
    """Play the day through. If `run` ends first, the later trips are left unserved."""
    allocation, assignment = empty_allocation(depot), depot.nobody()
    lenient = run.for_at_least(_LEAST_SECONDS)
    stopped = any(lenient.over() for _ in _play(depot, allocation, assignment))
    if not depot.fleet.full_recharge:
        _stop_at_final_level(allocation)
    draft = fleet_draft(depot, assignment, charges_in(depot, allocation))
    if stopped:
        draft.status = run.status()
    return draft


def _play(depot: Depot, allocation: Allocation, assignment: Ints) -> Iterator[None]:
    """Pauses often, and the plan is valid at each pause."""
    vehicles, states = allocation.vehicles, allocation.states
    leave_slots = depot.tables.trips["leave_slot"][depot.by_start]
    firsts = leave_slots.searchsorted(np.arange(depot.grid.slots + 1))
    goal_kwh: Floats = vehicles["high_kwh"].copy()
    if depot.fleet.full_recharge:
        for vehicle in np.flatnonzero(states["level_kwh"] < goal_kwh).tolist():
            state = states[vehicle]
            book_refill(allocation, vehicle, state["back_slot"], state["level_kwh"])
            yield
    for slot in range(depot.grid.slots):
        if len(leaving := depot.by_start[firsts[slot] : firsts[slot + 1]]):
            queue = np.lexsort((states["free"], ~vehicles["electric"]))
            for trips in _batches(leaving):
                _send_off(depot.tables, allocation, depot.grid.edges, trips, queue, assignment)
                yield
        if firsts[slot + 1] == len(assignment) and not depot.fleet.full_recharge:
            goal_kwh = np.minimum(goal_kwh, vehicles["final_kwh"])
        for queue in _batches(_waiting(allocation, slot, goal_kwh)):
            charge_in_turn(allocation, queue, slot, goal_kwh)
            yield


def _batches(items: Ints) -> Iterator[Ints]:
    return (items[at : at + _BETWEEN_POLLS] for at in range(0, len(items), _BETWEEN_POLLS))


def _waiting(allocation: Allocation, slot: int, goal_kwh: Floats) -> Ints:
    """The vehicles that want charge in this slot: those plugged in first, then by arrival."""
    states = allocation.states
    there = (states["ready_slot"] <= slot) & (slot < allocation.vehicles["end_slot"])
    wanting = np.flatnonzero(there & (states["level_kwh"] < goal_kwh - FILLED_WITHIN_KWH))
    return wanting[np.lexsort((states["back_slot"][wanting], states["plug"][wanting] < 0))]


@lean_kernel
def _send_off(
    tables: DepotTables,
    allocation: Allocation,
    edges: Floats,
    trips: Ints,
    queue: Ints,
    assignment: Ints,
) -> None:
    """Give each trip the first vehicle of the queue that can drive it.

    One that would have no time left to get back to its final level goes only if no other can.
    """
    for trip in trips:
        t, chosen, refills_tried = tables.trips[trip], UNSERVED, 0
        for vehicle in queue:
            v, state = tables.vehicles[vehicle], allocation.states[vehicle]
            if state["free"] > t["start"] or not may_take(tables, vehicle, trip):
                continue
            if not v["electric"]:
                chosen = vehicle
                break
            kwh = trip_kwh(v, t)
            charging = state["ready_slot"] > max(t["leave_slot"], state["back_slot"])
            if charging or state["level_kwh"] < leaving_kwh(tables, v, kwh) - 2 * FILLED_WITHIN_KWH:
                continue
            left_kwh = state["level_kwh"] - kwh
            if t["overruns"]:
                chosen = vehicle
                break
            if tables.full_recharge:
                refills_tried += 1
                if refills_tried <= _MOST_REFILLS_TRIED and book_refill(
                    allocation, vehicle, t["back_slot"], left_kwh
                ):
                    chosen = vehicle
                    break
            elif left_kwh + v["max_kw"] * (edges[v["end_slot"]] - t["end"]) >= v["final_kwh"]:
                chosen = vehicle
                break
            elif chosen == UNSERVED:
                chosen = vehicle
        if chosen != UNSERVED:
            v, state = tables.vehicles[chosen], allocation.states[chosen]
            assignment[trip], state["free"] = chosen, t["free"]
            if v["electric"] and (t["overruns"] or not tables.full_recharge):
                begin_stay(state, t["back_slot"], state["level_kwh"] - trip_kwh(v, t))


def _stop_at_final_level(allocation: Allocation) -> None:
    """Take back what a last stay drew beyond the final level, which would flatter any saving."""
    spare_kwh = allocation.states["level_kwh"] - allocation.vehicles["final_kwh"]
    for slot in reversed(range(len(allocation.hours))):
        rows = np.flatnonzero((allocation.states["back_slot"] <= slot) & (spare_kwh > 0))
        cut_kw = np.minimum(allocation.kw[rows, slot], spare_kwh[rows] / allocation.hours[slot])
        allocation.kw[rows, slot] -= cut_kw
        spare_kwh[rows] -= cut_kw * allocation.hours[slot]


def _solve(problem: Problem, run: Run) -> Draft:
    run.report("charging on arrival")
    depot = build_depot(problem)
    return on_arrival(depot, leaving_time_to_finish(depot, run))


METHOD = Method(_solve, honours=EVERYTHING)

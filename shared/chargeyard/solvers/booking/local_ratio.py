"""The local ratio technique: sweep blocks in order of their end, then take them back in reverse.

A block that still has profit left is stacked, and that profit is taken from its car's other blocks
and, by their width, from the blocks that it overlaps. Under one constant limit, with a space for
each car and no rate above half of the limit, the result earns at least a third of the most that
any choice of cars earns. It moves no car to make room for another. Source: Bučar's thesis,
algorithms 3.5 and 3.6. Here a block's width is its share of the limit in the slot where the two
blocks meet, and blocks are taken back only if they fit every slot, so limits may vary.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers.booking.goals.cheapen import pay_least
from chargeyard.solvers.booking.moves.placement import REFUSED, SLACK, Placement, lay_out, shift
from chargeyard.solvers.booking.moves.settle import allocate_spaces, settle
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingTables, build_day
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.cooling import seed_kernels
from chargeyard.solvers.toolkit.jit import lean_kernel

_BETA = 2.0
# `below` is the same car's entry before this one, or -1.
_ENTRY = np.dtype([("shape", "i8"), ("end", "i8"), ("profit", "f8"), ("below", "i8")])


class _Sweep(NamedTuple):
    """What the stacked blocks take from those still to come."""

    pool: Ints  # by car
    top: Ints  # by car: its last entry on the stack, or -1
    taken_per_kw: Floats  # by circuit and edge: the sum over all slots before it
    fits_from: Ints  # by circuit and rate: since this slot, the limit has been at least the rate


def _solve(problem: Problem, run: Run) -> Draft:
    seed_kernels(run.seed)
    day = build_day(problem)
    run, spaces = day.before_finish(run), allocate_spaces(day)
    run.report("sweeping")
    picks, finished = local_ratio(day.tables, spaces, day.rates_kw, run)
    # The sweep may pass over a car for which there is room, and no reason given would be true.
    best = Incumbent(day, settle(day, picks))
    pay_least(best, run)
    draft = draft_of(best, run.status() if problem.tariff or not finished else PlanStatus.FEASIBLE)
    if not finished:
        draft.notes.append("The sweep was stopped early: later cars got the first block that fit.")
    return draft


def local_ratio(
    tables: BookingTables, spaces: Table, rates_kw: Floats, run: Run
) -> tuple[Table, bool]:
    """Valid picks for the cars that have spaces, and whether the sweep came to its end."""
    circuits, slots, seated = len(tables.parent), len(tables.slots), spaces["shape"] != REFUSED
    sweep = _Sweep(
        pool=spaces["pool"].copy(),
        top=np.full(len(tables.cars), -1),
        taken_per_kw=np.zeros((circuits, slots + 1)),
        fits_from=np.zeros((circuits, len(rates_kw)), dtype=np.int64),
    )
    limits = tables.capacity[: tables.power_cells].reshape(circuits, slots)
    stack, size, end = np.empty(0, dtype=_ENTRY), 0, 0
    while end < slots and not run.over():
        end += 1
        if len(stack) < size + len(tables.shapes):
            stack = np.resize(stack, 2 * size + len(tables.shapes))
        sweep.fits_from[limits[:, end - 1, None] + SLACK < rates_kw] = end
        sweep.taken_per_kw[:, end] = sweep.taken_per_kw[:, end - 1]
        there = seated & (tables.cars["slots_from"] < end) & (end <= tables.cars["slots_to"])
        size = _stack_blocks(tables, sweep, np.flatnonzero(there), end, stack, size)
    placement = lay_out(tables)
    _unstack(tables, placement, sweep.pool, stack[:size])
    return placement.picks, end == slots


@lean_kernel
def _stack_blocks(
    tables: BookingTables, sweep: _Sweep, cars: Ints, end: int, stack: Table, size: int
) -> int:
    """Stack each block that ends at this edge and has profit left. Returns the stack's size."""
    for car in cars:
        pool = tables.pools[sweep.pool[car]]
        for index in range(tables.cars[car]["shapes_from"], tables.cars[car]["shapes_to"]):
            shape = tables.shapes[index]
            start = end - shape["slots"]
            if not (
                shape["first"] <= start <= shape["last"] and pool["rates"] >> shape["rate"] & 1
            ):
                continue
            left = _profit_left(tables, sweep, stack, index, end)
            if left > 1e-12:
                entry, circuit = stack[size], pool["circuit"]
                entry["shape"], entry["end"], entry["profit"] = index, end, left
                entry["below"], sweep.top[car] = sweep.top[car], size
                size += 1
                while circuit >= 0:
                    sweep.taken_per_kw[circuit, end] += _taken_per_kw(tables, circuit, end, left)
                    circuit = tables.parent[circuit]
    return size


@lean_kernel
def _taken_per_kw(tables: BookingTables, circuit: int, end: int, profit: float) -> float:
    """What a stacked block takes from each kW of a block that runs in its last slot."""
    return float(_BETA * profit / tables.capacity[circuit * len(tables.slots) + end - 1])


@lean_kernel
def _profit_left(tables: BookingTables, sweep: _Sweep, stack: Table, index: int, end: int) -> float:
    """The profit of a block less what has been taken from it; 0 if it does not fit even alone."""
    shape = tables.shapes[index]
    car, start, kw = shape["car"], end - shape["slots"], shape["kw"]
    left: float = shape["profit"]
    circuit = tables.pools[sweep.pool[car]]["circuit"]
    while circuit >= 0:
        if start < sweep.fits_from[circuit, shape["rate"]]:
            return 0.0
        left -= kw * (sweep.taken_per_kw[circuit, end] - sweep.taken_per_kw[circuit, start])
        circuit = tables.parent[circuit]
    # The car's own blocks take their whole profit in place of a share by width.
    below = sweep.top[car]
    while below >= 0:
        own, circuit = stack[below], tables.pools[sweep.pool[car]]["circuit"]
        left -= own["profit"]
        while circuit >= 0 and own["end"] > start:
            left += kw * _taken_per_kw(tables, circuit, own["end"], own["profit"])
            circuit = tables.parent[circuit]
        below = own["below"]
    return left


@lean_kernel
def _unstack(tables: BookingTables, placement: Placement, pools: Ints, stack: Table) -> None:
    """From the top down, take each block whose car has none yet and that overloads nothing."""
    for index in range(len(stack) - 1, -1, -1):
        shape = tables.shapes[stack[index]["shape"]]
        car = int(shape["car"])
        pick = placement.picks[car]
        if pick["shape"] == REFUSED:
            pick["shape"], pick["pool"] = stack[index]["shape"], pools[car]
            pick["start"] = stack[index]["end"] - shape["slots"]
            if shift(tables, placement, car, 1.0) > 0:
                shift(tables, placement, car, -1.0)
                pick["shape"] = REFUSED


METHOD = Method(_solve, EVERYTHING)

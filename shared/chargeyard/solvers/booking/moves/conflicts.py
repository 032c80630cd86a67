"""The min-conflicts repair: move a random car out of a random overloaded cell, until none is."""

import numpy as np

from chargeyard.solvers.booking.moves.placement import (
    REFUSED,
    SLACK,
    BlockAim,
    Placement,
    choose,
    shift,
)
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.toolkit.arrays import Ints
from chargeyard.solvers.toolkit.cooling import draw
from chargeyard.solvers.toolkit.jit import lean_kernel

# Any block in the car's own pool, each as likely as the next. It needs a placement without weights.
ANY_BLOCK = BlockAim(temperature=1.0, may_refuse=False, pools=0)
_ANY_THAT_FITS = BlockAim(surcharge=1.0, temperature=1e-9, may_refuse=False, pools=0)


def least_overload(tables: BookingTables) -> BlockAim:
    """The aim of the least overload, then the most profit, and then chance."""
    profit = 1e-4 / tables.shapes["profit"].max(initial=1e-9)
    return BlockAim(profit=profit, temperature=1e-11, may_refuse=False)


def unweighted(placement: Placement) -> Placement:
    """A view of the placement in which overloads cost nothing."""
    return placement._replace(weight=np.zeros_like(placement.weight))


@lean_kernel
def repair(
    tables: BookingTables,
    placement: Placement,
    blind: Placement,
    aim: BlockAim,
    cars: Ints,
    noise: float,
    sort: bool,
    work: int,
) -> float:
    """Move these cars for a while. Returns the least total overload on the way: 0 if it is valid.

    A share `noise` of the moves are made at random, in `blind`, the unweighted placement. Without
    `sort`, the move that ends the last conflict is any that does, not the most profitable.
    """
    least = np.inf
    while True:
        overloaded, total = _overload(tables, placement)
        least = min(least, total)
        if overloaded == 0 or work <= 0:
            return least
        car, tries = _car_in(
            tables, placement, cars, _overloaded_cell(tables, placement, draw(overloaded))
        )
        work -= 2 * len(placement.load) + tries
        if car < 0:
            continue
        overloaded += shift(tables, placement, car, -1.0)
        if np.random.random() < noise:
            work -= choose(tables, blind, ANY_BLOCK, car)[1]
        else:
            worth, done = choose(tables, placement, aim, car)
            work -= done
            if not sort and overloaded == 0 and worth > 0:
                choose(tables, placement, _ANY_THAT_FITS, car)
        shift(tables, placement, car, 1.0)


@lean_kernel
def _overload(tables: BookingTables, placement: Placement) -> tuple[int, float]:
    """How many cells are overloaded, and by how much in all."""
    count, total = 0, 0.0
    for cell in range(len(placement.load)):
        if placement.load[cell] > tables.capacity[cell] + SLACK:
            count += 1
            total += placement.load[cell] - tables.capacity[cell]
    return count, total


@lean_kernel
def _overloaded_cell(tables: BookingTables, placement: Placement, nth: int) -> int:
    cell = -1
    while nth >= 0:
        cell += 1
        nth -= placement.load[cell] > tables.capacity[cell] + SLACK
    return cell


@lean_kernel
def _car_in(tables: BookingTables, placement: Placement, cars: Ints, cell: int) -> tuple[int, int]:
    """A random one of the cars that use the cell, or -1 if none turns up, and the draws made."""
    for tries in range(4 * len(cars)):
        car = cars[draw(len(cars))]
        if _uses(tables, placement, car, cell):
            return car, tries
    return -1, 4 * len(cars)


@lean_kernel
def _uses(tables: BookingTables, placement: Placement, car: int, cell: int) -> bool:
    pick, own = placement.picks[car], tables.cars[car]
    if pick["shape"] == REFUSED:
        return False
    pool = tables.pools[pick["pool"]]
    circuit = pool["circuit"]
    while circuit >= 0:
        if (
            0
            <= cell - circuit * len(tables.slots) - pick["start"]
            < tables.shapes[pick["shape"]]["slots"]
        ):
            return True
        circuit = tables.parent[circuit]
    return bool(
        pool["cell"] >= 0 and own["moments_from"] <= cell - pool["cell"] < own["moments_to"]
    )

"""The min-conflicts repair: move a random car out of a random overloaded cell, until none is."""

import numpy as np

from chargeyard.solvers.arrays import Ints
from chargeyard.solvers.booking.layout import REFUSED, SLACK, Aim, Layout, choose, shift
from chargeyard.solvers.booking.lot import Lot
from chargeyard.solvers.cooling import draw
from chargeyard.solvers.jit import lean_kernel

# Any block in the car's own pool, each as likely as the next. It needs a layout without weights.
ANY_BLOCK = Aim(temperature=1.0, may_refuse=False, pools=0)
_ANY_THAT_FITS = Aim(surcharge=1.0, temperature=1e-9, may_refuse=False, pools=0)


def least_overload(lot: Lot) -> Aim:
    """The aim of the least overload, then the most profit, and then chance."""
    profit = 1e-4 / lot.shapes["profit"].max(initial=1e-9)
    return Aim(profit=profit, temperature=1e-11, may_refuse=False)


def unweighted(layout: Layout) -> Layout:
    """A view of the layout in which overloads cost nothing."""
    return layout._replace(weight=np.zeros_like(layout.weight))


@lean_kernel
def repair(
    lot: Lot,
    layout: Layout,
    blind: Layout,
    aim: Aim,
    cars: Ints,
    noise: float,
    sort: bool,
    work: int,
) -> float:
    """Move these cars for a while. Returns the least total overload on the way: 0 if it is valid.

    A share `noise` of the moves are made at random, in `blind`, the unweighted layout. Without
    `sort`, the move that ends the last conflict is any that does, not the most profitable.
    """
    least = np.inf
    while True:
        overloaded, total = _overload(lot, layout)
        least = min(least, total)
        if overloaded == 0 or work <= 0:
            return least
        car, tries = _car_in(lot, layout, cars, _overloaded_cell(lot, layout, draw(overloaded)))
        work -= 2 * len(layout.load) + tries
        if car < 0:
            continue
        overloaded += shift(lot, layout, car, -1.0)
        if np.random.random() < noise:
            work -= choose(lot, blind, ANY_BLOCK, car)[1]
        else:
            worth, done = choose(lot, layout, aim, car)
            work -= done
            if not sort and overloaded == 0 and worth > 0:
                choose(lot, layout, _ANY_THAT_FITS, car)
        shift(lot, layout, car, 1.0)


@lean_kernel
def _overload(lot: Lot, layout: Layout) -> tuple[int, float]:
    """How many cells are overloaded, and by how much in all."""
    count, total = 0, 0.0
    for cell in range(len(layout.load)):
        if layout.load[cell] > lot.capacity[cell] + SLACK:
            count += 1
            total += layout.load[cell] - lot.capacity[cell]
    return count, total


@lean_kernel
def _overloaded_cell(lot: Lot, layout: Layout, nth: int) -> int:
    cell = -1
    while nth >= 0:
        cell += 1
        nth -= layout.load[cell] > lot.capacity[cell] + SLACK
    return cell


@lean_kernel
def _car_in(lot: Lot, layout: Layout, cars: Ints, cell: int) -> tuple[int, int]:
    """A random one of the cars that use the cell, or -1 if none turns up, and the draws made."""
    for tries in range(4 * len(cars)):
        car = cars[draw(len(cars))]
        if _uses(lot, layout, car, cell):
            return car, tries
    return -1, 4 * len(cars)


@lean_kernel
def _uses(lot: Lot, layout: Layout, car: int, cell: int) -> bool:
    pick, own = layout.picks[car], lot.cars[car]
    if pick["shape"] == REFUSED:
        return False
    pool = lot.pools[pick["pool"]]
    circuit = pool["circuit"]
    while circuit >= 0:
        if (
            0
            <= cell - circuit * len(lot.slots) - pick["start"]
            < lot.shapes[pick["shape"]]["slots"]
        ):
            return True
        circuit = lot.parent[circuit]
    return bool(
        pool["cell"] >= 0 and own["moments_from"] <= cell - pool["cell"] < own["moments_to"]
    )

"""What each cell is worth, and with it a bound, by Lagrangian relaxation.

Let each car take its best block alone, paying a price for each cell. What they keep, plus the
price of all capacity, is at least the worth of any valid layout, whatever the prices. Subgradient
steps raise the price of cells in too much demand and lower the others.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints
from chargeyard.solvers.booking.layout import Aim, lay_out
from chargeyard.solvers.booking.lot import Lot
from chargeyard.solvers.booking.settle import move_each
from chargeyard.solvers.run import Run
from chargeyard.solvers.subgradient import Steps

_MOST_WORK = 40_000_000


class Prices(NamedTuple):
    """The best prices found, by cell, and their bound: infinite if there was no time for one."""

    by_cell: Floats
    bound: float


def find_prices(
    lot: Lot, aim: Aim, cars: Ints, reached: float, run: Run, least_profit: Floats | None = None
) -> Prices:
    """Bound the worth of these cars in valid layouts that refuse all others.

    The search ends if the bound comes down to `reached`, which is about the best worth known.
    """
    best = Prices(np.zeros(len(lot.capacity)), math.inf)
    parked = (lot.cars["moments_to"] - lot.cars["moments_from"]).sum()
    if run.over() or (lot.blocks + parked) * len(lot.pools) > _MOST_WORK:
        return best
    layout, steps = lay_out(lot, None, least_profit), Steps()
    layout.weight[:], aim = 0, aim._replace(pools=len(lot.pools))
    # Steps are taken in cars, so that cells in kW do not drown the others.
    unit = np.ones(len(lot.capacity))
    unit[: lot.power_cells] = lot.shapes["kw"].mean()
    while not run.over():
        bound = move_each(lot, layout, aim, cars) + float(layout.price @ lot.capacity)
        bound -= layout.price[-1] * (len(lot.cars) - len(cars))
        if bound < best.bound:
            best = Prices(layout.price.copy(), bound)
        excess = (layout.load - lot.capacity) / unit
        slope = np.where(layout.price > 0, excess, np.maximum(excess, 0))
        if (step := steps.towards(bound - reached, slope)) is None:
            break
        layout.price[:] = np.maximum(layout.price + step / unit, 0)
    return best

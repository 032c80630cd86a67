"""What each cell is worth, and with it a bound, by Lagrangian relaxation.

Let each car take its best block alone, paying a price for each cell. What they keep, plus the
price of all capacity, is at least the worth of any valid placement, at any prices. Prices rise
for cells in too much demand and sink for the others, each at its own pace (the Adam rule). On the
way cars choose with a little noise, or like cars would all rush from one cell to the next together.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.booking.moves.placement import BlockAim, lay_out
from chargeyard.solvers.booking.moves.settle import move_each
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.cooling import progress

_MOST_WORK = 40_000_000
_STEPS = 600
_STEPS_BETWEEN_BOUNDS = 40
# The first step and temperature, and the share of them that is left at the end.
_STEP = 0.7
_TEMPERATURE = 0.08
_LAST_SHARE = 0.005


class CellPrices(NamedTuple):
    """The best prices found, by cell, and their bound: infinite if there was no time for one."""

    by_cell: Floats
    bound: float


def find_prices(
    tables: BookingTables,
    aim: BlockAim,
    cars: Ints,
    enough: float,
    run: Run,
    least_profit: Floats | None = None,
) -> CellPrices:
    """Bound the worth of these cars in valid placements that refuse all others.

    The search ends early if the bound comes down to `enough`.
    """
    best = CellPrices(np.zeros(len(tables.capacity)), math.inf)
    parked = (tables.cars["moments_to"] - tables.cars["moments_from"]).sum()
    if run.over() or (tables.blocks + parked) * len(tables.pools) > _MOST_WORK:
        return best
    placement, aim = lay_out(tables, None, least_profit), aim._replace(pools=len(tables.pools))
    placement.weight[:] = 0

    def closest(price: Floats) -> CellPrices:
        kept = move_each(tables, placement._replace(price=price), aim, cars)
        bound = kept + price @ tables.capacity - price[-1] * (len(tables.cars) - len(cars))
        return CellPrices(price.copy(), float(bound)) if bound < best.bound else best

    use, (mean, drift, size) = tables.typical_use(), np.zeros((3, len(tables.capacity)))
    for step, done in enumerate(progress(run, _STEPS)):
        if step % _STEPS_BETWEEN_BOUNDS == 0 and (best := closest(mean)).bound <= enough + 1e-9:
            return best
        share = _LAST_SHARE**done
        move_each(tables, placement, aim._replace(temperature=_TEMPERATURE * share), cars)
        excess = placement.load - tables.capacity
        drift += 0.2 * (excess - drift)
        size += max(0.05, 1 / (step + 1)) * (excess**2 - size)
        change = _STEP * share * drift / (np.sqrt(size) + 1e-9) / use
        placement.price[:] = np.maximum(placement.price + change, 0)
        mean += 0.1 * (placement.price - mean)
    return closest(mean)

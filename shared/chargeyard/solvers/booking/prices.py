"""What each cell is worth, and with it a bound, by Lagrangian relaxation.

Let each car take its best block alone, paying a price for each cell. What they keep, plus the
price of all capacity, is at least the worth of any valid layout, whatever the prices. Prices rise
for cells in too much demand and sink for the others, each at its own pace (the Adam rule). On the
way cars choose with a little noise, or like cars would all rush from one cell to the next together.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints
from chargeyard.solvers.booking.layout import Aim, lay_out
from chargeyard.solvers.booking.lot import Lot
from chargeyard.solvers.booking.settle import move_each
from chargeyard.solvers.cooling import progress
from chargeyard.solvers.run import Run

_MOST_WORK = 40_000_000
_STEPS, _STEPS_BETWEEN_BOUNDS = 600, 40
# The first step and temperature, and the share of them that is left at the end.
_STEP, _TEMPERATURE, _LAST_SHARE = 0.7, 0.08, 0.005


class Prices(NamedTuple):
    """The best prices found, by cell, and their bound: infinite if there was no time for one."""

    by_cell: Floats
    bound: float


def find_prices(
    lot: Lot, aim: Aim, cars: Ints, enough: float, run: Run, least_profit: Floats | None = None
) -> Prices:
    """Bound the worth of these cars in valid layouts that refuse all others.

    The search ends early if the bound comes down to `enough`.
    """
    best = Prices(np.zeros(len(lot.capacity)), math.inf)
    parked = (lot.cars["moments_to"] - lot.cars["moments_from"]).sum()
    if run.over() or (lot.blocks + parked) * len(lot.pools) > _MOST_WORK:
        return best
    layout, aim = lay_out(lot, None, least_profit), aim._replace(pools=len(lot.pools))
    layout.weight[:] = 0

    def closest(price: Floats) -> Prices:
        kept = move_each(lot, layout._replace(price=price), aim, cars)
        bound = kept + price @ lot.capacity - price[-1] * (len(lot.cars) - len(cars))
        return Prices(price.copy(), float(bound)) if bound < best.bound else best

    use, (mean, drift, size) = lot.typical_use(), np.zeros((3, len(lot.capacity)))
    for step, done in enumerate(progress(run, _STEPS)):
        if step % _STEPS_BETWEEN_BOUNDS == 0 and (best := closest(mean)).bound <= enough + 1e-9:
            return best
        share = _LAST_SHARE**done
        move_each(lot, layout, aim._replace(temperature=_TEMPERATURE * share), cars)
        excess = layout.load - lot.capacity
        drift += 0.2 * (excess - drift)
        size += max(0.05, 1 / (step + 1)) * (excess**2 - size)
        change = _STEP * share * drift / (np.sqrt(size) + 1e-9) / use
        layout.price[:] = np.maximum(layout.price + change, 0)
        mean += 0.1 * (layout.price - mean)
    return closest(mean)

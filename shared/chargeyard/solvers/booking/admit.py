"""Find one more car a block in a valid layout, disturbing the others as little as it can."""

from collections.abc import Sequence

import numpy as np

from chargeyard.solvers.arrays import Table
from chargeyard.solvers.booking.conflicts import least_overload, repair, unweighted
from chargeyard.solvers.booking.layout import REFUSED, Aim, Layout, choose, shift
from chargeyard.solvers.booking.lot import Lot
from chargeyard.solvers.booking.settle import move_each

_NOISE = 0.1
_REPAIR_WORK = 400_000
_POOLS_TO_REPAIR = 2


def admit(lot: Lot, layout: Layout, car: int, pools: Sequence[int], may_repair: bool) -> bool:
    """Put a refused car into one of these pools. If that fails, the layout is left as it was.

    Overload counts first, then profit, then cost. Every car stays in its own pool.
    """
    if not pools:
        return False
    aim, before, load = _aim(lot), layout.picks.copy(), layout.load.copy()
    tries = sorted(((_put(lot, layout, aim, car, pool), pool) for pool in pools), reverse=True)
    for _, pool in tries[:_POOLS_TO_REPAIR]:
        _put(lot, layout, aim, car, pool)
        layout.load[-1] -= 1
        if shift(lot, layout, car, 1.0) == 0:
            return True
        cars, blind = np.flatnonzero(layout.picks["shape"] != REFUSED), unweighted(layout)
        if may_repair and not repair(lot, layout, blind, aim, cars, _NOISE, True, _REPAIR_WORK):
            _undo_needless_moves(lot, layout, aim, before)
            return True
        layout.picks[:], layout.load[:] = before, load
    return False


def _aim(lot: Lot) -> Aim:
    aim = least_overload(lot)
    dearest = abs(lot.slots["cost"]).max() * (lot.shapes["kw"] * lot.shapes["slots"]).max()
    return aim._replace(cost=1e-8 / dearest, surcharge=0.01, temperature=1e-16, pools=0)


def _put(lot: Lot, layout: Layout, aim: Aim, car: int, pool: int) -> float:
    """Pick the car's best block in the pool, without adding it to the load. Returns its worth."""
    layout.picks[car] = lot.cars["shapes_from"][car], 0, pool
    return choose(lot, layout, aim, car)[0]


def _undo_needless_moves(lot: Lot, layout: Layout, aim: Aim, before: Table) -> None:
    """Give each moved car its old block if that still fits, and the rest the best that does."""
    picks = layout.picks
    for car in np.flatnonzero((picks != before) & (before["shape"] != REFUSED)).tolist():
        moved = picks[car].copy()
        shift(lot, layout, car, -1.0)
        picks[car] = before[car]
        if shift(lot, layout, car, 1.0):
            shift(lot, layout, car, -1.0)
            picks[car] = moved
            shift(lot, layout, car, 1.0)
    move_each(lot, layout, aim, np.flatnonzero(picks != before))

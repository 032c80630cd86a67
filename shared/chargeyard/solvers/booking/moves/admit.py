"""Find one more car a block in a valid placement, disturbing the others as little as it can."""

from collections.abc import Sequence

import numpy as np

from chargeyard.solvers.booking.moves.conflicts import least_overload, repair, unweighted
from chargeyard.solvers.booking.moves.placement import REFUSED, BlockAim, Placement, choose, shift
from chargeyard.solvers.booking.moves.settle import move_each
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.toolkit.arrays import Table

_NOISE = 0.1
_REPAIR_WORK = 400_000
_POOLS_TO_REPAIR = 2


def admit(
    tables: BookingTables, placement: Placement, car: int, pools: Sequence[int], may_repair: bool
) -> bool:
    """Put a refused car into one of these pools. If that fails, the placement is left as it was.

    Overload counts first, then profit, then cost. Every car stays in its own pool.
    """
    if not pools:
        return False
    aim, before, load = _aim(tables), placement.picks.copy(), placement.load.copy()
    tries = sorted(
        ((_put(tables, placement, aim, car, pool), pool) for pool in pools), reverse=True
    )
    for _, pool in tries[:_POOLS_TO_REPAIR]:
        _put(tables, placement, aim, car, pool)
        placement.load[-1] -= 1
        if shift(tables, placement, car, 1.0) == 0:
            return True
        cars, blind = np.flatnonzero(placement.picks["shape"] != REFUSED), unweighted(placement)
        if may_repair and not repair(
            tables, placement, blind, aim, cars, _NOISE, True, _REPAIR_WORK
        ):
            _undo_needless_moves(tables, placement, aim, before)
            return True
        placement.picks[:], placement.load[:] = before, load
    return False


def _aim(tables: BookingTables) -> BlockAim:
    aim = least_overload(tables)
    dearest = abs(tables.slots["cost"]).max() * (tables.shapes["kw"] * tables.shapes["slots"]).max()
    return aim._replace(cost=1e-8 / dearest, surcharge=0.01, temperature=1e-16, pools=0)


def _put(tables: BookingTables, placement: Placement, aim: BlockAim, car: int, pool: int) -> float:
    """Pick the car's best block in the pool, without adding it to the load. Returns its worth."""
    placement.picks[car] = tables.cars["shapes_from"][car], 0, pool
    return choose(tables, placement, aim, car)[0]


def _undo_needless_moves(
    tables: BookingTables, placement: Placement, aim: BlockAim, before: Table
) -> None:
    """Give each moved car its old block if that still fits, and the rest the best that does."""
    picks = placement.picks
    for car in np.flatnonzero((picks != before) & (before["shape"] != REFUSED)).tolist():
        moved = picks[car].copy()
        shift(tables, placement, car, -1.0)
        picks[car] = before[car]
        if shift(tables, placement, car, 1.0):
            shift(tables, placement, car, -1.0)
            picks[car] = moved
            shift(tables, placement, car, 1.0)
    move_each(tables, placement, aim, np.flatnonzero(picks != before))

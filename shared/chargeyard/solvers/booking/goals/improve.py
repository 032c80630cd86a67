"""The first two goals: refuse the fewest cars, then earn the most."""

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.booking.goals.prices import find_prices
from chargeyard.solvers.booking.moves.anneal import anneal
from chargeyard.solvers.booking.moves.placement import BlockAim, lay_out
from chargeyard.solvers.booking.moves.settle import settle
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.cooling import rounds

_FIRST_WORK_PER_CAR = 20_000
_IDLE_ROUNDS = 4
_HOTTER = 2  # after a round that found nothing
_PRICING_SHARE = 0.3


def refuse_fewest(best: Incumbent, run: Run) -> None:
    """Look for room for more cars, with every block as short as it may be."""
    day, aim = best.day, BlockAim(served=1.0, shortest_only=True)
    cars, count, relaxed = day.hopeful, len(day.stays), day.relaxed()
    if best.proven("unserved"):
        return
    # A bound below one more car proves that no more can be served.
    enough = count - best.score.refused + 0.999
    prices = find_prices(relaxed or day.tables, aim, cars, enough, run.share(_PRICING_SHARE))
    if relaxed and prices.bound < len(cars):
        best.tighten("unserved", count - prices.bound)
    _improve(best, "unserved", day.tables, aim, prices.by_cell, run)


def earn_most(best: Incumbent, run: Run) -> None:
    """Raise the profit without refusing more cars."""
    day, refused = best.day, best.score.refused
    cars, relaxed = day.hopeful, day.relaxed()
    if refused == len(day.stays):
        if best.proven("unserved"):
            best.bounds["profit"] = 0
        return
    least, most = profit_ranges(day.tables, cars)
    spread = max(float(np.mean(most - least)), 0.1 * float(most.mean()))
    aim = BlockAim(profit=1 / spread, may_refuse=refused > len(day.stays) - len(cars))
    tables = day.tables.with_capacity(-1, refused)
    priced = relaxed.with_capacity(-1, refused) if relaxed else tables
    prices = find_prices(priced, aim, cars, best.score.profit / spread, run.share(_PRICING_SHARE))
    if day.complete:
        best.bounds["profit"] = min(float(most.sum()), prices.bound * spread if relaxed else np.inf)
    _improve(best, "profit", tables, aim, prices.by_cell, run)


def _improve(
    best: Incumbent, goal: str, tables: BookingTables, aim: BlockAim, prices: Floats, run: Run
) -> None:
    day, idle = best.day, 0
    for cooling in rounds(run, _FIRST_WORK_PER_CAR * len(day.hopeful)):
        best.report(run, "making room" if goal == "unserved" else "raising the profit")
        if idle == _IDLE_ROUNDS or best.proven(goal):
            break
        placement, before = lay_out(tables, best.picks), best.score
        found = anneal(tables, placement, aim, day.hopeful, prices, cooling, heat=_HOTTER**idle)
        best.offer(settle(day, placement.picks if found is None else found, enlarge=True))
        gained = best.score.refused < before.refused or (
            goal == "profit" and not same(best.score.profit, before.profit)
        )
        idle = 0 if gained else idle + 1


def profit_ranges(tables: BookingTables, cars: Ints) -> tuple[Floats, Floats]:
    """The least and the most that each of the cars can earn, if there is power."""
    given = np.bitwise_or.reduce(tables.pools["rates"]) >> tables.shapes["rate"] & 1 == 1
    shapes = tables.shapes[given]
    first = shapes["car"].searchsorted(cars)
    return np.minimum.reduceat(shapes["profit"], first), np.maximum.reduceat(
        shapes["profit"], first
    )

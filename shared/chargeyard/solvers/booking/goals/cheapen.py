"""The last goal: move blocks to where they cost least, with no car earning less.

Each demand charge is met by trying ceilings on its peak, in ever smaller steps up and down.
"""

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.booking.goals.improve import profit_ranges
from chargeyard.solvers.booking.goals.prices import find_prices
from chargeyard.solvers.booking.moves.anneal import anneal
from chargeyard.solvers.booking.moves.placement import REFUSED, BlockAim, lay_out
from chargeyard.solvers.booking.moves.settle import settle, site_kw
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats
from chargeyard.solvers.toolkit.cooling import stages

_WORKS_PER_CAR = (10_000, 40_000, 160_000, 640_000, 2_560_000)
_IDLE_ROUNDS = 2


def pay_least(best: Incumbent, run: Run) -> None:
    """Lower the cost of the best picks."""
    day, idle = best.day, 0
    if day.problem.tariff is None or best.score.refused == len(day.stays):
        return
    for work in _WORKS_PER_CAR:
        if run.over() or idle == _IDLE_ROUNDS or best.proven("cost"):
            break
        best.report(run, "lowering the cost")
        before = best.score.cost
        if day.timeline.site.demand_price:
            for charge in range(len(day.timeline.demand.per_kw)):
                _try_ceilings(best, charge, work, run)
        else:
            _try(best, day.tables, 0.0, work, run)
        idle = idle + 1 if same(before, best.score.cost) else 0
    if not (best.proven("unserved") or run.over()):
        # The moves may have made room for a car that was refused.
        best.offer(settle(day, best.picks))


def _try_ceilings(best: Incumbent, charge: int, work: int, run: Run) -> None:
    tables, demand = best.day.tables, best.day.timeline.demand
    base_kw, slots = tables.slots["base_kw"], slice(len(tables.slots))
    # Nothing is gained below this.
    free_kw = demand.peaks_kw(base_kw)[charge]
    smallest = best.day.rates_kw[0] / 2
    step = max((demand.peaks_kw(_draw_kw(best))[charge] - free_kw) / 4, smallest)
    while step >= smallest and not run.over():
        draw_kw = _draw_kw(best)
        billed = (peaks_kw := demand.peaks_kw(draw_kw))[charge]
        for ceiling in dict.fromkeys((max(billed - step, free_kw), billed, billed + step)):
            peaks_kw[charge] = ceiling
            # Within an interval, blocks may lie as they do or evenly.
            room_kw = np.maximum(demand.caps_kw(peaks_kw), demand.room_kw(draw_kw, peaks_kw))
            capacity = np.minimum(tables.capacity[slots], np.maximum(room_kw - base_kw, 0))
            saved = (billed - ceiling) * demand.per_kw[charge]
            if _try(best, tables.with_capacity(slots, capacity), saved, work, run.share(0.2)):
                break
        if abs(demand.peaks_kw(_draw_kw(best))[charge] - billed) < step / 2:
            step /= 2


def _draw_kw(best: Incumbent) -> Floats:
    return np.asarray(site_kw(best.day.tables, best.picks) + best.day.tables.slots["base_kw"])


def _try(best: Incumbent, tables: BookingTables, saved: float, work: int, run: Run) -> bool:
    """Anneal for the least energy cost under limits that save this much in demand charges."""
    day, site = best.day, best.day.timeline.site
    cars = np.flatnonzero(best.picks["shape"] != REFUSED)
    own = tables.shapes[best.picks["shape"][cars]]
    least_profit = np.zeros(len(day.stays))
    least_profit[cars] = own["profit"] - 1e-12
    prices = np.append(
        tables.slots["cost"], (tables.slots["cost"] + tables.slots["solar"])[_sunny(tables)]
    )
    spread = max(prices.std(), 0.01 * abs(prices).mean(), 1e-9) * np.mean(own["kw"] * own["slots"])
    aim = BlockAim(cost=1 / spread, may_refuse=False)

    demand_cost = day.timeline.demand.cost(_draw_kw(best))
    to_beat = -(best.score.cost - demand_cost + saved) / spread
    found = find_prices(tables, aim, cars, to_beat, run.share(0.3), least_profit)
    # With solar, what a block costs depends on the others, and the prices are only a guide.
    if not _sunny(tables).any() and found.bound < np.inf:
        if day.exact and not site.demand_price and _all_earn_their_most(best):
            best.tighten("cost", -found.bound * spread)
        if found.bound <= to_beat + 1e-9:
            return False
    placement = lay_out(tables, best.picks, least_profit)
    return best.offer(
        anneal(tables, placement, aim, cars, found.by_cell, stages(run, work * len(cars)))
    )


def _sunny(tables: BookingTables) -> Bools:
    return np.asarray(tables.slots["base_kw"] < 0)


def _all_earn_their_most(best: Incumbent) -> bool:
    """Whether no plan as profitable can trade one car's profit for another's."""
    most = profit_ranges(best.day.tables, best.day.hopeful)[1].sum()
    return bool(best.score.profit >= most - 1e-9)

"""One binary for each block that a car could get, solved by HiGHS one goal after the other.

Given time it proves the optimum. Source: Bučar's thesis, equations 2.8 to 2.12, with chargers
counted by pool in place of one by one, and with refusals and cost as further goals.
"""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import Fault, Problem
from chargeyard.solvers.booking.moves.placement import PICK, REFUSED
from chargeyard.solvers.booking.moves.settle import settle
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingDay, BookingTables, build_day
from chargeyard.solvers.charging.exact.bill_rows import add_peaks
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints, Table, ranges
from chargeyard.solvers.toolkit.highs import Goal, Program, Term

MOST_ENTRIES = 1_500_000


def _objections(problem: Problem) -> Iterator[Fault]:
    if (entries := count_entries(build_day(problem).tables)) > MOST_ENTRIES:
        size = f"make a program of up to {entries:,} entries, and 'mip' takes {MOST_ENTRIES:,}"
        yield Fault("booking.reservations", f"{size}: use 'search'")


def count_entries(tables: BookingTables) -> int:
    """How many entries the program has at most."""
    shapes, moments = tables.shapes, tables.cars["moments_to"] - tables.cars["moments_from"]
    depth = max(len(_path(tables, circuit)) for circuit in tables.pools["circuit"])
    each = 1.0 + shapes["slots"] * depth + moments[shapes["car"]]
    return int(each @ (shapes["last"] - shapes["first"] + 1)) * len(tables.pools)


def _solve(problem: Problem, run: Run) -> Draft:
    day = build_day(problem)
    run, best = day.before_finish(run), Incumbent(day, settle(day, enlarge=True))
    branch(best, run)
    return draft_of(best, run.status())


def branch(best: Incumbent, run: Run) -> None:
    """Improve the best picks and their bounds for as long as the run lasts."""
    day, tables, count = best.day, best.day.tables, len(best.picks)
    best.report(run, "branching")
    if run.over():
        return
    blocks, program = _all_blocks(tables), Program()
    shapes, takes = tables.shapes[blocks["shape"]], program.binaries(len(blocks))
    needed = np.isin(np.arange(count), day.hopeful) & (
        best.score.refused == count - len(day.hopeful)
    )
    program.add(program.rows(count, lower=needed, upper=1)[shapes["car"]], takes)
    _limit(program, tables, blocks, takes)
    goals = {
        "unserved": Goal((takes, -1), constant=count, share=0.5),
        "profit": Goal((takes, shapes["profit"]), maximise=True, share=0.75),
    }
    if needed.any():
        del goals["unserved"]
    if day.problem.tariff:
        goals["cost"] = Goal(*_cost(program, day, blocks, takes))

    start = program.start((takes, best.picks[shapes["car"]] == blocks))
    solution = program.solve(run, *goals.values(), start=start)
    if solution:
        picks, taken = np.full(count, REFUSED, dtype=PICK), solution[takes] > 0.5
        picks[shapes["car"][taken]] = blocks[taken]
        best.offer(settle(day, picks))
    bounds, tariff = solution.bounds, day.problem.tariff
    if tariff and tariff.demand_interval_minutes and day.timeline.site.demand_price:
        # A block that starts between two edges can lower an interval's mean. On the means it acts
        # as a mix of the blocks at those edges, so only the relaxation bounds the cost.
        for goal, reached in zip(("unserved", "profit"), best.score, strict=False):
            if goal in goals:
                program.hold(goals[goal], reached)
        bounds[-1] = program.solve(run, goals["cost"], relax=True).bounds[0]
    for name, bound in zip(goals, bounds, strict=True):
        if bound is not None and day.exact:
            best.tighten(name, bound)


def _all_blocks(tables: BookingTables) -> Table:
    shape, start = ranges(
        *np.array([tables.shapes["first"], tables.shapes["last"] + 1], dtype=np.int64)
    )
    pool, block = np.nonzero(tables.pools["rates"][:, None] >> tables.shapes["rate"][shape] & 1)
    blocks = np.empty(len(block), dtype=PICK)
    blocks["shape"], blocks["start"], blocks["pool"] = shape[block], start[block], pool
    return blocks


def _path(tables: BookingTables, circuit: int) -> list[int]:
    return [circuit, *_path(tables, tables.parent[circuit])] if circuit >= 0 else []


def _limit(program: Program, tables: BookingTables, blocks: Table, takes: Ints) -> None:
    """Add a row for each cell."""
    rows, shapes = (
        program.rows(len(tables.capacity), upper=tables.capacity),
        tables.shapes[blocks["shape"]],
    )
    pools, cars = tables.pools[blocks["pool"]], tables.cars[shapes["car"]]
    block, slot = ranges(blocks["start"], blocks["start"] + shapes["slots"])
    circuit = pools["circuit"][block]
    while len(block):
        program.add(rows[circuit * len(tables.slots) + slot], takes[block], shapes["kw"][block])
        below = circuit > 0
        block, slot, circuit = block[below], slot[below], tables.parent[circuit[below]]
    first = pools["cell"] + cars["moments_from"]
    block, cell = ranges(
        first, np.where(pools["cell"] < 0, first, pools["cell"] + cars["moments_to"])
    )
    program.add(rows[cell], takes[block])


def _cost(program: Program, day: BookingDay, blocks: Table, takes: Ints) -> list[Term]:
    """Add the site's load, its peak and its use of solar power. Returns the terms of the cost."""
    slots, demand, shapes = (
        day.tables.slots,
        day.timeline.demand,
        day.tables.shapes[blocks["shape"]],
    )
    most_kw, surplus_kw = day.tables.capacity[: len(slots)], np.maximum(-slots["base_kw"], 0)
    load = program.variables(len(slots))
    block, slot = ranges(blocks["start"], blocks["start"] + shapes["slots"])
    sums = program.constrain((load, -1), lower=0, upper=0)
    program.add(sums[slot], takes[block], shapes["kw"][block])
    solar = program.variables(len(slots), upper=surplus_kw)
    program.constrain((solar, 1), (load, -1), upper=0)
    # Solar power is used first, even where it would earn more as an export than power costs.
    dear = np.flatnonzero((surplus_kw > 0) & (slots["solar"] > 0))
    buys = program.binaries(len(dear))
    program.constrain((solar[dear], 1), (buys, -surplus_kw[dear]), lower=0)
    program.constrain((load[dear], 1), (solar[dear], -1), (buys, -most_kw[dear]), upper=0)
    rise = add_peaks(program, demand, slots["base_kw"], (load, 1), (solar, -1))
    return [(load, slots["cost"]), (solar, slots["solar"]), (rise, demand.per_kw)]


METHOD = Method(_solve, EVERYTHING, _objections)

"""Circuits and the bill as rows of a program."""

import numpy as np

from chargeyard.solvers.charging.exact.cells import rows_at, variables_at
from chargeyard.solvers.demand import Demand
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import ABSENT, Goal, Program, Term


def add_bill(
    program: Program, grid: Grid, kw: Ints, circuit: Ints, high_kw: Floats, relaxed: bool
) -> tuple[Goal, bool]:
    """Put each row of `kw`, by slot, on its circuit. Returns the cost, and whether it is concave.

    It is concave where surplus solar is dearer than the grid, since a site uses its solar first.
    `relaxed` lets it buy first.
    """
    most_kw = np.minimum(grid.headroom_kw[0], high_kw @ (kw != ABSENT))
    everywhere = np.ones(grid.headroom_kw.shape, dtype=np.bool_)
    load = variables_at(program, everywhere, grid.headroom_kw)
    sums = rows_at(program, everywhere, (load, -1), lower=0, upper=0)
    program.add(sums[circuit], kw)
    program.add(sums[grid.parent[1:]], load[1:])

    sunny = grid.surplus_kw > 0
    solar = variables_at(program, sunny, grid.surplus_kw)
    rows_at(program, sunny, (load[0], 1), (solar, -1), lower=0)
    dear = sunny & (grid.price < grid.export_price) & (not relaxed)
    buys = variables_at(program, dear, 1, whole=True)
    rows_at(program, dear, (load[0], 1), (solar, -1), (buys, -most_kw), upper=0)
    rows_at(program, dear, (solar, 1), (buys, -grid.surplus_kw), lower=0)

    rise = add_peaks(program, grid.demand, grid.base_kw, (load[0], 1), (solar, -1))
    cost = Goal(
        (load[0], grid.price * grid.hours),
        (solar, (grid.export_price - grid.price) * grid.hours),
        (rise, grid.demand.per_kw),
    )
    return cost, bool(dear.any())


def add_peaks(program: Program, demand: Demand, base_kw: Floats, *bought_kw: Term) -> Ints:
    """By charge, a variable for the rise of its peak. The terms give each slot's power bought."""
    rise = program.variables(len(demand.per_kw))
    room_kw = demand.paid_kw[:, None] - demand.means_kw(base_kw)[demand.firsts]
    rows = rows_at(program, demand.covers[:, demand.firsts], (rise[:, None], -1), upper=room_kw)
    share = demand.hours / demand.interval_hours[demand.interval]
    for variables, coefficients in bought_kw:
        program.add(rows[:, demand.interval], variables, share * np.asarray(coefficients))
    return rise

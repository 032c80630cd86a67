"""The least cost of the revenue that a plan earns, where it earns less than any relaxation."""

import numpy as np

from chargeyard.solvers.charging.exact.bill_rows import add_bill
from chargeyard.solvers.charging.exact.model import ChargingModel
from chargeyard.solvers.parking.result.best import Best
from chargeyard.solvers.parking.site_rules.plugs import on_own_plugs
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.highs import Goal, Program


def bound_cost(best: Best, run: Run, in_detail: bool) -> None:
    """By a program over the site's load and, `in_detail`, by one over each session's."""
    garage = best.garage
    if run.over() or not garage.grid.exact or not garage.sessions:
        return
    program, cost = _by_load(best)
    best.bound_cost(program.solve(run, cost).bounds[0], best.revenue)
    if in_detail and not run.over():
        model = ChargingModel(garage.problem, garage.grid, garage.needs(), relaxed=True)
        model.program.hold(model.loss, best.charging.loss + 1e-5)
        found = model.program.solve(run, model.cost, relax=True, options={"solver": "ipm"})
        best.bound_cost(found.bounds[0], best.revenue)


def _by_load(best: Best) -> tuple[Program, Goal]:
    """The site draws at least the energy that would earn as much from the worthiest sessions."""
    garage = on_own_plugs(best.garage)
    lot, grid, program = garage.lot, garage.grid, Program()
    order = lot.paying()
    possible_kwh = np.minimum(lot.energy_kwh, lot.alone_kwh())[order]
    earned = np.append(0, np.cumsum(possible_kwh * lot.worth[order]))
    least_kwh = np.interp(best.revenue - 1e-5, earned, np.append(0, np.cumsum(possible_kwh)))
    session, slot = lot.cells()
    present_kw = np.bincount(slot, lot.max_kw[session], grid.slots)
    if chargers := len(garage.problem.site.chargers):
        present_kw = np.minimum(present_kw, np.sort(lot.max_kw)[-chargers:].sum())
    kw = program.variables((1, grid.slots), upper=present_kw)
    program.add(program.rows(1, least_kwh, lot.energy_kwh.sum()), kw, grid.hours)
    root, most_kw = np.zeros(1, dtype=np.int64), np.array([present_kw.max()])
    return program, add_bill(program, grid, kw, root, most_kw, relaxed=True)[0]

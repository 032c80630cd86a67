"""A car park as a linear or mixed-integer program, solved for revenue and then for cost."""

from chargeyard.model import PlanStatus
from chargeyard.solvers.charging.exact.model import STRICT, ChargingModel
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.highs import Options

# Of the time for branching. The cost matters little while the revenue is still open.
_REVENUE_SHARE = 0.8


def solve_program(best: Best, run: Run, relaxed: bool = False, options: Options = STRICT) -> None:
    """Start from `best`, and add to it the schedule and the bounds that HiGHS finds.

    The `relaxed` program keeps only those rules of chargers that hold for a slot's mean power. Its
    bounds hold in continuous time, and where sessions take any power it gives a schedule too.
    """
    garage, lot = best.garage, best.garage.lot
    model = ChargingModel(garage.problem, garage.grid, garage.needs(overrun=not relaxed), relaxed)
    warm = model.program.start(*model.start(best.charging))
    if garage.all_or_nothing or not relaxed:
        model.loss.share = _REVENUE_SHARE
    solution = model.program.solve(run, model.loss, model.cost, start=warm, options=options)
    if best.ended(run).status == PlanStatus.FEASIBLE and not solution.proven:
        best.status = PlanStatus.TIME_LIMIT
    if solution and (garage.any_power or not relaxed):
        found = model.charging(solution)
        best.offer(charging_of(garage, found.kw, found.charger))
    if model.exact:
        total, (least_loss, least_cost) = float(lot.value.sum()), solution.bounds
        best.bound_revenue(None if least_loss is None else total - least_loss)
        if solution.values is not None:
            best.bound_cost(least_cost, total - model.loss.value(solution.values))

"""ICS: admit sessions by worth into the emptiest slots, then reconsider those refused.

From Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging Networks with Global Peak
Constraints", who prove a constant approximation ratio when all cars arrive together. The bound
reported here is the dual solution that BetaCover builds, and holds for any arrivals.
"""

from chargeyard.model import Problem
from chargeyard.solvers.features import Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.result.draft import admission_draft
from chargeyard.solvers.parking.selection.admission import admit, beta_cover, first_fit, reconsider
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.run import Run


def solve(problem: Problem, run: Run) -> Draft:
    """Run both phases."""
    garage = garage_of(problem)
    lot, search = garage.lot, garage.searching(run)
    if search.over():
        return admission_draft(garage, first_fit(lot, all_or_nothing=True), search)
    order = lot.fillable()
    state, bound = admit(lot, order, fill_valleys=True), None
    if garage.all_or_nothing and garage.grid.exact and not search.over():
        bound = min(beta_cover(lot, order, state.admitted), float(lot.value[order].sum()))
    run.report("reconsidering those refused")
    reconsider(lot, state, order, search.over)
    return admission_draft(garage, state.kw, search, bound)


METHOD = Method(solve, honours=Feature.LIMITS | Feature.BASE_LOAD | Feature.ALL_OR_NOTHING)

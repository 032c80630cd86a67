"""Any car park: a search for a good plan, and then a mixed-integer program that starts from it.

The program is the integral SPAN of Alinia et al., "Online EV Scheduling Algorithms for Adaptive
Charging Networks with Global Peak Constraints", with the site's chargers and minimum power. Given
time it finds the best plan that changes power only at the edges of slots. HiGHS is left out where
it could not get through its first linear program within the time limit.
"""

import numpy as np

from chargeyard.model import Problem
from chargeyard.model.goals import same
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.flow import best_flow
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.result.draft import polished_draft
from chargeyard.solvers.parking.selection.whole import best_selection, fill
from chargeyard.solvers.parking.site_rules.bound import bound_cost
from chargeyard.solvers.parking.site_rules.plugs import (
    on_own_plugs,
    share_plugs,
    switch_within_slots,
)
from chargeyard.solvers.parking.site_rules.program import solve_program
from chargeyard.solvers.parking.tables.garage import Garage, garage_of
from chargeyard.solvers.run import Run

# The size of program, in variables for power, that is worth a second of HiGHS, and the largest.
_VARIABLES_PER_SECOND = 2_000
_MOST_VARIABLES = 100_000
# With binaries for every slot, each such variable is this much more work.
_SWITCHED = 5


def solve(problem: Problem, run: Run) -> Draft:
    """Search, and then branch and bound."""
    garage = garage_of(problem)
    search = garage.searching(run)
    size, most = _size(garage), min(_VARIABLES_PER_SECOND * search.remaining(), _MOST_VARIABLES)
    relaxes = size <= most and not garage.any_power
    branches = size * (1 if garage.any_power else _SWITCHED) <= most
    best = _searched(garage, search.share(0.4 if branches else 0.8 if relaxes else 0.9))
    if relaxes and not (best.proven or search.over()):
        # This only tightens the bounds, so it has no say in why the search ended.
        status = best.status
        solve_program(best, search.share(0.3 if branches else 0.6), relaxed=True)
        best.status = status
    if branches and not (best.proven or search.over()):
        best.report(run, "branching")
        solve_program(best, search.share(0.85))
        if garage.all_or_nothing and garage.any_power and not best.proven:
            fill(best, best.served, search)
    if not (garage.any_power or best.proven):
        status = best.status
        switch_within_slots(best, search.share(0.5))
        best.status = status
    if best.least_cost is None:
        bound_cost(best, search.share(0.6), in_detail=size <= most)
    draft = polished_draft(best, search)
    if not (branches or best.proven):
        draft.notes.append(
            "Too large to branch on within the time limit: this is the search's plan."
        )
    return draft


def _searched(garage: Garage, run: Run) -> Best:
    """The best that flows and local search find."""
    own_plugs = best_selection if garage.all_or_nothing else best_flow
    if garage.any_power:
        best, grid = own_plugs(garage, run), garage.grid
        if not best.proven and ((grid.surplus_kw > 0) & (grid.price < grid.export_price)).any():
            share_plugs(best, run)
        return best
    best = Best(garage, charging_of(garage, np.zeros((len(garage.sessions), garage.grid.slots))))
    loose = best if run.over() else own_plugs(on_own_plugs(garage), run.share(0.2))
    best.most_revenue, best.cost_floors = loose.most_revenue, loose.cost_floors
    best.report(run, "sharing the chargers")
    chosen = loose.served
    if garage.all_or_nothing and chosen.any() and not chosen.all():
        # Where power is scarcer than chargers, the selection for own plugs is hard to beat.
        share_plugs(best, run.share(0.6), only=chosen)
        if run.over() or same(best.revenue, loose.revenue):
            return best
    share_plugs(best, run)
    return best


def _size(garage: Garage) -> int:
    """About how many variables for power the program has, or as much work in empty cells."""
    lot, chargers = garage.lot, garage.problem.site.chargers
    pins = {session.charger_id for session in garage.sessions}
    kinds = len({c.id if c.id in pins else (c.circuit_id, c.min_kw, c.max_kw) for c in chargers})
    links = np.array([1 if s.charger_id else max(kinds, 1) for s in garage.sessions])
    cells = (links.sum() + len(lot.parent)) * len(lot.hours)
    return int(max(links @ (lot.end_slot - lot.first_slot), cells // 20))


METHOD = Method(solve, honours=EVERYTHING)

"""The exact method: one mixed-integer program, solved by HiGHS for each goal in turn.

It starts from the plan of a short search by `chains`, honours every field, and reports each goal's
bound when time runs out. Run to the end, it is optimal; with discrete charging, among plans that
switch only at the edges of slots. After Sassi and Oulamara, "Electric Vehicle Scheduling and
Optimal Charging Problem: Complexity, Exact and Heuristic Approaches", sections 4 and 5.1.
"""

from dataclasses import replace

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers import registry
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.schedule import better_of, is_discrete, schedule
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.fleet.exact.goals import ExactResult, solve_exactly, too_large
from chargeyard.solvers.fleet.result.outcome import charged_draft
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import Depot, build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.portfolio import best_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints

_CHAINS_SHARE = 0.25
# HiGHS may be a little late, and the plan that it stops at may gain from being charged anew.
_START_SHARE = 0.05
_SEARCH_SHARE = 0.93
_ON_SLOTS = (
    "No plan is better that switches power only at steps, arrivals, departures and changes of "
    "price or limit. The bounds hold for switching at any time."
)


def _solve(problem: Problem, run: Run) -> Draft:
    depot = build_depot(problem)
    run = leaving_time_to_finish(depot, run)
    first = registry.load("fleet", "chains").solve(problem, run.share(_CHAINS_SHARE))
    start = _start(depot, depot.assignment_by_id(first.assignments), run.share(_START_SHARE))
    draft = _draft(depot, solve_exactly(depot, *start, run.share(_SEARCH_SHARE)), run)
    # The search's plan may switch within a slot, which the program cannot.
    return best_of(problem, [draft, replace(first, status=draft.status, notes=[])])


def _start(depot: Depot, assignment: Ints, run: Run) -> tuple[Ints, Charging]:
    """The assignment with a charging on the grid or, if none is found, no trips at all."""
    charging = schedule(depot.problem, depot.grid, needs_of(depot, assignment), run)
    return (assignment, charging) if charging else _start(depot, depot.nobody(), run)


def _draft(depot: Depot, best: ExactResult, run: Run) -> Draft:
    problem, grid, charging = depot.problem, depot.grid, best.charging
    needs = needs_of(depot, best.assignment)
    if not best.proven:
        charging = better_of(charging, schedule(problem, grid, needs, run.share(0.7)))
    charging = tidy(problem, grid, needs, charging, run)

    draft = charged_draft(depot, best.assignment, charging, run)
    draft.bounds = best.bounds
    if not best.proven:
        draft.status = PlanStatus.CANCELLED if run.cancelled() else PlanStatus.TIME_LIMIT
    elif is_discrete(problem, grid, needs):
        draft.notes.append(_ON_SLOTS)
    return draft


METHOD = Method(
    _solve, honours=EVERYTHING, objections=lambda problem: too_large(build_depot(problem))
)

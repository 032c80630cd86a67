"""The exact method: one mixed-integer program, solved by HiGHS for each goal in turn.

It starts from the better of `immediate` and `global`, honours every field, and reports each goal's
bound when time runs out. Run to the end, it is optimal; with discrete charging, among plans that
switch only at the edges of slots. After Sassi and Oulamara, "Electric Vehicle Scheduling and
Optimal Charging Problem: Complexity, Exact and Heuristic Approaches", sections 4 and 5.1.
"""

from dataclasses import replace

from chargeyard.model import PlanStatus, Problem
from chargeyard.model.goals import better, goals, same
from chargeyard.solvers import registry
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.schedule import better_of, is_discrete, schedule
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.finish import finish
from chargeyard.solvers.fleet.exact.goals import ExactResult, solve_exactly, too_large
from chargeyard.solvers.fleet.immediate import on_arrival
from chargeyard.solvers.fleet.result.outcome import charged_draft
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import Depot, build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints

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
    first = _quick_plan(depot, run)
    start = _start(depot, depot.assignment_by_id(first.assignments), run.share(_START_SHARE))
    draft = _draft(depot, solve_exactly(depot, *start, run.share(_SEARCH_SHARE)), run)
    # The quick plan may end a charge within a slot, which the program cannot.
    early, exact = finish(problem, first).summary, finish(problem, draft).summary
    if not better(problem, early, exact):
        return draft
    for name in goals(problem):  # A bound is only for plans as good as ours on the goals before it.
        if name in draft.bounds:
            first.bounds[name] = draft.bounds[name]
        if not same(getattr(early, name), getattr(exact, name)):
            break
    return replace(first, status=draft.status)


def _quick_plan(depot: Depot, run: Run) -> Draft:
    run.report("charging on arrival")
    problem, first = depot.problem, on_arrival(depot, run)
    if registry.objections(problem, "global") or run.over():
        return first
    second = registry.load("fleet", "global").solve(problem, run.share(2 * _START_SHARE))
    summaries = (finish(problem, draft).summary for draft in (second, first))
    return replace(second, bounds={}, notes=[]) if better(problem, *summaries) else first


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

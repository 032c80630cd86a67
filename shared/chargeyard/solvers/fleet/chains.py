"""The general fleet solver: a search over each vehicle's chain of trips.

Annealing moves trips between chains, one goal after another. It judges a move in well under a
microsecond, by cuts that the charging flow teaches it, and that flow confirms every new best plan,
so a valid plan is always in hand. Bounds come from two linear relaxations, and a small problem is
finished by the exact model. The final charging is the cheapest for the assignment, unless shared
chargers, minimum power, curves or uninterrupted charging make that a search of its own.
"""

from dataclasses import replace

from chargeyard.model import Objective, PlanStatus, Problem
from chargeyard.model.goals import better, goals
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.finish import finish
from chargeyard.solvers.fleet.annealing.evaluator import Evaluator
from chargeyard.solvers.fleet.annealing.pools import CombustionPools, build_pools, unpooled
from chargeyard.solvers.fleet.annealing.search import AssignmentSearch
from chargeyard.solvers.fleet.annealing.start import still_possible
from chargeyard.solvers.fleet.bounds.proofs import Proofs
from chargeyard.solvers.fleet.exact.goals import solve_exactly
from chargeyard.solvers.fleet.immediate import on_arrival
from chargeyard.solvers.fleet.result.figures import (
    CHANGES,
    COST,
    LOST_KM,
    MISSING_KWH,
    THINNESS,
    UNSERVED_TRIPS,
)
from chargeyard.solvers.fleet.result.outcome import by_name, charged, charged_draft, figures_of
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot, build_depot
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.portfolio import THREADS, on_threads
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints

# The part of the remaining time that each goal may take.
_SHARES = {
    UNSERVED_TRIPS: 0.5,
    MISSING_KWH: 0.5,
    LOST_KM: 0.8,
    COST: 0.8,
    CHANGES: 0.7,
    THINNESS: 0.6,
}
# Rounds without a gain after which a goal is left: sooner, the nearer it is to its bound.
_PATIENCE = ((1e-4, 0), (1e-3, 1), (1e-2, 2), (float("inf"), 4))
_COST_PATIENCE = 2
_MARGIN_PATIENCE = 3
# The slow bound is tried on more than a narrow gap or, after a brief search on cost, a fair one.
_BRIEF_SECONDS = 2.0
_NARROW_GAP = 1e-3
_FAIR_GAP = 0.05
# The exact model gets a turn on problems with no more slots of electric vehicles, and no more pairs
# of trip and vehicle: on small ones for any gap, on modest ones for a wide one.
_EXACT_CELLS = 2_000
_SMALL_PAIRS = 80
_MODEST_PAIRS = 400
_WIDE_GAP = 0.01
_EXACT_SECONDS = 5.0
# A discrete site's cost is only known to within this share, and may rise so far for wider margins.
_NOISE_SHARE = 2e-3
# Margins may take this share of the time that the goals took, and so many seconds more.
_MARGIN_SHARE = 0.3
_MARGIN_SECONDS = 0.5
_LAST_PROOFS_SECONDS = 0.1
_MOST_POOL_CELLS = 100_000_000


def _solve(problem: Problem, run: Run) -> Draft:
    """The best plan found within `run`."""
    depot = build_depot(problem)
    run = leaving_time_to_finish(depot, run)
    run.report("charging on arrival")
    first, pools = on_arrival(depot, run), build_pools(depot)
    drivers = {a.trip_id: a.vehicle_id for a in run.previous.assignments} if run.previous else {}
    earlier = depot.assignment_by_id(drivers)
    earlier_pooled = pools.pooled(earlier)
    began, evaluator = run.elapsed(), Evaluator(depot, pools, earlier_pooled)
    start = None
    if len(pools.leaders) * pools.moments <= _MOST_POOL_CELLS:
        assignment = pools.pooled(still_possible(depot, drivers or first.assignments))
        start = evaluator.charge(assignment, run.share(0.8))
    if start is None:
        first.status = PlanStatus.CANCELLED if run.cancelled() else PlanStatus.TIME_LIMIT
        first.notes.append("There was no time to improve on charging on arrival.")
        return first

    flows = 12 if depot.grid.demand_price else 3
    searching = replace(
        run, seconds=run.seconds - min(run.remaining() / 2, flows * (run.elapsed() - began))
    )
    if evaluator.discrete:
        searching = searching.share(0.7)
    search = AssignmentSearch(depot, pools, evaluator, start, earlier_pooled, searching)
    planner = _Planner(depot, pools, search, earlier)
    for goal in range(THINNESS + 1):
        planner.pursue(goal, searching)
    draft = planner.conclude(run)
    # Only a start that was mended, or came from an earlier plan, can have led somewhere worse.
    if drivers or evaluator.misled:
        first.status = draft.status
        if better(problem, finish(problem, first).summary, finish(problem, draft).summary):
            return first
    return draft


class _Planner:
    def __init__(
        self, depot: Depot, pools: CombustionPools, search: AssignmentSearch, earlier: Ints
    ) -> None:
        self._depot, self._pools, self._search, self._earlier = depot, pools, search, earlier
        self._proofs, self._cut_short = Proofs(depot), False
        pairs = len(depot.fleet.trips) * len(depot.fleet.vehicles)
        cells = len(depot.electric) * depot.grid.slots
        self._modest = pairs <= _MODEST_PAIRS and cells <= _EXACT_CELLS
        self._small = self._modest and pairs <= _SMALL_PAIRS

    def pursue(self, goal: int, run: Run) -> None:
        """Improve one goal until it meets its bound, stops gaining, or has had its share."""
        search, evaluator = self._search, self._search.evaluator
        if not self._depot.fleet.trips or not self._depot.fleet.vehicles:
            return
        if goal == COST:
            if self._depot.problem.tariff is None:
                return
            search.count_prices()
            self._proofs.try_fluid(search.best.figures[:COST], run.share(0.3))
        if goal == THINNESS:
            if not len(self._depot.electric) or (self._earlier != UNSERVED).any():
                return
            cost, noisy = search.best.figures[COST], evaluator.discrete and not self._modest
            search.most_cost = cost + _NOISE_SHARE * abs(cost) * noisy
            run = run.share(1, _MARGIN_SHARE * run.elapsed() + _MARGIN_SECONDS)
        run = run.share(_SHARES[goal])
        if not evaluator.discrete or goal >= COST:
            self._rounds(goal, run, strict=False)
            return
        self._rounds(goal, run.share(0.3), strict=False)
        search.settle_doubts(run.share(0.3 if goal == LOST_KM else 0.7))
        self._rounds(goal, run, strict=evaluator.misled)

    def conclude(self, run: Run) -> Draft:
        """Charge the best assignment as well as time allows, and say what is proven."""
        proofs, best = self._proofs, self._search.best
        self._report("charging", run)
        assignment = unpooled(self._depot, self._pools, best.assignment, self._earlier)
        turn = run.share(0.4 if self._small else 0.85)
        found = charged(self._depot.on(best.grid), assignment, best.charging, turn, share=0.85)
        grid, charging = found or (best.grid, best.charging)
        depot = self._depot.on(grid)
        figures = figures_of(depot, assignment, charging)
        proofs.complete(figures, run.share(0.3).for_at_least(_LAST_PROOFS_SECONDS))
        gap = max(proofs.gap(figures, goal) for goal in range(COST + 1))
        if (self._small and gap) or (self._modest and gap > _WIDE_GAP):
            exact = solve_exactly(depot, assignment, charging, run.share(0.9, _EXACT_SECONDS))
            if exact.charging is not charging:
                assignment = exact.assignment
                found = charged(depot, assignment, exact.charging, run.share(0.5), share=0.5)
                grid, charging = found or (grid, exact.charging)
                depot = depot.on(grid)
            figures = figures_of(depot, assignment, charging)
            proofs.adopt(figures, exact.bounds)
        draft = charged_draft(depot, assignment, charging, run)
        draft.bounds = proofs.stated(figures)
        draft.bottlenecks = [proofs.with_km_gain(row, figures) for row in draft.bottlenecks]
        stopped = self._cut_short and not run.cancelled()
        draft.status = PlanStatus.TIME_LIMIT if stopped else run.status()
        return draft

    def _rounds(self, goal: int, run: Run, strict: bool) -> None:
        def at_bound() -> bool:
            figures = self._search.best.figures
            if goal >= CHANGES:
                return goal == CHANGES and not figures[goal]
            return not self._proofs.gap(figures, goal)

        idle, began, priced = 0, run.elapsed(), self._small
        for count, gained in enumerate(self._search.rounds(goal, run, at_bound, strict)):
            best = self._search.best
            caps, wide = best.figures[:goal], goal < CHANGES and not at_bound()
            if wide and count == 0:
                if not self._proofs.knows(best.figures, goal):
                    self._proofs.try_fluid(caps, run.share(0.2))
            elif wide and not priced and self._columns_pay(goal, run.elapsed() - began):
                plan = best.assignment, best.grid, best.charging.kw
                self._proofs.try_columns(caps, *plan, run.share(0.4))
                priced = True
            names = [*goals(self._depot.problem), "stability", "margins"]
            self._report(f"improving {names[goal]}", run)
            idle = 0 if gained else idle + 1
            if count and idle >= self._patience(goal):
                return
        self._cut_short |= goal < THINNESS and not at_bound()

    def _patience(self, goal: int) -> int:
        if goal == THINNESS:
            return _MARGIN_PATIENCE
        if self._small or goal == CHANGES:
            return 1
        gap = self._proofs.gap(self._search.best.figures, goal)
        patience = next(rounds for within, rounds in _PATIENCE if gap <= within)
        return min(patience, _COST_PATIENCE) if goal == COST else patience

    def _columns_pay(self, goal: int, searched_seconds: float) -> bool:
        """Whether to try the slow bound. A fair cost found at once is not kept waiting for it."""
        hurry = goal == COST and searched_seconds < _BRIEF_SECONDS
        return self._proofs.gap(self._search.best.figures, goal) > (
            _FAIR_GAP if hurry else _NARROW_GAP
        )

    def _report(self, stage: str, run: Run) -> None:
        figures = self._search.best.figures
        bounds, named = self._proofs.stated(figures), by_name(self._depot, figures).items()
        run.report(stage, *(Objective(name=n, value=v, bound=bounds.get(n)) for n, v in named))


METHOD = Method(on_threads(_solve), honours=EVERYTHING, options=THREADS)

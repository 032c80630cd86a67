"""How `chains` spends its time: a start, each goal in turn, and the final charging."""

from dataclasses import replace

from chargeyard.model import Objective, PlanStatus, Problem
from chargeyard.model.goals import better, goals, same
from chargeyard.solvers.arrays import Ints
from chargeyard.solvers.charging.bottlenecks import bottlenecks
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.schedule import schedule
from chargeyard.solvers.finish import finish
from chargeyard.solvers.fleet.bounds.proofs import Proofs
from chargeyard.solvers.fleet.chains.judge import Judge
from chargeyard.solvers.fleet.chains.pools import Pools, build_pools, unpooled
from chargeyard.solvers.fleet.chains.search import Search
from chargeyard.solvers.fleet.chains.start import still_possible
from chargeyard.solvers.fleet.depot import Depot, build_depot
from chargeyard.solvers.fleet.draft import fleet_draft
from chargeyard.solvers.fleet.figures import CHANGES, COST, LOST_KM, MISSING_KWH, UNSERVED_TRIPS
from chargeyard.solvers.fleet.immediate import on_arrival
from chargeyard.solvers.fleet.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.stays import needs_of
from chargeyard.solvers.method import Draft
from chargeyard.solvers.run import Run

# The part of the remaining time that each goal may take.
_SHARES = {UNSERVED_TRIPS: 0.5, MISSING_KWH: 0.5, LOST_KM: 0.8, COST: 0.9, CHANGES: 1.0}
# Rounds without a gain after which a goal is left: sooner, the nearer it is to its bound.
_PATIENCE = ((1e-4, 0), (1e-3, 1), (1e-2, 2), (float("inf"), 4))
_COST_PATIENCE = 2
# With no more pairs of trip and electric vehicle, and no more slots, the exact model may finish.
_SMALL_PAIRS, _SMALL_SLOTS, _EXACT_SECONDS = 80, 120, 5.0
_MOST_POOL_CELLS = 100_000_000


def plan_chains(problem: Problem, run: Run) -> Draft:
    """The best plan found within `run`."""
    depot = build_depot(problem)
    run = leaving_time_to_finish(depot, run)
    run.report("charging on arrival")
    first, pools = on_arrival(depot, run), build_pools(depot)
    drivers = {a.trip_id: a.vehicle_id for a in run.previous.assignments} if run.previous else {}
    earlier = depot.assignment_by_id(drivers)
    began, judge = run.elapsed(), Judge(depot, pools, pools.pooled(earlier))
    start = None
    if len(pools.leaders) * pools.moments <= _MOST_POOL_CELLS:
        assignment = pools.pooled(still_possible(depot, drivers or first.assignments))
        start = judge.charge(assignment, run.share(0.8), mend=True)
    if start is None:
        first.status = PlanStatus.CANCELLED if run.cancelled() else PlanStatus.TIME_LIMIT
        first.notes.append("There was no time to improve on charging on arrival.")
        return first

    flows = 12 if depot.grid.demand_price else 3
    searching = replace(
        run, seconds=run.seconds - min(run.remaining() / 2, flows * (run.elapsed() - began))
    )
    if judge.discrete:
        searching = searching.share(0.7)
    search = Search(depot, pools, judge, start, pools.pooled(earlier), searching)
    planner = _Planner(depot, pools, search, earlier)
    for goal in range(CHANGES + 1):
        planner.pursue(goal, searching)
    draft = planner.conclude(run)
    # Only a start that had to be mended, or came from an earlier plan, can have led somewhere worse.
    if drivers or judge.misled:
        first.status = draft.status
        if better(problem, finish(problem, first).summary, finish(problem, draft).summary):
            return first
    return draft


class _Planner:
    def __init__(self, depot: Depot, pools: Pools, search: Search, earlier: Ints) -> None:
        self._depot, self._pools, self._search, self._earlier = depot, pools, search, earlier
        self._proofs, self._cut_short = Proofs(depot), False
        pairs = len(depot.fleet.trips) * len(depot.fleet.vehicles)
        self._small = pairs <= _SMALL_PAIRS and depot.grid.slots <= _SMALL_SLOTS

    def pursue(self, goal: int, run: Run) -> None:
        """Improve one goal until it meets its bound, stops gaining, or has had its share."""
        search, judge = self._search, self._search.judge
        if not self._depot.fleet.trips or not self._depot.fleet.vehicles:
            return
        if goal == COST:
            if self._depot.problem.tariff is None:
                return
            search.count_prices()
        run = run.share(_SHARES[goal])
        self._rounds(goal, run.share(0.4) if judge.discrete else run, strict=False)
        if judge.discrete:
            self._rounds(goal, run, strict=judge.misled)

    def conclude(self, run: Run) -> Draft:
        """Charge the best assignment as well as time allows, and say what is proven."""
        depot, best = self._depot, self._search.best
        assignment = unpooled(depot, self._pools, best.assignment, self._earlier)
        self._report("charging", run)
        needs = needs_of(depot, assignment)
        charging = _better(
            best.charging, schedule(depot.problem, depot.grid, needs, run.share(0.8))
        )
        figures = (
            best.figures[UNSERVED_TRIPS],
            charging.loss,
            best.figures[LOST_KM],
            charging.cost,
        )
        if depot.problem.tariff is not None and not self._proofs.gap(figures, COST) < 1:
            self._proofs.try_fluid(figures[:COST], run.share(0.3))
        bounds = self._proofs.stated(figures)
        if self._small and any(self._proofs.gap(figures, goal) for goal in range(COST + 1)):
            assignment, charging, bounds = self._exactly(assignment, charging, bounds, run)
        ids = [depot.fleet.vehicles[number].id for number in depot.electric]
        chargers = [charger.id for charger in depot.problem.site.chargers]
        charges = depot.grid.charges(ids, charging.kw, charging.charger, chargers)
        draft = fleet_draft(depot, assignment, charges)
        draft.bounds = bounds
        needs = needs_of(depot, assignment)
        found = bottlenecks(depot.problem, depot.grid, needs, charging, run)
        draft.bottlenecks = [self._proofs.with_km_gain(row, figures) for row in found]
        stopped = self._cut_short and not run.cancelled()
        draft.status = PlanStatus.TIME_LIMIT if stopped else run.status()
        return draft

    def _exactly(
        self, assignment: Ints, charging: Charging, bounds: dict[str, float], run: Run
    ) -> tuple[Ints, Charging, dict[str, float]]:
        return assignment, charging, bounds

    def _rounds(self, goal: int, run: Run, strict: bool) -> None:
        def at_bound() -> bool:
            figures = self._search.best.figures
            return not figures[goal] if goal == CHANGES else not self._proofs.gap(figures, goal)

        idle = 0
        for count, gained in enumerate(self._search.rounds(goal, run, at_bound, strict)):
            if goal < CHANGES and not at_bound():
                self._prove(goal, count, run)
            self._report(f"improving {[*goals(self._depot.problem), 'stability'][goal]}", run)
            idle = 0 if gained else idle + 1
            if count and idle >= self._patience(goal):
                return
        self._cut_short |= not at_bound()

    def _patience(self, goal: int) -> int:
        if self._small or goal == CHANGES:
            return 1
        gap = self._proofs.gap(self._search.best.figures, goal)
        patience = next(rounds for within, rounds in _PATIENCE if gap <= within)
        return min(patience, _COST_PATIENCE) if goal == COST else patience

    def _prove(self, goal: int, count: int, run: Run) -> None:
        """The quick bound after the first round; after the second, the slow one if it is needed."""
        best, proofs = self._search.best, self._proofs
        caps = best.figures[:goal]
        if count == 0:
            proofs.try_fluid(caps, run.share(0.2))
        elif count == 1 and not self._small and proofs.gap(best.figures, goal) > 1e-3:
            proofs.try_columns(caps, best.assignment, best.charging.kw, run.share(0.4))

    def _report(self, stage: str, run: Run) -> None:
        figures, problem = list(self._search.best.figures), self._depot.problem
        bounds = self._proofs.stated(figures)
        figures[LOST_KM] = self._depot.tables.trips["km"].sum() - figures[LOST_KM]
        named = zip(goals(problem), figures, strict=False)
        run.report(stage, *(Objective(name=n, value=v, bound=bounds.get(n)) for n, v in named))


def _better(first: Charging, second: Charging | None) -> Charging:
    """The second, which is tidier, unless it is worse."""
    if second is None:
        return first
    for ours, theirs in ((first.loss, second.loss), (first.cost, second.cost)):
        if not same(ours, theirs):
            return first if ours < theirs else second
    return second

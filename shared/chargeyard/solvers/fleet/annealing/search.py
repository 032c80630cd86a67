"""Rounds of annealing towards one goal, starting from the best plan so far."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from chargeyard.solvers.fleet.annealing.anneal import AnnealingAim, anneal
from chargeyard.solvers.fleet.annealing.evaluator import Candidate, Evaluator
from chargeyard.solvers.fleet.annealing.feasibility import new_feasibility_test
from chargeyard.solvers.fleet.annealing.pools import CombustionPools
from chargeyard.solvers.fleet.annealing.state import State, new_scratch, new_state, refreshed
from chargeyard.solvers.fleet.result.figures import (
    CHANGES,
    COST,
    FIGURES,
    LOST_KM,
    MISSING_KWH,
    SHORT_KWH,
    THINNESS,
    UNSERVED_TRIPS,
)
from chargeyard.solvers.fleet.result.outcome import beats, charged
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.cooling import Round, stages

# First and last temperature of a round, in units of what an average trip adds to the goal.
_HEAT = {
    UNSERVED_TRIPS: (0.25, 0.08),
    MISSING_KWH: (0.1, 0.002),
    LOST_KM: (0.06, 0.004),
    COST: (0.05, 0.001),
    CHANGES: (0.2, 0.05),
    THINNESS: (0.05, 0.001),
}
# In the same units: what moving a trip from its earlier vehicle must gain, in a gentle round.
_PRICE_OF_A_CHANGE = 0.04
_GENTLE_ROUNDS = 2
_FIRST_MOVES_PER_TRIP = 300
_GROWTH = 3  # of the work from one round to the next
_WORK_PER_MOVE = 25
# A flow takes about as long as this many moves for each vehicle and slot; they get four times that.
_MOVES_PER_CELL = 5
# A lower estimate of cost is not believed if its real charging is this much dearer than the best's.
_DEARER_SHARE = 0.005
_ROUGH_CELLS = 10_000
_THINNESS_OF_A_TRIP = 10.0
# Cuts see only part of what a change costs, so a trip moves only for this much less thinness.
_PRICE_OF_A_WIDER_MARGIN = 0.2


class AssignmentSearch:
    """Holds the best candidate, and improves it."""

    def __init__(
        self,
        depot: Depot,
        pools: CombustionPools,
        evaluator: Evaluator,
        start: Candidate,
        earlier: Ints,
        run: Run,
    ) -> None:
        self.best, self.evaluator = start, evaluator
        self._depot, self._pools, self._earlier, self._run = depot, pools, earlier, run
        self._random = np.random.default_rng(run.seed).integers(2**63, size=1, dtype=np.uint64)
        self._cells = len(depot.electric) * depot.grid.slots
        self._units, self._trusted = _units(depot), False
        self._change_price = _PRICE_OF_A_WIDER_MARGIN
        self.most_cost = np.inf  # for the sake of margins
        if evaluator.discrete:  # Its flows are rough.
            self._cells = min(self._cells, _ROUGH_CELLS + self._cells // 10)

    def count_prices(self) -> None:
        """From now on, find each candidate's least cost and learn from it."""
        self.evaluator.with_prices = True
        if found := self.evaluator.charge(self.best.assignment, self._run):
            self.best = self.best if self.best.beats(found) else found
            self.evaluator.cuts.aim_at_peak(found.flow)

    def settle_doubts(self, run: Run) -> None:
        """Give the full charging search to better assignments that no quick pass could charge.

        First to the best of them, and failing that to ever better ones, until one fails.
        """
        doubts, depot = self.evaluator.doubts, self._depot
        better = sorted(key for key in doubts if beats(key, self.best.figures[:COST]))
        for place, key in enumerate([*better[:1], *better[:0:-1]]):
            if run.over() or not beats(key, self.best.figures[:COST]):
                continue
            (assignment, flow), before = doubts.pop(key), self.best
            turn = run.share(0.6 if len(better) > 1 else 1)
            if found := charged(depot, assignment, None, turn, share=0.25):
                candidate = self.evaluator.candidate(assignment, found.charging, flow, found.grid)
                self.best = candidate if candidate.beats(self.best) else self.best
            if place and self.best is before:
                return

    def rounds(self, goal: int, run: Run, done: Callable[[], bool], strict: bool) -> Iterator[bool]:
        """Ever longer rounds, until `done` or the end of the run. Yields whether each gained.

        In a `strict` round every move must also pass the feasibility test, which is far slower.
        """
        work: float = _FIRST_MOVES_PER_TRIP * _WORK_PER_MOVE * max(10, len(self._earlier))
        work *= 10 if strict else 1
        for count in itertools.count():
            if done() or run.over():
                return
            before, began = self.best, run.elapsed()
            gentle = (self._earlier != UNSERVED).any() and (count < _GENTLE_ROUNDS or goal >= COST)
            self._round(goal, stages(run, work), done, strict, gentle)
            seconds = run.elapsed() - began
            gained = self.best.figures[: goal + 1] != before.figures[: goal + 1]
            yield gained or (goal == THINNESS and self.best is not before)
            # One round that takes all the time left does more than two that are cut short.
            if goal < THINNESS:
                work = math.inf if run.remaining() < 2 * _GROWTH * seconds else _GROWTH * work

    def _round(
        self, goal: int, cooling: Round, done: Callable[[], bool], strict: bool, gentle: bool
    ) -> None:
        depot, cut_pool, tables = self._depot, self.evaluator.cuts, self._depot.tables
        if goal == UNSERVED_TRIPS:  # On finer slots a curve lets more in, so no trip is ruled out.
            tables = tables._replace(curves=np.empty((0, 2)))
        earlier = self.best.assignment if goal == THINNESS else self._earlier
        aim, state = self._aim(goal, gentle), self._state(self.best.assignment, earlier)
        feasibility = new_feasibility_test(depot) if strict else None
        hot, cold = _HEAT[goal]
        if gentle and goal < CHANGES:
            hot, cold = _PRICE_OF_A_CHANGE / 6, _PRICE_OF_A_CHANGE / 20
        work_per_move = _WORK_PER_MOVE + (self._cells // 10 if strict else 0)
        patience = _WORK_PER_MOVE * _MOVES_PER_CELL * self._cells
        patience *= 5 if goal >= COST and depot.grid.demand_price else 1
        cuts, beaten, waited = None, False, 0
        for cooled, work in cooling:
            if cuts is None:
                cuts = cut_pool.tables(goal >= COST)
                scratch = new_scratch(depot, cuts, self._random)
                state = refreshed(tables, cuts, state, scratch)
                best = refreshed(tables, cuts, self._state(self.best.assignment, earlier), scratch)
                aim.best_figures[:] = best.figures
                if strict:
                    aim.best_figures[MISSING_KWH] = self.best.figures[MISSING_KWH]
                aim.caps[:goal] = aim.best_figures[:goal]
                if goal == THINNESS:
                    aim.caps[COST] += max(0.0, self.most_cost - self.best.figures[COST])
                    aim.caps[CHANGES] = np.inf
            heat, moves = hot * (cold / hot) ** cooled, max(1, work // work_per_move)
            beaten |= anneal(tables, cuts, state, scratch, aim, feasibility, moves, heat)
            waited += work
            # While the cuts keep missing something, the flow is asked far sooner.
            if beaten and (waited >= patience / (1 if self._trusted else 20) or cooled == 1):
                self._consider(aim.best.copy(), goal)
                cuts, beaten, waited = None, False, 0
                if done():
                    return
        if beaten:
            self._consider(aim.best.copy(), goal)

    def _consider(self, assignment: Ints, goal: int) -> None:
        best = self.best

        def wanted(figures: tuple[float, ...]) -> bool:
            if goal < THINNESS:
                return beats(figures, best.figures)
            return not beats((*best.figures[:COST], self.most_cost), figures[:CHANGES])

        found = self.evaluator.charge(assignment, self._run, best.figures[MISSING_KWH], wanted)
        if found and wanted(found.figures) and (goal < THINNESS or found.assignment is assignment):
            dearer = found.charging.cost - best.charging.cost > _DEARER_SHARE * abs(
                best.charging.cost
            )
            if goal < COST or not dearer or beats(found.figures[:COST], best.figures[:COST]):
                self.best = found
                if self.evaluator.with_prices:
                    self.evaluator.cuts.aim_at_peak(found.flow)
        if goal == THINNESS and self.best is best:
            self._change_price *= 2
        self._trusted = (
            self.best.assignment is assignment
            or self.evaluator.with_prices
            or self.evaluator.misled
        )

    def _state(self, assignment: Ints, earlier: Ints) -> State:
        return new_state(self._depot, self._pools, self.evaluator.cuts, assignment, earlier)

    def _aim(self, goal: int, gentle: bool) -> AnnealingAim:
        weights, caps = np.zeros(FIGURES), np.full(FIGURES, np.inf)
        weights[CHANGES] = _PRICE_OF_A_CHANGE / (1 if gentle else 10)
        weights[:goal], weights[goal] = 2, 1
        weights[SHORT_KWH], caps[SHORT_KWH] = 2, 0
        if goal == UNSERVED_TRIPS:  # It is easier to find room for a short trip than a long one.
            weights[LOST_KM] = 0.5
        if goal == THINNESS:
            weights[UNSERVED_TRIPS] = weights[MISSING_KWH] = 50
            weights[CHANGES] = self._change_price
        if goal > LOST_KM:
            weights[LOST_KM] = 50
        weights /= self._units
        return AnnealingAim(
            goal, weights, weights / 20, caps, np.zeros(FIGURES), self._depot.nobody()
        )


def _units(depot: Depot) -> Floats:
    """What an average trip adds to each figure."""
    trips, vehicles = depot.tables.trips, depot.tables.vehicles[depot.electric]
    per_km = vehicles["kwh_per_km"].sum() / max(1, len(vehicles))
    energy = np.where(trips["battery_kwh"] < 0, trips["km"] * per_km, trips["battery_kwh"])
    kwh, km = (float(row.sum() / max(1, len(row))) or 1.0 for row in (energy, trips["km"]))
    price = np.abs(depot.grid.price).mean() + depot.grid.demand_price / depot.grid.edges[-1]
    return np.array([1, kwh, km, kwh * (price or 1), 1, _THINNESS_OF_A_TRIP, kwh])

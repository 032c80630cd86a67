"""What an assignment really comes to once it is charged, and how to mend one that cannot be."""

from dataclasses import dataclass

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.arrays import Floats, Ints
from chargeyard.solvers.charging.board import new_board
from chargeyard.solvers.charging.flow import Relaxed, bill, relaxed_charging
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.march import march
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.yard import Yard, build_yard
from chargeyard.solvers.features import Feature, features
from chargeyard.solvers.fleet.chains.cuts import CutPool
from chargeyard.solvers.fleet.chains.pools import Pools
from chargeyard.solvers.fleet.depot import UNSERVED, Depot
from chargeyard.solvers.fleet.figures import COST
from chargeyard.solvers.fleet.outcome import figures_of
from chargeyard.solvers.fleet.stays import needs_of
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run

_TINY_KWH = 1e-6
_DISCRETE = Feature.CHARGERS | Feature.MIN_POWER | Feature.CHARGE_CURVE | Feature.UNINTERRUPTED


@dataclass(frozen=True)
class Candidate:
    """A pooled assignment with a valid charging, and its figures up to `CHANGES`.

    Where charging is discrete, the cost among the figures is the flow's, as an estimate.
    """

    assignment: Ints
    charging: Charging
    figures: tuple[float, ...]
    flow: Relaxed

    def beats(self, other: "Candidate") -> bool:
        """Whether it is better on the first figure on which the two differ."""
        pairs = zip(self.figures, other.figures, strict=True)
        return next((ours < theirs for ours, theirs in pairs if not same(ours, theirs)), False)


class Judge:
    """Charges assignments, and hands what each flow teaches to `cuts`."""

    def __init__(self, depot: Depot, pools: Pools, earlier: Ints) -> None:
        self._depot, self._pools, self._earlier = depot, pools, earlier
        self.cuts = CutPool(*self._loosened(depot.nobody()))
        self.discrete = bool(features(depot.problem) & _DISCRETE)
        self.misled = False  # whether the cuts have passed what the march could not charge
        self.with_prices = False

    def charge(self, assignment: Ints, run: Run, mend: bool = False) -> Candidate | None:
        """The assignment as a candidate. None if the run ended, or the flow cannot charge it.

        It loses trips until the march can charge it and, with `mend`, until the flow can.
        """
        while flow := self._flow(assignment, run):
            if not flow.feasible:
                if not mend:
                    return None
                assignment = self._without_some(assignment, flow.short_kwh, must=True)
            elif not self.discrete:
                return self._candidate(assignment, flow.charging, flow)
            elif marched := self._marched(assignment, flow.charging.loss, run):
                if marched[0] is assignment:
                    return self._candidate(*marched, flow)
                self.misled = True
                flow = self._flow(marched[0], run)
                return self._candidate(*marched, flow) if flow else None
        return None

    def _yard(self, assignment: Ints) -> Yard:
        return build_yard(self._depot.problem, self._depot.grid, needs_of(self._depot, assignment))

    def _loosened(self, assignment: Ints) -> tuple[Grid, Needs]:
        return loosened(self._yard(assignment), self._depot.grid)

    def _flow(self, assignment: Ints, run: Run) -> Relaxed | None:
        if flow := relaxed_charging(*self._loosened(assignment), run.over, self.with_prices):
            self.cuts.learn(flow)
            if flow.feasible and self.with_prices:
                self.cuts.learn_prices(flow)
        return flow

    def _marched(
        self, assignment: Ints, least_loss: float, run: Run
    ) -> tuple[Ints, Charging] | None:
        depot = self._depot
        while not run.over():
            yard = self._yard(assignment)
            short, loss = march(yard, board := new_board(yard))
            self.misled |= not same(loss, least_loss)
            if short:
                assignment = self._without_some(assignment, board.state["short_kwh"], must=True)
                continue
            if loss > least_loss + _TINY_KWH:
                lighter = self._without_some(assignment, board.state["lack_kwh"], must=False)
                if (lighter != assignment).any():
                    assignment = lighter
                    continue
            charger = board.charger if len(yard.chargers) else None
            return assignment, Charging(board.kw, loss, bill(depot.grid, board.kw.sum(0)), charger)
        return None

    def _without_some(self, assignment: Ints, lack_kwh: Floats, must: bool) -> Ints:
        """Give a trip of each vehicle that lacks most to a pool or, if it `must` go, to nobody."""
        depot, pools, assignment = self._depot, self._pools, assignment.copy()
        lacking = np.flatnonzero(lack_kwh > _TINY_KWH / 10)
        lacking = lacking[np.argsort(-lack_kwh[lacking])][: max(1, len(lacking) // 2)]
        spare = pools.spare(assignment)
        for vehicle in depot.electric[lacking]:
            mine = np.flatnonzero(assignment == vehicle)
            mine = mine[np.argsort(depot.tables.trips["km"][mine])].tolist()
            taken = ((trip, pools.take(depot, spare, trip)) for trip in mine)
            trip, pool = next((pair for pair in taken if pair[1] != UNSERVED), (None, UNSERVED))
            if trip is not None or (must and mine):
                assignment[mine[-1] if trip is None else trip] = pool
        return assignment

    def _candidate(self, assignment: Ints, charging: Charging, flow: Relaxed) -> Candidate:
        changes = ((self._earlier != UNSERVED) & (self._earlier != assignment)).sum()
        goals = figures_of(self._depot, assignment, charging)
        figures = (*goals[:COST], flow.charging.cost, float(changes))
        return Candidate(assignment, charging, figures, flow)

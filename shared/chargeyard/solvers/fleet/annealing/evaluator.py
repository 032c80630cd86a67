"""What an assignment really comes to once it is charged, and how to mend one that cannot be."""

from dataclasses import dataclass

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.charging.flow import Relaxed, bill, relaxed_charging
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import ChargingSite, build_site
from chargeyard.solvers.features import Feature, features
from chargeyard.solvers.fleet.annealing.cuts import CutPool
from chargeyard.solvers.fleet.annealing.pools import CombustionPools
from chargeyard.solvers.fleet.result.figures import COST
from chargeyard.solvers.fleet.result.outcome import beats, figures_of
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_TINY_KWH = 1e-7
# Building a flow cannot be interrupted, and no flow takes less than this.
_SECONDS_PER_CELL = 5e-7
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
        return beats(self.figures, other.figures)


class Evaluator:
    """Charges assignments, and hands what each flow teaches to `cuts`."""

    def __init__(self, depot: Depot, pools: CombustionPools, earlier: Ints) -> None:
        self._depot, self._pools, self._earlier = depot, pools, earlier
        self.cuts = CutPool(*loosened(self._site(depot.nobody()), depot.grid))
        self.discrete = bool(features(depot.problem) & _DISCRETE)
        self.misled = False  # whether the flow has passed what least laxity could not charge
        self.with_prices = False
        self._cells = len(depot.electric) * depot.grid.slots

    def charge(self, assignment: Ints, run: Run, most_loss: float = np.inf) -> Candidate | None:
        """The assignment as a candidate; None if the run ends first.

        Vehicles give up trips until all the rest can be charged and, as far as pools can take those
        trips, until no more than `most_loss` is missing. If none does, the array is the same one.
        """
        while flow := self._flow(site := self._site(assignment), run):
            lack_kwh = site.vehicles["target_kwh"] - flow.charging.kw @ self._depot.grid.hours
            lighter = self._mended(
                assignment, flow.short_kwh * (not flow.feasible), lack_kwh, most_loss
            )
            if lighter is assignment and not self.discrete:
                return self._candidate(assignment, flow.charging, flow)
            if lighter is assignment:
                lighter, charging = self._made_chargeable(assignment, flow.charging.loss, run)
                if lighter is assignment and charging:
                    return self._candidate(assignment, charging, flow)
            assignment = lighter
        return None

    def _site(self, assignment: Ints) -> ChargingSite:
        return build_site(self._depot.problem, self._depot.grid, needs_of(self._depot, assignment))

    def _flow(self, site: ChargingSite, run: Run) -> Relaxed | None:
        if run.over() or run.remaining() < _SECONDS_PER_CELL * self._cells:
            return None
        if flow := relaxed_charging(*loosened(site, self._depot.grid), run.over, self.with_prices):
            self.cuts.learn(flow)
            if flow.feasible and self.with_prices:
                self.cuts.learn_prices(flow)
        return flow

    def _made_chargeable(
        self, assignment: Ints, least_loss: float, run: Run
    ) -> tuple[Ints, Charging | None]:
        """Mend the assignment until least laxity can charge it."""
        while not run.over():
            site = self._site(assignment)
            short, loss = least_laxity(site, workspace := new_workspace(site))
            self.misled |= short > 0 or not same(loss, least_loss)
            state = workspace.state
            lighter = self._mended(assignment, state["short_kwh"], state["lack_kwh"], least_loss)
            if lighter is assignment:
                cost, charger = bill(self._depot.grid, workspace.load[0]), workspace.charger
                return assignment, Charging(
                    workspace.kw, loss, cost, charger if len(site.chargers) else None
                )
            assignment = lighter
        return assignment, None

    def _mended(
        self, assignment: Ints, short_kwh: Floats, lack_kwh: Floats, most_loss: float
    ) -> Ints:
        """One step of mending: a trip less for the half of the failing vehicles that lack most."""
        depot, must = self._depot, bool(short_kwh.any())
        loss = float(lack_kwh.clip(0) @ depot.tables.vehicles["efficiency"][depot.electric])
        if not must and (loss < most_loss or same(loss, most_loss)):
            return assignment
        lack_kwh = short_kwh if must else lack_kwh
        failing = np.argsort(-lack_kwh)[: max(1, (lack_kwh > _TINY_KWH).sum() // 2)]
        lighter, spare = assignment.copy(), self._pools.spare(assignment)
        for vehicle in depot.electric[failing]:
            mine = np.flatnonzero(assignment == vehicle)
            mine = mine[np.argsort(depot.tables.trips["km"][mine])]
            for trip in mine.tolist():
                if (pool := self._pools.take(depot, spare, trip)) != UNSERVED:
                    lighter[trip] = pool
                    break
            else:
                if must:
                    lighter[mine[-1:]] = UNSERVED
        return assignment if (lighter == assignment).all() else lighter

    def _candidate(self, assignment: Ints, charging: Charging, flow: Relaxed) -> Candidate:
        changes = ((self._earlier != UNSERVED) & (self._earlier != assignment)).sum()
        goals = figures_of(self._depot, assignment, charging)
        figures = (*goals[:COST], flow.charging.cost, float(changes))
        return Candidate(assignment, charging, figures, flow)

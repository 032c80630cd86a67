"""What an assignment really comes to once it is charged, and how to mend one that cannot be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.charging.flow import Relaxed, relaxed_charging
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.loosened import loosened, within_reach
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.search.following import RISES, GuideFollower
from chargeyard.solvers.charging.search.working import found_of, lack_kwh, short_kwh
from chargeyard.solvers.charging.site import ChargingSite, build_site
from chargeyard.solvers.features import Feature, features
from chargeyard.solvers.fleet.annealing.cuts import CutPool
from chargeyard.solvers.fleet.annealing.pools import CombustionPools
from chargeyard.solvers.fleet.result.figures import COST
from chargeyard.solvers.fleet.result.outcome import beats, figures_of
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.cooling import seed_kernels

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
    grid: Grid  # of the charging: the depot's, or a finer one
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
        # Assignments that the flow can charge and no quick pass could, by the goals before cost.
        self.doubts: dict[tuple[float, ...], tuple[Ints, Relaxed]] = {}
        self._cells = len(depot.electric) * depot.grid.slots
        self._peaks_kw: Floats | None = None

    def charge(
        self,
        assignment: Ints,
        run: Run,
        most_loss: float = np.inf,
        wanted: Callable[[tuple[float, ...]], bool] = lambda _: True,
    ) -> Candidate | None:
        """The assignment as a candidate; None if the run ends first or its figures are not wanted.

        Vehicles give up trips until all the rest can be charged and, as far as pools can take those
        trips, until no more than `most_loss` is missing. If none does, the array is the same one.
        """
        while flow := self._flow(site := self._site(assignment), run):
            lack = site.vehicles["target_kwh"] - flow.charging.kw @ self._depot.grid.hours
            lighter = self._mended(
                assignment, flow.short_kwh * (not flow.feasible), lack, most_loss
            )
            if lighter is assignment:
                charging: Charging | None = flow.charging
                if not wanted(self.candidate(assignment, flow.charging, flow).figures):
                    return None
                if self.discrete:
                    lighter, charging = self._made_chargeable(assignment, site, flow, run)
                if lighter is assignment and charging:
                    return self.candidate(assignment, charging, flow)
            assignment = lighter
        return None

    def candidate(
        self, assignment: Ints, charging: Charging, flow: Relaxed, grid: Grid | None = None
    ) -> Candidate:
        """An assignment with this charging, measured."""
        changes = ((self._earlier != UNSERVED) & (self._earlier != assignment)).sum()
        goals = figures_of(self._depot, assignment, charging)
        figures = (*goals[:COST], flow.charging.cost, float(changes))
        return Candidate(assignment, grid or self._depot.grid, charging, figures, flow)

    def _site(self, assignment: Ints) -> ChargingSite:
        return build_site(self._depot.problem, self._depot.grid, needs_of(self._depot, assignment))

    def _flow(self, site: ChargingSite, run: Run) -> Relaxed | None:
        if run.over() or run.remaining() < _SECONDS_PER_CELL * self._cells:
            return None
        flow = relaxed_charging(
            *loosened(within_reach(site) if self.with_prices else site, self._depot.grid),
            run.over,
            self.with_prices,
            guess_kw=self._peaks_kw,
            rough=self.discrete,
        )
        if flow:
            self.cuts.learn(flow)
            if flow.feasible and self.with_prices:
                self.cuts.learn_prices(flow)
                self._peaks_kw = flow.peaks_kw
        return flow

    def _made_chargeable(
        self, assignment: Ints, site: ChargingSite, flow: Relaxed, run: Run
    ) -> tuple[Ints, Charging | None]:
        """Mend the assignment until least laxity can charge it."""
        grid, least_loss, first = self._depot.grid, flow.charging.loss, assignment
        while not run.over():
            least_laxity(site, workspace := new_workspace(site))
            found = found_of(site, grid, workspace.kw, workspace.charger)
            if assignment is first and (self.with_prices or found.lacks(flow)):
                rises = RISES[1:] if self.with_prices else RISES[-2:]
                seed_kernels(run.seed)
                guided = GuideFollower(site, grid, flow).cheapest(run, rises)
                found = guided if guided.beats(found) else found
            if found.lacks(flow):
                self.misled = True
                hoped = figures_of(self._depot, assignment, flow.charging)[:COST]
                self.doubts[tuple(round(figure, 4) for figure in hoped)] = assignment, flow
            kw = found.charging.kw
            lighter = self._mended(assignment, short_kwh(site, kw), lack_kwh(site, kw), least_loss)
            if lighter is assignment:
                return assignment, found.charging
            assignment, site = lighter, self._site(lighter)
        return assignment, None

    def _mended(self, assignment: Ints, short: Floats, lack: Floats, most_loss: float) -> Ints:
        """One step of mending: a trip less for the half of the failing vehicles that lack most."""
        depot, must = self._depot, bool(short.any())
        loss = float(lack.clip(0) @ depot.tables.vehicles["efficiency"][depot.electric])
        if not must and (loss < most_loss or same(loss, most_loss)):
            return assignment
        lack = short if must else lack
        failing = np.argsort(-lack)[: max(1, (lack > _TINY_KWH).sum() // 2)]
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

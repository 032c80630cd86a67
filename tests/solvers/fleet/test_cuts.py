import numpy as np
import pytest

from chargeyard.generate import generate
from chargeyard.model import Circuit, Site
from chargeyard.solvers.charging.flow import relaxed_charging
from chargeyard.solvers.fleet.annealing.anneal import AnnealingAim, anneal
from chargeyard.solvers.fleet.annealing.cuts import CutPool
from chargeyard.solvers.fleet.annealing.pools import build_pools, unpooled
from chargeyard.solvers.fleet.annealing.state import new_scratch, new_state, refreshed
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.result.figures import FIGURES, LOST_KM, SHORT_KWH, UNSERVED_TRIPS
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of


def on_panels(problem, count):
    """The vans spread over the grid and this many panels. The third hangs from the first."""
    panels = [
        Circuit(id=f"p{n}", parent_id="p0" if n == 2 else "grid", limit_kw=6) for n in range(count)
    ]
    circuits = (*problem.site.circuits, *panels)
    vehicles = tuple(
        vehicle.model_copy(update={"circuit_id": circuits[n % len(circuits)].id})
        for n, vehicle in enumerate(problem.fleet.vehicles)
    )
    fleet = problem.fleet.model_copy(update={"vehicles": vehicles})
    return problem.model_copy(update={"site": Site(circuits=circuits), "fleet": fleet})


class Walk:
    """Annealing that minds only trips and kilometres, and so soon asks too much of the grid."""

    def __init__(self, seed):
        self.depot = depot = build_depot(on_panels(generate("fleet-mixed", 20, seed), seed))
        depot.grid.headroom_kw[:] *= 0.6
        self.pools, self.cuts = (
            build_pools(depot),
            CutPool(depot.grid, needs_of(depot, depot.nobody())),
        )
        self.random = np.array([seed], dtype=np.uint64)
        self.state = self.measured(depot.nobody())

    def measured(self, assignment):
        depot, cuts = self.depot, self.cuts.tables(with_prices=False)
        state = new_state(depot, self.pools, self.cuts, assignment, depot.nobody())
        return refreshed(depot.tables, cuts, state, new_scratch(depot, cuts, self.random))

    def step(self):
        depot, cuts, weights = self.depot, self.cuts.tables(with_prices=False), np.zeros(FIGURES)
        weights[[UNSERVED_TRIPS, LOST_KM]] = 100, 1
        aim = AnnealingAim(
            0, weights, weights, np.full(FIGURES, np.inf), np.zeros(FIGURES), depot.nobody()
        )
        self.state = self.measured(self.state.trips["owner"].copy())
        scratch = new_scratch(depot, cuts, self.random)
        anneal(depot.tables, cuts, self.state, scratch, aim, None, 3000, 5.0)
        assignment = self.state.trips["owner"].copy()
        return assignment, relaxed_charging(depot.grid, needs_of(depot, assignment))


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_is_exact_for_its_own_assignment_and_never_overstates_another(seed):
    walk = Walk(seed)
    for _ in range(5):
        assignment, flow = walk.step()
        short_kwh = flow.short_kwh.sum()
        assert short_kwh > 0
        assert walk.state.figures[SHORT_KWH] <= short_kwh + 1e-6
        walk.cuts.learn(flow)
        assert walk.measured(assignment).figures[SHORT_KWH] == pytest.approx(short_kwh)


@pytest.mark.parametrize("seed", range(5))
def test_figures_kept_move_by_move_equal_those_measured_afresh(seed):
    walk = Walk(seed)
    for _ in range(3):
        assignment, flow = walk.step()
        assert walk.state.figures == pytest.approx(walk.measured(assignment).figures, abs=1e-6)
        assert (walk.state.spare == walk.pools.spare(assignment)).all()
        walk.cuts.learn(flow)


def test_pooled_trips_are_shared_out_without_a_clash():
    walk = Walk(0)
    depot, (assignment, _) = walk.depot, walk.step()

    shared = unpooled(depot, walk.pools, assignment, depot.nobody())

    assert not fleet_draft(depot, shared, {}).unserved
    for vehicle in np.unique(shared):
        mine = depot.tables.trips[depot.by_start[shared[depot.by_start] == vehicle]]
        assert (mine["free"][:-1] <= mine["start"][1:]).all()
    assert (unpooled(depot, walk.pools, assignment, shared) == shared).all()

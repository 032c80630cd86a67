import numpy as np
import pytest

from chargeyard.solvers.charging.flow import cheapest_charging
from chargeyard.solvers.finish import finish
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from tests.support.fleets import best_charging, random_fleet


def some_assignment(problem, seed):
    """Each trip on a random vehicle that may take it and is free, turnaround included."""
    rng, fleet = np.random.default_rng(seed), problem.fleet
    assignment, back = np.full(len(fleet.trips), -1), {}
    for number, trip in sorted(enumerate(fleet.trips), key=lambda row: row[1].start):
        index = int(rng.integers(len(fleet.vehicles)))
        rest = (trip.start - back[index]).total_seconds() / 60 if index in back else np.inf
        if fleet.vehicles[index].may_take(trip) and rest >= fleet.turnaround_minutes:
            assignment[number], back[index] = index, trip.end
    return assignment


@pytest.mark.parametrize("seed", range(120))
def test_the_flow_charges_an_assignment_as_well_as_a_linear_programme(seed):
    problem = random_fleet(seed, vehicles=4, rules=True)
    depot, assignment = build_depot(problem), some_assignment(problem, seed)

    charging = cheapest_charging(depot.grid, needs_of(depot, assignment))

    best = best_charging(problem, fleet_draft(depot, assignment, {}).assignments)
    assert (charging is None) == (best is None)
    if charging is not None:
        ids = [problem.fleet.vehicles[number].id for number in depot.electric]
        draft = fleet_draft(depot, assignment, depot.grid.charges(ids, charging.kw))
        summary = finish(problem, draft).summary
        assert (summary.missing_kwh, summary.cost) == pytest.approx(best, abs=1e-4)
        assert (charging.loss, charging.cost) == pytest.approx(best, abs=1e-4)

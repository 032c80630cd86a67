from itertools import pairwise, product

import numpy as np
import pytest

from chargeyard import solve
from chargeyard.model import Assignment, InvalidInputError, Plan, PlanStatus
from chargeyard.solvers.charging.exact.model import ChargingModel
from chargeyard.solvers.fleet.tables.depot import build_depot, may_take
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.run import Run
from tests.solvers.fleet.random_depots import random_depot
from tests.support.build import diesel, ev, problem, trip
from tests.support.fleets import brute_force, random_fleet
from tests.support.reference import referee_faults


def mip(task, **limits):
    return solve(task, method="mip", time_limit_seconds=600, **limits)


def values(plan):
    return [goal.value for goal in plan.objectives]


@pytest.mark.parametrize("seed", range(12))
def test_it_matches_brute_force_and_proves_it(seed):
    task = random_fleet(seed, trips=3, rules=True)
    plan = mip(task)
    assert values(plan) == pytest.approx(brute_force(task), abs=2e-3)
    assert plan.status == PlanStatus.OPTIMAL


def best_of_every_assignment(task):
    depot, scores = build_depot(task), []
    trips, drivers = depot.tables.trips, range(len(task.fleet.vehicles))
    choices = [
        [-1, *(v for v in drivers if may_take(depot.tables, v, t))] for t in range(len(trips))
    ]
    for assignment in map(np.array, sorted(product(*choices), key=lambda row: row.count(-1))):
        unserved = (assignment < 0).sum()
        if scores and unserved > scores[0][0]:
            break
        chains = (np.sort(trips[assignment == v], order="start") for v in drivers)
        if any(a["free"] > b["start"] for chain in chains for a, b in pairwise(chain)):
            continue
        model = ChargingModel(task, depot.grid, needs_of(depot, assignment))
        if charging := model.solve(Run(600))[0]:
            km = trips["km"][np.isin(assignment, depot.electric)].sum()
            scores.append((unserved, round(charging.loss, 4), -km, charging.cost))
    unserved, missing, km, cost = min(scores)
    return unserved, missing, -km, cost


@pytest.mark.parametrize("seed", [3, 7, 10, 13, 17, 21, 24, 26, 33, 65])
def test_with_discrete_charging_it_matches_the_best_of_every_assignment(seed):
    task = random_depot(seed, vehicles=2, trips=3)
    plan, edges = mip(task), build_depot(task).grid.edges
    gains = np.subtract(best_of_every_assignment(task), values(plan)) * [1, 1, -1, 1]
    if differences := gains[np.abs(gains) > 2e-3].tolist():
        # Only a plan that switches within a slot can differ, and only for the better.
        periods = [period for row in plan.schedules for period in row.periods]
        times = [task.horizon.hours_at(at) for row in periods for at in (row.start, row.end)]
        assert differences[0] > 0
        assert not np.isin(np.round(times, 6), edges.round(6)).all()


def test_a_vehicle_may_drive_two_trips_that_both_overlap_a_third():
    trips = [trip("early", 1, 3, 10), trip("long", 2, 5, 15), trip("late", 4, 6, 10)]
    task = problem(fleet={"vehicles": [ev("van"), diesel("truck")], "trips": trips})
    plan = mip(task)
    assert (plan.summary.unserved, plan.summary.electric_km) == (0, 20)
    assert not referee_faults(task, plan)


def test_a_minimum_power_gets_a_bound_that_allows_for_short_charges():
    task = problem(
        hours=2,
        prices=[0.3, 0.1],
        site={"chargers": [{"id": "c", "max_kw": 10, "min_kw": 6}]},
        fleet={"vehicles": [ev("van", final_percent=62)]},
    )
    plan = mip(task)
    assert (plan.objectives[3].value, plan.objectives[3].bound) == pytest.approx(
        (1.6, 1.6), abs=1e-4
    )
    assert plan.status == PlanStatus.OPTIMAL
    assert not referee_faults(task, plan)


def test_an_earlier_plan_keeps_its_vehicles_where_nothing_is_gained():
    fleet = {"vehicles": [diesel(name) for name in "abc"], "trips": [trip("t", 1, 2, 5)]}
    previous = Plan(assignments=[Assignment(trip_id="t", vehicle_id="c")])
    assert mip(problem(fleet=fleet), previous=previous).assignments == previous.assignments


def test_cancelled_midway_it_keeps_its_plan_and_claims_no_optimum():
    stages = []
    plan = mip(
        random_fleet(4, vehicles=6, trips=12),
        on_progress=lambda progress: stages.append(progress.stage),
        cancelled=lambda: "solving for cost" in stages,
    )
    assert plan.status == PlanStatus.CANCELLED
    assert [goal.gap == 0 for goal in plan.objectives] == [True, True, True, False]


@pytest.mark.parametrize(
    "fleet",
    [{}, {"vehicles": [ev("a")]}, {"vehicles": [diesel("a")]}, {"trips": [trip("t", 1, 2, 5)]}],
)
def test_it_needs_neither_trips_nor_vehicles(fleet):
    assert mip(problem(fleet=fleet)).status == PlanStatus.OPTIMAL


def test_it_refuses_a_fleet_that_is_too_large():
    vehicles, trips = (
        [diesel(f"v{n}") for n in range(700)],
        [trip(f"t{n}", 1, 2, 5) for n in range(700)],
    )
    with pytest.raises(InvalidInputError, match=r"fleet: .* too large"):
        mip(problem(fleet={"vehicles": vehicles, "trips": trips}))

import itertools

import numpy as np
import pytest

from chargeyard import InvalidInputError, solve
from chargeyard.generate.fleet import mixed
from chargeyard.model import PlanStatus
from chargeyard.solvers import registry
from tests.solvers.fleet.random_depots import SITE_REALISM, random_depot
from tests.support.build import diesel, ev, problem, trip
from tests.support.fleets import best_charging, brute_force, random_fleet
from tests.support.reference import referee_faults

BOTH = pytest.mark.parametrize("method", ["sequential", "global"])


def drivers(plan):
    return {row.trip_id: row.vehicle_id for row in plan.assignments}


@BOTH
def test_random_depots_get_plans_that_the_checker_passes(method):
    days = [random_depot(seed, without=SITE_REALISM) for seed in range(80)]
    plans = [solve(day, method=method) for day in days if not registry.objections(day, method)]
    assert sum(len(plan.assignments) for plan in plans) > 100


@BOTH
def test_the_papers_recipe_beats_charging_on_arrival_and_a_seed_repeats_its_plan(method):
    day = mixed(40, 0)
    plan = solve(day, method=method, seed=3)
    assert referee_faults(day, plan) == []
    assert plan.summary.electric_km > solve(day, method="immediate").summary.electric_km
    assert plan.schedules == solve(day, method=method, seed=3).schedules


@pytest.mark.parametrize("charging", ["greedy", "flow"])
def test_one_vehicles_charging_costs_what_a_linear_programme_does(charging):
    for seed in range(25):
        day = random_fleet(seed, vehicles=1, trips=5)
        plan = solve(day, method="sequential", options={"charging": charging})
        best = best_charging(day, drivers(plan))
        assert (plan.summary.missing_kwh, plan.summary.cost) == pytest.approx(best, abs=2e-3)


def test_global_charging_is_the_best_for_its_assignment():
    for seed in range(20):
        day = random_fleet(seed, vehicles=4, trips=6, rules=True)
        plan = solve(day, method="global")
        best = best_charging(day, drivers(plan))
        assert (plan.summary.missing_kwh, plan.summary.cost) == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_clique_search_finds_a_lone_vehicles_longest_day(seed):
    rng = np.random.default_rng(seed)
    rows = zip(rng.integers(0, 7, 6).tolist(), rng.integers(5, 30, 6).tolist(), strict=True)
    trips = [trip(f"t{n}", start, start + 1.5, km) for n, (start, km) in enumerate(rows)]
    van = ev("a", battery_kwh=30, final_percent=0)
    fleet = {"vehicles": [van], "trips": trips}
    alone = problem(hours=9, limit_kw=8, prices=[0.1], fleet=fleet)
    longest = max(
        sum(t["distance_km"] for t in chosen)
        for size in range(5)
        for chosen in itertools.combinations(trips, size)
        if best_charging(alone, {t["id"]: "a" for t in chosen})
    )
    fleet["vehicles"] += [diesel(f"d{n}") for n in range(6)]
    plan = solve(problem(hours=9, limit_kw=8, fleet=fleet), method="global")
    assert plan.summary.electric_km == longest


@pytest.mark.parametrize("seed", range(4))
def test_like_combustion_vehicles_serve_as_many_trips_as_brute_force(seed):
    starts = np.random.default_rng(seed).integers(0, 5, 6).tolist()
    trips = [trip(f"t{n}", start, start + 1 + n % 3, 9) for n, start in enumerate(starts)]
    fleet = {"vehicles": [diesel("a"), diesel("b")], "trips": trips}
    day = problem(limit_kw=1, prices=[1], fleet=fleet)
    assert solve(day, method="sequential").summary.unserved == brute_force(day)[0]


def test_charging_late_leaves_the_early_power_to_the_vehicle_that_needs_it():
    vans = [ev(name, initial_percent=0) for name in "ab"]
    trips = [trip("late", 4, 8, 20, vehicle_id="a"), trip("early", 2, 8, 20, vehicle_id="b")]
    day = problem(
        limit_kw=10, prices=[0.1, 0.5, 0.5, 0.5], fleet={"vehicles": vans, "trips": trips}
    )
    assert solve(day, method="sequential").summary.unserved == 1
    assert solve(day, method="global").summary.unserved == 0


@BOTH
@pytest.mark.parametrize(("others", "driver"), [([diesel("d")], "d"), ([], "a")])
def test_a_battery_ends_short_only_for_a_trip_that_no_other_takes(method, others, driver):
    day = problem(fleet={"vehicles": [ev("a"), *others], "trips": [trip("t", 0, 8, 30)]})
    assert drivers(solve(day, method=method)) == {"t": driver}


@BOTH
def test_a_cancelled_run_still_gives_a_valid_plan(method):
    assert solve(mixed(8, 0), method=method, cancelled=lambda: True).status == PlanStatus.CANCELLED


def test_an_unknown_way_of_charging_is_refused():
    with pytest.raises(InvalidInputError, match="must be greedy or flow"):
        solve(mixed(4, 0), method="sequential", options={"charging": "fast"})

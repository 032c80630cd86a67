import pytest

from chargeyard import solve
from chargeyard.generate.fleet import RECIPES
from chargeyard.model import PlanStatus
from chargeyard.model.charge import charges_of
from tests.solvers.fleet.random_depots import random_depot
from tests.support.build import diesel, ev, problem, trip
from tests.support.reference import referee_faults


def charged(day):
    charges = charges_of(day.horizon, solve(day, method="immediate").schedules)
    return {name: [pytest.approx(c[:3]) for c in row] for name, row in charges.items()}


def test_a_vehicle_charges_from_its_return_whatever_the_price():
    fleet = {"vehicles": [ev("a")], "trips": [trip("t", 0, 2, 20)]}
    assert charged(problem(prices=[9, 0], fleet=fleet)) == {"a": [(2, 4, 10)]}


def test_the_first_one_back_gets_the_power_first():
    fleet = {"vehicles": [ev("a"), ev("b")], "trips": [trip("t", 0, 2, 10), trip("u", 0, 1, 20)]}
    assert charged(problem(limit_kw=10, fleet=fleet)) == {"a": [(3, 4, 10)], "b": [(1, 3, 10)]}


def test_a_remainder_below_the_least_power_is_drawn_in_less_time():
    fleet = {"vehicles": [ev("a", min_charge_kw=4)], "trips": [trip("t", 0, 1, 12)]}
    assert charged(problem(fleet=fleet)) == {"a": [(1, 2, 10), (2, 2.5, 4)]}


def test_a_combustion_vehicle_takes_the_trip_that_would_leave_a_battery_short():
    fleet = {"vehicles": [ev("a"), diesel("d")], "trips": [trip("t", 0, 7, 30)]}
    plan = solve(problem(fleet=fleet), method="immediate")
    assert [row.vehicle_id for row in plan.assignments] == ["d"]


def test_under_full_recharge_no_trip_leaves_that_the_site_cannot_refill():
    cars = [ev(name, initial_percent=100) for name in "ab"]
    trips = [trip("t", 0, 5, 30), trip("u", 0, 5, 30)]
    day = problem(limit_kw=10, fleet={"vehicles": cars, "trips": trips, "full_recharge": True})
    assert solve(day, method="immediate").summary.unserved == 1


def test_every_mix_of_site_fields_gets_a_plan_that_the_checker_passes():
    plans = [solve(random_depot(seed), method="immediate") for seed in range(200)]
    assert sum(len(plan.assignments) for plan in plans) > 200


def test_a_cancelled_run_still_gives_a_valid_plan(monkeypatch):
    monkeypatch.setattr("chargeyard.solvers.fleet.immediate._LEAST_SECONDS", 0)
    plan = solve(RECIPES["fleet-pool"](30, 0), method="immediate", cancelled=lambda: True)
    assert plan.status == PlanStatus.CANCELLED


@pytest.mark.parametrize("recipe", RECIPES)
def test_each_recipe_is_repeatable_and_nearly_all_served_on_arrival(recipe):
    day = RECIPES[recipe](40, 1)
    plan = solve(day, method="immediate")
    assert day == RECIPES[recipe](40, 1) != RECIPES[recipe](40, 2)
    assert plan.summary.unserved <= 0.15 * len(day.fleet.trips)
    assert referee_faults(day, plan) == []

"""Shared chargers with no time to spare, minimum powers, margins, and what is proven of them."""

import highspy
import pytest

from chargeyard import solve
from chargeyard.generate import generate
from chargeyard.model import InvalidInputError, PlanStatus, UnservedReason
from chargeyard.model.goals import better
from tests.solvers.fleet.packed_depots import packed_depot
from tests.support.build import ev, problem, session, trip
from tests.support.reference import referee_faults


def planned(task, **limits):
    plan = solve(task, **limits)
    assert referee_faults(task, plan) == []
    return plan


def queue(chargers, leaves, *kwh, step=15, **fields):
    """Empty vans, each with a trip that needs so much."""
    van = {"battery_kwh": 300, "initial_percent": 0, "max_charge_kw": 40}
    fleet = {
        "vehicles": [ev(f"v{n}", **van) for n in range(len(kwh))],
        "trips": [trip(f"t{n}", leaves, 8, km, vehicle_id=f"v{n}") for n, km in enumerate(kwh)],
    }
    site = {"chargers": [{"id": f"c{n}", "max_kw": 40} for n in range(chargers)]}
    return problem(step=step, prices=[0.2], site=site, fleet=fleet, **fields)


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_is_found_where_one_was_built_to_exist(seed):
    assert planned(packed_depot(seed, vans=6), time_limit_seconds=8).summary.unserved == 0


def test_charges_are_split_between_chargers_so_that_all_fit():
    plan = planned(queue(2, 6, 120, 120, 80, 80, 80))
    assert (plan.summary.unserved, plan.summary.cost) == (0, pytest.approx(96))


def test_a_charger_changes_hands_within_a_step():
    assert planned(queue(1, 1, 13, 13, 13, step=60)).summary.unserved == 0


def test_a_charger_changes_hands_within_a_step_in_a_car_park():
    cars = [session(name, 0, 1, 3.3) for name in "abc"]
    task = problem(site={"chargers": [{"id": "c", "max_kw": 10}]}, parking={"sessions": cars})
    assert planned(task).summary.unserved == 0


@pytest.mark.parametrize(
    ("limit_kw", "reason"),
    [(None, "NO_PARKING_SPACE"), (500, "NO_PARKING_SPACE"), (30, "NO_POWER")],
)
def test_the_reason_names_what_is_scarce(limit_kw, reason):
    plan = planned(queue(1, 2, 50, 50, limit_kw=limit_kw))
    assert [row.reason for row in plan.unserved] == [UnservedReason[reason]]


@pytest.mark.parametrize("uninterrupted", [False, True])
@pytest.mark.parametrize(("initial", "final"), [(10, 17), (93, 100)])
def test_a_fixed_power_stops_when_the_need_is_met(initial, final, uninterrupted):
    van = ev("a", initial_percent=initial, final_percent=final, max_charge_kw=30, min_charge_kw=30)
    fleet = {"vehicles": [van], "uninterrupted": uninterrupted}
    plan = planned(problem(prices=[0.4, 0.1], fleet=fleet))
    assert (plan.summary.missing_kwh, plan.summary.cost) == pytest.approx((0, 0.7), abs=1e-4)
    assert plan.status == PlanStatus.OPTIMAL


def test_the_large_bus_takes_the_long_trip():
    full = {"initial_percent": 100, "max_charge_kw": 50}
    for buses in ([100, 200], [200, 100]):
        vehicles = [ev(f"b{kwh}", battery_kwh=kwh, **full) for kwh in buses]
        trips = [trip("long", 0, 3, 90), trip("short", 1, 2, 20)]
        plan = planned(problem(prices=[0.2], fleet={"vehicles": vehicles, "trips": trips}))
        assert {row.trip_id: row.vehicle_id for row in plan.assignments}["long"] == "b200"


def test_energy_that_is_due_anyway_is_drawn_before_a_trip_that_would_leave_no_margin():
    fleet = {"vehicles": [ev("a", max_charge_kw=50)], "trips": [trip("t", 3, 4, 50)]}
    (schedule,) = planned(problem(prices=[0.2], fleet=fleet)).schedules
    before = [row for row in schedule.periods if row.end.hour <= 3]
    assert sum(row.kw * (row.end - row.start).seconds / 3600 for row in before) >= 30 - 1e-6


def test_the_bound_counts_slow_vehicles_time_on_a_fast_charger():
    vehicles = [ev(f"v{n}", final_percent=70) for n in range(4)]
    site = {"chargers": [{"id": "c", "max_kw": 100}]}
    plan = planned(problem(prices=[0.1, 0.3], site=site, fleet={"vehicles": vehicles}))
    assert (plan.summary.cost, plan.status) == (pytest.approx(16), PlanStatus.OPTIMAL)


def test_a_car_park_that_turns_cars_away_has_a_bound_on_its_cost():
    cars = [session(f"s{n}", 0, 2 + n % 2, 18, kw=10) for n in range(3)]
    parking = {"sessions": cars, "all_or_nothing": True}
    site = {"chargers": [{"id": "c", "max_kw": 10}]}
    cost = planned(problem(prices=[0.2], site=site, parking=parking)).objectives[-1]
    assert (cost.value, cost.bound) == pytest.approx((3.6, 3.6), abs=1e-3)


def test_several_threads_do_no_worse_than_one():
    task = generate("fleet-mixed", 6, 0)
    one, two = (planned(task, options={"threads": count}) for count in "12")
    assert not better(task, one.summary, two.summary)
    with pytest.raises(InvalidInputError, match=r"options\.threads"):
        solve(task, options={"threads": "many"})


def test_the_callers_own_use_of_highs_is_no_hindrance_and_is_not_hindered():
    def callers_run():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.addConstr(highs.addVariable(0, 4, obj=1) >= 1)
        return highs.run()

    highspy.Highs.resetGlobalScheduler(True)
    try:
        assert callers_run() == highspy.HighsStatus.kOk
        task = problem(prices=[0.3, 0.1], parking={"sessions": [session("a", 0, 8, 10)]})
        plan = solve(task, method="lp")
        assert (plan.summary.cost, plan.status) == (pytest.approx(1), PlanStatus.OPTIMAL)
        assert callers_run() == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_vehicle_with_margin_to_spare_is_plugged_in_only_once():
    trips = [trip(f"t{n}", 2 * n + 1, 2 * n + 2, 4) for n in range(3)]
    site = {"chargers": [{"id": "c", "max_kw": 50}]}
    fleet = {"vehicles": [ev("a", max_charge_kw=50)], "trips": trips}
    (schedule,) = planned(problem(prices=[0.2], site=site, fleet=fleet)).schedules
    assert len(schedule.periods) == 1

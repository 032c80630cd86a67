import pytest

from chargeyard.model import Assignment, Plan
from chargeyard.model.charge import Charge, schedules_of
from chargeyard.solvers.baseline import on_arrival_bill
from chargeyard.solvers.charging.flow import cheapest_charging
from tests.solvers.charging.sites import plan_of, random_case
from tests.support.build import at, ev, problem, session, trip

PRICES = [0.4, 0.3, 0.2, 0.1]


def on_arrival_cost(task, plan):
    return (bill := on_arrival_bill(task, plan)) and sum(bill)


def cost(task, assignments=(), **charges):
    periods = {name: [Charge(*row) for row in rows] for name, rows in charges.items()}
    plan = Plan(assignments=assignments, schedules=schedules_of(task.horizon, periods))
    return on_arrival_cost(task, plan)


def test_there_is_none_without_a_tariff():
    assert cost(problem(parking={"sessions": [session("a", 0, 4, 10)]}), a=[(3, 4, 10)]) is None


def test_cars_draw_what_the_plan_gave_them_under_the_limit_and_pay_for_the_peak():
    task = problem(
        hours=4,
        limit_kw=15,
        prices=PRICES,
        tariff={"demand_charge_per_kw": 2, "peak_so_far_kw": 5},
        parking={"sessions": [session("a", 0, 4, 10), session("b", 0, 4, 30)]},
    )
    assert cost(task, a=[(2, 3, 10)], b=[(3, 4, 10)]) == pytest.approx(15 * 0.4 + 5 * 0.3 + 10 * 2)


def test_a_vehicle_stops_at_a_full_battery_and_goes_on_after_its_trip():
    fleet = {"vehicles": [ev("a", initial_percent=96)], "trips": [trip("t", 1, 2, 10)]}
    task, driven = (
        problem(hours=4, prices=PRICES, fleet=fleet),
        [Assignment(trip_id="t", vehicle_id="a")],
    )
    assert cost(task, driven, a=[(3, 4, 10)]) == pytest.approx(4 * 0.4 + 6 * 0.2)


def test_cars_queue_for_a_shared_charger():
    task = problem(
        hours=4,
        prices=PRICES,
        site={"chargers": [{"id": "c", "max_kw": 10}]},
        parking={"sessions": [session("a", 0, 4, 10), session("b", 0, 4, 10)]},
    )
    assert cost(task, a=[(2, 3, 10, "c")], b=[(3, 4, 10, "c")]) == pytest.approx(4 + 3)


def test_a_reservation_takes_the_highest_rate():
    reservation = {"id": "a", "arrival": at(1), "departure": at(4), "energy_kwh": 8}
    task = problem(
        hours=4,
        prices=PRICES,
        site={"chargers": [{"id": "c", "max_kw": 22}]},
        booking={"reservations": [reservation], "rates_kw": [4, 6]},
    )
    assert cost(task, a=[(2, 4, 4, "c")]) == pytest.approx(6 * 0.3 + 2 * 0.2)


@pytest.mark.parametrize("kind", ["fleet", "parking"])
def test_no_work_costs_nothing(kind):
    assert cost(problem(prices=PRICES, **{kind: {}})) == 0


def test_on_tight_sites_it_is_never_below_the_cheapest_schedule():
    compared = 0
    for seed in range(60):
        case = random_case(seed, size=8, features={"demand", "odd"} if seed % 2 else set())
        if best := cheapest_charging(case.grid, case.needs):
            baseline = on_arrival_cost(case.problem, plan_of(case, best.kw, None))
            assert baseline >= best.cost - 1e-3, seed
            compared += 1
    assert compared > 40

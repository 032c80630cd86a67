"""Every method that takes a real bill, overhanging trips or the yard's times must honour them."""

import random

import pytest

from chargeyard import check_plan, solve
from chargeyard.model import InvalidInputError, PlanStatus, parse_problem
from tests.solvers.fleet.random_depots import random_depot
from tests.solvers.parking.garages import random_garage
from tests.solvers.test_invariants import assert_within_bounds, fitting
from tests.support.bookings import random_car_park
from tests.support.build import at, ev, problem, session, span, trip
from tests.support.fleets import random_fleet
from tests.support.reference import referee_faults

EVENING = {"id": "evening", "per_kw": 3, "windows": [span(2, 4)]}
FAMILIES = {
    "plain fleet": lambda seed: random_fleet(seed, rules=True),
    "real depot": lambda seed: random_depot(seed, vehicles=3, trips=4),
    "garage": lambda seed: random_garage(seed, bill=True),
    "whole garage": lambda seed: random_garage(seed, bill=True, whole=True),
    "real garage": lambda seed: random_garage(seed, cars=4, bill=True, chargers=2),
    "booking": random_car_park,
}


def with_real_rules(task, seed):
    rng, data = random.Random(seed), task.model_dump(mode="json", exclude_none=True)
    hours = task.horizon.hours
    data["site"] |= {"handover_minutes": rng.choice([0, 10, 45]), "time_zone": "Asia/Kolkata"}
    if "tariff" in data:
        start = rng.randrange(int(hours * 2)) / 4
        window = {"id": "w", "per_kw": rng.choice([0.1, 2]), "windows": [span(start, start + 2)]}
        data["tariff"]["demand_charges"] = [window | {"peak_so_far_kw": rng.choice([0, 3])}]
        data["tariff"]["demand_interval_minutes"] = rng.choice([None, 30, 60])
    if fleet := data.get("fleet"):
        fleet["ready_minutes"] = rng.choice([0, 15, 90])
        by_start = sorted(fleet["trips"], key=lambda row: row["start"])
        if by_start and rng.random() < 0.5:
            by_start[0]["start"] = at(-1)
        if by_start and rng.random() < 0.7:
            by_start[-1]["end"] = at(hours + 2)
    return parse_problem(data)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_plans_are_valid_and_beat_no_other_methods_bound(family, seed):
    task = with_real_rules(FAMILIES[family](seed), seed)
    plans = [solve(task, method=name, time_limit_seconds=0.7) for name in fitting(task)]
    for plan in plans:
        assert (check_plan(task, plan).faults, referee_faults(task, plan)) == ((), [])
        for other in plans:
            assert_within_bounds(plan, other)


def one_car(kind, kwh, until, **tariff):
    work = {
        "fleet": {"vehicles": [ev("a", final_percent=50 + kwh, available_until=at(until))]},
        "parking": {"sessions": [session("a", 0, until, kwh)]},
    }
    return problem(hours=4, prices=[0.1], tariff=tariff, **{kind: work[kind]})


@pytest.mark.parametrize("kind", ["fleet", "parking"])
def test_a_short_stay_pays_for_its_intervals_mean(kind):
    plan = solve(one_car(kind, 5, 0.5, demand_charge_per_kw=2, demand_interval_minutes=60))
    assert (plan.summary.peak_kw, plan.summary.billed_peak_kw) == pytest.approx((10, 5))
    assert (plan.summary.cost, plan.status) == (pytest.approx(10.5), PlanStatus.OPTIMAL)


@pytest.mark.parametrize("kind", ["fleet", "parking"])
@pytest.mark.parametrize(("flat_per_kw", "cost"), [(1, 2.4 + 10 + 3 * 2), (4, 2.4 + 7 * 6)])
def test_two_demand_charges_are_weighed_against_each_other(kind, flat_per_kw, cost):
    plan = solve(one_car(kind, 24, 4, demand_charge_per_kw=flat_per_kw, demand_charges=[EVENING]))
    assert (plan.summary.cost, plan.status) == (pytest.approx(cost), PlanStatus.OPTIMAL)


def test_a_booking_keeps_out_of_a_dear_window():
    cars = [{"id": "a", "arrival": at(1), "departure": at(6), "energy_kwh": 14}]
    booking = {"reservations": cars, "rates_kw": [7]}
    task = problem(prices=[0.1, 0.2], tariff={"demand_charges": [EVENING]}, booking=booking)
    assert solve(task, method="search").summary.cost == pytest.approx(2.8)


def test_reservations_back_to_back_share_a_charger_with_time_to_hand_it_over():
    stays = {"tight": (0, 2, 14), "roomy": (2, 6, 7), "tight too": (6, 8, 14)}
    cars = [
        {"id": name, "arrival": at(a), "departure": at(b), "energy_kwh": kwh}
        for name, (a, b, kwh) in stays.items()
    ]
    site = {"chargers": [{"id": "c", "max_kw": 7}], "handover_minutes": 20}
    task = problem(site=site, booking={"reservations": cars, "rates_kw": [7]})
    assert solve(task).summary.unserved == 0


def test_the_time_to_get_ready_is_lost_for_charging():
    def served(minutes):
        fleet = {"vehicles": [ev("a")], "trips": [trip("t", 2, 3, 65)], "ready_minutes": minutes}
        plan = solve(problem(fleet=fleet))
        assert plan.status == PlanStatus.OPTIMAL
        return plan.summary.unserved == 0

    assert (served(30), served(31)) == (True, False)


def test_a_night_run_is_charged_for_but_not_after():
    fleet = {"vehicles": [ev("a")], "trips": [trip("t", 7, 11, 60)]}
    plan = solve(problem(prices=[0.1], fleet=fleet))
    assert (plan.summary.energy_kwh, plan.summary.missing_kwh) == pytest.approx((10, 0))
    assert plan.status == PlanStatus.OPTIMAL


def test_a_method_that_cannot_honour_a_field_names_it():
    with pytest.raises(InvalidInputError, match=r"tariff\.demand_charges"):
        solve(one_car("fleet", 5, 4, demand_charges=[EVENING]), method="sequential")


def test_the_baseline_takes_no_energy_just_because_it_is_paid_to():
    fleet = {"vehicles": [ev("a", initial_percent=20, final_percent=30, max_charge_kw=60)]}
    task = problem(prices=[0.3, -0.01], tariff={"demand_charge_per_kw": 1e-3}, fleet=fleet)
    summary = solve(task).summary
    assert summary.energy_kwh == pytest.approx(80)
    assert summary.on_arrival_energy_cost == pytest.approx(3)
    assert summary.on_arrival_cost == pytest.approx(3 + summary.on_arrival_demand_cost)

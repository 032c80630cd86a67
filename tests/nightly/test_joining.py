from datetime import timedelta

import pytest

from chargeyard import solve
from chargeyard.model import Trip, parse_plan, parse_problem
from chargeyard.nightly.drift import drift
from chargeyard.nightly.joining import joined, with_overlap
from tests.support.build import START, at, diesel, ev, span, trip

FEBRUARY = 20 * 24  # hours since START


def day(start, end, vehicles, trips=(), site=None, tariff=None, **rules):
    prices = {"currency": "EUR", "prices": [span(start, end, per_kwh=0.2)], **(tariff or {})}
    fleet = {"vehicles": vehicles, "trips": trips, **rules}
    horizon = span(start, end, step_minutes=60)
    return parse_problem({"horizon": horizon, "site": site or {}, "tariff": prices, "fleet": fleet})


def plan(drives=None, **charges):
    schedules = [
        {"id": name, "periods": [span(start, end, kw=kw) for start, end, kw in row]}
        for name, row in charges.items()
    ]
    assignments = [{"trip_id": t, "vehicle_id": v} for t, v in (drives or {}).items()]
    return parse_plan({"assignments": assignments, "schedules": schedules})


def trips(*rows):
    return [Trip(**row) for row in rows]


def finals(problem):
    return {each.id: round(each.final_kwh) for each in problem.fleet.vehicles}


def test_a_day_starts_from_the_level_that_the_running_plan_reaches_by_then():
    bus = ev("bus", initial_percent=20, efficiency=0.5)
    today = day(0, 30, [bus], [trip("am", 5, 8, 25), trip("next", 26, 28, 10)])
    running = today, plan({"am": "bus", "next": "bus"}, bus=[(0, 4, 10), (22, 26, 10)])
    tomorrow = day(24, 48, [ev("bus", initial_percent=90), ev("new")])
    bus, new = joined(tomorrow, running).fleet.vehicles
    assert (bus.initial_percent, bus.final_percent, bus.available_from) == (25, 90, None)
    assert new == tomorrow.fleet.vehicles[1]


def test_a_plan_that_nobody_checked_cannot_overfill_a_battery():
    today = day(0, 24, [ev("bus", max_percent=80)], [trip("pm", 15, 18, 30)])
    running = today, plan({"pm": "bus"}, bus=[(0, 10, 10)])
    assert joined(day(24, 48, [ev("bus")]), running).fleet.vehicles[0].initial_percent == 50


@pytest.mark.parametrize("vehicle", [ev("bus"), diesel("bus")])
@pytest.mark.parametrize(("end", "back"), [(26, 26.5), (23.75, 24.25)])
def test_a_vehicle_on_the_road_is_neither_booked_nor_charged_until_it_is_back(vehicle, end, back):
    today = day(0, 24, [vehicle], [trip("late", 22, end, 30)], turnaround_minutes=30)
    work = [trip("early", 24, 25, 1), trip("late", 46, 47, 40)]
    problem = joined(day(24, 48, [vehicle], work), (today, plan({"late": "bus"})))
    (bus,) = parse_problem(problem).fleet.vehicles
    assert bus.available_from == START + timedelta(hours=back)
    assert bus.initial_percent == (None if bus.combustion else 20)
    made = solve(problem, time_limit_seconds=1)
    assert [row.id for row in made.unserved] == ["early"]
    assert all(p.start >= bus.available_from for row in made.schedules for p in row.periods)


def test_a_vehicle_that_misses_its_hours_stays_valid_and_has_no_level_to_meet():
    today = day(0, 24, [ev("bus", initial_percent=10, available_from=at(40))])
    tomorrow = day(24, 48, [ev("bus", available_until=at(30))], [trip("t", 25, 26, 1)])
    problem = parse_problem(joined(tomorrow, (today, plan())).model_dump())
    summary = solve(problem, time_limit_seconds=1).summary
    assert (summary.unserved, summary.missing_kwh) == (1, 0)


def test_a_night_run_that_both_dates_list_is_driven_once():
    night = trip("night", 22, 26, 30, vehicle_id="bus")
    running = day(0, 24, [ev("bus")], [night]), plan({"night": "bus"})
    fleet = joined(day(24, 48, [ev("bus")], [night]), running).fleet
    assert (fleet.trips, fleet.vehicles[0].initial_percent) == ((), 20)


def test_overlapping_horizons_hold_each_run_once_under_an_id_of_its_own():
    own = trips(trip("both", 26, 27, 1), trip("dawn", 49, 50, 1))
    before = trips(trip("noon", 12, 13, 1), trip("both", 26, 27, 1), trip("dawn", 25, 26, 1))
    found = with_overlap(own, before, day(24, 54, []).horizon)
    hours = {each.id: (each.start - START) / timedelta(hours=1) for each in found}
    assert hours == {"both": 26, "dawn": 25, "dawn@2027-01-14T01:00": 49}


@pytest.mark.parametrize(
    ("start", "monthly", "paid"),
    [(24, True, (9, 4)), (FEBRUARY + 4, True, (4, 4)), (FEBRUARY + 4, False, (9, 4))],
)
def test_the_peaks_of_the_same_month_are_paid_for(start, monthly, paid):
    night = {"id": "night", "per_kw": 1, "windows": [span(start - 4, start + 24)]}
    terms = {"demand_charge_per_kw": 5, "demand_interval_minutes": 60, "demand_charges": [night]}
    today = day(start - 24, start + 6, [ev("bus")], tariff={**terms, "peak_so_far_kw": 9})
    charges = [(start - 9, start - 8, 7), (start - 2, start - 1.5, 8), (start, start + 1, 10)]
    tomorrow = day(start, start + 24, [ev("bus")], tariff=terms)
    tariff = joined(tomorrow, (today, plan(bus=charges)), monthly=monthly).tariff
    assert (tariff.peak_so_far_kw, tariff.demand_charges[0].peak_so_far_kw) == pytest.approx(paid)


def test_the_next_days_first_departures_each_get_a_vehicle_that_is_full_enough():
    fleet = [
        ev("high", initial_percent=60),
        ev("low", initial_percent=20, min_percent=10),
        ev("long", initial_percent=20, tags=["long"]),
        ev("small", battery_kwh=30),
    ]
    ahead = trips(trip("a", 24, 30, 40, requires=["long"]), trip("b", 24, 30, 70))
    ahead += trips(trip("c", 26, 30, 50), trip("too far", 24, 30, 500))
    problem = joined(day(0, 24, fleet), None, ahead)
    assert finals(problem) == {"high": 70, "low": 50, "long": 40, "small": 15}


def test_a_weak_connection_leaves_less_to_the_morning():
    site = {"circuits": [{"id": "grid", "limit_kw": 4}]}
    ahead = trips(trip("a", 28, 30, 80), trip("b", 28, 30, 80))
    assert finals(joined(day(0, 24, [ev("x"), ev("y")], site=site), None, ahead))["x"] == 76


def test_the_morning_does_not_count_on_a_vehicle_that_may_be_out_on_a_night_run():
    today = day(0, 24, [ev("x"), ev("y")], [trip("night", 22, 27, 10)])
    assert finals(joined(today, None, trips(trip("a", 24, 30, 80)))) == {"x": 80, "y": 80}


@pytest.mark.parametrize(
    ("change", "peak_kw", "reason"),
    [
        ({"initial_percent": 45}, 102, ""),
        ({"initial_percent": 35}, 100, "'bus' starts at 35%, not 50%"),
        ({"available_from": at(0.5)}, 100, "'bus' is back +30 minutes from the plan"),
        ({"final_percent": 53}, 100, "'bus' needs 3 kWh more at the end"),
        ({}, 108, "a peak of 108 kW is paid for, not 100 kW"),
    ],
)
def test_a_drift_is_named_and_must_be_twice_as_large_the_next_time(change, peak_kw, reason):
    planned, fresh = (
        day(0, 24, [bus], tariff={"demand_charge_per_kw": 1, "peak_so_far_kw": kw})
        for bus, kw in ((ev("bus"), 100), (ev("bus", **change), peak_kw))
    )
    assert (drift(planned, fresh), drift(planned, fresh, times=1)) == (reason, "")


def test_small_drifts_of_many_vehicles_add_up():
    planned, fresh = (day(0, 24, [ev(n, initial_percent=p) for n in "abcd"]) for p in (50, 45))
    assert drift(planned, fresh) == "the fleet starts -20 kWh from the plan"

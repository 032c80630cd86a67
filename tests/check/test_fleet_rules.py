import pytest

from tests.check.plans import assert_only, faults, summary
from tests.support.build import at, diesel, ev, problem, trip

DRIVEN = [("t", "van")]
CURVE = [{"percent": 50, "kw": 10}, {"percent": 60, "kw": 4}, {"percent": 70, "kw": 10}]


def depot(van=None, journey=None, site=None, **fleet):
    vehicles = [ev("van", **van or {}), diesel("truck")]
    trips = [trip("t", 4, 5, 20, **journey or {}), *fleet.pop("more", [])]
    return problem(site=site, fleet={"vehicles": vehicles, "trips": trips, **fleet})


def test_a_valid_day_is_measured():
    task = depot({"efficiency": 0.8}, more=[trip("u", 4, 6, 7), trip("w", 4, 6, 9)])
    figures = summary(task, [*DRIVEN, ("u", "truck")], ["w"], van=[(0, 2, 10)])
    assert (figures.unserved, figures.electric_km, figures.missing_kwh) == (1, 20, 4)
    assert (figures.energy_kwh, figures.peak_kw) == (20, 10)


@pytest.mark.parametrize(
    ("van", "periods", "words"),
    [
        ({}, [(3.5, 4.5, 5)], "charges during trip 't'"),
        ({}, [(0, 1, 11)], "takes 0 to 10 kW, but gets 11"),
        ({"min_charge_kw": 4}, [(0, 1, 3)], "takes 4 to 10 kW, but gets 3"),
        ({}, [(7, 9, 1)], "not there"),
        ({}, [(-1, 1, 1)], "not there"),
        ({"available_from": at(2)}, [(1, 3, 1)], "not there"),
        ({"available_until": at(6)}, [(5, 7, 1)], "not there"),
        ({}, [(0, 2, 1), (1, 3, 1)], "periods that overlap"),
        ({}, [(1, 1, 1)], "no length"),
        ({}, [(0, 1, -1)], "negative power"),
        ({"max_percent": 55}, [(0, 1, 6)], "filled to 56.000 of 55"),
        ({"max_percent": 45}, [(0, 1, 1)], "filled to 51.000 of 45"),
        ({"min_percent": 35}, [(0, 1, 4), (5, 6, 10)], "lacks 1.000 kWh"),
        ({"charge_curve": CURVE}, [(0, 1, 7)], "charge_curve"),
        ({"charge_curve": CURVE}, [(0, 4, 5)], "charge_curve"),
    ],
)
def test_a_schedule_that_the_vehicle_cannot_follow_is_faulted(van, periods, words):
    assert_only(faults(depot(van), DRIVEN, van=periods), words)


@pytest.mark.parametrize(
    ("van", "periods"),
    [
        ({"max_percent": 45}, [(5, 6, 10)]),
        ({"charge_curve": CURVE}, [(0, 1, 6.25), (1, 4, 4)]),
        ({"min_charge_kw": 4}, [(0, 1, 4), (4, 5, 0)]),
    ],
)
def test_a_schedule_at_the_edge_of_a_rule_passes(van, periods):
    assert faults(depot(van), DRIVEN, van=periods) == []


@pytest.mark.parametrize(
    ("drivers", "unserved", "words"),
    [
        ([], [], "neither served nor listed"),
        (DRIVEN, ["t"], "both served and listed"),
        ([*DRIVEN, ("t", "truck")], [], "assigned twice"),
        ([*DRIVEN, ("x", "truck")], [], "'x' is unknown"),
        ([("t", "bike")], ["t"], "unknown vehicle 'bike'"),
    ],
)
def test_each_trip_is_accounted_for_once(drivers, unserved, words):
    assert_only(faults(depot(), drivers, unserved), words)


@pytest.mark.parametrize(
    ("van", "journey"),
    [
        ({"tags": ["long"]}, {"requires": ["long", "cold"]}),
        ({}, {"vehicle_id": "truck"}),
        ({"available_from": at(4.5)}, {}),
        ({"available_until": at(4.5)}, {}),
    ],
)
def test_a_vehicle_takes_only_trips_that_it_may(van, journey):
    assert_only(faults(depot(van, journey), DRIVEN), "pin, tags or availability")


@pytest.mark.parametrize(("start", "words"), [(4.5, "at once"), (5.25, "too short a turnaround")])
def test_trips_of_one_vehicle_keep_their_distance(start, words):
    task = depot(more=[trip("u", start, 6, 1)], turnaround_minutes=30)
    assert_only(faults(task, [("t", "truck"), ("u", "truck")]), words)


def test_a_reserve_must_be_carried_but_is_not_spent():
    task = depot({"initial_percent": 24}, reserve_percent=25)
    assert_only(faults(task, DRIVEN), "lacks 1.000 kWh")
    assert summary(task, DRIVEN, van=[(0, 1, 1)]).missing_kwh == 19


def test_only_electric_vehicles_charge():
    assert_only(faults(depot(), DRIVEN, truck=[(0, 1, 1)]), "is no electric vehicle")


def test_full_recharge_holds_before_each_trip_and_at_the_end():
    task = depot({"max_percent": 60}, full_recharge=True)
    assert faults(task, DRIVEN, van=[(0, 1, 10), (5, 7, 10)]) == []
    assert_only(faults(task, DRIVEN, van=[(5, 8, 10)]), "for trip 't', not the full")
    assert_only(faults(task, DRIVEN, van=[(0, 1, 10)]), "at the end, not the full")


def test_under_full_recharge_an_idle_vehicle_misses_what_it_is_not_given():
    task = depot({"max_percent": 60}, full_recharge=True)
    assert summary(task, [("t", "truck")], van=[(0, 1, 4)]).missing_kwh == 6


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([(0, 1, 10), (2, 3, 10)], "interrupted"),
        ([(0, 1, 5), (1, 2, 10)], "interrupted"),
        ([(0, 2, 5)], "before its last step"),
        ([(0, 1.5, 10), (1.5, 2.5, 5)], "before its last step"),
    ],
)
def test_an_uninterrupted_charge_runs_at_full_power(periods, words):
    assert_only(faults(depot(uninterrupted=True), DRIVEN, van=periods), words)


def test_full_power_is_the_chargers_where_that_is_lower():
    task = depot(site={"chargers": [{"id": "c", "max_kw": 7}]}, uninterrupted=True)
    assert faults(task, DRIVEN, van=[(0, 2, 7, "c"), (2, 3, 1, "c"), (5, 7, 7, "c")]) == []

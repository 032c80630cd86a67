"""One day's plan after another's, with trips that recur and that run through the night."""

import pytest

from chargeyard.live.outlook.rest import rest_of_day
from chargeyard.model import parse_problem
from tests.support.build import at, ev, trip
from tests.support.live_depot import LiveDepot


@pytest.fixture
def two_days():
    """Tomorrow's plan comes before tonight's run of the same name."""
    depot = LiveDepot([ev("a", initial_percent=80)])
    depot.plan(0, 24, trip("owl", 17, 21, 30))
    depot.wait_until(15)
    depot.plan(24, 48, trip("owl", 41, 45, 30))
    return depot


def test_each_run_of_a_recurring_trip_leaves_and_only_the_next_is_answered(two_days):
    assert len(two_days.decisions) == 1
    assert [departure.vehicle_id for departure in two_days.departures()] == ["a", "a"]
    for start in (17, 41):
        two_days.wait_until(start)
        assert two_days.state.vehicles["a"].sent_on == "owl"
        two_days.leaves("a", "owl")
        two_days.wait_until(start + 4)
        two_days.returns("a", 50)
    assert (two_days.open_starts(), two_days.state.totals.trips) == ([], 2)


def test_a_repeated_report_does_not_use_up_tomorrows_run(two_days):
    two_days.wait_until(17)
    two_days.leaves("a", "owl")
    two_days.leaves("a", "owl")
    assert two_days.open_starts() == [41]


@pytest.mark.parametrize(("named", "left"), [({}, [41]), ({"start": at(41)}, [17])])
def test_one_run_is_cancelled_and_no_plan_brings_it_back(two_days, named, left):
    two_days.send({"cancel": {"id": "owl", **named}})
    two_days.plan(15, 24, trip("owl", 17, 21, 30))
    two_days.plan(24, 48, trip("owl", 41, 45, 30))
    assert two_days.open_starts() == left


def test_a_request_changes_the_run_that_it_is_near(two_days):
    two_days.send({"trip_requested": trip("owl", 42, 46, 30)})
    assert two_days.open_starts() == [17, 42]


def test_the_rest_of_the_day_is_a_valid_problem_with_both_runs(two_days):
    problem, plan = rest_of_day(two_days.site)
    assert len(parse_problem(problem).fleet.trips) == len(plan.assignments) == 2


def test_a_plan_that_counts_on_a_vehicle_still_on_the_road_is_mended():
    depot = LiveDepot([ev(name, initial_percent=80, final_percent=0) for name in "ab"])
    depot.plan(0, 24, trip("night", 22, 28, 30), drivers={"night": "a"})
    depot.plan(20, 44, trip("night", 22, 28, 30), drivers={"night": "a"})
    depot.plan(24, 48, trip("dawn", 26, 30, 30), drivers={"dawn": "a"})
    assert (depot.driver("night"), depot.driver("dawn")) == ("a", "b")
    depot.wait_until(22)
    depot.leaves("a")
    assert "a" not in depot.wait_until(25)


@pytest.mark.parametrize("reported", [False, True])
def test_a_trip_that_is_under_way_when_the_site_goes_live_carries_over(reported):
    depot = LiveDepot([ev("a", initial_percent=80)])
    if reported:
        depot.leaves("a")
    depot.plan(0, 24, trip("night", -2, 4, 30), trip("day", 8, 12, 70), drivers={"night": "a"})
    assert not any(depot.wait_until(3).values())
    assert depot.driver("day") == "a"


def test_a_plan_for_many_days_is_worked_out_a_day_at_a_time():
    depot = LiveDepot([ev("a", initial_percent=60)])
    depot.plan(0, 96, *(trip(f"t{day}", 24 * day + 6, 24 * day + 18, 50) for day in range(4)))
    for day in range(4):
        depot.wait_until(24 * day + 6)
        assert depot.driver(f"t{day}") == "a"
        depot.leaves("a")
        depot.wait_until(24 * day + 18)
        depot.returns("a", max(depot.percent("a") - 52, 0))
    depot.wait_until(96)
    assert depot.percent("a") == pytest.approx(60, abs=0.01)

"""A fleet's replay tells the truth: about batteries, breakdowns and days that follow each other."""

from datetime import time

import pytest

from chargeyard import InvalidInputError, check_plan, solve
from chargeyard.live.policies.registry import objections
from chargeyard.nightly.dates import DailyTimes
from chargeyard.report.wording import headline
from chargeyard.simulation import planning, replay
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import in_process, simulate
from tests.solvers.fleet.random_depots import random_depot
from tests.solvers.parking.garages import random_garage
from tests.solvers.test_bills_and_yard_times import with_real_rules
from tests.support.bookings import random_car_park
from tests.support.build import ev, problem, trip
from tests.support.live import chargers
from tests.support.reference import referee_faults

EVENING = DailyTimes(time(20), time(0))


@pytest.fixture(autouse=True)
def quick_plans(monkeypatch):
    monkeypatch.setattr(planning, "PLANNING_SECONDS", 0.3)
    monkeypatch.setattr(planning, "_REVISION_SECONDS", 0.05)


@pytest.mark.parametrize(
    ("km", "counts", "min_percent", "said"),
    [
        (40, (0, 0), 10, "1 trip served"),
        (45, (1, 0), 5, "1 trip served"),
        (51, (0, 1), 0, "0 of 1 trip served, 1 ran flat on the road"),
    ],
)
def test_a_trip_that_takes_too_much_is_low_or_flat(monkeypatch, km, counts, min_percent, said):
    def day(km):
        vehicles = [ev("a", min_percent=10, final_percent=0)]
        return problem(fleet={"vehicles": vehicles, "trips": [trip("t", 0, 2, km)]})

    monkeypatch.setattr(replay, "with_errors", lambda *_: day(km))
    done = simulate(day(40), "balanced")
    summary, fleet = done.plan.summary, done.problem.fleet
    assert (summary.low_trips, summary.flat_trips) == counts
    assert fleet.vehicles[0].min_percent == pytest.approx(min_percent)
    assert fleet.trips[0].energy_kwh == (50 if counts[1] else None)
    assert headline(done.problem, summary) == said
    assert referee_faults(done.problem, done.plan) == []


def test_a_dead_charger_gives_nothing_from_before_it_is_noticed():
    day = problem(hours=24, site=chargers(1), fleet={"vehicles": [ev("a", battery_kwh=1000)]})
    errors = Errors(charger_faults=200)
    faults, _ = errors.breakdowns(day, 1)
    periods = simulate(day, "balanced", errors=errors, seed=1).plan.schedules[0].periods
    assert faults
    assert len(periods) > 1
    for fault in faults:
        for period in periods:
            start, end = period.start.timestamp(), period.end.timestamp()
            assert end <= fault.start + 1e-3 or start >= fault.start + fault.seconds - 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_replays_with_breakdowns_fit_their_day_and_no_broken_vehicle_leaves(seed):
    day = random_depot(seed)
    errors = Errors(10, 10, 100 * bool(day.site.chargers), 100)
    done = simulate(day, plan=solve(day, method="immediate"), errors=errors, seed=seed)
    assert check_plan(done.problem, done.plan).valid
    starts = {row.id: row.start.timestamp() for row in day.fleet.trips}
    for fault in errors.breakdowns(day, seed)[1]:
        own = (starts[a.trip_id] for a in done.plan.assignments if a.vehicle_id == fault.id)
        assert not any(fault.start < start < fault.start + fault.seconds for start in own)


@pytest.mark.parametrize("seed", range(16))
def test_handovers_and_the_time_to_get_ready_hold_live(seed):
    day = with_real_rules(random_depot(seed, without={"uninterrupted"}), seed)
    plan = solve(day, time_limit_seconds=0.2)
    assert set(simulate(day, plan=plan).plan.assignments) >= set(plan.assignments)
    for policy, inputs in (("auto", {"plan": plan}), ("balanced", {})):
        done = simulate(day, policy, errors=Errors(20, 10), seed=seed, **inputs)
        assert check_plan(done.problem, done.plan).valid


@pytest.mark.parametrize("policy", ["auto", "edf", "equal-share"])
def test_a_car_parks_chargers_change_hands_no_faster_than_staff_can(policy):
    for seed in range(6):
        day = random_garage(seed, cars=5, chargers=2)
        day = day.model_copy(update={"site": day.site.model_copy(update={"handover_minutes": 25})})
        assert objections(day, policy) == []
        done = simulate(day, policy)
        assert check_plan(done.problem, done.plan).valid


@pytest.mark.parametrize("errors", [Errors(), Errors(20, 10)])
def test_reservations_on_one_charger_are_a_handover_apart(errors):
    accepted = 0
    for seed in range(12):
        day = random_car_park(seed)
        day = day.model_copy(update={"site": day.site.model_copy(update={"handover_minutes": 45})})
        done = simulate(day, errors=errors, seed=seed)
        assert referee_faults(done.problem, done.plan) == []
        accepted += len(done.plan.schedules)
    assert accepted > 6


def three_days():
    """Each night a van is out until 02:00, and another leaves at 01:00 with a full battery."""
    levels = {"initial_percent": 95, "min_percent": 15, "final_percent": 30}
    vans = [ev(name, max_charge_kw=20, **levels) for name in "abc"]
    trips = [
        trip(f"{name}{day}", 24 * day + start, 24 * day + end, km)
        for day in range(3)
        for name, start, end, km in (("dawn", 1, 9, 75), ("noon", 11, 15, 40), ("owl", 21, 26, 45))
    ]
    bill = {"demand_charge_per_kw": 10, "demand_interval_minutes": 15}
    fleet = {"vehicles": vans, "trips": trips, "turnaround_minutes": 10}
    return problem(hours=72, step=30, prices=[0.1, 0.3, 0.2] * 3, tariff=bill, fleet=fleet)


@pytest.mark.parametrize("errors", [Errors(), Errors(10, 5)])
def test_days_that_are_planned_the_evening_before_join(errors):
    arrivals = []

    def connect(config):
        link = in_process(config)

        def send(events):
            arrivals.extend(e for e in events if e.day_planned and not e.day_planned.revision)
            return link(events)

        return replay.SiteLink(send, link.rest_of_day)

    done = simulate(three_days(), nightly=EVENING, errors=errors, connect=connect)
    assert (done.plan.summary.unserved, done.plan.summary.flat_trips) == (0, 0)
    assert referee_faults(done.problem, done.plan) == []
    firsts = {e.day_planned.problem.horizon.start: e for e in reversed(arrivals)}
    assert sorted(f"{event.time:%d %H:%M}" for event in firsts.values()) == [
        "12 00:00",
        "12 20:00",
        "13 20:00",
    ]
    for event in arrivals:
        assert set(event.day_planned.problem.fleet.trips) <= set(three_days().fleet.trips)


@pytest.mark.parametrize(
    ("inputs", "fault"),
    [
        ({"policy": "balanced", "nightly": EVENING}, "nightly: the policy 'balanced' follows no"),
        ({"errors": Errors(charger_faults=5)}, "site.chargers: must be listed"),
    ],
)
def test_options_that_do_not_fit_are_refused(inputs, fault):
    with pytest.raises(InvalidInputError, match=fault):
        simulate(three_days(), **inputs)

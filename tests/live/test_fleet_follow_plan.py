from datetime import datetime

import pytest

from chargeyard import solve
from chargeyard.generate.fleet import mixed, pool
from chargeyard.live.answer import Ruling
from chargeyard.live.events import parse_event
from chargeyard.model import Plan
from chargeyard.model.charge import charges_of
from chargeyard.simulation import replay
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import in_process, replay_config, simulate
from tests.solvers.fleet.random_depots import random_depot
from tests.support.build import at, diesel, ev, problem, span, trip
from tests.support.reference import referee_faults


def plan_of(drivers, **periods):
    """A plan from vehicle ids by trip, and rows of start, end and kW by vehicle."""
    return Plan.model_validate(
        {
            "assignments": [{"trip_id": t, "vehicle_id": v} for t, v in drivers.items()],
            "schedules": [
                {"id": name, "periods": [span(start, end, kw=kw) for start, end, kw in rows]}
                for name, rows in periods.items()
            ],
        }
    )


@pytest.fixture
def follow(monkeypatch):
    """Replays a plan on a day on which some trips turn out otherwise."""

    def run(day, plan, **changes):
        trips = tuple(t.model_copy(update=changes.get(t.id, {})) for t in day.fleet.trips)
        actual = day.model_copy(update={"fleet": day.fleet.model_copy(update={"trips": trips})})
        monkeypatch.setattr(replay, "with_errors", lambda *_: actual)
        done = simulate(day, "follow-plan", plan=plan).plan
        charges = charges_of(day.horizon, done.schedules)
        return (
            {row.trip_id: row.vehicle_id for row in done.assignments},
            {name: [pytest.approx(c[:3], abs=1e-4) for c in row] for name, row in charges.items()},
        )

    return run


def back_at(hours):
    return {"end": datetime.fromisoformat(at(hours))}


def van(name, percent=0, **fields):
    return ev(name, initial_percent=percent, final_percent=0, **fields)


@pytest.mark.parametrize(
    ("day", "method"), [(pool(30, 0, 0.6), "matching"), (mixed(12, 1), "global")]
)
def test_a_day_without_surprises_is_the_plan_itself(day, method):
    plan = solve(day, method=method)
    done = simulate(day, "auto", plan=plan).plan
    assert set(done.assignments) == set(plan.assignments)
    assert done.summary.cost == pytest.approx(plan.summary.cost, abs=1e-4)
    assert referee_faults(day, done) == []


@pytest.mark.parametrize("seed", range(16))
def test_plans_for_real_sites_are_kept_and_stay_valid_under_errors(seed):
    day = random_depot(seed)
    plan = solve(day, method="immediate")
    done = simulate(day, "follow-plan", plan=plan).plan
    assert set(done.assignments) >= set(plan.assignments)
    if done.summary.unserved == plan.summary.unserved:
        assert done.summary.cost == pytest.approx(plan.summary.cost, abs=2e-3)
    simulate(day, "follow-plan", plan=plan, errors=Errors(30, 20), seed=seed)  # checks its result


def test_a_vehicle_that_is_short_gets_the_cheapest_spare_power_and_nothing_else_moves(follow):
    trips = [trip("t", 0, 1, 10), trip("u", 5, 6, 15), trip("w", 5, 6, 10)]
    fleet = {"vehicles": [van("a", 15), van("b")], "trips": trips}
    day = problem(limit_kw=10, prices=[5, 1, 2, 4, 3, 5, 5, 5], fleet=fleet)
    plan = plan_of({"t": "a", "u": "a", "w": "b"}, a=[(2, 3, 10)], b=[(1, 2, 10)])
    drivers, charges = follow(day, plan, t={"distance_km": 14})
    assert drivers == {"t": "a", "u": "a", "w": "b"}
    assert charges == {"a": [(2, 3, 10), (4, 5, 4)], "b": [(1, 2, 10)]}


def test_a_late_vehicle_takes_the_hour_of_one_that_can_charge_at_another(follow):
    trips = [trip("t", 0, 1, 10), trip("u", 3, 4, 10), trip("w", 6, 7, 10)]
    day = problem(limit_kw=10, fleet={"vehicles": [van("a", 10), van("b")], "trips": trips})
    plan = plan_of({"t": "a", "u": "a", "w": "b"}, a=[(1, 2, 10)], b=[(2, 3, 10)])
    drivers, charges = follow(day, plan, t=back_at(2))
    assert drivers == {"t": "a", "u": "a", "w": "b"}
    assert charges["a"] == [(2, 3, 10)]


def test_only_the_trip_that_a_late_vehicle_would_miss_changes_hands(follow):
    trips = [trip("t", 0, 1, 5), trip("u", 2, 3, 5), trip("w", 5, 6, 5)]
    day = problem(fleet={"vehicles": [van("a", 50), diesel("d")], "trips": trips})
    drivers, _ = follow(day, plan_of(dict.fromkeys("tuw", "a")), t=back_at(2.5))
    assert drivers == {"t": "a", "u": "d", "w": "a"}


def test_two_vehicles_trade_their_days_when_neither_has_room_for_one_more_trip(follow):
    trips = [trip("t", 0, 1, 5), trip("u", 2, 5, 5), trip("w", 4, 6, 5)]
    day = problem(fleet={"vehicles": [van("a", 50), van("b", 50)], "trips": trips})
    drivers, _ = follow(day, plan_of({"t": "a", "u": "a", "w": "b"}), t=back_at(3))
    assert drivers == {"t": "a", "u": "b", "w": "a"}


def test_after_a_surprise_a_pool_keeps_a_spare_vehicle_full(follow):
    cars = [ev(name, initial_percent=100) for name in "abc"]
    trips = [trip("t", 0, 1, 10), trip("s", 0, 1, 20), trip("u", 2, 3, 5), trip("v", 2, 3, 5)]
    day = problem(hours=12, fleet={"vehicles": cars, "trips": trips, "full_recharge": True})
    blocks = {"a": [(1, 2, 10), (11, 12, 5)], "b": [(9, 11, 10)], "c": [(11, 12, 5)]}
    plan = plan_of({"t": "a", "s": "b", "u": "a", "v": "c"}, **blocks)
    assert follow(day, plan)[1]["b"] == [(9, 11, 10)]
    assert follow(day, plan, t=back_at(1.5))[1]["b"] == [(1, 3, 10)]


def live(day, plan=None):
    send = in_process(replay_config(day, "auto"))

    def tell(hours, **what):
        return send([parse_event({"time": at(hours), **what})])

    if plan is not None:
        tell(0, day_planned={"problem": day, "plan": plan})
    return tell


def powers(answer):
    return {point.id: point.kw for point in answer.setpoints if point.kw}


def test_a_lowered_limit_puts_off_the_vehicle_that_leaves_last():
    trips = [trip("t", 1, 2, 10), trip("u", 5, 6, 10)]
    day = problem(limit_kw=20, fleet={"vehicles": [van("b"), van("a")], "trips": trips})
    tell = live(day, plan_of({"t": "a", "u": "b"}, a=[(0, 1, 10)], b=[(0, 1, 10)]))
    assert powers(tell(0, limit_update={"kw": 10})) == {"a": 10}
    assert powers(tell(1, tick={})) == {"b": 10}


def test_a_vehicle_moves_off_a_charger_that_went_offline_before_its_charge():
    site = {"chargers": [{"id": name, "max_kw": 10} for name in ("x", "y")]}
    day = problem(site=site, fleet={"vehicles": [van("a")], "trips": [trip("t", 3, 4, 10)]})
    schedule = {"id": "a", "periods": [span(2, 3, kw=10, charger_id="x")]}
    assignment = {"trip_id": "t", "vehicle_id": "a"}
    tell = live(day, Plan.model_validate({"assignments": [assignment], "schedules": [schedule]}))
    tell(1, charger_offline={"charger_id": "x"})
    assert [(p.charger_id, p.kw) for p in tell(2, tick={}).setpoints] == [("y", 10)]


def test_a_trip_that_the_plan_did_not_know_gets_a_vehicle_and_its_charge():
    tell = live(problem(prices=[1, 2, 2, 2], fleet={"vehicles": [van("a")]}), plan_of({}))
    answer = tell(0, trip_requested=trip("new", 4, 5, 20))
    assert [(d.ruling, d.vehicle_id) for d in answer.decisions] == [(Ruling.ACCEPTED, "a")]
    assert powers(answer) == {"a": 10}


def test_with_no_plan_vehicles_charge_on_arrival_and_trips_are_answered():
    tell = live(problem(fleet={"vehicles": [van("a"), van("b")]}))
    first, second = (tell(0, trip_requested=trip(name, 3, 4, 20)) for name in "tu")
    assert [first.decisions[0].vehicle_id, second.decisions[0].vehicle_id] == ["a", "b"]
    assert powers(second) == {"a": 10, "b": 10}


def charging_before_the_plan():
    """A site that gave its one charger to a vehicle which the plan puts second."""
    trips = [trip("t", 6, 7, 20), trip("u", 6, 7, 20)]
    site = {"chargers": [{"id": "x", "max_kw": 10}], "plug_ins_per_stay": 1}
    day = problem(site=site, fleet={"vehicles": [van("a"), van("b")], "trips": trips})
    tell = live(day)
    (seated,) = powers(tell(0, tick={}))
    (other,) = {"a", "b"} - {seated}
    plan = plan_of({"t": "a", "u": "b"}).model_dump()
    plan["schedules"] = [
        {"id": name, "periods": [span(start, start + 3, kw=8, charger_id="x")]}
        for name, start in ((other, 0), (seated, 3))
    ]
    return tell, {"problem": day, "plan": plan}, seated, other


def test_a_plan_that_comes_as_the_site_goes_live_is_followed_as_it_is():
    tell, planned, seated, other = charging_before_the_plan()
    assert powers(tell(0, day_planned=planned)) == {other: 8}
    assert powers(tell(3, tick={})) == {seated: 8}


def test_a_plan_that_comes_after_charging_began_unplugs_none_that_cannot_come_back():
    tell, planned, seated, _ = charging_before_the_plan()
    answer = tell(0.25, day_planned=planned)
    assert {point.id for point in answer.setpoints if point.charger_id} == {seated}

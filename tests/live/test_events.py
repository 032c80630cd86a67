import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargeyard.live.answer import Outcome
from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_event
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import Piece, paint, value_at
from chargeyard.model import InvalidInputError, UnservedReason
from chargeyard.solvers.features import EVERYTHING
from tests.support.build import at, ev, session, span, trip
from tests.support.live import Yard, chargers, config, plug_in, powers, reading, seconds, unplug

OFFLINE, ONLINE = ({f"charger_{state}": {"charger_id": "c1"}} for state in ("offline", "online"))


@pytest.mark.parametrize(
    ("newer", "older"),
    [
        (unplug("a"), plug_in("a")),
        (unplug("a"), reading("a", energy_kwh=1)),
        (plug_in("b"), unplug("b")),
        (reading("a", energy_kwh=3), reading("a", energy_kwh=1)),
        (
            {"need_changed": {"id": "a", "energy_kwh": 9}},
            {"need_changed": {"id": "a", "energy_kwh": 1}},
        ),
        ({"limit_update": {"kw": 3, "start": at(0)}}, {"limit_update": {"kw": 9}}),
        ({"limit_update": {"kw": 3}}, {"limit_update": {"kw": 9}}),
        ({"circuit_reading": {"base_kw": 8}}, {"circuit_reading": {"base_kw": 0}}),
        (OFFLINE, ONLINE),
        (plug_in("b", charger_id="c2"), plug_in("gone", charger_id="c2")),
    ],
)
def test_a_late_event_cannot_undo_a_newer_one(newer, older):
    yard = Yard(site=chargers(2))
    yard.send(plug_in("a", charger_id="c1"))
    yard.wait_until(1)
    yard.send(newer)
    before = yard.state.dump()
    yard.send({"time": at(0.5), **older})
    assert yard.answer.outcomes == [Outcome.LATE]
    assert yard.state.dump() == before


def test_a_late_limit_applies_until_the_newer_one_begins():
    yard = Yard()
    yard.send(plug_in("a"))
    yard.wait_until(1)
    yard.send({"limit_update": {"kw": 8, "start": at(2)}})
    assert yard.send({"time": at(0.5), "limit_update": {"kw": 3}}) == {"a": 3}
    assert yard.wait_until(2) == {"a": 8}
    assert yard.send({"limit_update": {}}) == {"a": 10}


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 5), st.integers(0, 3)), max_size=6))
def test_a_timeline_shows_what_was_said_last(strokes):
    pieces = [
        Piece(start, start + length, n, said) for n, (start, length, said) in enumerate(strokes)
    ]
    line = []
    for piece in pieces:
        paint(line, piece)
    for time in range(14):
        covering = [(p.said_at, p.value) for p in pieces if p.start <= time < p.end]
        assert value_at(line, time) == (max(covering)[1] if covering else None)


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        (plug_in("a"), "plug_in.id: 'a' is already plugged in"),
        (plug_in("b", departure=0), "plug_in.departure"),
        ({"plug_in": {"id": "b", "departure": at(1)}}, "plug_in.energy_kwh: is required"),
        (plug_in("b", charger_id="c9"), "unknown charger 'c9'"),
        (plug_in("b", min_charge_kw=1), "min_charge_kw: the policy 'folp' cannot honour"),
        (reading("nobody", kw=1), "'nobody' is not plugged in"),
        ({"reserve": session("b", 1, 2, 5)}, "reserve: does not apply to a parking site"),
        ({"price_update": {"prices": [span(0, 2, per_kwh=1), span(1, 3, per_kwh=1)]}}, "overlap"),
        ({**unplug("a"), **plug_in("b")}, "exactly one thing"),
    ],
)
def test_a_wrong_event_is_refused_with_its_field(event, fault):
    yard = Yard("folp")
    yard.send(plug_in("a"))
    with pytest.raises(InvalidInputError, match=re.escape(fault)):
        yard.send(event)


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"default_kw": 6, "site": chargers(2)}, "default_kw: adds up to 12 kW"),
        ({"parking": {"sessions": [session("a", 0, 1, 1)]}}, "parking.sessions: must be empty"),
        ({"metered_circuit_ids": ["shed"]}, "unknown circuit 'shed'"),
        ({"policy": "fcos"}, "did you mean 'focs'"),
        ({"policy": "focs", "parking": {"all_or_nothing": True}}, "parking.all_or_nothing"),
        ({"tariff": {"currency": "EUR", "demand_charge_per_kw": 5}}, "tariff.demand_charge_per_kw"),
    ],
)
def test_a_wrong_configuration_is_refused_with_its_field(fields, fault):
    with pytest.raises(InvalidInputError, match=re.escape(fault)):
        Yard(**fields)


def test_a_car_on_an_occupied_charger_means_that_the_last_one_has_left():
    yard = Yard(site=chargers(1))
    yard.send(plug_in("a", charger_id="c1"))
    assert yard.send(plug_in("b", charger_id="c1")) == {"b": 10}


def test_a_waiting_car_gets_the_charger_of_a_full_one():
    yard = Yard(site=chargers(1))
    assert yard.send(plug_in("a", kwh=5), plug_in("b")) == {"a": 10, "b": 0}
    assert yard.wait_until(0.5) == {"a": 0, "b": 10}
    assert [point.charger_id for point in yard.dispatcher.answer().setpoints] == [None, "c1"]


def test_no_policy_gets_round_the_safety_layer():
    def greedy(site):
        wishes = {"a": 99, "b": math.nan, "c": 1, "d": 99, "ghost": 5}
        return Orders(
            kw=wishes, chargers=dict.fromkeys(site.state.cars, "c1") | {"d": "c2", "c": "c3"}
        )

    yard = Yard(plugged_policy=Policy(greedy, EVERYTHING), site=chargers(3, kw=7, min_kw=2))
    assert yard.send(*map(plug_in, "abcd")) == {"a": 7, "b": 0, "c": 0, "d": 3}


def test_no_policy_can_send_a_vehicle_that_would_run_flat():
    reckless = Policy(
        lambda site: Orders(vehicles=dict.fromkeys(site.state.trips, "v")), EVERYTHING
    )
    yard = Yard(plugged_policy=reckless, fleet={"vehicles": [ev("v")], "reserve_percent": 20})
    yard.send({"trip_requested": trip("far", 0, 1, 45)})
    yard.send(*({"trip_requested": trip(name, 0, 1, 40)} for name in ("near", "second")))
    assert [(row.vehicle_id, row.reason) for row in yard.decisions] == [
        (None, UnservedReason.NO_POWER),
        ("v", UnservedReason.UNSPECIFIED),
        (None, UnservedReason.NO_FREE_VEHICLE),
    ]


def test_past_its_budget_auto_falls_back_to_a_safe_rule_and_says_so():
    ticks = iter(range(10**6))
    rules = parse_config(config(budget_seconds=0.5))
    dispatcher = Dispatcher(rules, SiteState(seconds(0)), stopwatch=lambda: next(ticks))
    events = [parse_event(plug_in("calm", 5)), parse_event(plug_in("urgent", 39))]
    answer = dispatcher.handle(events, seconds(0))
    assert powers(answer) == {"calm": 0, "urgent": 10}
    assert "'auto' ran past its budget of 500 ms" in answer.fallback


def test_a_policy_that_fails_is_reported_and_the_safe_rule_decides():
    errors, broken = [], Policy(lambda _: 1 / 0, EVERYTHING)
    state = SiteState(seconds(0))
    dispatcher = Dispatcher(parse_config(config()), state, policy=broken, on_error=errors.append)
    answer = dispatcher.handle([parse_event(plug_in("a"))], seconds(0))
    assert (powers(answer), len(errors)) == ({"a": 10}, 1)
    assert "ZeroDivisionError" in answer.fallback


def test_the_state_does_not_grow_with_past_events():
    yard, sizes = Yard("edf", step_minutes=60, valid_minutes=600), []
    for number in range(1000, 1420):
        hours = (number - 999) / 10
        yard.wait_until(hours)
        yard.send(unplug(str(number - 1)), plug_in(str(number), 1, hours + 1))
        yard.send({"limit_update": {"kw": 9, "end": at(hours + 0.05)}})
        sizes.append(len(yard.state.dump()))
    assert max(sizes[360:]) < 1.03 * max(sizes[280:320])


def test_the_paid_peak_lapses_with_the_month():
    tariff = {"currency": "EUR", "demand_charge_per_kw": 10, "peak_so_far_kw": 8}
    yard = Yard("auto", tariff=tariff)
    yard.wait_until(20 * 24 - 1)
    assert yard.state.totals.peak_kw == 8
    yard.wait_until(20 * 24)
    assert yard.state.totals.peak_kw == 0


def test_a_limit_that_begins_microseconds_after_a_turn_is_not_missed():
    yard = Yard(site={"circuits": [{"id": "grid", "limits": [span(0.1, 1, kw=0)]}]})
    yard.send(plug_in("a"))
    answer = yard.dispatcher.handle([parse_event(plug_in("b"))], seconds(0.1) - 5e-6)
    assert answer.wake_at == seconds(0.1)

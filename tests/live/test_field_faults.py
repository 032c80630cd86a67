"""Faults that users of other charge controllers have met, one test each."""

import pytest

from chargeyard.live.control.safety import committed_kw
from tests.support.build import at, ev, span
from tests.support.live import Yard, chargers, plug_in, reading, seconds, unplug

MINUTE, SECOND = 1 / 60, 1 / 3600
FLAT = {"currency": "EUR", "prices": [span(0, 24, per_kwh=0.2)]}
POLICIES = ["auto", "focs", "folp", "iolp", "iocs", "edf", "llf", "equal-share"]


@pytest.mark.parametrize("policy", ["auto", "focs", "edf", "equal-share"])
def test_replanning_keeps_setpoints_on_ties(policy):
    yard = Yard(policy, tariff=FLAT)
    before = yard.send(
        *(plug_in(name, kwh, 8, 7) for name, kwh in zip("abc", (20, 21, 22), strict=True))
    )
    same_prices = {"price_update": {"prices": FLAT["prices"]}}
    for quarter in range(1, 6):
        assert yard.wait_until(quarter / 4) == before
        assert yard.send(same_prices) == before


@pytest.mark.parametrize("policy", ["auto", "equal-share"])
def test_a_lower_limit_throttles_before_it_stops_anyone(policy):
    yard = Yard(policy, limit_kw=20, tariff=FLAT)
    yard.send(plug_in("a", 20, 9, min_charge_kw=4), plug_in("b", 21, 9, min_charge_kw=4))
    now = yard.send({"limit_update": {"kw": 10}})
    assert min(now.values()) >= 4
    assert sum(now.values()) == pytest.approx(10)


@pytest.mark.parametrize("policy", ["auto", "focs", "edf", "llf", "equal-share"])
def test_a_car_gets_nothing_or_its_own_and_its_chargers_minimum(policy):
    yard = Yard(policy, site=chargers(3, min_kw=4))
    now = yard.send(plug_in("a", min_charge_kw=5), plug_in("b"), plug_in("c"))
    assert now["a"] == 0 or now["a"] >= 5
    assert all(kw == 0 or kw >= 4 for kw in now.values())
    assert sum(now.values()) == pytest.approx(10)


def test_others_come_down_before_one_goes_up():
    yard = Yard(ramp_seconds=5)
    yard.send(plug_in("a"))
    assert yard.send(plug_in("b")) == {"a": 5, "b": 0}
    assert yard.wait_until(4 * SECOND) == {"a": 5, "b": 0}
    assert yard.wait_until(5 * SECOND) == {"a": 5, "b": 5}


def test_setpoints_come_down_ahead_of_a_known_limit_and_expire_at_it():
    yard = Yard(ramp_seconds=5)
    yard.send({"limit_update": {"kw": 4, "start": at(0.1)}}, plug_in("a"))
    assert yard.answer.setpoints[0][2:4] == (10, seconds(0.1))
    assert yard.wait_until(0.1 - 4 * SECOND) == {"a": 4}


def test_a_silent_meter_brings_a_safe_limit():
    yard = Yard(metered_circuit_ids=["grid"], stale_seconds=120)
    assert yard.send(plug_in("a")) == {"a": 2.5}
    assert yard.send({"circuit_reading": {"base_kw": 3}}) == {"a": 7}
    assert yard.wait_until(2 * MINUTE - SECOND) == {"a": 7}
    assert yard.wait_until(2 * MINUTE) == {"a": 2.5}
    assert yard.send({"circuit_reading": {"base_kw": 9}}) == {"a": 1}
    assert yard.wait_until(10 * MINUTE) == {"a": 1}


def test_an_offline_charger_keeps_its_power_until_its_profile_expires():
    yard = Yard(site=chargers(2), valid_minutes=20)
    yard.send(plug_in("a", charger_id="c1"))
    yard.send({"charger_offline": {"charger_id": "c1"}})
    assert yard.send(plug_in("b", charger_id="c2")) == {"a": 10, "b": 0}
    assert yard.wait_until(20 * MINUTE - SECOND) == {"a": 10, "b": 0}
    assert yard.wait_until(20 * MINUTE) == {"a": 0, "b": 10}
    assert yard.send({"charger_online": {"charger_id": "c1"}}) == {"a": 5, "b": 5}


def test_a_charger_found_offline_late_is_taken_to_have_missed_its_lower_setpoint():
    yard = Yard(site=chargers(2))
    yard.send(plug_in("a", charger_id="c1"))
    yard.wait_until(2 * MINUTE)
    assert yard.send(plug_in("b", charger_id="c2")) == {"a": 5, "b": 5}
    assert yard.send({"time": at(MINUTE), "charger_offline": {"charger_id": "c1"}})["b"] == 0


def test_the_default_profile_of_idle_and_offline_chargers_is_in_the_budget():
    yard = Yard(site=chargers(3), default_kw=2)
    assert yard.send(plug_in("a", charger_id="c1")) == {"a": 6}
    yard.send({"charger_offline": {"charger_id": "c2"}})
    assert yard.send(plug_in("b", charger_id="c2")) == {"a": 6, "b": 0}
    assert committed_kw(yard.site) == [10]


def test_unused_power_is_reclaimed_with_a_margin_and_offered_again():
    yard = Yard("focs", limit_kw=150)
    yard.send(plug_in("big", 500, kw=150, value=999), plug_in("waiting", 500, kw=150))
    assert yard.send(reading("big", kw=0)) == {"big": 150, "waiting": 0}  # it is only starting
    yard.wait_until(2 * MINUTE)
    assert yard.send(reading("big", kw=40)) == {"big": 44, "waiting": 106}
    assert yard.wait_until(7 * MINUTE) == {"big": 88, "waiting": 62}
    yard.wait_until(9 * MINUTE)
    assert yard.send(reading("big", kw=88)) == {"big": 150, "waiting": 0}


@pytest.mark.parametrize("policy", ["auto", "focs", "folp", "edf", "llf", "equal-share"])
def test_a_car_that_is_short_goes_on_charging_past_its_stated_departure(policy):
    yard = Yard(policy, tariff=FLAT)
    yard.send(plug_in("a", kwh=15, departure=1))
    assert yard.wait_until(1.3) == {"a": 10}
    assert yard.wait_until(1.6) == {"a": 0}
    assert yard.state.cars["a"].delivered_kwh == pytest.approx(15)


@pytest.mark.parametrize("policy", POLICIES)
def test_metered_energy_replaces_the_estimate(policy):
    yard = Yard(policy, tariff=FLAT)
    yard.send(plug_in("a", kwh=10, departure=1))
    assert yard.wait_until(1) == {"a": 0}
    yard.send(reading("a", energy_kwh=7), {"need_changed": {"id": "a", "departure": at(2)}})
    yard.wait_until(2)
    assert yard.state.cars["a"].delivered_kwh == pytest.approx(10)
    assert yard.state.totals.energy_kwh == pytest.approx(10)


@pytest.mark.parametrize("policy", ["auto", "focs", "edf", "llf", "equal-share"])
def test_equal_claims_share_equally_whoever_came_first(policy):
    yard = Yard(policy, tariff=FLAT)
    yard.send(plug_in("first", kwh=32))
    yard.wait_until(MINUTE)
    assert yard.send(plug_in("second", kwh=32)) == {"first": 5, "second": 5}
    assert yard.wait_until(3) == {"first": 5, "second": 5}
    assert yard.send(unplug("first")) == {"second": 10}


def test_a_paused_charger_still_counts_as_its_default():
    yard = Yard("focs", site=chargers(2), default_kw=2)
    dear, paused = plug_in("dear", value=99, charger_id="c1"), plug_in("paused", charger_id="c2")
    assert yard.send(dear, paused) == {"dear": 8, "paused": 0}
    yard.send({"charger_offline": {"charger_id": "c1"}}, unplug("paused"))
    assert committed_kw(yard.site) == [10]


def test_a_charger_that_a_car_has_left_gets_time_to_drop_its_setpoint():
    yard = Yard(site=chargers(2), ramp_seconds=5)
    yard.send(plug_in("a", charger_id="c1"))
    assert yard.send(unplug("a"), plug_in("b", charger_id="c2")) == {"b": 0}
    assert yard.wait_until(5 * SECOND) == {"b": 10}


@pytest.mark.parametrize(
    "going", [unplug("a"), {"plug_in": {"id": "a", "charger_id": "c3"}}], ids=["left", "moved"]
)
def test_a_charger_found_offline_late_keeps_the_setpoint_of_a_car_that_is_gone(going):
    yard = Yard(site=chargers(3), valid_minutes=20)
    yard.send(plug_in("a", charger_id="c1"))
    yard.wait_until(2 * MINUTE)
    yard.send(going, plug_in("b", charger_id="c2"))
    now = yard.send({"time": at(MINUTE), "charger_offline": {"charger_id": "c1"}})
    assert sum(now.values()) == 0
    assert sum(yard.wait_until(20 * MINUTE).values()) == 10


def test_a_charger_found_offline_late_is_taken_to_have_missed_an_earlier_expiry():
    yard = Yard(site=chargers(2), valid_minutes=20)
    yard.send(plug_in("a", charger_id="c1"))
    yard.wait_until(2 * MINUTE)
    yard.send(
        {"limit_update": {"kw": 8, "start": at(5 * MINUTE)}}, plug_in("b", 0, charger_id="c2")
    )
    yard.send({"time": at(MINUTE), "charger_offline": {"charger_id": "c1"}})
    yard.send({"need_changed": {"id": "b", "energy_kwh": 20}})
    assert yard.wait_until(6 * MINUTE)["b"] == 0
    assert yard.wait_until(20 * MINUTE)["b"] == 8


def test_a_charger_that_comes_back_only_for_a_moment_keeps_its_power_reserved():
    yard = Yard(site=chargers(2), ramp_seconds=5, valid_minutes=20)
    yard.send(plug_in("a", charger_id="c1"))
    yard.send({"charger_offline": {"charger_id": "c1"}}, unplug("a"), plug_in("b", charger_id="c2"))
    yard.wait_until(MINUTE)
    yard.send({"charger_online": {"charger_id": "c1"}})
    yard.send({"charger_offline": {"charger_id": "c1"}})
    assert yard.wait_until(19 * MINUTE) == {"b": 0}


def test_a_fresh_reading_does_not_hide_a_rise_in_the_forecast():
    yard = Yard(ramp_seconds=5)
    forecast = [span(0, MINUTE, kw=2), span(MINUTE, 1, kw=7)]
    yard.send({"base_load_update": {"base_load": forecast}}, {"circuit_reading": {"base_kw": 1}})
    assert yard.send(plug_in("a")) == {"a": 9}
    assert yard.wait_until(MINUTE - 4 * SECOND) == {"a": 4}
    yard.wait_until(1.5 * MINUTE)
    assert yard.send({"circuit_reading": {"base_kw": 3}}) == {"a": 7}


def test_a_charging_curve_does_not_keep_waking_dispatch_for_an_offline_charger():
    curve = [{"percent": 50, "kw": 10}, {"percent": 100, "kw": 0}]
    bus = ev("bus", initial_percent=60, charge_curve=curve)
    yard = Yard("balanced", fleet={"vehicles": [bus]})
    assert yard.send({"charger_offline": {"charger_id": "bus"}})["bus"] > 0
    # By then the curve has fallen below the setpoint.
    answer = yard.dispatcher.handle((), seconds(14 * MINUTE))
    assert answer.wake_at == seconds(15 * MINUTE)

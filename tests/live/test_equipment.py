"""Chargers, cars and meters that misbehave, one kind of fault at a time."""

import math
from itertools import pairwise

import pytest

from chargeyard.live.answer import AlertKind, Outcome
from chargeyard.model import InvalidInputError
from tests.support.build import at, ev, span, trip
from tests.support.live import Yard, chargers, plug_in, reading, seconds, unplug

MINUTE, SECOND = 1 / 60, 1 / 3600
FLAT = {"currency": "EUR", "prices": [span(0, 24, per_kwh=0.2)]}


def alerts(yard):
    return {(alert.kind.name.lower(), alert.subject_id) for alert in yard.answer.alerts}


def minutes(yard, count, each=1):
    """The setpoints at each of the next minutes."""
    start = (yard.state.now - seconds(0)) / 3600
    for minute in range(1, count + 1):
        yield yard.wait_until(start + minute * each * MINUTE)


def three_cars(policy="equal-share", **fields):
    yard = Yard(policy, limit_kw=33, site=chargers(3, 22), **fields)
    yard.send(*(plug_in(n, 90, 4, 22, charger_id=f"c{i}") for i, n in enumerate("abc", start=1)))
    return yard


def depot(**fields):
    fleet = {"vehicles": [ev("bus", initial_percent=20)], **fields.pop("fleet", {})}
    return Yard("balanced", limit_kw=30, fleet=fleet, **fields)


def level(yard):
    return round(yard.state.vehicles["bus"].kwh, 1)


@pytest.mark.parametrize("policy", ["auto", "focs", "folp", "edf", "llf", "equal-share"])
def test_the_meter_outranks_the_setpoint(policy):
    yard = three_cars(policy, tariff=FLAT)
    for _ in minutes(yard, 3):
        now = yard.send(reading("c", kw=22))
        assert now["b"] + now["a"] == pytest.approx(11)
    assert alerts(yard) == {("charger_disobeys", "c3")}


def test_a_charger_that_obeys_again_gives_the_power_back():
    yard = three_cars()
    now = yard.send(reading("a", kw=22))
    yard.wait_until(MINUTE)
    assert yard.send(reading("a", kw=now["a"])) == {"a": 11, "b": 11, "c": 11}
    assert alerts(yard) == set()


def test_a_cut_of_a_charger_that_has_disobeyed_counts_only_once_it_is_metered():
    yard = Yard(site=chargers(2))
    yard.send(plug_in("a", charger_id="c1"), {"limit_update": {"kw": 5}})
    yard.send(reading("a", kw=10), {"limit_update": {}}, unplug("a"))
    assert yard.send(plug_in("b", charger_id="c1"), plug_in("c", charger_id="c2"))["c"] == 0
    yard.wait_until(MINUTE)
    assert yard.send(reading("b", kw=5)) == {"b": 5, "c": 5}


def test_a_draw_that_is_still_coming_down_is_no_disobedience():
    yard = Yard(ramp_seconds=5)
    yard.send(plug_in("a"))
    yard.wait_until(MINUTE)
    yard.send(plug_in("b"))
    yard.wait_until(2 * MINUTE)
    assert yard.send({"time": at(MINUTE + 3 * SECOND), **reading("a", kw=10)}) == {"a": 5, "b": 5}
    assert alerts(yard) == set()


def test_a_counter_alone_reveals_a_charger_that_disobeys():
    yard = three_cars()
    yard.wait_until(0.25)
    now = yard.send(reading("a", energy_kwh=5.5))
    assert now["b"] + now["c"] == pytest.approx(11)


def test_an_overload_that_no_setpoint_can_end_is_an_alert():
    yard = three_cars()
    assert sum(yard.send(reading("a", kw=22), reading("b", kw=22)).values()) == 0
    assert ("circuit_overloaded", "grid") in alerts(yard)


def test_a_charger_that_drops_its_profile_offline_counts_in_full():
    yard = three_cars(charger_traits=[{"charger_id": "c1", "unlimited_offline": True}])
    yard.send({"charger_offline": {"charger_id": "c1"}})
    assert yard.wait_until(1) == {"a": 0, "b": 5.5, "c": 5.5}
    assert alerts(yard) == {("charger_offline", "c1")}
    assert yard.send({"charger_online": {"charger_id": "c1"}}) == {"a": 11, "b": 11, "c": 11}
    assert alerts(yard) == set()


COUNTERS = {
    "restarts": lambda n, kwh: kwh - 10 * (n > 4),
    "restarts at once": lambda n, kwh: kwh - 4.5 * (n > 1),
    "counts a lifetime": lambda n, kwh: kwh + 8123.4,
    "reads zero once": lambda n, kwh: kwh * (n != 5),
    "reads in Wh once": lambda n, kwh: kwh * (1000 if n == 5 else 1),
    "stands still": lambda n, kwh: min(kwh, 7.5) if n < 8 else kwh,
}


@pytest.mark.parametrize("fault", COUNTERS)
def test_a_faulty_counter_spoils_neither_the_stay_nor_the_totals(fault):
    yard, kwh, kw, seen = Yard("edf", tariff=FLAT), 0.0, 10, set()
    yard.send(plug_in("a", 30, 8))
    for n, now in enumerate(minutes(yard, 16, each=15), start=1):
        kwh += kw / 4
        kw = yard.send(reading("a", kw=now["a"], energy_kwh=COUNTERS[fault](n, kwh)))["a"]
        seen |= alerts(yard)
    assert kwh == pytest.approx(30)
    assert yard.state.totals.energy_kwh == pytest.approx(30)
    assert yard.state.totals.energy_cost == pytest.approx(6)
    assert seen == {("reading_set_aside", "a")}


def test_a_spike_that_power_allows_is_taken_back_by_the_next_reading():
    yard = Yard(limit_kw=2)
    yard.send(plug_in("a", 30, 20))
    for _, kwh in zip(minutes(yard, 3, each=60), (2, 11, 6), strict=True):
        yard.send(reading("a", kw=2, energy_kwh=kwh))
    assert yard.state.totals.energy_kwh == pytest.approx(6)


@pytest.mark.parametrize(
    "odd",
    [
        reading("nobody", kw=1),
        reading("a", kw=-3),
        reading("a", kw=math.nan),
        reading("a", kw=10_000),
        reading("a", amps=[9000]),
        reading("a", percent=50),
        reading("a"),
        {"circuit_reading": {"base_kw": -9000}},
    ],
)
def test_one_odd_reading_does_not_spoil_its_batch(odd):
    yard = Yard(metered_circuit_ids=["grid"])
    yard.send(plug_in("a"), {"circuit_reading": {"base_kw": 0}})
    assert yard.send(odd, plug_in("b")) == {"a": 5, "b": 5}
    assert [alert.kind for alert in yard.answer.alerts] == [AlertKind.READING_SET_ASIDE]
    yard.wait_until(1.1)
    assert AlertKind.READING_SET_ASIDE not in {alert.kind for alert in yard.answer.alerts}


def test_a_reading_just_after_an_unplug_settles_the_stay():
    yard = Yard(tariff=FLAT)
    yard.send(plug_in("a", 10, value=20))
    yard.wait_until(1)
    yard.send(unplug("a"))
    yard.wait_until(1 + MINUTE)
    for _ in range(2):
        yard.send(reading("a", energy_kwh=8))
        totals = yard.state.totals
        figures = totals.energy_kwh, totals.energy_cost, totals.revenue, totals.unserved
        assert figures == pytest.approx((8, 1.6, 16, 1))
    yard.send(reading("a", energy_kwh=9000))
    assert (totals.energy_kwh, alerts(yard)) == (pytest.approx(8), {("reading_set_aside", "a")})


def test_no_bus_leaves_on_one_odd_level():
    yard = depot()
    yard.wait_until(1)
    yard.send(reading("bus", energy_kwh=10, percent=100), {"trip_requested": trip("t", 1, 3, 80)})
    assert (level(yard), yard.decisions[-1].vehicle_id) == (30, None)
    assert alerts(yard) == {("reading_set_aside", "bus")}


@pytest.mark.parametrize(
    ("percents", "expected"),
    [
        ([30, 100, 100, 100, 100], 70),  # stuck at full
        ([30, 40, 40, 40, 40], 70),  # frozen
        ([30, 40, 50, 60, 0], 70),  # one false fall
        ([30, 40, 70, 80, 90], 90),  # a true step, which the next readings follow
        ([30, 40, 50, 20, 30], 30),  # a true fall
    ],
)
def test_a_level_is_weighed_against_the_metered_energy(percents, expected):
    yard = depot()
    for hour, percent in enumerate(percents, start=1):
        yard.wait_until(hour)
        yard.send(reading("bus", energy_kwh=10 * hour, percent=percent))
    assert level(yard) == expected


def test_a_level_that_a_trip_has_not_lowered_is_not_believed():
    yard = depot()
    yard.wait_until(8)
    yard.send({"trip_requested": trip("t", 8, 10, 60)})
    yard.send({"vehicle_left": {"vehicle_id": "bus"}})
    yard.wait_until(10)
    yard.send({"vehicle_returned": {"vehicle_id": "bus", "percent": 100}})
    yard.send(reading("bus", percent=100))
    assert (level(yard), alerts(yard)) == (40, {("reading_set_aside", "bus")})


def test_a_departure_at_risk_is_an_alert_with_its_cause_until_that_ends():
    yard = depot()
    yard.send({"trip_requested": trip("t", 4, 6, 55)})
    assert alerts(yard) == set()
    yard.send({"limit_update": {"kw": 2}})
    yard.wait_until(3.8)
    (alert,) = yard.answer.alerts
    assert (alert.kind, alert.subject_id) == (AlertKind.DEPARTURE_AT_RISK, "t")
    yard.send({"cancel": {"id": "t"}})
    assert alerts(yard) == set()


def test_a_car_alone_keeps_an_offer_that_it_does_not_use():
    yard = Yard("edf")
    yard.send(plug_in("a"))
    for now in minutes(yard, 20):
        assert yard.send(reading("a", kw=0.7 * now["a"])) == {"a": 10}


@pytest.mark.parametrize("draw", [lambda kw: 0.7 * kw, lambda kw: max(kw - 2, 0)])
def test_a_car_that_follows_its_offer_from_afar_does_not_spiral_down(draw):
    yard = Yard("edf")
    yard.send(plug_in("a", 90, 4), plug_in("b", 90, 5))
    offers = [yard.send(reading("a", kw=draw(now["a"])))["a"] for now in minutes(yard, 40)]
    assert min(offers) > 7.5
    assert sum(offers) / len(offers) > 9


def test_a_car_that_takes_nothing_is_an_alert_and_holds_nobody_up():
    yard = Yard("edf", site=chargers(2, min_kw=4))
    yard.send(plug_in("a", 90, 4, charger_id="c1"), plug_in("b", 90, 5, charger_id="c2"))
    seen = [yard.send(reading("a", kw=0)) for _ in minutes(yard, 60)]
    assert alerts(yard) == {("car_takes_nothing", "a")}
    assert sum(now["b"] for now in seen[10:]) / 50 > 9
    assert any(now["a"] for now in [*seen[10:], *minutes(yard, 6)])
    yard.send(unplug("a"))
    assert alerts(yard) == set()


def test_a_wobbling_load_stops_a_car_seldom_and_not_for_ever():
    yard, pauses = Yard(limit_kw=14, site=chargers(1, min_kw=4.14)), set()
    yard.send(plug_in("a", 90, 9))
    for n, _ in enumerate(minutes(yard, 120, each=0.5)):
        yard.send({"circuit_reading": {"base_kw": (9.7, 10)[n % 2]}})
        pauses.add(yard.state.cars["a"].resume_at)
    assert len(pauses - {0}) == 4
    for _ in minutes(yard, 15):
        now = yard.send({"circuit_reading": {"base_kw": 9.7}})
    assert now == {"a": 4.3}


def test_a_car_that_was_stopped_waits_out_its_pause_whatever_is_free():
    yard = Yard(least_pause_seconds=120)
    yard.send(plug_in("a"))
    yard.send({"limit_update": {"kw": 0}})
    assert yard.send({"limit_update": {}}) == {"a": 0}
    assert yard.wait_until(2 * MINUTE) == {"a": 10}


@pytest.mark.parametrize("by_charger", [False, True])
def test_a_car_that_must_not_pause_keeps_its_least_current_while_the_limit_allows(by_charger):
    traits = [{"charger_id": "c2", "never_pause": by_charger}]
    yard = Yard("edf", site=chargers(2), charger_traits=traits)
    sleepy = plug_in("b", 40, 9, charger_id="c2", never_pause=not by_charger)
    assert yard.send(plug_in("a", charger_id="c1"), sleepy) == {"a": 5.86, "b": 4.14}
    assert yard.send({"limit_update": {"kw": 3}}) == {"a": 3, "b": 0}


@pytest.mark.parametrize("lag", [0, 2, 6])
def test_a_lagging_meter_that_includes_the_chargers_causes_no_oscillation(lag):
    yard, totals, powers = Yard(limit_kw=30), [12.0] * (lag + 1), []
    yard.send({"circuit_reading": {"total_kw": 12}}, plug_in("a", 500, 9, 50))
    for n, now in enumerate(minutes(yard, 120, each=1 / 6)):
        totals.append(now["a"] + (20 if 30 <= n < 70 else 12))
        powers.append(yard.send({"circuit_reading": {"total_kw": totals[-1 - lag]}})["a"])
    assert [powers[0], *(b for a, b in pairwise(powers) if a != b)] == [18, 10, 18]
    assert powers.index(10) == 30 + lag


def test_a_stuck_meter_that_includes_the_chargers_gives_no_more_and_more():
    yard = Yard(limit_kw=30)
    yard.send({"circuit_reading": {"total_kw": 20}}, plug_in("a", 500, 9, 50))
    powers = [yard.send({"circuit_reading": {"total_kw": 20}})["a"] for _ in minutes(yard, 9)]
    assert (max(powers), powers[-1]) == (10, 7.5)
    assert alerts(yard) == {("reading_set_aside", "grid"), ("meter_silent", "grid")}


def test_a_full_bus_is_offered_power_to_preheat_and_may_leave_a_little_short():
    yard = depot(preheat_minutes=30, preheat_kw=6, fleet={"full_recharge": True})
    yard.send({"trip_requested": trip("t", 10, 12, 60)})
    assert yard.wait_until(9.4) == {"bus": 0}
    assert yard.wait_until(9.5) == {"bus": 6}
    yard.wait_until(10 - MINUTE)
    yard.send(reading("bus", energy_kwh=82.9, percent=98.5))
    yard.wait_until(10)
    assert yard.state.trips["t"].released
    assert 98 < level(yard) < 99


def test_a_dc_charger_is_given_and_read_at_its_output():
    yard = Yard(site=chargers(1, 50), charger_traits=[{"charger_id": "c1", "loss_percent": 8}])
    yard.send(plug_in("a", kw=50))
    assert yard.answer.setpoints[0].output_kw == pytest.approx(9.2)
    yard.wait_until(1)
    assert yard.send(reading("a", kw=9.2, energy_kwh=9.2)) == {"a": 10}
    assert (yard.state.totals.energy_kwh, alerts(yard)) == (pytest.approx(10), set())


@pytest.mark.parametrize("time", ["1970-01-01T00:00:07Z", at(3), at(-4)])
def test_an_impossible_time_counts_as_now(time):
    yard = three_cars()
    yard.wait_until(1)
    now = yard.send({"time": time, **reading("a", kw=22)})
    assert (yard.answer.outcomes, now["b"] + now["c"]) == ([Outcome.APPLIED], 11)
    assert ("clock_wrong", "a") in alerts(yard)


def test_a_meter_on_local_time_is_told_from_a_backlog():
    yard = Yard()
    yard.send(plug_in("a", 500, 20))
    yard.wait_until(8)
    yard.send(*({"time": at(3 + n * MINUTE), "circuit_reading": {"base_kw": 1}} for n in range(3)))
    assert alerts(yard) == {("meter_silent", "grid")}
    for minute, _ in enumerate(minutes(yard, 3), start=1):
        now = yard.send({"time": at(4 + minute * MINUTE), "circuit_reading": {"base_kw": 1}})
    assert (now, alerts(yard)) == ({"a": 9}, {("clock_wrong", "grid")})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"charger_traits": [{"charger_id": "c9"}]}, r"charger_traits\[0\].charger_id"),
        ({"never_pause_vehicle_ids": ["bus"]}, "unknown vehicle 'bus'"),
    ],
)
def test_a_setting_for_unknown_equipment_is_refused(fields, words):
    with pytest.raises(InvalidInputError, match=words):
        Yard(site=chargers(1), **fields)

import json
import random
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from chargeyard.formats.ocpp import (
    default_request,
    plan_profiles,
    plug_ids,
    setpoint_request,
)
from chargeyard.formats.ocpp_settings import ChargerSettings
from chargeyard.model import InvalidInputError, parse_plan
from tests.support.build import START, diesel, ev, problem, session, span
from tests.support.ocpp import assert_valid
from tests.support.phases import fused, wallboxes

VERSIONS = ["1.6", "2.0.1"]
LATER = START + timedelta(minutes=5)
DEPOT = problem(fleet={"vehicles": [ev("bus"), ev("idle"), diesel("old")]})


def profile_of(payload):
    return payload.get("csChargingProfiles") or payload["chargingProfile"]


def schedule_of(payload):
    schedule = profile_of(payload)["chargingSchedule"]
    return schedule[0] if isinstance(schedule, list) else schedule


def periods_of(payload):
    return [(p["startPeriod"], p["limit"]) for p in schedule_of(payload)["chargingSchedulePeriod"]]


def limit_at(seconds, *payloads):
    """What a charger allows that has received these requests in order; None for no limit."""
    held = {profile_of(payload)["stackLevel"]: payload for payload in payloads}
    for _, payload in sorted(held.items(), reverse=True):
        schedule = schedule_of(payload)
        into = seconds + (START - datetime.fromisoformat(schedule["startSchedule"])).total_seconds()
        if 0 <= into < schedule.get("duration", float("inf")):
            return [limit for start, limit in periods_of(payload) if start <= into][-1]
    return None


def exported(periods, subject=DEPOT, **settings):
    plan = parse_plan({"schedules": [{"id": "bus", "periods": periods}]})
    chosen = dict.fromkeys(plug_ids(subject), ChargerSettings(**settings))
    return plan_profiles(subject, plan, chosen)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("unit", ["W", "A"])
@pytest.mark.parametrize("stack_level", [0, 3])
def test_every_request_passes_the_official_schema(version, unit, stack_level):
    fields = {"version": version, "unit": unit, "stack_level": stack_level, "default_kw": 1.2345}
    settings = ChargerSettings(**fields)
    for payload in (
        default_request(settings, START),
        setpoint_request(settings, 7.36789, START, LATER),
        setpoint_request(settings, 7.36789, START, LATER, "42"),
        exported([span(1, 2, kw=9.87654)], **fields)["bus"].payload,
    ):
        assert_valid(payload, version)
        assert profile_of(payload)["chargingProfileKind"] == "Absolute"
        assert schedule_of(payload)["startSchedule"].endswith("Z")
        assert periods_of(payload)[0][0] == 0


@pytest.mark.parametrize(
    ("settings", "kw", "serialised"),
    [
        ({"unit": "W"}, 7.36789, "7367"),
        ({"unit": "A"}, 11, "15.9"),
        ({"unit": "A"}, 4.14, "6.0"),
        ({"unit": "A", "phases": 1}, 1.679, "7.3"),
        ({"unit": "A", "phases": 1, "volts": 208}, 6.656, "32.0"),
    ],
)
def test_limits_are_rounded_down_in_the_serialised_json(settings, kw, serialised):
    payload = setpoint_request(ChargerSettings(**settings), kw, START, LATER)
    assert json.dumps(periods_of(payload)[0][1]) == serialised


def test_zero_is_an_explicit_period():
    assert periods_of(setpoint_request(ChargerSettings(), 0, START, LATER)) == [(0, 0)]
    profiles = exported([span(1, 2, kw=10)])
    assert periods_of(profiles["bus"].payload) == [(0, 0), (3600, 10_000), (7200, 0)]
    assert periods_of(profiles["idle"].payload) == [(0, 0)]
    assert "old" not in profiles


@pytest.mark.parametrize("stack_level", [0, 1])
def test_a_setpoint_holds_on_a_slow_clock_and_the_default_after_it(stack_level):
    settings = ChargerSettings(stack_level=stack_level, default_kw=2)
    sent = default_request(settings, START), setpoint_request(settings, 50, START, LATER)
    limits = [limit_at(seconds, *sent) for seconds in (-60, 0, 299, 300, 10**8)]
    assert limits == [50_000, 50_000, 50_000, 2000, 2000]
    assert max(profile_of(payload)["stackLevel"] for payload in sent) == stack_level


@pytest.mark.parametrize("seed", range(40))
def test_merging_keeps_to_the_most_periods_and_never_raises_a_limit(seed):
    rng = random.Random(seed)
    edges = sorted(rng.uniform(0, 400) for _ in range(30))
    spans = [(a, b, rng.choice([0, 3, 7.5, 10])) for a, b in pairwise(edges)]
    periods = [
        {"start": START + timedelta(seconds=a), "end": START + timedelta(seconds=b), "kw": kw}
        for a, b, kw in spans
    ]
    fields = {"max_periods": rng.randint(3, 12), "stack_level": seed % 2}
    profile = exported(periods, **fields)["bus"]
    sent = default_request(ChargerSettings(**fields), START), profile.payload
    assert len(periods_of(profile.payload)) <= fields["max_periods"]
    for a, b, kw in [(-9, edges[0], 0), *spans, (edges[-1], 500, 0)]:
        if b - a > 0.04:
            assert all(limit_at(t, *sent) <= kw * 1000 for t in (a + 0.02, (a + b) / 2, b - 0.02))
    unmerged = exported(periods)["bus"].payload
    lost = sum(limit_at(t, unmerged) - limit_at(t, *sent) for t in range(400)) / 3.6e6
    assert profile.lost_kwh == pytest.approx(lost)


def test_merging_gives_up_the_least_energy():
    periods = [span(0, 3, kw=10), span(3, 4, kw=9), span(4, 8, kw=2)]
    profile = exported(periods, max_periods=2)["bus"]
    assert periods_of(profile.payload) == [(0, 9000), (4 * 3600, 2000)]
    assert profile.lost_kwh == pytest.approx(3)


def test_one_block_survives_a_charger_with_one_period():
    profile = exported([span(1, 2, kw=10)], max_periods=1)["bus"]
    assert [limit_at(t, profile.payload) for t in (3599, 3600, 7200)] == [None, 10_000, None]
    assert profile.lost_kwh == 0


def test_cars_that_share_a_charger_share_its_profile():
    site = {"chargers": [{"id": "left", "max_kw": 22}, {"id": "right", "max_kw": 22}]}
    garage = problem(
        site=site, parking={"sessions": [session("a", 0, 1, 5), session("b", 1, 2, 7)]}
    )
    schedules = [
        {"id": "a", "periods": [span(0, 1, kw=5, charger_id="left")]},
        {"id": "b", "periods": [span(1, 2, kw=7, charger_id="left")]},
    ]
    settings = {"left": ChargerSettings(stack_level=4), "right": ChargerSettings(unit="A")}
    left, right = plan_profiles(garage, parse_plan({"schedules": schedules}), settings).values()
    assert periods_of(left.payload) == [(0, 5000), (3600, 7000), (7200, 0)]
    assert profile_of(left.payload)["stackLevel"] == 4
    assert schedule_of(right.payload)["chargingRateUnit"] == "A"


@pytest.mark.parametrize("stack_level", [0, 1])
def test_a_transaction_s_setpoint_ends_in_the_default_and_not_in_an_older_one(stack_level):
    settings = ChargerSettings(stack_level=stack_level, default_kw=2)
    payload = setpoint_request(settings, 5, START, LATER, "7")
    assert [limit_at(t, payload) for t in (-60, 299, 300, 10**8)] == [5000, 5000, 2000, 2000]
    assert "validTo" not in profile_of(payload)


def test_tomorrow_s_plan_leaves_today_s_alone_and_a_setpoint_replaces_both():
    def sent(day):
        times = {"start": START + timedelta(days=day), "end": START + timedelta(days=day + 1)}
        task = DEPOT.model_copy(update={"horizon": DEPOT.horizon.model_copy(update=times)})
        return exported([span(24 * day, 24 * day + 1, kw=5 + day)], task)["bus"].payload

    def replaces(new, old):
        return any(
            profile_of(new)[k] == profile_of(old)[k] for k in ("chargingProfileId", "stackLevel")
        )

    setpoint = setpoint_request(ChargerSettings(), 1, START, LATER)
    for day in (0, 1):
        today, tomorrow = sent(day), sent(day + 1)
        assert not replaces(tomorrow, today)
        assert limit_at(86_400 * day, today, tomorrow) == 5000 + 1000 * day
        assert replaces(sent(day + 2), today)
        assert replaces(setpoint, today)


def test_a_current_that_no_car_charges_on_goes_out_as_zero_with_a_warning():
    profile = exported([span(0, 1, kw=4), span(1, 2, kw=4.14)], unit="A")["bus"]
    assert periods_of(profile.payload) == [(0, 0), (3600, 6), (7200, 0)]
    assert (profile.lost_kwh, len(profile.warnings)) == (pytest.approx(4), 1)
    in_watts = exported([span(0, 1, kw=1)])["bus"]
    assert (periods_of(in_watts.payload)[0], len(in_watts.warnings)) == ((0, 1000), 1)
    assert exported([span(0, 1, kw=4)], unit="A", min_amps=0)["bus"].warnings == ()


def test_each_car_gets_its_current_on_its_own_wires():
    cars = [session("a", 0, 1, 9, phases=1), session("b", 1, 2, 9)]
    garage = problem(site=fused(32, wallboxes(1)), parking={"sessions": cars})
    schedules = [
        {"id": name, "periods": [span(hour, hour + 1, kw=6.9, charger_id="c0")]}
        for hour, name in enumerate("ab")
    ]
    plan = parse_plan({"schedules": schedules})
    (profile,) = plan_profiles(garage, plan, {"c0": ChargerSettings(unit="A")}).values()
    assert periods_of(profile.payload) == [(0, 30), (3600, 10), (7200, 0)]
    (merged,) = plan_profiles(
        garage, plan, {"c0": ChargerSettings(unit="A", max_periods=1)}
    ).values()
    assert max(limit for _, limit in periods_of(merged.payload)) == 10


def test_profiles_of_one_station_have_distinct_ids():
    ids = [
        profile_of(payload)["chargingProfileId"]
        for settings in (ChargerSettings(connector_id=1), ChargerSettings(connector_id=2))
        for payload in (
            default_request(settings, START),
            setpoint_request(settings, 1, START, LATER),
            setpoint_request(settings, 1, START, LATER, "7"),
        )
    ]
    assert len(set(ids)) == 6


@pytest.mark.parametrize(
    ("settings", "expires", "transaction_id", "path"),
    [
        ({}, START, None, "expires"),
        ({}, LATER, "abc", "transaction_id"),
        ({"version": "2.0.1"}, LATER, "x" * 37, "transaction_id"),
        ({"stack_level": 0, "max_periods": 2}, LATER, None, "max_periods"),
    ],
)
def test_what_ocpp_cannot_say_is_refused(settings, expires, transaction_id, path):
    with pytest.raises(InvalidInputError, match=path):
        setpoint_request(ChargerSettings(**settings), 5, START, expires, transaction_id)

"""Days on which buses are late, short, broken or missing, and chargers die."""

import pytest

from chargeyard import InvalidInputError, solve
from chargeyard.live.answer import Ruling
from chargeyard.live.outlook.departures import Risk
from chargeyard.live.outlook.rest import rest_of_day
from chargeyard.model import Plan, UnservedReason
from tests.support.build import at, ev, trip
from tests.support.live import chargers, seconds
from tests.support.live_depot import LiveDepot, tariff


def van(name, percent=20, **fields):
    return ev(name, **{"initial_percent": percent, "final_percent": 0, **fields})


def back_with_less(percent, **fields):
    """Three vans need 60 kWh each in twelve hours, which makes a peak of 15 kW."""
    vans = [van(name, 90, final_percent=90, max_charge_kw=40) for name in "abc"]
    prices = tariff((0, 10, 0.3), (10, 96, 0.1), demand_charge_per_kw=20)
    depot = LiveDepot(vans, tariff=prices, **fields)
    depot.plan(0, 16, *(trip(name, 0, 4, 60) for name in "tuv"))
    for name in "tuv":
        depot.leaves(depot.driver(name))
    depot.wait_until(4)
    depot.send(*({"vehicle_returned": {"vehicle_id": n, "percent": percent}} for n in "abc"))
    return depot


@pytest.mark.parametrize("site", [{}, chargers(2, 40)], ids=["a plug each", "shared chargers"])
@pytest.mark.parametrize(("percent", "least_peak_kw"), [(27, 15.75), (36, 13.5)])
def test_the_peak_follows_what_the_vehicles_really_need(site, percent, least_peak_kw):
    depot = back_with_less(percent, site=site)
    depot.wait_until(16)
    assert depot.peak_kw == pytest.approx(least_peak_kw, rel=0.02)
    assert [depot.percent(name) for name in "abc"] == pytest.approx([90] * 3, abs=0.01)


def test_a_peak_that_is_paid_for_is_used_in_the_cheap_hours():
    depot = back_with_less(27)
    assert sum(depot.send({"peak_update": {"kw": 40}}).values()) == 0
    depot.wait_until(16)
    assert depot.peak_kw <= 40
    assert depot.state.totals.energy_cost == pytest.approx(0.1 * 189, rel=1e-3)


def test_new_prices_move_the_charging():
    depot = LiveDepot([van("a")], tariff=tariff((0, 2, 0.1), (2, 96, 0.2)))
    depot.plan(0, 12, trip("t", 8, 10, 40))
    cheaper = {"start": at(4), "end": at(6), "per_kwh": 0.01}
    assert depot.send({"price_update": {"prices": [cheaper]}}) == {"a": 0}
    assert depot.wait_until(4) == {"a": 10}


def test_news_that_gains_nothing_leaves_the_setpoints_alone():
    depot = back_with_less(27)
    before = depot.wait_until(5)
    assert depot.send({"limit_update": {"kw": 500}}) == before


def test_a_building_that_draws_more_leaves_less_under_the_paid_peak():
    depot = back_with_less(30)
    depot.send({"peak_update": {"kw": 40}})
    assert sum(depot.wait_until(11).values()) == pytest.approx(40)
    assert sum(depot.send({"circuit_reading": {"base_kw": 5}}).values()) == pytest.approx(35)


def test_margins_grow_once_trips_have_taken_more_than_forecast():
    def level_for_the_last_trip(used_kwh):
        depot = LiveDepot([van("a", 0, min_percent=10, max_charge_kw=50)])
        trips = [trip(f"t{n}", 2 * n + 1, 2 * n + 2, 20) for n in range(8)]
        depot.plan(0, 16, *trips)
        for n in range(7):
            depot.wait_until(2 * n + 1)
            depot.leaves("a")
            depot.wait_until(2 * n + 2)
            depot.returns("a", depot.percent("a") - used_kwh[n % 2])
        depot.wait_until(15)
        return depot.percent("a")

    assert level_for_the_last_trip([20, 20]) == pytest.approx(30, abs=0.01)
    assert level_for_the_last_trip([16, 24]) > 34


@pytest.fixture
def with_a_spare():
    depot = LiveDepot([van("own", 90), van("spare")])
    depot.plan(0, 24, trip("t", 12, 18, 70), drivers={"t": "own"})
    depot.wait_until(1)
    return depot


@pytest.mark.parametrize("kind", ["vehicle_left", "vehicle_out_of_service"])
def test_a_spare_is_charged_for_the_trip_of_one_that_cannot_be_counted_on(with_a_spare, kind):
    with_a_spare.send({kind: {"vehicle_id": "own"}})
    assert with_a_spare.driver("t") == "spare"
    with_a_spare.wait_until(12)
    assert with_a_spare.state.vehicles["spare"].sent_on == "t"


def test_a_vehicle_that_will_be_mended_in_time_keeps_its_trip(with_a_spare):
    with_a_spare.send({"vehicle_out_of_service": {"vehicle_id": "own", "until": at(6)}})
    with_a_spare.wait_until(12)
    assert with_a_spare.state.vehicles["own"].sent_on == "t"


def test_a_vehicle_that_is_hours_overdue_is_no_longer_waited_for():
    depot = LiveDepot([van("own", 100), van("spare")])
    depot.plan(
        0, 24, trip("s", 0, 1, 10), trip("t", 16, 18, 70), drivers=dict.fromkeys("st", "own")
    )
    depot.leaves("own")
    depot.wait_until(16)
    assert depot.state.vehicles["spare"].sent_on == "t"


@pytest.mark.parametrize("policy", ["auto", "balanced"])
def test_one_out_of_service_gets_neither_power_nor_trips_until_it_is_back(policy):
    depot = LiveDepot([van("a")], policy=policy)
    depot.plan(0, 12, trip("t", 1, 2, 10), trip("u", 8, 9, 60))
    assert depot.send({"vehicle_out_of_service": {"vehicle_id": "a"}}) == {"a": 0}
    depot.wait_until(2)
    assert depot.decision("t").ruling == Ruling.REFUSED
    depot.send({"vehicle_in_service": {"vehicle_id": "a"}})
    depot.wait_until(8)
    assert depot.driver("u") == "a"


@pytest.mark.parametrize("policy", ["auto", "balanced"])
@pytest.mark.parametrize("kind", ["charger_offline", "charger_out_of_service"])
def test_a_vehicle_moves_off_a_dead_charger_though_it_has_had_its_one_plug_in(policy, kind):
    prices = tariff((0, 6, 0.1), (6, 96, 0.2))
    depot = LiveDepot([van("a")], policy=policy, site=chargers(2), tariff=prices)
    depot.plan(0, 12, trip("t", 10, 11, 80))
    depot.wait_until(1)
    dead = depot.state.cars["a"].charger_id
    assert depot.send({kind: {"charger_id": dead}}) == {"a": 10}
    assert depot.state.cars["a"].charger_id not in (dead, None)
    depot.wait_until(10)
    assert depot.driver("t") == "a"


def test_a_charger_is_back_in_service_at_its_time():
    depot = LiveDepot([van("a")], policy="balanced", site=chargers(1))
    assert depot.send({"charger_out_of_service": {"charger_id": "c1", "until": at(1.1)}}) == {
        "a": 0
    }
    assert depot.wait_until(1.1) == {"a": 10}


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        ({"vehicle_out_of_service": {"vehicle_id": "b"}}, "vehicle_id: unknown vehicle 'b'"),
        ({"charger_in_service": {"charger_id": "c9"}}, "charger_id: unknown charger 'c9'"),
        ({"vehicle_out_of_service": {"vehicle_id": "a", "until": at(-1)}}, "until: .* not after"),
    ],
)
def test_a_wrong_service_event_names_its_field(event, fault):
    with pytest.raises(InvalidInputError, match=fault):
        LiveDepot([van("a")], site=chargers(1)).send(event)


def test_a_vehicle_that_leaves_a_little_early_is_on_its_trip(with_a_spare):
    with_a_spare.wait_until(11.8)
    assert with_a_spare.leaves("own") == {"spare": 0}
    assert with_a_spare.state.vehicles["own"].trip.id == "t"
    assert with_a_spare.open_starts() == []


@pytest.fixture
def short_by_a_quarter_hour():
    depot = LiveDepot([van("a", 60)], tariff=tariff((0, 6, 0.3), (6, 96, 0.1)))
    depot.plan(0, 12, trip("s", 0, 2, 20), trip("t", 4, 6, 40))
    depot.leaves("a")
    depot.wait_until(2)
    assert depot.returns("a", 17.5) == {"a": 10}
    return depot


def test_a_short_vehicle_goes_on_charging_and_the_answer_says_until_when(short_by_a_quarter_hour):
    depot = short_by_a_quarter_hour
    told, (departure,) = depot.decision("t"), depot.departures()
    assert (told.ruling, told.detail) == (Ruling.WAITING, "'a' could leave at 04:15")
    assert (departure.vehicle_id, departure.risk) == ("a", Risk.SHORT_OF_CHARGE)
    assert departure[3:5] == pytest.approx((37.5, -2.5))
    assert depot.wait_until(4) == {"a": 10}
    refused = depot.decision("t")
    assert (refused.ruling, refused.reason) == (Ruling.REFUSED, UnservedReason.NO_POWER)
    assert refused.ready_at == departure.ready_at == pytest.approx(seconds(4.25))
    depot.wait_until(4.25)
    assert depot.percent("a") == pytest.approx(40)
    depot.leaves("a")
    assert depot.state.vehicles["a"].trip.end.timestamp() == seconds(6.25)
    assert (depot.state.totals.trips, depot.state.totals.unserved) == (2, 0)


def test_it_stops_once_that_trip_is_called_off(short_by_a_quarter_hour):
    short_by_a_quarter_hour.wait_until(4)
    assert short_by_a_quarter_hour.send({"cancel": {"id": "t"}}) == {"a": 0}


def test_each_departure_shows_its_vehicle_level_and_margin():
    depot = LiveDepot([van("a", 50, min_percent=10)])
    depot.plan(0, 12, trip("t", 1, 2, 15), trip("u", 8, 9, 45), trip("far", 10, 11, 500))
    first, second, far = depot.departures()
    assert (first.trip_id, first.vehicle_id, first.risk) == ("t", "a", Risk.NONE)
    assert first.margin_percent == pytest.approx(first.percent - 25)
    assert (second.percent, second.margin_percent) == pytest.approx((55, 0), abs=1e-3)
    assert (far.vehicle_id, far.risk) == (None, Risk.NO_VEHICLE)


def offer_revision(depot):
    problem, running = rest_of_day(depot.site)
    plan = solve(problem, previous=running, time_limit_seconds=1)
    depot.send({"day_planned": {"problem": problem, "plan": plan, "revision": True}})


def test_a_deeper_search_is_asked_for_and_finds_what_takes_three_changes():
    """Each van can stand in only for the next, so all of them have to move up."""
    tags = {"a": ["x"], "b": ["x", "y"], "c": ["y", "z"], "d": ["z"]}
    depot = LiveDepot([van(name, 90, tags=own) for name, own in tags.items()])
    trips = [trip(tag, 4, 6, 10, requires=[tag]) for tag in "xyz"]
    depot.plan(0, 12, *trips, drivers=dict(zip("xyz", "abc", strict=True)))
    depot.send({"vehicle_out_of_service": {"vehicle_id": "a"}})
    assert depot.wishes == ["trip 'x' has no vehicle"]
    offer_revision(depot)
    assert [depot.driver(name) for name in "xyz"] == ["b", "c", "d"]


def test_a_revision_that_gains_nothing_changes_nothing():
    depot = LiveDepot([van("a", 90), van("b", 90)])
    depot.plan(0, 12, trip("t", 4, 6, 10), drivers={"t": "a"})
    other = Plan.model_validate({"assignments": [{"trip_id": "t", "vehicle_id": "b"}]})
    problem, _ = rest_of_day(depot.site)
    depot.send({"day_planned": {"problem": problem, "plan": other, "revision": True}})
    assert depot.driver("t") == "a"


def test_with_no_time_at_all_a_surprise_neither_falls_back_nor_lifts_the_peak():
    depot = back_with_less(30)
    ticks = iter(range(0, 10**9, 100))
    depot.dispatcher._stopwatch = lambda: next(ticks)
    depot.wait_until(5)
    depot.send({"limit_update": {"kw": 10, "end": at(6)}})
    depot.wait_until(16)
    assert depot.state.totals.fallbacks == 0
    assert depot.peak_kw < 16.5
    assert min(map(depot.percent, "abc")) > 89

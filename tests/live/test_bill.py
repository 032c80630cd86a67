import pytest

from chargeyard import solve
from chargeyard.live.answer import Outcome
from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.site import daily
from chargeyard.model import InvalidInputError
from tests.support.build import at, ev, problem, session, span, trip
from tests.support.live import Yard, config, plug_in, reading

MINUTE = 1 / 60
FEBRUARY = 20 * 24
CHEAP_NOW = [span(0, 2, per_kwh=0.1), span(2, 1000, per_kwh=0.3)]


def tariff(**terms):
    terms = {"demand_charge_per_kw": 15, "peak_so_far_kw": 20, **terms}
    return {"currency": "EUR", "prices": CHEAP_NOW, **terms}


def building(kw):
    return {"circuit_reading": {"base_kw": kw}}


def metered(**fields):
    return Yard("auto", limit_kw=200, tariff=tariff(), stale_seconds=86_400, **fields)


def paid_kw(yard, *name):
    return round(yard.site.supply.demand.paid_kw(*name), 3)


def test_a_short_spike_is_not_paid_for_and_the_rest_of_its_interval_makes_up_for_it():
    yard = metered()
    assert yard.send(building(5), plug_in("a", 60, 12, kw=50)) == {"a": 15}
    yard.wait_until(4 * MINUTE)
    yard.send(building(65))
    yard.wait_until(5 * MINUTE)
    assert yard.send(building(5))["a"] < 11
    assert yard.wait_until(0.25) == {"a": 15}
    assert (paid_kw(yard), yard.state.totals.demand_cost) == (20, pytest.approx(0, abs=1e-3))
    assert yard.state.totals.peak_kw >= 65


def test_a_quiet_start_of_an_interval_gives_no_room_above_the_paid_level():
    yard = metered()
    yard.wait_until(10 * MINUTE)
    assert yard.send(plug_in("a", 60, 12, kw=50)) == {"a": 20}


def test_a_peak_that_has_to_rise_is_drawn_evenly_from_the_first_interval():
    yard = metered()
    assert yard.send(plug_in("a", 60, 2, kw=50)) == {"a": 30}
    yard.wait_until(10 * MINUTE)
    assert yard.send(building(0)) == {"a": 30}
    yard.wait_until(1)
    assert (paid_kw(yard), round(yard.state.totals.demand_cost)) == (30, 150)


def test_a_spike_in_the_forecast_is_no_licence_and_is_left_room_for():
    load = [span(1.2, 1.2 + MINUTE, kw=90)]
    yard = metered(site={"circuits": [{"id": "grid", "base_load": load}]})
    assert yard.send(plug_in("a", 60, 12, kw=50)) == {"a": 20}
    yard.wait_until(3)
    assert paid_kw(yard) == 20


def test_what_a_meter_shows_beyond_the_estimate_counts_in_the_running_interval():
    yard = metered()
    yard.send(plug_in("a", 60, 12, kw=50))
    yard.wait_until(7.5 * MINUTE)
    assert yard.send(reading("a", energy_kwh=3)) == {"a": 16}
    yard.wait_until(1)
    assert paid_kw(yard) == 20


@pytest.mark.parametrize(("minutes", "kw"), [(None, 20), (5, 60), (60, 5)])
def test_the_peak_is_the_mean_of_the_tariffs_interval(minutes, kw):
    yard = Yard("auto", tariff=tariff(demand_interval_minutes=minutes, peak_so_far_kw=0))
    yard.send(building(60))
    yard.wait_until(5 * MINUTE)
    yard.send(building(0))
    yard.wait_until(1)
    assert paid_kw(yard) == kw


def test_each_charge_has_its_own_peak_and_cars_keep_out_of_a_dear_window():
    day = {"id": "day", "per_kw": 30, "peak_so_far_kw": 5, "windows": [span(0.1, 2)]}
    yard = Yard("auto", limit_kw=200, tariff=tariff(demand_charges=[day]))
    assert yard.send(plug_in("a", 70, 4, kw=50)) == {"a": 5}
    assert yard.wait_until(2)["a"] == pytest.approx(30, abs=1e-3)
    yard.wait_until(4)
    assert (paid_kw(yard), paid_kw(yard, "day")) == (30, 5)
    assert yard.state.totals.demand_cost == pytest.approx(150, abs=0.01)


def test_a_booking_keeps_out_of_a_dear_window():
    terms = tariff(demand_charges=[{"id": "day", "per_kw": 30, "windows": [span(0, 2)]}])
    yard = Yard("auto", tariff=terms, booking={"rates_kw": [10]})
    yard.send({"reserve": session("a", 1, 4, 10)})
    assert yard.decisions[0].block.start >= yard.state.now + 2 * 3600


def test_a_plan_brings_the_windows_of_the_days_ahead():
    charge = {"id": "day", "per_kw": 30, "windows": [span(-24, -20)]}
    yard = Yard("auto", tariff=tariff(demand_charges=[charge]))
    terms = {"demand_charges": [{**charge, "windows": [span(1, 2)]}]}
    day = problem(prices=[1], tariff=terms, parking={})
    yard.send({"day_planned": {"problem": day, "plan": {}}}, building(9))
    yard.wait_until(1)
    assert paid_kw(yard, "day") == 0
    yard.wait_until(2)
    assert paid_kw(yard, "day") == 9


def test_an_event_corrects_the_peak_either_way_and_takes_back_its_cost():
    yard = metered()
    yard.send(building(100))
    yard.wait_until(0.25)
    yard.send(building(0), {"peak_update": {"kw": 30}})
    assert (paid_kw(yard), round(yard.state.totals.demand_cost)) == (30, 150)
    assert yard.send(plug_in("a", 60, 12, kw=50)) == {"a": 30}
    assert yard.send({"peak_update": {"kw": 40}}) == {"a": 40}
    with pytest.raises(InvalidInputError, match="demand_charge_id: unknown demand charge 'day'"):
        yard.send({"peak_update": {"kw": 1, "demand_charge_id": "day"}})


def test_last_months_peak_comes_back_neither_by_the_same_configuration_nor_by_a_late_event():
    site = {"time_zone": "Europe/Oslo"}
    yard = metered(site=site)
    yard.wait_until(FEBRUARY - 1.25)
    assert paid_kw(yard) == 20
    yard.wait_until(FEBRUARY - 1)
    yard.dispatcher.configure(yard.site.config)
    yard.send({"time": at(FEBRUARY - 2), "peak_update": {"kw": 30}})
    assert (paid_kw(yard), yard.answer.outcomes) == (0, [Outcome.LATE])
    changed = parse_config(config(site=site, tariff=tariff(peak_so_far_kw=12)))
    Dispatcher(changed, yard.state).configure(yard.site.config)
    assert paid_kw(yard) == 12


def test_one_billing_period_never_lapses():
    yard = metered(one_billing_period=True)
    yard.wait_until(FEBRUARY + 1)
    assert paid_kw(yard) == 20


def test_each_day_has_its_actual_figures_beside_the_plans():
    bus = ev("bus", initial_percent=0, final_percent=0, max_percent=20, max_charge_kw=5)
    terms = {"demand_charge_per_kw": 2, "demand_interval_minutes": 15}
    fleet = {"vehicles": [bus], "trips": [trip("am", 6, 7, 20), trip("far", 30, 31, 500)]}
    day = problem(hours=48, prices=[0.1, 0.2], tariff=terms, fleet=fleet)
    plan = solve(day, method="immediate")
    yard = Yard("immediate", tariff=day.tariff, fleet={"vehicles": [bus]})
    yard.send({"day_planned": {"problem": day, "plan": plan}})
    yard.wait_until(6)
    yard.send({"vehicle_left": {"vehicle_id": "bus"}})
    yard.wait_until(23)
    yard.send({"vehicle_returned": {"vehicle_id": "bus", "percent": 0}})
    yard.wait_until(36)
    (first,), second = yard.state.bill.days, daily.running_day(yard.site)
    assert (first.date, second.date) == ("2027-01-12", "2027-01-13")
    assert first.actual == pytest.approx((25, 2.5, 10, 1, 0, 5))
    assert second.actual == pytest.approx((15, 3, 0, 0, 1, 5))
    both, summary = first.planned.plus(second.planned), plan.summary
    figures = summary.energy_kwh, summary.energy_cost, summary.demand_cost, 1, 1, 5
    assert both == pytest.approx(figures)
    assert (first.planned.served_trips, second.planned.unserved) == (1, 1)

import pytest

from chargeyard.model import InvalidInputError
from tests.check.plans import assert_only, faults, summary
from tests.support.build import ev, problem, session, span, trip

SHORT = (), ["a"]


def billed(site=None, hours=8, **tariff):
    parking = {"sessions": [session("a", 0, hours, 900, kw=100)]}
    return problem(hours=hours, prices=[0], site=site, tariff=tariff, parking=parking)


def test_a_short_spike_is_billed_by_its_intervals_mean():
    task = billed(demand_charge_per_kw=2, demand_interval_minutes=15)
    figures = summary(task, *SHORT, a=[(1, 1.1, 100)])
    assert (figures.peak_kw, figures.billed_peak_kw, figures.cost) == (100, 40, 80)


def test_without_an_interval_the_billed_peak_is_instantaneous():
    assert summary(billed(demand_charge_per_kw=2), *SHORT, a=[(1, 1.1, 100)]).billed_peak_kw == 100


def test_intervals_follow_the_sites_clock_and_a_cut_one_counts_by_its_part_inside():
    task = billed({"time_zone": "Asia/Kolkata"}, demand_interval_minutes=60)
    assert summary(task, *SHORT, a=[(1, 2, 100)]).billed_peak_kw == 50
    assert summary(task, *SHORT, a=[(0, 0.25, 100)]).billed_peak_kw == 50
    assert summary(task, *SHORT, a=[(7.5, 8, 100)]).billed_peak_kw == 100


def test_export_does_not_lower_an_intervals_mean():
    roof = {"circuits": [{"id": "grid", "base_load": [span(1.5, 2, kw=-100)]}]}
    task = billed(roof, demand_interval_minutes=60)
    assert summary(task, *SHORT, a=[(1, 1.5, 100)]).billed_peak_kw == 50


@pytest.mark.parametrize(("minutes", "evening_kw"), [(None, 20), (60, 30)])
def test_each_charge_is_paid_on_what_touches_its_windows(minutes, evening_kw):
    evening = {"id": "evening", "per_kw": 3, "peak_so_far_kw": 5, "windows": [span(4.5, 6)]}
    task = billed(
        demand_charge_per_kw=1,
        demand_interval_minutes=minutes,
        demand_charges=[evening, {"id": "always", "per_kw": 10, "peak_so_far_kw": 89}],
    )
    figures = summary(task, *SHORT, a=[(4, 4.5, 40), (4.5, 5, 20), (6, 7, 90)])
    assert figures.demand_cost == pytest.approx(90 + 3 * (evening_kw - 5) + 10)


def test_faults_of_a_bill_are_named():
    twice = [{"id": "x", "per_kw": 1}, {"id": "x", "per_kw": 1, "windows": [span(2, 1)]}]
    with pytest.raises(InvalidInputError) as refusal:
        billed(demand_interval_minutes=20, demand_charges=twice)
    assert {fault.path for fault in refusal.value.faults} == {
        "tariff.demand_interval_minutes",
        "tariff.demand_charges[1].id",
        "tariff.demand_charges[1].windows[0].end",
    }


def test_a_vehicle_away_at_the_end_needs_the_whole_trip_aboard_and_no_final_level():
    task = problem(fleet={"vehicles": [ev("v")], "trips": [trip("t", 7, 12, 60)]})
    assert summary(task, [("t", "v")], v=[(0, 1, 10)]).missing_kwh == 0
    assert_only(faults(task, [("t", "v")]), "lacks 10.000 kWh")


def test_a_trip_under_way_at_the_start_takes_its_energy_and_keeps_its_vehicle_away():
    task = problem(fleet={"vehicles": [ev("v")], "trips": [trip("t", -2, 1, 30)]})
    assert summary(task, [("t", "v")], v=[(1, 2, 10)]).missing_kwh == 20
    assert_only(faults(task, [("t", "v")], v=[(0, 1, 10)]), "charges during trip 't'")


def test_a_vehicle_stops_charging_in_time_to_be_ready():
    fleet = {"vehicles": [ev("v")], "trips": [trip("t", 2, 3, 5)], "ready_minutes": 30}
    task = problem(fleet=fleet)
    assert faults(task, [("t", "v")], v=[(1, 1.5, 10), (3, 4, 1)]) == []
    assert_only(faults(task, [("t", "v")], v=[(1, 1.6, 10)]), "ready_minutes is 30")


def test_a_charger_changes_hands_only_after_the_handover():
    site = {"chargers": [{"id": "c", "max_kw": 10}], "handover_minutes": 30}
    task = problem(site=site, fleet={"vehicles": [ev("v"), ev("w")]})
    first = [(0, 1, 5, "c"), (1, 2, 4, "c")]
    assert faults(task, v=first, w=[(2.5, 3, 5, "c")]) == []
    assert_only(faults(task, v=first, w=[(2.4, 3, 5, "c")]), "follows 'v' on charger 'c' too soon")

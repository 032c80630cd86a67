"""Each rule of a real depot on an example small enough to check by hand, and mixes of them."""

import pytest

from chargeyard import check_plan, solve
from chargeyard.model.goals import better
from tests.solvers.fleet.random_depots import random_depot
from tests.support.build import at, diesel, ev, problem, span, trip

CHEAP_THEN_DEAR = [0.1, 0.1, 0.5, 0.5]


def plan_for(vehicles, trips=(), rules=None, **site):
    fleet = {"vehicles": vehicles, "trips": trips, **(rules or {})}
    return solve(problem(**{"hours": 4, **site}, fleet=fleet))


def drivers(plan):
    return {row.trip_id: row.vehicle_id for row in plan.assignments}


def needing(kwh, name="van", **fields):
    return ev(name, final_percent=50 + kwh, **fields)


def test_two_vans_share_one_charger_so_one_pays_the_dear_hours():
    site = {"chargers": [{"id": "c", "max_kw": 10}]}

    plan = plan_for([needing(20, "a"), needing(20, "b")], site=site, prices=CHEAP_THEN_DEAR)

    assert plan.summary.cost == pytest.approx(20 * 0.1 + 20 * 0.5)
    assert {p.charger_id for s in plan.schedules for p in s.periods} == {"c"}


def test_the_van_that_needs_most_gets_the_strong_charger():
    site = {"chargers": [{"id": "slow", "max_kw": 3}, {"id": "fast", "max_kw": 10}]}

    plan = plan_for([needing(12, "small"), needing(40, "large")], site=site)

    assert {s.id: s.periods[0].charger_id for s in plan.schedules} == {
        "small": "slow",
        "large": "fast",
    }


@pytest.mark.parametrize(("plug_ins", "missing_kwh"), [(1, 10), (2, 0)])
def test_staff_who_move_vehicles_free_the_charger_for_a_short_visit(plug_ins, missing_kwh):
    site = {"chargers": [{"id": "c", "max_kw": 10}], "plug_ins_per_stay": plug_ins}
    visitor = needing(10, "visitor", available_from=at(1), available_until=at(2))

    plan = plan_for([needing(30), visitor], site=site)

    assert plan.summary.missing_kwh == pytest.approx(missing_kwh)


def test_a_van_waits_for_the_hours_in_which_its_minimum_power_fits():
    site = {"circuits": [{"id": "grid", "limits": [span(0, 2, kw=3)]}]}

    plan = plan_for([needing(10, min_charge_kw=5)], site=site, prices=CHEAP_THEN_DEAR)

    assert plan.summary.cost == pytest.approx(10 * 0.5)


@pytest.mark.parametrize(
    ("per_kw", "so_far_kw", "peak_kw", "cost"),
    [(0.5, 0, 10, 2 + 5), (2, 0, 5, 6 + 10), (2, 8, 8, 1.6 + 2), (2, 12, 10, 2)],
)
def test_the_peak_is_traded_against_prices_above_the_peak_so_far(per_kw, so_far_kw, peak_kw, cost):
    tariff = {"demand_charge_per_kw": per_kw, "peak_so_far_kw": so_far_kw}

    plan = plan_for([needing(20)], prices=CHEAP_THEN_DEAR, tariff=tariff)

    assert (plan.summary.peak_kw, plan.summary.cost) == pytest.approx((peak_kw, cost))


def test_the_building_takes_from_the_limit_and_surplus_solar_costs_its_export_price():
    base_load = [span(0, 2, kw=7), span(2, 3, kw=-6)]
    site = {"circuits": [{"id": "grid", "limit_kw": 10, "base_load": base_load}]}

    plan = plan_for(
        [needing(14)], site=site, prices=CHEAP_THEN_DEAR, tariff={"export_per_kwh": 0.05}
    )

    assert plan.summary.cost == pytest.approx(6 * 0.05 + 6 * 0.1 + 2 * 0.5)


def test_charging_slows_as_the_battery_fills():
    curve = [{"percent": 60, "kw": 10}, {"percent": 60.001, "kw": 2}]

    plan = plan_for([needing(50, charge_curve=curve)])

    assert plan.summary.energy_kwh == pytest.approx(10 + 3 * 2, abs=0.01)


def test_tags_pins_and_absence_decide_who_drives():
    vehicles = [
        ev("plain", final_percent=0),
        ev("away", final_percent=0, available_from=at(3)),
        diesel("ramp", tags=["ramp"]),
        diesel("named"),
    ]
    trips = [
        trip("tagged", 0, 1, 10, requires=["ramp"]),
        trip("pinned", 1, 2, 10, vehicle_id="named"),
        trip("early", 2, 4, 10),
        trip("late", 3, 4, 5),
    ]

    plan = plan_for(vehicles, trips)

    assert drivers(plan) == {"tagged": "ramp", "pinned": "named", "early": "plain", "late": "away"}


@pytest.mark.parametrize(("minutes", "electric_km"), [(30, 30), (31, 20)])
def test_a_turnaround_keeps_trips_apart(minutes, electric_km):
    trips = [trip("a", 0, 1, 20), trip("b", 1.5, 2, 10)]

    plan = plan_for(
        [ev("van", final_percent=0), diesel("d")], trips, {"turnaround_minutes": minutes}
    )

    assert plan.summary.electric_km == electric_km


def test_a_reserve_is_on_board_at_departure_but_is_not_spent():
    plan = plan_for(
        [ev("van", final_percent=0)], [trip("t", 3, 4, 50)], {"reserve_percent": 20}, prices=[1]
    )

    assert plan.summary.energy_kwh == pytest.approx(10)


def test_at_equal_cost_a_van_charges_once_and_early():
    plan = plan_for([needing(20)], prices=[0.2], step=15)

    (period,) = plan.schedules[0].periods
    assert (period.start.isoformat(), period.end.isoformat()) == (at(0), at(2))


def test_a_binding_limit_is_listed_with_what_one_more_kilowatt_saves():
    plan = plan_for([needing(12)], limit_kw=5, prices=CHEAP_THEN_DEAR)

    found = plan.bottlenecks[0]
    assert (found.start.isoformat(), found.end.isoformat()) == (at(0), at(2))
    assert (found.objective, found.gain_per_kw) == ("cost", pytest.approx(2 * 0.4))


def test_a_limit_that_holds_back_electric_kilometres_is_priced_in_them():
    vehicles = [ev(f"e{n}", initial_percent=0) for n in range(4)]
    vehicles += [diesel(f"d{n}") for n in range(12)]
    trips = [trip(f"t{n}", 3, 4, 10 + n) for n in range(12)]

    plan = plan_for(vehicles, trips, limit_kw=15.2)

    found = plan.bottlenecks[0]
    assert plan.summary.electric_km == 45
    hours = (found.end - found.start).total_seconds() / 3600
    assert (found.objective, found.gain_per_kw) == ("electric_km", pytest.approx(hours))


def test_full_recharge_and_uninterrupted_charging_keep_to_a_grid_limit():
    vehicles = [ev(name, initial_percent=100) for name in ("a", "b")]
    trips = [trip("t1", 0, 1, 10), trip("t2", 0, 1, 20)]
    rules = {"full_recharge": True, "uninterrupted": True}

    plan = plan_for(vehicles, trips, rules, limit_kw=10, prices=[0.1, 0.3, 0.5, 0.1])

    assert (plan.method, plan.summary.unserved) == ("chains", 0)
    assert plan.summary.cost == pytest.approx(3 + 5 + 1)


def test_a_watt_hour_on_a_steep_curve_is_a_valid_charge():
    curve = [{"percent": 50, "kw": 10}, {"percent": 100, "kw": 0.1}]

    plan = plan_for([needing(10, battery_kwh=0.015, charge_curve=curve)], hours=1 / 3600)

    assert plan.summary.energy_kwh == pytest.approx(0.0015)


@pytest.mark.parametrize("seed", range(16, 27))
def test_a_small_mix_of_rules_is_planned_as_well_as_by_the_exact_method(seed):
    depot = random_depot(seed, vehicles=3, trips=5)

    plan = solve(depot)

    assert not better(depot, solve(depot, method="mip").summary, plan.summary)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_mix_of_rules_is_valid_and_no_worse_than_charging_on_arrival(seed):
    depot = random_depot(seed, vehicles=40, trips=120)

    plan = solve(depot, time_limit_seconds=1)

    assert check_plan(depot, plan).valid
    assert not better(depot, solve(depot, method="immediate").summary, plan.summary)

from dataclasses import replace

import numpy as np
import pytest

from chargeyard.generate.parking import garage
from chargeyard.model import InvalidInputError, PlanStatus, parse_problem
from chargeyard.solvers.charging.flow import cheapest_charging
from chargeyard.solvers.parking.max_flow.earliest import earliest_load_kw
from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.parking.tables import garage as garages
from chargeyard.solvers.solve import solve
from tests.solvers.parking.garages import optimum, random_garage
from tests.support.build import problem, session, span
from tests.support.reference import case, needs_reference, referee_faults


def flow(*sessions, **fields):
    return solve(problem(parking={"sessions": sessions}, **fields), method="flow")


def values(plan):
    return [goal.value for goal in plan.objectives]


def test_energy_that_rate_limits_cannot_deliver_is_not_reserved():
    # The two hours hold 20 kWh, but the slow car needs half of the hour that the other has.
    plan = flow(session("slow", 0, 2, 10, kw=5, value=20), session("brief", 0, 1, 10), limit_kw=10)
    assert plan.summary.revenue == pytest.approx(25)
    assert [(row.id, row.shortfall_kwh) for row in plan.unserved] == [("brief", pytest.approx(5))]


def test_a_served_session_moves_to_make_room():
    plan = flow(session("long", 0, 2, 10, value=30), session("brief", 0, 1, 10), limit_kw=10)
    assert (plan.summary.revenue, plan.unserved) == (pytest.approx(40), ())


def test_the_cheapest_hours_are_used_and_the_earlier_of_equals():
    plan = flow(session("car", 0, 4, 15), hours=4, prices=[0.3, 0.1, -0.1, 0.1])
    periods = [(p.start.hour, p.end.hour, p.kw) for p in plan.schedules[0].periods]
    assert periods == [(1, 2, 5), (2, 3, 10)]


def test_with_no_tariff_the_peak_is_lowest():
    plan = flow(session("a", 0, 4, 12), session("b", 0, 2, 10), hours=4)
    assert (plan.summary.peak_kw, plan.status) == (pytest.approx(5.5), PlanStatus.OPTIMAL)


def test_a_session_that_pays_nothing_charges_only_at_negative_prices():
    plan = flow(session("staff", 0, 2, 15, value=0), hours=2, prices=[0.2, -0.1])
    assert (plan.summary.energy_kwh, plan.summary.cost) == pytest.approx((10, -1))


def test_a_session_that_wants_nothing_still_pays():
    plan = flow(session("full", 0, 2, 0, value=3), session("car", 0, 2, 5))
    assert (plan.summary.revenue, plan.status) == (8, PlanStatus.OPTIMAL)


@pytest.mark.parametrize("bill", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_both_goals_match_a_plain_program(seed, bill):
    parking = random_garage(seed, bill=bill)
    plan = solve(parking, method="flow")
    assert values(plan) == pytest.approx(optimum(parking), abs=1e-4)
    assert plan.status == PlanStatus.OPTIMAL


@pytest.mark.parametrize("seed", range(20))
def test_flow_equals_lp_with_times_off_the_grid(seed):
    parking = random_garage(seed, cars=20, bill=seed % 2, exact=False)
    by_flow, by_lp = (solve(parking, method=method) for method in ("flow", "lp"))
    assert values(by_flow) == pytest.approx(values(by_lp), abs=1e-4)
    assert by_flow.status == by_lp.status == PlanStatus.OPTIMAL


def test_a_large_garage_costs_what_the_network_simplex_finds():
    parking = garage(300, seed=3)
    prepared = garages.garage_of(parking)
    best = cheapest_charging(prepared.grid, prepared.needs())
    expected = prepared.lot.value.sum() - best.loss, best.cost
    assert values(solve(parking, method="flow")) == pytest.approx(expected)


def test_the_earliest_load_is_the_cheapest_when_time_is_the_price():
    prepared = garages.garage_of(garage(60, seed=2))
    grid, needs = prepared.grid, prepared.needs()
    best = cheapest_charging(replace(grid, price=grid.edges[1:]), needs)
    assert earliest_load_kw(grid, needs) == pytest.approx(best.kw.sum(axis=0), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_gain_of_more_headroom_is_what_solving_again_finds(seed):
    lot = garages.garage_of(random_garage(seed, cars=12)).lot
    network = PowerNetwork(lot)
    revenue = network.reserve(lot.paying()) @ lot.worth
    for cell, gain in np.ndenumerate(network.revenue_per_kwh()):
        wider = lot._replace(headroom_kw=lot.headroom_kw.copy())
        wider.headroom_kw[cell] += 0.01
        assert PowerNetwork(wider).reserve(lot.paying()) @ lot.worth == pytest.approx(
            revenue + 0.01 * gain
        )


@pytest.mark.parametrize("seed", range(6))
def test_rounded_times_keep_the_bound_true(seed, monkeypatch):
    parking = random_garage(seed, cars=12, exact=False)
    best = solve(parking, method="flow").summary.revenue
    monkeypatch.setattr(garages, "MAX_VEHICLE_STEPS", 12 * 12)
    plan = solve(parking, method="flow")
    revenue, second = plan.objectives
    assert revenue.value <= best + 1e-6 <= revenue.bound + 2e-6
    assert second.bound is None
    assert "rounded to 30 minutes" in plan.notes[-1]


def test_solar_that_is_dearer_than_the_grid_is_not_called_optimal():
    site = {"circuits": [{"id": "grid", "base_load": [span(0, 1, kw=-10)]}]}
    plan = flow(session("car", 0, 2, 10), hours=2, prices=[-0.2, -0.1], site=site)
    assert plan.objectives[1].bound <= -1
    assert (plan.status == PlanStatus.OPTIMAL) == (plan.summary.cost == pytest.approx(-1))


@pytest.mark.parametrize("method", ["flow", "lp"])
def test_pro_rata_methods_refuse_by_name(method):
    parking = random_garage(1, whole=True, chargers=1)
    with pytest.raises(InvalidInputError) as refusal:
        solve(parking, method=method)
    assert {f.path for f in refusal.value.faults} == {"parking.all_or_nothing", "site.chargers"}


@needs_reference
@pytest.mark.parametrize(
    ("name", "revenue"),
    [("real-workplace", 915.4227), ("network-250", 337.2358), ("garage-400", 1985.6589)],
)
def test_reference_cases_reach_the_optimum(name, revenue):
    parking = parse_problem(case(f"parking-{name}"))
    plan = solve(parking)
    assert (plan.summary.revenue, plan.status) == (pytest.approx(revenue), PlanStatus.OPTIMAL)
    assert not referee_faults(parking, plan)

import pytest

from chargeyard.generate.parking import garage
from chargeyard.model import Charger, PlanStatus, UnservedReason
from chargeyard.model.goals import same
from chargeyard.solvers.solve import solve
from tests.solvers.parking.garages import optimum, random_garage
from tests.support.build import problem, session, span
from tests.support.reference import referee_faults


def planned(*sessions, whole=False, **fields):
    parking = problem(parking={"sessions": sessions, "all_or_nothing": whole}, **fields)
    return solve(parking, time_limit_seconds=100)


def periods(plan):
    return {
        row.id: [(p.start.hour, p.end.hour, round(p.kw, 4), p.charger_id) for p in row.periods]
        for row in plan.schedules
    }


def reasons(plan):
    return {row.id: (row.reason, round(row.shortfall_kwh, 3)) for row in plan.unserved}


def plug(name, kw=10, **fields):
    return {"id": name, "max_kw": kw, **fields}


def test_two_cars_take_turns_at_one_charger():
    cars = session("long", 0, 3, 10), session("brief", 0, 2, 20)
    plan = planned(*cars, site={"chargers": [plug("p")]})
    assert periods(plan) == {"brief": [(0, 2, 10, "p")], "long": [(2, 3, 10, "p")]}
    assert (plan.method, plan.status) == ("mip", PlanStatus.OPTIMAL)


def test_the_hungry_car_gets_the_charger_whose_circuit_can_feed_it():
    circuits = [{"id": "grid"}, {"id": "weak", "parent_id": "grid", "limit_kw": 5}]
    chargers = [plug("throttled", 50, circuit_id="weak"), plug("plain", 20)]
    cars = session("small", 0, 1, 5, kw=50), session("hungry", 0, 1, 20, kw=50)
    plan = planned(*cars, site={"circuits": circuits, "chargers": chargers})
    assert periods(plan) == {"small": [(0, 1, 5, "throttled")], "hungry": [(0, 1, 20, "plain")]}


def test_a_pinned_car_waits_for_its_charger_though_another_is_free():
    cars = (session(n, 0, 1, 10, value=v, charger_id="p") for n, v in (("rich", 9), ("poor", 1)))
    plan = planned(*cars, site={"chargers": [plug("p"), plug("idle")]})
    assert reasons(plan) == {"poor": (UnservedReason.NO_PARKING_SPACE, 10)}
    assert "charger 'p' is taken" in plan.unserved[0].detail


@pytest.mark.parametrize(("plug_ins", "revenue"), [(1, 40), (2, 50)])
def test_staff_may_move_a_car_to_let_another_in(plug_ins, revenue):
    cars = session("long", 0, 3, 20, value=20), session("brief", 1, 2, 10, value=30)
    site = {"chargers": [plug("p")], "plug_ins_per_stay": plug_ins}
    assert planned(*cars, site=site).summary.revenue == pytest.approx(revenue)


def test_cars_with_a_minimum_power_take_turns_under_a_limit():
    cars = (session(name, 0, 2, 8, min_charge_kw=6) for name in "ab")
    plan = planned(*cars, limit_kw=10)
    assert sorted(periods(plan).values()) == [[(0, 1, 8, None)], [(1, 2, 8, None)]]


@pytest.mark.parametrize("whole", [False, True])
def test_a_charger_of_one_power_stops_within_a_step(whole):
    site = {"chargers": [plug("p", 8, min_kw=8)]}
    plan = planned(session("car", 0, 4, 12), whole=whole, site=site, prices=[0.2])
    [period] = plan.schedules[0].periods
    assert (period.kw, (period.end - period.start).seconds, plan.unserved) == (8, 90 * 60, ())


def test_whole_sessions_share_a_charger_for_most_revenue():
    cars = (
        session("dense", 0, 2, 12, value=15),
        session("first", 0, 1, 10, value=9),
        session("second", 1, 2, 10, value=9),
    )
    plan = planned(*cars, whole=True, site={"chargers": [plug("p")]})
    assert reasons(plan) == {"dense": (UnservedReason.NO_PARKING_SPACE, 12)}


@pytest.mark.parametrize(
    ("demand_charge", "so_far", "peak", "cost"), [(0.1, 0, 10, 2), (1, 0, 5, 7), (1, 8, 8, 1.4)]
)
def test_a_demand_charge_is_weighed_against_prices(demand_charge, so_far, peak, cost):
    tariff = {"demand_charge_per_kw": demand_charge, "peak_so_far_kw": so_far}
    plan = planned(session("car", 0, 2, 10), hours=2, prices=[0.1, 0.3], tariff=tariff)
    assert (plan.summary.peak_kw, plan.summary.cost) == pytest.approx((peak, cost))
    assert plan.status == PlanStatus.OPTIMAL


def test_a_building_takes_from_the_limit_and_solar_adds_to_it():
    grid = {"id": "grid", "limit_kw": 5, "base_load": [span(0, 1, kw=4), span(1, 2, kw=-3)]}
    fields = {"prices": [0.2], "tariff": {"export_per_kwh": 0.05}, "site": {"circuits": [grid]}}
    plan = planned(session("car", 0, 2, 12), **fields)
    assert periods(plan) == {"car": [(0, 1, 1, None), (1, 2, 8, None)]}
    assert plan.summary.cost == pytest.approx(6 * 0.2 + 3 * 0.05)


def test_a_negative_price_is_not_earned_on_solar_power():
    site = {"circuits": [{"id": "grid", "base_load": [span(0, 1, kw=-10)]}]}
    plan = planned(session("car", 0, 2, 10), hours=2, prices=[-0.2, -0.1], site=site)
    assert plan.summary.cost == pytest.approx(-1)


def test_at_one_price_each_car_charges_once_and_early():
    cars = (session(name, 0, 8, 20) for name in "abc")
    plan = planned(*cars, limit_kw=10, prices=[0.2])
    assert sorted(periods(plan).values()) == [[(h, h + 2, 10, None)] for h in (0, 2, 4)]


def test_a_bottleneck_says_what_one_more_kw_would_earn():
    cars = session("rich", 1, 3, 12, value=12), session("poor", 1, 3, 12, value=6)
    [row] = planned(*cars, limit_kw=10).bottlenecks
    assert (row.circuit_id, row.start.hour, row.end.hour, row.limit_kw) == ("grid", 1, 3, 10)
    assert (row.objective, row.gain_per_kw) == ("revenue", pytest.approx(2 * 0.5))


def test_a_bottleneck_says_what_one_more_kw_would_save():
    [row] = planned(session("car", 0, 2, 8), hours=2, limit_kw=5, prices=[0.1, 0.4]).bottlenecks
    assert (row.start.hour, row.end.hour, row.objective) == (0, 1, "cost")
    assert row.gain_per_kw == pytest.approx(0.3)


def test_each_shortfall_has_its_own_reason():
    circuits = [{"id": "grid"}, {"id": "panel", "parent_id": "grid", "limit_kw": 4}]
    cars = session("hasty", 0, 1, 15), session("starved", 0, 2, 15, circuit_id="panel")
    plan = planned(*cars, site={"circuits": circuits})
    assert reasons(plan) == {
        "hasty": (UnservedReason.STAY_TOO_SHORT, 5),
        "starved": (UnservedReason.NO_POWER, 7),
    }
    assert (
        plan.unserved[1].detail
        == "gets 8.00 of 15 kWh: circuit 'panel' is full for 2.00 h of its stay"
    )


def test_a_car_below_every_charger_s_minimum_has_no_charger():
    plan = planned(session("car", 0, 2, 5, kw=3), site={"chargers": [plug("p", min_kw=6)]})
    assert reasons(plan) == {"car": (UnservedReason.NO_PARKING_SPACE, 5)}


@pytest.mark.parametrize("seed", range(24))
def test_random_mixes_match_an_exact_program(seed):
    mix = {"whole": seed % 2 == 1, "bill": seed % 3 == 0, "min_power": seed % 8 >= 4}
    parking = random_garage(seed, cars=5, chargers=seed // 2 % 3, **mix)
    plan, (revenue, cost) = solve(parking, time_limit_seconds=200), optimum(parking)
    first, second = plan.objectives
    assert first.bound >= revenue - 1e-4
    if first.value > revenue + 1e-3 or second.value < cost - 2e-3:
        # Only stopping at minimum power, or changing chargers, within an hour beats the program.
        assert mix["min_power"] or parking.site.chargers
        assert first.value > revenue - 1e-3
        assert any(period.end.minute for row in plan.schedules for period in row.periods)
        return
    assert (first.value, second.value) == pytest.approx((revenue, cost), abs=2e-3)
    assert second.bound is None or second.bound <= cost or same(second.bound, cost)


@pytest.mark.parametrize("whole", [False, True])
def test_a_large_garage_with_shared_chargers_passes_both_checkers(whole):
    parking = garage(150, seed=1, all_or_nothing=whole)
    chargers = tuple(
        Charger(id=f"p{n}", circuit_id=f"panel-{1 + n % 6}", max_kw=(7, 11)[n % 2], min_kw=1.4)
        for n in range(24)
    )
    site = parking.site.model_copy(update={"chargers": chargers})
    parking = parking.model_copy(update={"site": site})
    plan = solve(parking, time_limit_seconds=1)
    assert plan.schedules
    assert not referee_faults(parking, plan)

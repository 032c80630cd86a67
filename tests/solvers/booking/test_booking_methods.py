"""Every booking method, on problems small enough to work out by hand or by brute force."""

from functools import cache

import pytest

from chargeyard import InvalidInputError, solve
from chargeyard.generate.booking import minmax, steps
from chargeyard.model import PlanStatus, UnservedReason
from chargeyard.solvers.booking.goals import improve
from chargeyard.solvers.booking.tables import pools, shapes, slots
from chargeyard.solvers.registry import METHODS
from tests.support.bookings import bays, brute_force, car_park, random_car_park, reservation
from tests.support.build import START, span
from tests.support.reference import case, needs_reference, referee_faults

ALL = METHODS["booking"]
FEWEST_REFUSED = ("auto", "search", "min-conflicts", "mip")
AMPLE = 200  # seconds: these searches end by themselves


def plan_of(problem, method="auto", **settings):
    return solve(problem, method=method, time_limit_seconds=AMPLE, **settings)


def blocks(plan):
    """Start and end in hours, power and charger, by car."""
    hours = lambda time: round((time - START).total_seconds() / 3600, 4)  # noqa: E731
    periods = {row.id: row.periods[0] for row in plan.schedules}
    return {n: (hours(p.start), hours(p.end), p.kw, p.charger_id) for n, p in periods.items()}


def goals(plan):
    return tuple(goal.value for goal in plan.objectives)


@cache
def solved_by_brute_force(seed):
    problem = random_car_park(seed)
    return problem, brute_force(problem)


@pytest.fixture(autouse=True)
def _short_rounds(monkeypatch):
    monkeypatch.setattr(improve, "_IDLE_ROUNDS", 2)


@pytest.mark.parametrize("seed", range(30))
def test_mip_and_search_find_the_optimum_of_every_goal(seed):
    problem, optimum = solved_by_brute_force(seed)
    exact = plan_of(problem, "mip")
    assert goals(exact) == pytest.approx(optimum, abs=1e-5)
    assert exact.status == PlanStatus.OPTIMAL
    found = plan_of(problem, "search")
    assert goals(found)[:2] == pytest.approx(optimum[:2], abs=1e-5)
    assert found.objectives[2].bound is None or found.objectives[2].bound <= optimum[2] + 1e-4


@pytest.mark.parametrize("seed", range(15))
def test_min_conflicts_refuses_as_few_as_brute_force(seed):
    problem, optimum = solved_by_brute_force(seed)
    assert plan_of(problem, "min-conflicts").summary.unserved == optimum[0]


@pytest.mark.parametrize("seed", range(20))
def test_bounds_hold_when_starts_are_tried_too_coarsely(seed, monkeypatch):
    monkeypatch.setattr(slots, "_MANY_CUTS", 1)
    problem, (refused, profit, _) = solved_by_brute_force(seed)
    for method in ("search", "mip", "greedy", "local-ratio"):
        unserved, earned, _ = plan_of(problem, method).objectives
        assert unserved.bound is None or unserved.bound <= refused
        assert earned.bound is None or earned.bound >= profit - 1e-4


@pytest.mark.parametrize("method", ALL)
def test_a_plan_is_valid_when_cancelled_at_once_or_there_are_no_cars(method):
    plan = solve(random_car_park(1, cars=12), method=method, cancelled=lambda: True)
    assert plan.schedules
    assert plan.status == PlanStatus.CANCELLED or method == "greedy"
    assert plan_of(car_park(prices=[0.1]), method).summary.unserved == 0


@pytest.mark.parametrize("method", ALL)
def test_each_refusal_gives_its_reason(method):
    problem = car_park(
        reservation("parked", 0, 2, 5),
        reservation("crowded", 1, 3, 5),
        reservation("brief", 3, 4, 30),
        reservation("dark", 6, 8, 5),
        reservation("feeble", 4, 6, 5, max_charge_kw=1),
        chargers=bays(10),
        circuits=[{"id": "grid", "limits": [span(6, 8, kw=0)]}],
    )
    plan = plan_of(problem, method)
    reasons = {row.id: row.reason for row in plan.unserved}
    assert {reasons.pop("parked", None), reasons.pop("crowded", None)} == {
        None,
        UnservedReason.NO_PARKING_SPACE,
    }
    assert reasons == {
        "brief": UnservedReason.STAY_TOO_SHORT,
        "dark": UnservedReason.NO_POWER,
        "feeble": UnservedReason.NO_POWER,
    }
    assert referee_faults(problem, plan) == []


@pytest.mark.parametrize("method", FEWEST_REFUSED)
def test_one_long_stay_is_refused_for_the_sake_of_three_short_ones(method):
    short = [reservation(f"short-{n}", n, n + 1, 5) for n in (1, 2, 3)]
    plan = plan_of(car_park(reservation("long", 0, 8, 5), *short, chargers=bays(10)), method)
    assert [row.id for row in plan.unserved] == ["long"]


@pytest.mark.parametrize("method", FEWEST_REFUSED)
def test_the_fast_charger_goes_to_the_car_that_needs_it(method):
    cars = reservation("easy", 0, 4, 10), reservation("hurried", 1, 2, 10)
    found = blocks(plan_of(car_park(*cars, chargers=bays(10, 5)), method))
    assert found["hurried"] == (1, 2, 10, "bay-1")
    assert found["easy"][2:] == (5, "bay-2")


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("cuts", [1, 16])
def test_a_stay_of_one_step_is_served_though_it_lies_across_two(method, cuts, monkeypatch):
    monkeypatch.setattr(slots, "_MANY_CUTS", cuts)
    plan = plan_of(car_park(reservation("a", 0.25, 1.25, 5), rates=[5], limit_kw=5), method)
    assert blocks(plan)["a"][:3] == (0.25, 1.25, 5)


@pytest.mark.parametrize("method", ALL)
def test_cars_with_plugs_of_their_own_do_not_wait_for_a_space(method):
    problem = car_park(reservation("a", 0, 2, 5), reservation("b", 0, 2, 5))
    plan = plan_of(problem, method)
    assert plan.summary.unserved == 0
    assert referee_faults(problem, plan) == []


@pytest.mark.parametrize("method", [*FEWEST_REFUSED, "local-ratio"])
def test_a_block_takes_the_cheapest_hours_that_cost_no_profit(method):
    problem = car_park(reservation("a", 0, 4, 10), hours=4, prices=[0.3, 0.2, -0.1, 0.5])
    assert blocks(plan_of(problem, method))["a"][:3] == (1, 3, 5)


@pytest.mark.parametrize("method", ["search", "mip"])
@pytest.mark.parametrize(("so_far_kw", "peak_kw"), [(0, 5), (10, 10)])
def test_a_demand_charge_spreads_blocks_down_to_the_peak_so_far(method, so_far_kw, peak_kw):
    cars = [reservation(name, 0, 4, 5) for name in "abcd"]
    tariff = {"demand_charge_per_kw": 2, "peak_so_far_kw": so_far_kw}
    problem = car_park(*cars, rates=[5], hours=4, prices=[0.1, 0.2, 0.3, 0.4], tariff=tariff)
    assert plan_of(problem, method).summary.peak_kw == peak_kw


@pytest.mark.parametrize("method", ["search", "mip"])
def test_surplus_solar_goes_to_as_many_cars_as_it_covers(method):
    cars = [reservation(name, 0, 4, 5) for name in "ab"]
    circuits = [{"id": "grid", "base_load": [span(2, 3, kw=-5)]}]
    problem = car_park(*cars, rates=[5], circuits=circuits, hours=4, prices=[0.2, 0.3, 0.4, 0.3])
    assert sorted(block[0] for block in blocks(plan_of(problem, method)).values()) == [0, 2]


def test_greedy_starts_on_arrival_at_the_slowest_rate_and_shortens_what_does_not_fit():
    cars = reservation("a", 0, 8, 20, min_energy_kwh=5), reservation("b", 1, 8, 5)
    circuits = [{"id": "grid", "limit_kw": 9, "limits": [span(3, 4, kw=0)]}]
    plan = plan_of(car_park(*cars, circuits=circuits), "greedy")
    assert blocks(plan) == {"a": (0, 3, 5, "a")}
    assert plan.objectives[0].bound is None


def test_too_many_lengths_are_thinned_and_then_no_profit_is_claimed(monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_SHAPES", 2)
    circuits = [{"id": "grid", "limits": [span(3, 8, kw=0)]}]
    car = reservation("a", 0, 8, 40, min_energy_kwh=5)
    plan = plan_of(car_park(car, rates=[5], circuits=circuits), "search")
    assert plan.summary.unserved == 0
    assert plan.objectives[1].bound is None
    assert any("length" in note for note in plan.notes)


def test_sorting_by_profit_earns_more_than_chance():
    def profit(sort):
        plans = [
            plan_of(steps(20, 1), "min-conflicts", seed=s, options={"sort": sort}) for s in range(5)
        ]
        assert [plan.summary.unserved for plan in plans] == [0] * 5
        return sum(plan.summary.profit for plan in plans)

    assert profit("random") < min(profit("sort-init"), profit("sort-init-sel"))


def test_noise_changes_the_walk_and_the_seed_repeats_it():
    def walk(noise):
        return plan_of(minmax(40, 1), "min-conflicts", seed=3, options={"noise": noise}).schedules

    assert walk("0.1") == walk("0.1") != walk("0.5")


def test_bad_options_are_all_named():
    with pytest.raises(InvalidInputError) as caught:
        plan_of(steps(5, 1), "min-conflicts", options={"noise": "loud", "sort": "best"})
    assert [fault.path for fault in caught.value.faults] == ["options.noise", "options.sort"]


def test_mip_refuses_a_problem_that_is_too_large_for_it():
    car = reservation("a", 0, 24, 200, min_energy_kwh=1)
    with pytest.raises(InvalidInputError, match=r"booking\.reservations.*use 'search'"):
        plan_of(car_park(car, hours=24, step=1), "mip")


@needs_reference
@pytest.mark.parametrize(
    ("name", "bound"), [("booking-steps-200", 117.3965), ("booking-minmax-120", 83.8398)]
)
def test_three_rounds_serve_every_reference_car_near_the_bound(name, bound):
    seen = []
    plan = plan_of(case(name), on_progress=seen.append, cancelled=lambda: len(seen) > 4)
    assert plan.summary.unserved == 0
    assert 0.98 * bound <= plan.summary.profit <= bound <= plan.objectives[1].bound <= 1.01 * bound


def test_too_many_moments_to_count_cars_at_still_give_a_valid_plan(monkeypatch):
    monkeypatch.setattr(pools, "_MOST_COUNTS", 2)
    cars = [reservation(str(n), n * 0.7, n * 0.7 + 1.2, 5) for n in range(8)]
    plan = plan_of(car_park(*cars, chargers=bays(10)), "search")
    assert plan.schedules
    assert plan.objectives[1].bound is None


def test_auto_finds_the_cheaper_of_two_rivals_though_their_stays_hold_many_blocks():
    cars = reservation("dear", 0, 24, 1), reservation("cheap", 23, 48, 1)
    problem = car_park(*cars, rates=[60], chargers=bays(60), hours=48, step=1, prices=[0.4, 0.1])
    plan = plan_of(problem)
    assert (list(blocks(plan)), plan.status) == (["cheap"], PlanStatus.OPTIMAL)


@pytest.mark.parametrize("method", ALL)
def test_no_car_is_refused_for_power_where_there_is_no_limit(method):
    problem = car_park(reservation("a", 0, 2, 10), reservation("b", 0, 2, 5), rates=[5], hours=4)
    assert plan_of(problem, method).unserved == ()

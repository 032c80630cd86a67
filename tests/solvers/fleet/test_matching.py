import json
import random
from collections import Counter

import numpy as np
import pytest

from benchmarks.peers.dense_matching import least_cost
from chargeyard import solve
from chargeyard.generate.fleet import pool
from chargeyard.model import PlanStatus, parse_problem
from chargeyard.solvers import registry
from chargeyard.solvers.fleet.pool import network
from chargeyard.solvers.fleet.pool.recharge import cheapest_spans, costs_by_deadline, prices_of
from tests.support.build import at, ev, problem, span, trip
from tests.support.fleets import brute_force
from tests.support.reference import case, needs_reference, referee_faults


def car(name, **fields):
    return ev(name, **{"initial_percent": 100, **fields})


def pool_day(cars, trips, uninterrupted=False, rules=None, **fields):
    fleet = {"vehicles": cars, "trips": trips, "full_recharge": True, **(rules or {})}
    return problem(fleet={**fleet, "uninterrupted": uninterrupted}, **fields)


def matched(day, **limits):
    plan = solve(day, method="matching", **limits)
    assert referee_faults(day, plan) == []
    return plan


def on_the_steps(seed, cars, uninterrupted, kwh):
    rng = random.Random(seed)
    starts = [rng.randrange(16) for _ in range(14)]
    trips = [
        trip(f"t{n}", start, start + rng.randint(1, 3), 5 + n, energy_kwh=rng.choice(kwh))
        for n, start in enumerate(starts)
    ]
    prices = [round(rng.uniform(-0.1, 0.4), 2) for _ in range(24)]
    vehicles = [car(f"v{n}") for n in range(cars)]
    return pool_day(vehicles, trips, uninterrupted, hours=24, prices=prices)


def off_the_steps(seed, cars, trips, uninterrupted=False):
    rng = random.Random(seed)
    starts = [rng.randrange(360) / 60 for _ in range(trips)]
    return pool_day(
        [
            car(f"v{n}", initial_percent=rng.choice([100, 93]), available_from=at(n * (seed % 2)))
            for n in range(cars)
        ],
        [
            trip(f"t{n}", start, start + rng.randint(20, 90) / 60, round(rng.uniform(0, 15), 2))
            for n, start in enumerate(starts)
        ],
        uninterrupted,
        rules={"turnaround_minutes": rng.choice([0, 50])},
        prices=[round(rng.uniform(-0.1, 0.4), 2) for _ in range(8)],
        limit_kw=1000,
    )


def dense_cost(day):
    return least_cost(json.loads(day.to_json()))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("uninterrupted", "kwh"), [(True, [0, 10, 30]), (False, [4, 10, 27])])
def test_the_flow_costs_what_the_papers_dense_matching_does(seed, uninterrupted, kwh):
    day = on_the_steps(seed, 9, uninterrupted, kwh)
    plan = matched(day)
    assert plan.status == PlanStatus.OPTIMAL
    assert plan.summary.cost == pytest.approx(dense_cost(day), abs=1e-5)


def test_a_block_that_may_start_within_a_step_never_costs_more_than_the_papers():
    days = [on_the_steps(seed, 9, True, [4, 15, 27]) for seed in range(10)]
    gains = [dense_cost(day) - matched(day).summary.cost for day in days]
    assert min(gains) > -1e-5
    assert max(gains) > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_every_goal_equals_brute_force_also_when_the_pool_is_too_small(seed):
    day = off_the_steps(seed, cars=2, trips=4)
    plan = matched(day)
    assert [goal.value for goal in plan.objectives] == pytest.approx(brute_force(day), abs=1e-4)
    assert plan.status == PlanStatus.OPTIMAL


@pytest.mark.parametrize("seed", range(8))
def test_adding_arcs_as_needed_reaches_the_optimum_of_listing_them_all(seed, monkeypatch):
    day = off_the_steps(seed, cars=7, trips=(12, 40)[seed // 4], uninterrupted=seed % 4 < 2)
    listed = matched(day)
    monkeypatch.setattr(network, "_LISTED_CELLS", 1)
    added = matched(day)
    assert added.status == listed.status == PlanStatus.OPTIMAL
    assert added.summary.cost == pytest.approx(listed.summary.cost, abs=1e-5)


@pytest.mark.parametrize("uninterrupted", [True, False])
def test_recharge_costs_equal_a_search_minute_by_minute(uninterrupted):
    rng = np.random.default_rng(0)
    by_hour = rng.integers(-2, 4, 8).astype(float)
    prices = prices_of(pool_day([], [], prices=by_hour.tolist()), uninterrupted)
    by_minute, deadlines = np.repeat(by_hour, 60) / 60, np.arange(7, 481, 11)
    for back, minutes in rng.integers(1, 200, (30, 2)):
        plain = []
        for due in deadlines:
            window = by_minute[back:due]
            if len(window) < minutes:
                plain.append(np.inf)
            elif uninterrupted:
                plain.append(np.correlate(window, np.ones(minutes)).min())
            else:
                plain.append(np.sort(window)[:minutes].sum())
        recharge = np.array([back / 60]), np.array([minutes / 60])
        assert costs_by_deadline(prices, *recharge, deadlines / 60)[0] == pytest.approx(plain)
        spans = cheapest_spans(prices, *recharge, np.array([8.0]))[1]
        paid = sum(by_minute[round(60 * a) : round(60 * b)].sum() for _, a, b in spans)
        assert paid == pytest.approx(plain[-1])


def test_the_note_names_the_fewest_vehicles_that_would_serve_all():
    plan = matched(on_the_steps(1, 2, True, [10, 30]))
    more = int(plan.notes[0].split(": ")[1].split()[0])
    assert matched(on_the_steps(1, 2 + more, True, [10, 30])).summary.unserved == 0
    assert matched(on_the_steps(1, 1 + more, True, [10, 30])).summary.unserved > 0


def test_equally_cheap_plans_share_the_distance_evenly():
    trips = [trip(f"t{n}", 2 * n, 2 * n + 1, km) for n, km in enumerate([2, 3, 5])]
    plan = matched(pool_day([car("a"), car("b")], trips, prices=[0.1]))
    driver = {row.trip_id: row.vehicle_id for row in plan.assignments}
    assert driver["t0"] == driver["t1"] != driver["t2"]


def test_an_earlier_plan_that_is_as_good_is_kept():
    trips = [trip(f"t{n}", 2 * n, 2 * n + 1, 5) for n in range(3)]
    earlier = matched(pool_day([car("b")], trips, prices=[0.1]))
    plan = matched(pool_day([car("a"), car("b")], trips, prices=[0.1]), previous=earlier)
    assert Counter(row.vehicle_id for row in plan.assignments) == {"b": 3}


def test_an_earlier_plan_is_dropped_for_a_saving():
    trips = [trip(f"t{n}", 2 * n, 2 * n + 1, 5) for n in range(2)]
    earlier = matched(pool_day([car("b")], trips, prices=[0.5, 0.1]))
    plan = matched(pool_day([car("a"), car("b")], trips, prices=[0.5, 0.1]), previous=earlier)
    assert plan.summary.cost == pytest.approx(1)


def test_a_price_change_within_a_step_leaves_only_the_bound_for_charges_that_may_pause():
    day = pool_day([car("a")], [trip("t", 0, 1, 10)], True, hours=3, prices=[1, 1, 0, 1, 0, 1])
    cost = matched(day).objectives[-1]
    assert (cost.value, cost.bound) == (5, 0)


@pytest.mark.parametrize(
    ("path", "odd_car", "site"),
    [
        (None, {"battery_kwh": 60, "initial_percent": 70}, {"limit_kw": 20}),
        ("site.circuits[0].limit_kw", {}, {"limit_kw": 19}),
        ("site.circuits[0].limits", {}, {"limits": [span(1, 2, kw=5)]}),
        ("site.circuits[0].base_load", {}, {"base_load": [span(1, 2, kw=-5)]}),
        ("fleet.vehicles[1].max_charge_kw", {"max_charge_kw": 11}, {}),
        ("fleet.vehicles[1].battery_kwh", {"battery_kwh": 10}, {}),
        ("fleet.vehicles[1].initial_percent", {"initial_percent": 5}, {}),
        ("fleet.vehicles[1].available_until", {"available_until": at(5)}, {}),
    ],
)
def test_it_objects_only_to_what_would_make_it_inexact(path, odd_car, site):
    cars, site = [car("a"), car("b", **odd_car)], {"circuits": [{"id": "grid", **site}]}
    day = pool_day(cars, [trip("t", 0, 1, 20)], prices=[0.1], site=site)
    assert [fault.path for fault in registry.objections(day, "matching")] == [path] * bool(path)


@pytest.mark.parametrize(("cars", "trips"), [(0, 0), (0, 2), (2, 0)])
def test_a_day_without_vehicles_or_trips_is_optimal(cars, trips):
    assert matched(off_the_steps(0, cars, trips)).status == PlanStatus.OPTIMAL


def test_a_cancelled_run_still_serves_every_trip():
    plan = matched(pool(40, 0, vehicles_per_trip=0.6), cancelled=lambda: True)
    assert (plan.status, plan.summary.unserved) == (PlanStatus.CANCELLED, 0)


@needs_reference
@pytest.mark.parametrize(("name", "cost"), [("500", 181.8417), ("5000", 1837.2043)])
def test_the_reference_pools_get_their_known_optimum(name, cost):
    plan = matched(parse_problem(case(f"fleet-pool-{name}")))
    assert plan.status == PlanStatus.OPTIMAL
    assert plan.summary.cost == pytest.approx(cost, abs=1e-4)

"""Every routing method, beside brute force and the paper's algorithms in plain Python."""

import itertools
import math
import random

import pytest

from chargeyard import InvalidInputError, check_plan, solve
from chargeyard.generate.routing import routing
from chargeyard.model import PlanStatus, UnservedReason, parse_problem
from chargeyard.model.roads import distances_km
from chargeyard.solvers.registry import METHODS
from chargeyard.solvers.routing import mip
from chargeyard.solvers.routing.bounds.lagrangian import relax
from chargeyard.solvers.routing.nearest import nearest
from chargeyard.solvers.routing.tables import region
from chargeyard.solvers.run import Run
from tests.support.build import at, problem
from tests.support.reference import case, needs_reference, referee_faults

ALL = METHODS["routing"]


def plan_of(problem, method="auto", **settings):
    return solve(problem, method=method, time_limit_seconds=200, **settings)


def vehicle(name, distances=None, **fields):
    """50 of 100 kWh, 50 kW, 1 kWh per km, 50 km/h."""
    own = {"battery_kwh": 100, "initial_percent": 50, "max_charge_kw": 50, "kwh_per_km": 1}
    return {"id": name, **own, "speed_kmh": 50, "distances_km": distances or {}, **fields}


def station(name, *free_hours, **fields):
    outlets = [{"id": f"{name}{n}", "free_at": at(h), **fields} for n, h in enumerate(free_hours)]
    return {"id": name, "outlets": outlets}


def road(start, end, km, **fields):
    return {"from_node": start, "to_node": end, "distance_km": km, **fields}


def region_of(stations, vehicles, roads=()):
    return problem(routing={"stations": stations, "vehicles": vehicles, "roads": list(roads)})


def random_region(seed, count=5, km=lambda rng: rng.choice([0, 10, 10, 30, 60])):
    """With stations out of reach, slow outlets and, by default, equal arrivals."""
    rng = random.Random(seed)
    stations = [station("a", rng.random(), -1), station("b", rng.random(), max_kw=25), station("c")]
    vehicles = [
        vehicle(
            f"v{n}",
            {name: km(rng) for name in rng.sample("abc", rng.choice([2, 3, 3]))},
            initial_percent=rng.uniform(20, 70),
            max_charge_kw=rng.choice([20, 50, 90]),
        )
        for n in range(count)
    ]
    return region_of(stations, vehicles)


def outlets(plan):
    return {row.id: row.periods[0].charger_id for row in plan.schedules}


def options(problem):
    """When each outlet is free, and by vehicle and outlet in reach, its arrival and charge time."""
    stations, found = problem.routing.stations, {}
    free = {o.id: max(0, problem.horizon.hours_at(o.free_at)) for s in stations for o in s.outlets}
    for v, s in itertools.product(problem.routing.vehicles, stations):
        km = v.distances_km.get(s.id, math.inf)
        for outlet in s.outlets if km <= v.initial_percent else ():
            hours = (100 - v.initial_percent + km) / min(v.max_charge_kw, outlet.max_kw or math.inf)
            found.setdefault(v.id, {})[outlet.id] = km / v.speed_kmh, hours
    return free, found


def least_mean_finish(problem):
    free, found = options(problem)

    def total(choice):
        ends, finishes = dict(free), 0
        for arrival, hours, outlet in sorted((*stop, outlet) for outlet, stop in choice):
            ends[outlet] = max(ends[outlet], arrival) + hours
            finishes += ends[outlet]
        return finishes

    return min(map(total, itertools.product(*(own.items() for own in found.values())))) / len(found)


def plain_earliest(problem, by_finish):
    (free, found), chosen = options(problem), {}
    while found:
        *_, name, outlet = min(
            (max(free[outlet], arrival) + by_finish * hours, arrival, name, outlet)
            for name, own in found.items()
            for outlet, (arrival, hours) in own.items()
        )
        arrival, hours = found.pop(name)[outlet]
        chosen[name], free[outlet] = outlet, max(free[outlet], arrival) + hours
    return chosen


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("method", ["search", "mip"])
def test_the_optimum_is_found_and_the_bound_is_close_below_it(method, seed):
    problem = random_region(seed)
    plan, optimum = plan_of(problem, method), least_mean_finish(problem)
    mean = plan.objectives[1]
    assert mean.value == pytest.approx(optimum, abs=1e-5)
    assert 0.97 * optimum <= mean.bound <= optimum + 1e-5
    assert referee_faults(problem, plan) == []


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("most_queues", [1_000, 8])
def test_mip_mends_a_poor_start_as_far_as_it_has_room_for_queues(seed, most_queues, monkeypatch):
    def poor_start(area, run):
        return nearest(area.net), relax(area, nearest(area.net), Run(200))

    monkeypatch.setattr(mip, "search", poor_start)
    monkeypatch.setattr(mip, "_MOST_QUEUES", most_queues)
    problem = random_region(seed, 6)
    plan, optimum = plan_of(problem, "mip"), least_mean_finish(problem)
    assert plan.objectives[1].bound <= optimum + 1e-4
    assert plan.status == PlanStatus.OPTIMAL or most_queues == 8


def test_auto_proves_a_small_problem_on_which_search_leaves_a_gap():
    problem = routing(20, 1)
    assert plan_of(problem, "search").status == PlanStatus.FEASIBLE
    plan = plan_of(problem)
    assert (plan.method, plan.status) == ("mip", PlanStatus.OPTIMAL)
    assert plan_of(routing(31, 1)).method == "search"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["est", "eft"])
def test_est_and_eft_are_the_papers_algorithms(method, seed):
    problem = random_region(seed, 25, km=lambda rng: rng.uniform(0, 50))
    assert outlets(plan_of(problem, method)) == plain_earliest(problem, method == "eft")


def test_nearest_ignores_queues_elsewhere_and_shares_out_a_stations_outlets():
    vehicles = [vehicle(f"v{km}", {"a": km, "b": 20}) for km in (3, 1, 2)]
    plan = plan_of(region_of([station("a", 9, 5), station("b", 0)], vehicles), "nearest")
    assert outlets(plan) == {"v1": "a1", "v2": "a0", "v3": "a1"}


@pytest.mark.parametrize("method", ALL)
def test_vehicles_that_reach_no_outlet_are_stranded_with_the_cause(method):
    vehicles = [
        vehicle("far", {"a": 45}, min_percent=10),
        vehicle("just", {"a": 40}, min_percent=10),
        vehicle("lost", {"closed": 1}),
        vehicle("flat", {"a": 0}, initial_percent=5, min_percent=10, kwh_per_km=0),
        vehicle("full", {"a": 1}, initial_percent=100, max_percent=80),
    ]
    plan = plan_of(region_of([station("a", 0), station("closed")], vehicles), method)
    assert {row.reason for row in plan.unserved} == {UnservedReason.STRANDED}
    assert {row.id: row.detail for row in plan.unserved} == {
        "far": "the nearest station is 45.0 km away, and its range is 40.0 km",
        "lost": "no road leads to a station with an outlet",
        "flat": "its charge is already below its minimum of 10%",
    }


@pytest.mark.parametrize("method", ALL)
def test_a_plan_is_valid_when_cancelled_at_once_or_there_is_nothing(method):
    assert solve(routing(20, 1), method=method, cancelled=lambda: True).summary.unserved == 0
    assert plan_of(region_of([], []), method).status == PlanStatus.OPTIMAL
    assert plan_of(region_of([], [vehicle("a")]), method).summary.unserved == 1


def road_region(seed, vehicles, stations):
    rng = random.Random(seed)
    roads = [
        road(str(n % 12), str(rng.randrange(12)), rng.choice([0, 3, 7, 12]), one_way=n % 3 > 0)
        for n in range(20)
    ]
    places = [
        station(f"s{n}", rng.random()) | {"node": str(rng.randrange(12))} for n in range(stations)
    ]
    movers = [vehicle(f"v{n}", node=str(rng.randrange(12))) for n in range(vehicles)]
    return region_of([*places, station("0")], [*movers, vehicle("listed", {"s0": 5})], roads)


def as_tables(problem):
    """The same problem with distances from Floyd and Warshall's algorithm."""
    nodes = [str(n) for n in range(12)]
    km = {(a, b): 0 if a == b else math.inf for a in nodes for b in nodes}
    for row in problem.routing.roads:
        for pair in [(row.from_node, row.to_node), (row.to_node, row.from_node)][: 2 - row.one_way]:
            km[pair] = min(km[pair], row.distance_km)
    for via, a, b in itertools.product(nodes, repeat=3):
        km[a, b] = min(km[a, b], km[a, via] + km[via, b])
    data = problem.model_dump()
    for row in data["routing"]["vehicles"]:
        if node := row.pop("node"):
            table = {s.id: km[node, s.node or s.id] for s in problem.routing.stations}
            row["distances_km"] = {name: d for name, d in table.items() if d < math.inf}
    return parse_problem(data)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("vehicles", "stations"), [(2, 5), (6, 2)])
def test_a_road_graph_plans_like_the_table_of_its_shortest_paths(seed, vehicles, stations):
    problem = road_region(seed, vehicles, stations)
    tables = as_tables(problem)
    assert [dict(row) for row in distances_km(problem.routing)] == distances_km(tables.routing)
    assert plan_of(problem).summary.mean_finish_hours == pytest.approx(
        plan_of(tables).summary.mean_finish_hours
    )
    hurried = solve(road_region(seed, vehicles, stations), cancelled=lambda: True)
    assert check_plan(tables, hurried).valid
    assert hurried.summary.unserved == plan_of(tables).summary.unserved


def test_with_too_many_routes_the_nearest_are_kept_and_no_bound_is_claimed(monkeypatch):
    monkeypatch.setattr(region, "_MOST_ROUTES", 2)
    vehicles = [vehicle(name, {"a": 1, "b": 2}) for name in "xy"]
    plan = plan_of(region_of([station("a", 5), station("b", 0)], vehicles))
    assert set(outlets(plan).values()) == {"a0"}
    assert plan.objectives[1].bound is None


def test_a_charge_that_would_last_for_centuries_is_refused_by_name():
    problem = region_of([station("a", 0)], [vehicle("slow", {"a": 1}, max_charge_kw=1e-6)])
    with pytest.raises(InvalidInputError, match=r"routing\.vehicles\[0\].*2200"):
        plan_of(problem)


def test_mip_refuses_a_problem_that_is_too_large_for_it():
    with pytest.raises(InvalidInputError, match=r"routing\.vehicles.*use 'search'"):
        plan_of(routing(400, 1), "mip")


@needs_reference
def test_three_rounds_come_near_the_best_known_mean():
    seen = []
    plan = plan_of(case("routing-100"), on_progress=seen.append, cancelled=lambda: len(seen) > 2)
    assert 0.99 * 6.6273 <= plan.objectives[1].bound <= plan.objectives[1].value <= 1.003 * 6.6273

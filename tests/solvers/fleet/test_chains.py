import pytest

from chargeyard import solve
from chargeyard.generate import generate
from chargeyard.model import PlanStatus, UnservedReason
from chargeyard.model.goals import better
from tests.support.build import diesel, ev, problem, trip
from tests.support.fleets import best_charging, brute_force, random_fleet


def chains(problem, **options):
    return solve(problem, method="chains", **options)


def drivers(plan):
    return {row.trip_id: row.vehicle_id for row in plan.assignments}


def with_fleet(problem, **changes):
    return problem.model_copy(update={"fleet": problem.fleet.model_copy(update=changes)})


@pytest.mark.parametrize("seed", range(36))
def test_a_small_fleet_gets_the_plan_that_brute_force_finds(seed):
    fleet = random_fleet(seed, rules=seed >= 14)

    plan = chains(fleet, seed=seed)

    assert [goal.value for goal in plan.objectives] == pytest.approx(brute_force(fleet), abs=2e-3)
    assert plan.status == PlanStatus.OPTIMAL


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_fleet_pays_the_least_for_its_assignment(seed):
    fleet = random_fleet(seed, vehicles=9, trips=16, rules=seed >= 2)

    plan = chains(fleet, time_limit_seconds=1)

    best = best_charging(fleet, drivers(plan))
    assert (plan.summary.missing_kwh, plan.summary.cost) == pytest.approx(best, abs=1e-3)


def test_trips_that_no_vehicle_can_drive_get_their_reasons_and_the_rest_is_planned():
    trips = [
        trip("far", 5, 6, 150),
        trip("too-soon", 1, 2, 90),
        trip("tagged", 2, 3, 5, requires=["ramp"]),
        trip("short", 3, 5, 10),
        trip("long", 3, 5, 20),
    ]

    plan = chains(problem(fleet={"vehicles": [ev("van")], "trips": trips}))

    assert drivers(plan) == {"long": "van"}
    assert {row.id: row.reason for row in plan.unserved} == {
        "far": UnservedReason.OUT_OF_RANGE,
        "too-soon": UnservedReason.OUT_OF_RANGE,
        "tagged": UnservedReason.NO_ELIGIBLE_VEHICLE,
        "short": UnservedReason.NO_FREE_VEHICLE,
    }


def test_too_little_power_leaves_a_trip_unserved_and_says_so():
    fleet = {"vehicles": [ev("van", final_percent=0)], "trips": [trip("t", 4, 5, 70)]}

    plan = chains(problem(limit_kw=4, fleet=fleet))

    assert [row.reason for row in plan.unserved] == [UnservedReason.NO_POWER]


def test_a_final_level_out_of_reach_is_approached_and_not_given_up():
    plan = chains(problem(limit_kw=2, fleet={"vehicles": [ev("van", final_percent=100)]}))

    assert (plan.summary.energy_kwh, plan.summary.missing_kwh) == (16, 34)


def test_negative_prices_fill_the_battery_and_no_more():
    fleet = {"vehicles": [ev("van", initial_percent=85)]}

    plan = chains(problem(prices=[0.2, -0.1, -0.3, 0.2], fleet=fleet))

    assert (plan.summary.energy_kwh, plan.summary.cost) == (15, -4.5)


def test_the_minutes_between_steps_are_used():
    trips = [trip("a", 0, 0.25, 50), trip("b", 0.75, 1, 5)]

    plan = chains(problem(fleet={"vehicles": [ev("van"), diesel("spare")], "trips": trips}))

    assert plan.summary.electric_km == 55


def test_a_cancelled_search_keeps_its_best_plan():
    depot, seen = generate("fleet-mixed", 60, 1), []

    plan = chains(depot, on_progress=seen.append, cancelled=lambda: len(seen) > 1)

    assert plan.status == PlanStatus.CANCELLED
    assert plan.summary.electric_km >= seen[1].objectives[2].value
    assert plan.summary.electric_km > solve(depot, method="immediate").summary.electric_km


def test_the_search_comes_near_its_bound():
    plan = chains(generate("fleet-mixed", 24, 3), time_limit_seconds=120)

    assert plan.objectives[2].gap < 0.01


def test_many_short_trips_on_vehicles_that_all_differ_are_planned():
    depot = generate("fleet-bus", 20, 1)

    plan = chains(depot, time_limit_seconds=2)

    assert not better(depot, solve(depot, method="immediate").summary, plan.summary)


def test_replanning_after_a_cancelled_trip_changes_little():
    depot = generate("fleet-mixed", 24, 3)
    earlier = chains(depot, time_limit_seconds=120)
    on_diesel = next(row.trip_id for row in earlier.assignments if row.vehicle_id.startswith("cv"))
    trips = tuple(trip for trip in depot.fleet.trips if trip.id != on_diesel)

    plan = chains(with_fleet(depot, trips=trips), previous=earlier, seed=5, time_limit_seconds=120)

    gained = plan.summary.electric_km > earlier.summary.electric_km
    gained |= plan.summary.cost < earlier.summary.cost - 1e-3
    assert gained or drivers(plan).items() <= drivers(earlier).items()


def test_replanning_moves_only_the_trips_of_a_vehicle_that_broke_down():
    vehicles = [ev(f"bus{n}", final_percent=0, initial_percent=100) for n in range(12)]
    trips = [trip(f"t{n}-{h}", h, h + 1, 10) for n in range(11) for h in (1, 3, 5)]
    depot = problem(fleet={"vehicles": vehicles, "trips": trips})
    earlier = chains(depot)
    broken = drivers(earlier)["t0-1"]
    rest = tuple(vehicle for vehicle in depot.fleet.vehicles if vehicle.id != broken)

    plan = chains(with_fleet(depot, vehicles=rest), previous=earlier)

    moved = {trip for trip, vehicle in drivers(earlier).items() if drivers(plan)[trip] != vehicle}
    assert moved == {trip for trip, vehicle in drivers(earlier).items() if vehicle == broken}


def test_auto_picks_matching_for_a_pool_and_says_why_not_otherwise():
    pool = generate("fleet-pool", 12, 0)
    unlike = (
        pool.fleet.vehicles[0].model_copy(update={"max_charge_kw": 5}),
        *pool.fleet.vehicles[1:],
    )

    assert solve(pool).method == "matching"
    plan = solve(with_fleet(pool, vehicles=unlike), time_limit_seconds=1)
    assert plan.method == "chains"
    assert "max_charge_kw rules out matching" in plan.notes[0]

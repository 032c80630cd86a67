from collections import Counter

import numpy as np
import pytest

from chargeyard import InvalidInputError, solve
from chargeyard.generate.fleet import mixed, pool
from chargeyard.live.events import parse_event
from chargeyard.model.charge import charges_of
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import in_process, replay_config, simulate
from tests.solvers.fleet.random_depots import random_depot
from tests.support.build import at, ev, problem, span, trip
from tests.support.reference import referee_faults

PAPER = ["immediate", "balanced", "history", "history-known"]


def one_car_day(trips, uninterrupted=True, **fields):
    fleet = {"vehicles": [ev("a", initial_percent=100)], "trips": trips, "full_recharge": True}
    fields = {"prices": [5, 5, 4, 3, 5, 5, 1, 2], **fields}
    return problem(fleet={**fleet, "uninterrupted": uninterrupted}, **fields)


def charged(day, policy, **inputs):
    charges = charges_of(day.horizon, simulate(day, policy, **inputs).plan.schedules)
    return [pytest.approx(charge[:2], abs=1e-4) for charge in charges["a"]]


@pytest.mark.parametrize("errors", [Errors(), Errors(20, 10)])
@pytest.mark.parametrize("policy", PAPER)
def test_a_pools_replay_passes_both_checkers(policy, errors):
    history = [pool(20, 1)] if policy == "history" else []
    done = simulate(pool(20, 0, 0.7), policy, history=history, errors=errors)
    assert referee_faults(done.problem, done.plan) == []
    assert done.plan.summary.unserved <= 1


@pytest.mark.parametrize("policy", ["immediate", "balanced"])
def test_charging_on_arrival_is_valid_under_every_mix_of_site_fields(policy):
    plans = [simulate(random_depot(seed), policy).plan for seed in range(20)]
    assert sum(len(plan.assignments) for plan in plans) > 20


def test_no_trip_leaves_that_a_shared_limit_could_not_refill():
    cars = [ev(name, initial_percent=100) for name in "ab"]
    trips = [trip("t", 0, 5, 30), trip("u", 0, 5, 30)]
    day = problem(limit_kw=10, fleet={"vehicles": cars, "trips": trips, "full_recharge": True})
    assert simulate(day, "immediate").plan.summary.unserved == 1


def test_balanced_spreads_the_distance_more_evenly_than_a_random_choice():
    day = pool(60, 0, 0.6)
    km = {t.id: t.distance_km for t in day.fleet.trips}

    def spread(policy):
        driven = Counter({vehicle.id: 0 for vehicle in day.fleet.vehicles})
        for row in simulate(day, policy).plan.assignments:
            driven[row.vehicle_id] += km[row.trip_id]
        return np.std(list(driven.values()))

    assert spread("balanced") < spread("immediate")


def test_known_departures_let_a_charge_wait_for_the_cheapest_time_before_the_next():
    day = one_car_day([trip("t", 0, 1, 10), trip("u", 5, 6, 10)])
    assert charged(day, "history-known") == [(3, 4), (6, 7)]


def test_a_charge_that_may_pause_takes_the_cheapest_hours():
    day = one_car_day([trip("t", 0, 1, 25)], uninterrupted=False)
    assert charged(day, "history-known") == [(3, 3.5), (6, 8)]


def test_with_a_vehicle_for_each_trip_known_departures_reach_the_optimum():
    day = pool(20, 0, 1.0)
    best = solve(day, method="matching").summary.cost
    assert simulate(day, "history-known").plan.summary.cost == pytest.approx(best, abs=1e-3)


def test_history_charges_on_arrival_until_past_days_show_when_it_is_safe_to_wait():
    day = one_car_day([trip("t", 0, 1, 10)])
    busier = one_car_day([trip("t", 0, 1, 10), trip("u", 5, 6, 10)])
    assert charged(day, "history") == [(1, 2)]
    assert charged(day, "history", history=[day]) == [(6, 7)]
    assert charged(day, "history", history=[busier]) == [(3, 4)]


def test_history_learns_from_its_own_first_day():
    trips = [trip("t", 0, 1, 10), trip("u", 24, 25, 10)]
    day = one_car_day(trips, hours=36, prices=[5, 5, 1] * 3)
    assert charged(day, "history") == [(1, 2), (32, 33)]


def test_a_trip_that_is_asked_for_ahead_brings_a_waiting_charge_forward():
    car = {"vehicles": [ev("a", initial_percent=90)], "full_recharge": True}
    send = in_process(replay_config(problem(prices=[5, 1], fleet=car), "history-known"))
    waits = send([parse_event({"time": at(0), "tick": {}})])
    asked = {"time": at(0), "trip_requested": span(1, 2, id="t", distance_km=5)}
    assert (waits.setpoints[0].kw, send([parse_event(asked)]).setpoints[0].kw) == (0, 10)


def test_history_refuses_a_fleet_that_is_no_pool_by_field():
    with pytest.raises(InvalidInputError) as refusal:
        simulate(mixed(4, 0), "history")
    assert {"fleet.full_recharge", "site.circuits[0].limits"} <= {
        f.path for f in refusal.value.faults
    }

import random

import pytest

from chargeyard.check import check_plan, measure
from chargeyard.model import Objective
from tests.check.plans import assert_only, plan
from tests.support.build import at, diesel, ev, problem, session, span, trip
from tests.support.reference import needs_reference, referee_faults

CAR_PARK = problem(prices=[0.5], parking={"sessions": [session("a", 0, 4, 10)]})


def reported(task, bare, objectives=(), **figures):
    summary = measure(task, bare).summary.model_copy(update=figures)
    return bare.model_copy(update={"summary": summary, "objectives": objectives})


def misreports(objectives=(), **figures):
    said = reported(CAR_PARK, plan(CAR_PARK, a=[(0, 1, 10)]), objectives, **figures)
    return [str(fault) for fault in check_plan(CAR_PARK, said).faults]


def test_true_figures_pass_and_the_parts_of_the_cost_may_be_left_out():
    goals = Objective(name="revenue", value=10, bound=12), Objective(name="cost", value=5, bound=4)
    assert misreports(goals, energy_cost=None, demand_cost=None) == []


def test_a_false_summary_is_faulted():
    assert_only(misreports(cost=4), "summary.cost: says 4, but the plan gives 5")


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"name": "profit"}, "is no figure"),
        ({"name": "cost", "value": 4}, "says 4"),
        ({"name": "cost", "value": 5, "bound": 6}, "is beaten"),
        ({"name": "revenue", "value": 10, "bound": 9}, "is beaten"),
    ],
)
def test_a_false_objective_is_faulted(goal, words):
    assert_only(misreports([Objective(**goal)]), words)


def test_one_id_has_one_schedule():
    halves = [plan(CAR_PARK, a=[(hour, hour + 1, 5)]).schedules[0] for hour in (0, 2)]
    verdict = measure(CAR_PARK, plan(CAR_PARK).model_copy(update={"schedules": halves}))
    assert_only([str(fault) for fault in verdict.faults], "has 2 schedules")


def blind_period(rng, chargers):
    start = rng.randrange(28) / 4
    return [
        (start, start + rng.choice([0.5, 1, 2]), rng.choice([1, 4, 8, 11]), rng.choice(chargers))
    ]


def blind_plan(seed):
    """A problem with core fields only, and a plan drawn without a look at its rules."""
    rng = random.Random(seed)
    site = {"circuits": [{"id": "grid", "limit_kw": 15, "limits": [span(2, 3.25, kw=6)]}]}
    chargers = ["c", "d"] if seed % 2 or seed % 3 == 2 else [None]
    site["chargers"] = [{"id": name, "max_kw": 10, "min_kw": 2} for name in chargers if name]
    shared = {"site": site, "prices": [0.3, -0.1, 0.2], "tariff": {"demand_charge_per_kw": 1}}
    periods = {name: blind_period(rng, chargers) for name in "ab"}
    if seed % 3 == 0:
        vehicles = [ev(name, max_percent=62, min_percent=35, efficiency=0.9) for name in "ab"]
        trips = [trip("t", 1, 2.5, 12), trip("u", rng.choice([2, 6]), 7, 17)]
        task = problem(fleet={"vehicles": [*vehicles, diesel("z")], "trips": trips}, **shared)
        return task, plan(task, [(name, rng.choice("abzz")) for name in "tu"], **periods)
    if seed % 3 == 1:
        task = problem(
            parking={"sessions": [session("a", 0, 7, 9), session("b", 1, 8, 17)]}, **shared
        )
        return task, plan(task, (), "ab", **periods)
    stay = {"arrival": at(0), "departure": at(8), "energy_kwh": 8, "min_energy_kwh": 1}
    booking = {"reservations": [{"id": name, **stay} for name in "ab"], "rates_kw": [4, 8]}
    task = problem(booking=booking, step=30, **shared)
    return task, plan(task, **periods)


@needs_reference
def test_it_agrees_with_the_independent_checker_on_validity_and_figures():
    valid = dict.fromkeys(["fleet", "parking", "booking"], 0)
    for seed in range(600):
        task, bare = blind_plan(seed)
        theirs = referee_faults(task, reported(task, bare))
        assert measure(task, bare).valid == (not theirs), (seed, theirs)
        valid[task.kind] += not theirs
    assert all(3 < count < 190 for count in valid.values()), valid

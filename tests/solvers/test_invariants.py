"""What holds for every registered method, on seeded random problems."""

import re

import pytest

from chargeyard import InvalidInputError, check_plan, solve
from chargeyard.generate import generate
from chargeyard.model import PlanStatus, UnservedReason
from chargeyard.model.goals import MAXIMISED, better, goals
from chargeyard.solvers.features import Feature, features, uses
from chargeyard.solvers.registry import METHODS, load, objections
from tests.solvers.fleet.random_depots import random_depot
from tests.solvers.parking.garages import random_garage
from tests.support.build import problem
from tests.support.fleets import random_fleet
from tests.support.reference import referee_faults

EVERY_METHOD = [(kind, name) for kind, names in METHODS.items() for name in names]
FAMILIES = {
    "plain fleet": lambda seed: random_fleet(seed, vehicles=4, trips=6),
    "real depot": lambda seed: random_depot(seed, vehicles=3, trips=5),
    "mixed fleet": lambda seed: generate("fleet-mixed", 5, seed),
    "pool": lambda seed: generate("fleet-pool", 6, seed),
    "garage": lambda seed: random_garage(seed),
    "whole garage": lambda seed: random_garage(seed, whole=True),
    "real garage": lambda seed: random_garage(seed, cars=5, bill=True, chargers=3, min_power=True),
    "booking steps": lambda seed: generate("booking-steps", 6, seed),
    "booking min-max": lambda seed: generate("booking-minmax", 6, seed),
    "routing": lambda seed: generate("routing", 6, seed),
}
NOTHING_TO_DO = {
    "fleet": [{}, {"full_recharge": True}],
    "parking": [{}, {"all_or_nothing": True}],
    "booking": [{"rates_kw": [7]}],
    "routing": [{}],
}


def fitting(problem):
    return [name for name in METHODS[problem.kind] if not objections(problem, name)]


def refereed(problem, plan):
    """The referee knows no building load or peak so far, and wants every pool vehicle full."""
    unknown = Feature.BASE_LOAD | Feature.DEMAND_CHARGE
    unfilled = Feature.FULL_RECHARGE in features(problem) and plan.summary.missing_kwh
    return [] if features(problem) & unknown or unfilled else referee_faults(problem, plan)


def assert_within_bounds(bounding, other):
    """A bound holds for every plan that is at least as good on the earlier goals."""
    for goal in bounding.objectives:
        sign = -1 if goal.name in MAXIMISED else 1
        value = sign * getattr(other.summary, goal.name)
        if goal.bound is not None:
            assert value >= sign * goal.bound - 2e-3, f"{other.method} beats {bounding.method}"
        if value > sign * goal.value + 1e-7:
            return


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_plans_are_valid_and_beat_no_other_methods_bound(family, seed):
    problem = FAMILIES[family](seed)

    plans = {name: solve(problem, method=name, time_limit_seconds=1) for name in fitting(problem)}

    for name, plan in plans.items():
        assert check_plan(problem, plan).faults == ()
        assert refereed(problem, plan) == []
        assert plan.method == name or (name == "auto" and plan.method in METHODS[problem.kind][1:])
        assert [goal.name for goal in plan.objectives] == list(goals(problem))
        assert len(plan.unserved) == plan.summary.unserved
        assert all(row.detail and row.reason != UnservedReason.UNSPECIFIED for row in plan.unserved)
        for other in plans.values():
            assert_within_bounds(plan, other)
            if plan.status == PlanStatus.OPTIMAL:
                assert not better(problem, other.summary, plan.summary), other.method


@pytest.mark.parametrize(("kind", "name"), EVERY_METHOD)
def test_a_method_that_is_cancelled_at_once_still_gives_a_valid_plan(kind, name):
    problems = (family(1) for family in FAMILIES.values())
    problem = next(p for p in problems if p.kind == kind and name in fitting(p))

    plan = solve(problem, method=name, cancelled=lambda: True)

    assert check_plan(problem, plan).faults == ()
    assert plan.status != PlanStatus.TIME_LIMIT


@pytest.mark.parametrize(("kind", "name"), EVERY_METHOD)
def test_nothing_to_do_is_no_error(kind, name):
    problems = [
        problem(limit_kw=None, prices=[0.2], **{kind: part}) for part in NOTHING_TO_DO[kind]
    ]
    plans = [solve(p, method=name) for p in problems if name in fitting(p)]

    assert plans
    assert all(plan.schedules == plan.unserved == () for plan in plans)


def test_a_field_that_a_method_cannot_honour_is_refused_by_name():
    refusals = [
        (problem, name, path)
        for problem in (family(seed) for family in FAMILIES.values() for seed in range(4))
        for name in METHODS[problem.kind]
        for feature, path in uses(problem)
        if feature not in load(problem.kind, name).honours
    ]

    assert len(refusals) > 50
    for refused, name, path in refusals:
        with pytest.raises(InvalidInputError, match=re.escape(f"{path}: the method {name!r}")):
            solve(refused, method=name)

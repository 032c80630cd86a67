import pytest

from chargeyard.model import InvalidPlanError, PlanStatus
from chargeyard.model.charge import Charge
from chargeyard.solvers.finish import FalseBoundWarning, finish
from chargeyard.solvers.method import Draft
from tests.support.build import problem, session

LOT = problem(prices=[0.5], parking={"sessions": [session("car", 0, 2, 10)]})
FULL = {"car": [Charge(0, 1, 10)]}


def test_a_draft_that_breaks_a_rule_never_becomes_a_plan():
    with pytest.raises(InvalidPlanError, match="gets 20 kW"):
        finish(LOT, Draft({"car": [Charge(0, 0.5, 20)]}))


@pytest.mark.parametrize(
    ("bounds", "status"),
    [
        ({"revenue": 10, "cost": 5}, PlanStatus.OPTIMAL),
        ({"revenue": 10, "cost": 4}, PlanStatus.FEASIBLE),
        ({"revenue": 10}, PlanStatus.FEASIBLE),
    ],
)
def test_a_plan_is_optimal_only_if_every_goal_meets_its_bound(bounds, status):
    assert finish(LOT, Draft(FULL, bounds=bounds, status=PlanStatus.OPTIMAL)).status == status


def test_a_bound_that_the_plan_beats_is_dropped_with_a_warning():
    with pytest.warns(FalseBoundWarning):
        plan = finish(LOT, Draft(FULL, bounds={"revenue": 9}))

    assert plan.objectives[0].bound is None

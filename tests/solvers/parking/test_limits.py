import pytest

from chargeyard.generate.parking import RECIPES, garage
from chargeyard.model import InvalidInputError, PlanStatus, parse_problem
from chargeyard.solvers.registry import METHODS, objections
from chargeyard.solvers.solve import solve
from tests.solvers.parking.garages import random_garage
from tests.support.build import problem, session

MIXES = [{}, {"whole": True}, {"chargers": 2}, {"whole": True, "chargers": 2, "min_power": True}]


def fitting(parking):
    return [method for method in METHODS["parking"] if not objections(parking, method)]


@pytest.mark.parametrize("mix", MIXES, ids=str)
def test_a_cancellation_at_any_point_leaves_a_valid_plan_and_true_bounds(mix):
    parking = random_garage(4, cars=5, **mix)
    best = solve(parking, time_limit_seconds=100).summary.revenue
    for method in fitting(parking):
        for polls in (0, 1, 2, 3, 5, 8, 13, 21):
            answers = iter([False] * polls)
            plan = solve(parking, method=method, cancelled=lambda a=answers: next(a, True))
            assert plan.objectives[0].bound is None or plan.objectives[0].bound >= best - 1e-4
            assert polls or plan.status == PlanStatus.CANCELLED


@pytest.mark.parametrize("whole", [False, True])
def test_an_empty_car_park_gets_an_empty_plan(whole):
    parking = problem(parking={"all_or_nothing": whole}, limit_kw=10, prices=[0.1])
    for method in fitting(parking):
        assert solve(parking, method=method).schedules == ()


def test_a_shortfall_of_one_watt_hour_is_listed():
    cars = [
        session(f"s{n}", 0, n / 4, round(6.656 * n / 4 + 0.001, 3), 6.656) for n in range(1, 25)
    ]
    assert len(solve(problem(step=5, parking={"sessions": cars})).unserved) == len(cars)


def test_a_whole_session_is_not_refused_for_a_rounded_amount():
    car = session("car", 0, 85 / 60, 9.43, 6.656)  # the stay allows 9.4293 kWh
    plan = solve(problem(step=5, parking={"sessions": [car], "all_or_nothing": True}))
    assert (plan.summary.revenue, plan.status) == (9.43, PlanStatus.OPTIMAL)


def test_lp_refuses_a_size_that_it_cannot_handle():
    with pytest.raises(InvalidInputError, match="'flow' has the same optimum"):
        solve(garage(5_300, seed=0), method="lp")


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_gives_a_valid_problem_that_depends_on_the_seed_alone(name):
    first, again, other = (RECIPES[name](40, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert len(parse_problem(first.model_dump()).parking.sessions) == 40

import pytest

from chargeyard.model import PowerInterval
from chargeyard.solvers.charging.bottlenecks import bottlenecks
from chargeyard.solvers.charging.schedule import schedule
from chargeyard.solvers.run import Run
from tests.solvers.charging.sites import case_of, random_case
from tests.support.build import ev, problem, session


def found(task):
    case = case_of(task)
    rows = bottlenecks(*case, schedule(*case, Run(600)), Run(600))
    at = task.horizon.hours_at
    return [(at(b.start), at(b.end), b.limit_kw, b.objective, b.gain_per_kw) for b in rows]


def test_a_kw_in_the_cheap_hour_saves_the_difference_in_price():
    parking = {"sessions": [session("a", 0, 2, 8)]}
    task = problem(hours=2, limit_kw=5, prices=[0.3, 0.1], parking=parking)
    assert found(task) == [(1, 2, 5, "cost", 0.2)]


@pytest.mark.parametrize("chargers", [[], [{"id": "c", "max_kw": 10, "min_kw": 2}]])
def test_a_kw_for_a_car_left_short_brings_its_value(chargers):
    parking = {"sessions": [session("a", 1, 4, 30, value=15)]}
    task = problem(limit_kw=5, site={"chargers": chargers}, parking=parking)
    assert found(task) == [(1, 4, 5, "revenue", 1.5)]


def test_the_gain_ends_where_the_vehicle_has_enough():
    task = problem(hours=4, limit_kw=5, fleet={"vehicles": [ev("a", final_percent=71)]})
    assert found(task) == [(0, 4, 5, "missing_kwh", 1)]


def test_a_limit_that_is_not_reached_is_not_listed():
    assert found(problem(limit_kw=50, parking={"sessions": [session("a", 0, 2, 8)]})) == []


def with_one_more_kw(task, row):
    """The problem in which the circuit's limit is 1 kW higher during the interval."""
    circuits, horizon = list(task.site.circuits), task.horizon
    number = [circuit.id for circuit in circuits].index(row.circuit_id)
    circuit, limits = circuits[number], []
    for hour in range(int(horizon.hours)):
        start, end = horizon.instant_at(hour), horizon.instant_at(hour + 1)
        kw = min([circuit.limit_kw, *(s.kw for s in circuit.limits if s.start <= start < s.end)])
        limits.append(PowerInterval(start=start, end=end, kw=kw + (row.start <= start < row.end)))
    circuits[number] = circuit.model_copy(update={"limit_kw": None, "limits": tuple(limits)})
    return task.model_copy(update={"site": task.site.model_copy(update={"circuits": circuits})})


def test_each_gain_is_what_really_adding_a_kw_brings():
    objectives = set()
    for seed in range(16):
        case = random_case(seed, size=4, features={"demand"} if seed % 2 else set())
        if (before := schedule(*case, Run(600))) is None:
            continue
        for row in bottlenecks(*case, before, Run(600)):
            after = schedule(*case_of(with_one_more_kw(case.problem, row)), Run(600))
            gain = before.loss - after.loss
            if row.objective in ("cost", None):
                assert gain == pytest.approx(0, abs=1e-5)
                gain = before.cost - after.cost
            assert row.gain_per_kw == pytest.approx(gain, abs=1e-5)
            objectives.add(row.objective)
    assert objectives >= {"cost", "missing_kwh", "revenue"}

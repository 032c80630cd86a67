from itertools import product

import numpy as np
import pytest

from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.highs import ABSENT, Goal, Program


def knapsack(seed, items=10):
    random = np.random.default_rng(seed)
    weights, values, costs = random.integers(1, 6, (3, items))
    program = Program()
    taken = program.binaries(items)
    program.add(program.rows(1, upper=12), taken, weights)
    return program, taken, weights, values, costs


@pytest.mark.parametrize("seed", range(5))
def test_goals_are_met_in_order_of_priority(seed):
    program, taken, weights, values, costs = knapsack(seed)
    goals = Goal((taken, values), maximise=True), Goal((taken, costs), constant=7)
    solution = program.solve(Run(60), *goals)
    fitting = [pick for pick in product((0, 1), repeat=10) if weights @ pick <= 12]
    most, least = max((values @ pick, -(costs @ pick)) for pick in fitting)
    assert solution.proven
    assert [goal.value(solution.values) for goal in goals] == [most, 7 - least]
    assert solution.bounds == pytest.approx([most, 7 - least])


def test_a_dual_is_the_gain_from_one_more_unit():
    program = Program()
    kw = program.variables(2, upper=4)
    limit = program.rows(1, upper=5)
    program.add(limit, kw)
    solution = program.solve(Run(60), Goal((kw, [3, 2]), maximise=True))
    assert solution[kw].tolist() == [4, 1]
    assert solution.duals[0][limit] == pytest.approx(2)


def test_repeated_entries_add_up_and_absent_ones_are_left_out():
    program = Program()
    (kw,) = program.variables(1)
    (row,) = program.rows(1, upper=6)
    program.add([row, row, ABSENT, row], [kw, kw, kw, ABSENT], [1, 2, 50, 50])
    solution = program.solve(Run(60), Goal(([kw, ABSENT], 1), maximise=True))
    assert solution[[kw, ABSENT]].tolist() == [2, 0]


def test_an_infeasible_program_is_told_from_a_cancelled_one():
    program, taken, *_ = knapsack(0)
    cancelled = program.solve(Run(60, cancelled=lambda: True), Goal((taken, 1)))
    program.constrain((taken, 1), lower=1)
    infeasible = program.solve(Run(60), Goal((taken, 1)))
    assert (bool(cancelled), cancelled.infeasible, cancelled.proven) == (False, False, False)
    assert (bool(infeasible), infeasible.infeasible) == (False, True)


def test_a_partial_start_is_completed():
    program, taken, _, values, _ = knapsack(1)
    total = program.variables(1)
    program.add(row := program.rows(1, 0, 0), taken, values)
    program.add(row, total, -1)
    start = program.start((taken, np.arange(10) == 3))
    first_only = {"objective_target": 0.0, "presolve": "off", "mip_max_nodes": 1}
    solution = program.solve(Run(60), Goal((total, -1)), start=start, options=first_only)
    assert solution[total] >= values[3]


def test_the_relaxation_bounds_the_program():
    program = Program()
    count = program.variables(1, integer=True)
    program.constrain((count, 2), upper=3)
    goal = Goal((count, 1), maximise=True)
    assert program.solve(Run(60), goal, relax=True).bounds == [1.5]
    assert program.solve(Run(60), goal).bounds == [1]


def test_coefficients_are_broadcast_over_a_table_of_variables():
    goal = Goal((np.arange(6).reshape(2, 3), np.array([1.0, 2.0, 3.0])))
    assert goal.costs(6).tolist() == [1, 2, 3, 1, 2, 3]


def test_a_program_with_no_variables_is_solved():
    assert Program().solve(Run(60), Goal(constant=3)).bounds == [3]

import numpy as np
import pytest
from scipy.optimize import linprog

from chargeyard.solvers.toolkit.network import Network


@pytest.mark.parametrize("seed", range(60))
def test_cheapest_flow_equals_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    nodes, arcs = rng.integers(2, 15), rng.integers(10, 90)
    tail, head = rng.integers(nodes, size=(2, arcs))
    capacity = rng.integers(0, 6, arcs) * rng.choice([1, 0.37])
    cost = rng.normal(size=arcs).round(seed % 3)
    supply = rng.integers(-2, 3, nodes).astype(float)
    supply[0] -= supply.sum()
    network = Network()
    network.nodes(nodes, supply)
    network.arcs(tail, head, capacity, cost)
    balance = np.eye(nodes)[:, tail] - np.eye(nodes)[:, head]

    flow = network.solve()

    reference = linprog(cost, A_eq=balance, b_eq=supply, bounds=[(0, c) for c in capacity])
    assert (flow is not None) == reference.success
    if flow is not None:
        assert flow.on_arc @ cost == pytest.approx(reference.fun, abs=1e-7)
        assert balance @ flow.on_arc == pytest.approx(supply, abs=1e-9)
        reduced = cost + flow.potential[tail] - flow.potential[head]
        assert (reduced[flow.on_arc < capacity - 1e-9] > -1e-7).all()
        assert (reduced[flow.on_arc > 1e-9] < 1e-7).all()


def test_a_second_solve_takes_in_the_arcs_added_since_the_first():
    network = Network()
    network.nodes(3, [2, 0, -2])
    network.arcs([0, 0], [2, 1], 5, [3, 1])
    assert network.solve().on_arc.tolist() == [2, 0]
    network.arcs(1, 2, 1, 1)
    assert network.solve().on_arc.tolist() == [1, 1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_any_earlier_basis_leads_to_the_same_cost(seed):
    random = np.random.default_rng(seed)
    tail, head = random.integers(12, size=(2, 80))
    basis = None
    for _ in range(6):
        supply = random.integers(-3, 4, 12)
        arcs = tail, head, random.choice([0, 1, 2.5, 9], 80), random.integers(-5, 9, 80)
        cold, warm = Network(), Network(basis)
        for network in (cold, warm):
            network.nodes(12, supply - supply.mean())
            network.arcs(*arcs)
        expected, found = cold.solve(), warm.solve()
        assert (found and found.cost) == (expected and pytest.approx(expected.cost))
        basis = warm.basis

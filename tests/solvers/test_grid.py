import numpy as np
import pytest

from chargeyard.solvers.grid import build_grid
from tests.support.build import problem, span

CIRCUITS = [
    {"id": "panel", "parent_id": "grid", "base_load": [span(0.5, 2, kw=-4)]},
    {"id": "grid", "limit_kw": 10, "limits": [span(1.25, 1.5, kw=3), span(1, 9, kw=6)]},
]
SITE = problem(hours=2, prices=[0.1, 0.2, 0.3, 0.7], site={"circuits": CIRCUITS}, fleet={})


def test_slots_are_cut_wherever_anything_changes():
    grid = build_grid(SITE, moments=[0.1])

    assert grid.exact
    assert grid.edges.tolist() == [0, 0.1, 0.5, 1, 1.25, 1.5, 2]
    assert grid.headroom_kw[0].tolist() == [10, 10, 14, 10, 7, 10]
    assert grid.price.tolist() == [0.1, 0.1, 0.2, 0.3, 0.3, 0.7]


def test_a_coarse_grid_has_each_slots_lowest_headroom_and_mean_price():
    grid = build_grid(SITE, moments=[0.1], most_slots=2)

    assert not grid.exact
    assert grid.headroom_kw[0].tolist() == [10, 7]
    assert grid.price == pytest.approx([0.15, 0.5])
    assert (grid.edge_after(0.1), grid.edge_before(1.9)) == (1, 1)


def test_equal_power_in_a_row_becomes_one_period():
    charges = build_grid(SITE).charges(["a", "b"], np.array([[2, 2, 0, 2, 3], [0, 0, 0, 0, 0.0]]))

    assert {name: [c[:3] for c in row] for name, row in charges.items()} == {
        "a": [(0, 1, 2), (1.25, 1.5, 2), (1.5, 2, 3)]
    }

import numpy as np
import pytest

from chargeyard.model import parse_problem
from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.parking.selection import exchanges
from chargeyard.solvers.parking.selection.exchanges import select
from chargeyard.solvers.parking.selection.pricing import price_power
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.run import Run
from tests.solvers.parking.garages import optimum, random_garage
from tests.support.reference import case, needs_reference


def searched(parking):
    """The revenue of the selection, which is checked to fit, and the bound from prices."""
    lot, run = garage_of(parking).lot, Run(seconds=1e6)
    pricing = price_power(lot, lot.fillable(), run)
    chosen = np.flatnonzero(select(lot, lot.fillable(), pricing.cost, run))
    assert PowerNetwork(lot).reserve(chosen)[chosen] == pytest.approx(lot.energy_kwh[chosen])
    return lot.value[chosen].sum(), pricing.bound


@pytest.mark.parametrize("seed", range(15))
def test_exchanges_find_the_optimum_of_small_problems_and_prices_bound_it(seed):
    parking = random_garage(seed, whole=True, cars=10)
    revenue, bound = searched(parking)
    assert revenue == pytest.approx(optimum(parking)[0])
    assert revenue <= bound + 1e-9


@needs_reference
@pytest.mark.parametrize(("name", "bound"), [("network-250", 317.6306), ("garage-400", 1979.3955)])
def test_reference_cases_come_within_half_a_percent(name, bound, monkeypatch):
    monkeypatch.setattr(exchanges, "_MOST_WORK", 5e7)
    revenue, _ = searched(parse_problem(case(f"parking-{name}-whole")))
    assert revenue >= 0.995 * bound

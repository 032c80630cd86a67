import numpy as np
import pytest

from chargeyard.solvers.charging.schedule import lower_bound
from chargeyard.solvers.charging.search.rounds import ScheduleSearch
from chargeyard.solvers.charging.search.working import charging_of
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.run import Run
from tests.solvers.charging.sites import case_of, judged, random_case
from tests.support.build import problem, session


def tidied(kw, **fields):
    sessions = [session(f"s{n}", 0, len(row), sum(row)) for n, row in enumerate(kw)]
    case = case_of(problem(hours=len(kw[0]), parking={"sessions": sessions}, **fields))
    before = charging_of(build_site(*case), case.grid, np.array(kw, dtype=float), None)
    return tidy(*case, before).kw.tolist()


def starts(kw):
    return (np.diff((kw > 0) * 1, axis=1, prepend=0) > 0).sum()


def test_at_one_price_a_charge_is_made_in_one_go_and_early():
    assert tidied([[0, 5, 0, 10]], prices=[0.2]) == [[10, 5, 0, 0]]


def test_a_dearer_part_moves_up_to_the_cheap_part():
    assert tidied([[10, 0, 10, 10]], prices=[0.2, 0.1]) == [[0, 10, 10, 10]]


def test_a_gap_is_bridged_at_lower_power():
    assert tidied([[10, 10, 8, 0, 10, 10]], prices=[0.1, 0.2, 0.15]) == [[10, 10, 4, 4, 10, 10]]


def test_cars_that_alternate_under_a_limit_go_one_after_the_other():
    kw = tidied([[10, 0, 10, 0], [0, 10, 0, 10]], limit_kw=10, prices=[0.1, 0.2, 0.3, 0.4])
    assert sorted(kw) == [[0, 0, 10, 10], [10, 10, 0, 0]]


def test_finishing_early_never_raises_a_demand_charge():
    assert tidied([[3, 3, 3, 3]], prices=[0.2], tariff={"demand_charge_per_kw": 1}) == [
        [3, 3, 3, 3]
    ]


def test_on_random_sites_it_keeps_loss_and_cost_and_saves_starts():
    saved = 0
    for seed in range(20):
        case = random_case(seed, size=6, step=20)
        search = ScheduleSearch(
            build_site(*case), case.grid, lower_bound(*case, Run(600)), Run(600)
        )
        search.converge(1)
        before = search.best.charging
        after = tidy(*case, before)
        faults, loss, cost = judged(case, after.kw, after.charger)
        assert len(faults) == len(judged(case, before.kw, before.charger)[0]), seed
        assert loss == pytest.approx(before.loss, abs=5e-3)
        assert cost <= before.cost + 1e-4
        assert starts(after.kw) <= starts(before.kw)
        saved += starts(before.kw) - starts(after.kw)
    assert saved > 10

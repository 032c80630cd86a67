import random
from itertools import product

import numpy as np
import pytest

from chargeyard.solvers.charging.exact.model import ChargingModel
from chargeyard.solvers.run import Run
from tests.solvers.charging.sites import case_of, judged, random_case
from tests.support.build import ev, problem, session


def tiny_case(seed):
    """Two vehicles, three hours and whole numbers, so the best schedule has whole kW."""
    rng = random.Random(seed)
    chargers = [{"id": "a", "max_kw": 3, "min_kw": 2}, {"id": "b", "max_kw": 1}][: 1 + seed % 2]
    vehicles = [
        ev(name, final_percent=50 + rng.randint(3, 6), max_charge_kw=rng.randint(2, 3))
        for name in "uv"
    ]
    return case_of(
        problem(
            hours=3,
            limit_kw=rng.randint(3, 4),
            prices=[rng.randint(-1, 5) for _ in range(3)],
            site={"chargers": chargers, "plug_ins_per_stay": 1 + seed // 2 % 2},
            fleet={"vehicles": vehicles, "uninterrupted": seed >= 4},
        )
    )


def brute_force(case):
    """The least loss and cost that the checker accepts."""
    choices = [(0, 0), (2, 0), (3, 0), (1, 1)][: 2 + len(case.problem.site.chargers)]
    rows = np.array(list(product(choices, repeat=3)))
    pairs = np.array(list(product(rows, repeat=2)))
    kw, charger = pairs[..., 0].astype(float), pairs[..., 1]
    loss = np.maximum(case.needs.vehicles["target_kwh"] - kw.sum(axis=2), 0).sum(axis=1)
    cost = kw.sum(axis=1) @ case.grid.price
    shared = ((charger[:, 0] == charger[:, 1]) & kw.all(axis=1)).any(axis=1)
    order = (n for n in np.lexsort((cost, loss)) if not shared[n])
    return next((loss[n], cost[n]) for n in order if not judged(case, kw[n], charger[n])[0])


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_brute_force(seed):
    case = tiny_case(seed)
    charging, proven = ChargingModel(*case).solve(Run(600))
    assert proven
    assert (charging.loss, charging.cost) == pytest.approx(brute_force(case), abs=1e-4)


@pytest.mark.parametrize("seed", range(10, 24))
def test_its_schedules_pass_the_checker_and_the_relaxation_bounds_them(seed):
    case = random_case(seed, size=2, hours=6)
    charging, _ = ChargingModel(*case).solve(Run(600))
    faults, loss, cost = judged(case, charging.kw, charging.charger)
    assert not faults
    assert (charging.loss, charging.cost) == pytest.approx((loss, cost), abs=5e-3)
    relaxed = ChargingModel(*case, relaxed=True)
    relaxed.program.hold(relaxed.loss, charging.loss + 1e-4)
    assert relaxed.exact
    assert relaxed.program.solve(Run(600), relaxed.cost).bounds[0] <= cost + 1e-4


def test_a_curve_that_bends_upwards_is_followed_and_not_cut_off():
    curve = [{"percent": percent, "kw": kw} for percent, kw in [(50, 20), (60, 5), (100, 5)]]
    fleet = {"vehicles": [ev("a", final_percent=100, max_charge_kw=20, charge_curve=curve)]}
    charging, _ = ChargingModel(*case_of(problem(hours=3, fleet=fleet))).solve(Run(600))
    assert charging.kw[0] == pytest.approx([8, 5, 5], abs=1e-4)


def test_slots_prove_nothing_about_a_shared_charger():
    parking = {"sessions": [session(name, 0, 1, 5) for name in "ab"]}
    case = case_of(problem(site={"chargers": [{"id": "c", "max_kw": 10}]}, parking=parking))
    model, relaxed = ChargingModel(*case), ChargingModel(*case, relaxed=True)
    assert not model.exact
    assert model.solve(Run(600))[0].loss == pytest.approx(5)
    assert relaxed.program.solve(Run(600), relaxed.loss).bounds == pytest.approx([0])

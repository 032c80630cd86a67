import numpy as np
import pytest

from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.needs import VEHICLE
from chargeyard.solvers.charging.site import build_site, curve_kw, sort_by
from tests.solvers.charging.sites import case_of, judged, random_case
from tests.support.build import ev, problem, session, span, trip

ONE_CHARGER = {"chargers": [{"id": "c", "max_kw": 10}]}


def swept(case):
    site = build_site(*case)
    workspace = new_workspace(site)
    return *least_laxity(site, workspace), workspace


@pytest.mark.parametrize(("size", "step", "seeds"), [(3, 60, 150), (20, 15, 30)])
def test_the_checker_finds_the_same_shortfalls_and_nothing_else(size, step, seeds):
    valid = 0
    for seed in range(seeds):
        case = random_case(seed, size, step=step)
        short, loss, workspace = swept(case)
        faults, measured, _ = judged(case, workspace.kw, workspace.charger)
        assert all("lacks" in fault.message for fault in faults), seed
        assert bool(faults) == (short > 0), seed
        assert loss == pytest.approx(measured, abs=5e-3), seed
        valid += not faults
    assert valid > seeds / 2


def test_a_board_can_be_used_again():
    site = build_site(*random_case(1, 20, features={"chargers", "uninterrupted"}))
    workspace = new_workspace(site)
    first, kw = least_laxity(site, workspace), workspace.kw.copy()
    assert least_laxity(site, workspace) == first
    assert (workspace.kw == kw).all()


def test_the_vehicle_that_leaves_first_gets_the_only_charger_first():
    vehicles = [ev(name, initial_percent=0) for name in ("late", "early")]
    trips = [trip("a", 4, 5, 20, vehicle_id="late"), trip("b", 2, 5, 20, vehicle_id="early")]
    task = problem(hours=5, site=ONE_CHARGER, fleet={"vehicles": vehicles, "trips": trips})
    short, _, workspace = swept(case_of(task))
    assert short == 0
    assert workspace.kw.tolist() == [[0, 0, 10, 10, 0], [10, 10, 0, 0, 0]]


def test_it_says_what_each_vehicle_misses():
    vehicles = [ev("a", initial_percent=0), ev("b", final_percent=100, max_charge_kw=5)]
    fleet = {"vehicles": vehicles, "trips": [trip("t", 2, 3, 26, vehicle_id="a")]}
    *_, workspace = swept(case_of(problem(fleet=fleet)))
    assert workspace.state["short_kwh"].tolist() == [6, 0]
    assert workspace.state["lack_kwh"].tolist() == [0, 10]


def test_it_holds_back_so_that_the_rest_is_not_below_the_minimum():
    parking = {"sessions": [session("s", 0, 3, 11, min_charge_kw=4)]}
    *_, workspace = swept(case_of(problem(hours=3, parking=parking)))
    assert workspace.kw.tolist() == [[7, 4, 0]]


def test_an_uninterrupted_charge_waits_for_a_long_enough_gap():
    site = {"circuits": [{"id": "grid", "limits": [span(1, 2, kw=0)]}]}
    fleet = {"vehicles": [ev("a", final_percent=75)], "uninterrupted": True}
    *_, workspace = swept(case_of(problem(hours=6, site=site, fleet=fleet)))
    assert workspace.kw.tolist() == [[0, 0, 10, 10, 5, 0]]


def test_the_power_under_a_curve_matches_a_plain_search():
    random, vehicle = np.random.default_rng(0), np.zeros(1, VEHICLE)
    for _ in range(200):
        vehicle["end_point"] = points = random.integers(1, 6)
        curve = np.column_stack([np.sort(random.random(points)) * 50, random.random(points) * 20])
        level, powers = random.random() * 55, np.linspace(0, 15, 15_001)
        lowest = np.minimum.accumulate(np.interp(level + powers * 2, *curve.T))
        expected = powers[powers <= lowest].max()
        assert curve_kw(curve, vehicle[0], level, 2.0, 15.0) == pytest.approx(expected, abs=0.05)


def test_the_queue_is_sorted_by_rank():
    rank, queue = np.random.default_rng(0).random(200), np.arange(200)
    sort_by(rank, queue, 150)
    assert queue.tolist() == [*rank[:150].argsort(), *range(150, 200)]

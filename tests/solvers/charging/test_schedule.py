import numpy as np
import pytest

from chargeyard.solvers.charging.exact.model import ChargingModel
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.schedule import lower_bound, schedule
from chargeyard.solvers.charging.search.rounds import ScheduleSearch
from chargeyard.solvers.charging.search.working import Found, charging_of
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.run import Run
from tests.solvers.charging.sites import FEATURES, case_of, judged, random_case
from tests.support.build import ev, problem, session, span, trip

PRICES = [0.4, 0.1, 0.2, 0.3]


def scheduled(**fields):
    case = case_of(problem(**{"hours": 4, "prices": PRICES, **fields}))
    charging = schedule(*case, Run(600))
    assert_true(case, charging)
    return charging


def assert_true(case, charging):
    faults, loss, cost = judged(case, charging.kw, charging.charger)
    assert not faults
    assert (charging.loss, charging.cost) == pytest.approx((loss, cost), abs=5e-3)


def cars(*sessions, **fields):
    return {"sessions": list(sessions), **fields}


def test_two_cars_take_turns_at_one_charger():
    site = {"chargers": [{"id": "c", "max_kw": 10}]}
    charging = scheduled(site=site, parking=cars(session("a", 0, 4, 10), session("b", 0, 2, 10)))
    assert charging.kw.tolist() == [[0, 0, 10, 0], [0, 10, 0, 0]]


@pytest.mark.parametrize(("plug_ins", "loss"), [(1, 10), (2, 0)])
def test_a_car_gives_way_and_comes_back_only_if_staff_may_plug_it_in_again(plug_ins, loss):
    site = {"chargers": [{"id": "c", "max_kw": 10}], "plug_ins_per_stay": plug_ins}
    parking = cars(session("a", 0, 3, 20), session("b", 1, 2, 10))
    assert scheduled(site=site, parking=parking).loss == pytest.approx(loss, abs=1e-4)


def test_the_car_in_a_hurry_gets_the_strong_charger_and_its_circuit_holds():
    site = {
        "circuits": [{"id": "grid"}, {"id": "panel", "parent_id": "grid", "limit_kw": 20}],
        "chargers": [
            {"id": "slow", "max_kw": 5},
            {"id": "fast", "max_kw": 50, "circuit_id": "panel"},
        ],
    }
    parking = cars(session("a", 0, 2, 10, kw=50), session("b", 0, 2, 45, kw=50))
    charging = scheduled(site=site, parking=parking)
    assert charging.kw[:, :2] == pytest.approx(np.array([[5, 5], [20, 20]]), abs=1e-4)
    assert charging.charger[:, :2].tolist() == [[0, 0], [1, 1]]


def test_a_pinned_car_keeps_to_its_weak_charger():
    site = {"chargers": [{"id": "fast", "max_kw": 10}, {"id": "slow", "max_kw": 2}]}
    assert scheduled(site=site, parking=cars(session("a", 0, 4, 10, charger_id="slow"))).loss == 2


def test_a_minimum_power_moves_charge_out_of_the_cheapest_hour():
    charging = scheduled(parking=cars(session("a", 0, 4, 11, min_charge_kw=4)))
    assert charging.kw[0] == pytest.approx([0, 7, 4, 0], abs=1e-4)


@pytest.mark.parametrize(("paid_kw", "kw"), [(0, [3, 3, 3, 3]), (6, [0, 6, 6, 0])])
def test_only_the_rise_above_the_peak_so_far_is_avoided(paid_kw, kw):
    tariff = {"demand_charge_per_kw": 5, "peak_so_far_kw": paid_kw}
    assert scheduled(tariff=tariff, parking=cars(session("a", 0, 4, 12))).kw[0] == pytest.approx(kw)


def test_the_building_takes_headroom_and_its_solar_is_used_first():
    loads = [span(0, 1, kw=-4), span(1, 2, kw=7)]
    site = {"circuits": [{"id": "grid", "limit_kw": 10, "base_load": loads}]}
    parking = cars(session("a", 0, 4, 9))
    charging = scheduled(site=site, tariff={"export_per_kwh": 0.05}, parking=parking)
    assert charging.kw[0] == pytest.approx([4, 3, 2, 0])


def test_cheap_power_behind_dear_solar_is_not_taken_for_cheap():
    site = {"circuits": [{"id": "grid", "base_load": [span(1, 2, kw=-8)]}]}
    parking = cars(session("a", 0, 4, 10))
    charging = scheduled(site=site, tariff={"export_per_kwh": 0.3}, parking=parking)
    assert charging.kw[0] == pytest.approx([0, 0, 10, 0], abs=1e-4)


def test_charging_slows_along_the_curve():
    curve = [{"percent": 50, "kw": 20}, {"percent": 70, "kw": 0}]
    van = ev("a", final_percent=70, max_charge_kw=20, charge_curve=curve)
    assert scheduled(fleet={"vehicles": [van]}).kw[0] == pytest.approx([10, 5, 2.5, 1.25], abs=1e-3)


def test_uninterrupted_charges_follow_each_other_under_a_limit():
    fleet = {
        "vehicles": [ev("a", final_percent=65), ev("b", final_percent=60)],
        "uninterrupted": True,
    }
    charging = scheduled(limit_kw=10, fleet=fleet)
    assert charging.kw == pytest.approx(np.array([[0, 0, 10, 5], [0, 10, 0, 0]]), abs=1e-4)


def test_under_all_or_nothing_the_car_that_can_be_filled_is_served():
    parking = cars(session("a", 0, 1, 11, value=99), session("b", 0, 1, 6), all_or_nothing=True)
    assert scheduled(limit_kw=10, parking=parking).kw[:, 0] == pytest.approx([0, 6])


def test_there_is_no_schedule_for_floors_that_cannot_be_met():
    vehicles = [ev(name, initial_percent=0) for name in "ab"]
    trips = [trip(name, 1, 2, 4, vehicle_id=name) for name in "ab"]
    site = {"chargers": [{"id": "c", "max_kw": 10}]}
    task = problem(site=site, fleet={"vehicles": vehicles, "trips": trips})
    assert schedule(*case_of(task), Run(600)) is None


@pytest.mark.parametrize("seed", range(10))
def test_a_small_site_is_scheduled_as_well_as_by_the_exact_model(seed):
    case = random_case(seed, size=2, hours=6)
    charging, (exact, proven) = schedule(*case, Run(600)), ChargingModel(*case).solve(Run(600))
    assert proven
    assert_true(case, charging)
    assert (charging.loss, charging.cost) == pytest.approx((exact.loss, exact.cost), abs=1e-3)


def test_the_search_alone_is_valid_and_lies_between_the_bound_and_least_laxity():
    gains = []
    for seed in range(24):
        features = set(np.random.default_rng(seed).choice([*FEATURES, "whole"], 4).tolist())
        case = random_case(seed, size=8, hours=12, features=features)
        bound = lower_bound(*case, Run(600))
        search = ScheduleSearch(build_site(*case), case.grid, bound, Run(600))
        marched = search.best
        search.converge(1)
        assert not marched.beats(search.best)
        if search.best.short_kwh == 0:
            assert_true(case, best := search.best.charging)
            assert best.loss >= bound.charging.loss - 1e-4
            assert best.loss > bound.charging.loss + 1e-4 or best.cost >= bound.least_cost - 1e-3
            gains.append(search.best.beats(marched, 0.01))
    assert sum(gains) > 15


def test_a_cancelled_run_still_gives_least_laxity_on_a_large_site():
    case = random_case(2, size=300, features={"chargers", "minimum", "demand"})
    site = build_site(*case)
    least_laxity(site, workspace := new_workspace(site))
    charging = schedule(*case, Run(600, cancelled=lambda: True))
    assert_true(case, charging)
    assert not Found(0, charging_of(site, case.grid, workspace.kw, workspace.charger)).beats(
        Found(0, charging)
    )

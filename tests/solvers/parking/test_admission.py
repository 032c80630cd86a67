import numpy as np
import pytest

from chargeyard.model import InvalidInputError, parse_problem
from chargeyard.solvers.parking.selection.admission import admit
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.solve import solve
from tests.solvers.parking.garages import optimum, random_garage
from tests.support.build import problem, session
from tests.support.reference import case, needs_reference, referee_faults


def whole(*sessions, **fields):
    return problem(parking={"sessions": sessions, "all_or_nothing": True}, **fields)


def hours_used(plan):
    return {row.id: [(p.start.hour, p.end.hour) for p in row.periods] for row in plan.schedules}


def plain_admission(lot, fill_valleys):
    free, kw = np.minimum(lot.headroom_kw, 1e6), np.zeros((len(lot.circuit), len(lot.hours)))
    for car in lot.paying():
        path = [lot.circuit[car]]
        while path[-1]:
            path.append(lot.parent[path[-1]])
        room = np.minimum(free[path].min(axis=0), lot.max_kw[car])
        slots, left = range(lot.first_slot[car], lot.end_slot[car]), lot.energy_kwh[car]
        if sum(room[slot] for slot in slots) >= left:
            rank = free[path[0]] * fill_valleys
            for slot in sorted(slots, key=lambda slot: (-rank[slot], -slot)):
                kw[car, slot] = min(room[slot], left)
                left -= kw[car, slot]
            free[path] -= kw[car]
    return kw


@pytest.mark.parametrize("fill_valleys", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_kernel_admits_as_plain_code_does(seed, fill_valleys):
    lot = garage_of(random_garage(seed, whole=True, cars=12)).lot
    assert admit(lot, lot.paying(), fill_valleys).kw == pytest.approx(
        plain_admission(lot, fill_valleys)
    )


def test_ics_fills_valleys_where_greedy_rtl_piles_up():
    parking = whole(session("a", 0, 2, 10, value=20), session("b", 0, 2, 10), limit_kw=20)
    assert hours_used(solve(parking, method="ics")) == {"a": [(1, 2)], "b": [(0, 1)]}
    assert hours_used(solve(parking, method="greedy-rtl")) == {"a": [(1, 2)], "b": [(1, 2)]}


def test_ics_replaces_a_small_session_by_a_large_one_that_pays_more():
    parking = whole(session("small", 0, 1, 1, value=2), session("large", 0, 1, 10), limit_kw=10)
    assert solve(parking, method="greedy-rtl").summary.revenue == 2
    assert solve(parking, method="ics").summary.revenue == 10


def test_ics_keeps_sessions_that_are_not_in_the_way():
    cars = session("small", 0, 1, 1, value=3), session("later", 1, 2, 1, value=2)
    plan = solve(whole(*cars, session("large", 0, 1, 10), limit_kw=10), method="ics")
    assert set(hours_used(plan)) == {"later", "large"}


@pytest.mark.parametrize("seed", range(15))
def test_the_optimum_lies_between_ics_and_its_dual_bound(seed):
    parking = random_garage(seed, whole=True, cars=12)
    revenue = solve(parking, method="ics").objectives[0]
    assert revenue.value - 1e-6 <= optimum(parking)[0] <= revenue.bound + 1e-6


@pytest.mark.parametrize("method", ["ics", "greedy-rtl"])
def test_a_demand_charge_is_refused_by_name(method):
    parking = whole(session("a", 0, 2, 5), prices=[0.1], tariff={"demand_charge_per_kw": 5})
    with pytest.raises(InvalidInputError, match=r"tariff\.demand_charge_per_kw"):
        solve(parking, method=method)


@needs_reference
def test_ics_reaches_nine_tenths_on_the_reference_network():
    parking = parse_problem(case("parking-network-250-whole"))
    plan = solve(parking, method="ics")
    assert plan.summary.revenue >= 0.9 * 317.6306
    assert not referee_faults(parking, plan)

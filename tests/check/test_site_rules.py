import pytest

from tests.check.plans import assert_only, faults, summary
from tests.support.build import problem, session, span

BOTH_SHORT = (), ["a", "b"]
CHARGERS = [{"id": "c", "max_kw": 8, "min_kw": 2}, {"id": "d", "max_kw": 8, "circuit_id": "panel"}]


def car_park(grid=None, panel=None, a=None, site=None, whole=False, **fields):
    circuits = [
        {"id": "grid", **(grid or {})},
        {"id": "panel", "parent_id": "grid", **(panel or {})},
    ]
    sessions = [session("a", 0, 6, 40, **a or {}), session("b", 1, 8, 40, circuit_id="panel")]
    parking = {"sessions": sessions, "all_or_nothing": whole}
    return problem(site={"circuits": circuits, **(site or {})}, parking=parking, **fields)


@pytest.mark.parametrize(
    ("grid", "panel", "words"),
    [
        ({"limit_kw": 9}, {}, "'grid' carries 10.000 kW, above its limit of 9 kW"),
        ({}, {"limit_kw": 4}, "'panel' carries 5.000"),
        ({"limit_kw": 50, "limits": [span(1.9, 3, kw=9)]}, {}, "at 2027-01-12T01:54"),
        ({"limit_kw": 9, "limits": [span(0, 8, kw=50)]}, {}, "limit of 9 kW"),
        ({"limit_kw": 12}, {"base_load": [span(0, 8, kw=3)]}, "'grid' carries 13.000"),
    ],
)
def test_every_limit_holds_at_every_moment(grid, panel, words):
    assert_only(faults(car_park(grid, panel), *BOTH_SHORT, a=[(1, 2, 5)], b=[(1, 2, 5)]), words)


def test_solar_makes_room_and_a_building_above_the_limit_is_not_the_plans_fault():
    task = car_park({"limit_kw": 4, "base_load": [span(0, 1, kw=-6), span(1, 2, kw=9)]})
    assert faults(task, *BOTH_SHORT, a=[(0, 1, 10)]) == []
    assert_only(faults(task, *BOTH_SHORT, a=[(1, 2, 1)]), "above its limit")


def test_the_bill_has_prices_solar_and_the_rise_of_the_peak():
    task = car_park(
        {"base_load": [span(0, 1, kw=-4), span(4, 5, kw=7)]},
        prices=[0.2, -0.1],
        tariff={"export_per_kwh": 0.05, "demand_charge_per_kw": 2, "peak_so_far_kw": 10},
    )
    figures = summary(task, *BOTH_SHORT, a=[(0, 1, 10), (3.5, 4.5, 6)])
    assert figures.energy_cost == pytest.approx(4 * 0.05 + 6 * 0.2 + 3 * 0.2 - 3 * 0.1)
    assert (figures.peak_kw, figures.demand_cost) == (13, 6)
    assert figures.cost == pytest.approx(figures.energy_cost + 6)


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        ([(0, 1, 5)], [], "unknown charger None"),
        ([(0, 1, 5, "x")], [], "unknown charger 'x'"),
        ([(0, 1, 9, "c")], [], "charger 'c' cannot give"),
        ([(0, 1, 1, "c")], [], "charger 'c' cannot give"),
        ([(0, 1, 7, "d")], [], "'panel' carries 7.000"),
        ([(0, 2, 5, "c")], [(1, 3, 5, "c")], "shares charger 'c'"),
        ([(0, 1, 5, "c"), (1, 2, 5, "d")], [], "plugged in 2 times"),
        ([(0, 1, 5, "c"), (2, 3, 5, "c")], [(1, 2, 5, "c")], "plugged in 2 times"),
    ],
)
def test_chargers_are_used_as_they_can_be(a, b, words):
    task = car_park(panel={"limit_kw": 6}, site={"chargers": CHARGERS})
    assert_only(faults(task, *BOTH_SHORT, a=a, b=b), words)


def test_a_pause_is_no_new_plug_in_and_staff_may_be_allowed_more():
    paused = [(0, 1, 5, "c"), (2, 3, 5, "c")]
    assert faults(car_park(site={"chargers": CHARGERS}), *BOTH_SHORT, a=paused) == []
    task = car_park(site={"chargers": CHARGERS, "plug_ins_per_stay": 2})
    assert faults(task, *BOTH_SHORT, a=paused, b=[(1, 2, 5, "c")]) == []


@pytest.mark.parametrize(
    ("a", "unserved", "periods", "words"),
    [
        ({}, "ab", {"b": [(0, 2, 5)]}, "not there"),
        ({}, "ab", {"a": [(5, 7, 5)]}, "not there"),
        ({}, "ab", {"a": [(0, 1, 11)]}, "but gets 11 kW"),
        ({"min_charge_kw": 3}, "ab", {"a": [(0, 1, 2)]}, "but gets 2 kW"),
        ({}, "b", {"a": [(0, 5, 10)]}, "gets 50.000 kWh but asked for 40"),
        ({}, "b", {"a": [(0, 3, 10)]}, "neither served nor listed"),
        ({}, "ab", {"x": [(0, 1, 1)]}, "is no session"),
    ],
)
def test_a_session_gets_only_what_it_can_take(a, unserved, periods, words):
    assert_only(faults(car_park(a=a), (), unserved, **periods), words)


def test_a_pinned_session_keeps_to_its_charger():
    task = car_park(a={"charger_id": "d"}, site={"chargers": CHARGERS})
    assert_only(faults(task, *BOTH_SHORT, a=[(0, 1, 5, "c")]), "may only use charger 'd'")


@pytest.mark.parametrize(("whole", "revenue"), [(False, 42), (True, 40)])
def test_revenue_is_pro_rata_unless_all_or_nothing(whole, revenue):
    task = car_park(a={"value": 8}, whole=whole)
    assert summary(task, (), ["a"], a=[(0, 1, 10)], b=[(1, 5, 10)]).revenue == revenue

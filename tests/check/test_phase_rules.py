import pytest

from chargeyard.model import InvalidInputError
from tests.check.plans import assert_only, faults
from tests.support.build import ev, problem, session, span


def garage(wirings, phases, base_kw=0, **charger):
    """Two cars that want nothing in particular, behind 32 A in a panel of their own."""
    circuits = [
        {"id": "grid", "limit_amps": 32, "base_load": [span(0, 8, kw=base_kw)]},
        {"id": "panel", "parent_id": "grid"},
    ]
    chargers = [
        {"id": f"c{n}", "circuit_id": "panel", "max_kw": 22.08, "phases": wires, **charger}
        for n, wires in enumerate(wirings)
    ]
    sessions = [session(name, 0, 8, 99, 22, phases=n) for name, n in zip("ab", phases, strict=True)]
    return problem(
        site={"circuits": circuits, "chargers": chargers}, parking={"sessions": sessions}
    )


def found(task, a_kw, b_kw):
    return faults(task, (), "ab", a=[(0, 1, a_kw, "c0")], b=[(0.5, 2, b_kw, "c1")])


def test_single_phase_cars_add_up_on_the_phase_of_their_first_wire():
    assert_only(found(garage([[2, 3, 1], [2, 1, 3]], [1, 1]), 7.36, 2.3), "42.00 A on L2")
    assert found(garage([[1, 2, 3], [2, 3, 1]], [1, 1]), 7.36, 7.36) == []


def test_a_car_draws_evenly_on_its_first_wires_and_by_default_on_all():
    task = garage([[3, 1, 2], [1]], [2, None])
    assert found(task, 7.36, 3.68) == []
    assert_only(found(task, 7.36, 3.91), "33.00 A on L1")
    assert_only(found(garage([[], [3]], [None, 3]), 11.04, 3.91), "33.00 A on L3")


def test_base_load_takes_a_third_from_each_phase():
    task = garage([[1, 2, 3], [2, 3, 1]], [1, 1], base_kw=6.9)
    assert found(task, 5.06, 5.06) == []
    assert_only(found(task, 5.06, 5.29), "33.00 A on L2")


@pytest.mark.parametrize(("kw", "words"), [(3.45, "at least 6 A"), (4.5, "steps of 1 A")])
def test_a_charger_gives_its_least_current_and_whole_steps(kw, words):
    task = garage([[], []], [1, 3], min_amps=6, step_amps=1)
    assert found(task, 1.38, 4.83) == []
    assert_only(found(task, 1.38, kw), words)


def test_full_power_of_an_unbroken_charge_is_the_highest_step():
    site = {"chargers": [{"id": "c", "max_kw": 11, "step_amps": 1}]}
    task = problem(
        site=site, fleet={"vehicles": [ev("v", max_charge_kw=11)], "uninterrupted": True}
    )
    assert faults(task, v=[(0, 3, 10.35, "c")]) == []
    assert_only(faults(task, v=[(0, 3, 9.66, "c")]), "below full power")


@pytest.mark.parametrize(
    ("wires", "fields", "words"),
    [
        ([1, 1], {}, r"chargers\[0\].phases: names a phase twice"),
        ([0], {"min_amps": 6}, r"chargers\[0\].phases\[0\]"),
        ([], {"min_amps": 33}, r"min_amps: 33 is above the 32.0 A"),
    ],
)
def test_impossible_wiring_is_refused(wires, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        garage([wires], [1, 1], **fields)

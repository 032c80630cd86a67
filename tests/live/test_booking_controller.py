"""The booking controller, event by event and over whole days."""

import pytest

from chargeyard.generate.booking import minmax
from chargeyard.live.answer import Ruling
from chargeyard.model import UnservedReason, parse_problem
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import simulate
from tests.support.bookings import random_car_park, reservation
from tests.support.build import at, span
from tests.support.live import Yard, chargers, seconds, unplug
from tests.support.reference import case, needs_reference, referee_faults


def car_park(bays=2, rates=(5, 10), **fields):
    fields = {"site": chargers(bays), "step_minutes": 60, **fields}
    return Yard("min-conflicts", booking={"rates_kw": list(rates)}, **fields)


def reserve(*row, **fields):
    return {"reserve": reservation(*row, **fields)}


def arrive(name, **fields):
    return {"plug_in": {"id": name, **fields}}


def promises(yard):
    """Start and end in hours, power and charger, by reservation."""
    blocks = {name: row.block for name, row in yard.state.bookings.items()}
    return {
        name: ((b.start - seconds(0)) / 3600, (b.end - seconds(0)) / 3600, b.kw, b.charger_id)
        for name, b in blocks.items()
    }


def refusals(yard):
    return {d.id: d.reason for d in yard.decisions if d.ruling == Ruling.REFUSED}


def test_a_reservation_gets_the_most_profitable_block_and_then_its_power():
    yard = car_park()
    yard.send(reserve("a", 1, 5, 10))
    assert promises(yard) == {"a": (1, 3, 5, "c1")}
    yard.wait_until(1)
    assert yard.send(arrive("a")) == {"a": 5}
    assert yard.wait_until(3) == {"a": 0}


def test_a_block_that_has_not_begun_moves_for_a_newcomer():
    yard = car_park(rates=[10])
    yard.send(reserve("a", 1, 3, 10))
    yard.send(reserve("b", 1, 2, 10))
    assert promises(yard) == {"a": (2, 3, 10, "c1"), "b": (1, 2, 10, "c2")}
    assert [decision.id for decision in yard.answer.decisions] == ["a", "b"]


def test_a_block_that_has_begun_stays_and_the_newcomer_is_refused():
    yard = car_park(rates=[10])
    yard.send(reserve("a", 0, 6, 20))
    yard.send(arrive("a"))
    yard.wait_until(0.5)
    assert yard.send(reserve("b", 1, 2, 10)) == {"a": 10}
    assert refusals(yard) == {"b": UnservedReason.NO_POWER}


@pytest.mark.parametrize(
    ("newcomer", "reason"),
    [
        (reserve("new", 1, 3, 20), UnservedReason.NO_POWER),
        (reserve("new", 5, 7, 5), UnservedReason.NO_PARKING_SPACE),
        (reserve("new", 1, 2, 11), UnservedReason.STAY_TOO_SHORT),
    ],
)
def test_a_refused_newcomer_leaves_every_promise_as_it_was(newcomer, reason):
    yard = car_park()
    yard.send(
        reserve("a", 1, 3, 10, min_energy_kwh=5), reserve("b", 5, 8, 5), reserve("c", 5, 8, 5)
    )
    before = promises(yard)
    yard.send(newcomer)
    assert refusals(yard) == {"new": reason}
    assert promises(yard) == before


def test_cars_still_to_come_change_chargers_to_make_a_space():
    yard = car_park(limit_kw=50)
    for row in (("a", 1, 2), ("b", 4, 6), ("c", 1, 3), ("d", 5, 7)):
        yard.send(reserve(*row, 5))
    yard.send(reserve("e", 2, 5, 5))
    assert refusals(yard) == {}
    assert {name: row[3] for name, row in promises(yard).items()} == {
        "a": "c1", "e": "c1", "d": "c1", "c": "c2", "b": "c2",
    }  # fmt: skip


def test_an_overstayer_keeps_its_charger_and_the_next_car_gets_another():
    yard = car_park()
    yard.send(reserve("a", 0, 2, 5), reserve("b", 2, 4, 5))
    yard.send(arrive("a"))
    yard.wait_until(2)
    assert yard.send(arrive("b")) == {"a": 0, "b": 5}
    assert promises(yard)["b"] == (2, 3, 5, "c2")


def test_a_car_on_the_wrong_charger_is_served_there_and_the_other_moves():
    yard = car_park()
    yard.send(reserve("a", 0, 3, 5), reserve("b", 1, 3, 5))
    assert yard.send(arrive("a", charger_id="c2")) == {"a": 5}
    assert [row[3] for row in promises(yard).values()] == ["c2", "c1"]


def test_an_offline_charger_costs_no_reservation_before_the_car_is_there():
    yard = car_park()
    yard.send(reserve("a", 2, 4, 5), reserve("b", 2, 4, 5), reserve("c", 5, 6, 5))
    yard.send({"charger_offline": {"charger_id": "c1"}})
    assert [row[3] for row in promises(yard).values()] == ["c1", "c2", "c2"]
    yard.wait_until(2)
    yard.send(arrive("a"), arrive("b"))
    assert refusals(yard) == {"a": UnservedReason.NO_PARKING_SPACE}


def test_a_late_car_and_a_changed_need_get_new_blocks():
    yard = car_park(limit_kw=50)
    yard.send(reserve("late", 0, 2, 10), reserve("hungry", 3, 6, 5))
    yard.wait_until(0.2)
    yard.send(arrive("late"), {"need_changed": {"id": "hungry", "energy_kwh": 15}})
    found = promises(yard)
    assert found["late"][:3] == pytest.approx((1 / 3, 4 / 3, 10))
    assert found["hungry"][:3] == (3, 6, 5)


def test_a_lowered_limit_moves_waiting_blocks_before_it_touches_a_begun_one():
    yard = car_park()
    yard.send(reserve("begun", 0, 3, 15), reserve("waiting", 1, 6, 10))
    yard.send(arrive("begun"))
    yard.wait_until(0.5)
    assert yard.send({"limit_update": {"kw": 5}}) == {"begun": 5}
    assert promises(yard) == {"begun": (0, 3, 5, "c1"), "waiting": (3, 5, 5, "c2")}


@pytest.mark.parametrize(
    ("least_kwh", "block"), [(10, (0, 2, 5, "c1")), (20, (3, 6, 5, "c1"))], ids=["ends", "moves"]
)
def test_a_lowered_limit_ends_a_begun_block_early_or_moves_the_rest(least_kwh, block):
    yard = car_park(rates=[5])
    yard.send(reserve("a", 0, 8, 20, min_energy_kwh=least_kwh))
    yard.send(arrive("a"))
    yard.wait_until(1)
    yard.send({"limit_update": span(2, 3, kw=0)})
    assert promises(yard) == {"a": block}
    yard.wait_until(7)
    assert yard.state.cars["a"].delivered_kwh == pytest.approx(least_kwh)


def test_a_limit_that_leaves_room_for_one_refuses_the_later_booking():
    yard = car_park(rates=[5])
    yard.send(reserve("first", 4, 5, 5))
    yard.send(reserve("second", 4, 5, 5))
    yard.send({"limit_update": {"kw": 5, "start": at(3)}})
    assert refusals(yard) == {"second": UnservedReason.NO_POWER}


def test_a_passing_peak_of_the_building_breaks_no_later_promise():
    yard = car_park()
    yard.send(reserve("a", 5, 7, 10))
    yard.send({"circuit_reading": {"base_kw": 10}})
    yard.wait_until(2)
    assert promises(yard) == {"a": (5, 7, 5, "c1")}


def test_a_car_that_leaves_frees_its_power_and_its_space():
    yard = car_park(bays=1, rates=[10])
    yard.send(reserve("a", 0, 4, 40))
    yard.send(arrive("a"))
    yard.wait_until(1)
    yard.send(unplug("a"), reserve("b", 1, 2, 10))
    assert promises(yard) == {"b": (1, 2, 10, "c1")}


def test_of_equally_profitable_blocks_the_cheapest_is_promised():
    prices = [span(0, 3, per_kwh=0.3), span(3, 4, per_kwh=-0.1), span(4, 9, per_kwh=0.2)]
    yard = car_park(tariff={"currency": "EUR", "prices": prices})
    yard.send(reserve("a", 1, 8, 10))
    assert promises(yard) == {"a": (3, 5, 5, "c1")}


def test_under_a_demand_charge_blocks_avoid_each_other():
    tariff = {"currency": "EUR", "prices": [span(0, 9, per_kwh=0.2)], "demand_charge_per_kw": 5}
    yard = car_park(rates=[5], tariff=tariff)
    yard.send(reserve("a", 1, 4, 5), reserve("b", 1, 4, 5))
    assert [row[0] for row in promises(yard).values()] == [1, 2]


@pytest.mark.parametrize("seed", range(25))
def test_every_accepted_car_gets_its_block_at_any_site(seed):
    problem = random_car_park(seed, cars=10, hours=8, grain=[1, 0.5, 0.1][seed % 3])
    plan = simulate(problem, notice_minutes=[0, 60, 600][seed // 3 % 3]).plan
    assert plan.schedules
    assert not [row for row in plan.unserved if "cut short" in row.detail]


def test_a_day_with_errors_is_valid_and_repeats_with_its_seed():
    first, again = (simulate(minmax(40, 1), errors=Errors(30, 10), seed=2) for _ in range(2))
    assert first.plan.schedules == again.plan.schedules
    assert referee_faults(first.problem, first.plan) == []


@needs_reference
def test_the_reference_day_serves_every_car_at_four_fifths_of_the_bound():
    problem = parse_problem(case("booking-minmax-120"))
    plan = simulate(problem).plan
    assert plan.summary.unserved == 0
    assert plan.summary.profit >= 0.8 * 83.8398
    assert referee_faults(problem, plan) == []


def test_a_car_without_a_reservation_does_not_inherit_the_block_on_its_charger():
    yard = car_park()
    assert yard.send(reserve("a", 0, 4, 20), arrive("a", charger_id="c1"))["a"] > 0
    assert yard.send(arrive("stranger", charger_id="c1")) == {}
    assert list(refusals(yard)) == ["stranger"]

"""`solve` returns only plans that the checker has passed, so each call here tests every rule."""

import random

import pytest

from chargeyard import solve
from chargeyard.model import InvalidInputError, UnservedReason
from chargeyard.solvers.registry import METHODS
from tests.support.build import diesel, ev, problem, session, span, trip
from tests.support.phases import ROTATIONS, fused, mixed_garage, most_kwh, wallboxes


def plan_of(task):
    return solve(task, time_limit_seconds=1.5)


def reservation(name, arrival, departure, kwh, **fields):
    return {**session(name, arrival, departure, kwh, 22.08), **fields}


@pytest.mark.parametrize(("seed", "rotated"), [(0, True), (1, False)])
def test_a_mixed_garage_gets_nearly_all_that_a_linear_program_allows(seed, rotated):
    garage = mixed_garage(seed, rotated=rotated)
    plan, bound = plan_of(garage), most_kwh(garage)
    assert 0.95 * bound <= plan.summary.energy_kwh <= bound + 1e-3
    assert plan.objectives[0].bound >= bound - 1e-3


def test_single_phase_cars_are_spread_over_rotated_chargers():
    cars = [session(name, 0, 8, 99, 7.36, phases=1) for name in "abc"]
    chargers = sorted(wallboxes(9), key=lambda charger: charger["phases"])
    plan = plan_of(problem(site=fused(32, chargers), parking={"sessions": cars}))
    assert plan.summary.energy_kwh == pytest.approx(3 * 8 * 7.36)


def test_a_small_need_is_met_exactly_at_the_least_current_in_the_cheap_hours():
    cars = [session("a", 0, 8, 1, 11, phases=3)]
    task = problem(site=fused(32, wallboxes(1)), prices=[3, 1], parking={"sessions": cars})
    assert plan_of(task).summary.cost == pytest.approx(1)


def test_a_wire_gives_no_more_than_its_share_of_the_charger():
    cars = [session("a", 0, 1, 9, 7.36, phases=1)]
    task = problem(site=fused(32, wallboxes(1, max_kw=11.04)), parking={"sessions": cars})
    assert plan_of(task).summary.energy_kwh == pytest.approx(3.68)


def test_vans_on_one_phase_serve_the_trips_that_it_can_carry():
    vans = [ev(n, initial_percent=0, max_charge_kw=7.36, phases=1) for n in "abc"]
    trips = [trip(f"t{n}", 4, 6, 14) for n in range(3)]
    site = fused(32, wallboxes(3, rotated=False))
    plan = plan_of(problem(site=site, fleet={"vehicles": vans, "trips": trips}))
    assert [row.reason for row in plan.unserved] == [UnservedReason.NO_POWER]
    fleet = {"vehicles": [*vans, diesel("d")], "trips": trips}
    plan = plan_of(problem(site=site, fleet=fleet))
    assert (plan.summary.unserved, plan.summary.electric_km) == (0, 28)


def test_reservations_on_one_phase_take_turns():
    chargers = wallboxes(3, phases=[1], max_kw=7.36)
    requests = [reservation(name, 0, 4, 14.72) for name in "abc"]
    booking = {"reservations": requests, "rates_kw": [7.36, 7]}
    plan = plan_of(problem(site=fused(32, chargers), booking=booking))
    assert (plan.summary.unserved, plan.summary.peak_kw) == (1, 7.36)
    assert "No charger has a current for the rate of 7 kW." in plan.notes


@pytest.mark.parametrize("kind", ["fleet", "parking", "booking"])
def test_every_named_method_refuses_by_name(kind):
    rules = {"rates_kw": [11.04]} if kind == "booking" else {}
    task = problem(site=fused(32, wallboxes(1)), **{kind: rules})
    for method in METHODS[kind][1:]:
        with pytest.raises(InvalidInputError, match=r"circuits\[0\].limit_amps: the method"):
            solve(task, method=method)


def random_problem(seed):
    rng = random.Random(seed)

    def maybe(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.35}

    def stay():
        start = rng.uniform(0, 5)
        return start, min(start + rng.uniform(0.5, 6), 8)

    base = [span(1, 3.3, kw=rng.uniform(-8, 12))]
    circuits = [
        {"id": "grid", "limit_amps": rng.uniform(12, 50), **maybe(base_load=base, limit_kw=19)},
        {"id": "wing", "parent_id": "grid", **maybe(limit_amps=16, limits=[span(2, 4, kw=5)])},
    ]
    chargers = [
        {
            "id": f"c{n}",
            "max_kw": 7.36 * (wires := rng.choice((1, 3, 3))),
            "phases": rng.choice(ROTATIONS)[:wires],
            **maybe(min_amps=6, step_amps=rng.choice((1, 2)), circuit_id="wing"),
        }
        for n in range(rng.choice((0, 2, 3, 6)))
    ]
    site = {
        "circuits": circuits,
        "chargers": chargers,
        **maybe(plug_ins_per_stay=2, handover_minutes=10),
    }
    cars = [{"phases": rng.randint(1, 3), **maybe(min_charge_kw=2)} for _ in range(5)]
    curve = [{"percent": 50, "kw": 10}, {"percent": 100, "kw": 3}]
    kinds = {
        "parking": {
            "sessions": [
                session(f"s{n}", *stay(), rng.uniform(1, 30), **c) for n, c in enumerate(cars)
            ],
            **maybe(all_or_nothing=True),
        },
        "fleet": {
            "vehicles": [
                ev(f"v{n}", battery_kwh=30, **c, **maybe(efficiency=0.9, charge_curve=curve))
                for n, c in enumerate(cars)
            ],
            "trips": [trip(f"t{n}", *stay(), rng.uniform(3, 25)) for n in range(7)],
            **maybe(full_recharge=True, uninterrupted=True, ready_minutes=10, reserve_percent=10),
        },
        "booking": {
            "reservations": [
                reservation(f"r{n}", *stay(), rng.uniform(5, 25), **maybe(min_energy_kwh=4))
                for n in range(6)
            ],
            "rates_kw": [3.68, 7.36, 11.04],
            **maybe(completion_steps=[0.5, 1]),
        },
    }
    kind = list(kinds)[seed % 3]
    bill = {"prices": [3, 1, -1, 2], "tariff": maybe(demand_charge_per_kw=2)} if seed % 5 else {}
    return problem(step=30, site=site, **bill, **{kind: kinds[kind]})


@pytest.mark.parametrize("seed", range(18))
def test_any_mix_of_rules_gets_a_valid_plan(seed):
    plan = solve(random_problem(seed), time_limit_seconds=0.3)
    assert plan.summary.energy_kwh > 0

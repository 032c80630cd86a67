import pytest

from chargeyard import solve
from chargeyard.live.answer import Ruling
from chargeyard.live.events import Event, PriceUpdate
from chargeyard.live.policies.registry import POLICIES
from chargeyard.model import InvalidInputError
from chargeyard.simulation.replay import SiteLink, in_process, simulate
from tests.support.build import ev, problem, session, trip
from tests.support.live import Yard, plug_in, reading, unplug
from tests.support.phases import fused, mixed_garage, most_kwh, van_depot, wallboxes


def amps(yard):
    return {point.id: point.amps for point in yard.answer.setpoints}


def car(name, number, **fields):
    return plug_in(name, 90, 4, 22, charger_id=f"c{number}", **fields)


def test_single_phase_cars_share_their_phase_in_whole_amperes():
    yard = Yard(site=fused(32, wallboxes(4)))
    yard.send(car("a", 0, phases=1), car("b", 3, phases=1), car("c", 1, phases=1))
    assert amps(yard) == {"a": 16, "b": 16, "c": 32}
    yard.send({"circuit_reading": {"base_kw": 4.5}})
    assert sorted(amps(yard).values()) == [12, 13, 25]


def test_an_unknown_car_counts_on_every_wire_until_a_meter_shows_which_it_uses():
    yard = Yard(site=fused(32, wallboxes(2)))
    yard.send(car("a", 0), car("b", 1, phases=1))
    assert amps(yard)["a"] + amps(yard)["b"] == 32
    yard.send(reading("a", amps=[amps(yard)["a"], 0.1, 0]))
    assert amps(yard) == {"a": 32, "b": 32}
    yard.send(reading("a", amps=[32, 32, 32]))
    assert amps(yard)["a"] + amps(yard)["b"] == 32


def test_a_small_car_of_unknown_phases_is_offered_the_least_current():
    yard = Yard(site=fused(32, wallboxes(1)))
    yard.send(plug_in("a", kw=3.7))
    assert amps(yard) == {"a": 6}


def test_the_current_that_a_car_leaves_behind_is_held_on_every_wire():
    yard = Yard(site=fused(32, wallboxes(2)), ramp_seconds=5)
    yard.send(car("a", 0, phases=1))
    assert yard.send(unplug("a"), car("b", 1, phases=1)) == {"b": 0}


def test_a_site_in_kw_gives_no_amperes_and_ignores_phases():
    yard = Yard()
    yard.send(plug_in("a", phases=1))
    assert yard.send(reading("a", amps=[16, 0, 0])) == {"a": 10}
    assert amps(yard) == {"a": None}


def test_default_profiles_must_fit_each_phase():
    with pytest.raises(InvalidInputError, match=r"default_kw: adds up to 18.0 A on a phase"):
        Yard(site=fused(16, wallboxes(3, phases=[2], max_kw=7.36)), default_kw=1.38)


@pytest.mark.parametrize("policy", POLICIES["parking"])
def test_every_parking_policy_keeps_the_phases(policy):
    garage = mixed_garage(3, cars=9, amps=25, rotated=False)
    share = simulate(garage, policy).plan.summary.energy_kwh / most_kwh(garage)
    assert share > {"auto": 0.95, "iocs": 0.3, "iolp": 0.3}.get(policy, 0.7)


@pytest.mark.parametrize("policy", ["follow-plan", "immediate", "balanced"])
def test_every_fleet_policy_keeps_the_phases(policy):
    vans = [ev(f"v{n}", battery_kwh=40, max_charge_kw=7.36, phases=1 + n % 3) for n in range(4)]
    fleet = {"vehicles": vans, "trips": [trip(f"t{n}", 4, 6, 18) for n in range(4)]}
    day = problem(step=30, prices=[2, 1], site=fused(25, wallboxes(4, rotated=False)), fleet=fleet)
    plan = solve(day, time_limit_seconds=1) if policy == "follow-plan" else None
    delivered = simulate(day, policy, plan=plan).plan.summary
    assert (delivered.unserved, delivered.energy_kwh > 20) == (0, True)


def test_reservations_are_promised_only_what_their_phase_carries():
    requests = [session(name, 1, 5, 14.72, 7.36) for name in "abc"]
    booking = {"reservations": requests, "rates_kw": [7, 7.36]}
    day = problem(site=fused(32, wallboxes(3, phases=[1], max_kw=7.36)), booking=booking)
    plan = simulate(day).plan
    assert (plan.summary.unserved, plan.summary.energy_kwh) == (1, pytest.approx(29.44))


def test_a_booked_car_that_turns_out_single_phase_keeps_its_current():
    yard = Yard("auto", site=fused(32, wallboxes(1)), booking={"rates_kw": [11.04]})
    yard.send({"reserve": session("a", 0, 2, 22.08, 22)}, {"plug_in": {"id": "a"}})
    assert yard.send(reading("a", amps=[16, 0, 0])) == {"a": 3.68}
    assert {decision.ruling for decision in yard.decisions} == {Ruling.ACCEPTED}


def test_a_fleet_that_plans_again_still_knows_its_phases():
    depot = van_depot(2, vans=6, amps=40)

    def repricing(config):
        link, news = (
            in_process(config),
            [Event(price_update=PriceUpdate(prices=depot.tariff.prices))],
        )
        return SiteLink(
            lambda events: link([*events, *news[: not events[0].tick]]), link.rest_of_day
        )

    plan = solve(depot, time_limit_seconds=1)
    delivered = simulate(depot, plan=plan, connect=repricing).plan.summary
    assert (plan.summary.unserved, delivered.unserved) == (0, 0)
    assert delivered.cost < 1.1 * plan.summary.cost


def test_a_policy_that_cannot_share_a_phase_refuses_its_limit():
    vans = [ev(name, max_charge_kw=7, phases=1) for name in "ab"]
    with pytest.raises(InvalidInputError, match=r"circuits\[0\].limit_amps: can bind"):
        Yard("history", site=fused(32, []), fleet={"vehicles": vans, "full_recharge": True})

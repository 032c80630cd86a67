import json
import random

import pytest

from chargeyard import check_plan, solve
from chargeyard.generate.parking import garage, network
from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_event
from chargeyard.live.policies.registry import POLICIES, objections
from chargeyard.live.site.state import SiteState
from chargeyard.model import InvalidInputError, parse_problem
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import simulate
from tests.support.build import at, problem, session, span
from tests.support.live import chargers, config, plug_in, seconds
from tests.support.reference import case, needs_reference, referee_faults


def day(*sessions, whole=False, **fields):
    return problem(parking={"sessions": sessions, "all_or_nothing": whole}, **fields)


def summary(day, policy="auto", **options):
    return simulate(day, policy, **options).plan.summary


def random_day(seed):
    """Times off the steps, and a random mix of all that a site can have."""
    draw = random.Random(seed)
    some = lambda share=0.4: draw.random() < share  # noqa: E731
    grid = {"id": "grid", "limit_kw": 20, "limits": [span(2.1, 3.7, kw=draw.choice([0, 8]))]}
    shed = {"id": "shed", "parent_id": "grid", "limit_kw": 9}
    if some():
        shed["base_load"] = [span(0, 2.6, kw=3), span(3.3, 6, kw=-7)]
    site, least = {"circuits": [grid, shed]}, draw.choice([0, 0, 3])
    if some():
        site["chargers"] = [
            {"id": f"c{n}", "max_kw": 7 + 4 * n, "min_kw": least, "circuit_id": circuit}
            for n, circuit in enumerate(["shed", "shed", "grid"])
        ]
    sessions = []
    for number in range(9):
        arrival = draw.uniform(-0.5, 6)
        more = {"value": draw.uniform(0, 9), "circuit_id": draw.choice(["grid", "shed"])}
        more["expected_departure"] = at(arrival + draw.uniform(0.2, 4)) if some() else None
        more["charger_id"] = "c1" if "chargers" in site and some(0.2) else None
        stay = arrival, arrival + draw.uniform(0.6, 4)
        sessions.append(
            session(f"s{number}", *stay, draw.uniform(0, 20), min_charge_kw=least, **more)
        )
    prices = [draw.uniform(-0.1, 0.4) for _ in range(5)] if some(0.8) else None
    tariff = {"demand_charge_per_kw": draw.choice([0, 0, 2]), "export_per_kwh": 0.05}
    return day(*sessions, whole=some(0.25), step=30, site=site, prices=prices, tariff=tariff)


@pytest.mark.parametrize("policy", POLICIES["parking"])
def test_every_replay_passes_the_checker_or_is_refused_by_field(policy):
    replayed = 0
    for seed in range(12):
        announced = random_day(seed)
        if objections(announced, policy):
            with pytest.raises(InvalidInputError, match="cannot honour"):
                simulate(announced, policy)
            continue
        replay = simulate(
            announced, policy, errors=Errors(20, 20) if seed % 2 else Errors(), seed=seed
        )
        assert check_plan(parse_problem(replay.problem.model_dump()), replay.plan).valid
        replayed += replay.plan.summary.energy_kwh > 0
    assert replayed >= 2


@needs_reference
@pytest.mark.parametrize(
    ("name", "policy", "least"),
    [
        ("parking-real-workplace", "auto", 0.99 * 915.4227),
        ("parking-network-250", "auto", 0.98 * 337.2358),
        ("parking-garage-400", "auto", 0.97 * 1985.6589),
        ("parking-network-250-whole", "iocs", 0.88 * 317.6306),
    ],
)
def test_reference_days_come_close_to_the_hindsight_optimum(name, policy, least):
    replay = simulate(parse_problem(case(name)), policy)
    assert referee_faults(replay.problem, replay.plan) == []
    assert replay.plan.summary.revenue >= least


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("recipe", "size"), [(garage, 60), (network, 250)])
def test_auto_comes_close_to_the_optimum_on_generated_days(recipe, size, seed):
    generated = recipe(size, seed)
    best = solve(generated, method="flow").summary.revenue
    assert summary(generated).revenue >= 0.98 * best
    assert summary(generated, "focs").revenue >= best / 2


def test_auto_serves_the_urgent_car_first_where_focs_serves_the_dearer():
    both = day(
        session("dear", 0, 2, 10, value=9), session("urgent", 0, 1, 10, value=8), limit_kw=10
    )
    assert [summary(both, name).revenue for name in ("auto", "folp", "focs")] == [17, 17, 9]


def test_auto_waits_for_cheap_hours_at_a_quiet_site():
    night = day(session("a", 0, 8, 20), session("b", 0, 8, 20), limit_kw=20, prices=[3, 2, 1, 2])
    assert summary(night).cost == pytest.approx(40)


def test_auto_leaves_the_cheap_hours_to_arrivals_that_history_foretells():
    rush = [session(f"s{n}", 4, 8, 10) for n in range(4)]
    today = day(session("early", 0, 8, 20), *rush, limit_kw=10, prices=[2, 1])
    yesterday = parse_problem(json.loads(today.to_json().replace("01-12", "01-11")))
    assert summary(today).revenue == pytest.approx(40)
    assert summary(today, history=[yesterday]).revenue == pytest.approx(60)


@pytest.mark.parametrize(("paid_kw", "peak_kw"), [(0, 5), (8, 8)])
def test_auto_pays_no_demand_charge_that_it_can_avoid(paid_kw, peak_kw):
    tariff = {"demand_charge_per_kw": 50, "peak_so_far_kw": paid_kw}
    got = summary(day(session("a", 0, 8, 40), prices=[1, 2], tariff=tariff))
    assert (got.revenue, got.peak_kw) == pytest.approx((40, peak_kw))


def test_auto_takes_surplus_solar_before_the_grid():
    site = {"circuits": [{"id": "grid", "base_load": [span(4, 6, kw=-6)]}]}
    sunny = day(session("a", 0, 8, 12), site=site, prices=[1], tariff={"export_per_kwh": 0.1})
    assert summary(sunny).cost == pytest.approx(1.2)


def test_auto_keeps_the_peak_low_without_a_tariff():
    assert summary(day(session("a", 0, 8, 16))).peak_kw == pytest.approx(2)


@pytest.mark.parametrize(("value", "filled"), [(12, "first"), (30, "second")])
def test_iocs_breaks_an_admission_only_for_a_gain(value, filled):
    first, second = session("first", 0, 3, 30, value=30), session("second", 1, 3, 20, value=value)
    plan = simulate(day(first, second, whole=True, limit_kw=10), "iocs").plan
    assert {"first", "second"} - {row.id for row in plan.unserved} == {filled}


def test_cars_that_a_turn_has_no_time_to_seat_follow_straight_after():
    settings = parse_config(config(100, site=chargers(6), policy="edf", budget_seconds=4))
    ticks = iter(range(10**6))
    dispatcher = Dispatcher(settings, SiteState(seconds(0)), stopwatch=lambda: next(ticks))
    dispatcher.configure()
    answer = dispatcher.handle([parse_event(plug_in(str(n))) for n in range(6)], seconds(0))
    seated = [sum(bool(point.charger_id) for point in answer.setpoints)]
    while answer.wake_at <= answer.time + 4:
        answer = dispatcher.handle((), answer.wake_at)
        seated.append(sum(bool(point.charger_id) for point in answer.setpoints))
    assert seated == [2, 4, 6]

import math

import pytest

from chargeyard import check_plan, solve
from chargeyard.live.policies.registry import POLICIES
from chargeyard.model import InvalidInputError, PlanStatus
from chargeyard.simulation.errors import Errors, with_errors
from chargeyard.simulation.hindsight import with_hindsight
from chargeyard.simulation.replay import in_process, simulate
from tests.support.build import at, ev, problem, session, trip
from tests.support.live import seconds

NOON = 4
SITE = {"limit_kw": 20, "prices": [3, 1, 2, 1], "hours": 12}


def parking(other_future):
    """The futures part at noon: who comes, and when a car that is there really leaves."""
    stayer = session("stayer", 1, 5 if other_future else 9, 50, expected_departure=at(8))
    late = [session("x", 4, 6, 20, value=90)] if other_future else [session("y", 5, 9, 9)]
    return problem(parking={"sessions": [session("a", 0, 7, 30, value=9), stayer, *late]}, **SITE)


def booking(other_future):
    late = [session("x", 5, 7, 20)] if other_future else [session("y", 6, 9, 9)]
    rows = [session("a", 1, 8, 30), session("b", 2, 9, 20), *late]
    return problem(booking={"reservations": rows, "rates_kw": [5, 10]}, **SITE)


def fleet(other_future):
    late = trip("z", 5, 6, 10) if other_future else trip("z", 5, 8, 30)
    vehicles = [ev(name, battery_kwh=40, initial_percent=100) for name in "uv"]
    trips = [trip("x", 0, 1, 20), trip("y", 1, 2, 30), late]
    return problem(fleet={"vehicles": vehicles, "trips": trips, "full_recharge": True}, **SITE)


def conversation(day, policy, until, **options):
    """All that the dispatcher was given and all that it answered before that hour."""
    said = []

    def connect(config):
        said.append(config)
        send = in_process(config)

        def recorded(events):
            answer = send(events)
            if answer.time < seconds(until):
                said.extend([events, answer])
            return answer

        return recorded

    simulate(day, policy, connect=connect, **options)
    return said


@pytest.mark.parametrize(
    ("day", "policy"),
    [
        *((parking, name) for name in POLICIES["parking"]),
        *((booking, name) for name in POLICIES["booking"]),
        *((fleet, name) for name in ("history", "history-known", "immediate", "balanced")),
    ],
)
def test_no_policy_sees_the_future(day, policy):
    one, other = day(False), day(True)
    assert conversation(one, policy, NOON) == conversation(other, policy, NOON)
    assert conversation(one, policy, 12) != conversation(other, policy, 12)


def test_a_plan_follower_sees_the_timetable_but_not_its_errors():
    day = fleet(False)
    options = {"plan": solve(day, method="immediate"), "errors": Errors(10, 10)}
    early, whole = (
        [conversation(day, "follow-plan", until, seed=seed, **options)[1:] for seed in (1, 2)]
        for until in (0.3, 12)
    )
    assert early[0] == early[1]
    assert whole[0] != whole[1]


@pytest.mark.parametrize("day", [parking, booking, fleet])
def test_errors_are_seeded_and_the_plan_fits_the_day_as_it_went(day):
    announced, errors = day(False), Errors(stay_minutes=45, energy_percent=20)
    first, again, other = (with_errors(announced, errors, seed) for seed in (1, 1, 2))
    assert announced != first == again != other
    policy = "immediate" if day is fleet else "auto"
    for seed in range(5):
        replay = simulate(announced, policy, errors=errors, seed=seed)
        assert check_plan(replay.problem, replay.plan).valid
        assert replay.plan.summary.energy_kwh > 0


def test_errors_have_the_spread_that_was_asked_for():
    day = problem(hours=20, parking={"sessions": [session(f"s{n}", 0, 9, 10) for n in range(400)]})
    rows = with_errors(day, Errors(30, 10), seed=0).parking.sessions
    minutes = [(row.departure - row.expected_departure).total_seconds() / 60 for row in rows]
    assert math.hypot(*minutes) / 20 == pytest.approx(30, rel=0.15)
    assert math.hypot(*(row.energy_kwh - 10 for row in rows)) / 20 == pytest.approx(1, rel=0.15)


def test_a_replay_is_set_beside_the_hindsight_optimum():
    cars = [session("dear", 0, 2, 10, value=12), session("urgent", 0, 1, 10, value=8)]
    day = problem(limit_kw=10, prices=[1], parking={"sessions": cars})
    short, best = (with_hindsight(simulate(day, name), 30) for name in ("focs", "auto"))
    assert "hindsight optimum: 60.0% of its revenue" in short.notes[0]
    assert [goal.bound for goal in short.objectives] == [20, None]
    assert (short.status, best.status) == (PlanStatus.FEASIBLE, PlanStatus.OPTIMAL)
    assert check_plan(day, short).valid


def test_history_that_would_be_ignored_is_refused():
    with pytest.raises(InvalidInputError, match="'edf' does not learn"):
        simulate(parking(False), "edf", history=[parking(True)])
    with pytest.raises(InvalidInputError, match=r"history\[0\]: is a fleet problem"):
        simulate(parking(False), "auto", history=[fleet(True)])

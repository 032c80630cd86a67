"""The samples are states as release 1.0 wrote them, each with the setpoints that it gave later."""

import json
from pathlib import Path

import pytest

from chargeyard.live.answer import Block
from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.site.state import SiteState
from tests.support.live import powers, seconds


def stored(policy):
    sample = json.loads((Path(__file__).with_name("samples") / f"{policy}.json").read_text())
    state = SiteState.load(json.dumps(sample["state"]).encode())
    return Dispatcher(parse_config(sample["config"]), state), sample


@pytest.mark.parametrize("policy", ["auto", "iocs", "history", "follow-plan"])
def test_a_stored_site_goes_on_as_it_would_have(policy):
    dispatcher, sample = stored(policy)
    state, later = dispatcher.site.state, seconds(sample["later_hours"])
    assert not state.memory
    assert SiteState.load(state.dump()) == state
    while state.wake_at < later:
        dispatcher.handle((), state.wake_at)
    assert powers(dispatcher.handle((), later)) == sample["later_kw"]


def memories(policy):
    dispatcher, sample = stored(policy)
    return dispatcher.site.state.policy, sample["state"]["memory"]


def test_a_car_park_keeps_what_it_has_learnt():
    new, old = memories("auto")
    assert (new.habits.usual_kw, new.habits.today_kw) == (old["usual"], old["today"])
    assert [new.habits.early_share, new.habits.cars_seen] == old["early"]
    assert [new.habits.arrived_at, new.habits.trend_kw] == old["trend"]


def test_an_admitted_car_keeps_its_reservation_whatever_its_name():
    new, old = memories("iocs")
    assert {name: [*row.times, *row.kwh] for name, row in new.reserved.items()} == old


def test_a_pool_keeps_its_count_of_departures():
    new, old = memories("history")
    assert (new.departures.counts, new.departures.days) == (old["departures"], old["days"])


def test_a_fleet_keeps_its_repairs():
    new, _ = memories("follow-plan")
    assert new.fleet.blocks == {"a": [Block(seconds(2), seconds(3), 10, "y")]}

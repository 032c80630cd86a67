import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic_core import from_json

from chargeyard.live.answer import Answer
from chargeyard.live.events import parse_event
from chargeyard.live.site.state import SiteState
from chargeyard.model import InvalidInputError
from chargeyard.runtime.store import key
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.dispatch_events_pb2 import Event
from chargeyard_dispatch import repository, runner
from chargeyard_dispatch.clockwork import Clockwork
from chargeyard_dispatch.journal import Journal
from tests.dispatch.test_plans_and_exports import announce, depot
from tests.support.live import Yard, config, plug_in, powers, reading, seconds, unplug
from tests.support.waiting import eventually


def test_patches_add_up_to_the_state_in_its_order_and_give_way_to_a_snapshot(monkeypatch):
    monkeypatch.setattr("chargeyard_dispatch.journal._SMALL_BYTES", 0)
    yard, journal, draw = Yard("auto"), Journal(), random.Random(1)
    snapshot, patches, snapshots = b"", [], 0
    for step in range(80):
        yard.wait_until(step / 20)
        name = str(draw.randrange(6))
        yard.send(unplug(name) if name in yard.state.cars else plug_in(name, 5, 30))
        written = journal.write(yard.state)
        if written.snapshot:
            snapshot, patches, snapshots = written.snapshot, [], snapshots + 1
        patches += [written.patch] if written.patch else []
        assert Journal(snapshot, patches).state().dump() == SiteState.load(yard.state.dump()).dump()
    assert 2 <= snapshots < 30


def numbers(tree, path=""):
    if isinstance(tree, dict | list):
        for name, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from numbers(item, f"{path}/{name}")
    else:
        yield path, tree


def test_readings_that_look_at_one_car_leave_the_same_state_as_those_that_look_at_all():
    quick, whole, draw, skipped = (
        Yard("edf", limit_kw=60),
        Yard("edf", limit_kw=60),
        random.Random(2),
        0,
    )
    for yard in (quick, whole):
        yard.send(*(plug_in(str(n), kwh=1 + n, departure=4 + n) for n in range(8)))
    for step in range(1, 600):
        now, car = seconds(0) + 3 * step, whole.state.cars[str(draw.randrange(8))]
        while whole.state.wake_at < now:
            quick.dispatcher.handle((), whole.state.wake_at)
            whole.dispatcher.handle((), whole.state.wake_at)
        kwh = car.delivered_kwh + draw.uniform(0, 0.02) * bool(car.kw)
        events = [parse_event(reading(car.id, kw=car.kw * draw.choice([1, 0.93]), energy_kwh=kwh))]
        whole.dispatcher.handle(events, now)
        skipped += not isinstance(quick.dispatcher.note(events, now), Answer)
        assert quick.state.wake_at <= whole.state.wake_at + 1e-3
    for yard in (quick, whole):
        yard.dispatcher.handle([parse_event(plug_in("last"))], now)
    first, second = (from_json(yard.state.dump()) for yard in (quick, whole))
    # The highest instant is reckoned with the latest readings.
    assert first["totals"].pop("peak_kw") == pytest.approx(second["totals"].pop("peak_kw"), abs=2)
    for name in ("cars", "totals", "bill"):
        assert dict(numbers(first[name])) == pytest.approx(dict(numbers(second[name])), abs=1e-4)
    assert skipped > 500


def written_bytes(store):
    return store.client.info("persistence")["aof_current_size"]


def test_a_reading_writes_little_and_any_replica_has_it(dispatch, replica, store, site_id, clock):
    dispatch.put_site(config(2000, site_id, policy="edf"))
    dispatch.report(site_id, *(plug_in(f"car {n}") for n in range(200)))
    before = written_bytes(store)
    for n in range(200):
        clock.hours = (10 + n // 100) / 3600
        update = dispatch.report(site_id, reading(f"car {n}", energy_kwh=0.01)).update
    assert (written_bytes(store) - before) / 200 < 1500
    assert (update.version, len(update.setpoints)) == (202, 200)
    delivered = [car.delivered_kwh for car in replica().get_site(site_id).cars]
    assert delivered == pytest.approx([0.01 + 10 / 3600] * 100 + [0.01] * 100)


def test_waiting_calls_share_a_write_and_a_bad_one_spoils_no_other(dispatch, site_id, monkeypatch):
    dispatch.put_site(config(site_id=site_id, policy="equal-share"))
    commits, commit, go = [], repository.SiteRepository.commit, threading.Event()
    seats, serve = [], runner.SiteRunner._serve

    def held(self, *arguments):
        go.wait()
        commits.append(commit(self, *arguments))
        return commits[-1]

    monkeypatch.setattr(repository.SiteRepository, "commit", held)
    monkeypatch.setattr(runner.SiteRunner, "_serve", lambda *a: seats.append(a[2]) or serve(*a))
    monkeypatch.setattr(runner, "_BATCH_SECONDS", 60)
    events = [plug_in(str(n), circuit_id="shed" if n == 5 else None) for n in range(12)]
    with ThreadPoolExecutor(12) as pool:
        calls = [pool.submit(dispatch.report, site_id, events[0])]
        eventually(lambda: seats)
        calls += [pool.submit(dispatch.report, site_id, event) for event in events[1:]]
        eventually(lambda: len(seats[0].waiting) == 12)
        go.set()
    assert isinstance(calls.pop(5).exception(), InvalidInputError)
    assert sorted(len(call.result().update.setpoints) for call in calls) == list(range(1, 12))
    assert len(commits) <= 3
    assert len(dispatch.get_site(site_id).cars) == 11


def test_a_call_longer_than_the_memory_of_ids_is_safe_to_repeat(dispatch, site_id, monkeypatch):
    monkeypatch.setattr(repository, "KEPT_EVENT_IDS", 10)
    dispatch.put_site(config(site_id=site_id))
    events = [Event(id=str(n), tick={}) for n in range(30)]
    dispatch.report(site_id, *events)
    for _ in range(9):
        dispatch.report(site_id, {"tick": {}})
    for _ in range(50):
        dispatch.report(site_id, {"circuit_reading": {"base_kw": 0}})
    assert set(dispatch.report(site_id, *events).outcomes) == {pb.OUTCOME_DUPLICATE}


def test_the_same_configuration_brings_no_old_plan_back(dispatch, store, site_id):
    dispatch.put_site(depot(site_id))
    announce(store, site_id)
    eventually(lambda: store.client.get(key("live-plan-cursor")))
    store.client.delete(key("live-seen", site_id))  # as after many more events
    version = dispatch.report(site_id, {"cancel": {"id": "school"}}).update.version
    assert dispatch.put_site(depot(site_id)).version == version + 1
    assert not dispatch.get_site(site_id).departures
    dispatch.delete_site(site_id)
    assert [row.id for row in dispatch.put_site(depot(site_id)).decisions] == ["school"]


def test_a_site_that_hangs_in_its_turn_stops_no_other_clock(dispatch, clock, monkeypatch):
    for name in ("a slow one", "its neighbour"):
        dispatch.put_site(config(site_id=name, policy="edf"))
        dispatch.report(name, plug_in("a", kwh=0.5 if "slow" in name else 1), plug_in("b", 9, 9))
    go, report = threading.Event(), runner.SiteRunner.report

    def hanging(self, site_id, events):
        if "slow" in site_id:
            go.wait()
        return report(self, site_id, events)

    monkeypatch.setattr(runner.SiteRunner, "report", hanging)
    clock.hours = 0.1
    try:
        eventually(lambda: powers(dispatch.get_site("its neighbour").update)["b"] == 10, 30)
    finally:
        go.set()


def test_quick_turns_are_taken_one_at_a_time(monkeypatch):
    monkeypatch.setattr("chargeyard_dispatch.clockwork._PATIENCE_SECONDS", 60)
    go, turns = threading.Event(), []
    clockwork = Clockwork(
        lambda name: go.wait() and turns.append((name, threading.get_ident())), print, 9
    )
    for _ in range(3):
        clockwork.start("abcd")
    go.set()
    eventually(lambda: len(turns) == 4)
    assert turns == [(name, turns[0][1]) for name in "abcd"]

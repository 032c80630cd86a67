import pytest

from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.wire.statuses import ServiceError
from chargeyard_dispatch import repository
from tests.support.build import session
from tests.support.live import config, plug_in, powers, unplug


def test_a_watcher_gets_the_present_setpoints_and_then_each_change(dispatch, replica, site_id):
    dispatch.put_site(config(site_id=site_id, policy="equal-share"))
    dispatch.report(site_id, plug_in("a"))
    stream = replica().watch(site_id)
    assert powers(next(stream).update) == {"a": 10}
    dispatch.report(site_id, plug_in("b"))
    assert powers(next(stream).update) == {"a": 5, "b": 5}
    dispatch.delete_site(site_id)
    with pytest.raises(ServiceError, match="no live site"):
        next(stream)


def test_a_held_back_raise_comes_on_the_stream(dispatch, site_id, clock):
    dispatch.put_site(config(site_id=site_id, policy="equal-share", ramp_seconds=5))
    dispatch.report(site_id, plug_in("a"))
    update = dispatch.report(site_id, plug_in("b")).update
    assert (powers(update), update.setpoints[1].planned_kw) == ({"a": 5, "b": 0}, 5)
    stream = dispatch.watch(site_id, update.version)
    assert next(stream).update.version == update.version
    clock.hours = 5 / 3600
    assert powers(next(stream).update) == {"a": 5, "b": 5}


def test_a_resumed_stream_skips_old_setpoints_and_lowers_first(dispatch, replica, site_id):
    dispatch.put_site(config(site_id=site_id, policy="focs"))
    had = dispatch.report(site_id, plug_in("a", kw=2, value=1), plug_in("b", kw=9, value=2)).update
    dispatch.report(site_id, plug_in("c", value=9))
    dispatch.report(site_id, unplug("c"), {"need_changed": {"id": "a", "value": 5}})
    dispatch.stop()
    answer = next(replica().watch(site_id, had.version))
    assert powers(had) == {"a": 1, "b": 9}
    assert (list(powers(answer.update).items()), answer.gap) == ([("b", 8), ("a", 2)], False)


def test_a_resumed_stream_has_the_decisions_that_were_missed(dispatch, site_id, clock):
    had = dispatch.put_site(config(site_id=site_id, booking={"rates_kw": [10]}))
    dispatch.report(site_id, {"reserve": session("a", 1, 3, 10)})
    clock.hours = 1.25
    dispatch.report(site_id, {"tick": {}})
    decisions = next(dispatch.watch(site_id, had.version)).update.decisions
    assert [row.ruling for row in decisions] == [pb.RULING_ACCEPTED, pb.RULING_TIMED_OUT]


def test_a_watcher_too_far_behind_is_told_so(dispatch, site_id, monkeypatch):
    monkeypatch.setattr(repository, "KEPT_UPDATES", 2)
    had = dispatch.put_site(config(site_id=site_id, policy="equal-share"))
    for name in "abcd":
        dispatch.report(site_id, plug_in(name))
    for version in (had.version, 999):
        answer = next(dispatch.watch(site_id, version))
        assert (answer.gap, powers(answer.update)) == (True, dict.fromkeys("abcd", 2.5))

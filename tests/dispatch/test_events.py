import random
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event
from chargeyard.model import InvalidInputError
from chargeyard.model.salvage import model_within
from chargeyard.runtime.store import key
from chargeyard.v1 import dispatch_events_pb2 as events_pb
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.wire.statuses import ServiceError
from chargeyard_dispatch import repository
from tests.support.build import at, ev, session, trip
from tests.support.live import chargers, config, plug_in, powers, reading, unplug
from tests.support.store import eventually


@pytest.fixture
def yard(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, policy="equal-share"))
    return site_id


def test_an_event_is_answered_with_setpoints_lowered_first(dispatch, yard):
    assert powers(dispatch.report(yard, plug_in("z")).update) == {"z": 10}
    answer = dispatch.report(yard, plug_in("a"))
    assert list(powers(answer.update).items()) == [("z", 5), ("a", 5)]
    assert answer.outcomes == [pb.OUTCOME_APPLIED]


def test_a_duplicate_changes_nothing_on_any_replica(dispatch, replica, yard):
    first = {"id": "e1", **plug_in("a")}
    dispatch.report(yard, first)
    dispatch.report(yard, {"id": "e2", **plug_in("b")}, unplug("a"))
    before = dispatch.get_site(yard)
    for client in (dispatch, replica()):
        answer = client.report(yard, first)
        assert answer.outcomes == [pb.OUTCOME_DUPLICATE]
        assert powers(answer.update) == {"b": 10}
    assert dispatch.get_site(yard) == before
    twice = {"id": "e3", **plug_in("c")}
    mixed = dispatch.report(yard, {"id": "e2", **plug_in("b")}, twice, twice)
    assert mixed.outcomes == [pb.OUTCOME_DUPLICATE, pb.OUTCOME_APPLIED, pb.OUTCOME_DUPLICATE]


def test_a_repeated_request_gets_its_first_decision(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, booking={"rates_kw": [10]}))
    dispatch.report(site_id, {"reserve": session("a", 1, 2, 10)})
    request = {"id": "e", "reserve": session("b", 1, 2, 10)}
    (first,), (again,) = (dispatch.report(site_id, request).update.decisions for _ in range(2))
    assert (first.id, first.ruling) == ("b", pb.RULING_REFUSED)
    assert again == first


def test_an_invalid_batch_leaves_the_state_untouched(dispatch, yard):
    dispatch.report(yard, plug_in("a"))
    before = dispatch.get_site(yard)
    with pytest.raises(InvalidInputError, match=r"events\[1\].plug_in.circuit_id: unknown circuit"):
        dispatch.report(yard, unplug("a"), plug_in("b", circuit_id="shed"))
    assert dispatch.get_site(yard) == before
    assert powers(dispatch.report(yard, plug_in("b")).update) == {"a": 5, "b": 5}


@pytest.mark.parametrize("form", [dict, events_pb.Event], ids=["mapping", "message"])
def test_every_malformed_event_of_a_call_is_named(dispatch, yard, form):
    events = [form(limit_update={"kw": kw}) for kw in (-1, 1, -2)]
    with pytest.raises(InvalidInputError) as refusal:
        dispatch.report(yard, *events)
    paths = [fault.path for fault in refusal.value.faults]
    assert paths == ["events[0].limit_update.kw", "events[2].limit_update.kw"]


def test_a_malformed_message_is_refused_by_field(dispatch, yard):
    nan = events_pb.Event(circuit_reading={"base_kw": float("nan")})
    with pytest.raises(InvalidInputError, match=r"events\[0\].circuit_reading.base_kw"):
        dispatch.report(yard, nan)
    with pytest.raises(InvalidInputError, match="exactly one thing"):
        dispatch.report(yard, events_pb.Event())
    with pytest.raises(InvalidInputError, match="in the future"):
        dispatch.report(yard, {"time": at(1), "limit_update": {"kw": 5}})


def test_a_late_event_is_stored_and_reported_as_late(dispatch, yard, clock):
    clock.hours = 1
    dispatch.report(yard, {"time": at(0.9), **unplug("a")})
    answer = dispatch.report(yard, {"time": at(0.5), **plug_in("a")})
    assert (answer.outcomes, powers(answer.update)) == ([pb.OUTCOME_LATE], {})


def test_a_restart_of_service_and_store_loses_nothing(dispatch, replica, store, yard):
    dispatch.report(yard, {"id": "e", **plug_in("a")}, plug_in("b"))
    before = dispatch.get_site(yard)
    store.kill()
    with pytest.raises(ServiceError) as refused:
        dispatch.report(yard, plug_in("never stored"))
    assert refused.value.code == grpc.StatusCode.UNAVAILABLE
    store.start()
    for client in (dispatch, replica()):
        outcomes = client.report(yard, {"id": "e", **plug_in("a")}, patient=True).outcomes
        assert outcomes == [pb.OUTCOME_DUPLICATE]
        assert client.get_site(yard) == before


def test_a_replica_does_not_refuse_an_event_on_an_old_copy(dispatch, replica, yard):
    replica().report(yard, plug_in("a"))
    assert dispatch.report(yard, reading("a", energy_kwh=1)).outcomes == [pb.OUTCOME_APPLIED]


def test_two_replicas_serve_one_site_without_overload_or_loss(dispatch, replica, yard):
    clients = [dispatch, replica()]

    def arrive(number):
        client = random.Random(number).choice(clients)
        return client.report(yard, plug_in(f"car {number}"), patient=True).update

    with ThreadPoolExecutor(6) as pool:
        updates = sorted(pool.map(arrive, range(40)), key=lambda update: update.version)
    assert [len(update.setpoints) for update in updates] == list(range(1, 41))
    assert max(sum(point.kw for point in u.setpoints) for u in updates) <= 10 + 1e-6


def test_setpoints_move_on_with_the_clock(dispatch, yard, clock):
    dispatch.report(yard, plug_in("a", kwh=0.5), plug_in("b"))
    clock.hours = 0.1
    eventually(lambda: powers(dispatch.get_site(yard).update) == {"a": 0, "b": 10})
    status = dispatch.get_site(yard)
    assert [car.delivered_kwh for car in status.cars] == pytest.approx([0.5, 0.5])
    assert (status.totals.load_kw, status.totals.revenue) == pytest.approx((10, 1))
    assert [row.kw for row in status.past_load] == pytest.approx([10])
    assert [row.kw for row in status.expected_load] == pytest.approx([10])
    assert (status.circuits[0].limit_kw, status.circuits[0].charging_kw) == (10, 10)


def test_the_store_does_not_grow_with_past_events(dispatch, store, yard, monkeypatch):
    monkeypatch.setattr(repository, "KEPT_EVENT_IDS", 20)
    monkeypatch.setattr(repository, "KEPT_UPDATES", 5)
    for number in range(15):
        dispatch.report(yard, plug_in(f"car {number}"))
        dispatch.report(yard, unplug(f"car {number}"))
    assert store.client.hlen(key("live-seen", yard)) == 20
    assert store.client.xlen(key("live-log", yard)) == 5


def test_a_new_configuration_keeps_the_cars(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, policy="edf", site=chargers(2)))
    dispatch.report(site_id, plug_in("a", charger_id="c2"))
    lower = config(4, site_id, policy="llf", site=chargers(2))
    assert powers(dispatch.put_site(lower)) == {"a": 4}
    with pytest.raises(InvalidInputError, match="still on charger 'c2'"):
        dispatch.put_site(config(site_id=site_id, site=chargers(1)))
    with pytest.raises(ServiceError, match="already live"):
        dispatch.put_site(lower, only_if_new=True)


def test_a_renamed_circuit_keeps_the_power_of_its_offline_charger_reserved(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, policy="edf", site=chargers(2)))
    dispatch.report(site_id, plug_in("a", charger_id="c1"))
    dispatch.report(site_id, {"charger_offline": {"charger_id": "c1"}}, unplug("a"))
    dispatch.report(site_id, plug_in("b", charger_id="c2"))
    renamed = {"circuits": [{"id": "mains", "limit_kw": 12}], **chargers(2)}
    assert powers(dispatch.put_site(config(site_id=site_id, site=renamed))) == {"b": 2}


def test_a_vehicle_cannot_be_taken_off_the_list_while_it_charges(dispatch, site_id):
    vehicles = [ev(name, initial_percent=10) for name in "ab"]
    dispatch.put_site(config(20, site_id, fleet={"vehicles": vehicles}))
    fewer = config(20, site_id, fleet={"vehicles": vehicles[1:]})
    with pytest.raises(InvalidInputError, match="'a' is still charging"):
        dispatch.put_site(fewer)
    dispatch.report(site_id, {"vehicle_left": {"vehicle_id": "a"}})
    assert list(powers(dispatch.put_site(fewer))) == ["b"]


def test_a_deleted_site_is_gone_from_every_replica(dispatch, replica, yard):
    dispatch.report(yard, plug_in("a"))
    replica().delete_site(yard)
    with pytest.raises(ServiceError, match="no live site"):
        dispatch.report(yard, plug_in("b"))


def test_a_trip_gets_its_vehicle(dispatch, site_id):
    fleet = {"vehicles": [ev("flat", initial_percent=5), ev("full", initial_percent=90)]}
    dispatch.put_site(config(site_id=site_id, fleet=fleet, policy="immediate"))
    (decision,) = dispatch.report(site_id, {"trip_requested": trip("t", 0, 1, 30)}).update.decisions
    assert (decision.ruling, decision.vehicle_id) == (pb.RULING_ACCEPTED, "full")
    dispatch.report(site_id, {"vehicle_left": {"vehicle_id": "full"}})
    assert [row.trip_id for row in dispatch.get_site(site_id).vehicles] == ["", "t"]


@pytest.mark.parametrize(
    ("model", "message"), [(Event, events_pb.Event), (SiteConfig, pb.SiteConfig)]
)
def test_models_and_messages_have_the_same_fields(model, message):
    def compare(model, descriptor):
        assert set(model.model_fields) == set(descriptor.fields_by_name), model
        for name, field in model.model_fields.items():
            if inner := model_within(field.annotation):
                compare(inner, descriptor.fields_by_name[name].message_type)

    compare(model, message.DESCRIPTOR)

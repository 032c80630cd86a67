"""What stations report becomes dispatch's events, once."""

from datetime import UTC, datetime, timedelta

import pytest

from chargeyard.client import Client
from chargeyard.runtime.server import Server
from chargeyard_dispatch.service import build
from tests.support.gateway import GatewayProcess, car_park, now
from tests.support.stack import free_ports
from tests.support.store import running_store
from tests.support.waiting import eventually


def cars(dispatch, site_id, count):
    eventually(lambda: len(dispatch.get_site(site_id).cars) == count, 60)
    return dispatch.get_site(site_id).cars


def delivers(dispatch, site_id, kwh):
    eventually(lambda: dispatch.get_site(site_id).totals.energy_kwh == pytest.approx(kwh), 60)


def depot(**more):
    bus = {"battery_kwh": 100, "initial_percent": 50, "max_charge_kw": 11}
    vehicles = [{"id": name, **bus} for name in ("bus-1", "bus-2")]
    return car_park(2, 30, policy="immediate", fleet={"vehicles": vehicles}, **more)


def seats(dispatch, site_id):
    return {p.charger_id: p.id for p in dispatch.get_site(site_id).update.setpoints}


def test_repeated_starts_and_stops_are_confirmed_and_count_once(dispatch, live, station):
    site_id = live(car_park(1, 8, default_need={"energy_kwh": 12, "stay_minutes": 90}))
    one, at = station(site_id), now()
    answer = one.start(timestamp=at)
    assert one.start(timestamp=at) == answer
    (car,) = cars(dispatch, site_id, 1)
    assert car.remaining_kwh + car.delivered_kwh == pytest.approx(12)
    assert car.departure.seconds - car.arrival.seconds == 90 * 60
    stop = {"transactionId": answer["transactionId"], "meterStop": 1050, "timestamp": now()}

    for _ in range(2):
        assert one.call("StopTransaction", **stop) == {}
        assert one.start(timestamp=at) == answer

    cars(dispatch, site_id, 0)
    delivers(dispatch, site_id, 0.05)
    assert dispatch.get_site(site_id).totals.unserved == 1


def test_messages_without_a_transaction_go_by_the_connector(dispatch, live, station):
    site_id = live(car_park(1, 8))
    one = station(site_id)
    assert one.call("StopTransaction", transactionId=77, meterStop=5, timestamp=now()) == {}
    one.start()

    one.read({"value": "1030"})
    one.call("StopTransaction", transactionId=-1, meterStop=1040, timestamp=now())

    delivers(dispatch, site_id, 0.04)
    cars(dispatch, site_id, 0)


def test_available_ends_a_stay_and_a_late_stop_settles_it(dispatch, live, station):
    site_id = live(car_park(1, 8))
    one = station(site_id)
    transaction_id = one.start()["transactionId"]
    cars(dispatch, site_id, 1)

    one.status("Available")
    cars(dispatch, site_id, 0)
    one.call("StopTransaction", transactionId=transaction_id, meterStop=1060, timestamp=now())

    delivers(dispatch, site_id, 0.06)


def test_a_transaction_that_began_elsewhere_is_taken_over(live, station):
    one = station(live(car_park(1, 8)))

    one.read({"value": "90000"}, transactionId=4711)

    one.reaches(8000)
    assert one.profiles[-1]["transactionId"] == 4711


def test_a_site_that_lists_tags_refuses_others(dispatch, live, station):
    site_id = live(car_park(2, 30, id_tags=[{"id": "04:AB:CD"}]))
    known, stranger = station(site_id), station(site_id, "s1")

    assert stranger.call("Authorize", idTag="FFFF") == {"idTagInfo": {"status": "Invalid"}}
    assert stranger.start("FFFF")["idTagInfo"] == {"status": "Invalid"}
    assert known.start("04abcd")["idTagInfo"] == {"status": "Accepted"}

    known.reaches(11000)
    assert list(seats(dispatch, site_id)) == ["c0"]
    assert not any(stranger.limits())


def test_a_station_reaches_only_its_own_connectors(dispatch, live, station):
    site_id = live(car_park(2, 30))
    one, other = station(site_id), station(site_id, "s1")
    transaction_id = one.start()["transactionId"]

    other.call("StopTransaction", transactionId=transaction_id, meterStop=0, timestamp=now())
    assert other.start(connectorId=2)["idTagInfo"] == {"status": "Invalid"}
    other.start()

    other.reaches(11000)
    assert set(seats(dispatch, site_id)) == {"c0", "c1"}


def test_a_fault_takes_a_charger_out_of_service_until_it_is_over(dispatch, live, station):
    site_id = live(car_park(1, 8))
    one = station(site_id)
    one.start()
    one.reaches(8000)

    one.status("Faulted")
    one.reaches(0)
    assert dispatch.get_site(site_id).out_of_service_charger_ids == ["c0"]
    one.status("Charging")

    one.reaches(8000)


def test_a_vehicle_is_known_by_its_evccid_and_its_trip_by_its_plug(dispatch, live, station):
    site_id = live(depot(id_tags=[{"id": "02:00:00:00:00:02", "vehicle_id": "bus-2"}]))
    one, soon = station(site_id), datetime.now(UTC) + timedelta(minutes=5)
    trip = {"id": "t", "start": soon, "end": soon + timedelta(hours=1), "vehicle_id": "bus-2"}
    dispatch.report(site_id, {"trip_requested": {**trip, "distance_km": 10, "energy_kwh": 20}})
    transaction_id = one.start("VID:020000000002")["transactionId"]
    one.reaches(11000)
    assert seats(dispatch, site_id)["c0"] == "bus-2"

    one.call("StopTransaction", transactionId=transaction_id, meterStop=1000, timestamp=now())
    eventually(lambda: dispatch.get_site(site_id).vehicles[1].trip_id == "t")
    station(site_id, "s1").start("VID:020000000002")

    eventually(lambda: seats(dispatch, site_id).get("c1") == "bus-2")
    assert dispatch.get_site(site_id).vehicles[1].percent == pytest.approx(30, abs=0.5)


def test_a_vehicle_that_is_moved_off_a_failed_charger_has_not_left(dispatch, live, station):
    site_id = live(depot())
    one, soon = station(site_id), datetime.now(UTC) + timedelta(minutes=5)
    trip = {"id": "t", "start": soon, "end": soon + timedelta(hours=1), "vehicle_id": "bus-2"}
    dispatch.report(site_id, {"trip_requested": {**trip, "distance_km": 10, "energy_kwh": 20}})
    transaction_id = one.start("bus-2")["transactionId"]

    one.status("Faulted")
    one.call("StopTransaction", transactionId=transaction_id, meterStop=1050, timestamp=now())
    one.status("Available")

    eventually(lambda: dispatch.get_site(site_id).vehicles[1].percent > 50.04)
    eventually(lambda: not dispatch.get_site(site_id).out_of_service_charger_ids)
    assert not dispatch.get_site(site_id).vehicles[1].away


def test_a_vehicle_without_a_tag_is_the_one_that_is_meant_to_be_there(dispatch, live, station):
    site_id = live(depot())
    stations = [station(site_id, name) for name in ("s0", "s1")]
    eventually(lambda: all(s.connectors[0].steerable for s in dispatch.list_stations(site_id)))
    meant = eventually(lambda: (found := seats(dispatch, site_id)).keys() == {"c0", "c1"} and found)

    stations[1].start("FREE-VEND")

    stations[1].reaches(11000)
    assert dispatch.list_stations(site_id)[1].connectors[0].car_id == meant["c1"]


def test_two_transactions_of_one_stay_add_up(dispatch, live, station):
    config = depot()
    del config["fleet"]["vehicles"][1]
    site_id = live(config)
    dispatch.report(site_id, {"limit_update": {"kw": 0}})  # so that nothing is estimated
    one = station(site_id)

    for wh in (1000, 1080):
        transaction_id = one.start("bus-1", wh)["transactionId"]
        one.call(
            "StopTransaction", transactionId=transaction_id, meterStop=wh + 80, timestamp=now()
        )

    eventually(lambda: dispatch.get_site(site_id).cars[0].delivered_kwh == pytest.approx(0.16))


def test_a_booked_car_is_the_one_that_was_promised_the_charger(dispatch, live, station):
    site_id = live(car_park(1, 30, policy="auto", booking={"rates_kw": [11]}, step_minutes=1))
    one, start = station(site_id), datetime.now(UTC)
    eventually(lambda: dispatch.list_stations(site_id)[0].connectors[0].steerable)
    eventually(lambda: not dispatch.get_site(site_id).offline_charger_ids)
    stay = {"arrival": start, "departure": start + timedelta(hours=2), "energy_kwh": 11}
    dispatch.report(site_id, {"reserve": {"id": "booked", **stay}})

    one.start()

    assert cars(dispatch, site_id, 1)[0].id == "booked"


def test_what_is_confirmed_while_dispatch_is_down_outlives_the_gateway(tmp_path, station):
    port = free_ports(1)
    address, config = f"127.0.0.1:{port}", car_park(1, 8)
    site_id = config["site"]["id"]
    with (
        running_store(tmp_path) as store,
        GatewayProcess(store, address) as gateway,
        Client(address, dispatch=address) as client,
    ):
        settings = store.settings(warm_up=False, drain_seconds=0.1)
        server = Server(build(settings, store.client), settings, store.client, port)
        client.dispatch.put_site(config)
        one = station(site_id, at=gateway)
        eventually(lambda: one.profiles)
        server.stop()

        transaction_id = one.start()["transactionId"]
        one.call("StopTransaction", transactionId=transaction_id, meterStop=1070, timestamp=now())
        assert not any(one.limits())
        gateway.kill()
        server = Server(build(settings, store.client), settings, store.client, port)
        try:
            gateway.start()
            eventually(lambda: client.dispatch.get_site(site_id).offline_charger_ids == ["c0"])
            delivers(client.dispatch, site_id, 0.07)
        finally:
            server.stop()


def test_in_201_the_cable_may_come_first_and_a_second_card_may_follow(live, station):
    one = station(live(car_park(1, 8, id_tags=[{"id": "GOOD"}])), offers=("ocpp2.0.1",))

    def event(kind, **more):
        told = {"eventType": kind, "timestamp": now(), "transactionInfo": {"transactionId": "t"}}
        return one.call("TransactionEvent", **told, **more)

    assert event("Started", evse={"id": 1}) == {}
    for card, status in (("BAD", "Invalid"), ("GOOD", "Accepted")):
        assert not any(one.limits())
        assert event("Updated", idToken={"idToken": card}) == {"idTokenInfo": {"status": status}}

    one.reaches(8000)

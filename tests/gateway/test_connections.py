"""Who gets in, and what a station's bad frames come to."""

import asyncio
import json
import ssl
import subprocess
import time
from http.client import HTTPConnection

import pytest
from websockets import InvalidStatus
from websockets.datastructures import Headers

from chargeyard.client import Client, Tls
from chargeyard.records import passwords
from chargeyard.runtime import tokens
from chargeyard_dispatch.service import build
from chargeyard_gateway import door
from tests.deploy.described import require
from tests.support.gateway import GatewayProcess, car_park
from tests.support.store import running_store, serving
from tests.support.waiting import eventually

KEY = bytes(range(236, 256))


def test_only_listed_stations_connect_and_one_that_is_removed_is_dropped(dispatch, live, station):
    config = car_park(2, 8)
    site_id = live(config)
    for names in ((site_id, "s2"), ("elsewhere", "s0"), (site_id, "s0/more")):
        with pytest.raises(InvalidStatus, match="404"):
            station(*names)
    kept, removed = station(site_id), station(site_id, "s1")

    dispatch.put_site(config | {"stations": config["stations"][:1]})

    assert removed.closed.wait(60)
    assert "currentTime" in kept.call("Heartbeat")


@pytest.mark.parametrize(
    ("offers", "setting", "chosen", "version"),
    [
        ((), None, None, "1.6"),
        ((), "2.0.1", None, "2.0.1"),
        (("ocpp1.5", "ocpp1.6", "ocpp2.0.1"), None, "ocpp2.0.1", "2.0.1"),
        (("ocpp2.0.1", "ocpp1.6"), "1.6", "ocpp1.6", "1.6"),
    ],
)
def test_the_version_follows_a_fixed_order(live, station, offers, setting, chosen, version):
    one = station(live(car_park(1, 8, {"version": setting})), offers=offers)
    eventually(lambda: one.asked)
    assert one.socket.subprotocol == chosen
    assert one.asked[0][0] == {"1.6": "GetConfiguration", "2.0.1": "GetVariables"}[version]


def test_a_station_with_no_version_in_common_is_told(live, station):
    with pytest.raises(InvalidStatus, match="400"):
        station(live(car_park(1, 8)), offers=("ocpp1.5",))


def test_a_password_is_stored_hashed_and_may_come_in_hex_or_binary(store, live, station):
    site_id = live(car_park(2, 8))
    passwords.put(store.client, site_id, "s0", KEY.hex().encode())
    passwords.put(store.client, site_id, "s1", b"another password")

    for wrong in (None, b"", b"another password", KEY[:-1]):
        with pytest.raises(InvalidStatus, match="401"):
            station(site_id, password=wrong)
    for right in (KEY, KEY.hex().encode(), KEY.hex().upper().encode()):
        assert "currentTime" in station(site_id, password=right).call("Heartbeat")
    stored = passwords.get(store.client, site_id, "s0").SerializeToString()
    assert KEY not in stored
    assert KEY.hex().encode() not in stored


@pytest.mark.parametrize(
    ("loopback", "origin", "let_in"),
    [(True, None, True), (False, None, False), (True, "https://page.example", False)],
)
def test_without_a_password_only_programs_on_loopback_get_in(store, loopback, origin, let_in):
    headers = Headers({"Origin": origin} if origin else {})
    assert asyncio.run(door.admitted(store.client, "site", "s0", headers, loopback)) == let_in


def test_bad_frames_end_at_most_their_own_connection(gateway, live, station):
    site_id = live(car_park(3, 8))
    odd, large, good = (station(site_id, f"s{n}") for n in range(3))
    for frame in ("", "{}", "[2]", "[" * 5000, b"\xff\xfe", '[3, "never asked", {}]'):
        odd.socket.send(frame)
    for action in ("StartTransaction", "MeterValues", "StatusNotification", "TransactionEvent"):
        for junk in (None, [[]], {"a": 1}, "NaN", 1e300, -1):
            names = "connectorId", "meterValue", "timestamp", "status", "meterStart", "idTag"
            assert isinstance(odd.call(action, **dict.fromkeys(names, junk)), dict)
    assert odd.call("NoSuchAction") == "NotImplemented"

    large.socket.send(json.dumps([2, "1", "DataTransfer", {"data": "x" * 300_000}]))
    for _ in range(20):
        odd.socket.send("no JSON")

    assert large.closed.wait(60)
    assert odd.closed.wait(60)
    good.start()
    good.reaches(8000)
    page = HTTPConnection("127.0.0.1", gateway.metrics_port)
    page.request("GET", "/metrics")
    metrics = page.getresponse().read().decode()
    assert 'chargeyard_gateway_profiles_total{outcome="accepted"} 0.0' not in metrics
    assert 'chargeyard_gateway_profiles_total{outcome="accepted"}' in metrics


def test_a_flood_is_slowed_and_all_of_it_is_answered(live, station):
    one, began = station(live(car_park(1, 8))), time.monotonic()

    assert all("currentTime" in one.call("Heartbeat") for _ in range(240))

    assert time.monotonic() - began >= 2  # 200 at once, and then 20 a second


def test_with_tls_and_tokens_the_gateway_needs_only_the_services_settings(tmp_path, station):
    require("openssl")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=depot -addext"
    subprocess.run([*make.split(), "subjectAltName=DNS:localhost"], cwd=tmp_path, check=True)
    access = {"tls_cert": tmp_path / "cert", "tls_key": tmp_path / "key", "require_tokens": True}
    config = car_park(1, 8)
    with (
        running_store(tmp_path) as store,
        serving(build, store.settings(warm_up=False, **access)) as address,
        GatewayProcess(store, address, **access) as gateway,
    ):
        named = address.replace("127.0.0.1", "localhost")
        token = tokens.create(store.client, "test", None, write=True)
        with Client(named, dispatch=named, token=token, tls=Tls(tmp_path / "cert")) as client:
            client.dispatch.put_site(config)
        gateway.url = f"wss://localhost:{gateway.port}"

        trust = ssl.create_default_context(cafile=tmp_path / "cert")
        one = station(config["site"]["id"], at=gateway, ssl=trust)
        one.start()

        one.reaches(8000)

"""A real gateway as its own process, and stations that say exactly what a test tells them to."""

import base64
import json
import queue
import secrets
import socket
import subprocess
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from websockets import ConnectionClosed
from websockets.sync.client import connect

from chargeyard.runtime import processes
from tests.support.ocpp import assert_valid
from tests.support.stack import environment, free_ports
from tests.support.waiting import eventually


class GatewayProcess:
    def __init__(self, store, dispatch_address, **settings):
        self.port = free_ports(2)
        self.url, self.metrics_port = f"ws://127.0.0.1:{self.port}", self.port + 1
        self._variables = environment(
            redis_url=store.url,
            store_timeout_seconds=60,
            dispatch_address=dispatch_address,
            ocpp_port=self.port,
            metrics_port=self.metrics_port,
            log_level="warning",
            **settings,
        )

    def start(self):
        command = processes.python(processes.MODULES["gateway"])
        self.process = subprocess.Popen(command, env=self._variables)
        eventually(self._listens)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.metrics_port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


def car_park(count, limit_kw, station=None, **more):
    """A site of 11 kW chargers c0, c1..., each the only connector of a station s0, s1..."""
    return {
        "site": {
            "id": f"site-{secrets.token_hex(4)}",
            "circuits": [{"id": "grid", "limit_kw": limit_kw}],
            "chargers": [{"id": f"c{n}", "max_kw": 11} for n in range(count)],
        },
        "policy": "equal-share",
        "ramp_seconds": 0.3,
        "budget_seconds": 30,
        "stations": [
            {"id": f"s{n}", "connectors": [{"id": 1, "charger_id": f"c{n}"}], **(station or {})}
            for n in range(count)
        ],
        **more,
    }


def now(seconds=0):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


class ScriptedStation:
    """It checks each profile against the schema, and answers it with its `verdict`."""

    def __init__(self, url, offers=("ocpp1.6",), password=None, verdict=None, **options):
        if password is not None:
            pair = url.rpartition("/")[2].encode() + b":" + password
            options["additional_headers"] = {
                "Authorization": f"Basic {base64.b64encode(pair).decode()}"
            }
        self._opened = connect(
            url, subprotocols=offers or None, proxy=None, open_timeout=60, **options
        )
        self.socket = self._opened.__enter__()
        self.verdict = verdict or (lambda profile: "Accepted")
        self.asked, self.profiles, self._answers = [], [], queue.Queue()
        self.closed = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def call(self, action, **payload):
        self.socket.send(json.dumps([2, "id", action, payload]))
        return self._answers.get(timeout=60)[2]

    def start(self, tag="CARD", wh=1000, **more):
        fields = {"connectorId": 1, "idTag": tag, "meterStart": wh, "timestamp": now(), **more}
        return self.call("StartTransaction", **fields)

    def read(self, *values, **more):
        meter = [{"timestamp": now(), "sampledValue": list(values)}]
        return self.call("MeterValues", **{"connectorId": 1, "meterValue": meter, **more})

    def status(self, status):
        return self.call("StatusNotification", connectorId=1, status=status, errorCode="NoError")

    def limits(self, purpose="TxProfile"):
        """The first limit of each profile that it has accepted."""
        found = (p for p in self.profiles if p["chargingProfilePurpose"] == purpose)
        return [p["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] for p in found]

    def reaches(self, limit):
        eventually(lambda: self.limits()[-1:] == [limit], 60)

    def _listen(self):
        with suppress(ConnectionClosed):
            for frame in map(json.loads, self.socket):
                if frame[0] == 2:
                    self.asked.append(frame[2:])
                    self.socket.send(json.dumps([3, frame[1], self.answer(*frame[2:])]))
                else:
                    self._answers.put(frame)
        self.closed.set()

    def answer(self, action, payload):
        if action != "SetChargingProfile":
            return {"status": "Unknown" if action == "ClearChargingProfile" else "Accepted"}
        assert_valid(payload, "1.6" if "connectorId" in payload else "2.0.1")
        profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
        if isinstance(profile["chargingSchedule"], list):
            (profile["chargingSchedule"],) = profile["chargingSchedule"]
        if (status := self.verdict(profile)) == "Accepted":
            self.profiles.append(profile)
        return {"status": status}

"""The commands of docs/ocpp.md, on a real stack."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager

import pytest

from chargeyard.emulator.quirks import Quirk
from tests.deploy.described import ROOT
from tests.support.stack import chargeyard, command, environment, free_ports, running_stack
from tests.support.waiting import eventually

GUIDE = (ROOT / "docs/ocpp.md").read_text()
_, CAR_PARK, LIST, TEST, DEPOT = (
    shlex.split(line)[1:] for line in re.findall(r"^chargeyard .*", GUIDE, re.MULTILINE)
)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    port = free_ports(1)
    with running_stack(tmp_path_factory.mktemp("up"), workers=0, ocpp_port=port) as running:
        running.gateway = f"ws://127.0.0.1:{port}"
        yield running


@contextmanager
def emulating(stack, *words):
    flags = "--server", stack.address, "--gateway", stack.gateway
    line = [sys.executable, "-m", "chargeyard", *map(str, words), *flags]
    with subprocess.Popen(line, cwd=ROOT, env=environment(), stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_the_guide_leads_to_a_steered_charger(stack, tmp_path):
    server = "--server", stack.address
    command("stations", "put", ROOT / CAR_PARK[1], *server)
    key = command("stations", "password", "office", "post", "--data", stack.folder)
    (keys := tmp_path / "keys.json").write_text(json.dumps({"post": key}))
    assert "not connected" in chargeyard(*TEST, *server).stderr

    def meters():
        stations = json.loads(command(*LIST, *server))["stations"]
        return [row.get("metered_kw") for station in stations for row in station["connectors"]]

    with emulating(stack, *CAR_PARK, "--passwords", keys) as emulator:
        eventually(lambda: meters() == [8, 8, 8])
        test = json.loads(command(*TEST, *server))
        assert test["followed_seconds"] >= 1, "an emulated car takes a second"
        assert test["after_kw"] == pytest.approx(test["limit_kw"], abs=0.01)
        assert test["limit_kw"] < 5
        assert "thrown off" in chargeyard("emulate", "office", *server).stderr
        emulator.terminate()
        assert json.loads(emulator.stdout.read())["peak_kw"] == 24


def test_buses_leave_and_return_past_a_late_one_and_a_failed_charger(stack):
    quicker = "--shuttle", "0.05", "--late", "bus-1=0.02", "--fail", "dc-2=2"
    with emulating(stack, *DEPOT[:2], *quicker), stack.client() as client:
        eventually(lambda: chargeyard(*LIST[:2], "bus-depot", "--server", stack.address).stdout)

        def worked():
            site = client.dispatch.get_site("bus-depot")
            back = any(vehicle.distance_km for vehicle in site.vehicles)
            return (
                back
                and site.out_of_service_charger_ids == ["dc-2"]
                and site.totals.served_trips > 3
            )

        eventually(worked)


def test_every_quirk_is_described():
    assert [quirk for quirk in Quirk if f"`{quirk}`" not in GUIDE] == []

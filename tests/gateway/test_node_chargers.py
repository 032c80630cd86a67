"""Chargers that share no code with the gateway run a site, and what truly flows is the judge."""

import json
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.deploy.described import require
from tests.support.gateway import GatewayProcess, car_park
from tests.support.waiting import eventually

LIMIT_KW = 21


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    require("node", "npm")
    source, unwanted = Path(__file__).with_name("node"), shutil.ignore_patterns("node_modules")
    folder = shutil.copytree(source, tmp_path_factory.mktemp("chargers") / "node", ignore=unwanted)
    install = ["npm", "ci", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=folder, check=True)
    return folder / "main.js"


class Chargers:
    def __init__(self, process):
        self._process = process

    def do(self, *command):
        """Every look also checks all the time since the last."""
        print(json.dumps(command), file=self._process.stdin, flush=True)
        state = json.loads(self._process.stdout.readline())
        assert state["faults"] == []
        assert state["peakKw"] <= LIMIT_KW + 1e-6
        return state

    def share(self, *charging):
        """Wait until these, and no others, share nearly all of the limit evenly."""

        def settled():
            kw = self.do()["kw"]
            shares = [kw[n] for n in charging]
            return sum(shares) == sum(kw) >= 0.95 * LIMIT_KW and max(shares) - min(shares) < 0.5

        eventually(settled, 90)


@contextmanager
def chargers(program, version, urls):
    traits = [{}, {"slowSeconds": 2400}, {"unit": "A"}, {"slowSeconds": -3600}]
    listed = [
        {"id": f"s{n}", "version": version, "endpoint": url, **traits[n]}
        for n, url in enumerate(urls)
    ]
    command = ["node", program, json.dumps(listed)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:
        yield Chargers(node)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_the_true_sum_stays_within_the_limit_and_near_it(
    program, store, address, dispatch, live, gateway, version
):
    site_id = live(car_park(4, LIMIT_KW, ramp_seconds=1))
    with GatewayProcess(store, address) as other:
        urls = [f"{each.url}/{site_id}" for each in (gateway, other, gateway, other)]
        with chargers(program, version, urls) as site:
            site.do(0, "arrive")
            site.do(1, "arrive")
            site.share(0, 1)

            # One on another gateway than the newcomer's takes far longer than the ramp.
            site.do(1, "delay", 2500)
            site.do(2, "arrive")
            eventually(lambda: "c1" in dispatch.get_site(site_id).offline_charger_ids)
            site.do(1, "delay", 0)
            site.share(0, 1, 2)

            site.do(0, "disconnect")
            site.do(3, "arrive")
            eventually(lambda: (kw := site.do()["kw"])[3] and sum(kw) >= 0.95 * LIMIT_KW, 90)
            site.do(0, "connect", urls[1])
            site.share(0, 1, 2, 3)

            site.do(1, "reboot")
            site.share(0, 1, 2, 3)

            other.kill()
            site.do(3, "leave")
            time.sleep(1)
            other.start()
            site.share(0, 1, 2)

            for number in range(3):
                true_kwh = site.do(number, "leave")["kwh"]
            eventually(lambda: not dispatch.get_site(site_id).cars)
    # Five transactions, whose meters count whole watt-hours.
    assert dispatch.get_site(site_id).totals.energy_kwh == pytest.approx(true_kwh, abs=0.005)

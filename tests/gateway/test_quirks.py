"""The emulator's stations, one for each quirk, run a site together."""

import asyncio
import time

import pytest

from chargeyard.emulator.connector import VirtualCar
from chargeyard.emulator.quirks import Quirk
from chargeyard.emulator.site import StationOptions, VirtualSite
from chargeyard.live.config import parse_config
from chargeyard.records import passwords
from chargeyard.v1.dispatch_state_pb2 import ALERT_KIND_CHARGER_DISOBEYS
from tests.support.gateway import car_park

UNSTEERED = Quirk.IGNORES_PROFILES, Quirk.REFUSES_PROFILES, Quirk.MUTE
STEERED = [quirk for quirk in Quirk if quirk not in UNSTEERED]
KEY = "00ff" * 10


async def until(condition):
    deadline = time.monotonic() + 90
    while not await asyncio.to_thread(condition):
        assert time.monotonic() < deadline
        await asyncio.sleep(0.1)


def run(config, gateway, version, quirks, scene):
    by_station = {f"s{n}": [quirk] for n, quirk in enumerate(quirks) if quirk}
    keys = dict.fromkeys(by_station, KEY)

    async def main():
        options = StationOptions(gateway.url, version, by_station, keys)
        site = VirtualSite(parse_config(config), options)
        for connector in site.connectors.values():
            connector.follow_seconds = 0.1
        running = asyncio.create_task(site.run())
        await until(lambda: all(map(site.ready, site.connectors)))
        for name in site.connectors:
            site.plug_in(name, VirtualCar("CARD", 80, 10))
        await scene(site)
        running.cancel()

    asyncio.run(main())


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_each_quirk_is_steered_and_metered(store, dispatch, live, gateway, version):
    config = car_park(len(STEERED), 6.9 * len(STEERED), {"meter_seconds": 1})
    site_id = live(config)
    passwords.put(store.client, site_id, f"s{STEERED.index(Quirk.BINARY_PASSWORD)}", KEY.encode())

    def all_at(site, kw):
        metered = [car.metered_kw for car in dispatch.get_site(site_id).cars]
        true = [connector.kw for connector in site.connectors.values()]
        return [*metered, *true] == pytest.approx([kw] * 2 * len(STEERED), abs=0.1)

    async def scene(site):
        await until(lambda: all_at(site, 6.9))
        for station in site.stations.values():
            station.drop()
        dispatch.report(site_id, {"limit_update": {"kw": 4.83 * len(STEERED)}})
        await until(lambda: all_at(site, 4.83))
        for name in site.connectors:
            site.unplug(name)
        await until(lambda: not dispatch.get_site(site_id).cars)
        totals = dispatch.get_site(site_id).totals
        assert totals.energy_kwh == pytest.approx(site.energy_kwh, abs=0.001 * len(STEERED))
        assert totals.unserved == len(STEERED), "each was one stay"

    run(config, gateway, version, STEERED, scene)


def test_what_cannot_be_steered_is_taken_from_the_others(dispatch, live, gateway):
    config = car_park(4, 38, {"meter_seconds": 1})
    site_id = live(config)

    def shown():
        return [station.connectors[0].steerable for station in dispatch.list_stations(site_id)]

    async def scene(site):
        await until(lambda: [round(c.kw, 1) for c in site.connectors.values()] == [11, 11, 11, 5])
        await until(lambda: shown() == [True, False, False, True])
        alerts = dispatch.get_site(site_id).alerts
        assert [a.subject_id for a in alerts if a.kind == ALERT_KIND_CHARGER_DISOBEYS][:1] == ["c0"]

    run(config, gateway, "1.6", [*UNSTEERED, None], scene)

"""A quiet station, with the gateway in this process so that its patience can be shortened."""

import asyncio
import threading

import pytest

from chargeyard_gateway import service
from chargeyard_gateway.station import connection
from tests.support.gateway import ScriptedStation, car_park
from tests.support.stack import free_ports
from tests.support.waiting import eventually


@pytest.fixture
def gateway(store, address, monkeypatch):
    monkeypatch.setattr(connection, "_SILENT_SECONDS", 0.1)
    monkeypatch.setattr(connection, "_LAST_WORD_SECONDS", 3)
    return store.settings(dispatch_address=address, ocpp_port=free_ports(1))


def test_any_answer_is_a_sign_of_life_and_none_ends_the_connection(store, dispatch, live, gateway):
    site_id, woken = live(car_park(1, 8)), threading.Event()

    def scene():
        one = ScriptedStation(f"ws://127.0.0.1:{gateway.ocpp_port}/{site_id}/s0")
        asked = ["TriggerMessage", {"requestedMessage": "Heartbeat"}]
        eventually(lambda: one.asked.count(asked) > 3)
        eventually(lambda: not dispatch.get_site(site_id).offline_charger_ids)

        one.answer = lambda *_: woken.wait() and {}

        eventually(lambda: dispatch.get_site(site_id).offline_charger_ids == ["c0"])
        woken.set()
        assert one.closed.wait(60)

    async def main():
        serving = asyncio.create_task(service._serve(gateway, store.client))
        await asyncio.sleep(0.5)
        await asyncio.to_thread(scene)
        serving.cancel()

    asyncio.run(main())

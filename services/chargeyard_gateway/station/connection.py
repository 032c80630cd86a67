"""One station, from its connecting to its leaving."""

import asyncio
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress

from websockets.asyncio.server import ServerConnection

from chargeyard.live.stations import ChargingStation
from chargeyard.v1.stations_pb2 import LimitTestRecord, StationRecord
from chargeyard.wire.ocpp_link import OcppLink, Payload
from chargeyard_gateway.protocol import requests
from chargeyard_gateway.protocol.answers import HEARTBEAT_SECONDS, answer_to
from chargeyard_gateway.protocol.clock import StationClock
from chargeyard_gateway.protocol.reports import id_tag, model_of, report_of
from chargeyard_gateway.site.events import stamp
from chargeyard_gateway.site.identity import may_charge
from chargeyard_gateway.site.outlet import SteeredOutlet
from chargeyard_gateway.site.state import SiteView
from chargeyard_gateway.station.limit_test import run_test
from chargeyard_gateway.station.stays import StayKeeper
from chargeyard_gateway.station.steering import ProfileSender

# A station that is about to say that it has booted may take no call before. None need say so.
_BOOT_SECONDS = 0.5
# A car is not let in before the default profile is, unless that takes longer than this.
_DEFAULT_SECONDS = 2
# A cut may have to wait for the answer to a lesser call.
_ASK_SECONDS = 2
_SILENT_SECONDS = 1.5 * HEARTBEAT_SECONDS
_LAST_WORD_SECONDS = 30
_RETRY_SECONDS = 1
_CLEARED_LEVELS = 10


async def claim(site: SiteView, station_id: str) -> StationRecord:
    """The station's record, for a new connection. Older ones can change it no more."""
    return await site.storage.claim(station_id, secrets.token_hex(8))


class StationConnection:
    """Answers a station's calls, and makes the gateway's."""

    def __init__(
        self,
        site: SiteView,
        station: ChargingStation,
        version: str,
        socket: ServerConnection,
        record: StationRecord,
    ) -> None:
        self.site, self.station, self.socket, self.connected_at = site, station, socket, time.time()
        self._version, self._record, record.version = version, record, version
        self._wake, self._spoke, self._prepared = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._outlets = {
            connector.id: SteeredOutlet(
                connector.id,
                connector.charger_id,
                record.connectors[connector.id],
                self.connected_at,
                self._wake,
                behind_since=site.agreed(connector.charger_id, self.connected_at),
                has_default=bool(record.unit),
            )
            for connector in station.connectors
        }
        lag = record.clock_lag_seconds if record.HasField("clock_lag_seconds") else None
        self._clock = StationClock(lag, record.time.seconds, self.connected_at)
        self._link = OcppLink(socket, self._answer, self._answered)
        self._stays = StayKeeper(site, record, self._outlets)
        self._sender = ProfileSender(
            site, station, version, self._link, self._clock, self._outlets, self._save
        )
        self._saving, self._answering, self._booted = asyncio.Lock(), False, True
        self._chores: Iterator[requests.Request] = iter(())
        self._last_accepted = False

    async def run(self) -> None:
        """Raises a group with whatever ended the connection."""
        site = self.site
        site.outlets |= {outlet.charger_id: outlet for outlet in self._outlets.values()}
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._link.run())
                tasks.create_task(self._steer())
        finally:
            for outlet in self._outlets.values():
                site.part_with(outlet, time.time())

    async def test(self, asked: LimitTestRecord) -> None:
        """Run a limit test, and fill in its result."""

        def least_kw(outlet: SteeredOutlet) -> float:
            settings = self._sender.settings(outlet.connector_id)
            least = settings.min_amps * settings.volts * (settings.phases or 3) / 1000
            return max(least, self.site.layout.chargers[outlet.charger_id].min_kw)

        async def ask_meter(connector_id: int) -> None:
            await self._ask(requests.trigger(self._version, "MeterValues", connector_id))

        await run_test(asked, list(self._outlets.values()), least_kw, ask_meter)

    async def _answer(self, action: str, payload: Payload) -> Payload:
        site, tag, transaction_id = self.site, id_tag(payload), ""
        allowed = may_charge(site, tag) if tag or action != "TransactionEvent" else True
        if action == "BootNotification":
            self._record.model, self._stays.changed = model_of(payload), True
            self._booted = True
            for each in self._outlets.values():
                each.has_default = False
            self._prepared.clear()
        elif tag and action != "StopTransaction" and not self._prepared.is_set():
            self._spoke.set()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._prepared.wait(), _DEFAULT_SECONDS)
        self._answering = True
        if report := report_of(self._version, action, payload):
            outlet = await self._stays.take(report, self._clock.when(report.stamp, time.time()))
            transaction_id = report.transaction_id
            if outlet is None:
                allowed &= not report.connector_id and action != "StartTransaction"
            elif site.layout.listed_tags and outlet.record.HasField("stay"):
                allowed &= bool(outlet.record.stay.car_id) or site.layout.lists(tag)
        if self._stays.changed:
            await self._save()
        site.readings |= self._stays.readings
        self._stays.readings = {}
        if action not in ("StartTransaction", "TransactionEvent"):
            self._answering = False
        return answer_to(self._version, action, payload, allowed, transaction_id)

    def _answered(self) -> None:
        self._answering = False
        self._spoke.set()
        self._wake.set()

    async def _save(self) -> None:
        """If this fails the connection ends unanswered, and the station will say it all again."""
        async with self._saving:
            record, stays, site = self._record, self._stays, self.site
            news, stays.news, stays.changed = stays.news, [], False
            record.time.CopyFrom(stamp(time.time()))
            if (lag := self._clock.lag_seconds) is not None:
                record.clock_lag_seconds = lag
            await site.storage.save(self.station.id, record, news, site.layout.kind == "fleet")
            if news:
                site.news_waits.set()

    async def _steer(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._spoke.wait(), _BOOT_SECONDS)
        while True:
            self._wake.clear()
            if self.site.layout.stations.get(self.station.id) != self.station:
                await self.socket.close(reason="the station's configuration has changed")
                return
            if self._booted:
                await self._prepare()
            # A profile for a transaction must not overtake the answer that gives it its id.
            elif self._answering or not (await self._sender.send_next() or await self._do_chore()):
                await self._rest()

    async def _prepare(self) -> None:
        """After each connect and boot, as either may have cost the station its profiles."""
        sender, record, self._booted = self._sender, self._record, False
        sender.forget()
        sender.unit = record.unit
        if not record.unit:  # Otherwise the default is more urgent.
            await self._ask_capabilities()
        await sender.send_defaults()
        self._prepared.set()
        if record.unit:
            await self._ask_capabilities()
        record.unit, self._chores = sender.unit, self._set_up()
        await self._save()

    async def _ask_capabilities(self) -> None:
        answer = await self._ask(requests.ask_capabilities(self._version))
        self._sender.capabilities = requests.capabilities_of(answer)

    def _set_up(self) -> Iterator[requests.Request]:
        """The calls that can wait for any profile."""
        version, record = self._version, self._record
        yield requests.set_meter_interval(version, self.station.meter_seconds)
        for request in requests.set_measurands(version):
            yield request
            if self._last_accepted:
                break
        for connector_id in self._outlets:
            yield requests.trigger(version, "StatusNotification", connector_id)
        # An earlier system's defaults would outrank ours. A careless station clears ours too.
        for level in range(1, min(self._sender.capabilities.stack_level, _CLEARED_LEVELS) + 1):
            if record.cleared or any(o.record.HasField("stay") for o in self._outlets.values()):
                return
            yield requests.clear_defaults(version, level)
        record.cleared = True

    async def _do_chore(self) -> bool:
        if request := next(self._chores, None):
            self._last_accepted = requests.accepted(await self._ask(request))
            if self._last_accepted and request[0] == "ClearChargingProfile":
                self._sender.forget()
        return request is not None

    async def _ask(self, request: requests.Request) -> Payload | None:
        with suppress(TimeoutError):
            return await self._link.call(*request, _ASK_SECONDS)
        return None

    async def _rest(self) -> None:
        """Wait for work. Many stations answer no ping, so a silent one is asked in OCPP."""
        with suppress(TimeoutError):
            async with asyncio.timeout(
                _RETRY_SECONDS if self._sender.retrying else _SILENT_SECONDS
            ):
                await self._wake.wait()
        if time.monotonic() > (heard_at := self._link.heard_at) + _SILENT_SECONDS:
            with suppress(TimeoutError):
                request = requests.trigger(self._version, "Heartbeat")
                await self._link.call(*request, _LAST_WORD_SECONDS)
            if self._link.heard_at == heard_at:
                await self.socket.close(reason="the station has fallen silent")

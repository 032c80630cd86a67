"""The work that goes on for a site, whichever of its stations are connected here."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

import grpc
import redis

from chargeyard.records import stations
from chargeyard.runtime.logs import log
from chargeyard.v1.stations_pb2 import GatewayRecord
from chargeyard_gateway.site.courier import EventCourier
from chargeyard_gateway.site.events import stamp
from chargeyard_gateway.site.state import SiteView

_TICK_SECONDS = 0.1
_COURIER_SECONDS = 0.2
_RECORD_SECONDS = 1
_REFRESH_SECONDS = 5
_RETRY_SECONDS = 0.5


class SiteGoneError(Exception):
    """The site is no longer live."""


async def repeat(
    work: Callable[[], Awaitable[object]], seconds: float, early: asyncio.Event | None = None
) -> None:
    """Do the work after each pause, or `early`, through outages of dispatch and the store."""
    failing = False
    while True:
        try:
            await work()
            failing = False
        except (grpc.aio.AioRpcError, redis.RedisError) as error:
            if isinstance(error, grpc.aio.AioRpcError):
                if error.code() == grpc.StatusCode.NOT_FOUND:
                    raise SiteGoneError from None
                cause = f"dispatch: {error.details()}"
            else:
                cause = f"the store: {error}"
            if not failing:
                log.warning("waiting for a service", cause=cause[:300])
            failing = True
            await asyncio.sleep(_RETRY_SECONDS)
            continue
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await (early or asyncio.Event()).wait()


class SiteLoops:
    """Follows the setpoints, clears raises, and keeps dispatch and the other gateways informed."""

    def __init__(self, site: SiteView) -> None:
        self._site, self._exchanged_at = site, 0.0
        self._written: tuple[object, ...] = ()

    async def run(self) -> None:
        """Until the site is gone."""
        site = self._site
        await self.exchange()  # first, or the others' stations would be reported offline
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(repeat(self._follow, _RETRY_SECONDS))
            tasks.create_task(repeat(self._clear, _TICK_SECONDS, site.stirred))
            tasks.create_task(repeat(self._exchange_if_due, _TICK_SECONDS))
            tasks.create_task(repeat(EventCourier(site).deliver, _COURIER_SECONDS, site.news_waits))
            tasks.create_task(repeat(site.refresh, _REFRESH_SECONDS))

    async def exchange(self) -> None:
        """Say which chargers are held here, and learn the same of the other gateways."""
        site, now, clearance = self._site, time.time(), self._site.clearance
        nanos, version = clearance.round
        own = GatewayRecord(time=stamp(now), update_nanos=nanos, update_version=version)
        for name, outlet in site.outlets.items():
            own.chargers.add(
                status=outlet.status(now, site.ramp_seconds),
                connected_at=outlet.connected_at,
                agreed_at=site.agreed(name, now),
                lowered=name in clearance.lowered,
            )
        summary = self._summary()
        site.gateways = await site.storage.exchange(own if summary or self._written else None)
        before, site.elsewhere = site.elsewhere, stations.held(site.gateways)
        site.left_elsewhere |= dict.fromkeys(before.keys() - site.elsewhere.keys(), time.time())
        self._exchanged_at, self._written = now, summary
        for row in (row for gateway in site.gateways for row in gateway.chargers):
            name = row.status.charger_id
            site.agreed_at[name] = max(site.agreed_at.get(name, 0.0), row.agreed_at)

    def _summary(self) -> tuple[object, ...]:
        """What the other gateways should hear of at once."""
        site = self._site
        progress = (site.clearance.round, len(site.clearance.lowered)) if site.elsewhere else ()
        return (len(site.outlets), *progress) if site.outlets else ()

    async def _exchange_if_due(self) -> None:
        site = self._site
        awaited = not site.clearance.waiting <= site.outlets.keys()
        due = time.time() >= self._exchanged_at + _RECORD_SECONDS
        if due or awaited or self._summary() != self._written:
            await self.exchange()

    async def _follow(self) -> None:
        site = self._site
        try:
            async for update in site.dispatch.watch(site.id):
                now, site.deaf_since = time.time(), None
                for name in site.clearance.take(update) & site.outlets.keys():
                    site.review(site.outlets[name], now)
                    site.outlets[name].wake.set()
                site.stirred.set()
        finally:
            if site.deaf_since is None:
                site.deaf_since = time.time()

    async def _clear(self) -> None:
        site = self._site
        site.stirred.clear()
        if site.deaf_since is None:
            chargers = site.layout.chargers
            for name in site.clearance.advance(chargers, site.outlets, site.gateways, time.time()):
                if name in site.outlets:
                    site.outlets[name].wake.set()

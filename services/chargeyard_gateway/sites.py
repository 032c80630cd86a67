"""The sites that this gateway serves, and the stations that are connected to it."""

import asyncio
import secrets
import time
from collections.abc import Coroutine
from contextlib import suppress
from contextvars import Context
from typing import Any

import grpc
import redis
from websockets.exceptions import ConnectionClosed

from chargeyard.runtime.logs import log
from chargeyard.runtime.store import Store
from chargeyard.v1.stations_pb2 import LimitTestRecord
from chargeyard_gateway import metrics
from chargeyard_gateway.dispatch import DispatchChannel
from chargeyard_gateway.site.loops import SiteGoneError, SiteLoops
from chargeyard_gateway.site.state import SiteView
from chargeyard_gateway.site.storage import SiteStorage, site_ids
from chargeyard_gateway.station.connection import StationConnection


class ServedSites:
    """Every site to which a station has connected, here or elsewhere.

    Any gateway can so report the chargers, and deliver the news, of one that has died.
    """

    def __init__(self, store: Store, dispatch: DispatchChannel) -> None:
        self._store, self._dispatch, self._id = store, dispatch, secrets.token_hex(8)
        self._sites: dict[str, SiteView] = {}
        self._opening: dict[str, asyncio.Task[SiteView | None]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._connections: dict[tuple[str, str], StationConnection] = {}

    async def find(self, site_id: str) -> SiteView | None:
        """The site, if it is live and has stations. Raises if dispatch cannot say."""
        if site_id in self._sites:
            return self._sites[site_id]
        if site_id not in self._opening:
            self._opening[site_id] = opening = self._spawn(self._open(site_id))
            opening.add_done_callback(lambda _: self._opening.pop(site_id))
        return await asyncio.shield(self._opening[site_id])

    async def serve(self, connection: StationConnection) -> None:
        """Run a station's connection, in place of any older one."""
        name = connection.site.id, connection.station.id
        if older := self._connections.get(name):
            older.socket.transport.abort()
        self._connections[name] = connection
        try:
            await connection.run()
        finally:
            if self._connections.get(name) is connection:
                del self._connections[name]

    async def tend(self) -> None:
        """Take up new sites and tests, drop connections that are outdated, and count."""
        now, sites = time.time(), list(self._sites.values())
        for (site_id, _), connection in self._connections.items():
            newer = connection.site.elsewhere.get(connection.station.connectors[0].charger_id)
            moved = newer is not None and newer.connected_at > connection.connected_at
            if moved or self._sites.get(site_id) is not connection.site:
                connection.socket.transport.abort()
        metrics.KNOWN.set(sum(len(site.layout.stations) for site in sites))
        metrics.CONNECTED.set(len(self._connections))
        metrics.UNSTEERABLE.set(
            sum(bool(o.trouble(now, s.ramp_seconds)) for s in sites for o in s.outlets.values())
        )
        for site in (site for site in sites if site.outlets):
            for test_id, asked in (await site.storage.tests()).items():
                tested = self._connections.get((site.id, asked.station_id))
                if tested and await site.storage.take_test(test_id):
                    self._spawn(self._test(tested, test_id, asked))
        for site_id in await site_ids(self._store):
            await self.find(site_id)

    async def close(self) -> None:
        """End all work. Another gateway, or the next, reports the stations that were here."""
        for task in list(self._tasks):
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _open(self, site_id: str) -> SiteView | None:
        storage = SiteStorage(self._store, site_id, self._id)
        try:
            status = await self._dispatch.get_site(site_id)
        except grpc.aio.AioRpcError as error:
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise
            await storage.forget()
            return None
        if not status.config.stations:
            await storage.forget()
            return None
        self._sites[site_id] = site = SiteView(status, self._dispatch, storage)
        self._spawn(self._run(site))
        return site

    async def _run(self, site: SiteView) -> None:
        """Whatever ends a site's loops ends its connections too, and `tend` begins it anew."""
        try:
            await SiteLoops(site).run()
        except* SiteGoneError:
            with suppress(redis.RedisError):
                await site.storage.forget()
        except* Exception:
            log.exception("site failed", site=site.id)
        finally:
            del self._sites[site.id]

    async def _test(self, tested: StationConnection, test_id: str, asked: LimitTestRecord) -> None:
        with suppress(ConnectionClosed, redis.RedisError):
            await tested.test(asked)
            await tested.site.storage.finish_test(test_id, asked)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        self._tasks.add(task := asyncio.create_task(work, context=Context()))
        task.add_done_callback(self._tasks.discard)
        return task

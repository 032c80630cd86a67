"""The gateway's records of one site. Each call runs in a thread, as the store's client blocks."""

import asyncio
import time
from collections.abc import Sequence

from redis.client import Pipeline

from chargeyard.records import stations
from chargeyard.runtime.store import Store, key, pack, read, read_all, text, transact, unpack
from chargeyard.v1 import stations_pb2 as pb

_SITES = key("station-sites")
_NEWS_AT_ONCE = 500
_RESULT_SECONDS = 60
# A dead gateway's record says up to when its chargers were steered, which soon stops mattering.
_GATEWAY_SECONDS = 3600


class SupersededError(Exception):
    """The station has connected again, here or to another gateway."""


async def site_ids(store: Store) -> list[str]:
    """The sites to which a station has connected."""
    return [text(name) for name in await asyncio.to_thread(store.smembers, _SITES)]


class SiteStorage:
    """Raises `redis.RedisError` while the store is down."""

    def __init__(self, store: Store, site_id: str, gateway_id: str) -> None:
        self._store, self._site_id, self._gateway_id = store, site_id, gateway_id
        self._stations, self._news = stations.stations_key(site_id), key("station-news", site_id)
        self._gateways, self._stays = stations.gateways_key(site_id), key("station-stays", site_id)

    async def claim(self, station_id: str, connection_id: str) -> pb.StationRecord:
        """The station's record, which from now on only this connection may change."""

        def change(pipe: Pipeline) -> pb.StationRecord:
            record = read(pipe, self._stations, pb.StationRecord, station_id) or pb.StationRecord()
            record.connection_id = connection_id
            pipe.multi()
            pipe.hset(self._stations, station_id, pack(record))
            pipe.set(self._owner(station_id), connection_id)
            pipe.sadd(_SITES, self._site_id)
            return record

        return await asyncio.to_thread(transact, self._store, change, self._owner(station_id))

    async def save(
        self, station_id: str, record: pb.StationRecord, news: Sequence[pb.StationNews], fleet: bool
    ) -> None:
        """Write the record, and in the same step what dispatch must hear of it."""
        packed, owner = pack(record), self._owner(station_id)

        def change(pipe: Pipeline) -> None:
            if text(pipe.get(owner)) != record.connection_id:
                raise SupersededError
            pipe.multi()
            pipe.hset(self._stations, station_id, packed)
            pipe.set(owner, record.connection_id)  # so that a claim in between reads again
            for item in news:
                pipe.rpush(self._news, pack(item))
                if fleet and (car_id := item.ended.car_id or item.settled.car_id):
                    pipe.hset(self._stays, car_id, pack(item))

        await asyncio.to_thread(transact, self._store, change, owner)

    async def earlier_kwh(self, vehicle_id: str, arrival: float) -> float:
        """What the vehicle has had in transactions that ended after it came back."""
        last = await asyncio.to_thread(read, self._store, self._stays, pb.StationNews, vehicle_id)
        if last is None or last.time.ToMilliseconds() / 1000 <= arrival:
            return 0.0
        stay = last.ended if last.HasField("ended") else last.settled
        return stay.earlier_kwh + stay.energy_kwh

    async def news(self) -> list[pb.StationNews]:
        """What dispatch has yet to hear of, oldest first."""
        found = await asyncio.to_thread(self._store.lrange, self._news, 0, _NEWS_AT_ONCE - 1)
        return [unpack(data, pb.StationNews) for data in found]

    async def delivered(self, news: Sequence[pb.StationNews]) -> None:
        """Forget these, unless another gateway has."""
        pipe = self._store.pipeline()
        for item in news:
            pipe.lrem(self._news, 1, pack(item))  # type: ignore[arg-type]
        await asyncio.to_thread(pipe.execute)

    async def exchange(self, own: pb.GatewayRecord | None) -> list[pb.GatewayRecord]:
        """Write this gateway's record if there is one, and read those of the others."""

        def both() -> list[pb.GatewayRecord]:
            if own is not None:
                self._store.hset(self._gateways, self._gateway_id, pack(own))
            found = read_all(self._store, self._gateways, pb.GatewayRecord)
            found.pop(self._gateway_id, None)
            oldest = time.time() - _GATEWAY_SECONDS
            if gone := [name for name, record in found.items() if record.time.seconds < oldest]:
                self._store.hdel(self._gateways, *gone)
            return list(found.values())

        return await asyncio.to_thread(both)

    async def tests(self) -> dict[str, pb.LimitTestRecord]:
        """The tests that are asked for."""
        name = stations.tests_key(self._site_id)
        return await asyncio.to_thread(read_all, self._store, name, pb.LimitTestRecord)

    async def take_test(self, test_id: str) -> bool:
        """Whether this gateway is the one to run it."""
        name = stations.tests_key(self._site_id)
        return bool(await asyncio.to_thread(self._store.hdel, name, test_id))

    async def finish_test(self, test_id: str, done: pb.LimitTestRecord) -> None:
        """Leave the result for the one who asked."""
        name = stations.result_key(test_id)
        await asyncio.to_thread(self._store.set, name, pack(done), ex=_RESULT_SECONDS)

    async def forget(self) -> None:
        """Remove all but the passwords, as the site is no longer live."""

        def remove() -> None:
            owners = (self._owner(text(name)) for name in self._store.hkeys(self._stations))
            self._store.delete(self._stations, self._news, self._gateways, self._stays, *owners)
            self._store.srem(_SITES, self._site_id)

        await asyncio.to_thread(remove)

    def _owner(self, station_id: str) -> str:
        return key("station-owner", self._site_id, station_id)

"""A live site in the store. One script writes all that an event changes, or nothing.

Each write carries the mark of the write that it builds on, so of two replicas that start from the
same state only one succeeds. The other loads the new state and decides again.
"""

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from chargeyard.runtime.store import Store, key, text, unpack
from chargeyard.v1.dispatch_state_pb2 import LiveTotals, SiteUpdate
from chargeyard.wire.statuses import not_found
from chargeyard_dispatch.script import Script

KEPT_EVENT_IDS = 10_000
KEPT_UPDATES = 1_000
_REPLAY_SECONDS = 86_400
# Every site on real time, by when it next needs attention.
_DUE = key("live-due")

_COMMIT = """
local site, log, seen, order, due = unpack(KEYS)
local id, head, config, state, totals, update = unpack(ARGV, 1, 6)
local old_mark, mark, version, wake, lifetime, kept_updates, kept_ids = unpack(cjson.decode(head))
if (redis.call('HGET', site, 'mark') or '') ~= old_mark then return 0 end
for i = 7, #ARGV, 2 do
  if redis.call('HEXISTS', seen, ARGV[i]) == 1 then return 0 end
end
if old_mark == '' then redis.call('DEL', log, seen, order) end
redis.call('HSET', site, 'mark', mark, 'version', version, 'state', state, 'totals', totals)
if config ~= '' then redis.call('HSET', site, 'config', config) end
if update ~= '' then
  redis.call('XADD', log, 'MAXLEN', kept_updates, version .. '-0', 'record', update)
end
for i = 7, #ARGV, 2 do
  redis.call('HSET', seen, ARGV[i], ARGV[i + 1])
  if redis.call('RPUSH', order, ARGV[i]) > tonumber(kept_ids) then
    redis.call('HDEL', seen, redis.call('LPOP', order))
  end
end
if lifetime == '0' then
  redis.call('ZADD', due, wake, id)
else
  for i = 1, 4 do redis.call('EXPIRE', KEYS[i], lifetime) end
end
return 1
"""


class Stored(NamedTuple):
    """A site as last written. Its parts are records."""

    mark: str
    version: int
    config: bytes
    state: bytes


@dataclass(frozen=True)
class Change:
    """The next version of a site. A record that is empty has not changed."""

    version: int
    state: bytes
    totals: bytes
    wake_at: float
    replay: bool
    config: bytes = b""
    update: bytes = b""
    answers: Mapping[str, bytes] = field(default_factory=dict)  # decisions, by new event id


class SiteRepository:
    """Reads and writes live sites."""

    def __init__(self, store: Store) -> None:
        self._store, self._commit = store, Script(store, _COMMIT)

    def find(self, site_id: str) -> Stored | None:
        """The site, if it is live."""
        mark, version, config, state = self._store.hmget(key("live", site_id), Stored._fields)
        if not (isinstance(config, bytes) and isinstance(state, bytes)):
            return None
        return Stored(text(mark), int(text(version)), config, state)

    def version(self, site_id: str) -> int:
        """The version of a site, which must be live."""
        if (found := self._store.hget(key("live", site_id), "version")) is None:
            raise not_found("live site", site_id)
        return int(found)

    def commit(self, site_id: str, on_mark: str, change: Change) -> str | None:
        """The new mark; None if the site has moved on or has seen one of the events."""
        mark, lifetime = secrets.token_hex(8), _REPLAY_SECONDS if change.replay else 0
        head = on_mark, mark, change.version, change.wake_at, lifetime, KEPT_UPDATES, KEPT_EVENT_IDS
        arguments = [
            *(site_id.encode(), json.dumps(list(map(str, head))).encode()),
            *(change.config, change.state, change.totals, change.update),
            *(part for name, data in change.answers.items() for part in (name.encode(), data)),
        ]
        return mark if self._commit([*_keys(site_id), _DUE.encode()], arguments) else None

    def delete(self, site_id: str) -> None:
        """Forget a site."""
        pipe = self._store.pipeline()
        pipe.delete(*_keys(site_id))
        pipe.zrem(_DUE, site_id)
        pipe.execute()

    def seen(self, site_id: str, event_ids: Sequence[str]) -> dict[str, SiteUpdate]:
        """Those of the events that are known, each with the decisions on its request."""
        found = self._store.hmget(key("live-seen", site_id), event_ids) if event_ids else ()
        return {
            name: unpack(data, SiteUpdate) if data else SiteUpdate()
            for name, data in zip(event_ids, found, strict=True)
            if data is not None
        }

    def due(self, now: float) -> list[str]:
        """The sites that need attention, the most overdue first."""
        return [text(name) for name in self._store.zrangebyscore(_DUE, "-inf", now)]

    def postpone(self, site_id: str, until: float) -> None:
        """Leave a site that fails alone for a while."""
        self._store.zadd(_DUE, {site_id: until}, xx=True)

    def totals(self) -> dict[str, LiveTotals]:
        """The figures of every site on real time."""
        names, pipe = self.due(float("inf")), self._store.pipeline(transaction=False)
        for name in names:
            pipe.hget(key("live", name), "totals")
        found = zip(names, pipe.execute(), strict=True)
        return {name: unpack(data, LiveTotals) for name, data in found if data}

    def update_at(self, site_id: str, version: int | None = None) -> SiteUpdate | None:
        """The update that was in force at a version, or the latest, if it is still kept."""
        last = "+" if version is None else f"{version}-0"
        entries = self._store.xrevrange(key("live-log", site_id), last, count=1)
        return next((unpack(row[b"record"], SiteUpdate) for _, row in entries or () if row), None)

    def updates_after(self, site_id: str, version: int, wait_ms: int = 0) -> list[SiteUpdate]:
        """The later updates, after waiting this long for one."""
        found = self._store.xread({key("live-log", site_id): f"{version}-0"}, block=wait_ms or None)
        entries = found[0][1] if isinstance(found, list) and found else ()
        return [unpack(fields[b"record"], SiteUpdate) for _, fields in entries]


@lru_cache(maxsize=4096)
def _keys(site_id: str) -> tuple[bytes, ...]:
    families = ("live", "live-log", "live-seen", "live-order")
    return tuple(key(family, site_id).encode() for family in families)

"""A live site in the store. One script writes all that an event changes, or nothing.

Each write carries the mark of the write that it builds on, so of two replicas that start from the
same state only one succeeds. The other loads the new state and decides again.
"""

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from chargeyard.live.site.bill import KEPT_DAYS
from chargeyard.records import outlooks
from chargeyard.runtime.store import LIVE_FAMILIES, Store, key, read_all, text, unpack
from chargeyard.v1.dispatch_state_pb2 import LiveDay, LiveTotals, SiteUpdate
from chargeyard.wire.statuses import not_found
from chargeyard_dispatch.journal import StateWrite
from chargeyard_dispatch.script import Script

KEPT_EVENT_IDS = 10_000
KEPT_UPDATES = 1_000
_REPLAY_SECONDS = 86_400
# Every site on real time, by when it next needs attention.
_DUE = key("live-due")

_FIND = """
local head = redis.call('HMGET', KEYS[1], 'mark', 'version', 'config', 'state')
return {head, redis.call('LRANGE', KEYS[2], 0, -1), redis.call('LRANGE', KEYS[3], 0, -1)}
"""

# After the records come groups, each its length and then its items.
_COMMIT = """
local site, patches, readings, log, seen, order, reading_order, days,
  due, outlooks, wishes = unpack(KEYS)
local id, head, config, snapshot, patch, totals = unpack(ARGV, 1, 6)
local old_mark, mark, version, wake, outlook_at, lifetime, kept_updates, kept_ids, longest,
  oldest_day, day_seconds, wish = unpack(cjson.decode(head))
local at = 7
local function group()
  local first = at + 1
  at = first + tonumber(ARGV[at])
  return {first, at - 1}
end
local noted, updates, ids, reading_ids, closed = group(), group(), group(), group(), group()

local found = redis.call('HMGET', site, 'mark', 'longest')
if (found[1] or '') ~= old_mark then return 0 end
for _, new in ipairs({ids, reading_ids}) do
  for i = new[1], new[2], 2 do
    if redis.call('HEXISTS', seen, ARGV[i]) == 1 then return 0 end
  end
end

if old_mark == '' then redis.call('DEL', log, seen, order, reading_order) end
redis.call('HSET', site, 'mark', mark, 'version', version)
if config ~= '' then redis.call('HSET', site, 'config', config) end
if totals ~= '' then redis.call('HSET', site, 'totals', totals) end
if snapshot ~= '' then
  redis.call('HSET', site, 'state', snapshot)
  redis.call('DEL', patches, readings)
elseif patch ~= '' then
  redis.call('RPUSH', patches, patch)
  redis.call('DEL', readings)
end
for i = noted[1], noted[2] do redis.call('RPUSH', readings, ARGV[i]) end
for i = updates[1], updates[2], 2 do
  redis.call('XADD', log, 'MAXLEN', kept_updates, ARGV[i] .. '-0', 'record', ARGV[i + 1])
end

-- With room for the longest call, no id of a call goes before that many later ones have come.
local room = tonumber(found[2] or 1)
if tonumber(longest) > room then
  room = tonumber(longest)
  redis.call('HSET', site, 'longest', longest)
end
for list, new in pairs({[order] = ids, [reading_order] = reading_ids}) do
  for i = new[1], new[2], 2 do
    redis.call('HSET', seen, ARGV[i], ARGV[i + 1])
    if redis.call('RPUSH', list, ARGV[i]) >= tonumber(kept_ids) + room then
      redis.call('HDEL', seen, redis.call('LPOP', list))
    end
  end
end

if closed[1] < closed[2] then
  for i = closed[1], closed[2], 2 do redis.call('HSET', days, ARGV[i], ARGV[i + 1]) end
  for _, name in ipairs(redis.call('HKEYS', days)) do
    if name < oldest_day then redis.call('HDEL', days, name) end
  end
  redis.call('EXPIRE', days, day_seconds)
end
if lifetime == '0' then
  redis.call('ZADD', due, wake, id)
  if outlook_at ~= 'None' then redis.call('ZADD', outlooks, 'LT', outlook_at, id) end
  if wish ~= '' then redis.call('HSET', wishes, id, wish) end
else
  for i = 1, 7 do redis.call('EXPIRE', KEYS[i], lifetime) end
end
return 1
"""


class Stored(NamedTuple):
    """A site as last written. Its parts are records."""

    mark: str
    version: int
    config: bytes
    snapshot: bytes
    patches: list[bytes]
    readings: list[bytes]


@dataclass
class Change:
    """The next version of a site. A record that is empty has not changed."""

    version: int
    replay: bool
    wake_at: float = 0.0
    outlook_at: float | None = None  # by when the planner should have its rest of the day
    plan_wanted: str = ""
    config: bytes = b""
    totals: bytes = b""
    state: StateWrite = field(default_factory=StateWrite)
    readings: list[bytes] = field(default_factory=list)  # that follow the state
    updates: dict[str, bytes] = field(default_factory=dict)  # by version
    answers: dict[str, bytes] = field(default_factory=dict)  # decisions, by new event id
    # Kept apart, so that the many readings do not push out the ids of events that matter more.
    reading_ids: list[str] = field(default_factory=list)
    longest_call: int = 0  # in new events
    days: dict[str, bytes] = field(default_factory=dict)  # by a name that starts with the date


class SiteRepository:
    """Reads and writes live sites."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._find, self._commit = Script(store, _FIND), Script(store, _COMMIT)

    def find(self, site_id: str) -> Stored | None:
        """The site, if it is live."""
        (mark, version, config, snapshot), patches, readings = self._find(_keys(site_id)[:3], ())
        if config is None or snapshot is None:
            return None
        return Stored(text(mark), int(version), config, snapshot, patches, readings)

    def version(self, site_id: str) -> int:
        """The version of a site, which must be live."""
        if (found := self._store.hget(key("live", site_id), "version")) is None:
            raise not_found("live site", site_id)
        return int(found)

    def mark(self, site_id: str) -> str:
        """The mark of the site's last write; none if it is not live."""
        return text(self._store.hget(key("live", site_id), "mark") or "")

    def commit(self, site_id: str, on_mark: str, change: Change) -> str | None:
        """The new mark; None if the site has moved on or has seen one of the events."""
        mark, lifetime = secrets.token_hex(8), _REPLAY_SECONDS if change.replay else 0
        newest = max(change.days, default="")[:10]
        oldest = date.fromisoformat(newest) - timedelta(days=KEPT_DAYS) if newest else ""
        head = [on_mark, mark, change.version, change.wake_at, change.outlook_at, lifetime]
        head += [KEPT_UPDATES, KEPT_EVENT_IDS, change.longest_call, oldest, KEPT_DAYS * 86_400]
        head += [change.plan_wanted]
        arguments = [site_id.encode(), json.dumps(list(map(str, head))).encode()]
        arguments += [change.config, *change.state, change.totals]
        reading_ids = dict.fromkeys(change.reading_ids, b"")
        pairs = (change.updates, change.answers, reading_ids, change.days)
        for group in (change.readings, *map(_flat, pairs)):
            arguments += [b"%d" % len(group), *group]
        return mark if self._commit(_keys(site_id), arguments) else None

    def delete(self, site_id: str, days: Mapping[str, bytes]) -> None:
        """Forget a site, but for its daily figures, to which these are added."""
        pipe = self._store.pipeline()
        pipe.unlink(*_keys(site_id)[:7], outlooks.outlook_key(site_id))
        pipe.zrem(_DUE, site_id)
        pipe.hdel(outlooks.WISHES, site_id)
        for name, record in days.items():
            pipe.hset(key("live-days", site_id), name, record)
            pipe.expire(key("live-days", site_id), KEPT_DAYS * 86_400)
        pipe.execute()

    def days(self, site_id: str) -> dict[str, LiveDay]:
        """The days that are over, under the names that they were given."""
        return read_all(self._store, key("live-days", site_id), LiveDay)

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
    names = (key(family, site_id) for family in LIVE_FAMILIES)
    return tuple(name.encode() for name in (*names, _DUE, outlooks.DUE, outlooks.WISHES))


def _flat(records: Mapping[str, bytes]) -> list[bytes]:
    return [part for name, data in records.items() for part in (name.encode(), data)]

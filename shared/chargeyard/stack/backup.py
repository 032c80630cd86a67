"""Copying the store to a file and back, while the services run.

The file is gzipped JSON, one key a line, and depends on no server's own format. No step holds the
store for long: jobs, queues and the like are read at one instant, then what stands alone a key at
a time, and then each live site at an instant of its own. A site is so never older than the place in
the stream of plans, and loses none.
"""

import base64
import gzip
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from redis.client import Pipeline

from chargeyard.model import ChargeyardError, InvalidInputError
from chargeyard.model.errors import invalid
from chargeyard.runtime.store import BLOBS, LIVE_FAMILIES, NAMESPACE, Store, key, text

_HEADER = {"format": "chargeyard-backup", "version": 1}
_BLOB = b"blob"
_ADDERS = {b"hash": "HSET", b"list": "RPUSH", b"set": "SADD", b"zset": "ZADD"}
_KINDS = {_BLOB, b"string", b"stream", *_ADDERS}

_LOG = key("live-log")
_DUE = key("live-due").encode()
_REVISIONS = key("revisions").encode()
_ALONE = ("blob", "trips", "vehicles", "prices", "outlook")
_ASIDE = b"restoring-"
_ASIDE_MS = 86_400_000  # until what a broken-off restore has left goes by itself
_LOG_PAGE = 8  # updates in one read; each holds all of a site's setpoints

# A row is {key, type, milliseconds to live, value}.
_ROW = """
local function fields(flat)
  local map = {}
  for i = 1, #flat, 2 do map[flat[i]] = flat[i + 1] end
  return map
end
local function stream(key, unread)
  local groups = {}
  for i, flat in ipairs(redis.call('XINFO', 'GROUPS', key)) do
    local group = fields(flat)
    local oldest = redis.call('XPENDING', key, group['name'])[2] or ''
    groups[i] = {group['name'], group['last-delivered-id'], oldest}
  end
  local last = fields(redis.call('XINFO', 'STREAM', key))['last-generated-id']
  return {unread and {} or redis.call('XRANGE', key, '-', '+'), last, groups}
end
local read = {
  string = function(key) return redis.call('GET', key) end,
  hash = function(key) return redis.call('HGETALL', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  set = function(key) return redis.call('SMEMBERS', key) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
  stream = stream,
}
local rows = {}
local function add(key, unread)
  local kind = redis.call('TYPE', key)['ok']
  if kind ~= 'none' then
    rows[#rows + 1] = {key, kind, redis.call('PTTL', key), read[kind](key, unread)}
  end
end
"""
# The rows of all keys but those of the families in ARGV, and the names of those.
_CORE = f"""{_ROW}
local later, names = {{}}, {{}}
for _, family in ipairs(ARGV) do later[family] = true end
for _, key in ipairs(redis.call('KEYS', '{NAMESPACE}*')) do
  if later[key:match('^{NAMESPACE}([^:]*)')] then names[#names + 1] = key else add(key) end
end
return {{rows, names}}
"""
# The rows of KEYS, with no stream's entries, and when the site ARGV[1] is due.
_SOME = f"""{_ROW}
for _, key in ipairs(KEYS) do add(key, true) end
return {{rows, redis.call('ZSCORE', '{_DUE.decode()}', ARGV[1])}}
"""


class _Row(NamedTuple):
    key: bytes
    kind: bytes
    milliseconds: int  # to live; negative for ever
    value: Any


def backup(store: Store, file: IO[bytes]) -> int:
    """Write every key to the file, and return their number."""
    count = 0
    with gzip.open(file, "wt", compresslevel=3) as lines:
        print(json.dumps(_HEADER), file=lines)
        for row in _read(store):
            print(json.dumps(_encoded(row)), file=lines)
            count += 1
    return count


def _read(store: Store) -> Iterator[_Row]:
    rows, names = store.eval(_CORE, 0, *_ALONE, *LIVE_FAMILIES, "live-due", "revisions")
    yield from map(_Row._make, rows)
    parts = [text(name).split(":") for name in names]
    # The counts of uploads come after the uploads, so nightly planning overlooks none.
    for name in [
        *(n for n, part in zip(names, parts, strict=True) if part[1] in _ALONE),
        _REVISIONS,
    ]:
        if not name.startswith(BLOBS.encode()):
            yield from map(_Row._make, store.eval(_SOME, 1, name, "")[0])
        elif (value := store.get(name)) is not None:  # Retention may have removed it since.
            yield _Row(name, _BLOB, store.pttl(name), value)
    due: list[bytes] = []
    for site_id in sorted({unquote(part[2]) for part in parts if part[1] in LIVE_FAMILIES}):
        keys = [key(family, site_id) for family in LIVE_FAMILIES]
        rows, score = store.eval(_SOME, len(keys), *keys, site_id)
        due += [site_id.encode(), score] if score else []
        for row in map(_Row._make, rows):
            if row.kind == b"stream":
                row.value[0] = _entries(store, row.key, row.value[1])
            yield row
    if due:
        yield _Row(_DUE, b"zset", -1, due)


def _entries(store: Store, name: bytes, last_id: bytes) -> list[Any]:
    """Newest first, so that what is trimmed meanwhile is missing only at the start."""
    entries: list[Any] = []
    while page := store.xrevrange(name, last_id, count=_LOG_PAGE):
        entries += (
            [at, [part for pair in (row or {}).items() for part in pair]] for at, row in page
        )
        last_id = b"(" + entries[-1][0]
    return entries[::-1]


def restore(store: Store, path: Path, *, replace: bool) -> int:
    """Make the store hold what the backup holds, and return the number of keys.

    A damaged file changes nothing. Blobs and logs go first, and then the rest in one transaction.
    """
    wanted = {row.key for row in _rows(path)}
    if not replace and next(store.scan_iter(f"{NAMESPACE}*", count=1000), None):
        raise ChargeyardError("the store already holds data; add --replace to discard it")
    with store.pipeline() as pipe:
        for row in _rows(path):
            if row.kind == _BLOB:
                store.set(row.key, row.value, px=row.milliseconds if row.milliseconds > 0 else None)
            elif row.key.startswith(_LOG.encode()):
                # Together the logs could be more than a store lets one transaction hold.
                with store.pipeline(transaction=False) as aside:
                    _write(aside, row._replace(key=_ASIDE + row.key, milliseconds=_ASIDE_MS))
                    aside.execute()
                pipe.rename(_ASIDE + row.key, row.key)
                pipe.persist(row.key)
                if row.milliseconds >= 0:
                    pipe.pexpire(row.key, row.milliseconds)
            else:
                _write(pipe, row)
        for name in set(store.scan_iter(f"{NAMESPACE}*", count=1000)) - wanted:
            pipe.unlink(name)
        pipe.execute()
    return len(wanted)


def _rows(path: Path) -> Iterator[_Row]:
    try:
        with gzip.open(path, "rt") as lines:
            if json.loads(lines.readline()) != _HEADER:
                raise invalid(str(path), "is not a backup that this release can read")
            for line in lines:
                row = _Row._make(_decoded(json.loads(line)))
                if not row.key.startswith(NAMESPACE.encode()) or row.kind not in _KINDS:
                    raise ValueError("it holds a foreign key")
                yield row
    except InvalidInputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, TypeError) as error:
        raise invalid(str(path), f"is damaged or is no backup: {error}") from None


def _write(pipe: Pipeline, row: _Row) -> None:
    pipe.unlink(row.key)
    for command in _commands(row):
        pipe.execute_command(*command)  # type: ignore[no-untyped-call]
    if row.milliseconds >= 0:
        pipe.pexpire(row.key, row.milliseconds)


def _commands(row: _Row) -> Iterator[tuple[Any, ...]]:
    if row.kind == b"stream":
        yield from _stream_commands(row.key, *row.value)
    elif row.kind == b"string":
        yield "SET", row.key, row.value
    else:  # Reversed, a sorted set's members and scores are in the order that ZADD takes.
        yield _ADDERS[row.kind], row.key, *(row.value[::-1] if row.kind == b"zset" else row.value)


def _stream_commands(
    key: bytes, entries: list[Any], last_id: bytes, groups: list[Any]
) -> Iterator[tuple[Any, ...]]:
    # The one way to make a stream that is empty and has never had an entry.
    yield "XGROUP", "CREATE", key, "restore", "0", "MKSTREAM"
    yield "XGROUP", "DESTROY", key, "restore"
    for entry_id, fields in entries:
        yield "XADD", key, entry_id, *fields
    yield "XSETID", key, last_id
    for name, delivered, oldest_pending in groups:
        # What was delivered but not acknowledged is delivered again.
        start = _before(oldest_pending) if oldest_pending else delivered
        yield "XGROUP", "CREATE", key, name, start


def _before(entry_id: bytes) -> str:
    milliseconds, sequence = map(int, entry_id.split(b"-"))
    return f"{milliseconds}-{sequence - 1}" if sequence else f"{milliseconds - 1}-{2**64 - 1}"


def _encoded(value: Any) -> Any:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value if isinstance(value, int) else [_encoded(item) for item in value]


def _decoded(value: Any) -> Any:
    if isinstance(value, str):
        return base64.b64decode(value, validate=True)
    return value if isinstance(value, int) else [_decoded(item) for item in value]

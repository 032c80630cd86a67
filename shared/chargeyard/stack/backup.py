"""Copying the store to a file and back, while the services run.

The file is gzipped JSON, one key a line, and depends on no server's own format. All that can
change is read in one step, so a backup shows a single instant.
"""

import base64
import gzip
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from redis.client import Pipeline

from chargeyard.model import ChargeyardError, InvalidInputError
from chargeyard.model.errors import invalid
from chargeyard.runtime.store import BLOBS, NAMESPACE, Store

_HEADER = {"format": "chargeyard-backup", "version": 1}
_BLOB = b"blob"
_ADDERS = {b"hash": "HSET", b"list": "RPUSH", b"set": "SADD", b"zset": "ZADD"}
_KINDS = {_BLOB, b"string", b"stream", *_ADDERS}

# Returns {key, type, milliseconds to live, value} for each key, but leaves the blobs unread.
_SNAPSHOT = """
local function fields(flat)
  local map = {}
  for i = 1, #flat, 2 do map[flat[i]] = flat[i + 1] end
  return map
end
local function stream(key)
  local groups = {}
  for i, flat in ipairs(redis.call('XINFO', 'GROUPS', key)) do
    local group = fields(flat)
    local oldest = redis.call('XPENDING', key, group['name'])[2] or ''
    groups[i] = {group['name'], group['last-delivered-id'], oldest}
  end
  local last = fields(redis.call('XINFO', 'STREAM', key))['last-generated-id']
  return {redis.call('XRANGE', key, '-', '+'), last, groups}
end
local read = {
  blob = function(key) return '' end,
  string = function(key) return redis.call('GET', key) end,
  hash = function(key) return redis.call('HGETALL', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  set = function(key) return redis.call('SMEMBERS', key) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
  stream = stream,
}
local rows = {}
for i, key in ipairs(redis.call('KEYS', ARGV[1] .. '*')) do
  local kind = key:sub(1, #ARGV[2]) == ARGV[2] and 'blob' or redis.call('TYPE', key)['ok']
  rows[i] = {key, kind, redis.call('PTTL', key), read[kind](key)}
end
return rows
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
        for row in map(_Row._make, store.eval(_SNAPSHOT, 0, NAMESPACE, BLOBS)):
            value = store.get(row.key) if row.kind == _BLOB else row.value
            if value is not None:  # Retention may have removed a blob since.
                print(json.dumps(_encoded(row._replace(value=value))), file=lines)
                count += 1
    return count


def restore(store: Store, path: Path, *, replace: bool) -> int:
    """Make the store hold what the backup holds, and return the number of keys.

    A damaged file changes nothing. Blobs go first, and all that refers to them in one transaction.
    """
    wanted = {row.key for row in _rows(path)}
    if not replace and next(store.scan_iter(f"{NAMESPACE}*", count=1000), None):
        raise ChargeyardError("the store already holds data; add --replace to discard it")
    with store.pipeline() as pipe:
        for row in _rows(path):
            if row.kind == _BLOB:
                store.set(row.key, row.value, px=row.milliseconds if row.milliseconds > 0 else None)
            else:
                _write(pipe, row)
        for key in set(store.scan_iter(f"{NAMESPACE}*", count=1000)) - wanted:
            pipe.unlink(key)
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

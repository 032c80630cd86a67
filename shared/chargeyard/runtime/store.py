"""The Redis store: connections, key names, versioned records and transactions."""

import re
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar
from urllib.parse import quote

import grpc
import redis
from google.protobuf.message import Message
from redis.client import Pipeline

from chargeyard.runtime.connections import pool_options
from chargeyard.runtime.settings import Settings
from chargeyard.v1.records_pb2 import Record
from chargeyard.wire.statuses import ServiceError

M = TypeVar("M", bound=Message)
T = TypeVar("T")

Store = redis.Redis

FORMAT_VERSION = 2  # the latest that this release reads
NAMESPACE = "chargeyard:"
BLOBS = f"{NAMESPACE}blob:"
# A live site's keys, which change together. A backup copies each site at an instant of its own.
LIVE_FAMILIES = (
    "live",
    "live-patches",
    "live-readings",
    "live-log",
    "live-seen",
    "live-order",
    "live-reading-order",
    "live-days",
)

_ANY_NUMBER = 2**31  # of connections: a service's threads are what is limited


def connect(settings: Settings) -> Store:
    """A client for any number of threads. It fails at once while the store is down."""
    return redis.Redis(
        connection_pool=redis.ConnectionPool(**pool_options(settings), max_connections=_ANY_NUMBER)
    )


def reachable(store: Store) -> bool:
    """Whether the store has loaded its data and takes writes, which a former primary does not."""
    try:
        store.delete(NAMESPACE)  # There is no such key, so nothing reaches the disk.
    except redis.RedisError:
        return False
    return True


def key(family: str, *names: str) -> str:
    """A key that backups include. Users' names are escaped, so none can reach another's key."""
    return ":".join([NAMESPACE + family, *(quote(name, safe="") for name in names)])


def blob_key(family: str, *names: str) -> str:
    """The key of a large record that never changes. Backups copy these without pausing others."""
    return key(f"blob:{family}", *names)


def new_id() -> str:
    """An id that cannot be guessed and sorts by age."""
    return f"{time.time_ns() // 1000:013x}{secrets.token_hex(8)}"


def is_id(text: str) -> bool:
    """Whether `new_id` could have made this."""
    return re.fullmatch(r"[0-9a-f]{29}", text) is not None


def pack(message: Message, format_version: int = 1) -> bytes:
    """A message as a record, which says its type and the first format version to understand it."""
    name, body = message.DESCRIPTOR.full_name, message.SerializeToString()
    return Record(format_version=format_version, type=name, body=body).SerializeToString()


def unpack(data: bytes | str, kind: type[M]) -> M:
    """The message in a record. Refuses one that a later release wrote."""
    assert isinstance(data, bytes)
    record = Record.FromString(data)
    if record.format_version > FORMAT_VERSION:
        message = (
            f"a stored {record.type} has format version {record.format_version}, and this "
            f"release reads up to {FORMAT_VERSION}: upgrade it"
        )
        raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, message)
    if record.type != kind.DESCRIPTOR.full_name:
        message = f"the store holds a {record.type!r} in place of a {kind.DESCRIPTOR.full_name}"
        raise ServiceError(grpc.StatusCode.DATA_LOSS, message)
    return kind.FromString(record.body)


def read(store: Store, name: str, kind: type[M], field: str | None = None) -> M | None:
    """The record at a key, or in a field of the hash there."""
    data = store.get(name) if field is None else store.hget(name, field)
    return None if data is None else unpack(data, kind)


def read_many(store: Store, name: str, kind: type[M], fields: Sequence[str]) -> list[M]:
    """The records in those of these fields of a hash that exist."""
    found = store.hmget(name, list(fields)) if fields else []
    return [unpack(data, kind) for data in found if data is not None]


def read_all(store: Store, name: str, kind: type[M]) -> dict[str, M]:
    """Every record in a hash, by field."""
    return {text(field): unpack(data, kind) for field, data in store.hgetall(name).items()}


def text(value: object) -> str:
    """A name that the store has returned as bytes."""
    return value.decode() if isinstance(value, bytes) else str(value)


def transact(store: Store, change: Callable[[Pipeline], T], *watched: str) -> T:
    """Apply `change` wholly or not at all, and again if another writer gets in between.

    `change` reads from its pipeline, calls `multi()` on it, and then writes.
    """
    while True:
        with store.pipeline() as pipe:
            try:
                pipe.watch(*watched)  # type: ignore[no-untyped-call]
                result = change(pipe)
                pipe.execute()
            except redis.WatchError as error:
                # After a broken connection the change may have been made, so it is not repeated.
                if isinstance(error.__context__, redis.ConnectionError | redis.TimeoutError):
                    raise error.__context__ from None
                continue
            return result


def risks(store: Store) -> list[str]:
    """How the store's own configuration could lose acknowledged writes."""
    wanted = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
    found = _configured(store, wanted) or _informed(store)
    return [f"{k} is {found[k]}, not {v}" for k, v in wanted.items() if found.get(k, v) != v]


def _configured(store: Store, names: Iterable[str]) -> dict[str, str]:
    try:
        found = {name: store.config_get(name).get(name) for name in names}
    except redis.RedisError:  # Hosted stores often forbid CONFIG.
        return {}
    return {name: text(value) for name, value in found.items()} if all(found.values()) else {}


def _informed(store: Store) -> dict[str, str]:
    """The same from INFO, which does not say how often the file is synced."""
    try:
        info = store.info()
    except redis.RedisError:
        return {}
    return {
        "appendonly": "yes" if info.get("aof_enabled", 1) else "no",
        "maxmemory-policy": info.get("maxmemory_policy", "noeviction"),
    }

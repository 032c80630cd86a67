"""The Redis store: connections, key names, versioned records and transactions."""

import re
import secrets
import time
from collections.abc import Callable, Sequence
from typing import TypeVar
from urllib.parse import quote, urlsplit

import grpc
import redis
from google.protobuf.message import Message
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry

from chargeyard.model.errors import invalid
from chargeyard.runtime.settings import Settings, variable
from chargeyard.v1.records_pb2 import Record
from chargeyard.wire.statuses import ServiceError

M = TypeVar("M", bound=Message)
T = TypeVar("T")

Store = redis.Redis

FORMAT_VERSION = 1
NAMESPACE = "chargeyard:"
BLOBS = f"{NAMESPACE}blob:"


def store_url(settings: Settings) -> str:
    """The store's URL with its password. Never log it."""
    name = variable("redis_url")
    if settings.redis_url is None:
        raise invalid(name, "is required, such as redis://127.0.0.1:6379/0")
    url = settings.redis_url.get_secret_value()
    try:
        redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        raise invalid(name, "must be a redis://, rediss:// or unix:// URL") from None
    if settings.redis_password is None:
        return url
    parts = urlsplit(url)
    password = quote(settings.redis_password.get_secret_value(), safe="")
    netloc = f"{parts.username or ''}:{password}@{parts.netloc.rpartition('@')[2]}"
    return parts._replace(netloc=netloc).geturl()


def connect(settings: Settings) -> Store:
    """A client for any number of threads. It fails at once while the store is down."""
    return redis.Redis.from_url(
        store_url(settings),
        protocol=2,
        socket_timeout=settings.store_timeout_seconds,
        socket_connect_timeout=min(2, settings.store_timeout_seconds),
        retry=Retry(NoBackoff(), 0),
        max_connections=settings.max_calls + settings.max_streams + 64,
    )


def reachable(store: Store) -> bool:
    """Whether the store answers and has loaded its data."""
    try:
        store.exists(NAMESPACE)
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


def pack(message: Message) -> bytes:
    """A message as a record, which says its type and format version."""
    name, body = message.DESCRIPTOR.full_name, message.SerializeToString()
    return Record(format_version=FORMAT_VERSION, type=name, body=body).SerializeToString()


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
    try:
        found = {name: store.config_get(name).get(name) for name in wanted}
    except redis.RedisError:  # Hosted stores often forbid CONFIG.
        return []
    return [f"{k} is {found[k]}, not {value}" for k, value in wanted.items() if found[k] != value]

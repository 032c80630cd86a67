"""Connections to the store that follow its primary through a failover."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry
from redis.sentinel import Sentinel

from chargeyard.model.errors import invalid
from chargeyard.runtime.settings import Settings, variable

Address = tuple[str, int]

_SENTINEL = "+sentinel"
_SENTINEL_PORT = 26379
_SENTINEL_TIMEOUT_SECONDS = 0.5  # A silent one is passed over for the next.
_ASK_SECONDS = 1.0
_ASK_AGAIN_SECONDS = 3.0  # after no Sentinel could name a primary


def store_url(settings: Settings) -> str:
    """The store's URL with its password. Never log it."""
    if settings.redis_url is None:
        raise invalid(variable("redis_url"), "is required, such as redis://127.0.0.1:6379/0")
    url = settings.redis_url.get_secret_value()
    if settings.redis_password is None:
        return url
    scheme, _, rest = url.partition("://")
    netloc = rest.partition("/")[0].partition("?")[0]
    user, _, hosts = netloc.rpartition("@")
    password = quote(settings.redis_password.get_secret_value(), safe="")
    return f"{scheme}://{user.partition(':')[0]}:{password}@{hosts}{rest.removeprefix(netloc)}"


def pool_options(settings: Settings) -> dict[str, Any]:
    """The arguments of a `redis.ConnectionPool`, for the services and for Celery alike."""
    url, name = store_url(settings), variable("redis_url")
    try:
        url, discover = _through_sentinels(url, settings) if _by_sentinel(url) else (url, None)
        given = redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        forms = "redis://, rediss://, unix:// or redis+sentinel://HOST:PORT,HOST:PORT/NAME"
        raise invalid(name, f"must be a valid URL of the form {forms}") from None
    base = given.pop("connection_class", redis.Connection)
    options = {
        "socket_timeout": settings.store_timeout_seconds,
        "socket_connect_timeout": min(2, settings.store_timeout_seconds),
        **given,
        # Records are bytes, and a write whose answer is lost must not be sent again unasked.
        "protocol": 2,
        "decode_responses": False,
        "retry": Retry(NoBackoff(), 0),
    }
    options.pop("max_connections", None)
    try:
        base(**options)
    except (TypeError, redis.RedisError) as error:
        cause = str(error).rpartition("() got ")[2]
        raise invalid(name, f"has an option that does not apply: {cause}") from None
    kind = type("StoreConnection", (_Following, base), {"primary": _Primary(discover)})
    return {**options, "connection_class": kind}


class _Primary:
    """Where the primary is, as far as a pool knows. `epoch` rises whenever it has moved."""

    def __init__(self, discover: Callable[[], Address] | None) -> None:
        self._discover, self._asking, self._ask_at = discover, threading.Lock(), -math.inf
        self.address: Address | None = None
        self.epoch = 0

    def refresh(self) -> None:
        """Ask the Sentinels, if that is due. While they are silent, the last address holds."""
        if self._discover is None or (self.address and time.monotonic() < self._ask_at):
            return
        if not self._asking.acquire(blocking=self.address is None):
            return
        try:
            if (address := self._discover()) != self.address:
                self.address, self.epoch = address, self.epoch + 1
            self._ask_at = time.monotonic() + _ASK_SECONDS
        except redis.RedisError:
            self._ask_at = time.monotonic() + _ASK_AGAIN_SECONDS
            if self.address is None:
                raise
        finally:
            self._asking.release()


class _Following(redis.connection.AbstractConnection):
    """Leaves a server that is no longer the primary, though that may go on answering."""

    primary: _Primary
    _epoch = 0

    def connect(self) -> None:
        if self._left_behind():
            self.disconnect()  # type: ignore[no-untyped-call]
        self._aim()
        super().connect()  # type: ignore[no-untyped-call]

    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if self._left_behind():
            # Not sent to the new one instead: it may belong to a transaction that began here.
            self.disconnect()  # type: ignore[no-untyped-call]
            raise redis.ConnectionError("the store's primary has moved")
        self._aim()
        super().send_packed_command(command, check_health)  # type: ignore[no-untyped-call]

    def read_response(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().read_response(*args, **kwargs)
        except redis.ReadOnlyError:
            # A name or a proxy leads new connections to the new primary.
            self.primary.epoch += 1
            self.disconnect()  # type: ignore[no-untyped-call]
            raise redis.ConnectionError("the store is a read-only replica") from None

    def _left_behind(self) -> bool:
        self.primary.refresh()
        return self._sock is not None and self._epoch != self.primary.epoch

    def _aim(self) -> None:
        if self._sock is None:
            self._epoch = self.primary.epoch
            if self.primary.address:
                self.host, self.port = self.primary.address


def _by_sentinel(url: str) -> bool:
    return url.partition("://")[0] in (f"redis{_SENTINEL}", f"rediss{_SENTINEL}")


def _through_sentinels(url: str, settings: Settings) -> tuple[str, Callable[[], Address]]:
    """The URL of the primary but for its address, and the function that finds that."""
    scheme, _, rest = url.partition("://")
    netloc, _, path = rest.partition("/")
    user, at, hosts = netloc.rpartition("@")
    path, _, query = path.partition("?")
    name, _, database = path.partition("/")
    parts = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not (name and all(part.hostname for part in parts)):
        raise ValueError
    plain = f"{scheme.removesuffix(_SENTINEL)}://{user}{at}primary/{database}?{query}"
    given = redis.connection.parse_url(plain)  # type: ignore[no-untyped-call]
    options = {key: value for key, value in given.items() if key.startswith("ssl_")}
    options |= dict.fromkeys(
        ("socket_timeout", "socket_connect_timeout"), _SENTINEL_TIMEOUT_SECONDS
    )
    options |= {"ssl": plain.startswith("rediss"), "protocol": 2, "retry": Retry(NoBackoff(), 0)}
    if settings.sentinel_password:
        options["password"] = settings.sentinel_password.get_secret_value()
    addresses = [(part.hostname or "", part.port or _SENTINEL_PORT) for part in parts]
    sentinel = Sentinel(addresses, sentinel_kwargs=options)
    return plain, lambda: sentinel.discover_master(unquote(name))

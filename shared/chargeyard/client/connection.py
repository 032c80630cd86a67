"""One channel to one service: TLS, token, deadlines and errors."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc

from chargeyard.model import ChargeyardError
from chargeyard.model.errors import invalid
from chargeyard.wire import addresses
from chargeyard.wire.statuses import ServiceError, error_of

Q = TypeVar("Q")
A = TypeVar("A")

CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Pings notice a service that has vanished while a stream is quiet.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    # A new client should not inherit another's memory of a failed connection.
    ("grpc.use_local_subchannel_pool", 1),
)


@dataclass(frozen=True)
class Tls:
    """PEM files: the authority to trust (default: the public ones), and a pair for mutual TLS."""

    ca: str | Path | None = None
    cert: str | Path | None = None
    key: str | Path | None = None


class Connection:
    """Makes calls with the methods of a stub on `channel`, and raises Chargeyard's errors."""

    def __init__(
        self, address: str, token: str | None, tls: Tls | None, timeout_seconds: float
    ) -> None:
        self._address, self._timeout_seconds = address, timeout_seconds
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise invalid("token", "holds characters that no token has")
        self._headers = (("authorization", f"Bearer {token}"),) if token else ()
        local = addresses.is_loopback(addresses.split(address)[0])
        options = (*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not local)))
        if tls is None:
            self.channel = grpc.insecure_channel(address, options)
        else:
            self.channel = grpc.secure_channel(address, _credentials(tls), options)

    def call(self, method: "grpc.UnaryUnaryMultiCallable[Q, A]", request: Q) -> A:
        """The answer, within the timeout."""
        try:
            return method(request, timeout=self._timeout_seconds, metadata=self._headers)
        except grpc.RpcError as error:
            raise self._explained(error) from None

    def stream(
        self, method: "grpc.UnaryStreamMultiCallable[Q, A]", request: Q
    ) -> Generator[A, None, None]:
        """The answers. Closing the generator ends the call."""
        answers: Any = method(request, metadata=self._headers)
        try:
            yield from answers
        except grpc.RpcError as error:
            raise self._explained(error) from None
        finally:
            answers.cancel()

    def close(self) -> None:
        """End the channel and its calls."""
        self.channel.close()

    def _explained(self, failure: grpc.RpcError) -> ChargeyardError:
        error = error_of(failure)
        if isinstance(error, ServiceError) and unavailable(error):
            return ServiceError(error.code, f"{self._address}: {_plainly(error.message)}")
        return error


def _plainly(message: str) -> str:
    """gRPC's account of a failed connection, as what to do about it."""
    if "failed to connect" not in message:
        return message
    if "Connection refused" in message:
        return "nothing listens there; is `chargeyard up` running?"
    cause = message.rpartition("last error: ")[2]
    return f"cannot connect; check the address, and that both ends agree on TLS ({cause})"


def unavailable(error: ServiceError) -> bool:
    """Whether the same call may succeed in a moment."""
    return error.code == grpc.StatusCode.UNAVAILABLE


def patiently(action: Callable[[], A], seconds: float) -> A:
    """Repeat an action that is safe to repeat while the service is unavailable, up to a limit."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except ServiceError as error:
            if not unavailable(error) or time.monotonic() >= deadline:
                raise
        time.sleep(0.2)


def _credentials(tls: Tls) -> grpc.ChannelCredentials:
    if bool(tls.cert) != bool(tls.key):
        raise invalid("tls", "give both a certificate and its key, or neither")
    files = (tls.ca, tls.key, tls.cert)
    return grpc.ssl_channel_credentials(*(Path(f).read_bytes() if f else None for f in files))

"""A gRPC server with health, reflection, TLS and a drain on SIGTERM."""

import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import grpc
import redis
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from chargeyard.model import ChargeyardError, InvalidInputError
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_BYTES
from chargeyard.runtime import logs, metrics
from chargeyard.runtime.logs import log
from chargeyard.runtime.middleware import QUEUED_PER_CALL, Middleware
from chargeyard.runtime.settings import Settings, variable
from chargeyard.runtime.store import Store, connect, reachable, risks
from chargeyard.wire import addresses

_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    # Room above the limit on a problem, so that one a little past it is told why it is refused.
    ("grpc.max_receive_message_length", 2 * MAX_BYTES),
    ("grpc.max_send_message_length", -1),
    # Pings free the places of streams whose callers have vanished.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
)
# Threads for health checks, and for telling callers that the service is full.
_SPARE_THREADS = 32


@dataclass(frozen=True)
class Chore:
    """Work that a thread repeats after a pause of `seconds`, whatever went wrong the last time."""

    work: Callable[[], object]
    seconds: float

    def repeat(self, stop: threading.Event) -> None:
        """Run until `stop` is set."""
        while not stop.is_set():
            try:
                self.work()
            except redis.RedisError as error:
                log.warning("store failed", cause=str(error)[:200])
                stop.wait(1)
            except Exception:
                log.exception("chore failed")
                stop.wait(1)
            stop.wait(self.seconds)


@dataclass(frozen=True)
class Service:
    """What a process serves: a protobuf service's descriptor, and an object with its methods."""

    descriptor: Any
    servicer: object
    chores: Sequence[Chore] = ()
    figures: metrics.Figures = tuple


class Server:
    """A service that listens from now until `stop`."""

    def __init__(self, service: Service, settings: Settings, store: Store, port: int) -> None:
        check_exposure(settings)
        self._settings, self._store = settings, store
        self._names = ("", service.descriptor.full_name)
        self._draining = threading.Event()
        self._health = health.HealthServicer()
        self._status: int | None = None
        threads = settings.max_calls * (1 + QUEUED_PER_CALL) + settings.max_streams + _SPARE_THREADS
        self._server = grpc.server(
            ThreadPoolExecutor(threads), options=_OPTIONS, maximum_concurrent_rpcs=threads
        )
        self._add(service)
        self.port = self._bind(port)
        self._check_health()
        self._server.start()
        for chore in (Chore(self._check_health, 0.5), *service.chores):
            threading.Thread(target=chore.repeat, args=[self._draining], daemon=True).start()

    def stop(self) -> None:
        """Refuse new calls, end the streams, and let calls in hand finish."""
        self._draining.set()
        self._health.enter_graceful_shutdown()
        self._server.stop(self._settings.drain_seconds).wait()

    def _add(self, service: Service) -> None:
        middleware, name = Middleware(self._settings, self._store, self._draining), self._names[1]
        handlers = {
            m.name: middleware.handler(service.servicer, m) for m in service.descriptor.methods
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(name, handlers)]
        )
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = [name, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, self._server)

    def _bind(self, port: int) -> int:
        address = addresses.join(self._settings.host, port)
        try:
            if credentials := _credentials(self._settings):
                return self._server.add_secure_port(address, credentials)
            return self._server.add_insecure_port(address)
        except RuntimeError:
            tls = ", or the TLS certificate and key do not fit" if self._settings.tls_cert else ""
            raise ChargeyardError(f"cannot listen on {address}: it may be taken{tls}") from None

    def _check_health(self) -> None:
        answer = health_pb2.HealthCheckResponse
        status = answer.SERVING if reachable(self._store) else answer.NOT_SERVING
        if status != self._status:
            self._status = status
            for name in self._names:
                self._health.set(name, status)


def check_exposure(settings: Settings) -> None:
    """Refuse TLS settings that are incomplete, and an open door beyond loopback."""
    if (settings.tls_key or settings.tls_client_ca) and not settings.tls_cert:
        raise invalid(variable("tls_cert"), "is required with the other TLS settings")
    if settings.tls_cert and not settings.tls_key:
        raise invalid(variable("tls_key"), f"is required with {variable('tls_cert')}")
    guarded = settings.require_tokens or settings.tls_client_ca or settings.allow_unauthenticated
    if not guarded and not addresses.is_loopback(settings.host):
        message = (
            f"refusing to listen on {settings.host} without authentication: set "
            f"{variable('require_tokens')}=true or {variable('tls_client_ca')}, or accept the "
            f"risk with {variable('allow_unauthenticated')}=true"
        )
        raise invalid(variable("host"), message)


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None or settings.tls_key is None:
        return None
    pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
    authority = settings.tls_client_ca.read_bytes() if settings.tls_client_ca else None
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))


def run_process(name: str, run: Callable[[Settings, Store], None]) -> None:
    """The frame of every long-running process: settings, logs, store and exit status."""
    try:
        settings = Settings.load()
        logs.configure(name, settings)
        run(settings, connect(settings))
    except ChargeyardError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidInputError) else 1)


def serve(name: str, build: Callable[[Settings, Store], Service]) -> None:
    """Run the service that `build` makes as this process, until SIGTERM or SIGINT."""

    def run(settings: Settings, store: Store) -> None:
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        service = build(settings, store)
        server = Server(service, settings, store, settings.port or addresses.port_of(name))
        metrics.expose(settings, store, service.figures)  # second, so /healthz means it listens
        log.info("serving", address=addresses.join(settings.host, server.port))
        _warn(settings, store)
        # A signal may land on another thread, and its handler runs only when this one wakes.
        while not stop.wait(0.2):
            pass
        log.info("draining")
        server.stop()
        log.info("stopped")

    run_process(name, run)


def _warn(settings: Settings, store: Store) -> None:
    for risk in risks(store):
        log.warning("the store may lose acknowledged writes", cause=risk)
    if not (settings.tls_cert or addresses.is_loopback(settings.host)):
        log.warning("calls and their tokens cross the network without TLS")

"""The HTTP side of a process: /metrics for Prometheus, and /healthz and /livez for probes."""

import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import grpc
import redis
from prometheus_client import REGISTRY, Counter, Histogram, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.registry import Collector

from chargeyard.model import ChargeyardError
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, reachable

# Reads figures from the store at each scrape, so that replicas agree and restarts lose nothing.
Figures = Callable[[], Iterable[Metric]]

LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

disable_created_metrics()  # type: ignore[no-untyped-call]
_CALLS = Counter("chargeyard_rpc_calls", "Calls that have ended.", ["service", "method", "code"])
_SECONDS = Histogram(
    "chargeyard_rpc_seconds",
    "Time to answer a call, streams apart.",
    ["service", "method"],
    buckets=LATENCY_BUCKETS,
)


def count_call(method: Any, code: grpc.StatusCode, seconds: float) -> None:
    """Record a call of the method with this descriptor."""
    calls, latency = _series(method, code)
    calls.inc()
    if not method.server_streaming:
        latency.observe(seconds)


@cache
def _series(method: Any, code: grpc.StatusCode) -> tuple[Counter, Histogram]:
    names = method.containing_service.name, method.name
    return _CALLS.labels(*names, code.name), _SECONDS.labels(*names)


def site_gauge(
    name: str, meaning: str, values: Mapping[str, float | None], settings: Settings
) -> Metric:
    """A gauge by site, of the first `max_site_labels` sites that have a value."""
    gauge = GaugeMetricFamily(name, meaning, labels=["site"])
    known = sorted((site, value) for site, value in values.items() if value is not None)
    for site, value in known[: settings.max_site_labels]:
        gauge.add_metric([site], value)
    return gauge


class _StoreCollector(Collector):
    def __init__(self, store: Store, figures: Figures) -> None:
        self._store, self._figures = store, figures

    def describe(self) -> list[Metric]:
        return []

    def collect(self) -> Iterator[Metric]:
        up = reachable(self._store)
        yield GaugeMetricFamily("chargeyard_store_up", "1 while the store answers.", value=up)
        try:
            yield from list(self._figures()) if up else ()
        except (redis.RedisError, ChargeyardError) as error:
            log.warning("figures unavailable", cause=str(error))


def expose(settings: Settings, store: Store, figures: Figures = tuple) -> None:
    """Serve the endpoints from a thread, if a metrics port is set."""
    if settings.metrics_port is None:
        return
    REGISTRY.register(_StoreCollector(store, figures))

    class Handler(_Endpoints):
        def healthy(self) -> bool:
            return reachable(store)

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.metrics_host else socket.AF_INET

    try:
        server = Server((settings.metrics_host, settings.metrics_port), Handler)
    except OSError as error:
        address = f"{settings.metrics_host}:{settings.metrics_port}"
        raise ChargeyardError(f"cannot serve metrics on {address}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()


class _Endpoints(BaseHTTPRequestHandler):
    timeout = 10

    def healthy(self) -> bool:
        raise NotImplementedError

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/metrics":
                self._answer(200, generate_latest())
            case "/healthz" if not self.healthy():
                self._answer(503, b"the store is unavailable\n")
            case "/healthz" | "/livez":
                self._answer(200, b"ok\n")
            case _:
                self._answer(404, b"try /metrics, /healthz or /livez\n")

    def _answer(self, status: int, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", CONTENT_TYPE_PLAIN_0_0_4)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes are too many to log."""

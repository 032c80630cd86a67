"""The gateway's process: a WebSocket server, with TLS and a clean end on SIGTERM."""

import asyncio
import gc
import logging
import resource
import signal
import ssl
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from weakref import WeakKeyDictionary

import grpc
import redis
from structlog.contextvars import bind_contextvars
from websockets import ConnectionClosed, NegotiationError, Request, Response, Subprotocol
from websockets.asyncio.server import ServerConnection, serve

from chargeyard.live.stations import ChargingStation
from chargeyard.model import ChargeyardError
from chargeyard.model.errors import invalid
from chargeyard.runtime.logs import log
from chargeyard.runtime.metrics import expose
from chargeyard.runtime.settings import Settings, variable
from chargeyard.runtime.store import Store
from chargeyard.wire import addresses
from chargeyard_gateway import door, metrics
from chargeyard_gateway.dispatch import DispatchChannel
from chargeyard_gateway.site.loops import repeat
from chargeyard_gateway.site.state import SiteView
from chargeyard_gateway.site.storage import SupersededError
from chargeyard_gateway.sites import ServedSites
from chargeyard_gateway.station.connection import StationConnection, claim

# A StopTransaction may carry every reading of a long stay.
_LARGEST_FRAME_BYTES = 256 * 2**10
_WAITING_FRAMES = 4
_TEND_SECONDS = 0.5
# A station that is known connects under a configuration of at most this age.
_FRESH_SECONDS = 1
_CLOSE_SECONDS = 2
_BACKLOG = 2048  # After an outage, all stations connect at once.
_TRY_AGAIN_LATER = 1013


class Gateway:
    """Lets stations in, and hands each to its site."""

    def __init__(self, settings: Settings, store: Store, sites: ServedSites) -> None:
        self._store, self._sites = store, sites
        self._loopback = addresses.is_loopback(settings.host)
        self._let_in: WeakKeyDictionary[ServerConnection, tuple[SiteView, ChargingStation]]
        self._let_in = WeakKeyDictionary()

    async def check(self, socket: ServerConnection, request: Request) -> Response | None:
        """Refuse a stranger. The password comes first, so that none learns of the sites."""

        def refuse(outcome: str, status: HTTPStatus, why: str) -> Response:
            metrics.CONNECTIONS.labels(outcome).inc()
            log.info("connection refused", path=request.path.partition("?")[0][:420], cause=why)
            response = socket.respond(status, f"{why}\n")
            if status == HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = 'Basic realm="chargeyard"'
            return response

        if (names := door.names_in(request.path)) is None:
            return refuse("unknown", HTTPStatus.NOT_FOUND, "connect to /SITE_ID/STATION_ID")
        try:
            if not await door.admitted(self._store, *names, request.headers, self._loopback):
                why = "the station's id and its password are required"
                return refuse("unauthorised", HTTPStatus.UNAUTHORIZED, why)
            if site := await self._sites.find(names[0]):
                await site.try_refresh(_FRESH_SECONDS if names[1] in site.layout.stations else 0)
        except (grpc.aio.AioRpcError, redis.RedisError):
            return refuse("unavailable", HTTPStatus.SERVICE_UNAVAILABLE, "try again shortly")
        if site is None or names[1] not in site.layout.stations:
            return refuse("unknown", HTTPStatus.NOT_FOUND, "no live site lists this station")
        self._let_in[socket] = site, site.layout.stations[names[1]]
        return None

    def subprotocol(
        self, socket: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        """The one to speak, of those that the station offers."""
        if (found := door.version_for(self._let_in[socket][1], offered)) is None:
            raise NegotiationError("no subprotocol in common: offer ocpp1.6 or ocpp2.0.1")
        return Subprotocol(found[1]) if found[1] else None

    async def handle(self, socket: ServerConnection) -> None:
        """Serve a station until it leaves. Whatever goes wrong ends only this connection."""
        site, station = self._let_in.pop(socket)
        found = door.version_for(station, [socket.subprotocol] if socket.subprotocol else [])
        assert found is not None
        bind_contextvars(site=site.id, station=station.id)
        metrics.CONNECTIONS.labels("accepted").inc()
        log.info("connected", version=found[0])
        try:
            record = await claim(site, station.id)
            await self._sites.serve(StationConnection(site, station, found[0], socket, record))
        except* (ConnectionClosed, SupersededError):
            pass
        except* redis.RedisError:
            await socket.close(_TRY_AGAIN_LATER, "the store is unavailable")
        except* Exception:
            log.exception("connection failed")
        log.info("disconnected", code=socket.close_code)


def run(settings: Settings, store: Store) -> None:
    """Serve until SIGTERM or SIGINT."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):  # The usual limit is about a thousand.
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # It would log a traceback for each probe and each station that hangs up early.
    logging.getLogger("websockets").setLevel(logging.CRITICAL)
    gc.freeze()
    gc.set_threshold(20_000)
    asyncio.run(_serve(settings, store))


async def _serve(settings: Settings, store: Store) -> None:
    stop, tls = asyncio.Event(), _tls(settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    dispatch = DispatchChannel(settings, store)
    sites = ServedSites(store, dispatch)
    gateway, address = (
        Gateway(settings, store, sites),
        addresses.join(settings.host, settings.ocpp_port),
    )
    try:
        server = await serve(
            gateway.handle,
            settings.host.strip("[]"),
            settings.ocpp_port,
            process_request=gateway.check,
            select_subprotocol=gateway.subprotocol,
            ssl=tls,
            compression=None,
            ping_interval=None,
            close_timeout=_CLOSE_SECONDS,
            max_size=_LARGEST_FRAME_BYTES,
            max_queue=_WAITING_FRAMES,
            server_header=None,
            backlog=_BACKLOG,
        )
    except OSError as error:
        raise ChargeyardError(f"cannot listen on {address}: {error.strerror}") from None
    expose(settings, store)
    log.info("serving", address=address)
    if not (tls or addresses.is_loopback(settings.host)):
        log.warning("stations' passwords cross the network without TLS")
    async with asyncio.TaskGroup() as tasks:
        tending = tasks.create_task(repeat(sites.tend, _TEND_SECONDS))
        await stop.wait()
        server.close()
        await server.wait_closed()
        await asyncio.sleep(_TEND_SECONDS)  # for dispatch to hear that the stations have left
        tending.cancel()
    await sites.close()
    await dispatch.close()
    log.info("stopped")


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if not (settings.tls_cert or settings.tls_key):
        return None
    if not (settings.tls_cert and settings.tls_key):
        raise invalid(variable("tls_cert"), f"and {variable('tls_key')} are required together")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key)
    except ssl.SSLError:
        raise invalid(variable("tls_cert"), "is no certificate that fits the key") from None
    return context

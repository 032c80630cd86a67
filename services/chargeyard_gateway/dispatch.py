"""The gateway's way to dispatch: its public API, with a token and TLS where those are asked for."""

import asyncio
import secrets
import ssl
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import grpc

from chargeyard.client.connection import CHANNEL_OPTIONS
from chargeyard.runtime import tokens
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.v1 import dispatch_pb2 as pb
from chargeyard.v1.dispatch_events_pb2 import Event
from chargeyard.v1.dispatch_pb2_grpc import DispatchServiceStub
from chargeyard.v1.dispatch_state_pb2 import SiteUpdate
from chargeyard.wire import addresses
from chargeyard.wire.statuses import ServiceError

_CALL_SECONDS = 10
_TOKEN_PREFIX = "gateway:"
_TOKEN_LIFE = timedelta(days=1)


class DispatchChannel:
    """Calls raise `grpc.aio.AioRpcError`."""

    def __init__(self, settings: Settings, store: Store) -> None:
        addresses.split(settings.dispatch_address)
        self._store, self._needs_token = store, settings.require_tokens
        self._token, self._renew_at = "", 0.0
        self._channel = _channel(settings)
        self._stub: Any = DispatchServiceStub(self._channel)

    async def get_site(self, site_id: str) -> pb.GetLiveSiteResponse:
        """A site as it is now."""
        request = pb.GetLiveSiteRequest(site_id=site_id)
        answer: pb.GetLiveSiteResponse = await self._call(self._stub.GetLiveSite, request)
        return answer

    async def get_rest_of_day(self, site_id: str) -> pb.GetRestOfDayResponse:
        """What is meant to happen at a fleet's site."""
        request = pb.GetRestOfDayRequest(site_id=site_id)
        answer: pb.GetRestOfDayResponse = await self._call(self._stub.GetRestOfDay, request)
        return answer

    async def report(self, site_id: str, events: Sequence[Event]) -> None:
        """Send events, all or none."""
        await self._call(
            self._stub.ReportEvents, pb.ReportEventsRequest(site_id=site_id, events=events)
        )

    async def watch(self, site_id: str) -> AsyncIterator[SiteUpdate]:
        """The setpoints now, and at each change."""
        request = pb.WatchSetpointsRequest(site_id=site_id)
        call = self._stub.WatchSetpoints(request, metadata=await self._headers())
        try:
            async for answer in call:
                yield answer.update
        finally:
            call.cancel()

    async def close(self) -> None:
        """End the channel and its calls."""
        await self._channel.close()

    async def _call(self, method: Any, request: object) -> Any:
        try:
            return await method(request, timeout=_CALL_SECONDS, metadata=await self._headers())
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                self._needs_token, self._renew_at = True, min(self._renew_at, time.time() + 1)
            raise

    async def _headers(self) -> tuple[tuple[str, str], ...]:
        if self._needs_token and time.time() >= self._renew_at:
            self._renew_at = time.time() + _TOKEN_LIFE.total_seconds() / 2
            self._token = await asyncio.to_thread(_new_token, self._store)
        return (("authorization", f"Bearer {self._token}"),) if self._token else ()


def _new_token(store: Store) -> str:
    """The gateway has the store, and so every right already. Its tokens lapse by themselves."""
    for old in tokens.listed(store):
        if old.name.startswith(_TOKEN_PREFIX) and 0 < old.expire_time.seconds < time.time():
            with suppress(ServiceError):
                tokens.revoke(store, old.name)
    name, expires = _TOKEN_PREFIX + secrets.token_hex(4), datetime.now(UTC) + _TOKEN_LIFE
    return tokens.create(store, name, None, write=True, expires=expires)


def _channel(settings: Settings) -> grpc.aio.Channel:
    address, cert, key = settings.dispatch_address, settings.tls_cert, settings.tls_key
    options: list[tuple[str, object]] = [*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", 0)]
    if settings.dispatch_ca:
        trusted = settings.dispatch_ca.read_bytes()
    elif cert:
        public = ssl.get_default_verify_paths().cafile
        trusted = cert.read_bytes() + b"\n" + (Path(public).read_bytes() if public else b"")
    else:
        return grpc.aio.insecure_channel(address, options)
    pair: tuple[bytes, ...] = ()
    if cert and key:
        # The services share a certificate, whose name is seldom that of their inner address.
        options += [("grpc.ssl_target_name_override", name) for name in _names(cert, key)[:1]]
        pair = (key.read_bytes(), cert.read_bytes()) if settings.tls_client_ca else ()
    return grpc.aio.secure_channel(address, grpc.ssl_channel_credentials(trusted, *pair), options)


def _names(cert: Path, key: Path) -> list[str]:
    """A certificate's names. `ssl` reads only a peer's, so this has a handshake with itself."""
    serving, asking = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    serving.load_cert_chain(cert, key)
    asking.load_verify_locations(cert)
    asking.check_hostname, asking.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    client, server = asking.wrap_bio(back, there), serving.wrap_bio(there, back, server_side=True)
    for end in (client, server) * 3:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    described: Any = client.getpeercert()
    return [name.replace("*", "dispatch") for _, name in described.get("subjectAltName", ())]

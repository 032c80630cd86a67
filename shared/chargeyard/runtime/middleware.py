"""What every call passes through: request id, limits, access, error statuses, metrics and a log."""

import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import grpc
import redis
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass
from structlog.contextvars import bind_contextvars, clear_contextvars

from chargeyard.model import InvalidInputError
from chargeyard.model.errors import invalid
from chargeyard.runtime import metrics, tokens
from chargeyard.runtime.access import Call, Rule
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.wire.statuses import DETAILS_KEY, ServiceError, bad_request

_Code = grpc.StatusCode
_REQUEST_ID_KEY = "x-request-id"
_PLAIN_ID = re.compile(r"[!-~]{1,200}")
_EVERYTHING = tokens.Grant()


class Middleware:
    """Makes the gRPC handlers of one server."""

    def __init__(self, settings: Settings, store: Store, draining: threading.Event) -> None:
        self._settings, self._store, self._draining = settings, store, draining
        # Streams last long, so they have places of their own and cannot crowd out other calls.
        self._limits = {"calls": settings.max_calls, "streams": settings.max_streams}
        self._places = {name: threading.Semaphore(most) for name, most in self._limits.items()}

    def handler(self, servicer: object, method: Any) -> "grpc.RpcMethodHandler[bytes, bytes]":
        """The handler for the method with this descriptor."""
        answer = getattr(servicer, method.name)
        if not isinstance(getattr(answer, "rule", None), Rule) or method.client_streaming:
            raise TypeError(f"{method.full_name} must take one request, under @reads or @writes")
        admitted = partial(self._admitted, servicer, method, answer.rule)

        def unary(data: bytes, context: grpc.ServicerContext) -> Any:
            with admitted(data, context) as (request, call):
                return answer(request, call).SerializeToString()

        def stream(data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
            with admitted(data, context) as (request, call):
                for response in answer(request, call):
                    call.reauthenticate()
                    yield response.SerializeToString()

        if method.server_streaming:
            return grpc.unary_stream_rpc_method_handler(stream)
        return grpc.unary_unary_rpc_method_handler(unary)

    @contextmanager
    def _admitted(
        self, servicer: object, method: Any, rule: Rule, data: bytes, context: grpc.ServicerContext
    ) -> Iterator[tuple[Any, Call]]:
        headers: dict[str, Any] = dict(context.invocation_metadata())
        authenticate = self._authenticator(headers.get("authorization", ""))
        with (
            _reported(method, context, headers.get(_REQUEST_ID_KEY, "")) as line,
            self._place("streams" if method.server_streaming else "calls"),
        ):
            # The token comes first, so that a stranger's message is never even parsed.
            grant = authenticate()
            request = _parsed(method, data)
            if _REQUEST_ID_KEY not in headers:
                line["request_id"] = _plain(getattr(request, "request_id", ""))
            if grant.name:
                line["token"] = grant.name
            bind_contextvars(request_id=line["request_id"])
            rule.enforce(grant, servicer, request)
            if not context.is_active():
                raise ServiceError(_Code.CANCELLED, "the caller has gone")
            yield request, Call(line["request_id"], grant, context, self._draining, authenticate)

    def _authenticator(self, authorization: str) -> Callable[[], tokens.Grant]:
        if self._settings.require_tokens:
            return partial(tokens.authenticate, self._store, authorization)
        return lambda: _EVERYTHING

    @contextmanager
    def _place(self, kind: str) -> Iterator[None]:
        if not self._places[kind].acquire(blocking=False):
            message = f"the service is at its limit of {self._limits[kind]} {kind} at once"
            raise ServiceError(_Code.RESOURCE_EXHAUSTED, f"{message}; try again shortly")
        try:
            yield
        finally:
            self._places[kind].release()


@contextmanager
def _reported(method: Any, context: Any, request_id: str) -> Iterator[dict[str, str]]:
    """Give the call its status, and count and log it. Yields the fields of its log line."""
    started, line = time.perf_counter(), {"request_id": _plain(request_id)}
    code, message, details = _Code.CANCELLED, "", b""
    try:
        yield line
        code = _Code.OK
    except Exception as error:
        code, message, details = _status(error, line["request_id"])
        line["error"] = message
    finally:
        seconds = time.perf_counter() - started
        metrics.count_call(method, code, seconds)
        log.info("call", method=method.name, code=code.name, ms=round(seconds * 1e3, 2), **line)
        clear_contextvars()
    trailers: list[tuple[str, str | bytes]] = [(_REQUEST_ID_KEY, line["request_id"])]
    context.set_trailing_metadata([*trailers, (DETAILS_KEY, details)] if details else trailers)
    if code != _Code.OK:
        context.abort(code, message)


def _status(error: Exception, request_id: str) -> tuple[grpc.StatusCode, str, bytes]:
    if isinstance(error, InvalidInputError):
        return (_Code.INVALID_ARGUMENT, *bad_request(error.faults))
    if isinstance(error, ServiceError):
        return error.code, error.message, b""
    if isinstance(error, redis.OutOfMemoryError):
        return _Code.RESOURCE_EXHAUSTED, "the store is full", b""
    if isinstance(error, redis.RedisError):
        log.warning("store failed", cause=str(error)[:200])
        return _Code.UNAVAILABLE, "the store is unavailable; try again shortly", b""
    log.error("internal error", exc_info=error)
    return _Code.INTERNAL, f"internal error; the logs have it under request id {request_id}", b""


def _parsed(method: Any, data: bytes) -> Any:
    try:
        return GetMessageClass(method.input_type).FromString(data)
    except DecodeError:
        raise invalid("", f"the request is no {method.input_type.full_name}") from None


def _plain(request_id: str) -> str:
    """The caller's id if it is fit for a header and a log, or else a new one."""
    return request_id if _PLAIN_ID.fullmatch(request_id) else secrets.token_hex(8)

"""What every call passes through: request id, limits, access, error statuses, metrics and a log."""

import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
from chargeyard.runtime.shares import Holder, Shares
from chargeyard.runtime.store import Store
from chargeyard.wire.density import refuse_dense
from chargeyard.wire.statuses import DETAILS_KEY, ServiceError, bad_request

_Code = grpc.StatusCode
_REQUEST_ID_KEY = "x-request-id"
_PLAIN_ID = re.compile(r"[!-~]{1,200}")
_EVERYTHING = tokens.Grant()
_LONGEST_ID = 200
_LARGE_BYTES = 256 * 2**10
# A call beyond its share waits, so that a burst or a stall of the store refuses nothing.
QUEUED_PER_CALL = 16
_PATIENCE_SECONDS = 5.0


class Middleware:
    """Makes the gRPC handlers of one server."""

    def __init__(self, settings: Settings, store: Store, draining: threading.Event) -> None:
        self._settings, self._store, self._draining = settings, store, draining
        # Streams last long, so they have places of their own and cannot crowd out other calls.
        self._streams = Shares("streams", settings.max_streams)
        self._calls = Shares("calls", settings.max_calls, QUEUED_PER_CALL * settings.max_calls)
        self._large = Shares("large calls", settings.max_calls)

    def handler(self, servicer: object, method: Any) -> "grpc.RpcMethodHandler[bytes, bytes]":
        """The handler for the method with this descriptor."""
        answer = getattr(servicer, method.name)
        if not isinstance(getattr(answer, "rule", None), Rule) or method.client_streaming:
            raise TypeError(f"{method.full_name} must take one request, under @reads or @writes")
        admitted = partial(self._admitted, servicer, method, answer.rule)

        def unary(data: bytes, context: grpc.ServicerContext) -> Any:
            with admitted(data, context) as (request, call):
                response = answer(request, call)
                return response if isinstance(response, bytes) else response.SerializeToString()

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
        with _reported(method, context, headers.get(_REQUEST_ID_KEY, "")) as line:
            # The token comes first, so that a stranger's message is never even parsed.
            grant = authenticate()
            if grant.name:
                line["token"] = grant.name
            with ExitStack() as held:
                # Parsed, it may take far more memory, so the queue has no room for many such.
                if len(data) > _LARGE_BYTES:
                    held.enter_context(self._large.place(Holder("", grant.name)))
                request = _parsed(method, data)
                if _REQUEST_ID_KEY not in headers:
                    line["request_id"] = _plain(getattr(request, "request_id", ""))
                bind_contextvars(request_id=line["request_id"])
                site_id = rule.site_of(servicer, request)
                if named := site_id or _named_site(request):
                    line["site"] = named[:_LONGEST_ID]
                rule.enforce(grant, site_id)
                shares = self._streams if method.server_streaming else self._calls
                patience = min(_PATIENCE_SECONDS, context.time_remaining() or _PATIENCE_SECONDS)
                held.enter_context(shares.place(Holder(site_id, grant.name), patience))
                if not context.is_active():
                    raise ServiceError(_Code.CANCELLED, "the caller has gone")
                call = Call(line["request_id"], grant, context, self._draining, authenticate)
                yield request, call

    def _authenticator(self, authorization: str) -> Callable[[], tokens.Grant]:
        if self._settings.require_tokens:
            return partial(tokens.authenticate, self._store, authorization)
        return lambda: _EVERYTHING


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
    refuse_dense(method.input_type, data)
    try:
        return GetMessageClass(method.input_type).FromString(data)
    except DecodeError:
        raise invalid("", f"the request is no {method.input_type.full_name}") from None


def _named_site(request: Any) -> str:
    """For the log of a call whose method itself decides what the caller may see."""
    problem = getattr(request, "problem", None)
    return str(getattr(request, "site_id", "") if problem is None else problem.site.id)


def _plain(request_id: str) -> str:
    """The caller's id if it is fit for a header and a log, or else a new one."""
    return request_id if _PLAIN_ID.fullmatch(request_id) else secrets.token_hex(8)

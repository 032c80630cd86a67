"""What many requests have in common: an id that makes a repeat harmless, and pages."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from google.protobuf.message import Message
from redis.client import Pipeline

from chargeyard.model.errors import invalid
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, key, pack, read, transact

M = TypeVar("M", bound=Message)

_MAX_PAGE_SIZE = 1000


class _Paged(Protocol):
    page_size: int
    page_token: str


class Once:
    """Makes a change at most once for each request id, site and kind of answer."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._seconds = max(1, round(settings.request_id_hours * 3600))

    def __call__(
        self,
        kind: type[M],
        site_id: str,
        request_id: str,
        change: Callable[[Pipeline], M],
        *watched: str,
    ) -> M:
        """The first answer to this request. `change` gives it, as for `transact`."""
        if len(request_id) > 200:
            raise invalid("request_id", "must have at most 200 characters")
        name = key("answer", kind.DESCRIPTOR.name, site_id, request_id)

        def first(pipe: Pipeline) -> M:
            if request_id and (answer := read(pipe, name, kind)) is not None:
                return answer
            answer = change(pipe)
            if request_id:
                pipe.set(name, pack(answer), ex=self._seconds)
            return answer

        return transact(self._store, first, name, *watched)


def page_size(request: _Paged) -> int:
    """How many items a list request wants."""
    if not 0 <= request.page_size <= _MAX_PAGE_SIZE:
        message = f"must be from 1 to {_MAX_PAGE_SIZE:,} (got {request.page_size})"
        raise invalid("page_size", message)
    return request.page_size or 100


def page(names: Iterable[str], request: _Paged) -> tuple[list[str], str]:
    """The requested page of names in order, and the token of the next."""
    size = page_size(request)
    rest = sorted(name for name in names if name > request.page_token)
    return rest[:size], rest[size - 1] if len(rest) > size else ""

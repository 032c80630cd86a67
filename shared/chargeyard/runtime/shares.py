"""A service's places for calls and streams, shared so that no site or token can take them all.

Each may hold only so many as are still free, times a factor. So one alone gets most of the places,
and however many press, some are left for a newcomer (Choudhury and Hahne's dynamic thresholds).
"""

import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import grpc

from chargeyard.wire.statuses import ServiceError

_SITE_FACTOR = 1  # half of the places, if it is alone
_TOKEN_FACTOR = 4  # four fifths, as one token often speaks for all of a service's sites


class Holder(NamedTuple):
    """Whose call it is. Calls without a site share as those of one token do."""

    site_id: str
    token: str


class _Places:
    def __init__(self, count: int) -> None:
        self.count = self.free = count
        self._sites, self._tokens = Counter[str](), Counter[str]()

    def obstacle(self, holder: Holder) -> str:
        """Who is at their limit, if the holder may not have one more."""
        if not self.free:
            return "the service"
        factor = _SITE_FACTOR if holder.site_id else _TOKEN_FACTOR
        if self._sites[holder.site_id] >= factor * self.free:
            return "the site" if holder.site_id else "work without a site"
        if holder.token and self._tokens[holder.token] >= _TOKEN_FACTOR * self.free:
            return "the token"
        return ""

    def add(self, holder: Holder, number: int) -> None:
        self.free -= number
        for counts, name in ((self._sites, holder.site_id), (self._tokens, holder.token)):
            counts[name] += number
            if not counts[name]:
                del counts[name]


class Shares:
    """`places` to work in, and a `queue` of places to wait in, which is shared likewise."""

    def __init__(self, noun: str, places: int, queue: int = 0) -> None:
        self._noun, self._places, self._queue = noun, _Places(places), _Places(queue)
        self._lock = threading.Lock()
        self._waiting: dict[
            Holder, deque[threading.Event]
        ] = {}  # the holder served longest ago first

    @contextmanager
    def place(self, holder: Holder, wait_seconds: float = 0) -> Iterator[None]:
        """Hold a place, after waiting up to so long. Raises RESOURCE_EXHAUSTED without one."""
        self._enter(holder, wait_seconds)
        try:
            yield
        finally:
            with self._lock:
                self._places.add(holder, -1)
                self._admit()

    def _enter(self, holder: Holder, wait_seconds: float) -> None:
        with self._lock:
            if not (obstacle := self._places.obstacle(holder)):
                self._places.add(holder, 1)
                return
            if wait_seconds <= 0 or self._queue.obstacle(holder):
                raise self._refusal(obstacle)
            self._queue.add(holder, 1)
            self._waiting.setdefault(holder, deque()).append(waiter := threading.Event())
        waiter.wait(wait_seconds)
        with self._lock:
            if not waiter.is_set():
                self._leave_queue(holder, waiter)
                raise self._refusal(obstacle)

    def _admit(self) -> None:
        while holder := next((h for h in self._waiting if not self._places.obstacle(h)), None):
            self._leave_queue(holder, waiter := self._waiting[holder][0])
            if holder in self._waiting:
                self._waiting[holder] = self._waiting.pop(holder)
            self._places.add(holder, 1)
            waiter.set()

    def _leave_queue(self, holder: Holder, waiter: threading.Event) -> None:
        self._queue.add(holder, -1)
        self._waiting[holder].remove(waiter)
        if not self._waiting[holder]:
            del self._waiting[holder]

    def _refusal(self, obstacle: str) -> ServiceError:
        limit = f"limit of {self._places.count} {self._noun} at once"
        whose = f"its {limit}" if obstacle == "the service" else f"its share of the {limit}"
        message = f"{obstacle} is at {whose}; try again shortly"
        return ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)

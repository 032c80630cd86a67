"""Runs each site's dispatcher against the store: decide, write, and only then answer."""

import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

import grpc

from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event
from chargeyard.live.site import clock
from chargeyard.live.site.state import SiteState
from chargeyard.runtime.store import Store
from chargeyard.wire.statuses import ServiceError, not_found
from chargeyard_dispatch.batch import Batch, Reply
from chargeyard_dispatch.journal import Journal
from chargeyard_dispatch.loading import Loaded, dispatcher_of, loaded_from
from chargeyard_dispatch.repository import SiteRepository

_CACHED_SITES = 2048
_MOST_TRIES = 40
# A batch takes no more calls after this, so that its first is not kept waiting.
_BATCH_SECONDS = 0.02


@dataclass(eq=False)
class _Report:
    events: Sequence[Event]
    result: Reply | Exception | None = None


@dataclass
class _Seat:
    """One thread at a time works on a site, and serves the calls of all that wait."""

    loaded: Loaded | None = None
    waiting: deque[_Report] = field(default_factory=deque)
    _taken: bool = False
    _changed: threading.Condition = field(default_factory=threading.Condition)

    @contextmanager
    def taken(self, unless: Callable[[], object] = lambda: False) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: unless() or not self._taken)
            if mine := not unless():
                self._taken = True
        try:
            yield
        finally:
            if mine:
                with self._changed:
                    self._taken = False
                    self._changed.notify_all()


class SiteRunner:
    """Keeps busy sites in memory, so that the calls that wait for one cost one round trip.

    That copy may be out of date, which the write reveals. So nothing is answered, not even a
    refusal, before the store has confirmed the state that it rests on.
    """

    def __init__(self, store: Store, now: Callable[[], float]) -> None:
        self.repository, self.now = SiteRepository(store), now
        self._seat: Callable[[str], _Seat] = lru_cache(_CACHED_SITES)(lambda _: _Seat())

    def load(self, site_id: str) -> Loaded:
        """A copy of the site as it is stored."""
        if (stored := self.repository.find(site_id)) is None:
            raise not_found("live site", site_id)
        return loaded_from(stored)

    def present(self, site_id: str) -> Loaded:
        """A copy of the site with its estimates brought up to now."""
        loaded = self.load(site_id)
        if loaded.dispatcher.site.config.replay is None:
            clock.advance(loaded.dispatcher.site, self.now())
        return loaded

    def configure(self, site_id: str, config: SiteConfig, only_if_new: bool) -> Reply:
        """Make the site live, or carry its state over to a new configuration."""
        seat = self._seat(site_id)
        with seat.taken():
            for _ in _tries():
                loaded = self._configured(site_id, config, only_if_new)
                batch = Batch(loaded, {}, self.now)
                reply = batch.configure()
                if self._commit(site_id, loaded, batch, confirmed=True):
                    seat.loaded = loaded
                    return reply
        raise _contended()

    def report(self, site_id: str, events: Sequence[Event]) -> Reply:
        """Apply the events that are new. With none, only move the site's clock on if it is due."""
        seat, report = self._seat(site_id), _Report(events)
        seat.waiting.append(report)
        with seat.taken(unless=lambda: report.result is not None):
            while report.result is None:
                self._serve(site_id, seat)
        if isinstance(report.result, Exception):
            raise report.result
        return report.result

    def _configured(self, site_id: str, config: SiteConfig, only_if_new: bool) -> Loaded:
        if (stored := self.repository.find(site_id)) is None:
            start = config.replay.start.timestamp() if config.replay else self.now()
            loaded, earlier = Loaded(dispatcher_of(config, SiteState(start)), Journal()), None
        elif only_if_new:
            message = f"the site {site_id!r} is already live"
            raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, message)
        else:
            loaded = loaded_from(stored)
            site = loaded.dispatcher.site
            if (earlier := site.config).replay is None:
                clock.advance(site, self.now())  # Until now, the earlier tariff has held.
            loaded.dispatcher, loaded.announced = dispatcher_of(config, site.state), None
        loaded.dispatcher.configure(earlier)
        return loaded

    def _serve(self, site_id: str, seat: _Seat) -> None:
        """Give the first waiting calls their results: at least one."""
        reports = [seat.waiting[index] for index in range(len(seat.waiting))]
        results: Sequence[Reply | Exception]
        try:
            results = self._results(site_id, seat, reports)
        except Exception as error:  # The site is gone, or the store is.
            results = [error] * len(reports)
        for result in results:
            seat.waiting.popleft().result = result

    def _results(
        self, site_id: str, seat: _Seat, reports: list[_Report]
    ) -> Sequence[Reply | Exception]:
        # Taken out while it is worked on, so that no failure leaves a spoilt state behind.
        cached, seat.loaded = seat.loaded, None
        for _ in _tries():
            confirmed, loaded, cached = cached is None, cached or self.load(site_id), None
            ids = [event.id or "" for each in reports for event in each.events] if confirmed else []
            seen = self.repository.seen(site_id, ids)
            if seen and self.repository.version(site_id) != loaded.version:
                continue  # Its first copy may have been stored since the site was loaded.
            batch, replies = Batch(loaded, seen, self.now), list[Reply]()
            until = time.monotonic() + _BATCH_SECONDS
            try:
                for report in reports:
                    replies.append(batch.report(report.events))
                    if time.monotonic() > until:
                        break
            except Exception as error:
                if confirmed and not replies:
                    return [error]
                # The calls before it are decided again without it, and then it comes first.
                reports = reports[: max(len(replies), 1)]
                continue
            if self._commit(site_id, loaded, batch, confirmed):
                seat.loaded = loaded
                return replies
        raise _contended()

    def _commit(self, site_id: str, loaded: Loaded, batch: Batch, confirmed: bool) -> bool:
        if (change := batch.change()) is None:
            return confirmed or self.repository.mark(site_id) == loaded.mark
        mark = self.repository.commit(site_id, loaded.mark, change)
        loaded.mark, loaded.published_at = mark or "", self.now()
        return mark is not None


def _tries() -> Iterator[int]:
    """The first is on the copy in memory, so only those after the second mean a rival."""
    for attempt in range(_MOST_TRIES):
        yield attempt
        if attempt:
            time.sleep(random.uniform(0, 0.002 * attempt))


def _contended() -> ServiceError:
    return ServiceError(grpc.StatusCode.UNAVAILABLE, "other replicas keep changing the site")

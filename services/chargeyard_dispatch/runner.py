"""Runs each site's dispatcher against the store: decide, write, and only then answer."""

import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import grpc

from chargeyard.live.answer import Answer, Outcome, Setpoint
from chargeyard.live.config import SiteConfig
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import Event
from chargeyard.live.site.state import SiteState
from chargeyard.model import InvalidInputError
from chargeyard.model.parse import parse
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, pack, unpack
from chargeyard.solvers.run import clock
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.wire.bridge import to_data, to_message
from chargeyard.wire.statuses import ServiceError, not_found
from chargeyard.wire.updates import update_of
from chargeyard_dispatch.levels import share_levels
from chargeyard_dispatch.repository import Change, SiteRepository, Stored
from chargeyard_dispatch.status import totals_of

_CACHED_SITES = 2048
_MOST_TRIES = 40


@dataclass
class Loaded:
    """A site in memory, as of the write with this mark."""

    dispatcher: Dispatcher
    mark: str
    version: int
    announced: tuple[frozenset[Setpoint], str] | None = None  # setpoints and fallback, last logged


@dataclass
class _Seat:
    lock: threading.Lock = field(default_factory=threading.Lock)
    loaded: Loaded | None = None


class SiteRunner:
    """Keeps busy sites in memory, so that an event costs one round trip to the store.

    That copy may be out of date, which the write reveals. So nothing is answered, not even a
    refusal, before the store has confirmed the state that it rests on.
    """

    def __init__(self, store: Store, settings: Settings, now: Callable[[], float]) -> None:
        self.repository, self.now = SiteRepository(store), now
        self._store, self._settings = store, settings
        self._seat: Callable[[str], _Seat] = lru_cache(_CACHED_SITES)(lambda _: _Seat())

    def load(self, site_id: str) -> Loaded:
        """A copy of the site as it is stored."""
        if (stored := self.repository.find(site_id)) is None:
            raise not_found("live site", site_id)
        dispatcher = _dispatcher(_config(stored.config), _state(stored))
        return Loaded(dispatcher, stored.mark, stored.version, _announced(dispatcher.answer()))

    def configure(self, site_id: str, config: SiteConfig, only_if_new: bool) -> pb.SiteUpdate:
        """Make the site live, or carry its state over to a new configuration."""
        seat = self._seat(site_id)
        with seat.lock:
            for _ in _tries():
                if (stored := self.repository.find(site_id)) and only_if_new:
                    message = f"the site {site_id!r} is already live"
                    raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, message)
                start = config.replay.start.timestamp() if config.replay else self.now()
                dispatcher = _dispatcher(config, _state(stored) if stored else SiteState(start))
                dispatcher.configure(_config(stored.config) if stored else None)
                loaded = Loaded(dispatcher, *(stored[:2] if stored else ("", 0)))
                record = pack(to_message(config, pb.SiteConfig))
                if update := self._write(site_id, loaded, self._handle(loaded, ()), (), record):
                    seat.loaded = loaded
                    return update
        raise _contended()

    def report(self, site_id: str, events: Sequence[Event]) -> tuple[list[Outcome], pb.SiteUpdate]:
        """Apply the events that are new. With none, only move the site's clock on if it is due."""
        seat, ids = self._seat(site_id), [event.id or "" for event in events]
        with seat.lock:
            # Taken out while it is worked on, so that no failure leaves a spoilt state behind.
            loaded, seat.loaded = seat.loaded, None
            try:
                done = loaded and self._apply(site_id, loaded, events, {}, confirmed=False)
            except InvalidInputError:
                done = None
            tries = _tries()
            while not done:
                if next(tries, None) is None:
                    raise _contended()
                loaded, seen = self.load(site_id), self.repository.seen(site_id, ids)
                if seen and self.repository.version(site_id) != loaded.version:
                    continue  # Its first copy may have been stored since the site was loaded.
                done = self._apply(site_id, loaded, events, seen, confirmed=True)
            seat.loaded = loaded
            return done

    def _apply(
        self,
        site_id: str,
        loaded: Loaded,
        events: Sequence[Event],
        seen: Mapping[str, pb.SiteUpdate],
        confirmed: bool,
    ) -> tuple[list[Outcome], pb.SiteUpdate] | None:
        firsts: dict[str | None, int] = {}
        for index, event in enumerate(events):
            if event.id not in seen:
                firsts.setdefault(event.id, index)
        new = {index: events[index] for index in firsts.values()}
        outcomes = [Outcome.DUPLICATE] * len(events)
        state = loaded.dispatcher.site.state
        if new or (not events and state.wake_at <= self.now()):
            answer = self._handle(loaded, [new.get(i, _NOTHING) for i in range(len(events))])
            if (update := self._write(site_id, loaded, answer, list(new.values()))) is None:
                return None
            for index in new:
                outcomes[index] = answer.outcomes[index]
        elif confirmed:
            update = update_of(loaded.dispatcher.answer())
            update.version = loaded.version
        else:
            return None
        if earlier := [decision for first in seen.values() for decision in first.decisions]:
            decisions = [*earlier, *update.decisions]
            update.ClearField("decisions")
            update.decisions.extend(decisions)
        return outcomes, update

    def _handle(self, loaded: Loaded, events: Sequence[Event]) -> Answer:
        replay = loaded.dispatcher.site.config.replay
        return loaded.dispatcher.handle(events, None if replay else self.now())

    def _write(
        self,
        site_id: str,
        loaded: Loaded,
        answer: Answer,
        events: Sequence[Event],
        config: bytes = b"",
    ) -> pb.SiteUpdate | None:
        site, announced = loaded.dispatcher.site, _announced(answer)
        answer.version = loaded.version + 1
        update = update_of(answer)
        change = Change(
            version=answer.version,
            state=pack(pb.LiveStateRecord(json=site.state.dump())),
            totals=pack(totals_of(site)),
            wake_at=answer.wake_at,
            replay=site.config.replay is not None,
            config=config,
            update=pack(update) if answer.decisions or announced != loaded.announced else b"",
            answers=_first_answers(events, update),
        )
        if (mark := self.repository.commit(site_id, loaded.mark, change)) is None:
            return None
        loaded.mark, loaded.version, loaded.announced = mark, answer.version, announced
        share_levels(self._store, self._settings, site, events)
        return update


# Stands in for a duplicate, so that the events after it keep their numbers in a fault's path.
_NOTHING = Event.model_validate({"tick": {}})


def _tries() -> Iterator[int]:
    for attempt in range(_MOST_TRIES):
        yield attempt
        time.sleep(random.uniform(0, 0.002 * attempt))


def _contended() -> ServiceError:
    return ServiceError(grpc.StatusCode.UNAVAILABLE, "other replicas keep changing the site")


def _announced(answer: Answer) -> tuple[frozenset[Setpoint], str]:
    return frozenset(answer.setpoints), answer.fallback


def _first_answers(events: Sequence[Event], update: pb.SiteUpdate) -> dict[str, bytes]:
    """By event id, the decision on the reservation or trip that the event is about."""
    decided, answers = {decision.id: decision for decision in update.decisions}, {}
    for event in events:
        about = event.reserve or event.trip_requested or event.plug_in or event.need_changed
        decision = decided.get(about.id) if about else None
        answers[event.id or ""] = pack(pb.SiteUpdate(decisions=[decision])) if decision else b""
    return answers


def _dispatcher(config: SiteConfig, state: SiteState) -> Dispatcher:
    def failed(error: Exception) -> None:
        log.error("policy failed", site=config.site.id, policy=config.policy, exc_info=error)

    return Dispatcher(config, state, stopwatch=clock, on_error=failed)


@lru_cache(maxsize=256)
def _config(record: bytes) -> SiteConfig:
    return parse(SiteConfig, to_data(unpack(record, pb.SiteConfig)))


def _state(stored: Stored) -> SiteState:
    return SiteState.load(unpack(stored.state, pb.LiveStateRecord).json)

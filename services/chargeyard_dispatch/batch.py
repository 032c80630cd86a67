"""Calls to one site that are decided one after another, and then stored in one write."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from chargeyard.live.answer import Answer, Outcome
from chargeyard.live.events import Event, Tick
from chargeyard.runtime.store import pack
from chargeyard.v1 import dispatch_events_pb2
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.records_pb2 import ReadingsRecord
from chargeyard.wire.bridge import to_message
from chargeyard.wire.updates import update_of
from chargeyard_dispatch import days
from chargeyard_dispatch.loading import Loaded, announced_by
from chargeyard_dispatch.repository import Change
from chargeyard_dispatch.status import totals_of

# Loading a site applies each stored reading again. A patch in their place looks at every car, so
# it is due after a share of them: each reading then costs the same at any size of site.
_READINGS_PER_CAR = 0.25
_FEWEST_READINGS = 64
_TOTALS_SECONDS = 10  # about as often as metrics are scraped
_OUTLOOK_SECONDS = 60  # from an ordinary turn until the planner knows of it
_OUTLOOK_NEWS_SECONDS = 5  # the same from news of a vehicle, which often comes in bursts
# Stands in for a duplicate, so that the events after it keep their numbers in a fault's path.
_NOTHING = Event(tick=Tick())


class Reply(NamedTuple):
    """The answer to one call. Its setpoints are serialised apart, as most calls change none."""

    outcomes: list[Outcome]
    head: pb.SiteUpdate
    setpoints: bytes

    def update_bytes(self) -> bytes:
        """The whole `SiteUpdate`."""
        return self.head.SerializeToString() + self.setpoints


class Batch:
    """Works on `loaded` in place. `seen` holds those of the calls' event ids that are stored."""

    def __init__(
        self, loaded: Loaded, seen: Mapping[str, pb.SiteUpdate], now: Callable[[], float]
    ) -> None:
        self._loaded, self._seen, self._now = loaded, dict(seen), now
        self._site = site = loaded.dispatcher.site
        self._change = Change(loaded.version, replay=site.config.replay is not None)
        self._decided, self._outlook_seconds = False, _OUTLOOK_SECONDS
        if not self._change.replay:
            loaded.dispatcher.published(loaded.published_at or now())

    def configure(self) -> Reply:
        """Give the site its first turn under the dispatcher's configuration."""
        self._change.config = pack(to_message(self._site.config, pb.SiteConfig))
        self._outlook_seconds = 0
        return self._announce(self._loaded.dispatcher.handle((), self._clock()))

    def report(self, events: Sequence[Event]) -> Reply:
        """Apply the events that are new. With none, only move the site's clock on if it is due."""
        firsts = {event.id or "": index for index, event in reversed(list(enumerate(events)))}
        earlier = [self._seen[name] for name in reversed(firsts) if name in self._seen]
        new = {i: events[i] for i in sorted(firsts.values()) if events[i].id not in self._seen}
        if new or (not events and self._site.state.wake_at <= self._now()):
            reply = self._handle([new.get(i, _NOTHING) for i in range(len(events))])
            self._remember(list(new.values()), reply.head)
        else:
            reply = self._as_it_stands([])
        if any(first.decisions for first in earlier):
            decisions = [each for update in (*earlier, reply.head) for each in update.decisions]
            reply.head.ClearField("decisions")
            reply.head.decisions.extend(decisions)
        outcomes = [
            reply.outcomes[i] if i in new else Outcome.DUPLICATE for i in range(len(events))
        ]
        return reply._replace(outcomes=outcomes)

    def change(self) -> Change | None:
        """What must be stored before any reply is sent, or None if the site has not changed."""
        loaded, change, site = self._loaded, self._change, self._site
        if loaded.version == change.version:
            return None
        most = max(_FEWEST_READINGS, _READINGS_PER_CAR * len(site.state.cars))
        whole = self._decided or loaded.readings > most or not loaded.journal.extensible
        if whole or site.now >= loaded.totals_at + _TOTALS_SECONDS:
            loaded.dispatcher.settle()
            change.totals, loaded.totals_at = pack(totals_of(site)), site.now
        if whole:
            change.days = {} if change.replay else days.take_closed(site)
            change.state, change.readings, loaded.readings = loaded.journal.write(site.state), [], 0
        if site.kind == "fleet" and (whole or change.totals):
            change.outlook_at = site.now + (0 if change.plan_wanted else self._outlook_seconds)
        change.version, change.wake_at = loaded.version, site.state.wake_at
        return change

    def _clock(self) -> float | None:
        return None if self._change.replay else self._now()

    def _handle(self, events: Sequence[Event]) -> Reply:
        result = self._loaded.dispatcher.note(events, self._clock())
        if isinstance(result, Answer):
            self._outlook_seconds = min([self._outlook_seconds, *map(_outlook_seconds, events)])
            return self._announce(result)
        bare = (event.model_copy(update={"id": None}) for event in events)
        messages = (to_message(event, dispatch_events_pb2.Event) for event in bare)
        self._change.readings.append(pack(ReadingsRecord(now=self._site.now, events=messages)))
        self._loaded.readings += len(events)
        self._loaded.version += 1
        return self._as_it_stands(result)

    def _announce(self, answer: Answer) -> Reply:
        loaded, announced = self._loaded, announced_by(answer)
        self._decided, answer.version = True, loaded.version + 1
        self._change.plan_wanted = answer.plan_wanted or self._change.plan_wanted
        update = update_of(answer)
        if answer.decisions or announced != loaded.announced:
            self._change.updates[str(answer.version)] = pack(update)
        loaded.version, loaded.announced = answer.version, announced
        head, loaded.setpoints = _apart(update)
        return Reply(answer.outcomes, head, loaded.setpoints)

    def _as_it_stands(self, outcomes: list[Outcome]) -> Reply:
        loaded = self._loaded
        if loaded.setpoints is None:
            _, loaded.setpoints = _apart(update_of(loaded.dispatcher.answer()))
        answer = loaded.dispatcher.answer(with_setpoints=False)
        answer.version = loaded.version
        return Reply(outcomes, update_of(answer), loaded.setpoints)

    def _remember(self, events: Sequence[Event], update: pb.SiteUpdate) -> None:
        """Keep each event's id, with the decision on the reservation or trip that it is about."""
        change, decided = self._change, {decision.id: decision for decision in update.decisions}
        change.longest_call = max(change.longest_call, len(events))
        for event in events:
            name = event.id or ""
            about = event.reserve or event.trip_requested or event.plug_in or event.need_changed
            decisions = [decided[about.id]] if about and about.id in decided else []
            self._seen[name] = first = pb.SiteUpdate(decisions=decisions)
            if event.meter_reading or event.circuit_reading:
                change.reading_ids.append(name)
            else:
                change.answers[name] = pack(first) if decisions else b""


def _outlook_seconds(event: Event) -> int:
    if event.day_planned:
        return 0
    level = event.meter_reading and event.meter_reading.percent is not None
    news = level or any(kind.startswith(("vehicle_", "peak_")) for kind in event.kinds)
    return _OUTLOOK_NEWS_SECONDS if news else _OUTLOOK_SECONDS


def _apart(update: pb.SiteUpdate) -> tuple[pb.SiteUpdate, bytes]:
    """The update without its setpoints, and those serialised."""
    fields = {
        field.name: value for field, value in update.ListFields() if field.name != "setpoints"
    }
    head = pb.SiteUpdate(**fields)
    for name in fields:
        update.ClearField(name)  # type: ignore[arg-type]
    return head, update.SerializeToString()

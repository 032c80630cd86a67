"""Tells dispatch what has happened: transactions, then who is steerable, then readings."""

import time
from collections.abc import Sequence

import grpc

from chargeyard.runtime.logs import log
from chargeyard.v1.dispatch_events_pb2 import ChargerOnline, Event, MeterReading
from chargeyard.v1.stations_pb2 import StationNews
from chargeyard_gateway.site import events
from chargeyard_gateway.site.state import SiteView

# The stream shows within this time what dispatch was told. After it, it is told again.
_ECHO_SECONDS = 1
# How soon news is found that a gateway left behind when it died.
_LEFTOVER_SECONDS = 2
# How long a car may be missing, from dispatch or from its charger, before dispatch is told.
_ABSENT_SECONDS = 10


class EventCourier:
    """One site's. Transactions wait in the store while dispatch is down; readings need not."""

    def __init__(self, site: SiteView) -> None:
        self._site, self._looked_at, self._absent_at = site, 0.0, 0.0
        self._told: dict[str, tuple[str, float]] = {}
        self._back_online: set[str] = set()
        self._restated_at = time.time()

    async def deliver(self) -> None:
        """Send whatever is due."""
        site = self._site
        if site.news_waits.is_set() or time.time() > self._looked_at + _LEFTOVER_SECONDS:
            site.news_waits.clear()
            self._looked_at = time.time()
            while news := await site.storage.news():
                await self._deliver_news(news)
        await self._deliver_presence()
        await self._restate_stays()
        await self._deliver_readings()

    async def _deliver_news(self, news: Sequence[StationNews]) -> None:
        site = self._site
        if site.layout.kind == "fleet":
            news = news[:1]  # What it means depends on where the vehicle is by then.
            await site.refresh()
        groups = [events.events_of(item, site.layout, site.status) for item in news]
        if not await self._report([event for group in groups for event in group]) and news[1:]:
            for group in groups:
                await self._report(group)
        await site.storage.delivered(news)

    async def _deliver_presence(self) -> None:
        site, now, told = self._site, time.time(), {}
        if site.deaf_since is not None:
            return
        batch: list[Event] = []
        for name in site.layout.chargers:
            state, (said, said_at) = self._state(name, now), self._told.get(name, ("", 0.0))
            known = (name in site.clearance.offline) != (state == "online")
            known &= state != "unlimited" or said == state
            if state is None or known or (said == state and now < said_at + _ECHO_SECONDS):
                continue
            told[name] = state, now
            if state == "online":
                back = ChargerOnline(charger_id=name)
                batch.append(
                    Event(id=events.fresh_id(), time=events.stamp(now), charger_online=back)
                )
                self._back_online.add(name)
            else:
                since, held_kw = site.agreed(name, now), site.held_kw(name, now)
                batch += events.offline(name, since, now, state == "unlimited", held_kw)
        await self._report(batch)
        self._told |= told

    def _state(self, name: str, now: float) -> str | None:
        """How dispatch should count a charger, or None if that is for another gateway to say."""
        site = self._site
        if (outlet := site.outlets.get(name)) is None:
            # The gateway that had it knows better what it holds, so that one speaks first.
            theirs = now < site.left_elsewhere.get(name, 0.0) + _ECHO_SECONDS
            return None if theirs or name in site.elsewhere else "offline"
        if outlet.unlimited(now, site.ramp_seconds):
            return "unlimited"
        return "offline" if outlet.trouble(now, site.ramp_seconds) else "online"

    async def _restate_stays(self) -> None:
        """Say again where cars are, if dispatch has lost one or may have moved it.

        It moves a fleet's vehicle off a charger that is offline, though nobody has unplugged it.
        """
        site, back = self._site, self._back_online
        if site.layout.kind == "fleet" and any(name in site.outlets for name in back):
            await site.refresh()
        elif site.layout.kind != "parking" or site.refreshed_at <= self._restated_at:
            return
        self._back_online, self._restated_at = set(), site.refreshed_at
        present = {car.id for car in site.status.cars}
        for name, outlet in list(site.outlets.items()):
            stay = outlet.record.stay
            if site.layout.kind == "fleet":
                due = name in back and stay.car_id in present
            else:
                old = stay.start.seconds < site.refreshed_at - _ABSENT_SECONDS
                due = bool(stay.car_id) and stay.car_id not in present and old
            if due and not (outlet.record.faulted or site.news_waits.is_set()):
                news = StationNews(id=events.fresh_id(), charger_id=name, began=stay)
                news.time.GetCurrentTime()
                await self._report(events.events_of(news, site.layout, site.status))

    async def _deliver_readings(self) -> None:
        site = self._site
        if site.news_waits.is_set():
            return  # Their cars may be news to dispatch.
        readings, site.readings = list(site.readings.values()), {}
        await self._report([*readings, *await self._of_absent_vehicles()])

    async def _of_absent_vehicles(self) -> list[Event]:
        """Dispatch credits a vehicle with its setpoint, also if nobody has plugged it in."""
        site, found = self._site, []
        if site.layout.kind != "fleet" or time.time() < self._absent_at + _ABSENT_SECONDS:
            return []
        self._absent_at, plugged_in = time.time(), site.plugged_in()
        arrivals = {car.id: car.arrival.ToMilliseconds() / 1000 for car in site.status.cars}
        for name, wish in list(site.clearance.wishes.items()):
            if name in site.outlets and wish.level and wish.car_id in arrivals.keys() - plugged_in:
                kwh = await site.storage.earlier_kwh(wish.car_id, arrivals[wish.car_id])
                reading = MeterReading(id=wish.car_id, energy_kwh=kwh)
                found.append(Event(id=events.fresh_id(), meter_reading=reading))
        return found

    async def _report(self, batch: Sequence[Event]) -> bool:
        """Whether dispatch took it. What it refuses, it would refuse again."""
        try:
            if batch:
                await self._site.dispatch.report(self._site.id, batch)
        except grpc.aio.AioRpcError as error:
            if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
                raise
            log.warning("events refused", site=self._site.id, cause=error.details())
            return False
        return True

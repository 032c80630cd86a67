"""A virtual site at work in real time: its stations, its cars, and what is to go wrong."""

import asyncio
import math
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from chargeyard.client.connection import unavailable
from chargeyard.client.dispatch import DispatchClient
from chargeyard.emulator.fleet import Report, VirtualFleet
from chargeyard.emulator.site import VirtualSite
from chargeyard.emulator.visitors import VirtualVisitors
from chargeyard.model import ChargeyardError
from chargeyard.wire.statuses import ServiceError

_STEP_SECONDS = 1
_TELL_SECONDS = 5
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Happenings:
    """What is to happen, and for how long."""

    seconds: float = math.inf
    seed: int = 0
    shuttle_minutes: float | None = None
    late_minutes: Mapping[str, float] = field(default_factory=dict)  # by vehicle
    failure_seconds: Mapping[str, float] = field(default_factory=dict)  # by charger


class VirtualDay:
    """Runs until its time is up, or until SIGINT or SIGTERM."""

    def __init__(
        self,
        site: VirtualSite,
        dispatch: DispatchClient,
        plan: Happenings,
        say: Callable[[str], None],
    ) -> None:
        self._site, self._dispatch, self._plan, self._say = site, dispatch, plan, say
        self._visitors = VirtualVisitors(site, plan.seed)
        self._fleet = VirtualFleet(site, say, plan.late_minutes, plan.shuttle_minutes)
        self._unreported: list[Report] = []
        self._told = "", 0.0

    async def run(self) -> None:
        """Raises if no station gets in. The cars leave at the end."""
        stop, stations = asyncio.Event(), asyncio.create_task(self._site.run())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        try:
            await self._connect(stop)
            began, failures = time.time(), dict(self._plan.failure_seconds)
            while (
                not (stop.is_set() or stations.done()) and time.time() < began + self._plan.seconds
            ):
                for name in [
                    n for n, seconds in failures.items() if time.time() >= began + seconds
                ]:
                    del failures[name]
                    self._site.set_faulted(name)
                    self._say(f"{name} has failed")
                await self._step()
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _STEP_SECONDS)
            for name in self._site.connectors:
                self._site.unplug(name)
            await asyncio.sleep(_STEP_SECONDS)
        finally:
            stations.cancel()
            with suppress(asyncio.CancelledError):
                await stations

    async def _connect(self, stop: asyncio.Event) -> None:
        deadline, stations = time.time() + _CONNECT_SECONDS, self._site.stations.values()
        while not (stop.is_set() or any(station.connected for station in stations)):
            if time.time() > deadline:
                cause = next(iter(stations)).trouble
                raise ChargeyardError(f"no station can connect to the gateway: {cause}")
            await asyncio.sleep(0.1)

    async def _step(self) -> None:
        site, dispatch = self._site, self._dispatch
        try:
            status = await asyncio.to_thread(dispatch.get_site, site.id)
            if site.config.fleet is None:
                self._visitors.step(status)
            else:
                due = {d.trip_id for d in status.departures if d.start.seconds <= time.time() + 60}
                if not due <= self._fleet.trips.keys():
                    problem, _ = await asyncio.to_thread(dispatch.get_rest_of_day, site.id)
                    self._fleet.trips |= (
                        {t.id: t for t in problem.fleet.trips} if problem.fleet else {}
                    )
                self._unreported += self._fleet.step(status)
            if self._unreported:
                await asyncio.to_thread(dispatch.report, site.id, *self._unreported)
                self._unreported = []
        except ServiceError as error:
            if not unavailable(error):
                raise
        self._tell()

    def _tell(self) -> None:
        site = self._site
        connected = sum(station.connected for station in site.stations.values())
        cars = sum(site.car_on(name) is not None for name in site.connectors)
        line = f"{connected} stations connected, {cars} plugged in, {site.kw:.1f} kW"
        if line != self._told[0] and time.time() >= self._told[1] + _TELL_SECONDS:
            self._told = line, time.time()
            self._say(line)

"""Cars that come to a car park, or to their reservations."""

import random
import time

from chargeyard.emulator.connector import VirtualCar
from chargeyard.emulator.site import VirtualSite
from chargeyard.v1.dispatch_pb2 import GetLiveSiteResponse
from chargeyard.v1.dispatch_state_pb2 import RULING_ACCEPTED

_BATTERY_KWH = 80
_USUAL_STAY_MINUTES = 480
_EMPTY_SECONDS = 10  # between one car and the next
_EARLY_SECONDS = 60  # by which a car comes before its block


class VirtualVisitors:
    """One car comes at each step while there is a charger for it."""

    def __init__(self, site: VirtualSite, seed: int = 0) -> None:
        self._site, self._draw = site, random.Random(seed)
        self._changes_at: dict[str, float] = {}
        self._came: set[str] = set()

    def step(self, status: GetLiveSiteResponse) -> None:
        """Let those go whose time is up, and the next one in."""
        site, now = self._site, time.time()
        for name in site.connectors:
            if site.car_on(name) and now >= self._changes_at[name]:
                site.unplug(name)
                self._changes_at[name] = now + _EMPTY_SECONDS
        if site.config.booking is not None:
            for booked in status.update.decisions:
                name, due = booked.block.charger_id, booked.block.start.seconds - _EARLY_SECONDS
                expected = booked.ruling == RULING_ACCEPTED and booked.id not in self._came
                if expected and now >= due and name in site.connectors and site.ready(name):
                    self._came.add(booked.id)
                    self._come(name, booked.id, booked.block.end.seconds)
            return
        free = [n for n in site.connectors if site.ready(n) and now >= self._changes_at.get(n, 0)]
        need, tags = site.config.default_need, [tag.id for tag in site.config.id_tags]
        # A large site fills in about half a minute.
        for name in free[: 1 + len(site.connectors) // 30]:
            minutes = (need.stay_minutes if need else _USUAL_STAY_MINUTES) * self._draw.uniform(
                0.8, 1.2
            )
            tag = self._draw.choice(tags) if tags else f"{self._draw.getrandbits(32):08X}"
            self._come(name, tag, now + 60 * minutes)

    def _come(self, charger_id: str, tag: str, leaves_at: float) -> None:
        level_kwh = _BATTERY_KWH * self._draw.uniform(0.1, 0.4)
        self._site.plug_in(charger_id, VirtualCar(tag, _BATTERY_KWH, level_kwh))
        self._changes_at[charger_id] = leaves_at

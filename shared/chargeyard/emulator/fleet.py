"""A depot's drivers, yard staff and fleet system, who do as dispatch says."""

import secrets
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from chargeyard.emulator.connector import VirtualCar
from chargeyard.emulator.site import VirtualSite
from chargeyard.model import Fleet, Trip
from chargeyard.v1.dispatch_pb2 import GetLiveSiteResponse

Report = dict[str, Any]

# A shuttle's trip uses this share of what its vehicle could charge in the same time.
_SHUTTLE_SHARE = 0.4
_SHUTTLE_KMH = 20
_FIRST_SHUTTLE_SECONDS = 20
_SHUTTLES_AHEAD = 2  # rounds of the whole fleet


class VirtualFleet:
    """Vehicles are plugged in where setpoints say, leave on their trips, and come back."""

    def __init__(
        self,
        site: VirtualSite,
        say: Callable[[str], None],
        late_minutes: Mapping[str, float],
        shuttle_minutes: float | None = None,
    ) -> None:
        self._site, self._say, self._late_minutes = site, say, dict(late_minutes)
        self._vehicles = {v.id: v for v in (site.config.fleet or Fleet()).vehicles}
        self._cars: dict[str, VirtualCar] = {}
        self._back_at: dict[str, float] = {}
        self._shuttle_seconds = 60 * (shuttle_minutes or 0)
        self._next_shuttle = time.time() + min(_FIRST_SHUTTLE_SECONDS, self._shuttle_seconds)
        self._shuttles, self._run = 0, secrets.token_hex(2)
        self.trips: dict[str, Trip] = {}  # the open ones, which the caller keeps up to date

    def step(self, status: GetLiveSiteResponse) -> list[Report]:
        """Act on the site as it stands. Returns what the fleet system has to report."""
        now, reports = time.time(), self._shuttle_trips()
        if not self._cars:
            self._muster(status)
        for name in [name for name, at in self._back_at.items() if now >= at]:
            del self._back_at[name]
            percent = min(self._cars[name].percent, 100) if name in self._cars else None
            reports.append({"vehicle_returned": {"vehicle_id": name, "percent": percent}})
            self._say(f"{name} is back")
        for due in status.departures:
            free = due.vehicle_id and due.vehicle_id not in self._back_at and not due.risk
            if free and now >= due.start.ToMilliseconds() / 1000 and due.trip_id in self.trips:
                reports.append(self._leave(due.vehicle_id, self.trips.pop(due.trip_id), now))
        seats = {p.charger_id: p.id for p in status.update.setpoints if p.id not in self._back_at}
        for name in self._site.connectors:
            wanted = self._cars.get(seats.get(name, ""))
            if self._site.car_on(name) not in (None, wanted):
                self._site.unplug(name)
        for name in self._site.connectors:
            if (car := self._cars.get(seats.get(name, ""))) and self._site.ready(name):
                self._site.plug_in(name, car)
        return reports

    def _muster(self, status: GetLiveSiteResponse) -> None:
        tags = {tag.vehicle_id: tag.id for tag in self._site.config.id_tags}
        for found in status.vehicles:
            if found.away:
                self._back_at.setdefault(found.id, 0.0)
            if not (vehicle := self._vehicles[found.id]).combustion:
                self._cars[found.id] = VirtualCar(
                    tags.get(found.id, found.id),
                    vehicle.kwh_at(100),
                    vehicle.kwh_at(found.percent),
                    vehicle.max_charge_kw or 0.0,
                    vehicle.phases or 3,
                    vehicle.efficiency,
                )

    def _leave(self, name: str, trip: Trip, now: float) -> Report:
        if car := self._cars.get(name):
            for charger_id in self._site.connectors:
                if self._site.car_on(charger_id) is car:
                    self._site.unplug(charger_id)
            car.level_kwh = max(car.level_kwh - self._vehicles[name].kwh_for(trip), 0.0)
        late = self._late_minutes.pop(name, 0)
        self._back_at[name] = now + (trip.end - trip.start).total_seconds() + 60 * late
        self._say(
            f"{name} leaves on {trip.id}" + (f", and will be {late:g} min late" if late else "")
        )
        return {"vehicle_left": {"vehicle_id": name, "trip_id": trip.id}}

    def _shuttle_trips(self) -> list[Report]:
        """Trips at even intervals, which keep half of the fleet on the road."""
        seconds, reports = self._shuttle_seconds, []
        electric = [v for v in self._vehicles.values() if not v.combustion]
        kw = min((vehicle.max_charge_kw or 0.0 for vehicle in electric), default=0.0)
        most_kwh = min((vehicle.kwh_at(30) for vehicle in electric), default=0.0)
        while seconds and self._next_shuttle < time.time() + 2 * _SHUTTLES_AHEAD * seconds:
            self._shuttles += 1
            trip = Trip(
                id=f"shuttle-{self._run}-{self._shuttles}",
                start=datetime.fromtimestamp(self._next_shuttle, UTC),
                end=datetime.fromtimestamp(self._next_shuttle + seconds, UTC),
                distance_km=_SHUTTLE_KMH * seconds / 3600,
                energy_kwh=min(_SHUTTLE_SHARE * kw * seconds / 3600, most_kwh),
            )
            self._next_shuttle += 2 * seconds / max(len(self._vehicles), 1)
            self.trips[trip.id] = trip
            reports.append({"trip_requested": trip.model_dump()})
        return reports

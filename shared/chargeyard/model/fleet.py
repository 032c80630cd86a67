"""The fleet problem. See `fleet.proto` for units."""

from typing import Annotated

from pydantic import Field

from chargeyard.model.base import (
    Id,
    Instant,
    Minutes,
    Model,
    NonNegative,
    Percent,
    PhaseCount,
    Positive,
    Share,
)


class CurvePoint(Model):
    """A point of a charging curve."""

    percent: Percent
    kw: NonNegative


class Trip(Model):
    """A journey from the site and back to it."""

    id: Id
    start: Instant
    end: Instant
    distance_km: NonNegative
    energy_kwh: NonNegative | None = None
    requires: tuple[Id, ...] = ()
    vehicle_id: str | None = None


class Vehicle(Model):
    """An electric vehicle or, with `combustion` and no battery, any other."""

    id: Id
    combustion: bool = False
    battery_kwh: Positive | None = None
    initial_percent: Percent | None = None
    max_charge_kw: NonNegative | None = None
    min_percent: Percent = 0
    max_percent: Percent = 100
    final_percent: Percent | None = None
    efficiency: Share = 1
    kwh_per_km: NonNegative | None = None
    circuit_id: str | None = None
    min_charge_kw: NonNegative = 0
    charge_curve: Annotated[tuple[CurvePoint, ...], Field(max_length=100)] = ()
    tags: tuple[Id, ...] = ()
    available_from: Instant | None = None
    available_until: Instant | None = None
    phases: PhaseCount | None = None

    def kwh_at(self, percent: float) -> float:
        """The energy in the battery at this level."""
        return (self.battery_kwh or 0) * percent / 100

    @property
    def initial_kwh(self) -> float:
        """The energy in the battery when the vehicle becomes available."""
        return self.kwh_at(self.initial_percent or 0)

    @property
    def final_kwh(self) -> float:
        """The energy wanted in the battery at the end."""
        return self.initial_kwh if self.final_percent is None else self.kwh_at(self.final_percent)

    def kwh_for(self, trip: Trip) -> float:
        """The energy that `trip` takes from this vehicle's battery."""
        if trip.energy_kwh is not None:
            return trip.energy_kwh
        return trip.distance_km * (self.kwh_per_km or 0)

    def may_take(self, trip: Trip) -> bool:
        """Whether pin, tags and availability allow `trip`. Says nothing of charge."""
        return (
            (not trip.vehicle_id or trip.vehicle_id == self.id)
            and all(tag in self.tags for tag in trip.requires)
            and (self.available_from is None or self.available_from <= trip.start)
            and (self.available_until is None or trip.end <= self.available_until)
        )


class Fleet(Model):
    """Which vehicle drives which trip, and when does it charge?"""

    vehicles: tuple[Vehicle, ...] = ()
    trips: tuple[Trip, ...] = ()
    full_recharge: bool = False
    uninterrupted: bool = False
    turnaround_minutes: NonNegative = 0
    reserve_percent: Annotated[float, Field(ge=0, le=1000)] = 0
    ready_minutes: Minutes = 0

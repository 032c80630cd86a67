"""Time, wiring and prices: what all four kinds of problem share. See `site.proto` for units."""

import math
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from chargeyard.model.base import (
    Id,
    Instant,
    Minutes,
    Model,
    NonNegative,
    Number,
    PhaseCount,
    Positive,
)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA time zone such as 'Europe/Oslo'") from None
    return name


def _metered_interval(minutes: int) -> int:
    if minutes not in (5, 10, 15, 30, 60):
        raise ValueError(f"must be 5, 10, 15, 30 or 60 (got {minutes})")
    return minutes


def _distinct(phases: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(phases)) < len(phases):
        raise ValueError(f"names a phase twice (got {list(phases)})")
    return phases


TimeZone = Annotated[str, AfterValidator(_known_zone)]
DemandMinutes = Annotated[int, AfterValidator(_metered_interval)]


class Horizon(Model):
    """The span of time that a plan covers."""

    start: Instant
    end: Instant
    step_minutes: Annotated[int, Field(ge=1, le=60)]

    @property
    def hours(self) -> float:
        """Its length."""
        return self.hours_at(self.end)

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.step_minutes / 60

    @property
    def steps(self) -> int:
        """The number of steps, of which the last may be short."""
        return math.ceil(self.hours / self.step_hours - 1e-9)

    def hours_at(self, moment: datetime) -> float:
        """Hours from the start to `moment`."""
        return (moment - self.start).total_seconds() / 3600

    def instant_at(self, hours: float) -> datetime:
        """The moment `hours` after the start, to the microsecond."""
        return self.start + timedelta(hours=hours)


class PowerInterval(Model):
    """A power that holds for an interval."""

    start: Instant
    end: Instant
    kw: Number


class Circuit(Model):
    """A grid connection, transformer or panel."""

    id: Id
    parent_id: str | None = None
    limit_kw: NonNegative | None = None
    limits: tuple[PowerInterval, ...] = ()
    base_load: tuple[PowerInterval, ...] = ()
    limit_amps: NonNegative | None = None


class Charger(Model):
    """A plug that serves one vehicle at a time."""

    id: Id
    circuit_id: str | None = None
    max_kw: Positive
    min_kw: NonNegative = 0
    phases: Annotated[tuple[PhaseCount, ...], AfterValidator(_distinct)] = ()
    min_amps: NonNegative = 0
    step_amps: NonNegative = 0


class Site(Model):
    """A place where vehicles charge."""

    id: Id | None = None
    time_zone: TimeZone = "UTC"
    circuits: tuple[Circuit, ...] = ()
    chargers: tuple[Charger, ...] = ()
    plug_ins_per_stay: Annotated[int, Field(ge=1, le=100)] = 1
    handover_minutes: Minutes = 0
    volts: Annotated[Positive, Field(ge=50, le=1000)] = 230


class Price(Model):
    """An energy price that holds for an interval."""

    start: Instant
    end: Instant
    per_kwh: Number


class DemandWindow(Model):
    """A stretch of time in which a demand charge applies."""

    start: Instant
    end: Instant


class DemandCharge(Model):
    """A charge on the site's highest draw in its windows or, with none, at any time."""

    id: Id
    per_kw: NonNegative
    peak_so_far_kw: NonNegative = 0
    windows: Annotated[tuple[DemandWindow, ...], Field(max_length=10_000)] = ()


class Tariff(Model):
    """What electricity costs at the site."""

    currency: Id
    prices: tuple[Price, ...] = ()
    demand_charge_per_kw: NonNegative = 0
    export_per_kwh: Number = 0
    peak_so_far_kw: NonNegative = 0
    demand_interval_minutes: DemandMinutes | None = None
    demand_charges: Annotated[tuple[DemandCharge, ...], Field(max_length=20)] = ()

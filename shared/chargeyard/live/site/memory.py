"""What the policies remember from one turn to the next. Each writes only to its own record."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeyard.live.answer import Block

# A new site counts as having seen this many cars leave on time, so that one driver proves little.
_PUNCTUAL_CARS = 5.0


@dataclass(slots=True)
class Habits:
    """A car park's past, as running averages. Lists go by local hour, and may be empty."""

    arrived_at: float | None = None  # the last arrival
    trend_kw: float = 0.0  # the rate at which need was arriving then
    stream_since: float | None = None  # the first arrival after the last lull
    day: float | None = None  # local days since 1970
    today_kw: list[float] = field(default_factory=list)
    usual_kw: list[float] = field(default_factory=list)
    days_seen: float = 0.0
    early_share: float = 0.0  # how much of its stated stay a car cuts off
    cars_seen: float = _PUNCTUAL_CARS


class ReservedEnergy(NamedTuple):
    """The corners of what an admitted car is to have drawn over time."""

    times: list[float]
    kwh: list[float]


@dataclass(slots=True)
class DepartureCounts:
    """A pool's departures by local time of day, and the days that they were counted over."""

    counts: list[float] = field(default_factory=list)
    days: list[float] = field(default_factory=list)
    observed_until: float | None = None


@dataclass(slots=True)
class FleetMemory:
    """A fleet's charging as it now stands, and what it aims for."""

    following: bool = False  # whether a plan has been taken up
    upset: bool = False  # whether a trip of that plan has been in danger
    review_at: float = 0.0
    blocks: dict[str, list[Block]] = field(default_factory=dict)  # in place of the plan's
    blocks_until: float = math.inf  # from then on the plan's hold again
    final_kwh: dict[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class PolicyMemory:
    """One record for each policy that keeps any."""

    habits: Habits = field(default_factory=Habits)
    reserved: dict[str, ReservedEnergy] = field(default_factory=dict)  # by car, under `iocs`
    departures: DepartureCounts = field(default_factory=DepartureCounts)
    fleet: FleetMemory = field(default_factory=FleetMemory)

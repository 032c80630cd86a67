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


class Expectation(NamedTuple):
    """What a vehicle on the road was forecast to do."""

    back_at: float
    level_kwh: float  # on its return
    trip_kwh: float


@dataclass(slots=True)
class TripErrors:
    """How wrong the forecasts of trips have been, as fading sums over those that have returned."""

    weight: float = 0.0
    energy: float = 0.0  # of the error, as a share of the trip's energy
    energy_squared: float = 0.0


@dataclass(slots=True)
class FleetMemory:
    """A fleet's charging as it now stands, what it aims for, and when to look at it again."""

    following: bool = False  # whether a plan has been taken up
    upset: bool = False  # whether a trip of that plan has been in danger
    blocks: dict[str, list[Block]] = field(default_factory=dict)  # in place of the plan's
    blocks_until: float = math.inf  # from then on the plan's hold again
    final_kwh: dict[str, float] = field(default_factory=dict)
    lack_kwh: dict[str, float] = field(default_factory=dict)  # what the blocks leave of that
    unforeseen_kw: float = 0.0  # of other load, when the blocks were last looked at
    review_at: float = 0.0
    unfinished: bool = False  # the last review ran out of time
    asked_at: float = -math.inf  # for a deeper search
    on_the_road: dict[str, Expectation] = field(default_factory=dict)
    errors: TripErrors = field(default_factory=TripErrors)


@dataclass(slots=True)
class PolicyMemory:
    """One record for each policy that keeps any."""

    habits: Habits = field(default_factory=Habits)
    reserved: dict[str, ReservedEnergy] = field(default_factory=dict)  # by car, under `iocs`
    departures: DepartureCounts = field(default_factory=DepartureCounts)
    fleet: FleetMemory = field(default_factory=FleetMemory)

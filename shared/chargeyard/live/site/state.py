"""All that dispatch remembers of a site. It is bounded, and survives `dump` and `load` exactly."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from pydantic import ConfigDict, TypeAdapter

from chargeyard.live.answer import Alert, Block
from chargeyard.live.site.bill import BillState
from chargeyard.live.site.memory import PolicyMemory
from chargeyard.live.site.observed import CarMeter, Disobedience, EndedStay, TotalMeter
from chargeyard.live.site.timeline import Piece
from chargeyard.model import Reservation, Trip

NEVER = math.inf
# Less than this is rounding: the checker allows a hundred times as much.
NO_KWH = 1e-5
NO_KW = 1e-6
# Of cars, of reservations and of open trips, each.
MAX_OPEN = 20_000
_REMEMBERED_GONE = 256


@dataclass(slots=True)
class Car:
    """Whatever is at the site to be charged: a parked car, a booked one or a fleet vehicle."""

    id: str
    arrival: float
    departure: float  # as stated; NEVER for a fleet vehicle
    energy_kwh: float  # the most that it takes in this stay; infinite for a booked car
    max_kw: float
    min_kw: float = 0.0
    value: float = 0.0  # of all of energy_kwh
    circuit_id: str | None = None  # of its own plug
    charger_id: str | None = None  # where it is now
    only_charger_id: str | None = None
    plug_ins: int = 0  # the chargers that have given it power in this stay
    powered: bool = False  # whether the present charger is one of them
    delivered_kwh: float = 0.0
    planned_kw: float = 0.0  # what the policy asked for
    kw: float = 0.0  # its setpoint
    valid_until: float = 0.0
    changed_at: float = 0.0
    draws_kw: float = NEVER  # as metered, where that is below its setpoint
    cap_kw: float = NEVER  # the most that it is offered until probe_at
    probe_at: float = NEVER
    metered_at: float = 0.0
    told_at: float = 0.0  # when its need was last stated
    phases: int = 0  # as stated or metered; 0 if unknown
    never_pause: bool = False
    prior_kw: float = 0.0  # its setpoint before changed_at
    excess_kw: float = 0.0  # as metered, above its setpoint
    preheating: bool = False  # so it is offered power even if it is full
    heat_kw: float = 0.0  # of a fleet vehicle's setpoint, what may not reach its battery
    resume_at: float = 0.0  # the end of its last pause
    meter: CarMeter | None = None
    unplug_at: float = NEVER  # from then on it gets ready for its trip, and takes no power

    @property
    def drawing_kw(self) -> float:
        """What is thought to go to its battery."""
        kw = self.kw if self.kw < self.draws_kw else self.draws_kw
        return (
            max(kw + self.excess_kw - self.heat_kw, 0.0) if self.excess_kw or self.heat_kw else kw
        )

    @property
    def remaining_kwh(self) -> float:
        """What it still takes."""
        left = self.energy_kwh - self.delivered_kwh
        return left if left > NO_KWH else 0.0

    @property
    def value_per_kwh(self) -> float:
        """What each kWh earns."""
        return self.value / self.energy_kwh if self.energy_kwh else 0.0

    @property
    def outlet(self) -> str:
        """Its charger or, where each car has a plug of its own, itself."""
        return self.charger_id or self.id


@dataclass(slots=True)
class Booked:
    """A reservation. It has no block until the policy has answered it."""

    request: Reservation  # with later changes to its need
    arrival: float  # as booked, and then as it happened
    departure: float
    told_at: float
    block: Block | None = None


@dataclass(slots=True)
class FleetVehicle:
    """A vehicle of the configured fleet. While electric and at the site it is also a `Car`."""

    kwh: float  # in its battery; while it is away, when it left
    distance_km: float = 0.0
    sent_on: str | None = None  # the trip that is waiting for it to leave
    away: bool = False
    trip: Trip | None = None  # the one that it is away on, if that is known
    returned_at: float = -NEVER  # from its last trip
    moved_at: float = -NEVER
    out_until: float = -NEVER  # out of service until then
    late_for: Trip | None = None  # a trip that it was too short of charge to leave on in time


@dataclass(slots=True)
class OpenTrip:
    """A trip that has not left yet."""

    trip: Trip
    start: float
    end: float
    told_at: float
    vehicle_id: str | None = None
    answered: bool = False
    released: bool = False  # it is due, and its vehicle is final
    ready_at: float = NEVER  # as last announced, where its vehicle will be short of charge

    @property
    def key(self) -> str:
        """What tells it from other runs of the same id."""
        return key_of(self.trip)


def key_of(trip: Trip) -> str:
    """The name of one run of a trip that may recur."""
    suffix = f"@{trip.start.timestamp():.0f}"
    return trip.id if trip.id.endswith(suffix) else trip.id + suffix


@dataclass(slots=True)
class DayPlan:
    """What is still ahead of the day-ahead plans."""

    end: float = 0.0
    assignments: dict[str, str] = field(default_factory=dict)  # vehicle id by trip key
    blocks: dict[str, list[Block]] = field(default_factory=dict)


class Hold(NamedTuple):
    """Power that an outlet may still draw, though it is no longer meant to."""

    circuit_id: str
    kw: float
    until: float
    wires: int = 0  # that `kw` is spread over; 0 for all of the outlet's


class Withdrawn(NamedTuple):
    """What an outlet goes on with if it has missed the order that was given at `time`."""

    hold: Hold
    time: float


class ChargerUse(NamedTuple):
    """The last car that a charger gave power, and until when."""

    car_id: str
    until: float


class CircuitSample(NamedTuple):
    """The last word from a circuit's meter."""

    base_kw: float
    time: float
    forecast_kw: float | None = None  # for that time


@dataclass(slots=True)
class Totals:
    """What has been delivered since the site went live."""

    energy_kwh: float = 0.0
    unpriced_kwh: float = 0.0
    energy_cost: float = 0.0
    demand_cost: float = 0.0
    revenue: float = 0.0  # of the cars that have left
    trips: int = 0  # that have left
    unserved: int = 0
    fallbacks: int = 0
    peak_kw: float = 0.0  # at any instant of this month; `bill` has what is paid for
    month_end: float = NEVER


@dataclass(slots=True)
class SiteState:
    """A site at the time `now`. A policy reads it, and writes only to `policy`."""

    now: float
    cars: dict[str, Car] = field(default_factory=dict)
    bookings: dict[str, Booked] = field(default_factory=dict)
    vehicles: dict[str, FleetVehicle] = field(default_factory=dict)
    trips: dict[str, OpenTrip] = field(default_factory=dict)  # the next run of each id
    later_runs: dict[str, list[OpenTrip]] = field(default_factory=dict)  # by id, in order
    closed_runs: dict[str, list[float]] = field(default_factory=dict)  # recent starts, by id
    expected_departures: list[float] = field(default_factory=list)
    plan: DayPlan = field(default_factory=DayPlan)
    policy: PolicyMemory = field(default_factory=PolicyMemory)
    memory: dict[str, list[float]] = field(default_factory=dict)  # release 1.0's, until migrated
    limits: dict[str, list[Piece]] = field(default_factory=dict)  # by circuit
    base_load: dict[str, list[Piece]] = field(default_factory=dict)
    prices: list[Piece] = field(default_factory=list)
    readings: dict[str, CircuitSample] = field(default_factory=dict)
    offline: dict[str, float] = field(default_factory=dict)  # outlets, and since when
    # Of those, the chargers that hold no profile, and since when.
    unlimited: dict[str, float] = field(default_factory=dict)
    out_of_service: dict[str, float] = field(default_factory=dict)  # chargers, and until when
    last_uses: dict[str, ChargerUse] = field(default_factory=dict)  # under handover_minutes
    holds: dict[str, Hold] = field(default_factory=dict)  # by outlet
    withdrawn: dict[str, Withdrawn] = field(default_factory=dict)  # by outlet
    unpublished: dict[str, Hold] = field(default_factory=dict)  # cuts that may not be out yet
    disobedient: dict[str, Disobedience] = field(default_factory=dict)  # by outlet
    ended: dict[str, EndedStay] = field(default_factory=dict)  # by car, the oldest first
    total_meters: dict[str, TotalMeter] = field(default_factory=dict)  # by circuit
    clock_lags: dict[str, tuple[float, float]] = field(default_factory=dict)  # seconds, and when
    alerts: dict[str, Alert] = field(default_factory=dict)  # the oldest first
    risks_at: float = 0.0  # when departures are next looked over, if only time passes
    alert_changes: int = 0  # counts those raised and ended
    notices: dict[str, float] = field(default_factory=dict)  # alerts that lapse, and when
    told_at: dict[str, float] = field(default_factory=dict)  # by subject, such as a charger
    gone: dict[str, float] = field(default_factory=dict)  # the latest ids to leave, and when
    forgotten_until: float = -NEVER
    priority: list[str] = field(default_factory=list)  # the policy's order of the charging cars
    outlook: list[Block] = field(default_factory=list)  # the policy's forecast of the site's load
    past_kwh: dict[int, float] = field(default_factory=dict)  # by quarter hour since 1970
    fallback: str = ""  # why the policy's last turn went to the safe rule
    replan_at: float = 0.0
    full_at: float = NEVER
    upkeep_at: float = NEVER
    wake_at: float = 0.0  # the first of those three
    totals: Totals = field(default_factory=Totals)
    bill: BillState = field(default_factory=BillState)

    def open_trips(self) -> dict[str, OpenTrip]:
        """Every run that has not left: the next of each trip by its id, later ones by their key."""
        return self.trips | {row.key: row for rows in self.later_runs.values() for row in rows}

    def runs_of(self, trip_id: str) -> list[OpenTrip]:
        """The open runs of one trip, in order."""
        first = self.trips.get(trip_id)
        return [first, *self.later_runs.get(trip_id, ())] if first else []

    def set_runs(self, trip_id: str, rows: list[OpenTrip]) -> None:
        """Replace the open runs of one trip."""
        rows = sorted(rows, key=lambda row: row.start)
        self.later_runs.pop(trip_id, None)
        if rows:
            self.trips[trip_id] = rows[0]
        else:
            self.trips.pop(trip_id, None)
        if later := rows[1:]:
            self.later_runs[trip_id] = later
            for row in later:
                row.answered = False

    def close(self, row: OpenTrip) -> None:
        """Forget a run that has left or is off, but so that no plan can bring it back."""
        name = row.trip.id
        self.set_runs(name, [other for other in self.runs_of(name) if other is not row])
        self.closed_runs.setdefault(name, []).append(row.start)
        if row.released and (status := self.vehicles.get(row.vehicle_id or "")):
            status.sent_on = None

    def bury(self, name: str, time: float) -> None:
        """Remember that `name` left, so that a late event cannot bring it back."""
        self.gone[name] = max(time, self.gone.pop(name, time))
        if len(self.gone) > _REMEMBERED_GONE:
            oldest = self.gone.pop(next(iter(self.gone)))
            self.forgotten_until = max(self.forgotten_until, oldest)

    def buried(self, name: str, time: float) -> bool:
        """Whether `name` left, or may have left, after an event at `time`."""
        return time <= self.gone[name] if name in self.gone else time < self.forgotten_until

    def dump(self) -> bytes:
        """The state as JSON."""
        return _adapter().dump_json(self)

    @staticmethod
    def load(data: bytes) -> "SiteState":
        """The state that `dump` wrote."""
        state = _adapter().validate_json(data)
        assert state is not None
        return state


@cache
def _adapter() -> TypeAdapter[SiteState | None]:
    # Only an adapter's own setting reaches the named tuples, and one of a bare dataclass has none.
    return TypeAdapter(SiteState | None, config=ConfigDict(ser_json_inf_nan="constants"))

"""What can happen at a site. See `dispatch_events.proto` for units."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator, Field

from chargeyard.model import (
    Fault,
    InvalidInputError,
    Plan,
    PowerInterval,
    Price,
    Problem,
    Reservation,
    Trip,
)
from chargeyard.model.base import Id, Instant, Model, NonNegative, Percent, PhaseCount
from chargeyard.model.parse import parse

MAX_INTERVALS = 5_000
_MOST_FAULTS = 1_000
_CALENDAR = datetime(1970, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)

# What a meter says. Its handler weighs it, so that an odd one does not spoil its whole call.
Figure = Annotated[float, Field(allow_inf_nan=True)]


def _in_calendar(time: object) -> object:
    """A clock that was never set may show any year."""
    if isinstance(time, datetime) and time.tzinfo:
        return min(max(time, _CALENDAR[0]), _CALENDAR[1])
    return time


class Cancel(Model):
    """A reservation or a trip is called off."""

    id: Id
    start: Instant | None = None


class PlugIn(Model):
    """A car has come and wants to charge."""

    id: Id
    departure: Instant | None = None
    energy_kwh: NonNegative | None = None
    max_charge_kw: NonNegative | None = None
    min_charge_kw: NonNegative = 0
    value: NonNegative | None = None
    circuit_id: Id | None = None
    charger_id: Id | None = None
    only_charger_id: Id | None = None
    phases: PhaseCount | None = None
    never_pause: bool = False


class Unplug(Model):
    """A car has left its plug."""

    id: Id


class MeterReading(Model):
    """What a car's charger measures."""

    id: Id
    kw: Figure | None = None
    energy_kwh: Figure | None = None
    percent: Figure | None = None
    amps: Annotated[tuple[Figure, ...], Field(max_length=3)] = ()


class CircuitReading(Model):
    """What the other consumers on a circuit draw, alone or with the chargers."""

    circuit_id: Id | None = None
    base_kw: Figure | None = None
    total_kw: Figure | None = None


class NeedChanged(Model):
    """A driver wants another amount of energy, or will leave at another time."""

    id: Id
    departure: Instant | None = None
    energy_kwh: NonNegative | None = None
    value: NonNegative | None = None


class ChargerOffline(Model):
    """A charger no longer takes setpoints."""

    charger_id: Id
    unlimited: bool = False
    held_kw: NonNegative | None = None


class ChargerOnline(Model):
    """A charger takes setpoints again."""

    charger_id: Id


class LimitUpdate(Model):
    """A further limit on a circuit or, without `kw`, the end of one."""

    circuit_id: Id | None = None
    kw: NonNegative | None = None
    start: Instant | None = None
    end: Instant | None = None


class BaseLoadUpdate(Model):
    """A new forecast of the other consumers on a circuit."""

    circuit_id: Id | None = None
    base_load: Annotated[tuple[PowerInterval, ...], Field(min_length=1, max_length=MAX_INTERVALS)]


class PriceUpdate(Model):
    """New energy prices."""

    prices: Annotated[tuple[Price, ...], Field(min_length=1, max_length=MAX_INTERVALS)]


class PeakUpdate(Model):
    """The billing month's peak so far under one demand charge, corrected."""

    kw: NonNegative
    demand_charge_id: Id | None = None


class VehicleLeft(Model):
    """A fleet vehicle has left the site."""

    vehicle_id: Id
    trip_id: Id | None = None


class VehicleReturned(Model):
    """A fleet vehicle is back."""

    vehicle_id: Id
    percent: Percent | None = None
    distance_km: NonNegative | None = None
    charger_id: Id | None = None


class DeparturesExpected(Model):
    """When vehicles will be asked for, with nothing known of the trips."""

    times: Annotated[tuple[Instant, ...], Field(max_length=50_000)] = ()


class DayPlanned(Model):
    """A day-ahead plan and the problem that it answers."""

    problem: Problem
    plan: Plan
    revision: bool = False


class VehicleOutOfService(Model):
    """A fleet vehicle can neither drive nor charge."""

    vehicle_id: Id
    until: Instant | None = None


class VehicleInService(Model):
    """A fleet vehicle can be used again."""

    vehicle_id: Id


class ChargerOutOfService(Model):
    """A charger must not be used."""

    charger_id: Id
    until: Instant | None = None


class ChargerInService(Model):
    """A charger can be used again."""

    charger_id: Id


class Tick(Model):
    """Only time has passed."""


class Event(Model):
    """One thing that happened. Exactly one field after `time` is set."""

    id: Id | None = None
    time: Annotated[Instant, BeforeValidator(_in_calendar)] | None = None
    reserve: Reservation | None = None
    cancel: Cancel | None = None
    plug_in: PlugIn | None = None
    unplug: Unplug | None = None
    meter_reading: MeterReading | None = None
    circuit_reading: CircuitReading | None = None
    need_changed: NeedChanged | None = None
    charger_offline: ChargerOffline | None = None
    charger_online: ChargerOnline | None = None
    limit_update: LimitUpdate | None = None
    base_load_update: BaseLoadUpdate | None = None
    price_update: PriceUpdate | None = None
    trip_requested: Trip | None = None
    vehicle_left: VehicleLeft | None = None
    vehicle_returned: VehicleReturned | None = None
    departures_expected: DeparturesExpected | None = None
    day_planned: DayPlanned | None = None
    past_day: Problem | None = None
    tick: Tick | None = None
    vehicle_out_of_service: VehicleOutOfService | None = None
    vehicle_in_service: VehicleInService | None = None
    charger_out_of_service: ChargerOutOfService | None = None
    charger_in_service: ChargerInService | None = None
    peak_update: PeakUpdate | None = None

    @property
    def kinds(self) -> list[str]:
        """The names of the fields that say what happened."""
        return [
            name
            for name in self.model_fields_set
            if name not in ("id", "time") and getattr(self, name) is not None
        ]


def parse_event(data: object, path: str = "") -> Event:
    """A well-formed event. Whether it suits the site is for its handler to say."""

    def one_kind(event: Event) -> Iterator[Fault]:
        if len(kinds := event.kinds) != 1:
            found = " and ".join(sorted(kinds)) or "nothing"
            yield Fault(path, f"an event reports exactly one thing; this reports {found}")

    return parse(Event, data, one_kind, path)


def parse_events(rows: Iterable[object]) -> list[Event]:
    """The events of one call. Raises `InvalidInputError` with the faults of all that have any."""
    events: list[Event] = []
    faults: list[Fault] = []
    for index, row in enumerate(rows):
        try:
            events.append(parse_event(row, f"events[{index}]"))
        except InvalidInputError as error:
            faults += error.faults
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InvalidInputError(faults)
    return events

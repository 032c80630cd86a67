"""What dispatch says after events: setpoints, and decisions on reservations and trips."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from chargeyard.model import UnservedReason


class Block(NamedTuple):
    """Charging at one power."""

    start: float
    end: float
    kw: float
    charger_id: str | None = None


class Setpoint(NamedTuple):
    """The most that a car may draw, until it expires and its charger falls to the default."""

    id: str
    charger_id: str | None
    kw: float
    valid_until: float
    planned_kw: float
    amps: float | None = None  # on each wire, where the site speaks of amperes
    output_kw: float | None = None  # the limit for a charger that has losses


class AlertKind(StrEnum):
    """What needs a person."""

    CHARGER_DISOBEYS = "ALERT_KIND_CHARGER_DISOBEYS"
    CHARGER_OFFLINE = "ALERT_KIND_CHARGER_OFFLINE"
    CAR_TAKES_NOTHING = "ALERT_KIND_CAR_TAKES_NOTHING"
    READING_SET_ASIDE = "ALERT_KIND_READING_SET_ASIDE"
    CLOCK_WRONG = "ALERT_KIND_CLOCK_WRONG"
    METER_SILENT = "ALERT_KIND_METER_SILENT"
    CIRCUIT_OVERLOADED = "ALERT_KIND_CIRCUIT_OVERLOADED"
    DEPARTURE_AT_RISK = "ALERT_KIND_DEPARTURE_AT_RISK"


class Alert(NamedTuple):
    """Something wrong with a charger, car, circuit or trip, and its cause."""

    kind: AlertKind
    subject_id: str
    detail: str
    since: float


class Ruling(StrEnum):
    """What became of a request."""

    ACCEPTED = "RULING_ACCEPTED"
    REFUSED = "RULING_REFUSED"
    TIMED_OUT = "RULING_TIMED_OUT"
    WAITING = "RULING_WAITING"


class Decision(NamedTuple):
    """The answer to a reservation or a trip. A later one for the same id replaces it."""

    id: str
    ruling: Ruling
    reason: UnservedReason = UnservedReason.UNSPECIFIED
    detail: str = ""
    vehicle_id: str | None = None
    block: Block | None = None
    ready_at: float = math.inf  # when a vehicle that is short of charge could leave


class Outcome(StrEnum):
    """What became of an event."""

    APPLIED = "OUTCOME_APPLIED"
    DUPLICATE = "OUTCOME_DUPLICATE"
    LATE = "OUTCOME_LATE"


@dataclass
class Answer:
    """Every car's setpoint, the lowered ones first. With no event they hold until `wake_at`."""

    time: float
    wake_at: float
    setpoints: list[Setpoint]
    decisions: list[Decision] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    fallback: str = ""
    plan_wanted: str = ""  # why the policy asks, in this turn, for the day to be planned again
    alerts: list[Alert] = field(default_factory=list)  # all that stand
    version: int = 0  # given by the service

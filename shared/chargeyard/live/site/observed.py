"""What dispatch has learnt of its equipment from meters. These are parts of `SiteState`."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Count(NamedTuple):
    """What an energy counter showed, and the energy of the stay that this stands for."""

    counter_kwh: float
    time: float
    stay_kwh: float


class OtherLevel(NamedTuple):
    """A battery level that is not believed, by how far it lies above the one that is."""

    gap_kwh: float
    percent: float  # as first read
    was_believed: bool = False


@dataclass(slots=True)
class CarMeter:
    """The readings of one stay, as far as later ones are weighed against them."""

    kw: float | None = None  # the last power, where the charger reports any
    wires: int = 0  # the most on which current has been seen
    offered_since: float = math.inf
    offer_kw: float = 0.0  # the setpoint at the last settled reading
    taken_kw: float = 0.0  # and the draw
    share: float = 1.0  # of an offer that it takes
    uncut_kw: float = 0.0  # its offer before unused power was reclaimed
    drew_at: float = 0.0
    idle_since: float = math.inf
    believed: Count | None = None  # the counter's last such reading
    other: Count | None = None  # to go on from, should the next reading agree with it
    percent: float | None = None
    percent_at_kwh: float = 0.0  # delivered when that percent first showed
    agreed_levels: int = 0  # level readings in a row that bore out the estimate
    other_level: OtherLevel | None = None


@dataclass(slots=True)
class Disobedience:
    """An outlet that has drawn well above its setpoint. A cut counts once a meter shows it."""

    car_id: str
    kw: float  # the most that this car may still be drawing
    worst_kw: float  # what the next car counts as, until it is metered
    forget_at: float


class EndedStay(NamedTuple):
    """A stay whose last reading may still come."""

    left_at: float
    rated_kw: float
    kept_share: float  # of the grid's energy, which the charger's meter sees
    energy_kwh: float
    value: float
    delivered_kwh: float
    believed: Count
    other: Count | None


@dataclass(slots=True)
class TotalMeter:
    """A circuit's meter that includes the chargers."""

    kw: float
    same_since: float
    charging: list[tuple[float, float]] = field(default_factory=list)  # from when, and kW

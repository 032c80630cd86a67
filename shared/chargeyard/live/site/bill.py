"""The part of a site's state that its bill and its daily figures rest on."""

from dataclasses import dataclass, field
from typing import NamedTuple

from chargeyard.live.site.timeline import Piece

KEPT_DAYS = 400  # thirteen months, so that any month can be set beside the same of last year


@dataclass(slots=True)
class PaidPeak:
    """One demand charge in this billing month."""

    stated_kw: float = 0.0  # by the tariff or an event
    drawn_kw: float = 0.0  # the highest mean of an interval that is over
    added_kw: float = 0.0  # the rises that the totals' cost holds

    @property
    def kw(self) -> float:
        """The level up to which power costs no more."""
        return max(self.stated_kw, self.drawn_kw)


class DayFigures(NamedTuple):
    """What was drawn, paid and driven in a stretch of time."""

    energy_kwh: float = 0.0
    energy_cost: float = 0.0
    demand_cost: float = 0.0
    served_trips: int = 0
    unserved: int = 0
    billed_peak_kw: float = 0.0  # the highest mean of a demand interval

    def plus(self, other: "DayFigures") -> "DayFigures":
        """The figures of both stretches together."""
        return DayFigures(
            self.energy_kwh + other.energy_kwh,
            self.energy_cost + other.energy_cost,
            self.demand_cost + other.demand_cost,
            self.served_trips + other.served_trips,
            self.unserved + other.unserved,
            max(self.billed_peak_kw, other.billed_peak_kw),
        )


class PlannedInterval(NamedTuple):
    """What the day-ahead plan expects of one demand interval."""

    start: float
    end: float
    figures: DayFigures


class DayAccount(NamedTuple):
    """A date on the site's clock, from `start` to `end` as far as the site was live."""

    date: str
    start: float
    end: float
    actual: DayFigures
    planned: DayFigures | None


@dataclass(slots=True)
class BillState:
    """The running demand interval, day and month. Each starts no earlier than the site did."""

    peaks: dict[str, PaidPeak] = field(default_factory=dict)  # by demand charge
    windows: dict[str, list[Piece]] = field(default_factory=dict)  # those that plans have brought
    interval_start: float = 0.0
    interval_end: float = 0.0
    interval_kwh: float = 0.0  # bought by the whole site
    day_start: float = 0.0
    day_end: float = 0.0
    day_peak_kw: float = 0.0
    opening: DayFigures = field(default_factory=DayFigures)  # the totals at day_start
    planned: list[PlannedInterval] = field(default_factory=list)
    days: list[DayAccount] = field(default_factory=list)  # that are over, until a store takes them

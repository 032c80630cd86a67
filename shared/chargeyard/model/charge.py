"""A period of charging in hours since the horizon's start: the form that arithmetic wants."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from chargeyard.model.plan import Period, Schedule
from chargeyard.model.site import Horizon


class Charge(NamedTuple):
    """Charging at one power."""

    start: float
    end: float
    kw: float
    charger_id: str | None = None

    @property
    def kwh(self) -> float:
        """The energy drawn."""
        return self.kw * (self.end - self.start)


def charges_of(horizon: Horizon, schedules: Iterable[Schedule]) -> dict[str, list[Charge]]:
    """Each id's charges in order of time."""
    hours_at = cache(horizon.hours_at)
    charges: dict[str, list[Charge]] = {}
    for schedule in schedules:
        charges.setdefault(schedule.id, []).extend(
            Charge(hours_at(period.start), hours_at(period.end), period.kw, period.charger_id)
            for period in schedule.periods
        )
    for row in charges.values():
        row.sort(key=lambda charge: charge.start)
    return charges


def schedules_of(horizon: Horizon, charges: Mapping[str, Sequence[Charge]]) -> tuple[Schedule, ...]:
    """The schedules of the ids that charge at all."""
    at = cache(horizon.instant_at)
    return tuple(
        Schedule(
            id=name,
            periods=tuple(
                Period(start=at(start), end=at(end), kw=kw, charger_id=charger_id)
                for start, end, kw, charger_id in row
            ),
        )
        for name, row in charges.items()
        if row
    )

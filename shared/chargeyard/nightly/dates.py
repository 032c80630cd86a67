"""Which dates are due, and what time they span. The clock is passed in."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

MAX_NIGHTLY_DAYS = 7  # in one date's horizon


@dataclass(frozen=True)
class DailyTimes:
    """When each date is planned and when its horizon starts, on the site's clock."""

    plan_at: time
    horizon_start: time
    horizon_hours: int = 24


@dataclass(frozen=True)
class PlanningDay:
    """A local date, when its plan falls due, and its horizon, in UTC."""

    date: date
    due: datetime
    start: datetime
    end: datetime


def day_of(times: DailyTimes, zone: ZoneInfo, local_date: date) -> PlanningDay:
    """What the times mean on one date."""
    start = datetime.combine(local_date, times.horizon_start, zone)
    due = datetime.combine(local_date, times.plan_at, zone)
    # Within one zone, Python compares and adds on the local clock, which is what a depot means.
    if due > start:
        due -= timedelta(days=1)
    end = start + timedelta(hours=times.horizon_hours)
    return PlanningDay(local_date, *(moment.astimezone(UTC) for moment in (due, start, end)))


def due_days(times: DailyTimes, zone: ZoneInfo, now: datetime) -> Iterator[PlanningDay]:
    """The dates that have fallen due and are not over: downtime skips none that still matters."""
    today = now.astimezone(zone).date()
    for offset in range(-MAX_NIGHTLY_DAYS - 1, 2):
        day = day_of(times, zone, today + timedelta(days=offset))
        if day.due <= now < day.end:
            yield day

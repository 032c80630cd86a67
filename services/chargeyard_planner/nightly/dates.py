"""Which dates are due, and what time they span. Pure: the clock is passed in."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from chargeyard.model.limits import MAX_HORIZON_DAYS
from chargeyard.v1.job_pb2 import NightlySchedule


@dataclass(frozen=True)
class PlanningDay:
    """A local date, when its plan falls due, and its horizon, in UTC."""

    date: date
    due: datetime
    start: datetime
    end: datetime


def day_of(schedule: NightlySchedule, zone: ZoneInfo, local_date: date) -> PlanningDay:
    """What a schedule means on one date."""
    start = datetime.combine(local_date, time.fromisoformat(schedule.horizon_start), zone)
    due = datetime.combine(local_date, time.fromisoformat(schedule.plan_at), zone)
    # Within one zone, Python compares and adds on the local clock, which is what a depot means.
    if due > start:
        due -= timedelta(days=1)
    end = start + timedelta(hours=schedule.horizon_hours)
    return PlanningDay(local_date, *(moment.astimezone(UTC) for moment in (due, start, end)))


def due_days(schedule: NightlySchedule, zone: ZoneInfo, now: datetime) -> Iterator[PlanningDay]:
    """The dates that have fallen due and are not over: downtime skips none that still matters."""
    today = now.astimezone(zone).date()
    for offset in range(-MAX_HORIZON_DAYS - 1, 2):
        day = day_of(schedule, zone, today + timedelta(days=offset))
        if day.due <= now < day.end:
            yield day

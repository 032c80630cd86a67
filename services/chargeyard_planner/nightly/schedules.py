"""Checking and storing nightly schedules."""

import re
from collections.abc import Iterator
from datetime import time

from redis.client import Pipeline

from chargeyard.model import Fault, Fleet, InvalidInputError, parse_problem
from chargeyard.model.parse import parse
from chargeyard.nightly.dates import DailyTimes
from chargeyard.records import inputs
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, key, pack, read, read_all, transact
from chargeyard.solvers import registry
from chargeyard.v1.job_pb2 import NightlyDay, NightlySchedule
from chargeyard.v1.records_pb2 import DayRecord, ScheduleRecord
from chargeyard.wire.bridge import to_data
from chargeyard.wire.statuses import not_found
from chargeyard_planner.orders import completed

# 168 hours on the clock would pass the limit of seven days when the clocks go back.
_RANGES = {"horizon_hours": 167, "step_minutes": 60}
# A method and its options are tried on this. Whether they suit a date's data shows on that date.
_NO_WORK = {
    "horizon": {"start": "2026-01-01T00:00:00Z", "end": "2026-01-02T00:00:00Z", "step_minutes": 60},
    "fleet": {},
}


def days_key(site_id: str) -> str:
    """Where a site's `DayRecord`s are, by date."""
    return key("days", site_id)


def put(store: Store, settings: Settings, asked: NightlySchedule) -> NightlySchedule:
    """Store a valid schedule for a stored site, and return it with its defaults."""
    schedule = NightlySchedule(horizon_start="00:00", horizon_hours=24, step_minutes=15)
    schedule.MergeFrom(asked)
    if faults := [*_own_faults(schedule), *_solve_faults(schedule, settings)]:
        raise InvalidInputError(faults)
    schedule.settings.CopyFrom(completed(schedule.settings, settings))

    def change(pipe: Pipeline) -> None:
        inputs.read_site(pipe, schedule.site_id)
        record = read(pipe, inputs.SCHEDULES, ScheduleRecord, schedule.site_id)
        if record is None:
            record = ScheduleRecord()
            record.create_time.GetCurrentTime()
        record.schedule.CopyFrom(schedule)
        pipe.multi()
        pipe.hset(inputs.SCHEDULES, schedule.site_id, pack(record))
        inputs.mark_changed(pipe, schedule.site_id)

    transact(store, change, inputs.SITES)
    return schedule


def record_of(store: Store, site_id: str) -> ScheduleRecord:
    """A site's schedule."""
    if (record := read(store, inputs.SCHEDULES, ScheduleRecord, site_id)) is None:
        raise not_found("schedule for the site", site_id)
    return record


def times_of(schedule: NightlySchedule) -> DailyTimes:
    """A stored schedule's times of day."""
    plan_at, start = map(time.fromisoformat, (schedule.plan_at, schedule.horizon_start))
    return DailyTimes(plan_at, start, schedule.horizon_hours)


def by_site(store: Store) -> dict[str, ScheduleRecord]:
    """Every schedule."""
    return read_all(store, inputs.SCHEDULES, ScheduleRecord)


def days(store: Store, site_id: str) -> list[NightlyDay]:
    """How a site's dates stand, newest first."""
    records = read_all(store, days_key(site_id), DayRecord)
    return [records[date].day for date in sorted(records, reverse=True)]


def delete(store: Store, site_id: str) -> None:
    """Remove a schedule. Its dates are remembered, so a new one does not plan them twice."""
    if not store.hdel(inputs.SCHEDULES, site_id):
        raise not_found("schedule for the site", site_id)


def _own_faults(schedule: NightlySchedule) -> Iterator[Fault]:
    for name in ("plan_at", "horizon_start"):
        if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", value := getattr(schedule, name)):
            yield Fault(f"schedule.{name}", f"{value[:40]!r} is not a time of day such as 20:30")
    for name, most in _RANGES.items():
        if not 1 <= (value := getattr(schedule, name)) <= most:
            yield Fault(f"schedule.{name}", f"must be from 1 to {most} (got {value})")
    if schedule.rules.vehicles or schedule.rules.trips:
        yield Fault("schedule.rules", "takes no vehicles or trips: upload those to intake")
        return
    try:
        parse(Fleet, to_data(schedule.rules), path="schedule.rules")
    except InvalidInputError as error:
        yield from error.faults


def _solve_faults(schedule: NightlySchedule, settings: Settings) -> Iterator[Fault]:
    try:
        solve = completed(schedule.settings, settings)
        if solve.method != "auto" or solve.options:
            registry.choose(parse_problem(_NO_WORK), solve.method, solve.options)
    except InvalidInputError as error:
        for path, message in error.faults:
            if path.startswith(("method", "options", "seed", "time_limit_seconds")):
                yield Fault(f"schedule.settings.{path}", message)

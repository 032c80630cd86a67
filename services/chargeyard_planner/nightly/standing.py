"""How nightly planning stands at each site, for monitoring."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from chargeyard.nightly.dates import PlanningDay, due_days
from chargeyard.records import inputs
from chargeyard.runtime.store import Store, read, read_many
from chargeyard.v1.records_pb2 import DayRecord, JobRecord, ScheduleRecord
from chargeyard_planner import jobs, tally
from chargeyard_planner.nightly import schedules

LAST_TICK = "chargeyard-last-tick"  # not data, so it lies outside what backups hold


@dataclass(frozen=True)
class Standing:
    """The age of a site's last nightly plan, and what holds up the dates that are due."""

    plan_age_seconds: float
    waiting: bool
    missing_prices: bool
    failed: bool


def due_days_of(store: Store, record: ScheduleRecord, now: datetime) -> list[PlanningDay]:
    """The dates that are due on the clock of the schedule's site."""
    zone = ZoneInfo(inputs.read_site(store, record.schedule.site_id).time_zone or "UTC")
    return list(due_days(schedules.times_of(record.schedule), zone, now))


def by_site(store: Store, now: datetime) -> dict[str, Standing]:
    """The standing of every site that has a schedule."""
    return {site: _standing(store, each, now) for site, each in schedules.by_site(store).items()}


def _standing(store: Store, record: ScheduleRecord, now: datetime) -> Standing:
    site_id = record.schedule.site_id
    dates = [str(day.date) for day in due_days_of(store, record, now)]
    days = [each.day for each in read_many(store, schedules.days_key(site_id), DayRecord, dates)]
    latest = (read(store, jobs.job_key(day.job_id), JobRecord) for day in days)
    planned = store.zscore(tally.LAST_NIGHTLY, site_id) or 0
    return Standing(
        plan_age_seconds=now.timestamp() - max(planned, record.create_time.seconds),
        waiting=any(day.faults for day in days),
        missing_prices=any(f.path == "tariff.prices" for day in days for f in day.faults),
        failed=any(map(jobs.in_vain, latest)),
    )

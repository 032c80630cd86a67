"""Queueing one job for each site and date that is due, and one more whenever its data changes.

A date's record and its job are written in one transaction, under a watch on the record. So it does
not matter how many beats tick, how often, or how late.
"""

import hashlib
import secrets
from datetime import datetime, timedelta
from functools import partial

import redis
from redis.client import Pipeline

from chargeyard.model import InvalidInputError
from chargeyard.nightly.dates import PlanningDay
from chargeyard.records import inputs, plans
from chargeyard.records.levels import read_levels
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, pack, read, text, transact
from chargeyard.v1.job_pb2 import Job, NightlyDay, SolveSettings
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Fault, Problem
from chargeyard.v1.records_pb2 import DayRecord, JobRecord
from chargeyard.wire.bridge import instant, timestamp
from chargeyard_planner import jobs
from chargeyard_planner.nightly import schedules, standing
from chargeyard_planner.nightly.assemble import assemble, seed


def tick(store: Store, settings: Settings, now: datetime) -> None:
    """Bring every scheduled site's due dates up to date."""
    for site_id in schedules.by_site(store):
        try:
            _tick_site(store, settings, site_id, now)
            _forget_old_dates(store, settings, site_id, now)
        except redis.RedisError:
            raise
        except Exception:  # One site's trouble must not cost the others their plans.
            log.exception("nightly planning failed", site=site_id)
    store.set(standing.LAST_TICK, now.timestamp())


def _tick_site(store: Store, settings: Settings, site_id: str, now: datetime) -> None:
    # Read before the schedule and the data, so that a change in between is met at the next tick.
    revision = int(store.hget(inputs.REVISIONS, site_id) or 0)
    record = schedules.record_of(store, site_id)
    for day in standing.due_days_of(store, record, now):
        begun_before_schedule = day.start < instant(record.create_time)
        if begun_before_schedule and not store.exists(inputs.trips_key(site_id, day.date)):
            continue
        update = partial(_update, settings, site_id, day, revision)
        match transact(store, update, schedules.days_key(site_id)):
            case Job() as job:
                fields = {"job_id": job.id, "request_id": job.request_id, "version": job.version}
                log.info("nightly job queued", site=site_id, date=job.date, **fields)
            case InvalidInputError() as error:
                cause = str(error)[:500]
                log.warning("nightly plan waits", site=site_id, date=day.date, cause=cause)


def _update(
    settings: Settings, site_id: str, day: PlanningDay, revision: int, pipe: Pipeline
) -> Job | InvalidInputError | None:
    """Look at one date. Returns its new job, or why it cannot have one."""
    record = read(pipe, schedules.days_key(site_id), DayRecord, str(day.date))
    if record is None:
        record = DayRecord(day=NightlyDay(date=str(day.date)))
    elif record.revision >= revision:
        return None
    record.revision = revision
    record.day.due_time.CopyFrom(timestamp(day.due))
    record.day.ClearField("faults")
    schedule = schedules.record_of(pipe, site_id).schedule
    outcome: Job | InvalidInputError | None
    try:
        problem = assemble(pipe, schedule, day)
        outcome = _next_version(pipe, settings, record, problem, schedule.settings)
    except InvalidInputError as error:
        outcome = error
        record.day.faults.extend(Fault(**fault._asdict()) for fault in error.faults[:100])
        pipe.multi()
    pipe.hset(schedules.days_key(site_id), record.day.date, pack(record))
    pipe.expire(schedules.days_key(site_id), settings.nightly_retention)
    return outcome


def _next_version(
    pipe: Pipeline, settings: Settings, record: DayRecord, problem: Problem, solve: SolveSettings
) -> Job | None:
    """Begin the writes, and among them queue a job unless the last one had the same data."""
    parts = (part.SerializeToString(deterministic=True) for part in (problem, solve))
    fingerprint, last_id = hashlib.sha256(b"".join(parts)).digest(), record.day.job_id
    pipe.watch(jobs.job_key(last_id))  # type: ignore[no-untyped-call]
    last = read(pipe, jobs.job_key(last_id), JobRecord)
    if fingerprint == record.fingerprint and not jobs.in_vain(last):
        pipe.multi()
        return None
    previous = read(pipe, plans.plan_key(last_id), Plan)
    previous = previous or read(pipe, jobs.previous_key(last_id), Plan)
    # Once the horizon has begun, dispatch's levels are too late, and those used before still hold.
    known = [*record.levels, *read_levels(pipe, problem.site.id).values()]
    levels = seed(problem, known, timedelta(hours=settings.level_max_age_hours))
    pipe.multi()
    if last is not None:
        jobs.ask_to_stop(pipe, last)
    job = Job(settings=solve, date=record.day.date, version=record.day.version + 1)
    job.request_id = secrets.token_hex(8)
    jobs.add(pipe, job, problem, previous)
    record.day.version, record.day.job_id, record.fingerprint = job.version, job.id, fingerprint
    record.ClearField("levels")
    record.levels.extend(levels)
    return job


def _forget_old_dates(store: Store, settings: Settings, site_id: str, now: datetime) -> None:
    name, oldest = schedules.days_key(site_id), str((now - settings.nightly_retention).date())
    if old := [date for date in map(text, store.hkeys(name)) if date < oldest]:
        store.hdel(name, *old)

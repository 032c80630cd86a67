"""Queueing one job for each site and date that is due, and one more when its data or start changes.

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
from chargeyard.nightly.drift import drift
from chargeyard.nightly.joining import joined
from chargeyard.records import inputs, plans
from chargeyard.records.outlooks import read_outlook
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, pack, read, text, transact
from chargeyard.v1.job_pb2 import Job, NightlyDay
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Fault, Problem
from chargeyard.v1.records_pb2 import DayRecord, JobRecord
from chargeyard.wire.bridge import instant, problem_of, timestamp, to_message
from chargeyard_planner import jobs
from chargeyard_planner.nightly import schedules, standing
from chargeyard_planner.nightly.assemble import assemble, trips_of, with_neighbours
from chargeyard_planner.nightly.running import model_of, previous_job_id, running_before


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
        update = partial(_update, settings, site_id, day, revision, now)
        match transact(store, update, schedules.days_key(site_id)):
            case Job() as job, cause:
                fields = {"job_id": job.id, "request_id": job.request_id, "version": job.version}
                log.info("nightly job queued", site=site_id, date=job.date, cause=cause, **fields)
            case InvalidInputError() as error:
                cause = str(error)[:500]
                log.warning("nightly plan waits", site=site_id, date=day.date, cause=cause)


def _update(
    settings: Settings, site_id: str, day: PlanningDay, revision: int, now: datetime, pipe: Pipeline
) -> tuple[Job, str] | InvalidInputError | None:
    """Look at one date. Returns its new job with the cause, or why it cannot have one."""
    record = read(pipe, schedules.days_key(site_id), DayRecord, str(day.date))
    # Once the horizon has begun, it is for dispatch to ask for a new plan.
    basis = _basis(pipe, site_id, day) if now < day.start else ""
    if record is None:
        record = DayRecord(day=NightlyDay(date=str(day.date)))
    elif record.revision >= revision and basis in ("", record.basis):
        return None
    changed = record.revision < revision
    record.revision, record.basis = max(record.revision, revision), basis
    record.day.due_time.CopyFrom(timestamp(day.due))
    waited = bool(record.day.faults)
    record.day.ClearField("faults")
    outcome: tuple[Job, str] | InvalidInputError | None
    try:
        outcome = _next_version(pipe, settings, site_id, record, day, now, changed)
    except InvalidInputError as error:
        outcome = error if changed or not waited else None
        record.day.faults.extend(Fault(**fault._asdict()) for fault in error.faults[:100])
        pipe.multi()
    pipe.hset(schedules.days_key(site_id), record.day.date, pack(record))
    pipe.expire(schedules.days_key(site_id), settings.nightly_retention)
    return outcome


def _basis(store: Store, site_id: str, day: PlanningDay) -> str:
    """Changes whenever the running plan does."""
    outlook, job_id = read_outlook(store, site_id), previous_job_id(store, site_id, day)
    taken = outlook.problem.horizon.start.ToMicroseconds() if outlook else 0
    return f"{taken} {outlook and outlook.version} {job_id} {store.exists(plans.plan_key(job_id))}"


def _next_version(
    pipe: Pipeline,
    settings: Settings,
    site_id: str,
    record: DayRecord,
    day: PlanningDay,
    now: datetime,
    changed: bool,
) -> tuple[Job, str] | None:
    """Begin the writes, and among them queue a job unless the last one still holds."""
    schedule, last_id = schedules.record_of(pipe, site_id).schedule, record.day.job_id
    uploaded = assemble(pipe, schedule, day)
    own = with_neighbours(pipe, alone := problem_of(uploaded), day)
    parts = (uploaded if own == alone else to_message(own, Problem), schedule.settings)
    fingerprint = hashlib.sha256(b"".join(p.SerializeToString(deterministic=True) for p in parts))
    pipe.watch(jobs.job_key(last_id))  # type: ignore[no-untyped-call]
    last = read(pipe, jobs.job_key(last_id), JobRecord)
    stored = read(pipe, plans.problem_key(last_id), Problem)
    planned = None if stored is None else model_of(stored)
    begun = planned if planned and day.start == planned.horizon.start <= now else None
    max_age = timedelta(hours=settings.level_max_age_hours)
    running = running_before(pipe, own, day, record, max_age, begun)
    ahead = trips_of(pipe, site_id, day.date + timedelta(days=1))
    problem = to_message(fresh := joined(own, running, ahead), Problem)
    problem_of(problem)
    if fingerprint.digest() != record.fingerprint or (changed and jobs.in_vain(last)):
        cause = "its data has changed" if last_id else "it is due"
    elif planned and now < day.start and (cause := drift(planned, fresh, record.drifts)):
        record.drifts += 1
    else:
        pipe.multi()
        return None
    previous = read(pipe, plans.plan_key(last_id), Plan)
    previous = previous or read(pipe, jobs.previous_key(last_id), Plan)
    pipe.multi()
    if last is not None:
        jobs.ask_to_stop(pipe, last)
    job = Job(settings=schedule.settings, date=record.day.date, version=record.day.version + 1)
    job.request_id = secrets.token_hex(8)
    jobs.add(pipe, job, problem, previous)
    record.day.version, record.day.job_id = job.version, job.id
    record.fingerprint = fingerprint.digest()
    return job, cause


def _forget_old_dates(store: Store, settings: Settings, site_id: str, now: datetime) -> None:
    name, oldest = schedules.days_key(site_id), str((now - settings.nightly_retention).date())
    if old := [date for date in map(text, store.hkeys(name)) if date < oldest]:
        store.hdel(name, *old)

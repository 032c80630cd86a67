"""Short jobs that plan the rest of a live fleet's day again, when dispatch asks for that."""

import secrets
import time
from functools import partial

from redis.client import Pipeline

from chargeyard.records import outlooks
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, key, read, text, transact
from chargeyard.v1.job_pb2 import JOB_STATE_RUNNING, Job, SolveSettings
from chargeyard.v1.records_pb2 import JobRecord
from chargeyard_planner import jobs, retention


def queue_wanted(store: Store, settings: Settings) -> bool:
    """Take up each wish that has come. Returns whether any job was queued."""
    queued = False
    for site_id in map(text, store.smembers(outlooks.WANTED)):
        watched = _last_key(site_id), outlooks.outlook_key(site_id)
        if found := transact(store, partial(_queue, settings, site_id), *watched):
            (job, last_id), queued = found, True
            log.info("replan queued", site=site_id, job_id=job.id, cause=job.replan)
            # So that a bad day's replans do not push the site's other jobs out of its quota.
            if last_id:
                retention.remove(store, site_id, [last_id])
    return queued


def _queue(settings: Settings, site_id: str, pipe: Pipeline) -> tuple[Job, str] | None:
    """The new job and the id of the one that it replaces. A wish that is dropped comes again."""
    last_id = text(pipe.get(_last_key(site_id)) or "")
    pipe.watch(jobs.job_key(last_id))  # type: ignore[no-untyped-call]
    last, outlook = (
        read(pipe, jobs.job_key(last_id), JobRecord),
        outlooks.read_outlook(pipe, site_id),
    )
    pipe.multi()
    pipe.srem(outlooks.WANTED, site_id)
    if outlook is None or not outlook.plan_wanted:
        return None
    if last is not None:
        age_seconds = time.time() - last.job.create_time.ToMicroseconds() / 1e6
        if age_seconds < settings.replan_pause_seconds or last.job.state == JOB_STATE_RUNNING:
            return None
        jobs.ask_to_stop(pipe, last)  # If it still waits, it would plan from an old state.
    seconds = min(settings.replan_seconds, settings.max_job_seconds)
    job = Job(settings=SolveSettings(method="auto", time_limit_seconds=seconds))
    job.replan, job.request_id = outlook.plan_wanted, secrets.token_hex(8)
    jobs.add(pipe, job, outlook.problem, outlook.plan)
    pipe.hdel(outlooks.WISHES, site_id)
    pipe.set(_last_key(site_id), job.id, ex=settings.retention_seconds)
    return job, last_id


def _last_key(site_id: str) -> str:
    return key("last-replan", site_id)

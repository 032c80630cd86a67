"""Job records: adding, finding, cancelling and ending them.

A function that takes a pipeline only writes, and belongs to its caller's transaction.
"""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import grpc
from redis.client import Pipeline

from chargeyard.model.errors import invalid
from chargeyard.records import plans
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import (
    Store,
    blob_key,
    is_id,
    key,
    new_id,
    pack,
    read,
    text,
    transact,
    unpack,
)
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import JobRecord
from chargeyard.wire.statuses import ServiceError, not_found
from chargeyard_planner import queue

EVERY_JOB = key("jobs")
LEASES = key("leases")  # the running jobs, by when their leases run out on the store's clock
COUNTS = key("job-counts")
SITES_WITH_ENDED_JOBS = key("ended-sites")

# One call reads at most this many records, however few of them match.
_LONGEST_SCAN = 2000


def job_key(job_id: str) -> str:
    """Where a job's record is."""
    return key("job", job_id)


def previous_key(job_id: str) -> str:
    """Where the plan is that a job starts from."""
    return blob_key("job-previous", job_id)


def site_jobs_key(site_id: str) -> str:
    """Where a site's job ids are, in order of age."""
    return key("site-jobs", site_id)


def ended_key(site_id: str) -> str:
    """Where a site's ended jobs are, by when they ended."""
    return key("ended", site_id)


def record_of(store: Store, job_id: str) -> JobRecord:
    """A job's record. Unknown ids are NOT_FOUND."""
    if (record := read(store, job_key(job_id), JobRecord)) is None:
        raise not_found("job", job_id)
    return record


def save(pipe: Pipeline, job: pb.Job, lease: str = "") -> None:
    """Write a job's record."""
    pipe.set(job_key(job.id), pack(JobRecord(job=job, lease=lease)))


def add(pipe: Pipeline, job: pb.Job, problem: Problem, previous: Plan | None) -> None:
    """Give a new job its id and site, and queue it with its own copy of what it needs."""
    job.id, job.site_id, job.state = new_id(), problem.site.id, pb.JOB_STATE_QUEUED
    job.create_time.GetCurrentTime()
    save(pipe, job)
    pipe.set(plans.problem_key(job.id), pack(problem))
    if previous is not None:
        pipe.set(previous_key(job.id), pack(previous))
    pipe.zadd(EVERY_JOB, {job.id: 0})
    pipe.zadd(site_jobs_key(job.site_id), {job.id: 0})
    queue.join(pipe, job)


def require_room(store: Store, site_id: str, settings: Settings) -> None:
    """Refuse one more job if the site's line or the whole queue is full."""
    limits = {
        "the site": (queue.line_key(site_id), settings.max_queued_jobs_per_site),
        "the service": (queue.WAITING, settings.max_queued_jobs),
    }
    for whose, (name, most) in limits.items():
        if store.zcard(name) >= most:
            message = f"{whose} is at its limit of {most:,} queued jobs; try again later"
            raise ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)


def end(pipe: Pipeline, job: pb.Job, state: pb.JobState.ValueType) -> None:
    """Give a job its final state."""
    job.state = state
    job.end_time.GetCurrentTime()
    save(pipe, job)
    pipe.zrem(LEASES, job.id)
    pipe.zadd(ended_key(job.site_id), {job.id: time.time()})
    pipe.sadd(SITES_WITH_ENDED_JOBS, job.site_id)
    pipe.hincrby(COUNTS, pb.JobState.Name(state), 1)


def ask_to_stop(pipe: Pipeline, record: JobRecord) -> None:
    """End a queued job, or flag a running one for its worker."""
    job = record.job
    if job.HasField("end_time"):
        return
    job.cancel_requested = True
    if job.state == pb.JOB_STATE_QUEUED:
        queue.leave(pipe, job)
        end(pipe, job, pb.JOB_STATE_CANCELLED)
    else:
        save(pipe, job, record.lease)


def in_vain(record: JobRecord | None) -> bool:
    """Whether there is such a job and it has failed or been cancelled, so dispatch gets no plan."""
    job = record.job if record else pb.Job()
    return job.cancel_requested or job.state == pb.JOB_STATE_FAILED


def cancel(store: Store, job_id: str) -> pb.Job:
    """Ask a job to stop, and return it as it then stands."""

    def change(pipe: Pipeline) -> pb.Job:
        record = record_of(pipe, job_id)
        pipe.multi()
        ask_to_stop(pipe, record)
        return record.job

    return transact(store, change, job_key(job_id))


def watch(store: Store, job_id: str, wanted: Callable[[], bool]) -> Iterator[pb.Job]:
    """The job now and after each change, until it ends or is no longer `wanted`."""
    last, pause_seconds = None, 0.01
    while wanted():
        if (job := record_of(store, job_id).job) != last:
            yield (last := job)
        if job.HasField("end_time"):
            return
        # Short jobs are seen to end at once, and long ones cost the store little.
        time.sleep(pause_seconds)
        pause_seconds = min(1.2 * pause_seconds, 0.25)


def plan_of(store: Store, job_id: str) -> Plan:
    """A job's plan. If it has none, the error says why."""
    job = record_of(store, job_id).job
    if (plan := read(store, plans.plan_key(job_id), Plan)) is not None:
        return plan
    reasons = {
        pb.JOB_STATE_FAILED: f"it failed: {job.failure.message}",
        pb.JOB_STATE_CANCELLED: "it was cancelled before it had one",
    }
    message = f"job {job_id} has no plan: {reasons.get(job.state, 'it has not ended yet')}"
    raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, message)


def newest(
    store: Store, site_ids: Iterable[str] | None, state: int, size: int, before: str
) -> tuple[list[pb.Job], str]:
    """A page of the jobs of these sites (None: all) in a state (0: any), and the next's token."""
    if before and not is_id(before):
        raise invalid("page_token", "is not the next_page_token of an earlier answer")
    indexes = [EVERY_JOB] if site_ids is None else map(site_jobs_key, site_ids)
    scan, top = _LONGEST_SCAN if state else size, f"({before}" if before else "+"
    lines = (map(text, store.zrevrangebylex(index, top, "-", 0, scan + 1)) for index in indexes)
    ids = list(islice(heapq.merge(*lines, reverse=True), scan + 1))
    records = store.mget([job_key(job_id) for job_id in ids[:scan]]) if ids else []
    jobs = (unpack(data, JobRecord).job for data in records if data is not None)
    found = list(islice((job for job in jobs if state in (0, job.state)), size + 1))
    if len(found) > size:
        return found[:size], found[size - 1].id
    return found, ids[scan - 1] if len(ids) > scan else ""

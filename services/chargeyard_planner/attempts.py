"""Running a job under a lease.

A worker holds a job for as long as it renews the lease, and only the holder can end the job. So a
job of any length runs once at a time, a dead worker's job comes back, and one plan is recorded.
"""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from redis.client import Pipeline

from chargeyard.model import ChargeyardError
from chargeyard.records import plans
from chargeyard.runtime.logs import log
from chargeyard.runtime.store import Store, pack, read, text, transact
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import JobRecord, PlanReady
from chargeyard_planner import jobs, queue, tally

MAX_ATTEMPTS = 3

_WORTH_ANOTHER_TRY = (pb.FAILURE_REASON_CRASHED, pb.FAILURE_REASON_WORKER_LOST)


class LeaseLostError(ChargeyardError):
    """The job is no longer this attempt's."""


@dataclass
class Attempt:
    """One worker's hold on one job. `safe_until` is on this machine's monotonic clock."""

    store: Store
    job: pb.Job
    lease: str
    lease_seconds: float
    safe_until: float

    def renew(self, progress: pb.JobProgress | None) -> None:
        """Hold the job for longer, record its progress, and bring `job` up to date."""
        asked = time.monotonic()

        def change(pipe: Pipeline, job: pb.Job, now: float) -> None:
            if progress is not None:
                job.progress.CopyFrom(progress)
            jobs.save(pipe, job, self.lease)
            pipe.zadd(jobs.LEASES, {job.id: now + self.lease_seconds})

        self._while_held(change)
        self.safe_until = _safe_until(asked, self.lease_seconds)

    def refresh(self) -> None:
        """Bring `job` up to date, without a write."""
        self.job = self._held(self.store)

    def succeed(self, problem: Problem, plan: Plan, progress: pb.JobProgress | None) -> None:
        """Store the plan, end the job and tell dispatch, all in one transaction."""

        def change(pipe: Pipeline, job: pb.Job, _now: float) -> None:
            if progress is not None:
                job.progress.CopyFrom(progress)
            job.ClearField("failure")
            job.summary.CopyFrom(plan.summary)
            pipe.set(plans.plan_key(job.id), pack(plan))
            cancelled = job.cancel_requested
            jobs.end(pipe, job, pb.JOB_STATE_CANCELLED if cancelled else pb.JOB_STATE_SUCCEEDED)
            tally.count_solve(pipe, problem, plan)
            if job.site_id and not (job.what_if or cancelled):
                plans.announce(pipe, _ready(job, problem))
                if not job.replan:
                    tally.record_plan(pipe, job, problem, plan)

        self._while_held(change)

    def fail(self, failure: pb.JobFailure) -> None:
        """Queue the job again, or end it if another attempt is pointless or one too many."""
        self._while_held(lambda pipe, job, _now: _fail(pipe, job, failure))

    def hand_back(self) -> None:
        """Queue the job again, without counting this attempt against it."""

        def change(pipe: Pipeline, job: pb.Job, _now: float) -> None:
            job.attempts -= 1
            _requeue(pipe, job)

        self._while_held(change)

    def _while_held(self, change: Callable[[Pipeline, pb.Job, float], None]) -> None:
        def guarded(pipe: Pipeline) -> pb.Job:
            job, now = self._held(pipe), _store_time(pipe)
            pipe.multi()
            change(pipe, job, now)
            return job

        self.job = transact(self.store, guarded, jobs.job_key(self.job.id))

    def _held(self, store: Store) -> pb.Job:
        record = read(store, jobs.job_key(self.job.id), JobRecord)
        if record is None or record.lease != self.lease:
            raise LeaseLostError("the job's lease has passed on")
        return record.job


def claim(store: Store, lease_seconds: float) -> Attempt | None:
    """Begin an attempt at the job whose turn it is."""

    def change(pipe: Pipeline) -> Attempt | None:
        asked = time.monotonic()
        if (job_id := queue.next_job_id(pipe)) is None:
            return None
        pipe.watch(jobs.job_key(job_id))  # type: ignore[no-untyped-call]
        job, now, lease = jobs.record_of(pipe, job_id).job, _store_time(pipe), secrets.token_hex(8)
        if job.state != pb.JOB_STATE_QUEUED:  # It was taken or cancelled just now.
            return change(pipe)
        pipe.multi()
        job.state = pb.JOB_STATE_RUNNING
        job.attempts += 1
        job.start_time.GetCurrentTime()
        jobs.save(pipe, job, lease)
        queue.serve(pipe, job, now)
        pipe.zadd(jobs.LEASES, {job.id: now + lease_seconds})
        return Attempt(store, job, lease, lease_seconds, _safe_until(asked, lease_seconds))

    return transact(store, change, queue.TURNS)


def reap(store: Store) -> None:
    """Take back every job whose lease has run out."""
    for job_id in map(text, store.zrangebyscore(jobs.LEASES, "-inf", _store_time(store))):
        if job := transact(store, partial(_take_back, job_id), jobs.job_key(job_id)):
            state = pb.JobState.Name(job.state)
            log.warning("worker lost", job_id=job.id, state=state, request_id=job.request_id)


def _take_back(job_id: str, pipe: Pipeline) -> pb.Job | None:
    expiry = pipe.zscore(jobs.LEASES, job_id)
    if expiry is None or expiry > _store_time(pipe):
        return None
    job = jobs.record_of(pipe, job_id).job
    pipe.multi()
    message = "the worker died or lost touch with the store"
    _fail(pipe, job, pb.JobFailure(reason=pb.FAILURE_REASON_WORKER_LOST, message=message))
    return job


def _fail(pipe: Pipeline, job: pb.Job, failure: pb.JobFailure) -> None:
    job.failure.CopyFrom(failure)
    if failure.reason not in _WORTH_ANOTHER_TRY:
        jobs.end(pipe, job, pb.JOB_STATE_FAILED)
    elif job.attempts >= MAX_ATTEMPTS:
        job.failure.message = f"gave up after {job.attempts} attempts: {failure.message}"
        jobs.end(pipe, job, pb.JOB_STATE_FAILED)
    else:
        pipe.hincrby(jobs.COUNTS, "retries", 1)
        _requeue(pipe, job)


def _requeue(pipe: Pipeline, job: pb.Job) -> None:
    if job.cancel_requested:
        jobs.end(pipe, job, pb.JOB_STATE_CANCELLED)
        return
    job.state = pb.JOB_STATE_QUEUED
    job.ClearField("progress")
    jobs.save(pipe, job)
    pipe.zrem(jobs.LEASES, job.id)
    queue.join(pipe, job)


def _ready(job: pb.Job, problem: Problem) -> PlanReady:
    return PlanReady(
        job_id=job.id,
        site_id=job.site_id,
        kind=problem.WhichOneof("kind") or "",
        horizon=problem.horizon,
        create_time=job.create_time,
        request_id=job.request_id,
        replan=bool(job.replan),
    )


def _store_time(store: Store) -> float:
    """Leases run on one clock, so that workers' clocks need not agree."""
    seconds, microseconds = store.time()
    return seconds + microseconds / 1e6


def _safe_until(asked: float, lease_seconds: float) -> float:
    """When the solver must stop unless renewed: a little before another worker may begin."""
    return asked + 0.9 * lease_seconds

"""The queue. Each site has a line of its own, and the site served longest ago goes next.

Replans of live sites stand apart, and run only when no other job waits.
"""

import time

from redis.client import Pipeline

from chargeyard.runtime.store import Store, key, text
from chargeyard.v1.job_pb2 import Job

WAITING = key("waiting")  # every queued job, by when it was created
TURNS = key("turns")  # the sites with queued jobs, by when they were last served
SERVED = key("served")  # every site, by when it was last served
REPLANS = key("waiting-replans")  # by when they were created

# These two read and write in one step, so they can be part of any transaction.
_TAKE_TURN = """
redis.call('ZADD', KEYS[1], 'NX', redis.call('ZSCORE', KEYS[2], ARGV[1]) or 0, ARGV[1])
"""
_LEAVE_LINE = """
redis.call('ZREM', KEYS[2], ARGV[2])
if redis.call('EXISTS', KEYS[2]) == 0 then redis.call('ZREM', KEYS[1], ARGV[1]) end
"""


def line_key(site_id: str) -> str:
    """Where a site's queued jobs are, oldest first."""
    return key("line", site_id)


def join(pipe: Pipeline, job: Job) -> None:
    """Queue a job. One that comes back keeps its place in its site's line."""
    created = job.create_time.ToMicroseconds() / 1e6
    pipe.zadd(WAITING, {job.id: created})
    if job.replan:
        pipe.zadd(REPLANS, {job.id: created})
        return
    pipe.zadd(line_key(job.site_id), {job.id: created})
    pipe.eval(_TAKE_TURN, 2, TURNS, SERVED, job.site_id)


def leave(pipe: Pipeline, job: Job) -> None:
    """Take a job out of the queue."""
    pipe.zrem(WAITING, job.id)
    pipe.zrem(REPLANS, job.id)
    pipe.eval(_LEAVE_LINE, 2, TURNS, line_key(job.site_id), job.site_id, job.id)


def serve(pipe: Pipeline, job: Job, now: float) -> None:
    """Take a job out of the queue to run it, and send its site to the back."""
    if not job.replan:
        pipe.zadd(SERVED, {job.site_id: now})
        pipe.zadd(TURNS, {job.site_id: now}, xx=True)
    leave(pipe, job)


def next_job_id(store: Store) -> str | None:
    """The job whose turn it is."""
    while sites := store.zrange(TURNS, 0, 0):
        # A line is empty only if another worker has just taken its last job.
        if jobs := store.zrange(line_key(text(sites[0])), 0, 0):
            return text(jobs[0])
    return next(map(text, store.zrange(REPLANS, 0, 0)), None)


def longest_wait_seconds(store: Store) -> float:
    """The age of the oldest queued job, or 0."""
    oldest = store.zrange(WAITING, 0, 0, withscores=True)
    return max(0.0, time.time() - float(oldest[0][1])) if oldest else 0.0

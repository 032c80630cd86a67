"""Removing ended jobs and their traces once they are too old or too many."""

from functools import partial

from redis.client import Pipeline

from chargeyard.runtime import plans
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, read_all, text, transact
from chargeyard.v1.records_pb2 import PlanFigures
from chargeyard_planner import jobs, tally, turns

# Jobs removed in one transaction, so that other callers never wait long for the store.
_BATCH = 200
_MAX_ANNOUNCEMENTS = 100_000


def sweep(store: Store, settings: Settings, now: float) -> None:
    """Apply the retention settings. Queued and running jobs always stay."""
    oldest = now - settings.retention_seconds
    for site_id in map(text, store.smembers(jobs.SITES_WITH_ENDED_JOBS)):
        remove = partial(_remove_some, site_id, oldest, settings.max_kept_per_site)
        while transact(store, remove, jobs.ended_key(site_id)):
            pass
    store.xtrim(plans.STREAM, minid=max(0, round(oldest * 1000)), approximate=False)
    store.xtrim(plans.STREAM, maxlen=_MAX_ANNOUNCEMENTS)
    store.zremrangebyscore(turns.SERVED, "-inf", oldest)
    for site_id, figures in read_all(store, tally.FIGURES, PlanFigures).items():
        if figures.create_time.seconds < oldest:
            store.hdel(tally.FIGURES, site_id)


def _remove_some(site_id: str, oldest: float, most: int, pipe: Pipeline) -> int:
    ended = jobs.ended_key(site_id)
    total = pipe.zcard(ended)
    count = min(_BATCH, max(total - most, pipe.zcount(ended, "-inf", oldest)))
    if count == 0:
        return 0
    ids = list(map(text, pipe.zrange(ended, 0, count - 1)))
    pipe.multi()
    for name in (jobs.job_key, jobs.previous_key, plans.problem_key, plans.plan_key):
        pipe.unlink(*map(name, ids))
    for index in (ended, jobs.EVERY_JOB, jobs.site_jobs_key(site_id)):
        pipe.zrem(index, *ids)
    if count == total:
        pipe.srem(jobs.SITES_WITH_ENDED_JOBS, site_id)
    return count

"""Removing ended jobs and their traces once they are too old or too many."""

from chargeyard.records import plans
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, read_all, text
from chargeyard.v1.records_pb2 import PlanFigures
from chargeyard_planner import jobs, queue, tally

# Jobs removed in one step, so that other callers never wait long for the store.
_BATCH = 200
_MAX_ANNOUNCEMENTS = 100_000
_FORGET_IF_EMPTY = """
if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('SREM', KEYS[2], ARGV[1]) end
"""


def sweep(store: Store, settings: Settings, now: float) -> None:
    """Apply the retention settings. Queued and running jobs always stay."""
    oldest = now - settings.retention_seconds
    for site_id in map(text, store.smembers(jobs.SITES_WITH_ENDED_JOBS)):
        ended = jobs.ended_key(site_id)
        surplus = store.zrange(ended, 0, -settings.max_kept_per_site - 1)
        ids = list(map(text, max(surplus, store.zrangebyscore(ended, "-inf", oldest), key=len)))
        for first in range(0, len(ids), _BATCH):
            remove(store, site_id, ids[first : first + _BATCH])
        store.eval(_FORGET_IF_EMPTY, 2, ended, jobs.SITES_WITH_ENDED_JOBS, site_id)
    store.xtrim(plans.STREAM, minid=max(0, round(oldest * 1000)), approximate=False)
    store.xtrim(plans.STREAM, maxlen=_MAX_ANNOUNCEMENTS)
    store.zremrangebyscore(queue.SERVED, "-inf", oldest)
    for site_id, figures in read_all(store, tally.FIGURES, PlanFigures).items():
        if figures.create_time.seconds < oldest:
            store.hdel(tally.FIGURES, site_id)


def remove(store: Store, site_id: str, ids: list[str]) -> None:
    """Needs no transaction, which a full store would refuse: ended jobs never change.

    The index of ended jobs goes last, so a removal that is cut short is made again.
    """
    with store.pipeline(transaction=False) as pipe:
        for name in (jobs.job_key, jobs.previous_key, plans.problem_key, plans.plan_key):
            pipe.unlink(*map(name, ids))
        for index in (jobs.EVERY_JOB, jobs.site_jobs_key(site_id), jobs.ended_key(site_id)):
            pipe.zrem(index, *ids)
        pipe.execute()

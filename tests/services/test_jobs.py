import io
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from chargeyard.client import ServiceError
from chargeyard.model import InvalidInputError
from chargeyard.records import plans
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import connect
from chargeyard.stack.backup import backup
from chargeyard.v1 import job_pb2 as pb
from chargeyard_planner import attempts, jobs, retention
from chargeyard_planner.figures import figures
from chargeyard_planner.queue import line_key
from tests.support.build import problem, span
from tests.support.depots import depot, finish, queue, work_off
from tests.support.waiting import eventually

CRASH = pb.JobFailure(reason=pb.FAILURE_REASON_CRASHED, message="it broke")


def lapse(store, attempt):
    store.zadd(jobs.LEASES, {attempt.job.id: 0})
    attempts.reap(store)


def samples(store, settings):
    families = figures(store, settings)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_a_job_ends_with_its_plan_and_one_announcement(client, store):
    job = queue(client)
    with pytest.raises(ServiceError, match="has not ended yet"):
        client.planner.get_plan(job.id)
    plan = finish(attempts.claim(store, 600))
    assert client.planner.get_problem_and_plan(job.id) == (depot(), plan)
    assert client.planner.get_job(job.id).summary.cost == plan.summary.cost
    ((_, ready),) = plans.announced(store)
    assert (ready.job_id, ready.site_id, ready.kind) == (job.id, "north", "fleet")


def test_dispatch_hears_nothing_of_what_if_cancelled_or_siteless_plans(client, store):
    queue(client, what_if=True)
    queue(client, None)
    work_off(store)
    job, attempt = queue(client), attempts.claim(store, 600)
    assert client.planner.cancel_job(job.id).state == pb.JOB_STATE_RUNNING
    plan = finish(attempt)
    assert client.planner.get_job(job.id).state == pb.JOB_STATE_CANCELLED
    assert client.planner.get_plan(job.id) == plan
    assert plans.announced(store) == []


def test_many_copies_of_one_request_queue_one_job(client):
    problem_id = client.intake.create_problem(depot())
    with ThreadPoolExecutor(8) as pool:
        starts = [
            pool.submit(client.planner.start_job, problem_id, request_id="r") for _ in range(8)
        ]
    assert [start.result() for start in starts] == list(client.planner.list_jobs()) * 8


@pytest.mark.parametrize(
    ("asked", "path"),
    [
        ({"method": "chians"}, "method"),
        ({"method": "immediate", "options": {"speed": "9"}}, "options.speed"),
        ({"time_limit_seconds": 0}, "time_limit_seconds"),
        ({"time_limit_seconds": float("nan")}, "time_limit_seconds"),
        ({"time_limit_seconds": 3601}, "time_limit_seconds"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_solve_settings_are_refused_before_queueing(client, asked, path):
    with pytest.raises(InvalidInputError) as refusal:
        queue(client, **asked)
    assert [fault.path for fault in refusal.value.faults] == [path]
    assert list(client.planner.list_jobs()) == []


def test_an_unknown_job_is_not_found_and_never_pending(client):
    planner = client.planner
    for call in (planner.get_job, planner.get_plan, planner.cancel_job, client.wait):
        with pytest.raises(ServiceError, match="NOT_FOUND"):
            call("nothing")


def test_a_queued_job_that_is_cancelled_never_runs(client, store):
    job = client.planner.cancel_job(queue(client).id)
    assert job.state == pb.JOB_STATE_CANCELLED
    assert attempts.claim(store, 600) is None
    assert client.planner.cancel_job(job.id) == job
    with pytest.raises(ServiceError, match="cancelled before it had one"):
        client.wait(job.id)


def test_a_watcher_sees_each_state_and_the_progress(client, store):
    watch = client.planner.watch_job(queue(client).id)
    assert next(watch).state == pb.JOB_STATE_QUEUED
    attempt = attempts.claim(store, 600)
    assert next(watch).state == pb.JOB_STATE_RUNNING
    attempt.renew(pb.JobProgress(stage="diving"))
    assert next(watch).progress.stage == "diving"
    finish(attempt)
    assert [job.state for job in watch] == [pb.JOB_STATE_SUCCEEDED]


@pytest.mark.parametrize("scan", [3, 2000])
@pytest.mark.parametrize("sites", [None, ["a", "c"]])
@pytest.mark.parametrize("state", [0, pb.JOB_STATE_CANCELLED])
def test_pages_hold_every_match_once_newest_first(client, store, monkeypatch, state, sites, scan):
    monkeypatch.setattr(jobs, "_LONGEST_SCAN", scan)
    made = [queue(client, site) for site in "abcabcaaca"]
    for index in (0, 1, 2, 3, 9):
        made[index] = client.planner.cancel_job(made[index].id)
    listed, token = [], ""
    while token is not None:
        page, token = jobs.newest(store, sites, state, 2, token)
        assert len(page) <= 2
        listed, token = listed + page, token or None
    wanted = [j for j in made if state in (0, j.state) and j.site_id in (sites or "abc")]
    assert listed == wanted[::-1]


def test_a_made_up_page_token_is_refused(store):
    with pytest.raises(InvalidInputError, match="page_token"):
        jobs.newest(store, None, 0, 2, "x")


def test_a_backlog_at_one_site_does_not_hold_up_another(client, store):
    backlog = [queue(client, "busy").id for _ in range(6)]
    finish(attempts.claim(store, 600))
    for site in "aab":
        queue(client, site)
    order = work_off(store)
    assert [job.site_id for job in order[:5]] == ["a", "b", "busy", "a", "busy"]
    assert [job.id for job in order if job.site_id == "busy"] == backlog[1:]


def test_a_site_that_sends_one_job_at_a_time_cannot_jump_the_queue(client, store):
    for _ in range(3):
        queue(client, "patient")
    order = []
    for _ in range(6):
        if not store.exists(line_key("eager")):
            queue(client, "eager")
        order.append(attempts.claim(store, 600).job.site_id)
    assert order == ["eager", "patient"] * 3


def test_workers_that_race_each_get_different_jobs(client, store):
    made = [queue(client, site).id for site in "abc" * 8]
    with ThreadPoolExecutor(6) as pool:
        taken = list(pool.map(lambda _: attempts.claim(store, 600), range(30)))
    assert sorted(attempt.job.id for attempt in taken if attempt) == made


def test_full_queues_refuse_with_the_limit(services):
    client = services(max_queued_jobs_per_site=2, max_queued_jobs=3)
    first, *_ = (queue(client, site) for site in "aab")
    with pytest.raises(ServiceError, match=r"site is at its limit of 2 .*RESOURCE_EXHAUSTED"):
        queue(client, "a")
    with pytest.raises(ServiceError, match=r"service is at its limit of 3 .*RESOURCE_EXHAUSTED"):
        queue(client, "c")
    client.planner.cancel_job(first.id)
    assert queue(client, "a").state == pb.JOB_STATE_QUEUED


def test_a_worker_whose_lease_has_lapsed_can_record_nothing(client, store):
    job = queue(client)
    stale = attempts.claim(store, 600)
    attempts.reap(store)
    assert attempts.claim(store, 600) is None
    lapse(store, stale)
    fresh = attempts.claim(store, 600)
    for late in (lambda: finish(stale), lambda: stale.renew(None), lambda: stale.fail(CRASH)):
        with pytest.raises(attempts.LeaseLostError):
            late()
    finish(fresh)
    ended = client.planner.get_job(job.id)
    assert (ended.state, ended.attempts) == (pb.JOB_STATE_SUCCEEDED, 2)
    assert not ended.HasField("failure")
    assert len(plans.announced(store)) == 1


def test_crashes_and_lost_workers_count_as_attempts_but_handing_back_does_not(client, store):
    job = queue(client)
    attempts.claim(store, 600).hand_back()
    lapse(store, attempts.claim(store, 600))
    attempts.claim(store, 600).fail(CRASH)
    attempts.claim(store, 600).fail(CRASH)
    assert attempts.claim(store, 600) is None
    with pytest.raises(ServiceError, match="gave up after 3 attempts: it broke"):
        client.wait(job.id)


def test_retention_removes_old_and_surplus_jobs_but_none_that_waits(client, redis, store):
    ended = [queue(client).id for _ in range(4)]
    work_off(store)
    waiting = queue(client).id
    settings = redis.settings(max_kept_per_site=2)
    retention.sweep(store, settings, time.time())
    assert [job.id for job in client.planner.list_jobs()] == [waiting, ended[3], ended[2]]
    retention.sweep(store, settings, time.time() + 31 * 86_400)
    assert [job.id for job in client.planner.list_jobs("north")] == [waiting]
    assert [key for key in store.keys("*") if any(name.encode() in key for name in ended)] == []
    assert plans.announced(store) == []
    assert ("chargeyard_planned_cost", "north") not in samples(store, settings)


def test_a_full_store_shows_in_the_metrics_and_retention_still_frees_it(outside_store, services):
    # Unlike the embedded store, a full Redis 7.0 refuses even deletions inside a transaction.
    settings = Settings(**outside_store)
    client, store = services(**outside_store), connect(settings)

    def share():
        found = samples(store, settings)
        return found["chargeyard_store_used_bytes",] / found["chargeyard_store_limit_bytes",]

    queue(client)
    work_off(store)
    assert 0 < share() < 0.5
    store.config_set("maxmemory", 1000)
    assert share() > 1
    with pytest.raises(ServiceError, match=r"store is full.*RESOURCE_EXHAUSTED"):
        queue(client)
    assert backup(store, io.BytesIO()) > 0
    retention.sweep(store, settings, time.time() + 31 * 86_400)
    assert list(client.planner.list_jobs()) == []
    assert not store.exists(jobs.SITES_WITH_ENDED_JOBS)


def test_metrics_show_the_queue_and_each_site_s_plan_up_to_a_limit(client, redis, store):
    for site in "abc":
        queue(client, site)
    cost = work_off(store)[0].summary.cost
    queue(client)
    found = samples(store, redis.settings(max_site_labels=2))
    assert found["chargeyard_queue_depth",] == 1
    assert found["chargeyard_queue_age_seconds",] > 0
    assert found["chargeyard_jobs_total", "succeeded"] == 3
    assert found["chargeyard_solve_seconds_bucket", "fleet", "+Inf"] == 3
    assert found["chargeyard_planned_cost", "a"] == cost > 0
    assert found["chargeyard_planned_limit_kw", "b"] == 15
    assert ("chargeyard_planned_cost", "c") not in found
    assert found["chargeyard_unlabelled_sites",] == 1


@pytest.mark.parametrize(
    ("limits", "highest"),
    [
        ([span(0, 4, kw=5), span(4, 8, kw=9), span(8, 9, kw=99)], 9),
        ([span(0, 8, kw=7), span(2, 8, kw=9), span(0, 2, kw=3)], 7),
        ([span(0, 4, kw=5)], None),
    ],
)
def test_the_limit_shown_is_the_highest_in_force(client, redis, store, limits, highest):
    site = {"id": "a", "circuits": [{"id": "grid", "limits": limits}]}
    client.planner.start_job(client.intake.create_problem(problem(site=site, fleet={})))
    work_off(store)
    assert samples(store, redis.settings()).get(("chargeyard_planned_limit_kw", "a")) == highest


def test_streams_have_a_limit_of_their_own_and_give_their_places_back(services):
    client = services(max_streams=1, max_calls=1)
    job = queue(client)
    watch = client.planner.watch_job(job.id)
    next(watch)
    with pytest.raises(ServiceError, match=r"limit of 1 streams.*RESOURCE_EXHAUSTED"):
        next(client.planner.watch_job(job.id))
    assert client.planner.get_job(job.id) == job
    watch.close()

    def watched():
        with suppress(ServiceError):
            return next(client.planner.watch_job(job.id))

    assert eventually(watched) == job

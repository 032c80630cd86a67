"""Real processes, killed and frozen. Leases are short here; the benchmark has the default ones."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import pytest

from chargeyard import check_plan
from chargeyard.client import ServiceError
from chargeyard.client.connection import patiently, unavailable
from chargeyard.records import plans
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.dispatch_state_pb2 import OUTCOME_DUPLICATE
from chargeyard_planner import jobs
from tests.support.depots import depot, queue, queue_long
from tests.support.stack import running, running_stack
from tests.support.waiting import eventually

WORKERS = ("worker-1", "worker-2")
LEASE_SECONDS = 4


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    settings = {"lease_seconds": LEASE_SECONDS, "drain_seconds": 1}
    with running_stack(tmp_path_factory.mktemp("stack"), workers=2, **settings) as started:
        yield started


@pytest.fixture
def client(stack):
    with stack.client() as opened:
        yield opened


def holder(stack, job):
    """The worker that has begun the job."""
    began = {"event": "attempt began", "job_id": job.id}
    return eventually(lambda: next((w for w in WORKERS if stack.logs(w, **began)), None))


def stuck_job(stack, client, site_id):
    """A job that stays in mid-solve until its worker ends, and that worker."""
    solvers = {worker: stack.solver_pid(worker) for worker in WORKERS}
    for pid in solvers.values():
        os.kill(pid, signal.SIGSTOP)
    job = queue(client, site_id, method="immediate")
    worker = holder(stack, job)
    os.kill(solvers[WORKERS[worker == WORKERS[0]]], signal.SIGCONT)
    return job, worker


def announcements(stack, job):
    entries = stack.store().xrange(plans.STREAM)
    return sum(job.id.encode() in fields[b"record"] for _, fields in entries)


def ended(client, job):
    return list(client.planner.watch_job(job.id))[-1]


def test_a_killed_worker_s_job_is_finished_by_another_with_one_plan(stack, client):
    job, worker = stuck_job(stack, client, "killed")
    solver = stack.solver_pid(worker)
    stack.kill(worker)
    assert check_plan(depot("killed"), client.wait(job.id)).valid
    assert stack.logs("planner", event="worker lost", job_id=job.id)
    assert announcements(stack, job) == 1
    assert not running(solver)
    assert stack.logs(worker, event="process died", cause="was killed by SIGKILL")


def test_sigterm_hands_a_job_back_without_counting_the_attempt(stack, client):
    job, worker = stuck_job(stack, client, "drained")
    stack.kill(worker, signal.SIGTERM)
    final = ended(client, job)
    assert (final.state, final.attempts) == (pb.JOB_STATE_SUCCEEDED, 1)
    assert stack.logs(worker, job_id=job.id, cause="the worker is shutting down")


def test_a_job_that_always_crashes_fails_after_three_attempts_with_the_reason(stack, client):
    job, killed = queue_long(client), set()

    def crash():
        for line in (line for w in WORKERS for line in stack.logs(w, event="solver started")[-1:]):
            if line["solver_pid"] not in killed:
                killed.add(line["solver_pid"])
                with suppress(ProcessLookupError):
                    os.kill(line["solver_pid"], signal.SIGKILL)
        return client.planner.get_job(job.id).HasField("end_time")

    eventually(crash)
    final = client.planner.get_job(job.id)
    assert (final.state, final.attempts) == (pb.JOB_STATE_FAILED, 3)
    assert final.failure.message.endswith("3 attempts: the solver's process was killed by SIGKILL")


def test_a_long_job_never_runs_twice_at_once_and_keeps_its_plan_when_cancelled(stack, client):
    job = queue_long(client)
    worker, store = holder(stack, job), stack.store()
    first_expiry = store.zscore(jobs.LEASES, job.id)
    eventually(lambda: client.planner.get_job(job.id).progress.stage)
    eventually(lambda: (store.zscore(jobs.LEASES, job.id) or 0) > first_expiry + LEASE_SECONDS + 1)
    assert client.planner.get_job(job.id).attempts == 1

    # A frozen worker renews nothing, so its solver has to end by itself.
    solver, frozen = stack.solver_pid(worker), stack.pids()[worker]
    os.kill(frozen, signal.SIGSTOP)
    try:
        eventually(lambda: client.planner.get_job(job.id).attempts == 2)
        eventually(lambda: not running(solver))
    finally:
        os.kill(frozen, signal.SIGCONT)
    eventually(lambda: stack.logs(worker, job_id=job.id, outcome="lost"))

    client.planner.cancel_job(job.id)
    assert ended(client, job).state == pb.JOB_STATE_CANCELLED
    problem, plan = client.planner.get_problem_and_plan(job.id)
    assert plan.status == "PLAN_STATUS_CANCELLED"
    assert check_plan(problem, plan).valid


class Load:
    """Sends problems, jobs and events without pause, and remembers what was acknowledged."""

    def __init__(self, client):
        self.client, self.stop = client, threading.Event()
        self.problems, self.jobs, self.events, self.plans = [], [], [], {}
        client.dispatch.put_site({"site": depot("live").site, "parking": {}})

    def repeat(self, step):
        for number in count():
            if self.stop.wait(0.03):
                return
            try:
                step(number)
            except ServiceError as error:
                if not unavailable(error):
                    self.stop.set()
                    raise

    def plan(self, number):
        self.problems.append(self.client.intake.create_problem(depot(f"load-{number % 3}")))
        self.jobs.append(self.client.planner.start_job(self.problems[-1], method="immediate"))
        if number % 4 == 0:
            self.plans[self.jobs[-1].id] = self.client.wait(self.jobs[-1].id)

    def report(self, number):
        event = {"id": f"event-{number}", "limit_update": {"kw": number % 15}}
        self.client.dispatch.report("live", event)
        self.events.append(event)

    def goes_on(self):
        for done, before in [(done, len(done)) for done in (self.plans, self.events)]:
            eventually(lambda done=done, before=before: len(done) > before or self.stop.is_set())


def test_killing_the_store_and_each_service_under_load_loses_nothing(stack, client):
    load = Load(client)
    with ThreadPoolExecutor(2) as pool:
        senders = [pool.submit(load.repeat, step) for step in (load.plan, load.report)]
        try:
            for name in ("store", "intake", "planner", "dispatch"):
                load.goes_on()
                stack.kill(name)
            load.goes_on()
        finally:
            load.stop.set()
            for sender in senders:
                sender.result()
    assert all(client.intake.get_problem(name).fleet for name in load.problems)
    assert {ended(client, job).state for job in load.jobs} == {pb.JOB_STATE_SUCCEEDED}
    assert {announcements(stack, job) for job in load.jobs} == {1}
    assert {job_id: client.planner.get_plan(job_id) for job_id in load.plans} == load.plans
    again = client.dispatch.report("live", *load.events)
    assert set(again.outcomes) == {OUTCOME_DUPLICATE}


def test_a_watcher_outlasts_a_planner_that_drains(stack, client):
    job = queue_long(client)
    watch = client.planner.watch_job(job.id)
    next(watch)
    stack.kill("planner", signal.SIGTERM)
    assert stack.logs(
        "planner", method="WatchJob", error="the service is shutting down; call again"
    )
    patiently(lambda: client.planner.cancel_job(job.id), 120)
    assert list(watch)[-1].state == pb.JOB_STATE_CANCELLED


def test_200_queued_site_plans_all_finish_and_are_counted_once(stack, client):
    # An earlier test may have left a job whose acknowledgement was lost.
    for job in client.planner.list_jobs():
        client.planner.cancel_job(job.id)
        ended(client, job)
    before = stack.metric("planner", "chargeyard_jobs_total", state="succeeded")
    made = [queue(client, f"site-{number}", method="immediate") for number in range(200)]
    assert {ended(client, job).state for job in made} == {pb.JOB_STATE_SUCCEEDED}
    assert stack.metric("planner", "chargeyard_jobs_total", state="succeeded") == before + 200
    assert stack.metric("planner", "chargeyard_queue_depth") == 0

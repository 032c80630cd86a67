"""Recovery from faults, and the gain from a second worker, with every setting at its default."""

import os
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.support import table
from chargeyard.client import Client, ServiceError
from chargeyard.client.connection import patiently
from chargeyard.generate import generate
from chargeyard.model import Problem
from chargeyard.records import plans
from chargeyard.runtime.settings import Settings
from chargeyard.v1.job_pb2 import JOB_STATE_SUCCEEDED, Job
from tests.support.stack import FOR_TESTS, Stack, running, running_stack
from tests.support.waiting import eventually

TITLE = "Operations"

_SITES = 200
_SIZE = 100
_METHOD = "sequential"


def run() -> str:
    """The section's Markdown."""
    with _stack() as stack, stack.client() as client:
        faults = [_kill_worker(stack, client)]  # first, as start-up work ends meanwhile
        problem_ids = [client.intake.create_problem(_site_problem(n)) for n in range(_SITES)]
        _backlog(stack, client, problem_ids[:20], workers=2)  # so that both solvers are warm
        backlogs = {count: _backlog(stack, client, problem_ids, count) for count in (1, 2)}
        faults += _kill_store(stack, client)
        faults += (_kill_service(stack, client, name) for name in ("intake", "planner", "dispatch"))
    rows = [
        (count, done, f"{seconds:.1f}", f"{seconds / backlogs[1][1]:.2f}")
        for count, (done, seconds) in backlogs.items()
    ]
    method = (
        f"One `chargeyard up` with default settings. The backlog is {_SITES} sites' `fleet-mixed` "
        f"problems of size {_SIZE}, planned by `{_METHOD}`, whose work does not depend on a time "
        "limit. Each fault is one `kill -9`."
    )
    backlog = table(("Workers", "Jobs succeeded", "Seconds", "Share of one worker's time"), rows)
    return "\n\n".join([method, backlog, table(("Killed", "Until", "Seconds"), faults)])


@contextmanager
def _stack() -> Iterator[Stack]:
    defaults = {name: Settings.model_fields[name].default for name in FOR_TESTS}
    with tempfile.TemporaryDirectory() as folder, running_stack(Path(folder), 2, **defaults) as up:
        yield up


@contextmanager
def _paused(*pids: int) -> Iterator[None]:
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


def _site_problem(number: int, recipe: str = "fleet-mixed", size: int = _SIZE) -> Problem:
    problem = generate(recipe, size, number)
    site = problem.site.model_copy(update={"id": f"site-{number}"})
    return problem.model_copy(update={"site": site})


def _backlog(stack: Stack, client: Client, ids: list[str], workers: int) -> tuple[int, float]:
    """Queue the jobs while the workers are paused. Returns the successes and the seconds."""
    pids = [stack.pids()[name] for name in ("worker-1", "worker-2")]
    with _paused(*pids[workers:]):
        with _paused(*pids[:workers]):
            jobs = [client.planner.start_job(each, method=_METHOD) for each in ids]
        began = time.time()
        ended = [_ended(client, job) for job in reversed(jobs)]
    last = max(job.end_time.ToMicroseconds() for job in ended) / 1e6
    return sum(job.state == JOB_STATE_SUCCEEDED for job in ended), last - began


def _kill_worker(stack: Stack, client: Client) -> tuple[str, str, str]:
    problem_id = client.intake.create_problem(_site_problem(0, "booking-minmax", 200))
    job = client.planner.start_job(problem_id, time_limit_seconds=5)
    eventually(lambda: client.planner.get_job(job.id).progress.stage)
    worker = "worker-1" if stack.logs("worker-1", job_id=job.id) else "worker-2"
    killed = time.time()
    stack.kill(worker)
    job = _ended(client, job)
    entries = stack.store().xrange(plans.STREAM) or []
    recorded = sum(job.id in str(fields) for _, fields in entries)
    until = f"attempt {job.attempts} begins ({recorded} plan recorded)"
    return "A worker, in mid-solve", until, f"{job.start_time.ToMicroseconds() / 1e6 - killed:.1f}"


def _kill_store(stack: Stack, client: Client) -> Iterator[tuple[str, str, str]]:
    with _paused(stack.process.pid):  # or the store would be back before it was missed
        os.kill(store := stack.pids()["store"], signal.SIGKILL)
        eventually(lambda: not running(store))
        began, answer = time.perf_counter(), "OK"
        try:
            client.intake.get_site("any")
        except ServiceError as error:
            answer = error.code.name
        yield "The store", f"a call is answered {answer}", f"{time.perf_counter() - began:.3f}"
    began, problem = time.perf_counter(), _site_problem(0)
    patiently(partial(client.plan, problem, method=_METHOD), 60)
    yield "The store", "a new job has its plan", f"{time.perf_counter() - began:.1f}"


def _kill_service(stack: Stack, client: Client, name: str) -> tuple[str, str, str]:
    problem, began = _site_problem(0), time.perf_counter()
    stack.kill(name)
    calls = {
        "intake": lambda: client.intake.validate(problem),
        "planner": lambda: next(client.planner.list_jobs()),
        "dispatch": lambda: client.dispatch.put_site({"site": {"id": "live"}, "parking": {}}),
    }
    patiently(calls[name], 60)
    return name.capitalize(), "it answers again", f"{time.perf_counter() - began:.1f}"


def _ended(client: Client, job: Job) -> Job:
    *_, last = client.planner.watch_job(job.id)
    return last

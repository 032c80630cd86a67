"""The worker's limits, with a real solver process."""

import os
import signal
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from chargeyard.model import InvalidInputError
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.wire.bridge import to_message
from chargeyard_planner import jobs
from chargeyard_planner.worker.runner import JobRunner
from tests.support.depots import depot, queue, queue_long


def test_a_job_that_takes_too_much_memory_fails_at_once_and_says_so(client, redis, store):
    job = queue_long(client)
    with closing(JobRunner(redis.settings(warm_up=False, max_job_megabytes=20), store)) as runner:
        runner.work()
    final = client.planner.get_job(job.id)
    assert (final.failure.reason, final.attempts) == (pb.FAILURE_REASON_MEMORY_EXCEEDED, 1)
    assert final.failure.message.endswith("its limit is 20 MB")


def test_a_solver_that_hangs_is_stopped_past_its_time_limit(client, redis, store):
    job = queue(client, time_limit_seconds=0.1)
    with capture_logs() as lines:
        runner = JobRunner(redis.settings(warm_up=False, overrun_seconds=0.2), store)
    os.kill(next(line["solver_pid"] for line in lines if "solver_pid" in line), signal.SIGSTOP)
    with closing(runner):
        runner.work()
    final = client.planner.get_job(job.id)
    assert (final.failure.reason, final.attempts) == (pb.FAILURE_REASON_TIME_EXCEEDED, 1)


def test_a_refusal_by_the_solver_reaches_the_caller_as_bad_input(client, redis, store):
    job = pb.Job(settings={"method": "withdrawn", "time_limit_seconds": 1})
    with store.pipeline() as pipe:
        jobs.add(pipe, job, to_message(depot(), Problem), None)
        pipe.execute()
    with closing(JobRunner(redis.settings(warm_up=True), store)) as runner:
        runner.work()
    with pytest.raises(InvalidInputError, match=r"^method: 'withdrawn' is no fleet method"):
        client.wait(job.id)

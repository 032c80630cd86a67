"""A worker's life: take the next job, watch over its solve, and record how it ended."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

import redis
from prometheus_client import Counter, Gauge
from structlog.contextvars import bound_contextvars

from chargeyard.model import ChargeyardError
from chargeyard.records import plans
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, read
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard_planner import attempts, jobs
from chargeyard_planner.attempts import Attempt, LeaseLostError
from chargeyard_planner.worker.solver import Solver

_TICK_SECONDS = 0.1

_BUSY = Gauge("chargeyard_worker_busy", "1 while this worker holds a job.")
_MEMORY = Gauge("chargeyard_worker_solver_bytes", "Resident memory of this worker's solver.")
_ATTEMPTS = Counter("chargeyard_worker_attempts", "Attempts that this worker ended.", ["outcome"])


class _AbandonedError(Exception):
    """The worker gives up a job through no fault of the job's."""


class JobRunner:
    """Does jobs one at a time, for as long as there are any."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._solver = Solver(warm=settings.warm_up)
        self._leave_at = math.inf
        self._progress: pb.JobProgress | None = None
        self._looked_at = self._renewed_at = 0.0
        _MEMORY.set_function(lambda: self._solver.megabytes() * 2**20)

    def work(self) -> None:
        """Do queued jobs until there are none, or the worker is to stop."""
        try:
            while self._leave_at == math.inf and (
                attempt := attempts.claim(self._store, self._settings.lease_seconds)
            ):
                job = attempt.job
                with bound_contextvars(request_id=job.request_id, job_id=job.id):
                    self._do(attempt)
        except redis.RedisError as error:
            log.warning("store failed", cause=str(error)[:200])

    def drain(self) -> None:
        """Take no more jobs, and hand back the one in hand unless it ends in time."""
        self._leave_at = min(self._leave_at, time.monotonic() + self._settings.drain_seconds)

    def close(self) -> None:
        """End the solver's process."""
        self._solver.stop()

    def _do(self, attempt: Attempt) -> None:
        log.info("attempt began", attempt=attempt.job.attempts, site=attempt.job.site_id)
        with _BUSY.track_inprogress():
            outcome, record = self._outcome(attempt)
            bloated = self._solver.megabytes() > self._settings.max_job_megabytes / 2
            if bloated or outcome != "planned":
                self._replace_solver()
            self._solver.link.steer()
            try:
                self._insist(record)
            except LeaseLostError:
                outcome = "lost"
        _ATTEMPTS.labels(outcome).inc()
        log.info("attempt ended", outcome=outcome, state=pb.JobState.Name(attempt.job.state))

    def _outcome(self, attempt: Attempt) -> tuple[str, Callable[[], None]]:
        """How the attempt went, and the write that records it."""
        try:
            problem, previous = self._inputs(attempt.job)
            result = self._solve(attempt, problem, previous)
        except (_AbandonedError, LeaseLostError, redis.RedisError) as error:
            log.warning("attempt abandoned", cause=str(error)[:200])
            return "abandoned", attempt.hand_back
        except (ChargeyardError, OSError) as error:
            result = pb.JobFailure(reason=pb.FAILURE_REASON_CRASHED, message=str(error))
        if isinstance(result, Plan):
            return "planned", partial(attempt.succeed, problem, result, self._progress)
        log.warning("attempt failed", cause=result.message)
        return "failed", partial(attempt.fail, result)

    def _inputs(self, job: pb.Job) -> tuple[Problem, Plan | None]:
        if (problem := read(self._store, plans.problem_key(job.id), Problem)) is None:
            raise ChargeyardError("the job's problem is missing from the store")
        return problem, read(self._store, jobs.previous_key(job.id), Plan)

    def _solve(
        self, attempt: Attempt, problem: Problem, previous: Plan | None
    ) -> Plan | pb.JobFailure:
        self._progress, began, sent = None, time.monotonic(), False
        self._looked_at = self._renewed_at = began
        # A job needs few of the kernels: starting afresh is quicker than waiting for them all.
        if self._solver.warming() or not self._solver.alive():
            self._replace_solver()
        while True:
            self._keep_hold(attempt)
            if self._solver.ready and not sent:
                self._solver.send(problem, previous, attempt.job)
                sent = True
            message = self._solver.receive(_TICK_SECONDS)
            if isinstance(message, pb.JobFailure):
                # A solver ends itself when its lease lapses, which is no fault of the job's.
                self._keep_hold(attempt)
            if isinstance(message, Plan | pb.JobFailure):
                return message
            if isinstance(message, pb.JobProgress):
                self._progress = message
            if failure := self._past_limits(attempt.job, time.monotonic() - began):
                return failure

    def _replace_solver(self) -> None:
        self._solver.stop()
        self._solver = Solver(warm=False)

    def _keep_hold(self, attempt: Attempt) -> None:
        """Renew the lease, pass on progress and learn of a cancellation, as each falls due."""
        now = time.monotonic()
        if now > attempt.safe_until:
            raise _AbandonedError("the lease could not be renewed in time")
        if now > self._leave_at:
            raise _AbandonedError("the worker is shutting down")
        if now - self._looked_at >= _TICK_SECONDS:
            news = self._progress is not None and self._progress != attempt.job.progress
            self._looked_at = now
            # The lease outlasts a short outage of the store, and the solve goes on meanwhile.
            with suppress(redis.RedisError):
                if news or now - self._renewed_at > attempt.lease_seconds / 10:
                    attempt.renew(self._progress)
                    self._renewed_at = now
                else:
                    attempt.refresh()
        self._solver.link.steer(cancel=attempt.job.cancel_requested, safe_until=attempt.safe_until)

    def _past_limits(self, job: pb.Job, elapsed_seconds: float) -> pb.JobFailure | None:
        limit, most = job.settings.time_limit_seconds, self._settings.max_job_megabytes
        if elapsed_seconds > 1.1 * limit + self._settings.overrun_seconds:
            message = f"the solver ran for {elapsed_seconds:.0f} s; its limit is {limit:g} s"
            return pb.JobFailure(reason=pb.FAILURE_REASON_TIME_EXCEEDED, message=message)
        if (used := self._solver.megabytes()) > most:
            message = f"the solver took {used:,.0f} MB of memory; its limit is {most:,} MB"
            return pb.JobFailure(reason=pb.FAILURE_REASON_MEMORY_EXCEEDED, message=message)
        return None

    def _insist(self, record: Callable[[], None]) -> None:
        """Make a write once the store is back, so that a finished plan is not made twice."""
        for tries in count():
            try:
                record()
                return
            except redis.RedisError as error:
                if time.monotonic() > self._leave_at:
                    raise
                if tries % 50 == 0:
                    log.warning("outcome waits for the store", cause=str(error)[:200])
                time.sleep(0.2)

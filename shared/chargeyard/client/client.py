"""One client for all the services."""

import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self

from chargeyard.client.connection import Connection, Tls, patiently
from chargeyard.client.dispatch import DispatchClient
from chargeyard.client.intake import IntakeClient
from chargeyard.client.planner import PlannerClient
from chargeyard.model import (
    ChargeyardError,
    Fault,
    InvalidInputError,
    Objective,
    Plan,
    Problem,
)
from chargeyard.solvers.run import Progress
from chargeyard.solvers.solve import DEFAULT_TIME_LIMIT_SECONDS, check_limits
from chargeyard.v1.job_pb2 import JOB_STATE_QUEUED, Job
from chargeyard.wire.addresses import DEFAULT_ADDRESS, beside
from chargeyard.wire.bridge import to_data


class Client:
    """Talks to running services. `address` names intake; the others default to the next ports.

    `intake`, `planner` and `dispatch` have each service's calls. They raise `InvalidInputError`
    for bad input and `ServiceError` for any other refusal. Each call may take `timeout_seconds`.
    Once a job runs, waiting for it outlasts an outage of up to `patience_seconds`. Threads may
    share a client; a forked process must make its own.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        planner: str | None = None,
        dispatch: str | None = None,
        token: str | None = None,
        tls: Tls | None = None,
        timeout_seconds: float = 60,
        patience_seconds: float = 60,
    ) -> None:
        planner = planner or beside(address, "planner")
        dispatch = dispatch or beside(address, "dispatch")
        self._connections = [
            Connection(each, token, tls, timeout_seconds) for each in (address, planner, dispatch)
        ]
        self._patience_seconds = patience_seconds
        self.intake = IntakeClient(self._connections[0])
        self.planner = PlannerClient(self._connections[1], patience_seconds)
        self.dispatch = DispatchClient(self._connections[2], patience_seconds)

    def plan(
        self,
        problem: Problem | Mapping[str, Any],
        *,
        method: str = "auto",
        time_limit_seconds: float = DEFAULT_TIME_LIMIT_SECONDS,
        seed: int = 0,
        options: Mapping[str, str] | None = None,
        previous: Plan | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
        on_start: Callable[[Job], None] | None = None,
        what_if: bool = False,
    ) -> Plan:
        """Plan `problem` on a worker, as `chargeyard.solve` does in this process.

        `on_start` gets the job once it is queued. Dispatch gets the plan unless `what_if` is set.
        """
        check_limits(time_limit_seconds, seed)
        request_id = secrets.token_hex(12)
        job = self.planner.start_job(
            self.intake.create_problem(problem, request_id=request_id),
            method=method,
            time_limit_seconds=time_limit_seconds,
            seed=seed,
            options=options,
            previous=previous,
            what_if=what_if,
            request_id=request_id,
        )
        if on_start:
            on_start(job)
        with self._cancelling(job.id, cancelled):
            return self.wait(job.id, on_progress)

    def wait(self, job_id: str, on_progress: Callable[[Progress], None] | None = None) -> Plan:
        """The plan of a job, once it has ended. Raises an error that says why if it has none."""
        told = None
        for job in self.planner.watch_job(job_id):
            if on_progress and (progress := _progress(job)) and progress != told:
                on_progress(told := progress)
        if faults := job.failure.faults:
            raise InvalidInputError(Fault(fault.path, fault.message) for fault in faults)
        return patiently(partial(self.planner.get_plan, job_id), self._patience_seconds)

    def close(self) -> None:
        """End the connections."""
        for connection in self._connections:
            connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _cancelling(self, job_id: str, cancelled: Callable[[], bool] | None) -> Iterator[None]:
        """Cancel the job as soon as `cancelled` is true, however quiet its stream is."""
        done = threading.Event()

        def poll(asked: Callable[[], bool]) -> None:
            while not done.wait(0.1):
                # gRPC raises ValueError on a channel that has been closed meanwhile.
                with suppress(ChargeyardError, ValueError):
                    if asked():
                        self.planner.cancel_job(job_id)
                        return

        if cancelled:
            threading.Thread(target=poll, args=[cancelled], daemon=True).start()
        try:
            yield
        finally:
            done.set()


def _progress(job: Job) -> Progress | None:
    if job.state == JOB_STATE_QUEUED:
        return Progress("queued", 0)
    if not job.HasField("progress"):
        return None
    goals = tuple(Objective(**to_data(goal)) for goal in job.progress.objectives)
    return Progress(job.progress.stage, job.progress.elapsed_seconds, goals)

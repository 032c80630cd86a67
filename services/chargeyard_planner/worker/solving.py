"""The solver's process: problems in and plans out, with no access to the store."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

from google.protobuf.empty_pb2 import Empty
from structlog.contextvars import bound_contextvars

from chargeyard import model
from chargeyard.runtime import logs
from chargeyard.runtime.logs import log
from chargeyard.runtime.settings import Settings
from chargeyard.solvers.run import Progress
from chargeyard.solvers.solve import solve
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Fault, Problem
from chargeyard.wire.bridge import plan_of, problem_of, to_message
from chargeyard_planner.worker.link import Link


def _serve(link: Link) -> None:
    link.send(Empty())
    problem, previous = Problem(), None
    while True:
        match message := link.receive():
            case Problem():
                problem, previous = message, None
            case Plan():
                previous = message
            case pb.Job():
                with bound_contextvars(request_id=message.request_id, job_id=message.id):
                    link.send(_outcome(link, problem, previous, message.settings))


def _outcome(
    link: Link, problem: Problem, previous: Plan | None, settings: pb.SolveSettings
) -> Plan | pb.JobFailure:
    sending = threading.Lock()

    def report(progress: Progress) -> None:
        with sending:
            link.send(to_message(vars(progress), pb.JobProgress))

    try:
        plan = solve(
            problem_of(problem),
            method=settings.method,
            time_limit_seconds=settings.time_limit_seconds,
            seed=settings.seed,
            options=dict(settings.options),
            previous=None if previous is None else plan_of(previous),
            on_progress=report,
            cancelled=link.cancelled,
        )
        return to_message(plan, Plan)
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> pb.JobFailure:
    if isinstance(error, model.InvalidInputError):
        faults = [Fault(**fault._asdict()) for fault in error.faults]
        reason, message = pb.FAILURE_REASON_INVALID_INPUT, str(error.faults[0])
        return pb.JobFailure(reason=reason, message=message, faults=faults)
    if isinstance(error, MemoryError):
        message = "the solver asked for more memory than the machine has"
        return pb.JobFailure(reason=pb.FAILURE_REASON_MEMORY_EXCEEDED, message=message)
    log.error("solver failed", exc_info=error)
    message = f"the solver raised {type(error).__name__}: {str(error)[:500]}"
    return pb.JobFailure(reason=pb.FAILURE_REASON_CRASHED, message=message)


def _keep_watch(link: Link, worker_pid: int) -> None:
    """End this process if its worker dies or freezes, before another worker starts on the job."""
    while os.getppid() == worker_pid and time.monotonic() < link.safe_until():
        time.sleep(0.1)
    os._exit(1)


def _warm() -> None:
    try:
        from chargeyard.solvers.warm import warm

        warm()
    except Exception:  # One broken method should not keep the worker from all the others.
        log.exception("warm-up failed")


def _main(socket_fd: str, memory_fd: str, start: str) -> None:
    # A supervisor may signal every process, but it is the worker that decides how a job ends.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logs.configure("solver", Settings.load())
    link = Link(int(socket_fd), int(memory_fd))
    threading.Thread(target=_keep_watch, args=[link, os.getppid()], daemon=True).start()
    if start == "warm":
        _warm()
    with suppress(EOFError, ConnectionError):
        _serve(link)


if __name__ == "__main__":
    _main(*sys.argv[1:])

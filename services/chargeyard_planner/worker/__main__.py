"""`python -m chargeyard_planner.worker` runs one worker, which solves one job at a time."""

import os
import socket
import sys

from celery import signals

from chargeyard.runtime import metrics
from chargeyard.runtime.logs import log
from chargeyard.runtime.server import run_process
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard_planner import broker
from chargeyard_planner.worker.runner import JobRunner


def _run(settings: Settings, store: Store) -> None:
    # Celery writes its notices to standard output, in among the JSON lines.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    app, runner = broker.celery_app(settings), JobRunner(settings, store)

    @app.task(name=broker.WORK_TASK)
    def work() -> None:
        runner.work()

    # With a receiver on this signal, Celery leaves the logs as they are set up.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(lambda **_: log.info("serving"), weak=False)
    signals.worker_shutting_down.connect(lambda **_: runner.drain(), weak=False)
    metrics.expose(settings, store)
    worker = app.Worker(
        hostname=f"worker-{os.getpid()}@{socket.gethostname()}",
        pool_cls="solo",
        concurrency=1,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        runner.close()


if __name__ == "__main__":
    run_process("worker", _run)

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
from chargeyard_planner.worker.shift import Shift


def _run(settings: Settings, store: Store) -> None:
    # Celery writes its notices to standard output, in among the JSON lines.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    app, shift = broker.celery_app(settings), Shift(settings, store)

    @app.task(name=broker.WORK_TASK)
    def work() -> None:
        shift.work()

    # With a receiver on this signal, Celery leaves the logs as they are set up.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(lambda **_: log.info("serving"), weak=False)
    signals.worker_shutting_down.connect(lambda **_: shift.drain(), weak=False)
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
        shift.close()


if __name__ == "__main__":
    run_process("worker", _run)

"""`python -m chargeyard_planner.nightly` runs a Celery beat. Several may run at once."""

import signal
import sys
from datetime import UTC, datetime
from typing import Any

import redis
from celery import beat

from chargeyard.runtime import metrics
from chargeyard.runtime.logs import log
from chargeyard.runtime.server import run_process
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard_planner import broker
from chargeyard_planner.nightly.tick import tick

_TASK = "chargeyard.nightly"


class _HereScheduler(beat.Scheduler):
    """Runs its tasks in the beat's own process, where they cannot wait behind a long solve."""

    producer: Any = None  # so that it opens no connection to the broker

    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        self.app.tasks[entry.task]()


def _run(settings: Settings, store: Store) -> None:
    app = broker.celery_app(settings)

    @app.task(name=_TASK)
    def look() -> None:
        try:
            tick(store, settings, datetime.now(UTC))
            broker.wake_workers(app, store)
        except redis.RedisError as error:
            log.warning("store failed", cause=str(error)[:200])

    app.conf.beat_schedule = {_TASK: {"task": _TASK, "schedule": settings.nightly_tick_seconds}}
    app.conf.result_expires = None  # or beat would add a task that cleans up results
    # Each job is queued in one transaction, so there is nothing to finish before leaving.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    metrics.expose(settings, store)
    log.info("serving")
    look()
    beat.Service(app, scheduler_cls=_HereScheduler).start()


if __name__ == "__main__":
    run_process("beat", _run)

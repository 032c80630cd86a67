"""Celery, whose messages wake workers.

A message names no job: the worker takes whichever job's turn it is from the store. A message that
is lost, late or repeated therefore does no harm, and no result backend is needed.
"""

import os
from collections.abc import Mapping
from typing import Any

import redis
from celery import Celery
from kombu.exceptions import OperationalError
from kombu.transport import redis as transport

from chargeyard.runtime.connections import pool_options
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard_planner import queue

QUEUE = "chargeyard-work"
WORK_TASK = "chargeyard.work"

# A woken worker goes on until the queue is empty, so one message for each worker is enough.
_MOST_MESSAGES = 32


def celery_app(settings: Settings) -> Celery:
    """An application on the store."""
    # Celery lets these outrank its settings, and they may be meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("chargeyard", broker="store", set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=QUEUE,
        task_publish_retry=False,
        timezone="UTC",
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,  # only silences a warning
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport=_transport(pool_options(settings)),
        # So soon a worker gives up waiting on a server that has fallen silent.
        broker_transport_options={"health_check_interval": settings.store_timeout_seconds},
    )
    return app


def wake_workers(app: Celery, store: Store) -> None:
    """See to it that queued jobs have messages waiting for idle workers."""
    wanted = min(store.zcard(queue.WAITING), _MOST_MESSAGES)
    try:
        for _ in range(wanted - store.llen(QUEUE) if wanted else 0):
            app.send_task(WORK_TASK)
    except OperationalError as error:
        raise redis.ConnectionError(str(error)) from error


def _transport(options: Mapping[str, Any]) -> type:
    """Celery's Redis transport on the services' own connections, so that one URL serves both."""

    class Channel(transport.Channel):
        connection_class = options["connection_class"]

        def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
            kind = super()._connparams(asynchronous)["connection_class"]  # type: ignore[misc]
            return {"db": 0, **options, "connection_class": kind}

    return type("StoreTransport", (transport.Transport,), {"Channel": Channel})

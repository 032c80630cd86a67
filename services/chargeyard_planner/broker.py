"""Celery, whose messages wake workers.

A message names no job: the worker takes whichever job's turn it is from the store. A message that
is lost, late or repeated therefore does no harm, and no result backend is needed.
"""

import ssl
from urllib.parse import parse_qs, urlsplit

import redis
from celery import Celery
from kombu.exceptions import OperationalError

from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, store_url
from chargeyard_planner import queue

QUEUE = "chargeyard-work"
WORK_TASK = "chargeyard.work"

# A woken worker goes on until the queue is empty, so one message for each worker is enough.
_MOST_MESSAGES = 32


def celery_app(settings: Settings) -> Celery:
    """An application on the store."""
    url = store_url(settings)
    app = Celery("chargeyard", broker=_broker_url(url), set_as_current=False)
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
        broker_transport_options={
            "socket_timeout": settings.store_timeout_seconds,
            "socket_connect_timeout": settings.store_timeout_seconds,
        },
    )
    if url.startswith("rediss:") and "ssl_" not in url:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}  # Celery's default is none.
    return app


def wake_workers(app: Celery, store: Store) -> None:
    """See to it that queued jobs have messages waiting for idle workers."""
    wanted = min(store.zcard(queue.WAITING), _MOST_MESSAGES)
    try:
        for _ in range(wanted - store.llen(QUEUE) if wanted else 0):
            app.send_task(WORK_TASK)
    except OperationalError as error:
        raise redis.ConnectionError(str(error)) from error


def _broker_url(url: str) -> str:
    """Celery's spelling of a store's URL."""
    parts = urlsplit(url)
    if parts.scheme != "unix":
        return url
    database = parse_qs(parts.query).get("db", ["0"])[0]
    return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"

"""Gives each site that is due its turn, in a thread of its own: a slow one holds up no other."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import redis

from chargeyard.runtime.logs import log


class Clockwork:
    """Runs `work` for sites, never twice at once for one."""

    def __init__(
        self, work: Callable[[str], object], on_failure: Callable[[str], object], threads: int
    ) -> None:
        self._work, self._on_failure = work, on_failure
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="clockwork")
        self._busy: set[str] = set()
        self._lock = threading.Lock()

    def start(self, site_ids: Iterable[str]) -> None:
        """Begin the work for each of these sites that has none in hand."""
        with self._lock:
            fresh = [name for name in site_ids if name not in self._busy]
            self._busy.update(fresh)
        for site_id in fresh:
            self._pool.submit(self._run, site_id)

    def _run(self, site_id: str) -> None:
        try:
            self._work(site_id)
        except redis.RedisError as error:
            log.warning("store failed", site=site_id, cause=str(error)[:200])
        except Exception:
            log.exception("site failed", site=site_id)
            self._on_failure(site_id)
        finally:
            with self._lock:
                self._busy.discard(site_id)

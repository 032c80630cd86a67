"""Works through the sites that are due, and goes on without one that takes long.

Threads share one processor here. If all sites took their turns at once, as they would at the start
of each step, every one of them would run past its budget.
"""

import threading
import time
from collections.abc import Callable, Iterable

import redis

from chargeyard.runtime.logs import log

_PATIENCE_SECONDS = 0.1  # a little more than a turn's default budget
_PAUSE_SECONDS = 1  # after the store has failed


class Clockwork:
    """Runs `work` for sites in up to so many threads, and never twice at once for one."""

    def __init__(
        self, work: Callable[[str], object], on_failure: Callable[[str], object], threads: int
    ) -> None:
        self._work, self._on_failure, self._most_threads = work, on_failure, threads
        self._lock = threading.Lock()
        self._waiting: list[str] = []
        self._begun: dict[str, float] = {}  # the sites in hand, and since when

    def start(self, site_ids: Iterable[str]) -> None:
        """Make these the sites that wait, in this order. Call it several times a second."""
        with self._lock:
            self._waiting = [name for name in site_ids if name not in self._begun][::-1]
            site_id = self._take()
        if site_id is not None:
            threading.Thread(
                target=self._run, args=[site_id], name="clockwork", daemon=True
            ).start()

    def _take(self) -> str | None:
        """The next site, unless another thread will soon be free for it."""
        now = time.monotonic()
        moving = any(now - since < _PATIENCE_SECONDS for since in self._begun.values())
        if moving or not self._waiting or len(self._begun) >= self._most_threads:
            return None
        self._begun[site_id := self._waiting.pop()] = now
        return site_id

    def _run(self, site_id: str | None) -> None:
        while site_id is not None:
            try:
                self._attempt(site_id)
            except redis.RedisError as error:
                log.warning("store failed", site=site_id, cause=str(error)[:200])
                time.sleep(_PAUSE_SECONDS)
            with self._lock:
                del self._begun[site_id]
                site_id = self._take()

    def _attempt(self, site_id: str) -> None:
        try:
            self._work(site_id)
        except redis.RedisError:
            raise
        except Exception:
            log.exception("site failed", site=site_id)
            self._on_failure(site_id)

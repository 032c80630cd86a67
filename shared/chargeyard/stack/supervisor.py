"""A process that is started again whenever it dies."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from chargeyard.model import ChargeyardError
from chargeyard.runtime import processes

_LONGEST_LOG_BYTES = 32 * 2**20
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0


@dataclass
class Child:
    """A supervised process. It writes to `log`, or else to standard error."""

    name: str
    command: Sequence[str]
    log: Path | None
    variables: Mapping[str, str] = field(default_factory=dict)
    shared_fds: Sequence[int] = ()

    def __post_init__(self) -> None:
        self._pause_seconds, self._restart_at = _FIRST_PAUSE_SECONDS, 0.0
        self._start()

    @property
    def pid(self) -> int:
        """The id of its latest process."""
        return self._process.pid

    def require_alive(self) -> None:
        """Raise an error with its last words if it has ended."""
        if (status := self._process.poll()) is not None:
            lines = self.log.read_text(errors="replace").splitlines() if self.log else []
            said = f": {lines[-1].removeprefix('error: ')}" if lines else ""
            raise ChargeyardError(f"{self.name} {processes.ending(status)}{said}")

    def tend(self) -> str | None:
        """Start it again if that is due, and then say how it had ended."""
        self._rotate_log()
        if (status := self._process.poll()) is None:
            return None
        now = time.monotonic()
        if not self._restart_at:
            # One that dies at once, time after time, should not take a whole core to do so.
            steady = now - self._started_at > 2 * _LONGEST_PAUSE_SECONDS
            doubled = min(2 * self._pause_seconds, _LONGEST_PAUSE_SECONDS)
            self._pause_seconds = _FIRST_PAUSE_SECONDS if steady else doubled
            self._restart_at = now + self._pause_seconds
        if now < self._restart_at:
            return None
        self._restart_at = 0.0
        self._record(ending := processes.ending(status))
        self._start()
        return ending

    def _record(self, ending: str) -> None:
        """A process that is killed cannot say so in its log, where the reader will look."""
        line = {"service": "up", "event": "process died", "process": self.name, "cause": ending}
        line |= {"level": "error", "time": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"}
        with suppress(OSError), self._output() as output:
            output.write(f"{json.dumps(line)}\n".encode())

    def _output(self) -> BinaryIO:
        return self.log.open("ab") if self.log else os.fdopen(os.dup(sys.stderr.fileno()), "wb")

    def _start(self) -> None:
        self._started_at = time.monotonic()
        with self._output() as output:
            self._process = processes.spawn(
                self.command,
                signal.SIGTERM,
                env={**os.environ, **self.variables},
                stdout=output,
                stderr=subprocess.STDOUT,
                pass_fds=self.shared_fds,
            )

    def _rotate_log(self) -> None:
        with suppress(OSError):  # A full disk or a deleted log is no reason to stop serving.
            if self.log and self.log.stat().st_size > _LONGEST_LOG_BYTES:
                shutil.copyfile(self.log, self.log.with_suffix(".log.1"))
                os.truncate(self.log, 0)


def stop(children: Iterable[Child], seconds: float, impatient: Callable[[], bool]) -> None:
    """Ask them all to stop, and kill those still there after `seconds`, or once `impatient`."""
    running = [child._process for child in children]
    for process in running:
        process.terminate()
    deadline = time.monotonic() + seconds
    while any(p.poll() is None for p in running) and time.monotonic() < deadline:
        if impatient():
            break
        time.sleep(0.02)
    for process in running:
        process.kill()
        process.wait()

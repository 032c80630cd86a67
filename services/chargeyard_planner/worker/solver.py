"""The worker's handle on the process that solves. It serves job after job until it is stopped."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import Message

from chargeyard.runtime import processes
from chargeyard.runtime.logs import log
from chargeyard.v1.job_pb2 import FAILURE_REASON_CRASHED, JobFailure
from chargeyard_planner.worker.link import SHARED_BYTES, Link


class Solver:
    """A new process. With `warm`, it compiles or loads every kernel before it is ready."""

    def __init__(self, *, warm: bool) -> None:
        self._warm, self.ready = warm, False
        ours, theirs = socket.socketpair()
        with theirs, tempfile.TemporaryFile() as memory:
            memory.truncate(SHARED_BYTES)
            self.link = Link(ours.detach(), memory.fileno())
            self.link.steer()
            shared = theirs.fileno(), memory.fileno()
            command = processes.python("chargeyard_planner.worker.solving")
            command += [*map(str, shared), "warm" if warm else "cold"]
            self._process = processes.spawn(command, signal.SIGKILL, pass_fds=shared)
        log.info("solver started", solver_pid=self._process.pid)

    def send(self, *messages: Message | None) -> None:
        """Send those that are given. If the process has died, `receive` will say so."""
        with suppress(OSError):
            for message in messages:
                if message is not None:
                    self.link.send(message)

    def receive(self, seconds: float) -> Message | None:
        """What the process says next; a failure if it has died."""
        try:
            message = self.link.receive(seconds)
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self.stop()
            cause = f"the solver's process {processes.ending(self._process.returncode)}"
            return JobFailure(reason=FAILURE_REASON_CRASHED, message=cause)
        if isinstance(message, Empty):
            self.ready = True
        return message

    def warming(self) -> bool:
        """Whether it is still busy with its warm-up."""
        if self._warm and not self.ready:
            self.receive(0)
        return self._warm and not self.ready

    def alive(self) -> bool:
        """Whether the process has not ended."""
        return self._process.poll() is None

    def megabytes(self) -> float:
        """Its resident memory; 0 once it has ended."""
        pid = str(self._process.pid)
        try:
            if sys.platform == "linux":
                pages = int(Path("/proc", pid, "statm").read_text().split()[1])
                return pages * os.sysconf("SC_PAGE_SIZE") / 2**20
            return int(subprocess.check_output(["ps", "-o", "rss=", "-p", pid])) / 2**10
        except (OSError, ValueError, subprocess.CalledProcessError):
            return 0

    def stop(self) -> None:
        """End the process at once."""
        self._process.kill()
        self._process.wait()
        self.link.close()

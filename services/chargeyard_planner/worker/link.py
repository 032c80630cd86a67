"""What a worker and its solver share: a socket for messages, and two numbers in common memory."""

import math
import mmap
from multiprocessing.connection import Connection

from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import Message

from chargeyard.v1.job_pb2 import Job, JobFailure, JobProgress
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem

# To the solver go a problem, perhaps a previous plan, and the job. From it comes Empty once it is
# ready, and for each job any progress and then a plan or a failure.
_KINDS: tuple[type[Message], ...] = (Empty, Problem, Plan, Job, JobProgress, JobFailure)
SHARED_BYTES = 16


class Link:
    """One end, on the file descriptors of the socket and of the shared memory."""

    def __init__(self, socket_fd: int, memory_fd: int) -> None:
        self._connection = Connection(socket_fd)
        self._numbers = memoryview(mmap.mmap(memory_fd, SHARED_BYTES)).cast("d")

    def send(self, message: Message) -> None:
        """Send a message to the other end."""
        kind = bytes([_KINDS.index(type(message))])
        self._connection.send_bytes(kind + message.SerializeToString())

    def receive(self, seconds: float | None = None) -> Message | None:
        """The next message, or None after `seconds`. Raises EOFError if the other end has gone."""
        if not self._connection.poll(seconds):
            return None
        data = self._connection.recv_bytes()
        return _KINDS[data[0]].FromString(data[1:])

    def close(self) -> None:
        """Close this end."""
        self._connection.close()

    def steer(self, *, cancel: bool = False, safe_until: float = math.inf) -> None:
        """Tell the solver whether to cancel, and when to give up unless told more."""
        self._numbers[0], self._numbers[1] = cancel, safe_until

    def cancelled(self) -> bool:
        """Whether to cancel. It costs one read of memory."""
        return self._numbers[0] != 0

    def safe_until(self) -> float:
        """The monotonic time after which another worker may have the job."""
        return self._numbers[1]

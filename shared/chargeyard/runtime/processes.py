"""Child processes that do not outlive their parent."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

MODULES = {
    "intake": "chargeyard_intake",
    "planner": "chargeyard_planner",
    "dispatch": "chargeyard_dispatch",
    "gateway": "chargeyard_gateway",
    "worker": "chargeyard_planner.worker",
    "beat": "chargeyard_planner.nightly",
}

_PR_SET_PDEATHSIG = 1


def python(module: str) -> list[str]:
    """The command that runs a module of this installation, whatever the current folder holds."""
    return [sys.executable, "-P", "-m", module]


def spawn(
    command: Sequence[str], on_orphaning: signal.Signals, **options: Any
) -> "subprocess.Popen[bytes]":
    """Start a child out of reach of Ctrl-C. On Linux it gets the signal when this thread dies."""
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = partial(prctl, _PR_SET_PDEATHSIG, int(on_orphaning))
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def ending(status: int) -> str:
    """How a process with this exit status ended, as a clause."""
    if status >= 0:
        return f"exited with status {status}"
    names = {each.value: each.name for each in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')}"

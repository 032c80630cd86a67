"""How long a user waits for a command that has little to do."""

import statistics
import sys
import tempfile

from benchmarks.support import measure, table

TITLE = "Start-up"

_RUNS = 7
_COMMANDS = (
    ("--help",),
    ("plan", "examples/depot.json", "--quiet"),
)


def run() -> str:
    """The section's text."""
    rows = []
    for words in _COMMANDS:
        runs = [measure(sys.executable, "-m", "chargeyard", *words) for _ in range(_RUNS)]
        seconds = [run.seconds for run in runs]
        times = f"{statistics.median(seconds):.2f} s", f"{max(seconds):.2f} s"
        rows.append([f"`chargeyard {' '.join(words)}`", *times, f"{runs[0].megabytes:.0f} MB"])
    with tempfile.TemporaryDirectory() as empty:
        first = measure(
            "env", f"NUMBA_CACHE_DIR={empty}", sys.executable, "-m", "chargeyard", *_COMMANDS[1]
        )
    return f"""
Each command runs {_RUNS} times in a new process, after `make install` has compiled the kernels.

{table(["Command", "Median", "Slowest", "Memory"], rows)}

With nothing compiled yet, that plan takes {first.seconds:.0f} s, once.
"""

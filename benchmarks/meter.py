"""Run a command, then print its wall seconds and peak megabytes on a last line."""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    status = subprocess.call(sys.argv[1:])
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"\n{[seconds, peak / (2**20 if sys.platform == 'darwin' else 2**10)]}", end="")
    sys.exit(status)

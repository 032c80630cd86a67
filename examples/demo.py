"""Start the services, plan the example depot through them, write its report, and stop them."""

import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

DEPOT = Path(__file__).with_name("depot.json")
BUILD = Path("build")
CHARGEYARD = (sys.executable, "-m", "chargeyard")
# The demo must not reach a real store or server through settings meant for those.
ENVIRONMENT = {name: text for name, text in os.environ.items() if not name.startswith("CHARGEYARD")}
# Nor need it wait for solvers that it does not use.
ENVIRONMENT["CHARGEYARD_WARM_UP"] = "false"


def main() -> int:
    """Plan the depot on a stack of its own. Any arguments go on to `chargeyard plan`."""
    BUILD.mkdir(exist_ok=True)
    plan, report = BUILD / "plan.json", BUILD / "report.html"
    print("Starting the store, the services and a worker", flush=True)
    with tempfile.TemporaryDirectory(prefix="chargeyard-") as folder, stack(Path(folder)) as server:
        print(f"Planning {DEPOT.name} through {server}", flush=True)
        print(
            "The first time, the worker compiles its solver, which can take a minute.\n", flush=True
        )
        flags = [f"--server={server}", "--time-limit=10", f"--out={plan}", f"--report={report}"]
        command = [*CHARGEYARD, "plan", str(DEPOT), *flags, *sys.argv[1:]]
        status = subprocess.call(command, env=ENVIRONMENT, stderr=sys.stdout)
    print("\nStopped the services." + (f" The report is {report}" if status == 0 else ""))
    return status


@contextmanager
def stack(folder: Path) -> Iterator[str]:
    """Run `chargeyard up` with its data in `folder`, and yield its address once it is ready."""
    port, log = free_ports(3), folder / "up.log"
    command = [*CHARGEYARD, "up", f"--data={folder / 'data'}", f"--port={port}", "--show-logs"]
    with (
        log.open("wb") as errors,
        subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=errors) as up,
    ):
        try:
            if not any(line.startswith(b"ready") for line in up.stdout or ()):
                sys.exit(f"The services did not start:\n{log.read_text(errors='replace')[-4000:]}")
            yield f"127.0.0.1:{port}"
        finally:
            up.terminate()
            up.wait()


def free_ports(count: int) -> int:
    """The first of some consecutive free ports, below those that the system hands out."""
    for first in random.sample(range(20_000, 32_000), 100):
        try:
            with ExitStack() as held:
                for port in range(first, first + count):
                    held.enter_context(socket.socket()).bind(("127.0.0.1", port))
        except OSError:
            continue
        return first
    sys.exit("There are no free ports on 127.0.0.1.")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)

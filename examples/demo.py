"""Start the services, plan the example depot through them, write its report, and stop them."""

import random
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEPOT = ROOT / "examples" / "depot.json"
CHARGEYARD = (sys.executable, "-m", "chargeyard")
# `up` takes one port for each service and some more for their metrics.
PORTS_NEEDED = 20
START_SECONDS, STOP_SECONDS = 300, 60


def main() -> int:
    """Plan examples/depot.json on a stack of its own. Further arguments go to `chargeyard plan`."""
    build = ROOT / "build"
    build.mkdir(exist_ok=True)
    outputs = ["--out", str(build / "plan.json"), "--report", str(build / "report.html")]
    print("Starting the store, the services and a worker", flush=True)
    with tempfile.TemporaryDirectory(prefix="chargeyard-") as folder, stack(Path(folder)) as server:
        print(f"Planning examples/depot.json through {server}\n", flush=True)
        command = ["plan", str(DEPOT), "--server", server, "--time-limit=10"]
        status = subprocess.call(
            [*CHARGEYARD, *command, *outputs, *sys.argv[1:]], stderr=sys.stdout
        )
    print("\nStopped the services." + (" The report is build/report.html" if status == 0 else ""))
    return status


@contextmanager
def stack(folder: Path) -> Iterator[str]:
    """Run `chargeyard up` with its data in `folder`, and yield its address once it is ready."""
    port, log = free_ports(), list[str]()
    command = [*CHARGEYARD, "up", "--data", str(folder), "--port", str(port)]
    up = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    settled, ready = threading.Event(), threading.Event()

    def read() -> None:
        for line in up.stdout or ():
            log.append(line)
            if "ready" in line.replace(":", " ").split() and not line.startswith("{"):
                ready.set()
                settled.set()
        settled.set()

    try:
        threading.Thread(target=read, daemon=True).start()
        if not (settled.wait(START_SECONDS) and ready.is_set()):
            sys.exit("The services did not start:\n" + "".join(log[-30:]))
        yield f"127.0.0.1:{port}"
    finally:
        up.terminate()
        try:
            up.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            up.kill()


def free_ports() -> int:
    """The first of a run of free ports, below those that the system hands out by itself."""
    for first in random.sample(range(20_000, 32_000, PORTS_NEEDED), 100):
        try:
            with ExitStack() as held:
                for port in range(first, first + PORTS_NEEDED):
                    held.enter_context(socket.socket()).bind(("127.0.0.1", port))
        except OSError:
            continue
        return first
    sys.exit("There is no run of free ports on 127.0.0.1.")


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)

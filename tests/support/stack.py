"""The real `chargeyard up`, with handles on its processes, logs and metrics."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from chargeyard.cli import build_app
from chargeyard.client import Client
from chargeyard.runtime.settings import Settings, variable
from chargeyard.runtime.store import Store, connect
from tests.support.waiting import eventually

# Generous, as a loaded machine can stall any process for seconds.
FOR_TESTS = {"warm_up": False, "store_timeout_seconds": 60, "nightly_tick_seconds": 0.3}


def free_ports(count: int = 3) -> int:
    """The first of some consecutive free ports, below those that the system hands out."""
    # They lie unused until a process has started, so parallel test runners keep to ranges apart.
    runner = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    lowest = 10_000 + 2500 * (runner % 8)
    while True:
        first = random.SystemRandom().randrange(lowest, lowest + 2500 - count)
        try:
            with ExitStack() as held:
                for port in range(first, first + count):
                    held.enter_context(socket.socket()).bind(("127.0.0.1", port))
        except OSError:
            continue
        return first


def environment(**settings: object) -> dict[str, str]:
    """This process's environment with these settings and no others."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("CHARGEYARD")}
    plain.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of many processes compiles every module
    return plain | {variable(name): str(value) for name, value in settings.items()}


def chargeyard(*arguments: object, **settings: object) -> subprocess.CompletedProcess[str]:
    """Run a command to its end."""
    line = [sys.executable, "-m", "chargeyard", *map(str, arguments)]
    return subprocess.run(line, env=environment(**settings), capture_output=True, text=True)


def command(*arguments: object, token: str | None = None) -> str:
    """What a command prints, run in this process, which is quicker."""
    variables = {"CHARGEYARD_TOKEN": token, "CHARGEYARD_REDIS_URL": None}
    result = CliRunner().invoke(
        build_app(), list(map(str, arguments)), env=variables, catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.stdout.strip()


def running(pid: int) -> bool:
    """Whether a process exists and is no zombie."""
    try:
        os.kill(pid, 0)
        return sys.platform != "linux" or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (ProcessLookupError, FileNotFoundError):
        return False


class Stack:
    """Its processes are named store, intake, planner, dispatch, beat, worker-1, worker-2..."""

    def __init__(self, folder: Path, port: int, process: subprocess.Popen[str]) -> None:
        self.folder, self.port, self.process = folder, port, process
        self.address = f"127.0.0.1:{port}"

    def client(self, **options: Any) -> Client:
        return Client(self.address, **{"timeout_seconds": 120, **options})

    def store(self) -> Store:
        return connect(Settings(redis_url=self._read("stack.json")["store_url"]))

    def pids(self) -> dict[str, int]:
        return dict(self._read("stack.json")["pids"])

    def kill(self, name: str, number: int = signal.SIGKILL) -> None:
        """Signal a process, and wait until `up` has started another and that is healthy."""
        pid = self.pids()[name]
        os.kill(pid, number)
        eventually(lambda: self.pids()[name] != pid)
        eventually(lambda: self.healthy("intake" if name == "store" else name))

    def solver_pid(self, worker: str) -> int:
        """The process in which a worker solves, once it has one."""

        def latest() -> int | None:
            pids = [line["solver_pid"] for line in self.logs(worker, event="solver started")]
            return pids[-1] if pids and running(pids[-1]) else None

        return eventually(latest)

    def healthy(self, name: str) -> bool:
        try:
            return self.get(name, "/healthz")[0] == 200
        except (OSError, HTTPException):
            return False

    def metrics_address(self, name: str) -> str:
        targets = {t["labels"]["instance"]: t["targets"][0] for t in self._read("targets.json")}
        return str(targets[name])

    def get(self, name: str, path: str) -> tuple[int, str]:
        """The status and text of a page on a process's metrics port."""
        connection = HTTPConnection(self.metrics_address(name))
        try:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    def metric(self, process: str, name: str, **labels: str) -> float | None:
        """The sum of the samples with this name and these labels; None if there is none."""
        families = text_string_to_metric_families(self.get(process, "/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        found = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
        return sum(found) if found else None

    def logs(self, name: str, **fields: object) -> list[dict[str, Any]]:
        """A process's log lines that have these fields."""
        lines = (self.folder / "logs" / f"{name}.log").read_text().split("\n")[:-1]
        parsed = (json.loads(line) for line in lines if line.startswith("{"))
        return [line for line in parsed if fields.items() <= line.items()]

    def _read(self, name: str) -> Any:
        return json.loads((self.folder / name).read_text())


@contextmanager
def running_stack(folder: Path, workers: int = 1, **settings: object) -> Iterator[Stack]:
    """A stack that is ready. `settings` are fields of `Settings`."""
    port = free_ports()
    flags = ["--data", str(folder), "--port", str(port), "--workers", str(workers)]
    line = [sys.executable, "-m", "chargeyard", "up", *flags]
    variables = environment(**(FOR_TESTS | settings))
    with subprocess.Popen(line, env=variables, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            assert "ready" in process.stdout.readline(), "see the standard error of `up`"
            yield Stack(folder, port, process)
        finally:
            process.terminate()

"""One gateway with a thousand chargers: its memory, and how soon a cut reaches them."""

import asyncio
import json
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.support import cpu_seconds, table
from chargeyard.client import Client
from chargeyard.client.dispatch import DispatchClient
from chargeyard.emulator.connector import VirtualCar
from chargeyard.emulator.profiles import InstalledProfile
from chargeyard.emulator.site import StationOptions, VirtualSite
from chargeyard.live.config import parse_config

TITLE = "OCPP gateway"

_CHARGERS = 1000
_PER_PANEL = 50
_START_KW = 10.0
_STEP_KW = 0.1
_SET_UP_SECONDS = 240


def _config() -> dict[str, object]:
    panels = [{"id": f"p{n}", "parent_id": "grid"} for n in range(_CHARGERS // _PER_PANEL)]
    chargers = [
        {"id": f"c{n}", "circuit_id": f"p{n // _PER_PANEL}", "max_kw": 11} for n in range(_CHARGERS)
    ]
    circuits = [{"id": "grid", "limit_kw": _START_KW * _CHARGERS}, *panels]
    return {
        "site": {"id": "large", "circuits": circuits, "chargers": chargers},
        "policy": "equal-share",
        "budget_seconds": 1,
        "valid_minutes": 1440,
        "stations": [
            {"id": f"s{n}", "connectors": [{"id": 1, "charger_id": f"c{n}"}]}
            for n in range(_CHARGERS)
        ],
    }


@contextmanager
def _stack() -> Iterator[tuple[int, int]]:
    """Intake's port, with the gateway's three above it, and the gateway's process id."""
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        port = next(port for port in range(24_000, 30_000, 4) if _free(range(port, port + 4)))
        flags = f"--port {port} --ocpp-port {port + 3} --workers 0".split()
        command = [sys.executable, "-m", "chargeyard", "up", "--data", str(folder), *flags]
        variables = os.environ | {"CHARGEYARD_WARM_UP": "false"}
        up = held.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, env=variables))
        held.callback(up.terminate)
        assert up.stdout is not None
        up.stdout.readline()
        yield port, json.loads((folder / "stack.json").read_text())["pids"]["gateway"]


def _free(ports: range) -> bool:
    try:
        for port in ports:
            socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(_SET_UP_SECONDS):
        while not condition():
            await asyncio.sleep(0.2)


class _Cuts:
    """Lowers limits, and notes when each charger gets its lower profile."""

    def __init__(self, dispatch: DispatchClient, site: VirtualSite) -> None:
        self._dispatch, self._kw = dispatch, _START_KW
        self._arrivals: list[float] = []
        for station in site.stations.values():
            station.controller.on_profile = self._note

    async def cut(self, circuit_id: str, chargers: int) -> list[float]:
        """The seconds from the call to dispatch until each of the circuit's chargers had it."""
        self._kw, self._arrivals, began = self._kw - _STEP_KW, [], time.time()
        event = {"limit_update": {"circuit_id": circuit_id, "kw": self._kw * chargers}}
        await asyncio.to_thread(self._dispatch.report, "large", event)
        await _until(lambda: len(self._arrivals) >= chargers)
        await asyncio.sleep(1)
        return [at - began for at in self._arrivals]

    def _note(self, profile: InstalledProfile, at: float) -> None:
        if profile.purpose == "TxProfile" and profile.periods[0][1] <= 1000 * self._kw + 1:
            self._arrivals.append(at)


async def _measure(dispatch: DispatchClient, url: str, pid: int) -> str:
    dispatch.put_site(_config())
    site = VirtualSite(parse_config(_config()), StationOptions(url))
    for station in site.stations.values():
        station.controller.strict = False  # or the chargers would take most of the machine
    running, began = asyncio.create_task(site.run()), time.time()
    await _until(lambda: all(map(site.ready, site.connectors)))
    for name in site.connectors:
        site.plug_in(name, VirtualCar("CARD", 80, 10))
    await _until(lambda: all(abs(c.kw - _START_KW) < 0.25 for c in site.connectors.values()))
    set_up_seconds, used = time.time() - began, cpu_seconds(pid)
    await asyncio.sleep(10)
    busy, cuts = (cpu_seconds(pid) - used) / 10, _Cuts(dispatch, site)
    whole = [s for _ in range(5) for s in await cuts.cut("grid", _CHARGERS)]
    panel = [s for n in range(10) for s in await cuts.cut(f"p{n}", _PER_PANEL)]
    status = Path(f"/proc/{pid}/status").read_text()
    megabytes = int(status.partition("VmHWM:")[2].split()[0]) / 1024
    running.cancel()
    rows = [
        (name, len(seconds), *(f"{1000 * q:.0f}" for q in np.quantile(seconds, [0.5, 0.99])))
        for name, seconds in ((f"A panel of {_PER_PANEL}", panel), ("The whole site", whole))
    ]
    return (
        f"One site has {_CHARGERS:,} emulated OCPP 1.6 chargers, each with a connection and a "
        "car, and each reports every 10 s. They share the machine with the gateway, dispatch and "
        "the store. A cut is timed from the call that reports a lower limit to dispatch, until a "
        "charger has its profile. The targets are 500 MB, and 1 s at p99.\n\n"
        + table(("Cut", "Profiles", "Median, ms", "p99, ms"), rows)
        + f"\n\nThe gateway's peak memory was {megabytes:.0f} MB, and between cuts it took "
        f"{busy:.0%} of a core. From a cold start, all cars were at their share after "
        f"{set_up_seconds:.0f} s."
    )


def run() -> str:
    """The section's text."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with _stack() as (port, pid), Client(f"127.0.0.1:{port}") as client:
        return asyncio.run(_measure(client.dispatch, f"ws://127.0.0.1:{port + 3}", pid))

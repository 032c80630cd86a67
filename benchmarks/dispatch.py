"""The dispatch service as its own process: how soon it answers, and how much it holds."""

import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np

from benchmarks.support import cpu_seconds, table
from chargeyard.client import Client
from chargeyard.client.dispatch import DispatchClient
from chargeyard.generate.parking import panels
from chargeyard.runtime.store import Store
from chargeyard.stack import embedded
from chargeyard.v1.dispatch_events_pb2 import Event, MeterReading, PlugIn, Unplug
from chargeyard.wire.bridge import timestamp

TITLE = "Dispatch service"

_CARS_PER_PANEL = 25
_CALLERS = 8
_READINGS = 3000


class _CarPark:
    """A full car park with too little power, where a car comes for each that leaves."""

    def __init__(self, dispatch: DispatchClient, name: str, cars: int, policy: str) -> None:
        self.name, self._dispatch, self._draw = name, dispatch, random.Random(name)
        site = panels(-(-cars // _CARS_PER_PANEL), panel_kw=70, site_kw=2 * cars)
        self._panels, self._numbers = [c.id for c in site.circuits[1:]], count()
        self._present: list[str] = []
        now, hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0), timedelta(hours=1)
        prices = [
            {"start": now + n * hour, "end": now + (n + 1) * hour, "per_kwh": self._draw.random()}
            for n in range(24)
        ]
        tariff = {"currency": "EUR", "prices": prices}
        named = site.model_copy(update={"id": name})
        dispatch.put_site({"site": named, "tariff": tariff, "policy": policy})
        self._update = dispatch.report(name, *(self._arrival() for _ in range(cars))).update

    def events(self, readings: int) -> Iterator[Event]:
        """For ever: a car leaves, one comes, and then this many meters are read."""
        while True:
            yield Event(
                unplug=Unplug(id=self._present.pop(self._draw.randrange(len(self._present))))
            )
            yield self._arrival()
            for _ in range(readings):
                point = self._draw.choice(self._update.setpoints)
                yield Event(meter_reading=MeterReading(id=point.id, kw=point.kw))

    def readings(self) -> Iterator[Event]:
        """For ever: each charger in turn says what it draws."""
        for point in cycle(list(self._update.setpoints)):
            yield Event(meter_reading=MeterReading(id=point.id, kw=point.kw))

    def send(self, event: Event) -> tuple[float, bool]:
        """The milliseconds until the answer, and whether the safe rule gave it."""
        started = time.perf_counter()
        self._update = self._dispatch.report(self.name, event).update
        return (time.perf_counter() - started) * 1000, bool(self._update.fallback)

    def _arrival(self) -> Event:
        draw, kwh = self._draw, self._draw.uniform(5, 30)
        self._present.append(f"car-{next(self._numbers)}")
        plug_in = PlugIn(
            id=self._present[-1],
            departure=timestamp(datetime.now(UTC) + timedelta(hours=draw.uniform(1, 10))),
            energy_kwh=kwh,
            max_charge_kw=draw.choice((3.7, 7.4, 11)),
            value=kwh * draw.uniform(0.25, 0.55),
            circuit_id=draw.choice(self._panels),
        )
        return Event(plug_in=plug_in)


@contextmanager
def _service() -> Iterator[tuple[DispatchClient, int, Store]]:
    """A client of a warm dispatch process, that process's id, and its store."""
    with ExitStack() as held, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        path = held.enter_context(embedded.socket_for(folder))
        log = held.enter_context((folder / "log").open("w"))
        settings = {"CHARGEYARD_REDIS_URL": f"unix://{path}", "CHARGEYARD_PORT": str(port)}
        for command in (
            embedded.command(folder, path),
            [sys.executable, "-m", "chargeyard_dispatch"],
        ):
            process = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
            held.enter_context(process)
            held.callback(process.terminate)
        deadline = time.monotonic() + 300
        while '"warm"' not in (said := (folder / "log").read_text()):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"dispatch did not start:\n{said[-2000:]}")
            time.sleep(0.1)
        address, store = f"127.0.0.1:{port}", Store(unix_socket_path=str(path))
        store.config_set("auto-aof-rewrite-percentage", 0)  # so that its size counts all writes
        yield held.enter_context(Client(address, dispatch=address)).dispatch, process.pid, store


def _megabytes(pid: int) -> str:
    return f"{int(subprocess.check_output(['ps', '-o', 'rss=', '-p', str(pid)])) / 1024:.0f}"


def reading_cost(dispatch: DispatchClient, pid: int, store: Store, cars: int) -> list[object]:
    """A row for meter readings at one site, with their share of its patches and snapshots."""
    park = _CarPark(dispatch, f"readings {cars}", cars, "auto")
    time.sleep(6)  # for the first setpoints to ramp
    size, cpu = store.info("persistence")["aof_current_size"], cpu_seconds(pid)
    ms = [park.send(event)[0] for event in islice(park.readings(), _READINGS)]
    written = store.info("persistence")["aof_current_size"] - size
    figures = (*np.percentile(ms, [50, 99]), (cpu_seconds(pid) - cpu) * 1000 / _READINGS)
    dispatch.delete_site(park.name)
    return [f"{cars:,}", *(f"{figure:.2f}" for figure in figures), f"{written / _READINGS:,.0f}"]


def latency(dispatch: DispatchClient, pid: int, policy: str, events: int) -> list[list[object]]:
    """A row for the first and for the last third of a run at one site of 200 cars."""
    park, rows = _CarPark(dispatch, f"large {policy}", 200, policy), []
    stream, third = park.events(readings=0), events // 3
    for part in range(3):
        ms, fell_back = zip(*(park.send(event) for event in islice(stream, third)), strict=True)
        span = f"{part * third + 1:,} to {(part + 1) * third:,}"
        figures = (f"{figure:.1f}" for figure in np.percentile(ms, [50, 99, 100]))
        rows.append([f"`{policy}`", span, *figures, sum(fell_back), _megabytes(pid)])
    dispatch.delete_site(park.name)
    return rows[::2]


def throughput(
    dispatch: DispatchClient, pid: int, policy: str, readings: int, events: int
) -> list[object]:
    """A row for 100 sites of 20 cars, with each caller sending its next event when answered."""
    parks = [_CarPark(dispatch, f"{policy} {number}", 20, policy) for number in range(100)]

    def call(own: list[_CarPark]) -> list[float]:
        streams = [park.events(readings) for park in own]
        rounds = range(events // len(parks))
        return [p.send(next(s))[0] for _ in rounds for p, s in zip(own, streams, strict=True)]

    started, cpu = time.perf_counter(), cpu_seconds(pid)
    with ThreadPoolExecutor(_CALLERS) as pool:
        ms = np.concatenate(list(pool.map(call, (parks[n::_CALLERS] for n in range(_CALLERS)))))
    rate = len(ms) / (time.perf_counter() - started)
    cpu_ms = (cpu_seconds(pid) - cpu) * 1000 / len(ms)
    for park in parks:
        dispatch.delete_site(park.name)
    share = f"{2 / (2 + readings):.0%}"
    return [
        f"`{policy}`",
        share,
        f"{rate:,.0f}",
        *(f"{x:.1f}" for x in np.percentile(ms, [50, 99])),
        f"{cpu_ms:.2f}",
    ]


def run() -> str:
    with _service() as (dispatch, pid, store):
        small = [reading_cost(dispatch, pid, store, cars) for cars in (200, 2000)]
        quick = [*latency(dispatch, pid, "focs", 3000), *latency(dispatch, pid, "auto", 900)]
        many = [throughput(dispatch, pid, p, r, 4000) for p in ("focs", "auto") for r in (38, 8, 0)]
    latency_header = [
        "Policy",
        "Events",
        "Median ms",
        "p99 ms",
        "Most ms",
        "Fallbacks",
        "Memory MB",
    ]
    throughput_header = [
        "Policy",
        "Plug-ins and unplugs",
        "Events a second",
        "Median ms",
        "p99 ms",
        "Service CPU ms",
    ]
    reading_header = ["Cars", "Median ms", "p99 ms", "Service CPU ms", "Bytes to disk"]
    return f"""One dispatch process, called over gRPC on loopback, with one event a call. The store
syncs each write to disk before dispatch answers. Callers, service and store share the machine, and
times are the caller's.

### A meter reading

Of {_READINGS:,} readings under `auto`, with their share of patches and snapshots. Each answer
still carries every setpoint.

{table(reading_header, small)}

### One site with 200 cars plugged in

Cars leave and come in turn, so every event makes the policy decide.

{table(latency_header, quick)}

### 100 sites with 20 cars each, and {_CALLERS} callers

The other events are meter readings that agree with the setpoints, and so need no new decision.

{table(throughput_header, many)}
"""

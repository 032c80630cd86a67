"""Everything on one machine: the store, the services, workers and a beat, under one supervisor.

The data folder holds the store's files, `logs/`, `stack.json` (the store's socket and each
process's id) and `targets.json` (the metrics endpoints, for Prometheus's file discovery).
"""

import errno
import http.client
import json
import re
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import redis
from pydantic import SecretStr

from chargeyard.model import ChargeyardError
from chargeyard.model.errors import invalid
from chargeyard.runtime import processes
from chargeyard.runtime.server import check_exposure
from chargeyard.runtime.settings import Settings, variable
from chargeyard.runtime.store import NAMESPACE, Store, connect, reachable
from chargeyard.stack import damage, embedded
from chargeyard.stack.supervisor import Child, stop
from chargeyard.wire import addresses

_PAUSE_SECONDS = 0.05
_REMEMBER_SECONDS = 1
_WAIT_FOR_OUTSIDE_STORE_SECONDS = 10
_WAIT_FOR_FOLDER_SECONDS = 30


class Stack:
    """The processes of `chargeyard up`."""

    def __init__(self, settings: Settings, folder: Path, *, show_logs: bool = False) -> None:
        self._settings, self._folder, self._show_logs = settings, folder.resolve(), show_logs
        self._store: Child | None = None
        self._children: list[Child] = []
        self._metrics_ports: dict[str, int] = {}
        self._variables: dict[str, str] = {}
        self._signals = 0

    def run(
        self,
        port: int,
        workers: int,
        on_ready: Callable[[], None],
        say: Callable[[str], None],
        ocpp_port: int | None = None,
    ) -> None:
        """Start everything, keep it running until SIGINT or SIGTERM, and stop it."""
        check_exposure(self._settings)
        with ExitStack() as held:
            held.enter_context(embedded.locked(self._folder, "up.lock"))
            # A backup may hold the other lock, or the draining children of an `up` that was killed.
            patience = self._settings.drain_seconds + _WAIT_FOR_FOLDER_SECONDS
            lock = held.enter_context(embedded.locked(self._folder, wait_seconds=patience))
            self._catch_signals()
            held.enter_context(self.store(lock, say))
            try:
                self._start(port, workers, lock, ocpp_port)
                if self._wait_until(lambda: all(map(self._healthy, self._metrics_ports.values()))):
                    on_ready()
                self._supervise(say)
            finally:
                # They stop before the store does, so that they can finish their writes.
                stop(self._children, self._settings.drain_seconds + 5, lambda: self._signals > 1)
                (self._folder / "stack.json").unlink(missing_ok=True)

    @contextmanager
    def store(self, lock: int, say: Callable[[str], None]) -> Iterator[Store]:
        """The store of the settings or, without one, the embedded store, once it answers."""
        (self._folder / "logs").mkdir(exist_ok=True)
        if self._settings.redis_url is not None:
            yield self._outside_store()
            return
        with embedded.socket_for(self._folder) as path:
            command, url = embedded.command(self._folder, path), f"unix://{path}"
            self._variables = {variable("redis_url"): url, variable("redis_password"): ""}
            damage.refuse_unlisted(self._folder)
            sizes = damage.sizes(self._folder), damage.remembered_sizes(self._folder)
            self._store = Child("store", command, self._log("store"), shared_fds=[lock])
            loaded = False
            try:
                self._describe()
                store = _connect_embedded(self._settings, url)
                if loaded := self._wait_for(store):
                    for loss in damage.losses(self._folder, *sizes):
                        say(f"warning: {loss}.")
                yield store
            finally:
                stop([self._store], 60, lambda: False)
                (self._folder / "stack.json").unlink(missing_ok=True)
                if loaded:
                    damage.remember_sizes(self._folder)

    def _wait_for(self, embedded_store: Store) -> bool:
        try:
            return self._wait_until(lambda: reachable(embedded_store))
        except ChargeyardError as error:
            ending = str(error).partition(":")[0]
            if fault := next(damage.faults(self._folder), None):
                raise damage.needs_repair(self._folder, f"{ending}: {fault}") from None
            if re.search("append only|AOF|RDB", str(error)):
                advice = "restore a backup into a new folder"
                raise ChargeyardError(f"{ending}, as it cannot read its files: {advice}") from None
            raise

    def _outside_store(self) -> Store:
        store = connect(self._settings)
        deadline = time.monotonic() + _WAIT_FOR_OUTSIDE_STORE_SECONDS
        self._wait_until(lambda: reachable(store) or time.monotonic() > deadline)
        with explained():
            store.delete(NAMESPACE)  # As `reachable` does, but with the cause.
        return store

    def _start(self, port: int, workers: int, lock: int, ocpp_port: int | None) -> None:
        for name in addresses.SERVICES:
            _require_free(self._settings.host, addresses.port_of(name, port), "--port")
        roles = {name: name for name in (*addresses.SERVICES, "beat")}
        roles |= {f"worker-{number}": "worker" for number in range(1, workers + 1)}
        ours = {addresses.port_of(name, port) for name in addresses.SERVICES}
        if ocpp_port in ours:
            raise invalid("--ocpp-port", f"{ocpp_port} is one of the three that --port takes")
        if ocpp_port:
            _require_free(self._settings.host, ocpp_port, "--ocpp-port")
            roles["gateway"] = "gateway"
            ours.add(ocpp_port)
        self._metrics_ports = dict(zip(roles, self._choose_ports(len(roles), ours), strict=True))
        for name, role in roles.items():
            own: dict[str, object] = {
                "host": self._settings.host,
                "metrics_port": self._metrics_ports[name],
            }
            if role in addresses.SERVICES:
                own["port"] = addresses.port_of(role, port)
            if role == "gateway":
                host, dispatch_port = (
                    _local(self._settings.host),
                    addresses.port_of("dispatch", port),
                )
                own["ocpp_port"] = ocpp_port
                own["dispatch_address"] = addresses.join(host, dispatch_port)
            variables = self._variables | {variable(k): str(value) for k, value in own.items()}
            command = processes.python(processes.MODULES[role])
            self._children.append(Child(name, command, self._log(name), variables, [lock]))
        self._describe()

    def _choose_ports(self, count: int, ours: set[int]) -> list[int]:
        """Consecutive ports if the first is set, or else free ones, which no other stack has."""
        if (first := self._settings.metrics_port) is not None:
            ports = list(range(first, first + count))
            for port in ports:  # Another stack there would pass the health check in our place.
                _require_free(self._settings.metrics_host, port, variable("metrics_port"))
            return ports
        with ExitStack() as held:
            probes = [held.enter_context(socket.socket()) for _ in range(count + len(ours))]
            for probe in probes:
                probe.bind(("127.0.0.1", 0))
            free = [probe.getsockname()[1] for probe in probes]
        return [port for port in free if port not in ours][:count]

    def _supervise(self, say: Callable[[str], None]) -> None:
        remember_at = 0.0
        while not self._signals:
            if self._store and time.monotonic() >= remember_at:
                damage.remember_sizes(self._folder)
                remember_at = time.monotonic() + _REMEMBER_SECONDS
            for child in self._everyone():
                if ending := child.tend():
                    with suppress(OSError):
                        self._describe()
                        say(f"{child.name} {ending} and was started again")
            time.sleep(_PAUSE_SECONDS)

    def _wait_until(self, condition: Callable[[], bool]) -> bool:
        """False if a signal came first. A process that dies this early would die again."""
        while not self._signals:
            for child in self._everyone():
                child.require_alive()
            if condition():
                return True
            time.sleep(_PAUSE_SECONDS)
        return False

    def _healthy(self, metrics_port: int) -> bool:
        connection = http.client.HTTPConnection(self._metrics_host(), metrics_port, timeout=5)
        try:
            with closing(connection):
                connection.request("GET", "/healthz")
                return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False

    def _metrics_host(self) -> str:
        return _local(self._settings.metrics_host)

    def _describe(self) -> None:
        targets = [
            {
                "targets": [addresses.join(self._metrics_host(), port)],
                "labels": {"job": name.partition("-")[0], "instance": name},
            }
            for name, port in self._metrics_ports.items()
        ]
        pids = {child.name: child.pid for child in self._everyone()}
        state = {"store_url": self._variables.get(variable("redis_url")), "pids": pids}
        for name, content in (("targets.json", targets), ("stack.json", state)):
            draft = self._folder / f".{name}"
            draft.write_text(json.dumps(content, indent=2) + "\n")
            draft.replace(self._folder / name)

    def _everyone(self) -> list[Child]:
        return [self._store, *self._children] if self._store else self._children

    def _log(self, name: str) -> Path | None:
        return None if self._show_logs else self._folder / "logs" / f"{name}.log"

    def _catch_signals(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self._signals += 1


def _local(host: str) -> str:
    """Where this machine reaches a process that listens on the host."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def _require_free(host: str, port: int, remedy: str) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), port), family=family).close()
    except (OSError, OverflowError) as error:
        taken = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
        cause = f"it is taken; change {remedy}" if taken else str(error)
        raise ChargeyardError(f"cannot listen on {addresses.join(host, port)}: {cause}") from None


@contextmanager
def opened_store(
    settings: Settings, folder: Path, say: Callable[[str], None], *, alone: bool = False
) -> Iterator[Store]:
    """The store for a command: that of the settings, of a running stack, or started meanwhile.

    With `alone`, the store of a running stack is refused.
    """
    with explained(), ExitStack() as held:
        if settings.redis_url is not None:
            yield connect(settings)
            return
        try:
            lock = held.enter_context(embedded.locked(folder))
        except embedded.FolderInUseError:
            if alone:
                raise ChargeyardError(f"a stack is running in {folder}: stop it first") from None
            lock = None
        if lock is not None:
            yield held.enter_context(Stack(settings, folder).store(lock, say))
        elif url := json.loads((folder / "stack.json").read_text())["store_url"]:
            yield _connect_embedded(settings, url)
        else:
            raise ChargeyardError(f"that stack has a store of its own: set {variable('redis_url')}")


@contextmanager
def explained() -> Iterator[None]:
    """Turn the store's errors into ones that the command line reports plainly."""
    try:
        yield
    except redis.RedisError as error:
        raise ChargeyardError(f"the store failed: {error}") from None


def _connect_embedded(settings: Settings, url: str) -> Store:
    return connect(
        settings.model_copy(update={"redis_url": SecretStr(url), "redis_password": None})
    )

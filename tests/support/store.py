"""A real store, and a real gRPC server in the test's own process."""

import subprocess
from contextlib import contextmanager

from chargeyard.runtime.server import Server
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import connect, reachable
from chargeyard.stack import embedded
from tests.support.waiting import eventually


class StoreProcess:
    """The embedded store, which a test may kill and start again."""

    def __init__(self, folder, socket):
        self._command = embedded.command(folder, socket)
        self.url = f"unix://{socket}"
        self.client = connect(self.settings())

    def settings(self, **changes):
        return Settings(**{"redis_url": self.url, "store_timeout_seconds": 60, **changes})

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(lambda: reachable(self.client))

    def kill(self):
        self._process.kill()
        self._process.wait()


@contextmanager
def running_store(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with embedded.socket_for(folder) as socket:
        store = StoreProcess(folder, socket)
        store.start()
        try:
            yield store
        finally:
            store.kill()


@contextmanager
def serving(build, settings):
    """The address of the service that `build(settings, store)` makes."""
    store = connect(settings)
    server = Server(build(settings, store), settings, store, port=0)
    try:
        yield f"127.0.0.1:{server.port}"
    finally:
        server.stop()

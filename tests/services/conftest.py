import shutil
import subprocess
from contextlib import ExitStack

import pytest

from chargeyard.client import Client
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import connect, reachable
from chargeyard_intake.service import build as intake
from chargeyard_planner.service import build as planner
from tests.support.stack import free_ports
from tests.support.store import running_store, serving
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def _store_process(tmp_path_factory):
    with running_store(tmp_path_factory.mktemp("store")) as process:
        yield process


@pytest.fixture
def redis(_store_process):
    """An empty store's process."""
    _store_process.client.flushall()
    return _store_process


@pytest.fixture
def store(redis):
    return redis.client


@pytest.fixture
def services(redis):
    """Starts intake and the planner in this process with these settings, and gives a client."""
    with ExitStack() as held:

        def start(**changes):
            settings = redis.settings(**changes)
            first, second = (held.enter_context(serving(b, settings)) for b in (intake, planner))
            return held.enter_context(Client(first, planner=second))

        yield start


@pytest.fixture
def client(services):
    return services()


@pytest.fixture
def outside_store(tmp_path):
    """The settings for a Redis server with a password."""
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    port, password = free_ports(1), "p@ss/word"
    settings = {"redis_url": f"redis://127.0.0.1:{port}/3", "redis_password": password}
    settings["store_timeout_seconds"] = 60
    flags = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", password, "--save", ""]
    with subprocess.Popen(
        ["redis-server", *flags], cwd=tmp_path, stdout=subprocess.DEVNULL
    ) as server:
        try:
            eventually(lambda: reachable(connect(Settings(**settings))))
            yield settings
        finally:
            server.kill()

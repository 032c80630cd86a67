from contextlib import ExitStack

import pytest

from chargeyard.client import Client
from chargeyard_intake.service import build as intake
from chargeyard_planner.service import build as planner
from tests.support.store import running_store, serving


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

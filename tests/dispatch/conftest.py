import secrets
from contextlib import ExitStack
from functools import partial

import pytest

from chargeyard.client import Client
from chargeyard_dispatch.service import build
from tests.support.build import START
from tests.support.store import running_store, serving


class Clock:
    """A service's clock, which moves only when a test says so."""

    def __init__(self):
        self.hours = 0.0

    def __call__(self):
        return START.timestamp() + round(self.hours * 3600)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with running_store(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def site_id():
    return f"yard:{secrets.token_hex(4)}"


@pytest.fixture
def replica(store, clock):
    """Each call starts a dispatch service on the one store, and returns its client."""
    store.client.flushall()
    with ExitStack() as everything:

        def start():
            own = everything.enter_context(ExitStack())
            service = serving(partial(build, now=clock), store.settings(warm_up=False))
            address = own.enter_context(service)
            client = Client(address, dispatch=address, timeout_seconds=120)
            everything.enter_context(client)
            client.dispatch.address, client.dispatch.stop = address, own.close
            return client.dispatch

        yield start


@pytest.fixture
def dispatch(replica):
    return replica()

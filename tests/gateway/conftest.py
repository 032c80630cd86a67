from contextlib import ExitStack

import pytest

from chargeyard.client import Client
from chargeyard_dispatch.service import build
from tests.support.gateway import GatewayProcess, ScriptedStation
from tests.support.store import running_store, serving


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with running_store(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def address(store):
    with serving(build, store.settings(warm_up=False)) as found:
        yield found


@pytest.fixture(scope="module")
def dispatch(address):
    with Client(address, dispatch=address, timeout_seconds=120) as client:
        yield client.dispatch


@pytest.fixture(scope="module")
def gateway(store, address):
    with GatewayProcess(store, address) as running:
        yield running


@pytest.fixture
def live(dispatch):
    """Makes a configuration live until the test ends, and gives its id."""
    with ExitStack() as sites:

        def put(config):
            dispatch.put_site(config)
            sites.callback(dispatch.delete_site, config["site"]["id"])
            return config["site"]["id"]

        yield put


@pytest.fixture
def station(gateway):
    """Connects a scripted station."""
    with ExitStack() as sockets:

        def connect(site_id, name="s0", at=gateway, **options):
            made = ScriptedStation(f"{at.url}/{site_id}/{name}", **options)
            sockets.callback(made.socket.close)
            return made

        yield connect

"""The Kubernetes manifests at work, with one replica of each workload."""

import subprocess

import pytest

from chargeyard import check_plan
from chargeyard.client import ServiceError, Tls
from tests.deploy.described import kubernetes_containers, require
from tests.deploy.running import deployed
from tests.support.depots import depot
from tests.support.live import config
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def tls_files(tmp_path_factory):
    require("openssl")
    folder = tmp_path_factory.mktemp("tls")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout tls.key -out tls.crt -subj /CN=api"
    subprocess.run(
        [*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True
    )
    return {file.name: file for file in folder.iterdir()}


@pytest.fixture(scope="module")
def stack(tls_files, tmp_path_factory):
    require("redis-server", "redis-cli", "prometheus")
    secrets = {"passwords": {"redis": "not/fit@for+a=url", "grafana": "x"}, "tls": tls_files}
    with deployed(kubernetes_containers(secrets), tmp_path_factory.mktemp("pods")) as deployment:
        yield deployment


def test_one_address_serves_all_three_services_under_tls_and_tokens(stack, tls_files):
    tls, token = Tls(tls_files["tls.crt"]), stack.new_token("north", "--site", "north")
    with stack.client(tls=tls, token=token) as client:
        assert check_plan(depot("north"), client.plan(depot("north"), method="immediate")).valid
        assert client.dispatch.put_site(config(10, "north", policy="edf")).version == 1
    for options, status in (({"tls": tls}, "UNAUTHENTICATED"), ({"token": token}, "UNAVAILABLE")):
        with stack.client(**options) as client, pytest.raises(ServiceError, match=status):
            client.intake.get_site("north")


def test_pods_are_unready_while_the_store_is_down_and_none_is_restarted(stack):
    with stack.store_killed():
        assert not any(each.ready() for each in stack.roles)
        assert all(
            each.passes(each.container.alive) for each in [*stack.roles, stack["prometheus"]]
        )


def test_prometheus_finds_every_role(stack):
    roles = {each.container.name for each in stack.roles}
    eventually(lambda: {labels["job"] for labels, _ in stack.query("chargeyard_store_up")} == roles)


def test_sigterm_reaches_a_service_through_the_entrypoint(stack):
    assert stack["intake"].stop() == 0
    stack["intake"].start()
    stack.wait_until_ready()

"""Real Redis servers with a replica, and what the services make of them."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest
import redis

from chargeyard.client.connection import patiently
from chargeyard.model import InvalidInputError
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import connect, reachable, risks
from chargeyard.v1.dispatch_state_pb2 import OUTCOME_DUPLICATE
from chargeyard_planner import broker
from tests.support.depots import depot
from tests.support.live import config, powers
from tests.support.stack import free_ports, running_stack
from tests.support.waiting import eventually

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")


@pytest.fixture
def server(tmp_path):
    """Starts a server with these lines of configuration, and gives its process and a client."""
    with ExitStack() as held:

        def start(*lines, flags=()):
            port = free_ports(1)
            (folder := tmp_path / str(port)).mkdir()
            own = ["bind 127.0.0.1", f"port {port}", *lines]
            (folder / "conf").write_text("\n".join(own) + "\n")
            words = ["redis-server", folder / "conf", *flags]
            process = held.enter_context(
                subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL)
            )
            held.callback(process.kill)
            process.port, process.client = port, redis.Redis("127.0.0.1", port, protocol=2)
            eventually(lambda: answers(process.client))
            return process

        yield start


def answers(client):
    try:
        return client.ping()
    except redis.RedisError:
        return False


def test_a_frozen_primary_is_left_behind_within_thirty_seconds(server, tmp_path):
    primary = server("repl-diskless-sync-delay 0")
    replica = server(f"replicaof 127.0.0.1 {primary.port}")
    eventually(lambda: replica.client.info()["master_link_status"] == "up")
    watch = f"monitor yard 127.0.0.1 {primary.port} 1", "down-after-milliseconds yard 3000"
    sentinel = server(*(f"sentinel {line}" for line in watch), flags=["--sentinel"])
    url = f"redis+sentinel://127.0.0.1:{free_ports(1)},127.0.0.1:{sentinel.port}/yard/2"
    car = {"id": "e", "plug_in": {"id": "a", "energy_kwh": 9, "max_charge_kw": 5}}
    car["plug_in"]["departure"] = time.strftime("%FT%TZ", time.gmtime(time.time() + 9000))
    with (
        running_stack(tmp_path / "stack", redis_url=url, store_timeout_seconds=5) as stack,
        stack.client() as client,
    ):
        client.dispatch.put_site(config(policy="edf"))
        client.dispatch.report("yard", car)
        client.plan(depot(), method="immediate")
        eventually(lambda: sentinel.client.sentinel_slaves("yard"))
        primary.client.set("last", 1)
        eventually(lambda: replica.client.get("last"))
        os.kill(primary.pid, signal.SIGSTOP)
        began = time.monotonic()
        answer = client.dispatch.report("yard", car, patient=True)
        plan = patiently(lambda: client.plan(depot(), method="immediate"), 60)
        assert time.monotonic() - began < 30
        assert (answer.outcomes, powers(answer.update)) == ([OUTCOME_DUPLICATE], {"a": 5})
        assert plan.summary.unserved == 0
        eventually(lambda: all(map(stack.healthy, ("intake", "planner", "dispatch", "beat"))))


def test_a_demoted_primary_is_unhealthy_and_its_connections_are_dropped(server):
    primary = server()
    store = connect(Settings(redis_url=f"redis://127.0.0.1:{primary.port}"))
    pool = store.connection_pool
    for connection in [pool.get_connection() for _ in range(2)]:
        pool.release(connection)
    old = {row["id"] for row in primary.client.client_list()} - {str(primary.client.client_id())}
    primary.client.execute_command("REPLICAOF", "127.0.0.1", free_ports(1))
    assert not reachable(store)
    primary.client.execute_command("REPLICAOF", "NO", "ONE")
    used = [pool.get_connection() for _ in range(2)]
    eventually(lambda: not old & {row["id"] for row in primary.client.client_list()}, 10)
    assert (len(old), len(used), reachable(store)) == (2, 2, True)


@pytest.mark.parametrize("tail", ["?db=2", "/2?health_check_interval=30&socket_keepalive=true"])
def test_celery_takes_any_url_of_the_store_and_no_other(server, monkeypatch, tail):
    monkeypatch.setenv("CELERY_BROKER_URL", f"redis://127.0.0.1:{free_ports(1)}")
    settings = Settings(redis_url=f"redis://127.0.0.1:{server().port}{tail}")
    broker.celery_app(settings).send_task(broker.WORK_TASK)
    assert connect(settings).llen(broker.QUEUE) == 1


@pytest.mark.parametrize("url", ["redis://db?colour=red", "redis+sentinel://db", "http://db"])
def test_a_url_that_cannot_work_is_refused_at_once(url):
    with pytest.raises(InvalidInputError, match=r"^CHARGEYARD_REDIS_URL: "):
        connect(Settings(redis_url=url))


def test_the_risks_of_a_store_that_hides_its_configuration_are_found(server):
    hidden = server('rename-command CONFIG ""', "maxmemory-policy allkeys-lru")
    found = risks(connect(Settings(redis_url=f"redis://127.0.0.1:{hidden.port}")))
    assert found == ["appendonly is no, not yes", "maxmemory-policy is allkeys-lru, not noeviction"]

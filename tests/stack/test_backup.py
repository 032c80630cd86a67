import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from chargeyard.client import Client
from chargeyard.model import ChargeyardError, InvalidInputError
from chargeyard.runtime.store import blob_key, key
from chargeyard.stack.backup import backup, restore
from chargeyard_dispatch.service import build
from tests.support.live import config
from tests.support.store import running_store, serving
from tests.support.waiting import eventually

BYTES = bytes(range(256))


@pytest.fixture
def store(tmp_path):
    with running_store(tmp_path / "store") as process:
        yield process.client


@pytest.fixture
def saved(store, tmp_path):
    """A backup of a key of every type."""
    store.set(key("text", "ø:*"), BYTES, ex=10_000)
    store.set(blob_key("plan", "1"), BYTES * 100, ex=10_000)
    store.hset(key("hash"), mapping={"": BYTES, "b": ""})
    store.rpush(key("list"), "z", "a", "z")
    store.sadd(key("set"), "", "a")
    store.zadd(key("zset"), {"a": 1_800_000_000.123456, "b": -1, "": 0})
    for number in range(1, 5):
        store.xadd(key("stream"), {"record": BYTES}, id=f"{number}-0")
    store.xdel(key("stream"), "4-0")
    store.xgroup_create(key("stream"), "readers", "0")
    store.xreadgroup("readers", "one", {key("stream"): ">"}, count=2)
    store.xack(key("stream"), "readers", "1-0")
    store.xgroup_create(key("empty"), "readers", "$", mkstream=True)
    with (tmp_path / "backup").open("wb") as file:
        assert backup(store, file) == 8
    return tmp_path / "backup"


def contents(store):
    readers = {
        b"string": store.get,
        b"hash": store.hgetall,
        b"set": store.smembers,
        b"list": lambda name: store.lrange(name, 0, -1),
        b"zset": lambda name: store.zrange(name, 0, -1, withscores=True),
        b"stream": lambda name: (store.xrange(name), store.xinfo_stream(name)["last-generated-id"]),
    }
    return {
        name: (readers[store.type(name)](name), store.ttl(name) > 0) for name in store.keys("*")
    }


def test_every_type_of_key_survives_and_what_was_unacknowledged_comes_again(store, saved):
    before = contents(store)
    store.flushall()
    assert restore(store, saved, replace=False) == 8
    assert contents(store) == before
    ((_, entries),) = store.xreadgroup("readers", "one", {key("stream"): ">"})
    assert [entry_id for entry_id, _ in entries] == [b"2-0", b"3-0"]


def test_data_is_replaced_only_on_request_and_other_programs_keys_never(store, saved):
    store.set("theirs", 1)
    before = contents(store)
    store.set(key("newer"), 1)
    store.rpush(key("list"), "newer")
    with pytest.raises(ChargeyardError, match="--replace"):
        restore(store, saved, replace=False)
    restore(store, saved, replace=True)
    assert contents(store) == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-9],
        lambda data: data[:100] + bytes(10) + data[110:],
        lambda data: b"",
        lambda data: b'{"horizon": {}}',
        lambda data: gzip.compress(gzip.decompress(data).replace(b'"version": 1', b'"version": 2')),
    ],
)
def test_a_damaged_backup_changes_nothing(store, saved, damage):
    store.set(key("newer"), 1)
    before = contents(store)
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(InvalidInputError):
        restore(store, saved, replace=True)
    assert contents(store) == before


def test_a_busy_store_is_copied_in_short_steps_and_refuses_no_event(tmp_path):
    with (
        running_store(tmp_path / "store") as redis,
        serving(build, redis.settings(warm_up=False)) as address,
        Client(address, dispatch=address) as client,
        ThreadPoolExecutor() as pool,
    ):
        store, dispatch, done = redis.client, client.dispatch, threading.Event()
        dispatch.put_site(config(site_id="busy", policy="edf"))
        for number in range(200):
            store.xadd(key("live-log", "large"), {"record": bytes(100_000)}, id=f"{number + 1}-0")

        def keep_busy():
            count = 0
            while not done.is_set():
                dispatch.report("busy", {"limit_update": {"kw": count}})
                count += 1
            return count

        calls, before = pool.submit(keep_busy), store.info("memory")["used_memory"]
        eventually(lambda: dispatch.get_site("busy").update.version > 2)
        with (tmp_path / "backup").open("wb") as file:
            backup(store, file)
        done.set()
        assert calls.result() > 1
        assert store.info("memory")["used_memory_peak"] < 1.5 * before
        restore(store, tmp_path / "backup", replace=True)
        assert store.xlen(key("live-log", "large")) == 200
        assert store.zscore(key("live-due"), "busy") is not None
        kept = dispatch.get_site("busy")
        assert kept.circuits[0].limit_kw == min(10, kept.update.version - 2)

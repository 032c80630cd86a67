import pytest
from redis import ConnectionError as StoreDownError

from chargeyard.runtime.store import transact
from tests.support.store import running_store


def test_a_change_is_repeated_after_a_rival_but_not_after_a_broken_connection(tmp_path):
    with running_store(tmp_path) as redis:
        upsets = [lambda: redis.client.set("count", 10), lambda: None]

        def add_one(pipe):
            count = int(pipe.get("count") or 0)
            upsets.pop(0)()
            pipe.multi()
            pipe.set("count", count + 1)

        transact(redis.client, add_one, "count")
        assert redis.client.get("count") == b"11"

        upsets += [lambda: (redis.kill(), redis.start()), lambda: None]
        with pytest.raises(StoreDownError):
            transact(redis.client, add_one, "count")
        assert redis.client.get("count") == b"11"

"""A store script that is called for every event, by the shortest way that the client offers."""

from collections.abc import Sequence
from hashlib import sha1
from typing import Any

from redis.exceptions import NoScriptError

from chargeyard.runtime.store import Store


class Script:
    """Packs its own command: the client's general path takes longer than the store's work."""

    def __init__(self, store: Store, source: str) -> None:
        self._store, self._source = store, source
        self._digest = sha1(source.encode(), usedforsecurity=False).hexdigest().encode()

    def __call__(self, keys: Sequence[bytes], arguments: Sequence[bytes]) -> Any:
        try:
            return self._run(keys, arguments)
        except NoScriptError:  # The store is new, or has restarted.
            self._store.script_load(self._source)
            return self._run(keys, arguments)

    def _run(self, keys: Sequence[bytes], arguments: Sequence[bytes]) -> Any:
        words = [b"EVALSHA", self._digest, b"%d" % len(keys), *keys, *arguments]
        packed = [b"*%d\r\n" % len(words), *(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)]
        pool = self._store.connection_pool
        connection = pool.get_connection()
        try:
            connection.send_packed_command([b"".join(packed)])  # type: ignore[no-untyped-call]
            return connection.read_response()
        finally:
            pool.release(connection)

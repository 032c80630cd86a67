"""Stations' passwords. The store keeps only salted hashes."""

import hashlib
import hmac
import re
import secrets

from chargeyard.runtime.store import Store, key, pack, read
from chargeyard.v1.stations_pb2 import PasswordRecord

# OCPP's own least length.
LEAST_BYTES = 16
# Passwords are long, and a thousand stations may connect at once.
_ITERATIONS = 10_000


def put(store: Store, site_id: str, station_id: str, password: bytes) -> None:
    """Set or replace a station's password."""
    record = PasswordRecord(salt=secrets.token_bytes(16), iterations=_ITERATIONS)
    record.digest = _digest(record, password)
    store.hset(key("station-passwords", site_id), station_id, pack(record))


def get(store: Store, site_id: str, station_id: str) -> PasswordRecord | None:
    """The hash of a station's password, if it has one."""
    return read(store, key("station-passwords", site_id), PasswordRecord, station_id)


def matches(record: PasswordRecord, password: bytes) -> bool:
    """Whether this is the password."""
    return hmac.compare_digest(record.digest, _digest(record, password))


def _digest(record: PasswordRecord, password: bytes) -> bytes:
    # Given a key in hex, some chargers send those digits and some the bytes that they stand for.
    if re.fullmatch(rb"(?:[0-9a-fA-F]{2})+", password):
        password = bytes.fromhex(password.decode())
    return hashlib.pbkdf2_hmac("sha256", password, record.salt, record.iterations)

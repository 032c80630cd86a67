"""Bearer tokens. The store keeps only their hashes, and what each allows."""

import hashlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import grpc
from redis.client import Pipeline

from chargeyard.model.errors import invalid
from chargeyard.runtime.store import Store, key, pack, read, read_all, transact
from chargeyard.v1.records_pb2 import TokenRecord
from chargeyard.wire.bridge import timestamp
from chargeyard.wire.statuses import ServiceError, not_found

_TOKENS = key("tokens")


@dataclass(frozen=True)
class Grant:
    """What a caller may do. `site_ids` is None for every site."""

    name: str = ""
    site_ids: frozenset[str] | None = None
    write: bool = True

    def covers(self, site_id: str) -> bool:
        """Whether the caller may see this site."""
        return self.site_ids is None or site_id in self.site_ids

    def require(self, site_id: str) -> None:
        """Refuse unless it covers the site. The refusal does not say whose data was asked for."""
        if not self.covers(site_id):
            what = "this site" if site_id else "data without a site id"
            message = f"the token {self.name!r} gives no access to {what}"
            raise ServiceError(grpc.StatusCode.PERMISSION_DENIED, message)

    def narrowed(self, site_id: str) -> frozenset[str] | None:
        """The sites that a list may show, if it asks for this one or, with none, for all."""
        if not site_id:
            return self.site_ids
        self.require(site_id)
        return frozenset([site_id])


def create(
    store: Store,
    name: str,
    site_ids: Sequence[str] | None,
    *,
    write: bool,
    expires: datetime | None = None,
) -> str:
    """A new token, which cannot be shown again. `site_ids` is None for every site."""
    token = f"cyt_{secrets.token_urlsafe(32)}"
    record = TokenRecord(
        name=name,
        site_ids=site_ids,
        all_sites=site_ids is None,
        write=write,
        create_time=timestamp(datetime.now(UTC)),
        expire_time=timestamp(expires) if expires else None,
    )

    def add(pipe: Pipeline) -> None:
        if any(other.name == name for other in listed(pipe)):
            raise invalid("name", f"there is already a token {name!r}")
        pipe.multi()
        pipe.hset(_TOKENS, _hash(token), pack(record))

    transact(store, add, _TOKENS)
    return token


def listed(store: Store) -> list[TokenRecord]:
    """What each token allows, in order of name."""
    return sorted(read_all(store, _TOKENS, TokenRecord).values(), key=lambda token: token.name)


def revoke(store: Store, name: str) -> None:
    """Stop a token from working, also on streams that are open."""
    found = [at for at, each in read_all(store, _TOKENS, TokenRecord).items() if each.name == name]
    if not found:
        raise not_found("token", name)
    store.hdel(_TOKENS, *found)


def authenticate(store: Store, authorization: str) -> Grant:
    """What the value of an authorization header allows."""
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() != "bearer":
        message = "a token is required: send the header 'authorization: Bearer TOKEN'"
        raise ServiceError(grpc.StatusCode.UNAUTHENTICATED, message)
    record = read(store, _TOKENS, TokenRecord, _hash(token.strip()))
    if record is None or 0 < record.expire_time.seconds <= time.time():
        message = "the token is unknown, revoked or expired"
        raise ServiceError(grpc.StatusCode.UNAUTHENTICATED, message)
    return Grant(
        record.name, None if record.all_sites else frozenset(record.site_ids), record.write
    )


def _hash(token: str) -> str:
    # A token holds 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()

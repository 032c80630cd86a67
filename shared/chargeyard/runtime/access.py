"""Who may make a call. Each servicer method says so with `reads` or `writes`, or is not served."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeVar

import grpc

from chargeyard.runtime.tokens import Grant
from chargeyard.wire.statuses import ServiceError

F = TypeVar("F", bound=Callable[..., Any])

# A field path in the request, a function of the servicer and the request, or None where the method
# touches no site's data or itself keeps to `call.grant`.
SiteOf = str | Callable[[Any, Any], str] | None


@dataclass(frozen=True)
class Rule:
    """The access that one method needs."""

    write: bool
    site: SiteOf

    def site_of(self, servicer: object, request: object) -> str:
        """The site that the request is about, if any."""
        if self.site is None:
            return ""
        if isinstance(self.site, str):
            return str(attrgetter(self.site)(request))
        return self.site(servicer, request)

    def enforce(self, grant: Grant, site_id: str) -> None:
        """Refuse a request about this site unless the grant allows it."""
        if self.write and not grant.write:
            message = f"the token {grant.name!r} may only read"
            raise ServiceError(grpc.StatusCode.PERMISSION_DENIED, message)
        if self.site is not None:
            grant.require(site_id)


def reads(site: SiteOf) -> Callable[[F], F]:
    """The method needs a token for the site."""
    return _marker(Rule(write=False, site=site))


def writes(site: str | Callable[[Any, Any], str]) -> Callable[[F], F]:
    """The method needs a token that may change the site."""
    return _marker(Rule(write=True, site=site))


def _marker(rule: Rule) -> Callable[[F], F]:
    def mark(method: F) -> F:
        vars(method)["rule"] = rule
        return method

    return mark


@dataclass(frozen=True)
class Call:
    """What a servicer method knows of its caller."""

    request_id: str
    grant: Grant
    context: grpc.ServicerContext
    draining: threading.Event
    reauthenticate: Callable[[], object]

    def active(self) -> bool:
        """Whether anyone still waits for the answer. A stream asks at least once a second.

        Ends the call if its token has been revoked, or if the service is shutting down.
        """
        if self.draining.is_set():
            message = "the service is shutting down; call again"
            raise ServiceError(grpc.StatusCode.UNAVAILABLE, message)
        self.reauthenticate()
        return self.context.is_active()

"""Where intake puts sites, problems and nightly data, and how the other services read them."""

from datetime import date

from redis.client import Pipeline

from chargeyard.runtime.store import Store, blob_key, key, read, text
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.site_pb2 import Site
from chargeyard.wire.statuses import not_found

SITES = key("sites")
SCHEDULES = key("schedules")
REVISIONS = key("revisions")


def problem_key(problem_id: str) -> str:
    """Where a problem is."""
    return blob_key("problem", problem_id)


def owner_key(problem_id: str) -> str:
    """Where the id of a problem's site is, so that access is checked without reading it all."""
    return key("problem-site", problem_id)


def vehicles_key(site_id: str, day: date | None) -> str:
    """Where a site's vehicles of one date are, or its standing ones, as a Fleet."""
    return key("vehicles", site_id, str(day or "standing"))


def trips_key(site_id: str, day: date) -> str:
    """Where a site's trips of one date are, as a Fleet."""
    return key("trips", site_id, str(day))


def prices_key(site_id: str) -> str:
    """Where a site's prices are, as a Tariff."""
    return key("prices", site_id)


def peaks_stated_key(site_id: str) -> str:
    """Where the time is, in seconds since 1970, for which the prices state their peaks so far."""
    return key("peaks-stated", site_id)


def mark_changed(pipe: Pipeline, site_id: str) -> None:
    """Have nightly planning look at the site again."""
    pipe.hincrby(REVISIONS, site_id, 1)


def read_site(store: Store, site_id: str) -> Site:
    """A stored site."""
    if (site := read(store, SITES, Site, site_id)) is None:
        raise not_found("site", site_id)
    return site


def read_problem(store: Store, problem_id: str) -> Problem:
    """A stored problem."""
    if (problem := read(store, problem_key(problem_id), Problem)) is None:
        raise not_found("problem", problem_id)
    return problem


def site_of_problem(store: Store, problem_id: str) -> str:
    """The id of a stored problem's site; empty if that has none."""
    if (site_id := store.get(owner_key(problem_id))) is None:
        raise not_found("problem", problem_id)
    return text(site_id)

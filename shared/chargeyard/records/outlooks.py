"""A live fleet's rest of the day: dispatch stores it, and the planner plans on from it."""

from chargeyard.runtime.store import Store, key, pack, read
from chargeyard.v1.records_pb2 import OutlookRecord

DUE = key("outlooks-due")  # the sites whose record is out of date, by when it should be renewed
WISHES = key("plan-wishes")  # by site, why its policy wants a new plan, until a job is queued
WANTED = key("plans-wanted")  # the sites whose record asks for a new plan


def outlook_key(site_id: str) -> str:
    """Where a site's `OutlookRecord` is."""
    return key("outlook", site_id)


def write_outlook(store: Store, site_id: str, record: OutlookRecord, seconds: int) -> None:
    """Keep the record for so long, and pass its wish for a new plan on to the planner."""
    with store.pipeline() as pipe:
        pipe.set(outlook_key(site_id), pack(record), ex=seconds)
        if record.plan_wanted:
            pipe.sadd(WANTED, site_id)
        pipe.execute()


def read_outlook(store: Store, site_id: str) -> OutlookRecord | None:
    """The site's latest record, if a fleet is live there."""
    return read(store, outlook_key(site_id), OutlookRecord)

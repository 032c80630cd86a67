"""Who has plugged in, and whether they may charge."""

import time
from datetime import UTC, datetime

import grpc

from chargeyard.live.stations import plain_tag
from chargeyard.v1.dispatch_state_pb2 import RULING_ACCEPTED
from chargeyard_gateway.site.state import SiteView

# A vehicle or a booked car that comes earlier than this is not taken for the one that is expected.
_EARLIEST_SECONDS = 1800


def may_charge(site: SiteView, id_tag: str) -> bool:
    """Whether a tag is let in, before it is known where it will plug in."""
    layout = site.layout
    if not layout.listed_tags or plain_tag(id_tag) in layout.listed_tags:
        return True
    vehicles = layout.config.fleet.vehicles if layout.config.fleet else ()
    return any(not v.combustion and v.id not in layout.tagged_vehicles for v in vehicles)


async def identify(site: SiteView, charger_id: str, id_tag: str) -> str:
    """The car's id for dispatch, or nothing if it is unknown or refused."""
    layout, tag = site.layout, plain_tag(id_tag)
    if layout.kind == "fleet":
        return layout.vehicles_by_tag.get(tag) or await _planned_vehicle(site, charger_id, tag)
    if not may_charge(site, id_tag):
        return ""
    if layout.kind == "booking":
        return await _reservation(site, charger_id, tag)
    # The tag stays out of it: an id is shown to anyone who may read the site.
    return f"{charger_id[:170]}@{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"


async def _planned_vehicle(site: SiteView, charger_id: str, tag: str) -> str:
    """The vehicle that dispatch has on this charger, or else the next that is to charge there."""
    taken: set[str | None] = {*site.plugged_in(besides=charger_id)}
    if tag not in site.layout.listed_tags:
        taken |= site.layout.tagged_vehicles  # They would have shown their own tags.
    if (wish := site.clearance.wishes.get(charger_id)) and wish.car_id not in taken:
        return wish.car_id
    try:
        day = await site.dispatch.get_rest_of_day(site.id)
    except grpc.aio.AioRpcError:
        return ""
    soon = time.time() + _EARLIEST_SECONDS
    taken |= {v.id for v in day.problem.fleet.vehicles if v.available_from.seconds > soon}
    turns = (
        (period.start.seconds, schedule.id)
        for schedule in day.plan.schedules
        for period in schedule.periods
        if period.charger_id == charger_id and schedule.id not in taken
    )
    return min(turns, default=(0, ""))[1]


async def _reservation(site: SiteView, charger_id: str, tag: str) -> str:
    """The reservation that the tag names, or else the next one on this charger."""
    await site.try_refresh()
    taken = site.plugged_in(besides=charger_id)
    booked = [d for d in site.status.update.decisions if d.ruling == RULING_ACCEPTED]
    if named := next((d.id for d in booked if plain_tag(d.id) == tag), ""):
        return named
    soon = time.time() + _EARLIEST_SECONDS
    turns = (
        (d.block.start.seconds, d.id)
        for d in booked
        if d.block.charger_id == charger_id and d.block.start.seconds <= soon and d.id not in taken
    )
    return min(turns, default=(0, ""))[1]

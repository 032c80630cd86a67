"""The stretch of time that a plan from sheets covers."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from chargeyard.formats.days import DAY, Days, at_clock
from chargeyard.formats.reading import Record
from chargeyard.formats.tables.stamps import parse_stamp
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_HORIZON_DAYS


class Reach(NamedTuple):
    """A horizon's start, the end that the work needs, and the end that would serve it best."""

    start: datetime
    needed: datetime
    wanted: datetime
    why: str


def fleet_reach(trips: Sequence[Record], days: Days) -> Reach:
    """From midnight until the first departure comes round again.

    Vehicles come back in the evening and charge overnight, so a plan that stopped at midnight
    would buy the dearest hours of the day and still leave the batteries short.
    """
    first = min(trip.fields["start"] for trip in trips)
    needed = max(days.end, *(trip.fields["end"] for trip in trips))
    wall = first.astimezone(days.zone)
    clock = timedelta(hours=wall.hour, minutes=wall.minute)
    again = at_clock(days.first, days.count * DAY + clock, days.zone)
    wanted = max(needed, again) if first >= days.start else needed
    why = "the next day's first departure" if wanted > needed else "the end of the day's trips"
    return Reach(min(days.start, first), needed, wanted, why)


def parking_reach(sessions: Sequence[Record], days: Days) -> Reach:
    """From midnight until the last car leaves, but no more than a day past the last midnight."""
    last = max([days.end, *(session.fields["departure"] for session in sessions)])
    end = min(last, days.end + DAY, days.start + MAX_HORIZON_DAYS * DAY)
    why = "the last departure" if last > days.end else "the end of the day"
    return Reach(days.start, end, end, why if end == last else "which cuts longer stays short")


def adjusted(
    reach: Reach, days: Days, start: str | None, end: str | None, step: timedelta
) -> Reach:
    """A reach with the user's own start and end, or else with its ends on whole steps."""
    begin = _moment("--start", start, days) if start else _on_step(reach.start, days.start, -step)
    if end:
        until = _moment("--end", end, days, after=begin)
        return Reach(begin, until, until, "as --end says")
    latest = begin + MAX_HORIZON_DAYS * DAY
    needed, wanted = (min(_on_step(at, begin, step), latest) for at in (reach.needed, reach.wanted))
    return Reach(begin, min(reach.needed, needed), wanted, reach.why)


def _on_step(moment: datetime, origin: datetime, step: timedelta) -> datetime:
    """Rounded up to a step from `origin`, or down if `step` is negative."""
    return moment + (origin - moment) % step


def _moment(flag: str, text: str, days: Days, after: datetime | None = None) -> datetime:
    """A flag's time. With no date, an end is on the last day, or the next if it would be early."""
    try:
        day, clock, zone = parse_stamp(text, "ymd")
    except ValueError:
        raise invalid(flag, f"{text!r} is not a time such as 05:00 or 2026-03-02T05:00") from None
    clock, zone = clock or timedelta(), zone or days.zone
    moment = at_clock(day or (days.dates[-1] if after else days.first), clock, zone)
    if after and not day and moment <= after:
        moment = at_clock(days.dates[-1], clock + DAY, zone)
    if after and not after < moment <= after + MAX_HORIZON_DAYS * DAY:
        raise invalid(flag, f"must be after the start, by at most {MAX_HORIZON_DAYS} days")
    return moment

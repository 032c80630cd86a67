"""The stretch of time that a plan from sheets covers."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from chargeyard.formats.days import DAY, HOUR, Days, at_clock
from chargeyard.formats.reading import Record
from chargeyard.formats.tables.stamps import parse_stamp
from chargeyard.formats.trips import Timetable, same_time_next_day
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_HORIZON_DAYS


class Reach(NamedTuple):
    """A horizon's start, the end that the work needs, and the end that would serve it best.

    `last_event` is when the last vehicle comes in.
    """

    start: datetime
    needed: datetime
    wanted: datetime
    why: str
    last_event: datetime


def fleet_reach(timetable: Timetable, days: Days) -> Reach:
    """From midnight until the next day's first departure.

    Vehicles come back in the evening and charge overnight, so a plan that stopped at midnight
    would buy the dearest hours of the day and still leave the batteries short.
    """
    starts = [trip.fields["start"] for trip in timetable.trips]
    first, back = min(starts), max(trip.fields["end"] for trip in timetable.trips)
    needed, following = max(days.end, back), timetable.next_departure
    if following and following > max(starts):
        # A trip that is still out then runs past the horizon.
        wanted, why = max(days.end, following), "the next day's first departure"
    else:
        again = same_time_next_day(timetable.trips, days)
        wanted = max(needed, again) if first >= days.start and not following else needed
        why = "the end of the day's trips"
        if wanted > needed:
            why = "a day after the first departure, as no trip of the next day is known"
    if wanted - back < HOUR:
        why += ". That leaves the last vehicles little time to charge: --end sets a later end"
    return Reach(min(days.start, first), min(needed, wanted), wanted, why, back)


def parking_reach(sessions: Sequence[Record], days: Days) -> Reach:
    """From midnight until the last car leaves, but no more than a day past the last midnight."""
    last = max([days.end, *(session.fields["departure"] for session in sessions)])
    end = min(last, days.end + DAY, days.start + MAX_HORIZON_DAYS * DAY)
    why = "the last departure" if last > days.end else "the end of the day"
    why = why if end == last else "which cuts longer stays short"
    arrived = max([days.start, *(session.fields["arrival"] for session in sessions)])
    return Reach(days.start, end, end, why, arrived)


def adjusted(
    reach: Reach, days: Days, start: str | None, end: str | None, step: timedelta
) -> Reach:
    """A reach with the user's own start and end, or else with its ends on whole steps."""
    begin = (
        _moment("--start", start, days, days.first)
        if start
        else _on_step(reach.start, days.start, -step)
    )
    if end:
        until = _end(end, days, begin, reach.last_event)
        return Reach(begin, until, until, "as --end says", reach.last_event)
    latest = begin + MAX_HORIZON_DAYS * DAY
    needed, wanted = (min(_on_step(at, begin, step), latest) for at in (reach.needed, reach.wanted))
    return reach._replace(start=begin, needed=min(reach.needed, needed), wanted=wanted)


def _on_step(moment: datetime, origin: datetime, step: timedelta) -> datetime:
    """Rounded up to a step from `origin`, or down if `step` is negative."""
    return moment + (origin - moment) % step


def _end(text: str, days: Days, start: datetime, last_event: datetime) -> datetime:
    """With no date, an end is on the last day, or the morning after if work is still to come."""
    end = _moment("--end", text, days, days.dates[-1])
    noon = at_clock(days.dates[-1], DAY / 2, days.zone)
    if end <= start or end < min(last_event, noon):
        end = _moment("--end", text, days, days.dates[-1] + DAY)
    if not start < end <= start + MAX_HORIZON_DAYS * DAY:
        raise invalid("--end", f"must be after the start, by at most {MAX_HORIZON_DAYS} days")
    return end


def _moment(flag: str, text: str, days: Days, usual_day: date) -> datetime:
    """A flag's time, which is on `usual_day` unless it has a date."""
    try:
        day, clock, zone = parse_stamp(text, "ymd")
    except ValueError:
        raise invalid(flag, f"{text!r} is not a time such as 05:00 or 2026-03-02T05:00") from None
    return at_clock(day or usual_day, clock or timedelta(), zone or days.zone)

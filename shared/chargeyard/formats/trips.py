"""Trips from a sheet, a GTFS feed or the JSON that `import gtfs` prints."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import DAY, Days, at_clock, local
from chargeyard.formats.files import parse_document
from chargeyard.formats.gtfs.blocks import first_departure, read_blocks
from chargeyard.formats.gtfs.feed import is_feed
from chargeyard.formats.legs import joined_legs
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location, Source, read_source
from chargeyard.formats.tables.calendar import TICK_FIELDS
from chargeyard.formats.tables.columns import Content, Field, moment
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.load import is_document
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.times import SHARED_FIELDS, Times
from chargeyard.formats.tables.units import Quantity
from chargeyard.formats.vocabulary import VEHICLE_IDS
from chargeyard.model import Fleet, Trip
from chargeyard.model.errors import InvalidInputError, invalid
from chargeyard.model.parse import parse

_IDS = (
    "id, trip id, trip, trip no, trip number, trip name, duty id, duty, run id, run, shift id, "
    "shift, tour, fahrt, duty no, duty number, run no, run number, name, no, nr"
)
_BLOCKS = (
    "block id, block, block no, block number, block name, vehicle block, rotation id, rotation, "
    "rotation no, rotation number, rotation name, umlauf, umlauf id, umlauf nr, umlaufnummer, "
    "omloop, vognløp, running board"
)
_STARTS = (
    "start, departure, depart, departs, leaves, leave, pull out, out, begin, from, abfahrt, "
    "ausfahrt, beginn, von, départ, avgang, vertrek, leaves depot, leave depot, depart depot, "
    "depot departure, depot out, garage out"
)
_ENDS = (
    "end, return, returns, arrival, arrive, arrives, back, pull in, finish, until, to, ankunft, "
    "rückkehr, einfahrt, ende, bis, retour, arrivée, ankomst, aankomst, back depot, "
    "return to depot, arrive depot, depot arrival, depot return, depot in, garage in, in"
)
_DISTANCES = (
    "distance, trip distance, total distance, length, mileage, strecke, distanz, entfernung, "
    "afstand, total, -"
)
_FIELDS = (
    Field("id", Content.TEXT, _IDS),
    Field("block", Content.TEXT, _BLOCKS),
    *moment("start", _STARTS, required=True),
    *moment("end", _ENDS),
    Field("duration", Quantity.DURATION, "duration, trip duration, dauer"),
    Field("distance_km", Quantity.DISTANCE, _DISTANCES, required=True),
    Field(
        "energy_kwh",
        Quantity.ENERGY,
        "energy, trip energy, energy use, energy used, energy needed, consumption, energie, "
        "verbrauch, -",
    ),
    Field("requires", Content.LIST, "requires, required tags, needs, requirements, tags, benötigt"),
    Field("vehicle_id", Content.TEXT, f"pinned vehicle, assigned vehicle, {VEHICLE_IDS}"),
    Field("active", Content.FLAG, "active, on shift, driving, aktiv"),
    *SHARED_FIELDS,
    *TICK_FIELDS,
)


class Timetable(NamedTuple):
    """The trips of some days, and the first departure of the day after, if the file has one."""

    trips: list[Record]
    next_departure: datetime | None = None


def read_trips(
    path: Location, days: Days, reading: Reading, without_blocks: bool = False
) -> Timetable:
    """The trips that begin on `days`. `without_blocks` is for a feed, as in `read_blocks`."""
    after = Days(days.dates[-1] + DAY, 1, days.zone)
    if is_feed(path):
        trips = read_blocks(path, days.dates, reading, without_blocks)
        return Timetable(trips, first_departure(path, after.first, reading))
    source = unzipped(read_source(path))
    if is_document(source) and (own := _own_trips(source, days)):
        return Timetable(own, same_time_next_day(own, days))
    sheet = Sheet.load(source, "trips", _FIELDS, reading)
    if sheet.is_mapped("id") and not (sheet.has("id") or sheet.is_mapped("block")):
        # `--map id=` asks for a numbered trip from each row.
        sheet.columns.pop("block", None)
    times = Times.of_stays(sheet, days, "start", "end")
    if "block" in sheet.columns:
        trips, following = joined_legs(sheet, times, days)
    else:
        trips = sheet.records(Trip, partial(_trips, sheet, times, days))
        following = min(_departures(sheet, times, after), default=None)
    times.account_for(days)
    if not trips:
        raise invalid(source.name, f"has no trips on {days}")
    return Timetable(trips, following)


def same_time_next_day(trips: Sequence[Record], days: Days) -> datetime:
    """When the day after `days` would begin, if it began as the last of them does."""
    starts = [trip.fields["start"] for trip in trips]
    wall = min([at for at in starts if at >= days.end - DAY] or starts).astimezone(days.zone)
    clock = timedelta(hours=wall.hour, minutes=wall.minute)
    return at_clock(days.first, days.count * DAY + clock, days.zone)


def _trips(sheet: Sheet, times: Times, days: Days, row: Row) -> Iterator[dict[str, Any]]:
    if sheet.value(row, "active") is False:
        sheet.tally[f"rows left out as {sheet.label('active')} says no"] += 1
        return
    for start in times.starts(row, "start", days):
        span = {"start": start.moment, "end": times.end(row, "end", start)}
        yield sheet.values(row, Trip) | span | {"suffix": start.suffix}


def _departures(sheet: Sheet, times: Times, days: Days) -> Iterator[datetime]:
    for row in sheet.rows:
        with suppress(BadRowError):
            if sheet.value(row, "active") is not False:
                yield from (start.moment for start in times.starts(row, "start", days))


def _own_trips(source: Source, days: Days) -> list[Record]:
    """Trips in the problem format. A service day runs past midnight, so none is left out."""
    document = parse_document(source)
    if not (isinstance(document, Mapping) and list(document) == ["trips"]):
        return []
    try:
        trips = parse(Fleet, document).trips
    except InvalidInputError:
        return []
    for index, trip in enumerate(trips):
        if not days.start - DAY / 2 <= trip.start < days.end + DAY / 2:
            cause = f"starts at {local(trip.start, days.zone)}, which is no part of {days}"
            raise invalid(f"{source.name}:trips[{index}]", f"{cause}: check --date and --days")
    return [Record(f"{source.name}:trips[{i}]", dict(trip)) for i, trip in enumerate(trips)]

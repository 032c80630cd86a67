"""The journeys of some service days: GTFS calls them trips, and a block is a chain of them."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeyard.formats.gtfs.feed import Feed
from chargeyard.formats.reading import MOST_BAD_ROWS, Reading
from chargeyard.model.errors import Fault, invalid

_MAX_RUNS = 1_000_000
# GTFS-Flex gives a call a window of time, and often a zone in place of a stop.
_FLEXIBLE = (
    "start_pickup_drop_off_window",
    "end_pickup_drop_off_window",
    "start_pickup_dropoff_window",
    "location_id",
    "location_group_id",
)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


class StopTime(NamedTuple):
    """A row of `stop_times.txt`."""

    sequence: int
    line: int
    stop: str
    arrival: str
    departure: str
    along: float | None
    flexible: bool


@dataclass
class Journey:
    """One way along a route. `runs` are its starts and ends, in seconds of the service day."""

    id: str
    line: int
    service: str
    block: str
    shape: str
    calls: list[StopTime] = field(default_factory=list)
    runs: list[tuple[int, int]] = field(default_factory=list)


def read_journeys(feed: Feed, services: Collection[str], reading: Reading) -> list[Journey]:
    """The journeys of these services, with their stops in order and frequencies spelled out."""
    journeys, bad_rows = _listed(feed, services, reading), list[Fault]()
    columns = ("trip_id", "stop_sequence")
    optional = ("stop_id", "arrival_time", "departure_time", "shape_dist_traveled", *_FLEXIBLE)
    for line, (name, order, stop, arrival, departure, along, *flexible) in feed.rows(
        "stop_times", columns, optional
    ):
        if journey := journeys.get(name):
            try:
                journey.calls.append(
                    StopTime(
                        int(order), line, stop, arrival, departure, _number(along), any(flexible)
                    )
                )
            except ValueError:
                cause = f"stop_sequence {order!r} or shape_dist_traveled {along!r} is no number"
                bad_rows.append(Fault(feed.place("stop_times", line), cause))
        if len(bad_rows) > MOST_BAD_ROWS:
            reading.reject(bad_rows)
    journeys = _timetabled(feed, journeys, reading)
    for journey in journeys.values():
        bad_rows += _time(feed, journey)
    if feed.has("frequencies"):
        bad_rows += _repeat(feed, journeys)
    reading.reject(bad_rows)
    return [journey for journey in journeys.values() if journey.runs]


def _listed(feed: Feed, services: Collection[str], reading: Reading) -> dict[str, Journey]:
    journeys: dict[str, Journey] = {}
    for line, cells in feed.rows("trips", ("trip_id", "service_id"), ("block_id", "shape_id")):
        name, service, block, shape = cells
        if service in services:
            journey = Journey(name, line, service, block, shape)
            if (first := journeys.setdefault(name, journey)) is not journey:
                raise invalid(feed.place("trips", line), f"{name!r} is also on line {first.line}")
    if (wanted := _passing(feed, reading)) is None:
        return journeys
    # A vehicle drives its whole block, so a block is kept or dropped as one.
    blocks = {journey.block for name, journey in journeys.items() if name in wanted} - {""}
    kept = {name: j for name, j in journeys.items() if name in wanted or j.block in blocks}
    if journeys and not kept:
        raise invalid(feed.name, "no trip of that day passes --where")
    return kept


def _passing(feed: Feed, reading: Reading) -> set[str] | None:
    """The trips that pass `--where`, which may name a column of trips.txt or routes.txt."""
    wanted: dict[str, set[str]] = {}
    for name, value in reading.where.offered("trips"):
        if name in (*feed.header("trips"), *feed.header("routes")):
            wanted.setdefault(name, set()).add(value)
            reading.where.use("trips", name, value)
    passing = None
    for name, values in wanted.items():
        if name not in feed.header("trips"):
            routes = feed.rows("routes", ("route_id", name))
            name, values = "route_id", {route for _, (route, cell) in routes if cell in values}
        found = {
            trip for _, (trip, cell) in feed.rows("trips", ("trip_id", name)) if cell in values
        }
        passing = found if passing is None else passing & found
    return passing


def _timetabled(feed: Feed, journeys: dict[str, Journey], reading: Reading) -> dict[str, Journey]:
    """Without the journeys on demand. One that only may deviate between timed stops is kept."""

    def on_demand(journey: Journey) -> bool:
        ends = (min(journey.calls), max(journey.calls)) if journey.calls else ()
        return any(call.flexible and not (call.arrival or call.departure) for call in ends)

    kept = {name: journey for name, journey in journeys.items() if not on_demand(journey)}
    if journeys and not kept:
        raise invalid(feed.name, "has only GTFS-Flex trips that day, which have no timetable")
    if left := len(journeys) - len(kept):
        reading.note(f"  {left:,} GTFS-Flex trips are left out, as they run on demand")
    return kept


def _time(feed: Feed, journey: Journey) -> Iterator[Fault]:
    """Give a journey its one run, from the first and last of its stops."""
    journey.calls.sort()
    if len(journey.calls) < 2:
        yield Fault(feed.place("trips", journey.line), f"{journey.id!r} has fewer than two stops")
        return
    first, last = journey.calls[0], journey.calls[-1]
    texts = (first.departure or first.arrival, last.arrival or last.departure)
    start, end = map(_seconds, texts)
    if start is None or end is None:
        call, text = (first, texts[0]) if start is None else (last, texts[1])
        cause = f"the first and last stop need a time such as 25:10:00, not {text!r}"
        yield Fault(feed.place("stop_times", call.line), cause)
    elif end < start:
        cause = f"{journey.id!r} ends at {texts[1]}, before it starts at {texts[0]}"
        yield Fault(feed.place("stop_times", last.line), f"{cause}; after midnight comes 24:00:00")
    else:
        journey.runs = [(start, end)]


def _repeat(feed: Feed, journeys: dict[str, Journey]) -> Iterator[Fault]:
    """Replace the run of each journey in `frequencies.txt` with one for each departure."""
    runs: dict[str, list[tuple[int, int]]] = {}
    count = 0
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for line, (name, *span, headway) in feed.rows("frequencies", columns):
        if not (name in journeys and journeys[name].runs):
            continue
        first, last = map(_seconds, span)
        own = runs.setdefault(name, [])
        if (
            first is None
            or last is None
            or last < first
            or not re.fullmatch(r"0*[1-9]\d{0,8}", headway)
        ):
            cause = "needs a start_time, a later end_time and headway_secs above 0"
            yield Fault(feed.place("frequencies", line), cause)
            continue
        start, end = journeys[name].runs[0]
        departures = range(first, max(last, first + 1), int(headway))
        if (count := count + len(departures)) > _MAX_RUNS:
            raise invalid(feed.place("frequencies"), f"makes more than {_MAX_RUNS:,} departures")
        own += [(departure, departure + end - start) for departure in departures]
    for name, own in runs.items():
        journeys[name].runs = own


def _seconds(text: str) -> int | None:
    match = _CLOCK.fullmatch(text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0) if match else None


def _number(text: str) -> float | None:
    if text and not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text) if text else None

"""A feed's blocks as trips. A block is what one vehicle drives between two visits to the depot."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.days import HOUR, at_clock, zone_named
from chargeyard.formats.gtfs.distances import Mileage, measure
from chargeyard.formats.gtfs.feed import Feed, no_service, open_feed, services_on
from chargeyard.formats.gtfs.journeys import Journey, read_journeys
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location
from chargeyard.model.errors import InvalidInputError, invalid
from chargeyard.model.limits import MAX_TRIPS


class _Run(NamedTuple):
    start: int
    end: int
    journey: Journey


def read_blocks(
    path: Location, days: Sequence[date], reading: Reading, without_blocks: bool = False
) -> list[Record]:
    """A trip for each block of these service days, in order of start.

    A journey in no block is a trip of its own. If all are so, that takes `without_blocks`.
    """
    with open_feed(path) as feed:
        zone = _zone(feed, reading)
        services = {day: services_on(feed, day) for day in days}
        reading.note(f"{feed.name}: GTFS feed, times in {zone}")
        journeys = read_journeys(feed, set().union(*services.values()), reading)
        if not journeys:
            raise no_service(feed, days[0])
        _account_for_blocks(feed, journeys, reading, without_blocks)
        distances = measure(feed, journeys, reading)
    trips, empty_km, shared = [], 0.0, dict[str, None]()
    for day, running in services.items():
        today = [journey for journey in journeys if journey.service in running]
        for name, runs in _blocks(today, shared):
            start, end = runs[0].start, max(run.end for run in runs)
            km, empty = _kilometres(runs, distances)
            empty_km += empty
            fields = {
                "id": f"{name}@{day}" if len(days) > 1 else name,
                "start": _moment(day, start, zone),
                "end": _moment(day, end if end > start else start + 60, zone),
                "distance_km": round(km + empty, 3),
            }
            trips.append(Record(feed.place("trips", runs[0].journey.line), fields))
        if len(trips) > MAX_TRIPS:
            raise invalid(feed.name, f"gives more than the limit of {MAX_TRIPS:,} trips")
    if shared:
        names = ", ".join(map(repr, list(shared)[:3]))
        cause = "have trips at the same time, and so take several vehicles"
        reading.note(f"  {len(shared):,} blocks, such as {names}, {cause}")
    total_km = sum(trip.fields["distance_km"] for trip in trips)
    reading.note(
        f"  {len(trips):,} blocks, {total_km:,.0f} km with {empty_km:,.0f} km of empty runs "
        "between trips, not counting runs to and from the depot"
    )
    return sorted(trips, key=lambda trip: (trip.fields["start"], trip.fields["id"]))


def first_departure(path: Location, day: date, reading: Reading) -> datetime | None:
    """When the first journey of a service day leaves, if any does. Its faults do not matter."""
    quiet = replace(reading, skip_bad_rows=True, note=lambda _: None)
    with open_feed(path) as feed, suppress(InvalidInputError):
        journeys = read_journeys(feed, services_on(feed, day), quiet)
        if starts := [start for journey in journeys for start, _ in journey.runs]:
            return _moment(day, min(starts), _zone(feed, reading))
    return None


def _moment(day: date, seconds: int, zone: ZoneInfo) -> datetime:
    """GTFS counts from noon less twelve hours, which is not midnight when the clocks change."""
    return at_clock(day, 12 * HOUR, zone) - 12 * HOUR + timedelta(seconds=seconds)


def _kilometres(runs: Sequence[_Run], distances: Mileage) -> tuple[float, float]:
    """Of a block's journeys, and of the empty runs between them."""
    journeys = [run.journey for run in runs]
    in_service = sum(distances.journeys[journey.id] for journey in journeys)
    return in_service, sum(distances.empty_km(*pair) for pair in pairwise(journeys))


def _zone(feed: Feed, reading: Reading) -> ZoneInfo:
    if zone := reading.meant_for("trips", reading.zone):
        return zone
    for line, (name,) in feed.rows("agency", ("agency_timezone",)):
        return zone_named(name, feed.place("agency", line))
    flag = f"--file-time-zone {reading.scope('trips', '=')}ZONE"
    raise invalid(feed.place("agency"), f"names no time zone: pass {flag}")


def _account_for_blocks(
    feed: Feed, journeys: Sequence[Journey], reading: Reading, without_blocks: bool
) -> None:
    loose = sum(not journey.block for journey in journeys)
    if loose == len(journeys) and not without_blocks:
        cause = "has no blocks: no trip of that day has a block_id, so the feed does not say which"
        remedy = "pass --without-blocks to plan each as a trip from the depot and back"
        raise invalid(feed.place("trips"), f"{cause} trips one vehicle drives; {remedy}")
    if loose:
        reading.note(
            f"  {loose:,} of {len(journeys):,} trips have no block_id: each is its own block"
        )


def _blocks(
    journeys: Sequence[Journey], shared: dict[str, None]
) -> Iterator[tuple[str, list[_Run]]]:
    """Each vehicle's runs. Blocks that take several are added to `shared`."""
    blocks: dict[str, list[_Run]] = {}
    for journey in journeys:
        for number, (start, end) in enumerate(sorted(journey.runs), start=1):
            own = f"trip-{journey.id}" + (f"#{number}" if len(journey.runs) > 1 else "")
            name = f"block-{journey.block}" if journey.block else own
            blocks.setdefault(name, []).append(_Run(start, end, journey))
    for name, runs in blocks.items():
        chains = _chains(runs)
        if len(chains) > 1:
            shared[name] = None
        for number, chain in enumerate(chains, start=1):
            yield (f"{name}#{number}" if len(chains) > 1 else name), chain


def _chains(runs: list[_Run]) -> list[list[_Run]]:
    """As few chains as can drive the runs: several where a headway is shorter than the journey.

    Timetables round their times, so a slight overlap, of two minutes at most, is no second vehicle.
    """
    chains: list[list[_Run]] = []
    free_at: list[tuple[int, int]] = []
    for run in sorted(runs, key=lambda run: run[:2]):
        if free_at and free_at[0][0] <= run.start:
            index = heappop(free_at)[1]
        else:
            index = len(chains)
            chains.append([])
        chains[index].append(run)
        heappush(free_at, (run.end - min(120, (run.end - run.start) // 10), index))
    return chains

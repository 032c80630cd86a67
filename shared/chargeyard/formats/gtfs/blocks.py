"""A feed's blocks as trips. A block is what one vehicle drives between two visits to the depot."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from heapq import heappop, heappush
from typing import NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.days import HOUR, at_clock, zone_named
from chargeyard.formats.gtfs.distances import journey_km
from chargeyard.formats.gtfs.feed import Feed, no_service, open_feed, services_on
from chargeyard.formats.gtfs.journeys import Journey, read_journeys
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_TRIPS


class _Run(NamedTuple):
    start: int
    end: int
    km: float
    line: int


def read_blocks(
    path: Location, days: Sequence[date], reading: Reading, without_blocks: bool = False
) -> list[Record]:
    """A trip for each block of these service days, in order of start.

    A journey in no block is a trip of its own. If all are so, that takes `without_blocks`.
    """
    with open_feed(path) as feed:
        zone = reading.zone or _agency_zone(feed)
        services = {day: services_on(feed, day) for day in days}
        reading.note(f"{feed.name}: GTFS feed, times in {zone}")
        journeys = read_journeys(feed, set().union(*services.values()), reading)
        if not journeys:
            raise no_service(feed, days[0])
        _account_for_blocks(feed, journeys, reading, without_blocks)
        km = journey_km(feed, journeys, reading)
    trips = []
    for day, running in services.items():
        # GTFS counts from noon less twelve hours, which is not midnight when the clocks change.
        origin = at_clock(day, 12 * HOUR, zone) - 12 * HOUR
        today = [journey for journey in journeys if journey.service in running]
        for name, runs in _blocks(today, km, reading):
            start, end = runs[0].start, max(run.end for run in runs)
            fields = {
                "id": f"{name}@{day}" if len(days) > 1 else name,
                "start": origin + timedelta(seconds=start),
                "end": origin + timedelta(seconds=end if end > start else start + 60),
                "distance_km": round(sum(run.km for run in runs), 3),
            }
            trips.append(Record(feed.place("trips", runs[0].line), fields))
    if len(trips) > MAX_TRIPS:
        raise invalid(feed.name, f"gives {len(trips):,} trips; the limit is {MAX_TRIPS:,}")
    total_km = sum(trip.fields["distance_km"] for trip in trips)
    reading.note(
        f"  {len(trips):,} blocks, {total_km:,.0f} km, not counting runs to and from the depot"
    )
    return sorted(trips, key=lambda trip: (trip.fields["start"], trip.fields["id"]))


def _agency_zone(feed: Feed) -> ZoneInfo:
    for line, (name,) in feed.rows("agency", ("agency_timezone",)):
        return zone_named(name, feed.place("agency", line))
    raise invalid(feed.place("agency"), "names no time zone: pass --file-time-zone")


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
    journeys: Sequence[Journey], km: Mapping[str, float], reading: Reading
) -> Iterator[tuple[str, list[_Run]]]:
    blocks: dict[str, list[_Run]] = {}
    for journey in journeys:
        for number, (start, end) in enumerate(sorted(journey.runs), start=1):
            own = f"trip-{journey.id}" + (f"#{number}" if len(journey.runs) > 1 else "")
            name = f"block-{journey.block}" if journey.block else own
            blocks.setdefault(name, []).append(_Run(start, end, km[journey.id], journey.line))
    for name, runs in blocks.items():
        chains = _chains(runs)
        if len(chains) > 1:
            reading.note(
                f"  {name!r} has trips at the same time, which take {len(chains)} vehicles"
            )
        for number, chain in enumerate(chains, start=1):
            yield (f"{name}#{number}" if len(chains) > 1 else name), chain


def _chains(runs: list[_Run]) -> list[list[_Run]]:
    """As few chains as can drive the runs: several where a headway is shorter than the journey.

    Timetables round their times, so a slight overlap, of two minutes at most, is no second vehicle.
    """
    chains: list[list[_Run]] = []
    free_at: list[tuple[int, int]] = []
    for run in sorted(runs):
        if free_at and free_at[0][0] <= run.start:
            index = heappop(free_at)[1]
        else:
            index = len(chains)
            chains.append([])
        chains[index].append(run)
        heappush(free_at, (run.end - min(120, (run.end - run.start) // 10), index))
    return chains

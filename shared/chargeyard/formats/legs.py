"""Rows that share a block or rotation, joined into the trip that one vehicle drives."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from chargeyard.formats.days import DAY, HOUR, Days, local
from chargeyard.formats.reading import Record
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.numbers import tidy
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.stamps import Stamp
from chargeyard.formats.tables.times import Start, Times
from chargeyard.model import Trip
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_TRIPS

# A block that pauses for less than this across midnight is still out, and not begun anew.
_NIGHT_PAUSE = 3 * HOUR
# Timetables round their times, so that one leg may seem to leave before the last has arrived.
_ROUNDING = timedelta(minutes=2)
_MOST_LEGS = 10 * MAX_TRIPS


class _Leg(NamedTuple):
    start: datetime
    end: datetime
    day: date
    listed: date
    row: Row
    fault: BadRowError | None = None


def joined_legs(sheet: Sheet, times: Times, days: Days) -> tuple[list[Record], datetime | None]:
    """The trips that begin on `days`, and the first departure of the day after.

    The days on both sides are read too, as a block may run across midnight.
    """
    blocks: dict[object, list[_Leg]] = defaultdict(list)
    faults: dict[int, BadRowError] = {}
    for number, row in enumerate(sheet.rows):
        legs = blocks[sheet.cell(row, "block") or number]
        try:
            legs += _legs(sheet, times, row, days, legs[-1] if legs else None)
        except BadRowError as error:
            faults[id(row)] = error
        if number % 1000 == 0 and sum(map(len, blocks.values())) > _MOST_LEGS:
            raise invalid(sheet.table.name, f"gives more than {_MOST_LEGS:,} legs")
    runs = [run for legs in blocks.values() for run in _runs(legs)]
    kept = [run for run in runs if run[0].listed in days]
    by_first_row = _by_first_row(sheet, kept, days, times.is_dated, faults)
    # The counts so far were taken on more days than were asked for.
    sheet.tally = Counter({what: n for what, n in sheet.tally.items() if "left out" in what})
    used = len({id(leg.row) for run in kept for leg in run}.union(faults)) + sheet.tally.total()
    if not times.is_dated and used < len(sheet.rows):
        sheet.tally["rows for other days of the week"] = len(sheet.rows) - used
    if joined := sum(len(run) for run in kept if run[1:]):
        sheet.tally[f"legs joined by {sheet.label('block')} (--map block= keeps them apart)"] = (
            joined
        )

    def read(row: Row) -> Iterator[dict[str, Any]]:
        if fault := faults.get(id(row)):
            raise fault
        yield from by_first_row.get(id(row), ())

    following = (run[0].start for run in runs if run[0].listed > days.dates[-1])
    return sheet.records(Trip, read), min(following, default=None)


def _legs(sheet: Sheet, times: Times, row: Row, days: Days, before: _Leg | None) -> Iterator[_Leg]:
    """A row on the days and those beside. `before` is the block's row above, on its last day."""
    if sheet.value(row, "active") is False:
        sheet.tally[f"rows left out as {sheet.label('active')} says no"] += 1
        return
    starts = list(times.starts(row, "start", days))
    for day in (days.first - DAY, days.dates[-1] + DAY):
        with suppress(BadRowError):
            starts += times.starts(row, "start", Days(day, 1, days.zone))
    starts.sort()
    # Under one service day, a leg at 00:10 that follows one at 23:30 is on the next morning.
    late = bool(starts and before and before.day == starts[-1].day) and _follows(before, starts[-1])
    for start in starts:
        day = start.day
        listed = (start.moment - DAY * (start.clock // DAY)).astimezone(days.zone).date()
        try:
            if late:
                start = times.start_on("start", Stamp(day + DAY, start.clock), day)
            yield _Leg(start.moment, times.end(row, "end", start), day, listed, row)
        except BadRowError as error:
            yield _Leg(start.moment, start.moment, day, listed, row, error)


def _follows(before: _Leg | None, start: Start) -> bool:
    if not before or start.moment >= before.start:
        return False
    return -_ROUNDING <= start.moment + DAY - before.end < _NIGHT_PAUSE


def _runs(legs: list[_Leg]) -> Iterator[list[_Leg]]:
    """A block's legs, parted into its runs on each day."""
    runs: list[list[_Leg]] = []
    for leg in sorted(legs, key=lambda leg: leg.start):
        last = runs[-1][-1] if runs else None
        if last and (leg.day == last.day or leg.start - last.end < _NIGHT_PAUSE):
            runs[-1].append(leg)
        else:
            runs.append([leg])
    while runs:
        run = runs.pop()
        # No run lasts until its first leg comes round again, which a clock change hastens.
        if run[-1].start - run[0].start < DAY - HOUR or len({leg.day for leg in run}) == 1:
            yield run
            continue
        pauses = [(a.day != b.day, b.start - a.end) for a, b in pairwise(run)]
        longest = max(pause for _, pause in pauses)
        at = 1 + max(range(len(pauses)), key=lambda n: (2 * pauses[n][1] >= longest, pauses[n]))
        runs += [run[at:], run[:at]]


def _by_first_row(
    sheet: Sheet, runs: list[list[_Leg]], days: Days, dated: bool, faults: dict[int, BadRowError]
) -> dict[int, list[dict[str, Any]]]:
    """Each run's trip, under the row of its first leg. A run with a bad leg makes none."""
    trips: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run[0].start):
        first, trip = run[0], dict[str, Any]()
        for leg in run:
            try:
                trip = _extended(sheet, trip, leg, days)
            except BadRowError as error:
                faults[id(leg.row)] = error
        if any(id(leg.row) in faults for leg in run):
            continue
        block = sheet.cell(first.row, "block")
        if block and (run[1:] or not trip.get("id")):
            trip["name"] = block
        trips[id(first.row)].append(trip | {"suffix": f"@{first.listed}"})
    names = Counter(t.get("name", t.get("id", row)) for row, own in trips.items() for t in own)
    for row, own in trips.items():
        for trip in own:
            recurs = names[trip.get("name", trip.get("id", row))] > 1 or not dated
            if days.count == 1 or not recurs:
                del trip["suffix"]
    return trips


def _extended(sheet: Sheet, trip: dict[str, Any], leg: _Leg, days: Days) -> dict[str, Any]:
    """A trip with one more leg."""
    sheet.check_width(leg.row)
    if leg.fault:
        raise leg.fault
    own: dict[str, Any] = sheet.values(leg.row, Trip) | {"start": leg.start, "end": leg.end}
    if not trip:
        return own
    if leg.start < trip["end"] - _ROUNDING:
        cause = f"leaves before the block's last leg is back, at {local(trip['end'], days.zone)}"
        raise sheet.bad("block", f"{cause} (if each row is a whole trip, pass --map block=)")
    if len({trip.get("vehicle_id"), own.get("vehicle_id")} - {None}) > 1:
        raise sheet.bad("vehicle_id", f"the block's earlier legs have {trip['vehicle_id']!r}")
    sums: dict[str, float] = {}
    for name in ("distance_km", "energy_kwh"):
        if (name in trip) != (name in own):
            raise sheet.bad(name, "is given for only some legs of the block")
        if own.get(name, 0) < 0:
            raise sheet.bad(name, "must not be negative")
        sums |= {name: tidy(trip[name] + own[name])} if name in own else {}
    tags = [*trip.get("requires", ()), *own.get("requires", ())]
    return (
        own
        | trip
        | sums
        | {"end": max(leg.end, trip["end"]), "requires": list(dict.fromkeys(tags))}
    )

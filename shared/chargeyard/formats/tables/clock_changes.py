"""What the rows of a series show on the days when the clocks change."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta, timezone, tzinfo

from chargeyard.formats.days import DAY, HOUR, at_clock, day_length, instants
from chargeyard.formats.tables.edges import Line
from chargeyard.formats.tables.stamps import Stamp


def changing_days(lines: list[Line], zone: tzinfo) -> dict[date, list[Line]]:
    """The lines with no zone of their own, on each day that does not have 24 hours."""
    days: dict[date, list[Line]] = defaultdict(list)
    for line in lines:
        if line.start.day and not line.start.zone:
            days[line.start.day].append(line)
    return {day: own for day, own in days.items() if day_length(day, zone) != DAY}


def ignores_change(lines: list[Line]) -> bool:
    """Whether a day's lines fill 24 hours in even steps, as if no clock had changed."""
    clocks = sorted(_clock(line) for line in lines if line.value is not None)
    step = DAY / max(len(clocks), 1)
    return step <= HOUR and clocks == [number * step for number in range(len(clocks))]


def without_filler(lines: list[Line], zone: tzinfo) -> list[Line]:
    """A day's lines without the zeros that some exports put in the hour that the clocks skip."""
    real = [line for line in lines if instants(line.start.day or date.min, _clock(line), zone)]
    skipped = len(lines) - len(real)
    zeros = [sum(line.value == 0 for line in part) for part in (lines, real)]
    return real if skipped and zeros == [skipped, 0] else lines


def counted_through(lines: list[Line], step: timedelta, zone: tzinfo) -> list[Line]:
    """A day's lines as one step after another, if they are numbered so or show each step's end.

    Neither gives the start by the clock: period 4 of the short day begins at 04:00, and the hour
    that ends at 03:00 began at 01:00.
    """
    day = lines[0].start.day
    assert day
    first = at_clock(day, timedelta(), zone)
    steps = range(day_length(day, zone) // step)
    counted = [number * step for number in steps]
    midnight = first.astimezone(zone).replace(tzinfo=None)
    ends = ((first + clock + step).astimezone(zone).replace(tzinfo=None) for clock in counted)
    by_end = [end - midnight - step for end in ends]
    offset = timezone(first.astimezone(zone).utcoffset() or timedelta())
    for ordered in (lines, lines[::-1], sorted(lines, key=_clock)):
        if list(map(_clock, ordered)) in (counted, by_end):
            pairs = zip(ordered, counted, strict=True)
            return [line._replace(start=Stamp(day, clock, offset)) for line, clock in pairs]
    return lines


def before_the_jump(line: Line, step: timedelta, zone: tzinfo) -> Line:
    """A line that ends just as the clocks have gone forward, with the start that it then has."""
    day, clock = line.start.day or date.min, _clock(line)
    if line.start.zone or instants(day, clock, zone) or not instants(day, clock + step, zone):
        return line
    start = (at_clock(day, clock + step, zone) - step).astimezone(zone)
    return line._replace(start=Stamp(day, timedelta(hours=start.hour, minutes=start.minute)))


def replaced(lines: list[Line], days: dict[date, list[Line]]) -> Iterator[Line]:
    """All lines in their order, with those of these days exchanged for the ones given."""
    new = {id(line.row): line for own in days.values() for line in own}
    for line in lines:
        if line.start.day not in days or line.start.zone:
            yield line
        elif id(line.row) in new:
            yield new[id(line.row)]


def _clock(line: Line) -> timedelta:
    return line.start.clock or timedelta()

"""A value over time, such as a price or a building's load, from dated or weekly rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.alike import condensed
from chargeyard.formats.days import DAY, HOUR, at_clock, day_length, instants, standard_time
from chargeyard.formats.reading import MOST_BAD_ROWS
from chargeyard.formats.spans import Span, TimeWindow
from chargeyard.formats.tables import clock_changes
from chargeyard.formats.tables.edges import Edges, Line
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.placing import settle_columns
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.times import Times
from chargeyard.formats.tables.weekly import weekly_spans
from chargeyard.model.errors import Fault, invalid


class Custom(NamedTuple):
    """How a publisher writes its times, which its files do not say."""

    zone: tzinfo | None = None
    date_order: str | None = None
    edge: str | None = None


class SpanReader:
    """Reads the field `name` of a sheet as spans. Rows outside `window` may be faulty.

    With `even`, each row with no end lasts one step, as an amount of energy does.
    """

    def __init__(
        self,
        sheet: Sheet,
        name: str,
        window: TimeWindow,
        zone: ZoneInfo,
        custom: Custom,
        even: bool = False,
    ) -> None:
        edge = settle_columns(sheet) or custom.edge
        if "start" not in sheet.columns:
            start, end = sheet.flag("start"), sheet.flag("end")
            remedy = f"name it with --map {start}=COLUMN, or --map {end}=COLUMN if rows end then"
            raise invalid(sheet.table.name, f"no column holds a time: {remedy}; {sheet.contents()}")
        sheet.require(name)
        self._sheet, self._name, self._even = sheet, name, even
        self.window = window
        near = window.start.astimezone(zone).date()
        self._times = Times(sheet, custom.zone or zone, near, custom.date_order)
        self._edges = Edges(sheet, self._times, edge, zone)
        self._bad_rows: list[Fault] = []
        self._mended: list[Fault] = []

    @property
    def has_ends(self) -> bool:
        """Whether the rows state when they end."""
        return self._edges.ending or "end" in self._sheet.columns

    def read(self, rows: Sequence[Row]) -> list[Span]:
        """The spans in rows that form one series. A row with no value leaves a gap."""
        self._bad_rows, self._mended = [], []
        lines = list(self._lines(rows))
        if any(line.start.day for line in lines):
            spans = self._dated(_hourly_in_finer(self._across_clock_changes(lines)))
        else:
            zone = self._times.zone_of("start", lines[0].start) if lines else UTC
            spans = weekly_spans(self._sheet, lines, self.window, zone, self._bad_rows)
        for remark in condensed(self._mended):
            self._sheet.reading.note(str(remark))
        self._sheet.reading.reject(self._bad_rows)
        return spans

    def _lines(self, rows: Sequence[Row]) -> Iterator[Line]:
        for row in rows:
            day = None
            try:
                start = self._edges.start(row)
                day = start.day
                self._sheet.check_width(row)
                yield Line(row, start, self._edges.end(row), self._sheet.value(row, self._name))
            except BadRowError as error:
                self._blame(row, day, error.args[0])
                if len(self._bad_rows) > MOST_BAD_ROWS:
                    return

    def _across_clock_changes(self, lines: list[Line]) -> list[Line]:
        """The lines on the clock that their days of 23 and 25 hours show them to keep."""
        zone = self._times.zone
        days = clock_changes.changing_days(lines, zone)
        days = {day: clock_changes.without_filler(own, zone) for day, own in days.items()}
        unchanged = all(map(clock_changes.ignores_change, days.values()))
        if days and unchanged and self._times.zone_is_assumed and self._keeps_winter(days, lines):
            return lines
        if self._edges.numbered or self._edges.ending:
            step = self._edges.step
            days = {
                day: clock_changes.counted_through(own, step, zone) for day, own in days.items()
            }
        if self._edges.ending and not self._edges.numbered:
            mend = partial(clock_changes.before_the_jump, step=self._edges.step, zone=zone)
            days = {day: list(map(mend, own)) for day, own in days.items()}
        return list(clock_changes.replaced(lines, days))

    def _keeps_winter(self, days: dict[date, list[Line]], lines: list[Line]) -> bool:
        """Turn to standard time if days of 24 hours prove it. Ask if they only hint at it."""
        sheet, times = self._sheet, self._times
        winter = standard_time(times.zone, min(days).year)
        short = [day for day in days if day_length(day, times.zone) < DAY]
        shown = f"has rows for 24 hours on {min(short or days)}, when the clocks change"
        # An export in UTC has such days too, and begins at the site's midnight or at its own.
        if short and not min(line.start[:2] for line in lines if line.start.day)[1]:
            times.zone = winter
            remedy = f"{times.zone_flag} names another clock"
            sheet.reading.note(f"  it {shown}, so it is read in standard time, {winter}: {remedy}")
            return True
        summer = any(
            at.astimezone(times.zone).utcoffset() != winter.utcoffset(None) for at in self.window
        )
        if short or (summer and not sheet.reading.repeated_hour):
            fixed = f"Etc/GMT{-winter.utcoffset(None) // HOUR:+}"
            remedy = f"pass {times.zone_flag} with UTC, or with {fixed} for standard time"
            if not short:
                remedy += "; if it follows the clocks, pass --repeated-hour first, second or both"
            raise invalid(sheet.table.name, f"{shown}: {remedy}")
        return False

    def _blame(self, row: Row, day: date | None, cause: str) -> None:
        edges = (self.window.start, self.window.end - timedelta(seconds=1))
        first, last = (edge.astimezone(self._times.zone).date() for edge in edges)
        if not day or first <= day <= last:
            self._bad_rows.append(Fault(self._sheet.table.place(row), cause))

    def _dated(self, lines: list[Line]) -> list[Span]:
        started = sorted(self._starts(lines), key=lambda pair: pair[0])
        implied = _implied_ends([start for start, _ in started], self._times, self._even)
        spans = []
        for start, line in started:
            if line.value is None:
                continue
            unstated = start + self._edges.step if self._edges.ending else implied[start]
            if end := self._end(start, line) if line.end else unstated:
                spans.append(Span(start, end, line.value, self._sheet.table.place(line.row)))
            else:
                self._blame(line.row, line.start.day, "does not end after it starts")
        return spans

    def _starts(self, lines: list[Line]) -> Iterator[tuple[datetime, Line]]:
        """Each line's start. The order of the rows tells the two passes of an hour apart."""
        twice: dict[tuple[datetime, ...], list[Line]] = defaultdict(list)
        plain = []
        for line in lines:
            day, clock, _ = line.start
            zone = self._times.zone_of("start", line.start)
            found = instants(day, clock or timedelta(), zone) if day else []
            if len(found) == 1:
                plain.append(found[0])
                yield found[0], line
            elif found:
                twice[tuple(found)].append(line)
            elif line.value is not None:
                remedy = f"{self._times.zone_flag} names another clock"
                cause = f"starts at a time that {zone} skips ({remedy})"
                self._blame(line.row, day, cause if day else "has no date")
        rising = all(a <= b for a, b in pairwise(plain))
        falling = not rising and all(a >= b for a, b in pairwise(plain))
        for passes, group in twice.items():
            yield from self._repeated(passes, group[::-1] if falling else group, rising or falling)

    def _repeated(
        self, passes: tuple[datetime, ...], lines: list[Line], in_order: bool
    ) -> Iterator[tuple[datetime, Line]]:
        choice = self._sheet.reading.repeated_hour
        if len(lines) == 2 and (in_order or choice or lines[0].value == lines[1].value):
            swap = choice == "second" and not in_order
            yield from zip(passes, lines[::-1] if swap else lines, strict=True)
        elif len(lines) == 1 and choice:
            chosen = {"first": passes[:1], "second": passes[1:], "both": passes}[choice]
            yield from ((start, lines[0]) for start in chosen)
        else:
            cause = "its time comes twice, as the clocks go back, and the rows do not show which"
            remedy = "pass --repeated-hour first, second or both"
            self._blame(lines[0].row, lines[0].start.day, f"{cause} it means: {remedy}")

    def _end(self, start: datetime, line: Line) -> datetime | None:
        """The first moment after `start` that the line's end can mean."""
        assert line.end
        assert line.start.day
        zone = self._times.zone_of("end", line.end)
        begun, clock = line.start.clock or timedelta(), line.end.clock or timedelta()
        # As the clocks go back, 02:45 to 02:00 is a quarter of an hour and not nearly a day.
        wraps = clock <= begun - HOUR or clock == timedelta()
        day = line.end.day or line.start.day + wraps * DAY
        length = (day - line.start.day) + clock - begun
        ends = instants(day, clock, zone) or [at_clock(day, clock, zone)]
        if not line.end.zone and timedelta() < length <= HOUR:
            ends.append(start + length)
        if later := [end for end in ends if end > start]:
            return min(later)
        # Some exports put the right time of day on the wrong date, at midnight or a clock change.
        if timedelta() < (length := (clock - begun) % DAY) <= HOUR:
            if self.window.start <= start < self.window.end:
                cause = f"ends before it starts; read as {length // timedelta(minutes=1)} minutes"
                self._mended.append(Fault(self._sheet.table.place(line.row), cause))
            return start + length
        return None


def _hourly_in_finer(lines: list[Line]) -> list[Line]:
    """Let values last their hour on days when only the rows at the full hour have one."""
    days: dict[date | None, list[Line]] = defaultdict(list)
    for line in lines:
        days[line.start.day].append(line)
    hourly = set()
    for day, own in days.items():
        within = [line.value for line in own if (line.start.clock or timedelta()) % HOUR]
        if set(within) == {None} and sum(line.value is not None for line in own) > 1:
            hourly.add(day)

    def whole_hour(line: Line) -> Line:
        return line._replace(
            end=line.start._replace(clock=(line.start.clock or timedelta()) + HOUR)
        )

    return [
        whole_hour(line) if line.start.day in hourly else line
        for line in lines
        if line.start.day not in hourly or line.value is not None
    ]


def _implied_ends(starts: list[datetime], times: Times, even: bool) -> dict[datetime, datetime]:
    """Ends for rows that state none.

    A series with steps of an hour or less keeps each day's step, so a missing row stays a gap.
    Sparser rows mark changes, and hold until the next one, or else until their day ends.
    """
    distinct = sorted(set(starts))
    days = {start: start.astimezone(times.zone).date() for start in distinct}
    gaps: dict[date | None, Counter[timedelta]] = defaultdict(Counter)
    for start, following in pairwise(distinct):
        gaps[days[start]][following - start] += 1
        gaps[None][following - start] += 1
    steps = {day: min(count, key=lambda gap: (-count[gap], gap)) for day, count in gaps.items()}
    usual, ends = steps.get(None, HOUR), {}
    for start, later in zip(distinct, [*distinct[1:], None], strict=False):
        if usual <= HOUR:
            end = start + min(steps.get(days[start], usual), HOUR)
        elif even:
            end = later if later and later - start <= usual + HOUR else start + usual
        elif later and later - start <= DAY + HOUR:
            end = later
        else:
            end = at_clock(days[start], DAY, times.zone)
        ends[start] = min(end, later or end)
    return ends

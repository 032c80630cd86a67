"""A value over time, such as a price or a building's load, from dated or weekly rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from chargeyard.formats.days import DAY, HOUR, at_clock, instants
from chargeyard.formats.spans import Span, TimeWindow
from chargeyard.formats.tables.columns import Content, Field, moment
from chargeyard.formats.tables.edges import Edges, Line
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.times import SHARED_FIELDS, Times
from chargeyard.formats.tables.weekly import weekly_spans
from chargeyard.model.errors import Fault

_STARTS = (
    "start, from, begin, beginning, interval start, delivery start, period start, valid from, "
    "starts, von, anfang, beginn, fra, van, debut, mtu, period, interval, delivery period, "
    "settlement period"
)
_ENDS = (
    "end, to, until, ending, interval end, delivery end, period end, valid to, ends, bis, ende, "
    "til, tot, fin, interval ending, period ending"
)
_START, *_BESIDE_START = moment("start", _STARTS)
SPAN_FIELDS = (
    Field("start", Content.TIME, f"{_START.headers}, date time, timestamp, time, zeit, uhrzeit"),
    *_BESIDE_START,
    *moment("end", _ENDS),
    Field("hour", Content.TIME, "hour, hours, hour beginning, hour ending, he, stunde, heure"),
    *SHARED_FIELDS,
    Field("months", Content.TEXT, "months, month, season, monate"),
)


class SpanReader:
    """Reads the field `name` of a sheet as spans. Rows outside `window` may be faulty."""

    def __init__(
        self, sheet: Sheet, name: str, window: TimeWindow, zone: ZoneInfo, order: str | None = None
    ) -> None:
        stand_in = _stand_in(sheet)
        if stand_in:
            sheet.columns["start"] = sheet.columns.pop(stand_in)
        if stand_in == "end" and "end_date" in sheet.columns:
            sheet.columns["start_date"] = sheet.columns.pop("end_date")
        sheet.columns.pop("hour", None)
        sheet.require("start", name)
        self._sheet, self._name, self._window = sheet, name, window
        self._times = Times(sheet, zone, order)
        self._edges = Edges(sheet, self._times, ending=stand_in == "end")
        self._bad_rows: list[Fault] = []

    def read(self, rows: Sequence[Row]) -> list[Span]:
        """The spans in rows that form one series. A row with no value leaves a gap."""
        self._bad_rows = []
        lines = self._edges.numbered_through(list(self._lines(rows)))
        if any(line.start.day for line in lines):
            spans = self._dated(lines)
        else:
            zone = self._times.zone_of("start", lines[0].start) if lines else UTC
            spans = weekly_spans(self._sheet, lines, self._window, zone, self._bad_rows)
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

    def _blame(self, row: Row, day: date | None, cause: str) -> None:
        edges = (self._window.start, self._window.end - timedelta(seconds=1))
        first, last = (edge.astimezone(self._times.zone).date() for edge in edges)
        if not day or first <= day <= last:
            self._bad_rows.append(Fault(self._sheet.table.place(row), cause))

    def _dated(self, lines: list[Line]) -> list[Span]:
        started = sorted(self._starts(lines), key=lambda pair: pair[0])
        implied = _implied_ends([start for start, _ in started], self._times)
        spans = []
        for start, line in started:
            if line.value is None:
                continue
            if end := self._end(start, line) if line.end else implied[start]:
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
                cause = f"starts at a time that {zone} skips (--file-time-zone names another clock)"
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
            if self._window.start <= start < self._window.end:
                place = self._sheet.table.place(line.row)
                minutes = length // timedelta(minutes=1)
                self._sheet.reading.note(
                    f"{place}: ends before it starts; read as {minutes} minutes"
                )
            return start + length
        return None


def _stand_in(sheet: Sheet) -> str | None:
    """The column that places each row in time, where none is called a start."""
    if "start" in sheet.columns:
        return None
    timed = any(":" in sheet.cell(row, "date") for row in sheet.rows[:3])
    order = ("hour", "date") if timed else ("hour", "end", "date")
    return next((name for name in order if name in sheet.columns), None)


def _implied_ends(starts: list[datetime], times: Times) -> dict[datetime, datetime]:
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
        elif later and later - start <= DAY + HOUR:
            end = later
        else:
            end = at_clock(days[start], DAY, times.zone)
        ends[start] = min(end, later or end)
    return ends

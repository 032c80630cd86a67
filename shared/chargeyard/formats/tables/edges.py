"""Where a row of a series starts and ends: two columns, one range, an end, or a period's number."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.days import DAY, HOUR, day_length
from chargeyard.formats.tables.conventions import halves
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.numbers import whole
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.stamps import Stamp
from chargeyard.formats.tables.times import Times
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import InvalidInputError, invalid

_WHOLE_HOUR = re.compile(r"\d\d?")
_NUMBER = re.compile(r"\d{1,3}")
_QUARTER_OF_HOUR = re.compile(r"H(\d\d?)Q([1-4])", re.IGNORECASE)
_ALL_DAY = re.compile(r"all day|any ?time|ganzt(ä|ae)gig", re.IGNORECASE)
_QUARTER = timedelta(minutes=15)
# The rows at each end of a table that show how its days begin and end.
_SURVEYED_ROWS = 600
_SOME_DAY = date(2001, 1, 1)


class Line(NamedTuple):
    """A row of a series, as its cells state it."""

    row: Row
    start: Stamp
    end: Stamp | None
    value: float | None


class Edges:
    """Reads the start and end of each row. `edge` is what its only time marks, if that is known."""

    def __init__(self, sheet: Sheet, times: Times, edge: str | None, site_zone: ZoneInfo) -> None:
        self._sheet, self._times, self._site_zone = sheet, times, site_zone
        self._parts_of_hour = self._count_parts_of_hour()
        if not self._parts_of_hour:
            sheet.columns.pop("hour", None)
        alone = "end" not in sheet.columns
        cells = {self._start_cell(row) for row in sheet.rows} - {""}
        self.numbered = alone and bool(cells) and all(map(_NUMBER.fullmatch, cells))
        self.ending = alone and edge == "end"
        self.step, self._midnight_is_last = HOUR, False
        if self.numbered:
            numbers = {int(cell) for cell in cells}
            self.step = self._numbered_step(max(numbers))
            if not self.ending and "beginning" not in words_of(sheet.columns["start"].header):
                self.ending = self._counts_from_one(numbers, edge)
        elif alone and edge != "start" and not any(_ends_of(cell)[1:] for cell in cells):
            moments = self._moments()
            self.ending = self.ending or self._shows_ends(moments)
            self.step = self._step_between_ends(moments) if self.ending else HOUR
        if self.ending or self.step != HOUR:
            length = f"the {self.step // timedelta(minutes=1)} minutes"
            meaning = f"{length} that {'end' if self.ending else 'begin'} then"
            sheet.how["start"] = f"{meaning}, {sheet.how['start'] or times.zone}"

    def start(self, row: Row) -> Stamp:
        """The start, with its date wherever the row states one."""
        sheet = self._sheet
        if not (text := self._start_cell(row)):
            whole_day = sheet.cell(row, "days") or sheet.cell(row, "start")
            if whole_day and not sheet.cell(row, "end") and not self._times.has_date_column:
                return Stamp(clock=timedelta())
            raise sheet.bad("start", "is empty")
        if self.numbered:
            stamp = self._parse(row, "start", "0")._replace(clock=int(text) * self.step)
        else:
            stamp = self._parse(row, "start", _ends_of(text)[0])
        day, clock = stamp.day or self._times.day_of(row), stamp.clock
        if self.ending:
            clock = _rounded_up(clock or timedelta()) - self.step
            if clock < timedelta():
                # Midnight ends the day before, unless it is listed last under its own.
                day, clock = day and day - DAY * (not self._midnight_is_last), clock + DAY
        return Stamp(day, clock, stamp.zone)

    def end(self, row: Row) -> Stamp | None:
        """The end, if the row states one. 00:59 and 23:59:59 mean the full hour."""
        start = self._start_cell(row)
        if not (text := self._sheet.cell(row, "end") or "".join(_ends_of(start)[1:])):
            return None if start else Stamp(clock=DAY)
        stamp = self._parse(row, "end", text)
        return stamp if stamp.clock is None else stamp._replace(clock=_rounded_up(stamp.clock))

    def _parse(self, row: Row, name: str, text: str) -> Stamp:
        return self._times.parse(row, name, f"{text}:00" if _WHOLE_HOUR.fullmatch(text) else text)

    def _start_cell(self, row: Row) -> str:
        """The row's time, with an hour and its minute or part made into one clock or number."""
        sheet = self._sheet
        text = whole(sheet.cell(row, "start"))
        if quarter := _QUARTER_OF_HOUR.fullmatch(text):
            return str(4 * (int(quarter[1]) - 1) + int(quarter[2]))
        if _WHOLE_HOUR.fullmatch(text):
            if _WHOLE_HOUR.fullmatch(minute := whole(sheet.cell(row, "minute"))):
                return f"{text}:{int(minute):02}"
            if self._parts_of_hour:
                hour = sheet.cell(row, "hour")
                counted = _WHOLE_HOUR.fullmatch(hour) and int(hour) > 0
                return str(self._parts_of_hour * (int(hour) - 1) + int(text)) if counted else hour
        return "" if _ALL_DAY.fullmatch(text) else text

    def _count_parts_of_hour(self) -> int:
        """How many intervals are numbered within each numbered hour, as markets do; else 0."""
        sheet = self._sheet
        parts = {sheet.cell(row, "start") for row in sheet.rows[:_SURVEYED_ROWS]}
        hours = {sheet.cell(row, "hour") for row in sheet.rows}
        fits = all(_WHOLE_HOUR.fullmatch(hour) and int(hour) for hour in hours)
        counted = parts == {str(number + 1) for number in range(len(parts))}
        return len(parts) if fits and counted and len(parts) in (2, 4, 12) else 0

    def _numbered_step(self, highest: int) -> timedelta:
        """The length of periods that are numbered through a day of 23 to 25 hours."""
        if self._parts_of_hour:
            return HOUR / self._parts_of_hour
        if any(_QUARTER_OF_HOUR.match(self._sheet.cell(r, "start")) for r in self._sheet.rows[:1]):
            return _QUARTER
        if highest <= 25:
            return HOUR
        for step in (HOUR / 2, _QUARTER, _QUARTER / 3):
            if DAY - HOUR - step <= highest * step <= DAY + HOUR:
                return step
        cause = f"{self._sheet.label('start')} counts to {highest}, which fits no day"
        raise invalid(self._sheet.table.name, f"{cause}: give each row its time")

    def _moments(self) -> list[datetime]:
        """The times of the first and last rows as written, in the order of the rows."""
        rows, found = self._sheet.rows, []
        for row in rows[:_SURVEYED_ROWS] + rows[_SURVEYED_ROWS:][-_SURVEYED_ROWS:]:
            with suppress(BadRowError):
                day, clock, zone = self._parse(row, "start", self._start_cell(row) or "?")
                midnight = datetime.combine(
                    day or self._times.day_of(row) or _SOME_DAY, time(), zone
                )
                found.append(midnight + _rounded_up(clock or timedelta()))
        # Under one date, or none, a day may run from 00:15 to 23:45 and close with 00:00.
        walls = [moment.replace(tzinfo=None) for moment in found]
        closing = [a.hour == 23 and b == datetime.combine(a, time()) for a, b in pairwise(walls)]
        self._midnight_is_last = any(closing) and walls[0].time() != time()
        if self._midnight_is_last:
            return [at + DAY if at.time() == time() else at for at in found]
        return found

    def _shows_ends(self, moments: list[datetime]) -> bool:
        """Whether the times run as ends do: from one step after midnight until midnight."""
        step = _usual_step(moments)
        if len(moments) < 4 or not step or step > HOUR:
            return False
        first, last = (pick(moments, key=_wall) for pick in (min, max))
        clocks = [[_clock(at) for at in (first, last)]]
        if first.tzinfo and last.tzinfo:
            clocks.append([_clock(at.astimezone(self._site_zone)) for at in (first, last)])
        if any(not begins for begins, _ in clocks):
            return False
        if [step, timedelta()] in clocks:
            return True
        begins, ends = clocks[-1]
        # A day in UTC may begin or end at any hour, as may a forecast.
        if (begins == step or not ends) and (begins - ends) % DAY != step:
            raise self._open("may mark the start or the end of each row's interval")
        return False

    def _step_between_ends(self, moments: list[datetime]) -> timedelta:
        """The length of rows that state only their end, which must be the same for all."""
        gaps = _gaps(moments)
        step = min(gaps, default=HOUR)
        if step > DAY or 2 * gaps[step] <= gaps.total() > 1:
            cause = f"{self._sheet.label('start')} says when rows end, but not in even steps"
            raise invalid(self._sheet.table.name, f"{cause}: add a column of their starts")
        return step

    def _counts_from_one(self, numbers: set[int], edge: str | None) -> bool:
        if 0 in numbers or max(numbers) >= 24 or self.step != HOUR:
            return 0 not in numbers
        # Only the day on which the clocks go forward is numbered 1 to 23.
        if numbers == set(range(1, 24)) and self._is_short_day(self._sheet.rows[0]):
            return True
        if edge is None:
            raise self._open("may count the hours from 0 or from 1")
        return False

    def _is_short_day(self, row: Row) -> bool:
        with suppress(BadRowError):
            day = self._times.day_of(row)
            return bool(day and day_length(day, self._times.zone) < DAY)
        return False

    def _open(self, cause: str) -> InvalidInputError:
        sheet = self._sheet
        header = sheet.columns["start"].header
        start, end = (f"--map '{sheet.flag(edge)}={header}'" for edge in ("start", "end"))
        remedy = f"pass {start} if rows begin then, or {end} if they end then"
        return invalid(sheet.table.name, f"{header!r} {cause}: {remedy}")


def _ends_of(cell: str) -> list[str]:
    return cell.split("-") if re.fullmatch(r"\d\d?(:\d\d)?-\d\d?(:\d\d)?", cell) else halves(cell)


def _rounded_up(clock: timedelta) -> timedelta:
    short = -clock % _QUARTER
    return clock + short if short.total_seconds() <= 60 else clock


def _wall(moment: datetime) -> datetime:
    return moment.replace(tzinfo=None)


def _clock(moment: datetime) -> timedelta:
    return timedelta(hours=moment.hour, minutes=moment.minute, seconds=moment.second)


def _gaps(moments: list[datetime]) -> Counter[timedelta]:
    return Counter(later - at for at, later in pairwise(sorted(set(map(_wall, moments)))))


def _usual_step(moments: list[datetime]) -> timedelta | None:
    return next((step for step, _ in _gaps(moments).most_common(1)), None)

"""Where a row of a series starts and ends: two columns, one range, or the number of an hour."""

import re
from collections import defaultdict
from datetime import date, timedelta, timezone
from typing import NamedTuple

from chargeyard.formats.days import DAY, HOUR, at_clock
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.stamps import Stamp
from chargeyard.formats.tables.times import Times, halves
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid

_WHOLE_HOUR = re.compile(r"\d\d?")
_QUARTER = timedelta(minutes=15)


class Line(NamedTuple):
    """A row of a series, as its cells state it."""

    row: Row
    start: Stamp
    end: Stamp | None
    value: float | None


class Edges:
    """Reads the start and end of each row."""

    def __init__(self, sheet: Sheet, times: Times) -> None:
        self._sheet, self._times = sheet, times
        cells = {sheet.cell(row, "start") for row in sheet.rows} - {""}
        self._numbered = "end" not in sheet.columns and all(map(_WHOLE_HOUR.fullmatch, cells))
        words = set(words_of(sheet.columns["start"].header))
        self._hour_ending = bool({"ending", "he"} & words) and "end" not in sheet.columns
        if self._numbered and cells and not self._hour_ending and "beginning" not in words:
            self._hour_ending = self._counts_from_one({int(cell) for cell in cells})
        if self._hour_ending:
            sheet.how["start"] = f"the hour that ends then, {sheet.how['start'] or times.zone}"

    def start(self, row: Row) -> Stamp:
        """The start, with its date wherever the row states one."""
        sheet = self._sheet
        if not (text := sheet.cell(row, "start")):
            if sheet.cell(row, "days") and not sheet.cell(row, "end"):
                return Stamp(clock=timedelta())
            raise sheet.bad("start", "is empty")
        stamp = self._parse(row, "start", _ends_of(text)[0])
        clock = stamp.clock - HOUR if self._hour_ending and stamp.clock is not None else stamp.clock
        return Stamp(stamp.day or self._times.day_of(row), clock, stamp.zone)

    def end(self, row: Row) -> Stamp | None:
        """The end, if the row states one. 00:59 and 23:59:59 mean the full hour."""
        start = self._sheet.cell(row, "start")
        if not (text := self._sheet.cell(row, "end") or "".join(_ends_of(start)[1:])):
            return None if start else Stamp(clock=DAY)
        stamp = self._parse(row, "end", text)
        if stamp.clock is None:
            return stamp
        short = -stamp.clock % _QUARTER
        return stamp._replace(clock=stamp.clock + short) if short.total_seconds() <= 60 else stamp

    def numbered_through(self, lines: list[Line]) -> list[Line]:
        """Read hours numbered 1 to 23 or 1 to 25, on the day of a clock change, as a count."""
        if not self._numbered:
            return lines
        clocks: dict[date | None, list[timedelta]] = defaultdict(list)
        for line in lines:
            clocks[line.start.day].append(line.start.clock or timedelta())
        return [line._replace(start=self._counted(line.start, clocks)) for line in lines]

    def _counted(self, start: Stamp, clocks: dict[date | None, list[timedelta]]) -> Stamp:
        if not start.day:
            return start
        first, last = (at_clock(start.day, at, self._times.zone) for at in (timedelta(), DAY))
        hours = (last - first) // HOUR
        if hours == 24 or sorted(clocks[start.day]) != [hour * HOUR for hour in range(hours)]:
            return start
        return start._replace(
            zone=timezone(first.astimezone(self._times.zone).utcoffset() or timedelta())
        )

    def _parse(self, row: Row, name: str, text: str) -> Stamp:
        return self._times.parse(row, name, f"{text}:00" if _WHOLE_HOUR.fullmatch(text) else text)

    def _counts_from_one(self, hours: set[int]) -> bool:
        if 0 in hours or max(hours) >= 24:
            return 0 not in hours
        cause = f"the hours in {self._sheet.label('start')} may count from 0 or from 1"
        raise invalid(self._sheet.table.name, f"{cause}: call it 'Hour beginning' or 'Hour ending'")


def _ends_of(cell: str) -> list[str]:
    return cell.split("-") if re.fullmatch(r"\d\d?(:\d\d)?-\d\d?(:\d\d)?", cell) else halves(cell)
